"""The baseline Beta-random, which maximises (6) with binary weights that are drawn at random."""

import numpy as np

from pipeline.paper.action import all_ones, beams_of
from pipeline.radio.bits import from_bits
from pipeline.simulator.interface import Scheme, View

_BITS_IN_A_DRAW = 53
"""One uniform float64 has this many random bits, so a larger neighbourhood needs more draws."""


class BetaRandom(Scheme):
    """On its turn, a BS draws each weight β uniformly. No other BS needs to be told."""

    def beams(self, view: View) -> np.ndarray:
        topology = self.setup.topology
        if view.slot == 0:
            self._actions = np.full(view.weight.shape, all_ones(topology))
        drawn = self.setup.uniform(view.slot, (topology.n_cells,)) * 2**topology.group
        if topology.group > _BITS_IN_A_DRAW:
            drawn = from_bits(self.setup.uniform(view.slot, topology.neighbours.shape) < 0.5)
        self._actions[:, view.acting] = drawn[:, view.acting]
        return beams_of(self._actions, view, topology)
