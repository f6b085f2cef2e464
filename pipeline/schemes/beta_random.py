"""Beta-random: the paper's beams with weights chosen by coin toss."""

import numpy as np

from pipeline.radio import binary_beams
from pipeline.schemes.base import Scheme, View


class BetaRandom(Scheme):
    """On its turn a BS draws each β uniformly. Nobody needs to know, so nothing is sent."""

    def beams(self, view: View) -> np.ndarray:
        topology = self.setup.topology
        if view.slot == 0:
            self._actions = np.full(view.weight.shape, 2**topology.group - 1)
        drawn = self.setup.uniform(view.slot, (topology.n_cells,)) * 2**topology.group
        self._actions[:, view.acting] = drawn[:, view.acting]
        return binary_beams(view.channels[:, :, : topology.group], self._actions, 0)
