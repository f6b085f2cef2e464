"""The paired interval of a gain in the 5th percentile."""

import numpy as np
import pytest

from pipeline.report.statistics import quantile_gain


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
