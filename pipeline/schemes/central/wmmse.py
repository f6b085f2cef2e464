"""Centralised WMMSE, on present or outdated channels, from one start or from many."""

from collections import deque

import numpy as np
from scipy.special import ndtri

from pipeline.radio import slnr_beams
from pipeline.radio.beams.actions import allowing_for
from pipeline.radio.beams.capped_wmmse import expected_sinr, from_each_start, sum_rate
from pipeline.radio.beams.priced import priced_beams
from pipeline.radio.bits import BITS_PER_COMPLEX
from pipeline.settings.schemes import WmmseOptions
from pipeline.simulator.interface import Centralised, HubView, Setup

_LOG_PRICE_MEAN, _LOG_PRICE_STD = -3.0, 3.0
"""The distribution of the log prices in a priced start.

It is so wide that each start protects a different set of users.
"""


class Wmmse(Centralised):
    """In each slot, the hub runs WMMSE from Max-SLNR until it converges, and sends the beams.

    No beam depends on an earlier one, so only the slots that the metrics read are solved. All are
    solved if beams are exported, and with a scheduler, several antennas at a user, an NR link or
    bursty traffic.
    """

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
        """Return the best solution over all starts, for channels h with this error variance."""
        max_sinr = self.setup.system.link.max_sinr
        settings = self.options.tolerance, self.options.max_iterations, error, max_sinr
        starts = self._starts(hub.local.slot, h, error)
        solutions = from_each_start(h, hub.weight, starts, *settings)
        best = sum_rate(expected_sinr(h, solutions, error), hub.weight, max_sinr).argmax(0)
        return solutions[best, np.arange(len(h))].astype(np.complex64)

    def _starts(self, slot: int, h: np.ndarray, error: np.ndarray | None) -> list[np.ndarray]:
        """Return the starting beams: Max-SLNR, then random beams, then beams at random prices."""
        topology, options = self.setup.topology, self.options
        local = topology.in_own_order(h)
        error = None if error is None else topology.in_own_order(error)
        starts = [slnr_beams(allowing_for(error, local), 0)]
        if options.restarts:
            shape = (options.restarts, *starts[0].shape[1:], 2)
            drawn = ndtri(self.setup.uniform(slot, shape)) @ (1, 1j)
            starts.extend((drawn / np.linalg.norm(drawn, axis=-1, keepdims=True)).swapaxes(0, 1))
        drawn = ndtri(self.setup.uniform(slot, (options.priced_starts, topology.n_cells)))
        for prices in np.exp(_LOG_PRICE_MEAN + _LOG_PRICE_STD * drawn).swapaxes(0, 1):
            # WMMSE never revives a silent BS. With zero own interference, no priced beam is silent.
            starts.append(
                priced_beams(local, prices[:, topology.order], np.zeros(h.shape[:2]), error)[0]
            )
        return starts
