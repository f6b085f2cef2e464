"""The sentences of README.md and docs/results.md, held against the committed results."""

from pathlib import Path

import pytest

from pipeline.report.evaluation import read_metrics
from pipeline.report.sweep_table import sweep_rows

RESULTS = Path(__file__).parents[2] / "results"


def study(name, metric="gain", **point):
    """A metric of each scheme, at one point of a sweep."""
    rows = [row for row in sweep_rows(RESULTS, name) if row.items() >= point.items()]
    return {row["scheme"]: row[metric] for row in rows}


@pytest.mark.parametrize("network", ["nt3_nc6", "nt3_nc7", "nt4_nc6", "nt4_nc7"])
def test_the_papers_networks(network):
    metrics = read_metrics(RESULTS / network)
    gain, first, closed, bits = (
        {name: entry[key] for name, entry in metrics.items()}
        for key in ("gain", "gain_first_round", "gap_closed", "bits_per_slot")
    )
    assert gain["dqn_paper"] > 0 and first["dqn_paper"] < 0.05
    assert all(0.05 <= first[name] < 0.12 for name in ("dqn", "dqn_td"))
    assert metrics["dqn"]["gain_first_round_mean"] < first["dqn"] / 2
    assert gain["local_pricing"] > max(gain["dqn_paper"], gain["ifu"])
    for name in "dqn", "dqn_td", "best_response":
        assert gain[name] == pytest.approx(gain["local_pricing"], abs=0.014)
    assert closed["local_pricing"] == pytest.approx(0.5, abs=0.07)
    for name in "adaptive_pricing", "learned_pricing":
        assert closed[name] == pytest.approx(0.8, abs=0.04)
    assert closed["wmmse"] < closed["hub_pricing"] < 1
    assert 70 < bits["wmmse"] / bits["hub_pricing"] < 140


@pytest.mark.parametrize("network", ["nt3_nc6", "nt4_nc7"])
def test_budgets_and_algorithm_1(network):
    none, one, many = (study("bits", network=network, **{"backhaul.bits": n}) for n in (0, 7, 56))
    assert none["adaptive_pricing"] < none["local_pricing"] + 0.005
    assert many["learned_pricing"] < one["learned_pricing"] + 0.002
    batched = read_metrics(RESULTS / network)["dqn_paper"]["gain"]
    assert study("algorithm_1", network=network)["dqn_paper"] < batched + 0.003


@pytest.mark.parametrize("name", ["backhaul", "speed", "csi_error", "report", "cells", "fairness"])
def test_adaptive_pricing_is_never_significantly_below_local_pricing(name):
    rows = [row for row in sweep_rows(RESULTS, name) if row["scheme"] == "adaptive_pricing"]
    assert rows and all(row["gain_over_local"] + row["gain_over_local_ci95"] >= 0 for row in rows)


def test_delay_and_loss():
    def lead(key, value):
        return study("backhaul", "gain_over_local", **{f"backhaul.{key}": value})

    assert lead("delay_slots", 1)["dqn"] < 0 and lead("loss", 0.05)["learned_pricing"] < 0
    assert lead("delay_slots", 8)["hub_pricing"] > 0.9 * lead("delay_slots", 0)["hub_pricing"]
    assert lead("loss", 0.5)["hub_pricing"] < 0
    assert study("csi_error", "gain_over_local", csi_error_db=-10)["hub_pricing"] < 0


def test_sectors():
    umi = read_metrics(RESULTS / "umi")
    assert umi["dqn"]["gain_over_local"] < 0 and 0.3 < umi["wmmse"]["gain"] < 0.4
    uma = study("3gpp", variant="UMa", power_dbm=30)
    assert uma["dqn"] < uma["local_pricing"] and uma["wmmse"] < umi["wmmse"]["gain"]
    assert umi["adaptive_pricing"]["silenced"] == pytest.approx(0.25, abs=0.04)
    rows = [row for row in sweep_rows(RESULTS, "neighbours") if row["scheme"] == "adaptive_pricing"]
    fixed, strongest, everyone = (row["gap_closed_wmmse"] for row in rows)
    assert fixed < 2 / 3 and strongest == pytest.approx(0.9, abs=0.03) and everyone > 0.95
    for metric in "rate", "rate_p5":
        fair = study("fair_sectors", metric)
        assert fair["adaptive_pricing"] > fair["max_slnr"]
    assert study("fair_sectors", "silenced")["adaptive_pricing"] < 0.03
    assert study("antennas", **{"network.n_antennas": 16})["wmmse"] < 0.03


def test_the_realistic_case():
    gain, bits = study("realistic"), study("realistic", "bits_per_slot")
    assert gain["adaptive_pricing"] > 2 * gain["local_pricing"]
    assert gain["adaptive_pricing"] == pytest.approx(gain["wmmse_predicted"], abs=0.015)
    assert bits["wmmse_predicted"] / bits["adaptive_pricing"] == pytest.approx(3000, rel=0.1)
