"""Centralised WMMSE: on present or aged channels, from one start or from many."""

from collections import deque

import numpy as np
from scipy.special import ndtri

from pipeline.radio import slnr_beams
from pipeline.radio.beams.actions import allowing_for
from pipeline.radio.beams.capped_wmmse import expected_sinr, from_each_start, sum_rate
from pipeline.radio.beams.priced import priced_beams
from pipeline.settings.schemes import WmmseOptions
from pipeline.simulator.backhaul import BITS_PER_COMPLEX
from pipeline.simulator.interface import Centralised, HubView, Setup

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
        found = from_each_start(h, hub.weight, starts, *terms)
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
