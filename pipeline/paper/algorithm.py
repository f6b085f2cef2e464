"""Algorithm 1, in which the BSs take turns to choose their weights β and to broadcast them.

The simulator runs the loop over the slots t. In each slot it calls `send`, `receive` and `beams`.
"""

import numpy as np

from pipeline.paper.action import all_ones, beams_of
from pipeline.radio.bits import from_bits, to_bits
from pipeline.simulator.interface import Inbox, Message, Scheme, Setup, View


class TakingTurns(Scheme):
    """The protocol without the rule that chooses the weights. A subclass defines `choose`."""

    known: np.ndarray
    """[episode, bs, member]: the last action that each BS received from each member."""

    def reset(self, setup: Setup) -> None:
        """Line 1: every weight starts at 1."""
        super().reset(setup)
        shape = (setup.episodes, *setup.topology.neighbours.shape)
        self.known = np.full(shape, all_ones(setup.topology))

    def choose(self, view: View) -> np.ndarray:
        """Line 12: return the actions [episode, acting BS]. `view.acting` is t mod N_C (line 3)."""
        raise NotImplementedError

    def send(self, view: View, exchange: int) -> Message:
        """Line 7: the acting BS broadcasts its new weights, which takes N_C bits.

        The paper has no idle BS. Here one has nothing to choose by, and so returns to line 1.
        """
        topology, busy = self.setup.topology, view.weight[:, view.acting] > 0
        actions = np.where(busy, self.choose(view), all_ones(topology))
        return Message(view.acting, to_bits(actions, topology.group))

    def receive(self, inbox: Inbox, exchange: int) -> None:
        """Every BS notes the weights that have reached it, its own among them."""
        self.known[inbox.arrived] = from_bits(inbox.bits[inbox.arrived])

    def beams(self, view: View) -> np.ndarray:
        """Every BS forms the beam of its last action, on the channels of this slot."""
        return beams_of(self.known[..., 0], view, self.setup.topology)
