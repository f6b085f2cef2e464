"""The code gives the golden values, and the table has an entry for everything that is built in."""

import pytest

from pipeline.report.metrics import SWEEP_METRICS
from pipeline.schemes.table import SCHEMES
from pipeline.settings.radio import MODELS
from tests.golden import __main__ as command
from tests.golden import table
from tests.golden.entries import COMMANDS, ENTRIES
from tests.golden.measure import measure
from tests.golden.table import Golden, read_table


@pytest.mark.slow
@pytest.mark.parametrize("name", ENTRIES)
def test_an_entry_keeps_its_values(name):
    stored = read_table()
    assert name in stored, "Record the new entry with `make golden`."
    differences = stored[name].differences(measure(name))
    assert not differences, f"If that is meant, run `make golden ENTRIES='{name}'`."


def test_every_scheme_and_channel_model_has_an_entry():
    needed = {*SCHEMES, *(f"channel.model={model}" for model in (*MODELS, "file"))}
    assert needed - ENTRIES.keys() == set(), "Add them to tests/golden/entries.py."


def test_the_table_holds_no_entry_that_is_gone():
    assert read_table().keys() <= ENTRIES.keys()


@pytest.mark.parametrize("metric", SWEEP_METRICS)
def test_a_command_gives_every_metric_a_golden_value_that_is_not_zero(metric):
    stored = read_table()
    cases = [case for name in COMMANDS for case in stored[name].cases]
    assert any(any(case.get(metric, ())) for case in cases), (
        "Run `make golden ENTRIES='evaluate+* sweep'`. If none of these gives the metric, first "
        "add a case to COMMANDS in tests/golden/entries.py."
    )


def test_under_traffic_the_golden_values_are_of_a_trained_mu_learned():
    """Otherwise the entry would cover only the hand-made scheme that it starts from."""
    for case in read_table()["mu_learned+traffic.kind=ftp"].cases:
        assert max(case["validation_merit"][1:]) > case["validation_merit"][0]


@pytest.mark.parametrize(
    ("measured", "agrees"),
    [
        ([{"rate": [10.0005, 0.0005]}], True),
        ([{"rate": [10.002, 0.0]}], False),
        ([{"rate": [10.0, float("nan")]}], False),
        ([{"rate": [10.0]}], False),
        ([{}], False),
        ([{"rate": [10.0, 0.0], "blocks": [1.0]}], False),
        ([], False),
    ],
)
def test_values_agree_only_within_the_tolerance(measured, agrees):
    golden = Golden(1e-4, [{"rate": [10.0, 0.0]}])
    assert (golden.differences(measured) == []) == agrees


@pytest.fixture
def rates(tmp_path, monkeypatch):
    """A table of its own, whose entries measure what this dict holds."""
    rates = {"a": 1.0, "b": 2.0}
    monkeypatch.setattr(table, "TABLE", tmp_path / "values.json")
    monkeypatch.setattr(command, "ENTRIES", rates)
    monkeypatch.setattr(command, "measure", lambda name, _=0: [{"rate": [rates[name]]}])
    table.write_table({})
    command.main([])
    return rates


def test_the_command_rewrites_only_named_entries_that_have_moved(rates):
    before = read_table()
    rates |= {"a": 1.00001, "b": 3.0}
    command.main(["a"])
    assert read_table() == before
    command.main(["*"])
    assert read_table() == {"a": before["a"], "b": Golden(1e-4, [{"rate": [3.0]}])}


def test_a_rewritten_entry_keeps_the_numbers_that_still_agree(rates, monkeypatch):
    monkeypatch.setattr(command, "measure", lambda name, _=0: [{"rate": [1.00001], "bits": [6]}])
    command.main(["a"])
    assert read_table()["a"].cases == [{"rate": [1.0], "bits": [6.0]}]


def test_the_command_refuses_an_unknown_or_unstable_entry(rates, monkeypatch, capsys):
    before = read_table()
    monkeypatch.setattr(command, "measure", lambda name, seed=0: [{"rate": [5 + 0.01 * seed]}])
    for name, complaint in ("c", "No entry is named c"), ("a", "amplifies rounding"):
        with pytest.raises(SystemExit):
            command.main([name])
        assert complaint in capsys.readouterr().err
    assert read_table() == before
