"""Best response, which is the paper's protocol with every channel known at each choice."""

import numpy as np

from pipeline.radio.beams.actions import action_beams, action_gains, action_rates
from pipeline.radio.bits import from_bits
from pipeline.radio.channels import Channels
from pipeline.radio.rates import link_gains
from pipeline.settings.learning import check_scale
from pipeline.simulator.interface import HUB, Centralised, HubView, Setup


class BestResponse(Centralised):
    """The hub tells each BS in turn the weights β that maximise the present sum rate.

    In a network of more than 19 cells, that is the sum rate of the 19 nearest to the BS.

    Under bursty traffic, a weight that does not matter now is 1, ready for the next file.
    """

    def check(self, channels: Channels) -> None:
        check_scale("best_response", channels.n_cells, channels.topology.group)

    def reset(self, setup: Setup) -> None:
        super().reset(setup)
        topology = setup.topology
        self._actions = np.full((setup.episodes, topology.n_cells), 2**topology.group - 1)
        self._n_replies = 0

    def reply_bits(self) -> int:
        return self._n_replies * self.setup.topology.group

    def solve(self, hub: HubView) -> np.ndarray:
        topology, acting = self.setup.topology, hub.local.acting
        h = topology.in_own_order(hub.channels)
        gains = link_gains(hub.channels, action_beams(h, self._actions, topology.group))
        table = action_gains(h[:, acting], topology.group)
        value = action_rates(table, gains, hub.weight, topology, acting, self.setup.system.link.cap)
        self._actions[:, acting], self._n_replies = value.argmax(-1), int((acting != HUB).sum())
        if self.setup.system.traffic.bursty:
            best = self._actions[:, acting]
            idle = np.abs(h[:, acting, : topology.group]).sum(-1) == 0
            free = idle[..., :1] | (idle & (best[..., None] % 2 == 1))
            self._actions[:, acting] = best | from_bits(free)
        return action_beams(hub.local.channels, self._actions, topology.group, hub.local.error)
