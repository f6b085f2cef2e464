"""Centralised WMMSE, on present or on aged channels."""

from collections import deque

import numpy as np
from scipy.special import ndtri

from pipeline.radio import slnr_beams
from pipeline.radio.beams.wmmse import wmmse_beams
from pipeline.radio.rates import link_gains, rates
from pipeline.settings import WmmseOptions
from pipeline.simulator.backhaul import BITS_PER_COMPLEX
from pipeline.simulator.interface import Centralised, HubView, Setup


class Wmmse(Centralised):
    """The hub runs WMMSE to convergence from Max-SLNR, afresh in each slot, and sends the beams."""

    def __init__(self, options: WmmseOptions | None = None) -> None:
        self.options = options or WmmseOptions()

    def reset(self, setup: Setup) -> None:
        super().reset(setup)
        self._past: deque[np.ndarray] = deque(maxlen=self.options.age_slots + 1)

    def reply_bits(self) -> int:
        return BITS_PER_COMPLEX * self.setup.topology.n_cells * self.setup.n_antennas

    def solve(self, hub: HubView) -> np.ndarray | None:
        self._past.append(hub.channels)
        if not hub.scored:
            return None
        h, topology, options = self._past[0], self.setup.topology, self.options
        starts = [slnr_beams(h[:, np.arange(topology.n_cells)[:, None], topology.order], 0)]
        if options.restarts:
            shape = (options.restarts, *starts[0].shape[1:], 2)
            drawn = ndtri(self.setup.uniform(hub.local.slot, shape)) @ (1, 1j)
            starts.extend((drawn / np.linalg.norm(drawn, axis=-1, keepdims=True)).swapaxes(0, 1))
        found = np.stack(
            [
                wmmse_beams(h, hub.weight, s, options.tolerance, options.max_iterations)
                for s in starts
            ]
        )
        best = (rates(link_gains(h, found)) * hub.weight).sum(-1).argmax(0)
        return found[best, np.arange(len(h))].astype(np.complex64)
