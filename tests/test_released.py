"""What release 0.1.0 offered and stored still works. Never regenerate the files in format_1."""

import importlib
import inspect
import json
import re
from dataclasses import asdict
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import thinbeam
from pipeline import api
from pipeline.experiment.cache.entries import read_scores
from pipeline.experiment.config.composition import compose
from pipeline.records import read_record
from pipeline.report.evaluation import read_evaluation
from pipeline.report.metrics import summarise_all

STORED = Path(__file__).parent / "format_1"
RELEASED = json.loads((STORED / "released.json").read_text())


@pytest.mark.parametrize("target", RELEASED["parameters"])
def test_a_released_name_takes_the_same_arguments(target):
    module, _, name = target.rpartition(".")
    found = getattr(importlib.import_module(module), name)
    if (released := RELEASED["parameters"][target]) is not None:
        parameters = list(inspect.signature(found).parameters.values())
        assert [each.name for each in parameters[: len(released)]] == released
        assert all(each.default is not each.empty for each in parameters[len(released) :])


def test_the_manual_lists_every_released_name():
    page = (STORED.parents[1] / "docs/library.md").read_text(encoding="utf-8")
    rows = re.findall(r"^\| `(pipeline[\w.]*)`.*?\|(.*)\|$", page, flags=re.MULTILINE)
    listed = {f"{module}.{name}" for module, row in rows for name in re.findall(r"`(\w+)", row)}
    assert listed >= RELEASED["parameters"].keys()


def test_thinbeam_is_the_library():
    assert all(getattr(thinbeam, name) is getattr(api, name) for name in api.__all__)


def test_the_released_config_keys_remain():
    tree = pd.json_normalize(asdict(compose([])))
    assert set(tree.columns) >= set(RELEASED["keys"])


def test_stored_scores_give_the_stored_metrics():
    stored = read_evaluation(STORED).metrics
    for name, entry in summarise_all(read_scores(STORED / "scores.npz")).items():
        assert {key: entry[key] for key in stored[name]} == pytest.approx(stored[name])


def test_the_same_settings_draw_the_stored_channels_under_the_stored_hash():
    drawn = api.draw_channels(api.Network(2, 3), api.Channel("rician", slots=6), 4)
    assert drawn.origin == read_record(STORED / "data.json")["test"]["hash"]
    stored = api.load_channels(STORED / "channels_test.npz")
    np.testing.assert_allclose(drawn.read(), stored.read(), rtol=1e-3)


def test_the_released_schemes_keep_their_rates():
    stored, sizes = read_evaluation(STORED).metrics, (api.Network(2, 3), api.Channel("rician", 6))
    training = api.draw_channels(*sizes, 16, split="train")
    table = api.compare(api.draw_channels(*sizes, 4), list(stored), training=training)
    assert dict(table.rate) == pytest.approx({k: v["rate"] for k, v in stored.items()}, rel=2e-3)


@pytest.mark.parametrize(("name", "gain"), [("dqn", 0.065), ("learned_pricing", 0.14)])
def test_a_format_1_checkpoint_keeps_its_gain(name, gain):
    scheme = api.make_scheme(name, checkpoint=STORED / f"{name}.safetensors")
    table = api.compare(api.draw_channels(api.Network(3, 7), api.Channel(), 250), {name: scheme})
    assert table.gain[name] == pytest.approx(gain, abs=0.015)
