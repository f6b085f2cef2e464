"""What the paper's protocol gives when each choice is made with every channel known."""

import numpy as np

from pipeline.radio import binary_beams, gain_table
from pipeline.radio.rates import link_gains
from pipeline.schemes.base import Centralised, HubView, Setup
from pipeline.schemes.turns import action_rates


class BestResponse(Centralised):
    """The hub tells each BS in turn the β that is best for the present sum rate.

    In a network larger than a neighbourhood, that is the sum rate of the BS's neighbourhood.
    """

    def reset(self, setup: Setup) -> None:
        super().reset(setup)
        topology = setup.topology
        self._actions = np.full((setup.episodes, topology.n_cells), 2**topology.group - 1)
        self._acting = 0

    def reply_bits(self) -> int:
        return self._acting * self.setup.topology.group

    def solve(self, hub: HubView) -> np.ndarray:
        topology, acting = self.setup.topology, hub.local.acting
        h = hub.channels[:, np.arange(topology.n_cells)[:, None], topology.neighbours]
        gains = link_gains(hub.channels, binary_beams(h, self._actions, 0))
        value = action_rates(gain_table(h[:, acting], 0), gains, hub.weight, topology, acting)
        self._actions[:, acting], self._acting = value.argmax(-1), len(acting)
        return binary_beams(hub.local.channels[:, :, : topology.group], self._actions, 0)
