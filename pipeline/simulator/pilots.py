"""Channels that are learned from noisy uplink pilots every few slots, and a filter for them."""

from dataclasses import dataclass

import numpy as np

from pipeline.radio.beams.compiling import kernel, over_rows
from pipeline.radio.draws import Draws
from pipeline.radio.rates import amplitudes
from pipeline.settings import System
from pipeline.simulator.prediction import window_covariance

_PILOTS = 8
"""The past pilots that the filter reads."""
_NOISE_DB = np.arange(-30.0, 41, 2)
"""There is a filter for each of these ratios of a pilot's noise to its link's mean gain. The least
keeps a strong link's filter from trusting the fitted fading too far."""


@dataclass(frozen=True)
class PilotFilter:
    """Wiener's guess of a channel now, from its last pilots. A faint link is drawn towards zero."""

    weights: np.ndarray
    """[pilots known − 1, slots since the last, noise level, pilot], the latest pilot first."""
    error: np.ndarray
    """[pilots known − 1, slots since the last, noise level], for a link of gain 1."""

    @classmethod
    def fit(cls, series: np.ndarray, period: int) -> "PilotFilter":
        """For series[series, slot] of mean power 1, sounded every `period` slots."""
        length = min(_PILOTS * period, series.shape[1])
        covariance, pilots = window_covariance(series, length), max(1, length // period)
        weights = np.zeros((pilots, period, len(_NOISE_DB), pilots))
        error = np.zeros(weights.shape[:3])
        noise = 10 ** (_NOISE_DB / 10)[:, None, None]
        for known, age in np.ndindex(pilots, period):
            lags = min(age, length - 1) + period * np.arange(known + 1)
            among = covariance[np.ix_(lags, lags)] + noise * np.eye(known + 1)
            weights[known, age, :, : known + 1] = best = np.linalg.solve(among, covariance[0, lags])
            error[known, age] = covariance[0, 0] - best @ covariance[0, lags]
        return cls(weights.astype(np.float32), error.clip(0).astype(np.float32))


class Pilots:
    """A BS keeps its last pilot of each link until the next, unless it has a filter.

    A pilot's noise is the same on every link, but for what `csi_error_db` adds.
    """

    def __init__(
        self, mean_gain: np.ndarray, system: System, draws: Draws, wiener: PilotFilter | None
    ) -> None:
        self._gain, self._draws, self._wiener = mean_gain, draws, wiener
        self._period = system.sounding.period_slots
        noise = np.zeros(mean_gain.shape)
        if system.sounding.power_dbm is not None:
            unscaled = 10 ** ((system.noise_dbm - system.sounding.power_dbm) / 10)
            noise += unscaled * amplitudes(system, mean_gain.shape[1])[:, None] ** 2
        if system.csi_error_db is not None:
            noise += mean_gain * 10 ** (system.csi_error_db / 10)
        # An empty place sends no pilot.
        noise *= mean_gain.any(1, keepdims=True)
        self._spread = np.sqrt(noise).astype(np.float32)[..., None] if noise.any() else None
        edges = 10 ** ((_NOISE_DB[:-1] + _NOISE_DB[1:]) / 20)
        self._level = np.searchsorted(edges, noise / (mean_gain + 1e-30))

    def see(self, slot: int, h: np.ndarray) -> tuple[np.ndarray, np.ndarray | None]:
        """The estimate of h[row, bs, user, antenna], and if filtered its error[row, bs, user]."""
        count, age = divmod(slot, self._period)
        if slot == 0:
            kept = 1 if self._wiener is None else len(self._wiener.weights)
            self._past = np.zeros((kept, *h.shape), np.complex64)
        latest = self._past[count % len(self._past)]
        if age == 0:
            latest[:] = h
            if self._spread is not None:
                latest += self._spread * self._draws.complex_normal(f"pilot {slot}", h.shape[1:])
        if self._wiener is None:
            return latest.copy(), None
        known = min(count, len(self._past) - 1)
        lag_of_place = (count - np.arange(len(self._past))) % len(self._past)
        weights = np.ascontiguousarray(self._wiener.weights[known, age][:, lag_of_place])
        past = self._past.view(np.float32).reshape(len(self._past), self._level.size, -1)
        out = np.zeros(past.shape[1:], np.float32)
        over_rows(_weigh_rows, len(out), 2**16, past, self._level.ravel(), weights, out)
        error = self._gain * self._wiener.error[known, age][self._level]
        return out.view(np.complex64).reshape(h.shape), error


@kernel
def _weigh_rows(
    start: int, stop: int, past: np.ndarray, level: np.ndarray, weights: np.ndarray, out: np.ndarray
) -> None:
    for link in range(start, stop):
        for place in range(len(past)):
            weight = weights[level[link], place]
            for part in range(out.shape[1]):
                out[link, part] += weight * past[place, link, part]
