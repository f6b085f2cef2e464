"""The library, through the examples in its manual."""

import json
import re
import subprocess
import sys
from pathlib import Path
from types import ModuleType

import pytest

from pipeline import api

ROOT = Path(__file__).parents[1]
PAGE = (ROOT / "docs/library.md").read_text(encoding="utf-8")


def examples(page):
    text = (ROOT / "docs" / page).read_text(encoding="utf-8")
    return re.findall(r"```python\n(.*?)```", text, flags=re.DOTALL)


@pytest.fixture
def run_page(tmp_path, monkeypatch):
    """Runs a page's examples in order, as one module in an empty folder, and returns that."""
    monkeypatch.chdir(tmp_path)

    def run(page):
        module = ModuleType("examples")
        monkeypatch.setitem(sys.modules, module.__name__, module)
        for example in examples(page):
            exec(example, vars(module))
        return module

    return run


def test_the_network_of_the_readme_is_the_one_that_the_guide_trains():
    (example,) = examples("../README.md")
    guide = examples("ablate.md")[0]
    assert all(paragraph.strip() in guide for paragraph in example.split("\n\n"))


@pytest.mark.slow
def test_the_examples_of_the_library_run_and_the_trace_and_the_copy_are_true(run_page):
    page = run_page("library.md")
    assert list(page.table.index) == ["max_slnr", "ifu", "local_pricing"]
    bs_slots = len(page.case_test) * page.case_test.slots * page.case_test.n_cells
    traced_bits = page.messages.bits.str.len().sum()
    assert traced_bits / bs_slots == pytest.approx(page.kept.bits_per_bs["mu_pricing"])
    assert traced_bits > 0 and page.streams.rate.max() == pytest.approx(7.4)
    assert page.result.bits == page.network.n_cells
    assert page.softer.slot == page.louder.slot == page.simulator.slots - 1
    assert page.louder.power.any() and page.louder.power == pytest.approx(4 * page.softer.power)


@pytest.mark.slow
def test_the_example_schemes_run_and_their_bits_are_counted(run_page):
    Path("weak_first.py").write_text(examples("own_scheme.md")[0])
    page = run_page("own_scheme.md")
    assert list(page.several.loc["starved", ["streams", "bits_per_bs"]]) == pytest.approx([2, 1])
    assert list(page.priced.bits_per_bs[["inverse gain", "high or low"]]) == [0, 1]
    # Every fifth slot, four users get a command of four bits for each of two subbands.
    assert page.planned.air_bits_per_bs["planned"] == pytest.approx(4 * 4 * 2 / 5)
    assert page.loaded.constants == page.schemes["inverse gain"].constants
    always = api.make_scheme(
        "mine", target="weak_first.py:WeakFirst", options={"weak_below_db": 200}
    )
    row = api.compare(page.test, {"mine": always}).loc["mine"]
    assert (row.bits_per_slot, row.bits_per_slot_unicast) == (1, 5)
    assert row.gain == pytest.approx(0, abs=1e-5)  # With every user weak it is Max-SLNR.


@pytest.mark.slow
def test_the_examples_of_the_environments_run_and_the_scheme_scores_the_same(run_page):
    pytest.importorskip("pettingzoo")
    page = run_page("environments.md")
    first = api.compare(page.channels[:1], page.schemes, page.system, reference="mu_uplink")
    assert first.rate["mine"] == pytest.approx(sum(page.rates[-4:]) / 4)
    assert list(page.table.bits_per_bs) == [0, 1] and page.table.air_bits_per_bs["mine"] > 0


@pytest.mark.slow
def test_the_tutorial_runs_and_its_tables_agree(monkeypatch):
    shown = []
    monkeypatch.setattr("matplotlib.pyplot.show", lambda: shown.append(True))
    names = {}
    for cell in json.loads((ROOT / "docs/tutorial.ipynb").read_text(encoding="utf-8"))["cells"]:
        if cell["cell_type"] == "code":
            exec("".join(cell["source"]), names)
    assert shown and len(names["axes"].containers) == len(names["table"]) == 5
    assert names["from_file"].rate["dqn"] == pytest.approx(names["table"].rate["dqn"])
    never_off = names["mine"].loc["0 dB"]
    assert never_off.bits_per_slot == 6 and never_off.gain == pytest.approx(0, abs=1e-5)
    several = names["several"]
    gain = several.gain_geomean
    assert 0 == gain["mu_backoff"] < gain["mu_local"] < gain["mu_wmmse"]
    assert several.bits_per_bs["mu_local"] == 0
    fdd = names["fdd"]
    assert list(fdd.bits_per_bs) == [0, 16] and fdd.feedback_bits.min() > 16
    assert fdd.gain_upt_p5["mu_pmi"] > 0
    moved = names["moved"].gain_geomean
    assert max(moved["-10 dB"], moved["+10 dB"]) < moved["+0 dB"] == pytest.approx(gain["mu_local"])


def test_the_manual_lists_exactly_the_public_names():
    rows = re.findall(r"^\| `pipeline\.api`.*?\|(.*)\|$", PAGE, flags=re.MULTILINE)
    assert set(re.findall(r"`(\w+)`", re.sub(r"\(.*?\)", "", "".join(rows)))) == set(api.__all__)


@pytest.mark.slow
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
