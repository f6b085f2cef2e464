"""The sentences of README.md and docs/results.md, held against the committed results."""

from itertools import pairwise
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


def priced(name, variant, bits=None):
    """The row of `mu_pricing` at one point of a multi-user study."""
    (row,) = (
        row
        for row in sweep_rows(RESULTS, name)
        if (row["scheme"], row["variant"], row.get("backhaul.bits"))
        == ("mu_pricing", variant, bits)
    )
    return row


LEAD = "gain_geomean_over_local"


def test_dense_urban_under_traffic():
    metrics = read_metrics(RESULTS / "dense_urban")
    rzf, pilot, bit = (metrics[name] for name in ("mu_rzf", "mu_pilot_pricing", "mu_pricing"))
    assert rzf["resource_utilisation"] == pytest.approx(0.72, abs=0.02)
    assert pilot["bits_per_bs"] == 0 and round(pilot["air_bits_per_bs"]) == 7
    assert pilot["gain_upt"] == pytest.approx(0.2, abs=0.015)
    assert pilot["gain_upt_p5"] == pytest.approx(0.45, abs=0.025)
    assert pilot["radiated_power"] / rzf["radiated_power"] == pytest.approx(2 / 3, abs=0.04)
    assert metrics["mu_mmse"]["gain_upt"] / pilot["gain_upt"] == pytest.approx(0.75, abs=0.04)
    assert bit["gain_upt"] < pilot["gain_upt"] + 0.005
    assert all(entry["gain_upt"] < pilot["gain_upt"] + 0.013 for entry in metrics.values())


def steps(metric):
    """A metric of each scheme, at each step from the ideal network to Dense Urban."""
    variants = dict.fromkeys(row["variant"] for row in sweep_rows(RESULTS, "assumptions"))
    return [study("assumptions", metric, variant=variant) for variant in variants]


def test_which_assumptions_take_the_gain_away():
    gains = steps("gain_typical_user")
    ideal, scenario, precoder, link, pilots, layers, traffic = (
        each["mu_pilot_pricing"] for each in gains
    )
    assert layers / ideal == pytest.approx(1 / 5, abs=0.02)
    assert [scenario / ideal, precoder / scenario] == pytest.approx([0.5, 0.5], abs=0.03)
    assert link > precoder and 0.5 < pilots / link < 2 / 3 and traffic > 2 * layers
    assert gains[-1]["mu_local"] > 0.9 * traffic
    leads = [each["mu_wmmse"] - each["mu_pilot_pricing"] for each in gains]
    assert leads[0] > 0.08 and max(leads[1:]) < 0.02
    on_the_same_drops = steps("gap_closed_geomean")[2]
    assert min(on_the_same_drops["mu_pilot_pricing"], on_the_same_drops["mu_pricing"]) > 1


def test_a_backhaul_bit_only_replaces_the_commands_for_pilots():
    gains, leads = steps("gain_typical_user"), []
    for each in gains:
        uncommanded = max(each["mu_local"], each.get("mu_uplink", 0))
        with_bit = max(each["mu_pricing"], each.get("mu_learned", 0))
        assert uncommanded < each["mu_pilot_pricing"] and with_bit < each["mu_pilot_pricing"] + 0.01
        leads.append(100 * (each["mu_pricing"] - uncommanded))
    assert round(leads[0]) == 15 and all(3 < lead < 4 for lead in leads[2:4])
    assert max(leads[4:6]) < 2 and leads[6] < 1
    assert round(100 * (gains[0]["mu_pilot_pricing"] - gains[0]["mu_pricing"])) == 2
    commands = [round(each["mu_pilot_pricing"]) for each in steps("air_bits_per_bs")]
    assert commands[:4] == [160] * 4 and commands[5] == 68


def test_the_gain_in_dense_urban_grows_with_the_load():
    gains = [study("load", "gain_upt", **{"traffic.load_mbps": load}) for load in (20, 40, 64, 80)]
    assert max(gains[0].values()) < 0.05
    for lighter, heavier in pairwise(gains):
        assert all(lighter[name] < heavier[name] for name in lighter.keys() - {"mu_rzf"})
    assert all(each["mu_pricing"] > each["mu_local"] - 0.005 for each in gains)


def test_dense_urban_with_full_buffers():
    real, exact = (
        study("full_buffers", "rate_geomean", variant=variant)
        for variant in ("real pilots", "exact channels")
    )
    for name in "mu_pilot_pricing", "mu_learned", "mu_wmmse":
        assert real[name] / real["mu_rzf"] == pytest.approx(1.09, abs=0.007)
    assert exact["mu_wmmse"] / exact["mu_rzf"] == pytest.approx(4 / 3, abs=0.02)
    knowledge, coordination = exact["mu_rzf"] - real["mu_rzf"], max(real.values()) - real["mu_rzf"]
    assert round(knowledge / coordination) == 3
    weakest = study("full_buffers", "gain_p5", variant="real pilots")
    assert weakest["mu_pilot_pricing"] == pytest.approx(0.25, abs=0.03)


def test_more_pilots_do_not_raise_the_gain():
    few, many = (study("pilots", "rate_geomean", **{"sounding.pilots": n}) for n in (48, 192))
    growth = {name: many[name] / few[name] for name in few}
    assert growth["mu_rzf"] == pytest.approx(1.04, abs=0.005)
    assert max(growth.values()) < growth["mu_rzf"] + 0.01
    scarce, usual = (study("pilots", "gain_geomean", **{"sounding.pilots": n}) for n in (24, 48))
    assert all(scarce[name] > 0.85 * usual[name] for name in ("mu_pilot_pricing", "mu_learned"))
    for name in "mu_pricing", "mu_wmmse":
        assert scarce[name] / usual[name] == pytest.approx(0.5, abs=0.1)


def test_what_learning_and_its_bit_add():
    rows = [row for row in sweep_rows(RESULTS, "mu_learned") if row["scheme"] == "mu_learned"]
    bursty, full = rows[:6], rows[6:]
    assert {row["variant"] for row in full} == {"full buffers"} and len(full) == 6
    assert all(abs(row["gain_geomean"]) < row["gain_geomean_ci95"] for row in full)
    learned = [row for row in bursty if row["gain_upt"] != 0]
    assert len(learned) == 5
    assert all(max(0.004, row["gain_upt_ci95"]) < row["gain_upt"] < 0.008 for row in learned)
    without, with_bit = (
        np.mean([row["gain_upt"] for row in learned if row["backhaul.bits"] == bits])
        for bits in (0, 21)
    )
    assert with_bit < without + 0.001


def test_one_bit_by_ports():
    rows = [priced("multiuser", f"{ports} ports", 21) for ports in (8, 16, 32, 64)]
    shares = [row["gap_closed_geomean"] for row in rows]
    assert shares == sorted(shares) and shares[1] < 0.65
    for row in rows:
        assert row["bits_per_bs"] <= 1 and row["silenced"] < 0.001
        assert row["gain_p5_over_local"] > row["gain_over_local"] > 0
    for row in rows[1:]:
        assert 12 <= round(100 * row[LEAD]) <= 15
        assert study("multiuser", variant=row["variant"])["mu_local"] > row["gain"] / 2


def test_what_the_stream_and_the_broadcast_add():
    one = priced("multiuser", "16 ports", 21)
    once, few = (priced("multiuser", variant) for variant in ("sent once", "to 3 BSs"))
    shares = [once[LEAD] / one[LEAD], few[LEAD] / one[LEAD]]
    assert shares == pytest.approx([0.8] * 2, abs=0.04)
    assert few["bits_per_slot_unicast"] == pytest.approx(0.15 * one["bits_per_slot_unicast"], 0.01)


def test_multi_user_impairments():
    rows = sweep_rows(RESULTS, "multiuser_impairments")
    rows = {row["variant"]: row for row in rows if row["scheme"] == "mu_pricing"}
    assert 0 < rows.pop("UMa")[LEAD] < rows["none"][LEAD] / 2
    assert rows["57 sectors"][LEAD] > rows["none"][LEAD]
    blind = rows.pop("30 outside users sounded")
    assert abs(blind[LEAD]) < blind[f"{LEAD}_ci95"]
    assert all(row[LEAD] > rows["none"][LEAD] / 2 for row in rows.values())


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
    assert round(100 * max(first.values())) == 17


def test_the_papers_learner_depends_most_on_its_seed():
    gains = [study("seeds", seed=seed) for seed in range(7)]
    spread = {name: np.ptp([each[name] for each in gains]) for name in gains[0]}
    assert max(spread, key=spread.get) == "dqn_paper"
    in_the_tables = read_metrics(RESULTS / "nt3_nc6")["dqn_paper"]["gain"]
    assert in_the_tables - gains[0]["dqn_paper"] > 0.01


def test_the_link():
    def lead(variant):
        return study("link", "gain_over_local", variant=variant)

    free, capped = lead("7 cells, no cap"), lead("7 cells, cap of 7.4")
    assert capped["adaptive_pricing"] / free["adaptive_pricing"] == pytest.approx(2 / 3, abs=0.05)
    assert capped["dqn"] < 0 < capped["wmmse"] < 0.05
    weakest = study("link", "rate_p5", variant="7 cells, cap of 7.4")
    assert min(weakest, key=weakest.get) == "max_slnr"


@pytest.mark.parametrize("network", ["nt3_nc6", "nt3_nc7", "nt4_nc6", "nt4_nc7"])
def test_the_papers_networks(network):
    metrics = read_metrics(RESULTS / network)
    gain, first, closed, bits = (
        {name: entry[key] for name, entry in metrics.items()}
        for key in ("gain", "gain_first_round", "gap_closed", "bits_per_slot")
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
    assert closed["wmmse"] < closed["hub_pricing"] < closed["wmmse_thin"] < 1
    for name in "hub_pricing", "wmmse_thin":
        assert 70 < bits["wmmse"] / bits[name] < 140
        assert metrics[name]["rate_p5"] < metrics["wmmse"]["rate_p5"]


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


def test_sectors():
    umi = read_metrics(RESULTS / "umi")
    assert umi["dqn"]["gain_over_local"] < 0
    assert umi["wmmse"]["gain"] == pytest.approx(0.25, abs=0.02)
    rows = [row for row in sweep_rows(RESULTS, "neighbours") if row["scheme"] == "adaptive_pricing"]
    fixed, strongest, everyone = (row["gap_closed_wmmse"] for row in rows)
    assert fixed < 2 / 3 and 0.85 < strongest < 0.9 and everyone > 0.95
    assert [row["silenced"] for row in rows] == pytest.approx([1 / 8] * 3, abs=0.01)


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
    coarse, usual, exact = (itu("spectral_efficiency", k) for k in ("type1", "type2", "exact"))
    lost = np.round(100 * (1 - coarse / usual))
    assert (lost.min(), lost.max()) == (13, 22)
    bits = itu("feedback_bits", "type2") / itu("feedback_bits", "type1")
    assert bits == pytest.approx([12] * 3, abs=1)
    assert exact / usual == pytest.approx([1.25, 1.25, 1.15], abs=0.03)
    weakest_in_rural = [itu("spectral_efficiency_p5", kind)[-1] for kind in ("type2", "exact")]
    assert weakest_in_rural[1] < 1.01 * weakest_in_rural[0]
