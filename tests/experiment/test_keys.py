"""The help of the commands, and the reference of keys."""

import re
import shlex
from dataclasses import asdict

import pandas as pd
import pytest

from pipeline import __main__ as console
from pipeline.experiment.config.composition import compose
from pipeline.experiment.config.reference import every_key
from pipeline.experiment.usage import EXAMPLES
from pipeline.sources import RESOURCES


@pytest.fixture
def thinbeam(folder, monkeypatch, capsys):
    def run(*arguments, code=0):
        monkeypatch.setattr("sys.argv", ["thinbeam", *arguments])
        monkeypatch.setenv("COLUMNS", "80")
        ended = 0
        try:
            console.main()
        except SystemExit as exit:
            ended = exit.code
        printed = "".join(capsys.readouterr())
        assert ended == code, printed
        return printed

    return run


@pytest.mark.parametrize("command", [[], *([name] for name in console.STAGES)], ids=str)
def test_help_fits_one_screen(thinbeam, command):
    lines = thinbeam(*command, "--help").splitlines()
    assert len(lines) <= 24 and max(map(len, lines)) <= 80


@pytest.mark.slow
@pytest.mark.parametrize("stage", EXAMPLES)
def test_the_examples_in_the_help_are_valid_commands(thinbeam, stage):
    examples = re.findall(r"^  thinbeam (.*?) +#", thinbeam(stage, "--help"), flags=re.MULTILINE)
    assert len(examples) == len(EXAMPLES[stage])
    for example in examples:
        assert "power_dbm: " in thinbeam(*shlex.split(example), "--cfg", "job")


def test_the_reference_has_every_key_of_the_config():
    names = [key.name for key in every_key()]
    added = ["+scheme.NAME.target", "+model.KEY"]
    assert sorted(names) == sorted([*pd.json_normalize(asdict(compose([]))), *added])


def test_each_default_can_be_typed_as_it_is_shown():
    typed = [f"{key.name}={key.default}" for key in every_key() if key.default]
    assert compose(typed) == compose([])


def test_every_key_is_explained_in_sentences():
    unexplained = [key.name for key in every_key() if not re.fullmatch(r"\S+ .+\.", key.meaning)]
    assert not unexplained


def test_the_page_of_keys_is_current(thinbeam, folder):
    thinbeam("keys", "--write", "keys.md")
    pages = [
        (path / "keys.md").read_text(encoding="utf-8") for path in (folder, RESOURCES / "docs")
    ]
    assert pages[0] == pages[1], "Run `thinbeam keys --write docs/keys.md`."


@pytest.mark.slow
def test_keys_are_found_by_their_start_or_else_by_any_part(thinbeam):
    def found(text):
        return re.findall(r"^([\w.+]+)=", thinbeam("keys", text), flags=re.MULTILINE)

    assert found("report") == ["report.delay_slots", "report.step_db"]
    assert found("model")[:2] == ["model", "model.kind"] and "channel.model" not in found("model")
    assert found("speed_k")[0] == "channel.speed_kmh"
    assert "multiuser" in thinbeam("keys", "case") and "power" in thinbeam("keys", "+sweep")
    assert "No key has nonsense" in thinbeam("keys", "nonsense", code=2)
