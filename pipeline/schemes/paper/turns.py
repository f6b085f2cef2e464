"""The paper's protocol, in which BSs take turns to choose binary weights β and broadcast them.

Inside the package, an action is in its BS's own order. Bit k is the weight on member k of that BS's
neighbourhood, so bit 0 is the weight on its own user.
"""

import numpy as np

from pipeline.radio import slnr_beams
from pipeline.radio.beams.actions import action_beams
from pipeline.radio.bits import from_bits, to_bits
from pipeline.radio.rates import link_gains, rates, signal_and_interference
from pipeline.radio.topology import Topology
from pipeline.simulator.interface import Inbox, Message, Scheme, Setup, View
from pipeline.simulator.single_beam import SingleBeamResult


class TakingTurns(Scheme):
    """The protocol without the rule that chooses the weights. A subclass defines `choose`."""

    known: np.ndarray
    """[episode, bs, member]: the last action that each BS received from each member."""

    def choose(self, view: View) -> np.ndarray:
        """Return the actions [episode, acting BS]."""
        raise NotImplementedError

    def reset(self, setup: Setup) -> None:
        super().reset(setup)
        topology = setup.topology
        self.known = np.full((setup.episodes, *topology.neighbours.shape), 2**topology.group - 1)

    def send(self, view: View, exchange: int) -> Message:
        return Message(view.acting, to_bits(self.choose(view), self.setup.topology.group))

    def receive(self, inbox: Inbox, exchange: int) -> None:
        self.known[inbox.arrived] = from_bits(inbox.bits[inbox.arrived])

    def beams(self, view: View) -> np.ndarray:
        return action_beams(
            view.channels, self.known[..., 0], self.setup.topology.group, view.error
        )


def starting_rates(h: np.ndarray, local: np.ndarray, cap: float) -> np.ndarray:
    """Return the rates [..., user] before the first turn, when every β is 1.

    `h` is the true channels [..., bs, user, antenna]. `local` is the same channels as each BS knows
    them, in its own order.
    """
    return rates(link_gains(h, slnr_beams(local, 0)), cap=cap)


def first_change(slot: SingleBeamResult, cap: float) -> np.ndarray:
    """Return the change of rate [episode, user] in slot 0, measured against Max-SLNR.

    The Max-SLNR beams were never sent, and delivered no transport blocks. Both rates are therefore
    Shannon rates, whatever the link is.
    """
    return rates(slot.gains, cap=cap) - starting_rates(slot.channels, slot.view.channels, cap)


def weight_matrix(known: np.ndarray, topology: Topology, bs: np.ndarray) -> np.ndarray:
    """Return the weights β[episode, bs, from member, to member] as the BSs `bs` know them.

    `known` holds their received actions [episode, bs, member]. A member has no weight on a cell
    outside its own neighbourhood, and that entry is 0.
    """
    members = topology.neighbours[bs]
    position = topology.position[members[:, :, None], members[:, None, :]]
    return (known[..., None] >> position.clip(max=topology.group)) & 1


def action_rates(
    table: np.ndarray,
    gains: np.ndarray,
    weight: np.ndarray,
    topology: Topology,
    bs: np.ndarray,
    cap: float,
) -> np.ndarray:
    """Return the weighted sum rate near a BS for each of its actions, with the other BSs fixed.

    The inputs are the gain table[episode, bs, action, cell] of the BSs `bs`, the network's present
    gains[episode, bs, cell], and weight[episode, cell]. The result is [episode, bs, action] in
    bit/s/Hz, and adds Shannon rates up to `cap`.
    """
    members = topology.order[bs, : table.shape[-1]]
    others = bs[:, None] != np.arange(topology.n_cells)
    without = signal_and_interference(gains[:, None] * others[..., None])
    signal, rest = (np.take_along_axis(x, members[None], -1)[:, :, None] for x in without)
    sinr = signal / (rest + table)
    sinr[..., 0] = table[..., 0] / rest[..., 0]
    return (np.log2(1 + sinr).clip(max=cap) @ weight[:, members, None])[..., 0]
