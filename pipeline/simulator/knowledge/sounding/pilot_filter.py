"""The prediction of a channel between two soundings, fitted on training data."""

from dataclasses import dataclass

import numpy as np

from pipeline.simulator.knowledge.sounding.prediction import window_covariance

_PILOTS = 8
"""The number of past pilots that the filter reads."""
NOISE_DB = np.arange(-30.0, 41, 2)
"""There is a filter for each of these ratios of a pilot's noise to its link's mean gain. The least
keeps a strong link's filter from trusting the fitted fading too far."""


@dataclass(frozen=True)
class PilotFilter:
    """The Wiener filter that predicts a channel from its last pilots, for a link of gain 1."""

    weights: np.ndarray
    """[pilots known − 1, slots since the last, noise level, pilot], the latest pilot first."""
    error: np.ndarray
    """[pilots known − 1, slots since the last, noise level], for a link of gain 1."""

    @classmethod
    def fit(cls, series: np.ndarray, period: int) -> "PilotFilter":
        """Fit to series[series, slot] of mean power 1, sounded every `period` slots."""
        length = min(_PILOTS * period, series.shape[1])
        covariance, pilots = window_covariance(series, length), max(1, length // period)
        weights = np.zeros((pilots, period, len(NOISE_DB), pilots))
        error = np.zeros(weights.shape[:3])
        noise = 10 ** (NOISE_DB / 10)[:, None, None]
        for known, age in np.ndindex(pilots, period):
            lags = min(age, length - 1) + period * np.arange(known + 1)
            among = covariance[np.ix_(lags, lags)] + noise * np.eye(known + 1)
            weights[known, age, :, : known + 1] = best = np.linalg.solve(among, covariance[0, lags])
            error[known, age] = covariance[0, 0] - best @ covariance[0, lags]
        return cls(weights.astype(np.float32), error.clip(0).astype(np.float32))

    def level(self, noise: np.ndarray) -> np.ndarray:
        """The index of the nearest noise level, for a pilot's noise over its received power."""
        return np.searchsorted(10 ** ((NOISE_DB[:-1] + NOISE_DB[1:]) / 20), noise)
