"""Linear prediction of channels from their own past, fitted on training data.

Every link is taken to be one stationary process times its own gain, so one set of weights serves
all. The estimate filter, the predicting hub of WMMSE and the hub of `hub_pricing` all build on it.
"""

from dataclasses import dataclass

import numpy as np

ORDER = 16
"""The number of past slots that a prediction reads."""
_MAX_SERIES = 20_000
_ROUNDING = 1e-9
"""This is added to each variance, to keep the weights for noise-free channels finite."""


def unit_series(h: np.ndarray, like: np.ndarray | None = None) -> np.ndarray:
    """[series, slot]: some of the coefficients of h[episode, slot, ...], each link of mean gain 1.

    With `like`, the links are chosen and scaled by their gains in that array.
    """
    like = h if like is None else like
    gain = np.square(np.abs(like), dtype=np.float64).mean(axis=(1, -1))
    series = np.moveaxis(h[..., 0], 1, -1)[gain > 0] / np.sqrt(gain[gain > 0])[:, None]
    return series[:: 1 + len(series) // _MAX_SERIES]


def window_covariance(series: np.ndarray, length: int) -> np.ndarray:
    """C[lag, lag] of `length` successive slots, the latest first.

    Averaging whole windows keeps it a covariance, where separate estimates of each lag would not.
    """
    starts = np.unique(np.linspace(0, series.shape[1] - length, 8).astype(int))
    windows = np.concatenate([series[:, start : start + length][:, ::-1] for start in starts])
    return (windows.T @ windows.conj()).real / max(1, len(windows))


@dataclass(frozen=True)
class Predictor:
    """The Wiener predictor of the next slot, from any number of past slots up to `order`."""

    weights: np.ndarray
    """[slots known, lag], the latest slot first."""
    variance: np.ndarray
    """[slots known]: the variance of the prediction's error, for a link of gain 1."""

    @classmethod
    def fit(cls, series: np.ndarray, noise: float = 0.0) -> "Predictor":
        """Fit to series[series, slot], as seen through further white noise of that variance."""
        order = min(ORDER, series.shape[1] - 1)
        covariance = window_covariance(series, order + 1) + (noise + _ROUNDING) * np.eye(order + 1)
        weights = np.zeros((order + 1, order))
        for known in range(1, order + 1):
            past = slice(1, known + 1)
            weights[known, :known] = np.linalg.solve(covariance[past, past], covariance[0, past])
        return cls(weights, covariance[0, 0] - weights @ covariance[0, 1:])

    @property
    def order(self) -> int:
        return self.weights.shape[1]

    def ahead(self, known: int, slots: int) -> np.ndarray:
        """[lag]: the weights that predict this many slots past the latest of `known` slots."""
        rows = list(np.eye(max(1, self.order)))
        for step in range(slots if self.order else 0):
            weights = self.weights[min(known + step, self.order)]
            rows.insert(0, weights @ np.array(rows[: self.order]))
        return rows[0]


class Past:
    """A ring buffer of the last slots of an array."""

    def __init__(self, order: int, like: np.ndarray) -> None:
        self._slots = np.zeros((max(1, order), *like.shape), like.dtype)
        self.count = 0

    def add(self, latest: np.ndarray) -> None:
        self._slots[-self.count % len(self._slots)] = latest
        self.count += 1

    def weighted(self, weights: np.ndarray) -> np.ndarray:
        """Σ weights[lag] times the slot that is `lag` before the latest."""
        total = np.zeros_like(self._slots[0])
        for lag, weight in enumerate(weights[: self.count].tolist()):
            total += weight * self._slots[(lag + 1 - self.count) % len(self._slots)]
        return total
