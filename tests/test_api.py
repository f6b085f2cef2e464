"""The library, through the examples in its manual."""

import json
import re
import subprocess
import sys
from pathlib import Path

import pytest

from pipeline import api

ROOT = Path(__file__).parents[1]
PAGE = (ROOT / "docs/library.md").read_text(encoding="utf-8")
EXAMPLES = re.findall(r"```python\n(.*?)```", PAGE, flags=re.DOTALL)


def test_the_examples_run_and_the_new_schemes_bit_is_counted(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("weak_first.py").write_text(EXAMPLES[1])
    names = {}
    for example in EXAMPLES:
        exec(example, names)
    assert list(names["table"].index) == ["max_slnr", "ifu", "pricing"]
    assert list(names["several"].loc["mine", ["streams", "bits_per_bs"]]) == pytest.approx([2, 1])
    always = api.make_scheme(
        "mine", target="weak_first.py:WeakFirst", options={"weak_below_db": 200}
    )
    row = api.compare(names["test"], {"mine": always}).loc["mine"]
    assert (row.bits_per_slot, row.bits_per_slot_unicast) == (1, 5)
    assert row.gain == pytest.approx(0, abs=1e-5)  # With every user weak it is Max-SLNR.


@pytest.mark.slow
def test_the_tutorial_runs_and_its_tables_agree(monkeypatch):
    shown = []
    monkeypatch.setattr("matplotlib.pyplot.show", lambda: shown.append(True))
    names = {}
    for cell in json.loads((ROOT / "docs/tutorial.ipynb").read_text(encoding="utf-8"))["cells"]:
        if cell["cell_type"] == "code":
            exec("".join(cell["source"]), names)
    assert shown and len(names["axes"].containers) == len(names["table"]) == 6
    assert names["from_file"].rate["dqn"] == pytest.approx(names["table"].rate["dqn"])
    never_off = names["mine"].loc["0 dB"]
    assert never_off.bits_per_slot == 6 and never_off.gain == pytest.approx(0, abs=1e-5)
    several = names["several"]
    assert several.gain_geomean["mu_local"] > 0 and 0.9 < several.bits_per_bs["mu_pricing"] <= 1


def test_the_manual_lists_exactly_the_public_names():
    rows = re.findall(r"^\| `pipeline\.api`.*?\|(.*)\|$", PAGE, flags=re.MULTILINE)
    assert set(re.findall(r"`(\w+)`", re.sub(r"\(.*?\)", "", "".join(rows)))) == set(api.__all__)


def test_the_library_imports_no_framework():
    code = "import sys, pipeline.api; print({'hydra', 'mlflow', 'torch'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], cwd=ROOT).strip() == b"set()"


@pytest.mark.parametrize(
    ("call", "named"),
    [
        (lambda c: api.compare(c, ["prizing"]), "scheme=prizing"),
        (lambda c: api.compare(c, ["dqn"]), "needs a checkpoint"),
        (lambda c: api.compare(c, ["ifu"]), "training="),
        (lambda c: api.compare(c[2:], ["pricing"], training=c[:3]), "episodes that are scored"),
        (lambda c: api.make_scheme("wmmse", options={"restart": 1}), "no option restart"),
        (lambda c: api.make_scheme("x", target="absent.py:X"), "no file absent.py"),
        (lambda c: api.make_scheme("x", target="json:JSONDecoder"), "derives from"),
        (lambda c: api.make_scheme("x", target="pipeline.api:Scheme", options={"a": 1}), "'a'"),
    ],
)
def test_mistakes_are_named(call, named):
    with pytest.raises(api.InputError, match=named):
        call(api.draw_channels(api.Network(), api.Channel(), 4))


@pytest.mark.parametrize("name", ["dqn", "learned_pricing"])
@pytest.mark.parametrize(
    ("n_cells", "model", "folder"),
    [(6, "jakes", "nt4_nc6"), (7, "rician", "nt4_nc7"), (19, "jakes", "umi")],
)
def test_pretrained_is_the_packaged_policy_of_the_same_kind_of_network(
    name, n_cells, model, folder
):
    path = ROOT / "pretrained" / folder / f"{name}.safetensors"
    schemes = {
        "named": api.make_scheme(name, checkpoint="pretrained"),
        "by path": api.make_scheme(name, checkpoint=path),
    }
    channels = api.draw_channels(api.Network(4, n_cells), api.Channel(model, slots=12), 8)
    table = api.compare(channels, schemes)
    assert table.rate["named"] == table.rate["by path"] != table.rate["max_slnr"]


def test_gains_are_over_the_reference_whether_it_is_built_in_or_given():
    channels = api.draw_channels(api.Network(), api.Channel(slots=5), 4)
    usual = api.compare(channels, ["beta_random"])
    table = api.compare(channels, ["max_slnr"], reference="beta_random")
    assert list(table.index) == ["beta_random", "max_slnr"]
    assert 1 + table.gain["max_slnr"] == pytest.approx(1 / (1 + usual.gain["beta_random"]))
    own = api.compare(channels, {"mine": api.make_scheme("beta_random")}, reference="mine")
    assert own.gain.to_dict() == {"mine": 0}
    with pytest.raises(api.InputError, match="reference=best is unknown"):
        api.compare(channels, [], reference="best")
