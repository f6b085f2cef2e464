import json
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from pipeline.errors import InputError
from pipeline.report import statistics
from pipeline.report.metrics import summarise_all


def test_means_and_differences_match_scipy():
    x, y = np.random.default_rng(0).normal(size=(2, 7))
    for estimate, test in (
        (statistics.mean(x), stats.ttest_1samp(x, 0)),
        (statistics.difference(x, np.append(y, 99)), stats.ttest_rel(x, y)),
    ):
        bounds = (estimate.value - estimate.ci95, estimate.value + estimate.ci95)
        assert bounds == pytest.approx(tuple(test.confidence_interval()))


def test_gain_is_a_ratio_of_means_with_the_textbook_variance():
    x, y = np.array([2.0, 9.0, 4.0, 5.0]), np.array([1.0, 10.0, 2.0, 3.0])
    (var_x, cov), (_, var_y) = np.cov(x, y)
    variance = (5 / 4) ** 2 * (var_x / 25 + var_y / 16 - 2 * cov / 20) / 4
    assert statistics.gain(x, y) == pytest.approx((0.25, 3.182446 * np.sqrt(variance)))


def test_the_gain_interval_covers_95_percent():
    rng = np.random.default_rng(1)
    y = rng.gamma(4, 2, (2000, 100))
    x = 0.6 * y + rng.gamma(4, 1, y.shape)  # Means of 8.8 and 8.
    value, ci95 = np.array([statistics.gain(*pair) for pair in zip(x, y, strict=True)]).T
    assert np.mean(abs(value - 0.1) < ci95) == pytest.approx(0.95, abs=0.015)


def test_the_percentile_interval_covers_95_percent_though_users_share_a_drop():
    rng = np.random.default_rng(2)
    rates = 0.8 * rng.normal(size=(1000, 400, 1)) + 0.6 * rng.normal(size=(1000, 400, 6))
    value, ci95 = np.array([statistics.quantiles(each, [0.05])[0] for each in rates]).T
    assert np.mean(abs(value - stats.norm.ppf(0.05)) < ci95) == pytest.approx(0.95, abs=0.025)


def test_summary_of_known_gains_and_bits(paper_scores):
    entry = summarise_all(paper_scores)["dqn"]
    expected = {
        "gain": 0.08,
        "gain_ci95": 0,
        "gain_first_round": 0.06,
        "gain_geomean": 0.08,
        "rate": 1.08 * paper_scores["max_slnr"].slot_rate.mean(),
        "sum_rate": 6 * entry["rate"],
        "bits_per_slot": 6,
        "bits_per_slot_unicast": 30,
        "bits_per_bs": 1,
        "episodes": 40,
    }
    assert {key: entry[key] for key in expected} == pytest.approx(expected, abs=1e-5)


def test_fairness_of_known_rates(make_scores):
    user_rate = np.array([[1, 4], [6, 0]], dtype=np.float32)
    scores = replace(make_scores(1, episodes=2, n_cells=2), user_rate=user_rate)
    entry = summarise_all({"max_slnr": scores})["max_slnr"]
    assert entry["jain"] == pytest.approx((25 / 34 + 1 / 2) / 2)
    assert entry["rate_geomean"] == pytest.approx((2 + 0) / 2)
    assert entry["rate_p5"] == pytest.approx(0.15)
    assert entry["silenced"] == 0.25


def test_wmmse_is_compared_on_its_own_episodes(paper_scores):
    paper_scores["dqn"].slot_rate[10:] = 0
    metrics = summarise_all(paper_scores)
    assert metrics["wmmse"]["gain"] == pytest.approx(0.2)
    assert metrics["dqn"]["gain"] < -0.5
    assert metrics["dqn"]["gain_on_wmmse_episodes"] == pytest.approx(0.08, abs=1e-6)
    assert metrics["dqn"]["share_of_wmmse"] == pytest.approx(0.9)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("episodes", "rate"), [(1, 1), (1, 0), (5, 0)])
def test_what_is_undefined_is_null(make_scores, episodes, rate):
    scores = make_scores(rate, episodes=episodes)
    metrics = summarise_all({"max_slnr": scores, "wmmse": scores})
    entry = json.loads(json.dumps(metrics, allow_nan=False))["wmmse"]
    assert (entry["rate_ci95"] is None) == (episodes == 1)
    assert (entry["gain"] is None) == (rate == 0)


def test_a_short_reference_is_refused(make_scores):
    with pytest.raises(InputError, match="40 episodes and its reference 5"):
        summarise_all({"dqn": make_scores(1), "max_slnr": make_scores(1, episodes=5)})


def test_scoring_and_config_checks_import_nothing_that_draws():
    code = (
        "import sys, pipeline.report.tables, pipeline.report.plot_spec;"
        "print({'matplotlib', 'pandas', 'torch'} & set(sys.modules))"
    )
    root = Path(__file__).parents[2]
    assert subprocess.check_output([sys.executable, "-c", code], cwd=root, text=True) == "set()\n"
