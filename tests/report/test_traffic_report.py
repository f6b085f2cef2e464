"""The metrics, tables, warnings and figures of bursty traffic, from scores with known answers."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from pipeline.experiment.cache.entries import read_scores, write_scores
from pipeline.radio.draws import Draws
from pipeline.report.evaluation import figure_files, read_evaluation
from pipeline.report.figures import draw_figures
from pipeline.report.metrics import headline, summarise_all
from pipeline.report.plot_spec import PlotSpec
from pipeline.report.sweep_figure import report_sweep
from pipeline.report.tables import console_table
from pipeline.report.traffic import traffic_warnings
from pipeline.settings import Traffic
from pipeline.simulator.scores import Scores
from pipeline.simulator.traffic import Queues, TrafficResults

NAN = np.nan
FILES = np.array([[10, 20, 30, 40], [50, NAN, NAN, NAN], [NAN] * 4], dtype=np.float32)


@pytest.fixture
def bursty(make_scores):
    def make(file_mbps):
        ones = np.ones(len(file_mbps))
        return replace(
            make_scores(1, episodes=len(ones)),
            streams=ones,
            traffic=TrafficResults(file_mbps, 0 * ones, 12 * ones, 11.9 * ones),
            utilisation=0.4 * ones,
            radiated_power=0.3 * ones,
            air_bits=2 * ones,
            efficiency=0.5772,
        )

    return make


def test_the_geometric_mean_pools_the_files_and_its_gain_is_paired(bursty):
    files = np.array([[2, 8, NAN], [4, 0, 16]], dtype=np.float32)
    faster = files * np.float32([[4], [1]])
    metrics = summarise_all({"mu_rzf": bursty(files), "mu_local": bursty(faster)}, "mu_rzf")
    # The file that has got nothing counts with 1 Mbit/s.
    assert metrics["mu_rzf"]["upt_geomean_mbps"] == pytest.approx(4)
    assert metrics["mu_local"]["gain_upt_geomean"] == pytest.approx(4 ** (2 / 5) - 1)
    doubled = summarise_all({"mu_rzf": bursty(FILES), "mu_local": bursty(2 * FILES)}, "mu_rzf")
    assert doubled["mu_local"]["gain_upt_geomean_ci95"] == pytest.approx(0, abs=1e-9)


def test_files_are_pooled_over_drops_and_gains_are_paired(bursty):
    scores = {"mu_rzf": bursty(FILES), "mu_local": bursty(1.5 * FILES)}
    scores["mu_rzf"].traffic.unfinished[1] = 1
    metrics = summarise_all(scores, "mu_rzf")
    expected = {
        **{"upt_mean_mbps": 30, "upt_median_mbps": 30, "upt_p5_mbps": 12, "files": 5},
        **{"served_mbps": 11.9, "offered_mbps": 12, "unfinished_files": 0.2},
        **{"resource_utilisation": 0.4, "radiated_power": 0.3, "air_bits_per_bs": 2},
        **{"gain_upt_over_local": -1 / 3, "gain_upt_p5_over_local": -1 / 3},
    }
    assert {key: metrics["mu_rzf"][key] for key in expected} == pytest.approx(expected)
    local = metrics["mu_local"]
    assert [local["gain_upt"], local["gain_upt_p5"]] == pytest.approx([0.5, 0.5])
    assert local["gain_upt_ci95"] == pytest.approx(0) and local["upt_mean_mbps_ci95"] > 10
    assert headline(metrics) == {
        "mu_rzf.upt_mean_mbps": 30,
        "mu_rzf.upt_p5_mbps": 12,
        "mu_rzf.resource_utilisation": 0.4,
        "mu_local.gain_upt": 0.5,
    }


def test_the_intervals_cover_the_truth_although_a_drops_files_are_alike(bursty):
    rng, covered = np.random.default_rng(0), []
    for _ in range(150):
        mbps = rng.normal(50, 8, (10, 1)) + rng.normal(0, 5, (10, 30))
        mbps[np.arange(30) >= rng.integers(10, 30, (10, 1))] = NAN
        entry = summarise_all({"max_slnr": bursty(mbps)})["max_slnr"]
        keys = "upt_mean_mbps", "upt_median_mbps"
        covered.append([abs(entry[key] - 50) < entry[f"{key}_ci95"] for key in keys])
    assert np.mean(covered, axis=0) == pytest.approx([0.95, 0.95], abs=0.045)


def test_spectral_efficiency_counts_the_overhead_and_needs_the_factor(make_scores):
    rates = np.array([[1, 2, 3, NAN], [3, 4, 5, 6]], dtype=np.float32)
    plain = replace(make_scores(1, episodes=2, n_cells=2), user_rate=rates, streams=np.ones(2))
    assert "spectral_efficiency" not in summarise_all({"max_slnr": plain})["max_slnr"]
    scores = replace(plain, efficiency=0.5, blocks=np.ones((2, 2)))
    metrics = summarise_all({"max_slnr": scores})
    assert headline(metrics)["max_slnr.spectral_efficiency"] == 0.5 * (3 + 9) / 2
    assert headline(metrics)["max_slnr.spectral_efficiency_p5"] == 0.5 * 1.3
    assert "Cell SE" in console_table(metrics)


def test_the_new_fields_survive_storing_cutting_and_joining(tmp_path, bursty):
    whole = bursty(FILES)
    write_scores(tmp_path / "a.npz", {"first": whole.first(1), "rest": bursty(FILES[1:, :1])})
    joined = Scores.joined(list(read_scores(tmp_path / "a.npz").values()))
    np.testing.assert_equal(vars(joined.traffic), vars(whole.traffic))
    for key in "utilisation", "radiated_power", "air_bits", "efficiency":
        np.testing.assert_equal(getattr(joined, key), getattr(whole, key))
    assert joined.merit == pytest.approx([(11 * 21 * 31 * 41) ** 0.25, 51, 1])


def test_the_console_leads_with_throughput_and_leaves_out_the_rates(bursty):
    scores = {"mu_rzf": bursty(FILES), "mu_local": bursty(1.5 * FILES)}
    header, _, _, local, *key = console_table(summarise_all(scores, "mu_rzf")).splitlines()
    assert header.split()[:3] == ["Scheme", "Mean", "Mbit/s"] and local.split()[1] == "45.0"
    assert not {"Rate", "Geo.", "Streams"} & set(header.split())
    assert "5 files" in key[0] and "12.0 Mbit/s offered" in key[1]


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize(
    "file_mbps",
    [FILES[:1], FILES[1:], FILES[2:], FILES[:, :0], 0 * FILES],
    ids=["one drop", "one file", "no file", "no column", "nothing delivered"],
)
def test_few_files_give_undefined_figures_and_no_crash(
    tmp_path, bursty, make_folder, drawn, file_mbps
):
    scores = {"max_slnr": bursty(file_mbps), "mu_local": bursty(file_mbps)}
    evaluation = read_evaluation(make_folder(tmp_path, scores))
    entry = evaluation.metrics["mu_local"]
    for key in "upt_mean_mbps", "upt_p5_mbps", "gain_upt", "gain_upt_p5":
        assert entry[f"{key}_ci95"] is None or np.nanmax(file_mbps) == 0
    assert (entry["upt_mean_mbps"] is None) == (entry["files"] == 0)
    assert ("no file arrived" in "".join(traffic_warnings(scores, 1))) == (entry["files"] == 0)
    json.dumps([console_table(evaluation.metrics), headline(evaluation.metrics)], allow_nan=False)
    draw_figures([evaluation], tmp_path)
    assert ("upt_cdf" in drawn) == (entry["files"] > 0)


@pytest.mark.parametrize(
    ("load", "cells", "slots", "expected"),
    [(0.8, 20, 1000, ""), (1.2, 20, 1000, "overloaded under mine"), (0.9, 3, 15, "unfinished")],
)
def test_only_an_overloaded_network_or_a_short_episode_draws_a_warning(
    bursty, load, cells, slots, expected
):
    present = np.ones((2, cells, 1), bool)
    queues = Queues(Traffic("ftp", 10 * load, 0.01), present, 1e-3, Draws(0, range(2)))
    for slot in range(slots):
        queues.arrive(slot)
        queues.deliver(slot, queues.send(10_000))
    warnings = traffic_warnings({"mine": replace(bursty(FILES), traffic=queues.results(slots))}, 1)
    assert len(warnings) == bool(expected) and expected in "".join(warnings)


def test_the_figures_show_throughput_and_no_users_rates(tmp_path, bursty, make_folder, drawn):
    scores = {"max_slnr": bursty(FILES), "mu_local": bursty(2 * FILES)}
    folder = make_folder(tmp_path, scores, {27: scores, 33: scores})
    assert set(draw_figures([read_evaluation(folder)], tmp_path)) < set(figure_files(tmp_path))
    assert drawn.points("upt_cdf", "mu_local")[50] == pytest.approx([60, 0.5])
    assert drawn.points("rate_vs_power", "mu_local").tolist() == [[27, 60], [33, 60]]
    assert drawn.points("gain_vs_power", "mu_local").tolist() == [[27, 100], [33, 100]]
    assert not {"user_rate_cdf", "gain_vs_slot"} & drawn.keys()


def test_a_sweep_of_the_load_shows_throughput_unasked(tmp_path, bursty, drawn):
    rows = []
    for load_mbps in 10, 20:
        scores = {"mu_rzf": bursty(FILES * 10 / load_mbps), "mu_local": bursty(FILES)}
        for name, entry in summarise_all(scores, "mu_rzf").items():
            rows.append({"traffic.load_mbps": load_mbps, "scheme": name} | entry)
    report_sweep(pd.DataFrame(rows), PlotSpec(), tmp_path, title="", reference="mu_rzf")
    assert drawn.points("figure", "mu_rzf").tolist() == [[10, 30], [20, 15]]
    assert drawn["figure"].axes[0].get_xlabel() == "Offered load per cell (Mbit/s)"
    assert "(+100.0%)" in (tmp_path / "table.md").read_text(encoding="utf-8")
