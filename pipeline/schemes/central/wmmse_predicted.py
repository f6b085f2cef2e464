"""Centralised WMMSE on the hub's prediction of channels that arrive late or are lost.

Under bursty traffic, a link is predicted from only the slots since its user began to sound.
"""

import copy
from collections import deque

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from pipeline.errors import require
from pipeline.radio.channels import Channels
from pipeline.schemes.bursty import Runs
from pipeline.schemes.central.wmmse import Wmmse
from pipeline.settings import System
from pipeline.settings.schemes import PredictedWmmseOptions, WmmseOptions
from pipeline.simulator.interface import HubView, Setup
from pipeline.simulator.knowledge.sounding.estimates import as_estimated
from pipeline.simulator.knowledge.sounding.filters import fitting_sample
from pipeline.simulator.knowledge.sounding.prediction import ORDER, Past, Predictor, unit_series

_WINDOW_SLOTS = 24
_WINDOW_STEP_SLOTS = 8
_DIAGONAL_LOADING = 1e-7
"""This diagonal loading keeps the Wiener filter from amplifying rounding errors."""


class _GapFillingPredictor:
    """A linear predictor, with one autoregressive model for all links.

    A lost slot is filled with its own prediction.
    """

    def __init__(self, truth: np.ndarray, estimates: np.ndarray, age: int) -> None:
        self._predictor = Predictor.fit(estimates)
        last = estimates.shape[1] - 1 - age
        weights = self._predictor.ahead(last + 1, age)[: last + 1]
        prediction = estimates[:, last::-1][:, : len(weights)] @ weights
        self._error = float(np.mean(np.abs(prediction - truth[:, -1]) ** 2)) if len(truth) else 0.0

    def start(self, first: np.ndarray) -> None:
        self._first, self._past = first, Past(self._predictor.order, first.astype(np.complex128))

    def add(self, channels: np.ndarray, fresh: np.ndarray, young: np.ndarray) -> None:
        """A link that is young[episode, bs, user] has too short a past to fill a gap from."""
        past = self._past
        prediction = past.weighted(self._predictor.ahead(past.count, 1))
        kept = fresh[..., None] | young | (past.count == 0)
        past.add(np.where(kept[..., None], channels, prediction))

    def predict(self, slot: int, known: int) -> tuple[np.ndarray, np.ndarray | float]:
        """Return that slot's channels, and their error variance as a share of a link's gain.

        At most the last `known` slots are read.
        """
        count = self._past.count
        weights = self._predictor.ahead(min(count, known), slot + 1 - count)
        return self._past.weighted(weights) if count else self._first, self._error


class _WienerPredictor:
    """A Wiener predictor for each BS, from only those of its recent slots that arrived.

    With R the covariance of those slots and r their covariance with the present, the weights are
    R⁻¹ r and the error variance is σ² − rᵀ R⁻¹ r. A Kalman filter would give the same on that
    window.
    """

    def __init__(self, truth: np.ndarray, estimates: np.ndarray, age: int) -> None:
        window = min(_WINDOW_SLOTS, estimates.shape[1] - age)
        now, past = (
            sliding_window_view(series, window + age, axis=1)[:, ::_WINDOW_STEP_SLOTS]
            for series in (truth, estimates)
        )
        rows = np.concatenate([now[..., -1:], past[..., window - 1 :: -1]], -1)
        rows = rows.reshape(-1, 1 + window)
        # Index 0 is the true present channel. The slots that may have arrived follow, latest first.
        self._covariance = (rows.T @ rows.conj()).real / max(1, len(rows))

    def start(self, first: np.ndarray) -> None:
        self._first = first
        self._past: deque[tuple[np.ndarray, np.ndarray]] = deque(maxlen=len(self._covariance) - 1)

    def add(self, channels: np.ndarray, fresh: np.ndarray, young: np.ndarray) -> None:
        arrived = fresh | (not self._past)  # The hub starts with the first slot's channels.
        self._past.appendleft((channels, np.broadcast_to(arrived, channels.shape[:2])))

    def predict(self, slot: int, known: int) -> tuple[np.ndarray, np.ndarray | float]:
        """As `_GapFillingPredictor.predict`."""
        if not self._past:
            return self._first, 0.0
        read = list(self._past)[:known]
        past, arrived = (np.stack(each, axis=-1) for each in zip(*read, strict=True))
        arrived[..., -1] |= ~arrived.any(-1)  # The hub's last copy stands in for the oldest slot.
        lags = slice(1, 1 + len(read))
        covariance = self._covariance[lags, lags] * (arrived[..., None] & arrived[..., None, :])
        cross_covariance = self._covariance[0, lags] * arrived
        loading = _DIAGONAL_LOADING * np.eye(len(read))
        weights = np.linalg.solve(covariance + loading, cross_covariance[..., None])[..., 0]
        prediction = np.einsum("ebual,ebl->ebua", past, weights)
        error = (self._covariance[0, 0] - np.vecdot(weights, cross_covariance)).clip(0)
        return prediction, error[..., None]


class PredictingWmmse(Wmmse):
    """The hub predicts the channels from those that arrived, and allows for the error."""

    fitted_attributes: tuple[str, ...] = ("_predictor",)

    def __init__(self, options: WmmseOptions | None = None) -> None:
        super().__init__(options)
        wiener = isinstance(options, PredictedWmmseOptions) and options.predictor == "wiener"
        self._predictor_class = _WienerPredictor if wiener else _GapFillingPredictor
        self._predictor: _WienerPredictor | _GapFillingPredictor | None = None

    def check(self, channels: Channels) -> None:
        require(
            channels.users_per_cell == 1,
            "wmmse_predicted follows one user per cell: use wmmse_delayed with several.",
        )

    def fit(self, training: Channels, system: System) -> None:
        h = fitting_sample(training)
        truth, estimates = unit_series(h), unit_series(as_estimated(h, system), like=h)
        age = min(self.options.age_slots + system.backhaul.delay_slots, h.shape[1] - 1)
        self._predictor = self._predictor_class(truth, estimates, age)

    def reset(self, setup: Setup) -> None:
        super().reset(setup)
        require(self._predictor is not None, "wmmse_predicted is not fitted: call its `fit`.")
        self._gain_sum, self._heard_slots = np.zeros(1), np.zeros((), dtype=int)
        self._runs = Runs()

    def solve(self, hub: HubView) -> np.ndarray | None:
        assert self._predictor is not None
        self._past.append(hub)
        slot, oldest = hub.local.slot, self._past[0]
        if slot == 0:
            self._running = copy.copy(self._predictor)  # The fit itself keeps no channels.
            self._running.start(hub.channels)
        bursty = self.setup.system.traffic.bursty
        if oldest.fresh is not None and slot >= self.options.age_slots:
            self._runs.add(oldest.channels)
            young = bursty & (self._runs.slots <= ORDER)
            self._running.add(oldest.channels, oldest.fresh, young)
        self._gain_sum = self._gain_sum + (np.abs(oldest.channels) ** 2).mean(-1)
        if not hub.scored:
            return None
        if bursty:
            self._heard_slots = self._heard_slots + oldest.channels.any(-1)
            return self.best_beams(hub, *self._from_runs(slot, oldest.channels))
        h, share = self._running.predict(slot, _WINDOW_SLOTS)
        return self.best_beams(hub, h.astype(np.complex64), share * self._gain_sum / (slot + 1))

    def _from_runs(self, slot: int, like: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the channels and their error variance, which are both zero to an idle user."""
        h, share = np.zeros_like(like), np.zeros(like.shape[:-1])
        known = self._runs.slots.clip(max=_WINDOW_SLOTS)
        for count in np.unique(known[known > 0]).tolist():
            predicted, error = self._running.predict(slot, count)
            h[known == count] = predicted[known == count]
            share = np.where(known == count, error, share)
        return h, share * self._gain_sum / self._heard_slots.clip(1)
