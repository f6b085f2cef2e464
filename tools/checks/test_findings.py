"""The sentences of README.md and docs/results.md, held against the committed results."""

from pathlib import Path

import numpy as np
import pytest

from pipeline.report.evaluation import read_metrics
from pipeline.report.sweep_table import sweep_rows

RESULTS = Path(__file__).parents[2] / "results"


def study(name, metric="gain", **point):
    """A metric of each scheme, at one point of a sweep."""
    rows = [row for row in sweep_rows(RESULTS, name) if row.items() >= point.items()]
    return {row["scheme"]: row[metric] for row in rows}


GAINS = "gain_upt", "gain_upt_geomean", "gain_upt_p5"


def percent(value):
    return round(100 * value)


def frontier(bits, metric="gain_upt", delay=5, covariance=False):
    """Each scheme's gain at so many bits for each of the 12 BSs."""
    point = {"backhaul.bits": 12 * bits, "backhaul.delay_slots": delay}
    return study("frontier", metric, **point, **{"feedback.uplink_covariance": str(covariance)})


def test_what_each_bit_buys():
    assert [percent(frontier(bits)["mu_pmi"]) for bits in (1, 16, 128)] == [3, 7, 11]
    assert [percent(frontier(bits)["mu_muting"]) for bits in (16, 64, 256)] == [4, 4, 4]
    mean, geomean, slowest = (frontier(16, gain)["mu_pmi"] for gain in GAINS)
    assert mean < geomean < slowest == pytest.approx(0.25, abs=0.02)
    ceiling = frontier(16)["mu_wmmse"]
    assert percent(ceiling) == 21 and frontier(16, "bits_per_bs")["mu_wmmse"] > 1000
    assert frontier(4)["mu_pmi"] / ceiling == pytest.approx(1 / 4, abs=0.02)
    assert 1 / 2 < frontier(256)["mu_pmi"] / ceiling < 3 / 5
    assert read_metrics(RESULTS / "indoor_fdd")["mu_pmi"]["gain_upt"] == pytest.approx(mean)


def test_delay_matters_more_than_bits():
    assert frontier(128, delay=20)["mu_pmi"] < 0.02 and frontier(128, delay=50)["mu_pmi"] < 0
    assert frontier(16, delay=20)["mu_pmi"] < frontier(16, "gain_upt_ci95", delay=20)["mu_pmi"]
    file_ms = 8 * 0.1 * 1000 / frontier(16, "upt_geomean_mbps")["mu_backoff"]
    assert file_ms == pytest.approx(50, abs=3)


def test_the_uplink_is_worth_as_much_as_64_bits():
    local = frontier(0, covariance=True)["mu_local"]
    assert (
        frontier(16)["mu_pmi"] < local and percent(local) == percent(frontier(64)["mu_pmi"]) == 10
    )
    added = [percent(frontier(bits, covariance=True)["mu_pmi"] - local) for bits in (16, 128)]
    assert added == [1, 4]


def test_what_the_gain_of_16_bits_rests_on():
    def gain(variant, scheme="mu_pmi", metric="gain_upt"):
        return study("frontier_limits", metric, variant=variant)[scheme]

    usual = gain("unchanged")
    assert gain("all 13 subbands") > 0.95 * usual
    for variant in "Type I feedback", "a tenth of the messages lost":
        assert gain(variant) / usual == pytest.approx(2 / 3, abs=0.05)
    assert gain("half the load") < gain("half the load", "mu_rzf") + 0.002
    large = "files of 0.5 MB"
    assert percent(gain(large)) == 3 and gain(large, "mu_backoff", "resource_utilisation") < 0.4
    assert gain(f"{large}, 20 ms late") > gain(large) / 2


def test_whether_a_backhaul_is_worth_building():
    def gains(duplex, ending=""):
        names = (f"{duplex}, {ports} x {n}{ending}" for ports in (4, 8, 32) for n in (2, 4))
        each = [study("small_cells", "gain_upt", variant=name) for name in names]
        return {scheme: np.array([own[scheme] for own in each]) for scheme in each[0]}

    def added(gain, over):
        return (1 + gain) / (1 + over) - 1

    def ends(values):
        return percent(min(values)), percent(max(values))

    tdd, fdd, uplink = gains("TDD"), gains("FDD"), gains("FDD", ", uplink")
    assert ends(tdd["mu_uplink"]) == (13, 83)
    assert (tdd["mu_uplink"][2:] > tdd["mu_uplink"][:-2]).all()
    bit = added(tdd["mu_pricing"], tdd["mu_uplink"])
    assert ends(bit[:2]) == (2, 3) and bit[2:].max() < 0.005
    alone = np.maximum(fdd["mu_rzf"], 0)
    assert ends(added(fdd["mu_wmmse"], alone)) == (14, 37)
    assert ends(added(fdd["mu_pmi"], alone))[1] == 4
    assert ends(uplink["mu_local"]) == (10, 25) and (uplink["mu_pmi"] < uplink["mu_local"]).all()
    assert ends(added(fdd["mu_wmmse"], uplink["mu_local"])[-2:]) == (1, 1)


def test_dense_urban_needs_no_backhaul():
    metrics = read_metrics(RESULTS / "dense_urban")
    gain = {name: entry["gain_upt"] for name, entry in metrics.items()}
    assert percent(gain["mu_uplink"]) == 22 and percent(gain["mu_wmmse"] - gain["mu_uplink"]) == 1
    for name in "mu_pricing", "mu_pilot_pricing", "mu_learned":
        assert gain[name] < gain["mu_uplink"] + 0.005


def test_the_papers_gain_does_not_appear_in_the_office():
    gain = study("office", "gain_upt")
    assert percent(gain["dqn_paper"]) == -1 and percent(gain["dqn"]) == 0
    assert gain["dqn_paper_untrained"] < -0.5 and gain["mu_backoff"] < -0.5
    assert max(gain, key=gain.get) == "local_pricing"


def test_the_noise_at_which_the_papers_range_is_met():
    first = {}
    for network in "nt3_nc6", "nt4_nc7":
        for noise_dbm in -114, -109, -104, -95:
            point = {"network": network, "noise_dbm": noise_dbm}
            gain, early = study("noise", **point), study("noise", "gain_first_round", **point)
            assert early["dqn_paper"] < 0.05 and gain["dqn_td"] < gain["local_pricing"] + 0.014
            assert (early["dqn_td"] >= 0.05) == (noise_dbm <= -104)
            assert network == "nt3_nc6" or gain["dqn_paper"] < 0.02
            first[network, noise_dbm] = early["dqn_td"]
    assert percent(max(first.values())) == 17
    assert percent(study("noise", network="nt3_nc6", noise_dbm=-114)["dqn_paper"]) == 19


def test_the_papers_learner_depends_most_on_its_seed():
    gains = [study("seeds", seed=seed) for seed in range(7)]
    spread = {name: np.ptp([each[name] for each in gains]) for name in gains[0]}
    assert max(spread, key=spread.get) == "dqn_paper"


@pytest.mark.parametrize("network", ["nt3_nc6", "nt3_nc7", "nt4_nc6", "nt4_nc7"])
def test_the_papers_networks(network):
    metrics = read_metrics(RESULTS / network)
    gain, first, closed = (
        {name: entry[key] for name, entry in metrics.items()}
        for key in ("gain", "gain_first_round", "gap_closed")
    )
    assert (abs(gain["dqn_paper"]) < 0.002) == (network == "nt4_nc7")
    assert first["dqn_paper"] < 0.05 <= first["dqn"] < 0.12
    assert (abs(first["dqn_td"] - 0.05) < 0.005) == network.endswith("nc7")
    assert (first["dqn_td"] < 0.05) == (network == "nt3_nc7")
    assert gain["local_pricing"] > max(gain["dqn_paper"], gain["ifu"])
    for name in "dqn", "dqn_td", "best_response":
        assert gain[name] == pytest.approx(gain["local_pricing"], abs=0.014)
    assert closed["local_pricing"] == pytest.approx(0.5, abs=0.07)
    for name in "adaptive_pricing", "learned_pricing":
        assert closed[name] == pytest.approx(0.8, abs=0.04)


@pytest.mark.parametrize("network", ["nt3_nc6", "nt4_nc7"])
def test_budgets_and_algorithm_1(network):
    none = study("bits", network=network, **{"backhaul.bits": 0})
    assert none["adaptive_pricing"] < none["local_pricing"] + 0.005
    batched = read_metrics(RESULTS / network)["dqn_paper"]["gain"]
    assert study("algorithm_1", network=network)["dqn_paper"] < batched + 0.003


def test_adaptive_pricing_is_never_significantly_below_local_pricing():
    rows = [row for row in sweep_rows(RESULTS, "backhaul") if row["scheme"] == "adaptive_pricing"]
    assert rows and all(row["gain_over_local"] + row["gain_over_local_ci95"] >= 0 for row in rows)


def test_delay_and_loss():
    def lead(key, value):
        return study("backhaul", "gain_over_local", **{f"backhaul.{key}": value})

    assert lead("delay_slots", 1)["dqn"] < 0 and lead("loss", 0.05)["learned_pricing"] < 0


def itu(metric, kind):
    """A metric of `mu_rzf` in Dense Urban, Indoor Hotspot and Rural, with one kind of feedback."""
    points = (
        {"variant": name, "feedback.kind": kind}
        for name in ("Dense Urban", "Indoor Hotspot", "Rural")
    )
    return np.array([study("itu", metric, **point)["mu_rzf"] for point in points])


def test_the_standard_networks_lie_where_their_page_says():
    cell, weakest = (itu(f"spectral_efficiency{end}", "type2") for end in ("", "_p5"))
    assert cell / [11.04, 10.95, 5.92] == pytest.approx([1, 1, 1], abs=0.15)
    assert weakest / [0.37, 0.36, 0.16] == pytest.approx([1, 1.4, 0.8], abs=0.015)
    assert all(0.09 < row["bler"] < 0.12 for row in sweep_rows(RESULTS, "itu"))


def test_what_the_codebook_costs():
    coarse, usual = (itu("spectral_efficiency", kind) for kind in ("type1", "type2"))
    lost = np.round(100 * (1 - coarse / usual))
    assert (lost.min(), lost.max()) == (13, 22)
    bits = itu("feedback_bits", "type2") / itu("feedback_bits", "type1")
    assert bits == pytest.approx([12] * 3, abs=1)
