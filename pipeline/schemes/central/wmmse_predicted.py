"""Centralised WMMSE on the hub's prediction of channels that reach it late, or not at all."""

from collections import deque

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from pipeline.errors import require
from pipeline.radio.channels import Channels
from pipeline.schemes.central.wmmse import Wmmse
from pipeline.settings import System
from pipeline.settings.schemes import PredictedWmmseOptions, WmmseOptions
from pipeline.simulator.estimates import as_estimated, fitting_sample
from pipeline.simulator.interface import HubView, Setup
from pipeline.simulator.prediction import Past, Predictor, unit_series

_WINDOW_SLOTS = 24
_WINDOW_STEP_SLOTS = 8
_MODEL_NOISE = 1e-7
"""Keeps the Wiener weights of noise-free channels from amplifying their rounding."""


class _Filling:
    """One autoregression for every link. A lost slot is filled with its own prediction."""

    def __init__(self, truth: np.ndarray, seen: np.ndarray, age: int) -> None:
        self._predictor = Predictor.fit(seen)
        last = seen.shape[1] - 1 - age
        weights = self._predictor.ahead(last + 1, age)[: last + 1]
        guess = seen[:, last::-1][:, : len(weights)] @ weights
        self._error = float(np.mean(np.abs(guess - truth[:, -1]) ** 2)) if len(truth) else 0.0

    def start(self, first: np.ndarray) -> None:
        self._first, self._past = first, Past(self._predictor.order, first.astype(np.complex128))

    def add(self, channels: np.ndarray, fresh: np.ndarray) -> None:
        past = self._past
        guess = past.weighted(self._predictor.ahead(past.count, 1))
        past.add(np.where(fresh[..., None, None] | (past.count == 0), channels, guess))

    def predict(self, slot: int) -> tuple[np.ndarray, np.ndarray | float]:
        """The channels in that slot, and their error variance as a share of each link's gain."""
        count = self._past.count
        weights = self._predictor.ahead(count, slot + 1 - count)
        return self._past.weighted(weights) if count else self._first, self._error


class _Wiener:
    """For each BS, the least-squares guess from just those of its last slots that arrived.

    It is what a Kalman filter would give from that window, and it knows its error in each slot.
    """

    def __init__(self, truth: np.ndarray, seen: np.ndarray, age: int) -> None:
        window = min(_WINDOW_SLOTS, seen.shape[1] - age)
        now, past = (
            sliding_window_view(series, window + age, axis=1)[:, ::_WINDOW_STEP_SLOTS]
            for series in (truth, seen)
        )
        rows = np.concatenate([now[..., -1:], past[..., window - 1 :: -1]], -1)
        rows = rows.reshape(-1, 1 + window)
        # Of the present truth, and then of the slots that may have arrived, the latest first.
        self._covariance = (rows.T @ rows.conj()).real / max(1, len(rows))

    def start(self, first: np.ndarray) -> None:
        self._first = first
        self._past: deque[tuple[np.ndarray, np.ndarray]] = deque(maxlen=len(self._covariance) - 1)

    def add(self, channels: np.ndarray, fresh: np.ndarray) -> None:
        arrived = fresh | (not self._past)  # The hub starts with the first slot's channels.
        self._past.appendleft((channels, np.broadcast_to(arrived, channels.shape[:2])))

    def predict(self, slot: int) -> tuple[np.ndarray, np.ndarray | float]:
        """As `_Filling.predict`."""
        if not self._past:
            return self._first, 0.0
        past, arrived = (np.stack(each, axis=-1) for each in zip(*self._past, strict=True))
        arrived[..., -1] |= ~arrived.any(-1)  # The hub's last copy stands in for the oldest slot.
        lags = slice(1, 1 + len(self._past))
        among = self._covariance[lags, lags] * (arrived[..., None] & arrived[..., None, :])
        wanted = self._covariance[0, lags] * arrived
        noise = _MODEL_NOISE * np.eye(len(self._past))
        weights = np.linalg.solve(among + noise, wanted[..., None])[..., 0]
        guess = np.einsum("ebual,ebl->ebua", past, weights)
        error = (self._covariance[0, 0] - np.vecdot(weights, wanted)).clip(0)
        return guess, error[..., None]


class PredictingWmmse(Wmmse):
    """The hub predicts the channels from those that reached it, and allows for the error."""

    def __init__(self, options: WmmseOptions | None = None) -> None:
        super().__init__(options)
        wiener = isinstance(options, PredictedWmmseOptions) and options.predictor == "wiener"
        self._kind = _Wiener if wiener else _Filling
        self._predictor: _Wiener | _Filling | None = None

    def check(self, channels: Channels) -> None:
        require(
            channels.users_per_cell == 1,
            "wmmse_predicted follows one user per cell: use wmmse_delayed with several.",
        )

    def fit(self, training: Channels, system: System) -> None:
        h = fitting_sample(training)
        truth, seen = unit_series(h), unit_series(as_estimated(h, system), like=h)
        age = min(self.options.age_slots + system.backhaul.delay_slots, h.shape[1] - 1)
        self._predictor = self._kind(truth, seen, age)

    def reset(self, setup: Setup) -> None:
        super().reset(setup)
        require(self._predictor is not None, "wmmse_predicted is not fitted: call its `fit`.")
        self._gain_sum = np.zeros(1)

    def solve(self, hub: HubView) -> np.ndarray | None:
        assert self._predictor is not None
        self._past.append(hub)
        slot, oldest = hub.local.slot, self._past[0]
        if slot == 0:
            self._predictor.start(hub.channels)
        if oldest.fresh is not None and slot >= self.options.age_slots:
            self._predictor.add(oldest.channels, oldest.fresh)
        self._gain_sum = self._gain_sum + (np.abs(oldest.channels) ** 2).mean(-1)
        if not hub.scored:
            return None
        h, share = self._predictor.predict(slot)
        return self.best_beams(hub, h.astype(np.complex64), share * self._gain_sum / (slot + 1))
