"""Centralised WMMSE: on present, aged or predicted channels, from one start or from many."""

from collections import deque

import numpy as np
from scipy.special import ndtri

from pipeline.errors import require
from pipeline.radio import slnr_beams
from pipeline.radio.beams.actions import allowing_for
from pipeline.radio.beams.capped_wmmse import capped_wmmse_beams, expected_sinr, sum_rate
from pipeline.radio.beams.priced import priced_beams
from pipeline.radio.channels import Channels
from pipeline.settings import System
from pipeline.settings.schemes import WmmseOptions
from pipeline.simulator.backhaul import BITS_PER_COMPLEX
from pipeline.simulator.estimates import as_estimated, fitting_sample
from pipeline.simulator.interface import Centralised, HubView, Setup
from pipeline.simulator.prediction import Past, Predictor, unit_series

_LOG_PRICE_MEAN, _LOG_PRICE_SPREAD = -3.0, 3.0
"""Of the priced starts. So wide a spread makes each start protect a different set of users."""


class Wmmse(Centralised):
    """The hub runs WMMSE to convergence from Max-SLNR, afresh in each slot, and sends the beams."""

    def __init__(self, options: WmmseOptions | None = None) -> None:
        self.options = options or WmmseOptions()

    def reset(self, setup: Setup) -> None:
        super().reset(setup)
        self._past: deque[HubView] = deque(maxlen=self.options.age_slots + 1)

    def reply_bits(self) -> int:
        return BITS_PER_COMPLEX * (self.setup.topology.n_cells - 1) * self.setup.n_antennas

    def solve(self, hub: HubView) -> np.ndarray | None:
        self._past.append(hub)
        return self.best_beams(hub, self._past[0].channels, hub.error) if hub.scored else None

    def best_beams(self, hub: HubView, h: np.ndarray, error: np.ndarray | None) -> np.ndarray:
        """The best that any start climbs to, for h and the variance of its error."""
        max_sinr = self.setup.system.link.max_sinr
        terms = self.options.tolerance, self.options.max_iterations, error, max_sinr
        starts = self._starts(hub.local.slot, h, error)
        found = np.stack([capped_wmmse_beams(h, hub.weight, start, *terms) for start in starts])
        best = sum_rate(expected_sinr(h, found, error), hub.weight, max_sinr).argmax(0)
        return found[best, np.arange(len(h))].astype(np.complex64)

    def _starts(self, slot: int, h: np.ndarray, error: np.ndarray | None) -> list[np.ndarray]:
        topology, options = self.setup.topology, self.options
        local = topology.in_own_order(h)
        error = None if error is None else topology.in_own_order(error)
        starts = [slnr_beams(allowing_for(error, local), 0)]
        if options.restarts:
            shape = (options.restarts, *starts[0].shape[1:], 2)
            drawn = ndtri(self.setup.uniform(slot, shape)) @ (1, 1j)
            starts.extend((drawn / np.linalg.norm(drawn, axis=-1, keepdims=True)).swapaxes(0, 1))
        drawn = ndtri(self.setup.uniform(slot, (options.priced_starts, topology.n_cells)))
        for prices in np.exp(_LOG_PRICE_MEAN + _LOG_PRICE_SPREAD * drawn).swapaxes(0, 1):
            # With no interference to drown it no BS starts silent, which WMMSE would never undo.
            starts.append(
                priced_beams(local, prices[:, topology.order], np.zeros(h.shape[:2]), error)[0]
            )
        return starts


class PredictingWmmse(Wmmse):
    """The hub predicts the present channels from those that reached it, and fills gaps likewise."""

    _predictor: Predictor | None = None

    def check(self, channels: Channels) -> None:
        require(
            channels.users_per_cell == 1,
            "wmmse_predicted follows one user per cell: use wmmse_delayed with several.",
        )

    def fit(self, training: Channels, system: System) -> None:
        h = fitting_sample(training)
        truth, seen = unit_series(h), unit_series(as_estimated(h, system), like=h)
        self._predictor = predictor = Predictor.fit(seen)
        age = min(self.options.age_slots + system.backhaul.delay_slots, h.shape[1] - 1)
        last = h.shape[1] - 1 - age
        weights = predictor.ahead(last + 1, age)[: last + 1]
        guess = seen[:, last::-1][:, : len(weights)] @ weights
        self._error = float(np.mean(np.abs(guess - truth[:, -1]) ** 2)) if len(truth) else 0.0

    def reset(self, setup: Setup) -> None:
        super().reset(setup)
        require(self._predictor is not None, "wmmse_predicted is not fitted: call its `fit`.")
        self._history: Past | None = None
        self._gain_sum = np.zeros(1)

    def solve(self, hub: HubView) -> np.ndarray | None:
        assert self._predictor is not None
        predictor, slot = self._predictor, hub.local.slot
        self._past.append(hub)
        if self._history is None:
            self._history = Past(predictor.order, hub.channels.astype(np.complex128))
        history, oldest = self._history, self._past[0]
        if oldest.fresh is not None and slot >= self.options.age_slots:
            arrived = oldest.fresh[..., None, None] | (history.count == 0)
            guess = history.weighted(predictor.ahead(history.count, 1))
            history.add(np.where(arrived, oldest.channels, guess))
        self._gain_sum = self._gain_sum + (np.abs(oldest.channels) ** 2).mean(-1)
        if not hub.scored:
            return None
        age = slot + 1 - history.count
        h = (
            history.weighted(predictor.ahead(history.count, age))
            if history.count
            else oldest.channels
        )
        return self.best_beams(
            hub, h.astype(np.complex64), self._error * self._gain_sum / (slot + 1)
        )
