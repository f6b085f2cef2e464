"""The intervals of the 5th percentile and of a paired gain in it."""

import numpy as np
import pytest
from scipy import stats

from pipeline.report.statistics import _errors_of_means, quantile_gain, quantiles


def test_the_interval_covers_the_true_gain_and_pairing_narrows_it():
    rng, paired, apart = np.random.default_rng(0), [], []
    for _ in range(300):
        base = rng.normal(0, 0.3, (20, 1)) + rng.normal(size=(20, 100))
        one, other = np.exp(base + rng.normal(0, 0.2, (2, 20, 100)))
        paired.append(quantile_gain(1.1 * one, other, 0.05))
        apart.append(quantile_gain(1.1 * one, other[::-1], 0.05))
    value, ci95 = np.array(paired).T
    assert (abs(value - 0.1) < ci95).mean() == pytest.approx(0.95, abs=0.04)
    assert ci95.mean() < 0.5 * np.array(apart)[:, 1].mean()


def test_the_intervals_cover_the_truth_when_files_take_a_few_whole_slots():
    rng, covered = np.random.default_rng(0), []
    # A file takes ⌈exp(μ + z / 2)⌉ slots. The 95th percentiles are ⌈3.07⌉ = 4 and ⌈4.90⌉ = 5.
    for _ in range(300):
        z = 0.3 * rng.normal(size=(8, 1)) + 0.81**0.5 * rng.normal(size=(8, 100))
        z = z + 0.1**0.5 * rng.normal(size=(2, 8, 100))
        one, other = 1 / np.ceil(np.exp(np.array([0.3, 0.767])[:, None, None] + z / 2))
        estimates = quantile_gain(one, other, 0.05), quantiles(one, [0.05])[0]
        value, ci95 = np.array(estimates).T
        covered.append(abs(value - [5 / 4 - 1, 1 / 4]) <= ci95 + 1e-9)
    assert np.mean(covered, axis=0).min() > 0.93


@pytest.mark.parametrize("episodes", [2, 5, 40])
def test_the_errors_of_two_means_give_the_paired_t_interval_of_their_difference(episodes):
    x, noise = np.random.default_rng(0).normal(size=(2, episodes))
    x, y = (each - each.mean() for each in (x, 2 * x + noise))
    half = np.quantile(abs(np.subtract(*_errors_of_means(x, y))), 0.95)
    assert half == pytest.approx(stats.ttest_rel(x, y).confidence_interval().high, rel=0.02)


def test_a_scheme_gains_exactly_nothing_over_itself_and_the_interval_is_finite_near_zero():
    rates = 1 / np.random.default_rng(0).integers(1, 4, size=(4, 50))
    rates[0, :8] = 0
    assert quantile_gain(rates, rates, 0.05) == (0, 0)
    assert 0 < quantile_gain(rates + 0.1, rates, 0.05).ci95 < np.inf
