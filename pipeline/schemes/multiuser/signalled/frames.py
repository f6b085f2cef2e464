"""Messages of a fixed length over a backhaul that carries a few bits in each slot.

Every BS sends its even share of the budget in every slot, whether it has news or not, so the
timing tells nothing. The bits form frames, back to back. All BSs know from the slot's number where
a frame begins, and a receiver drops a frame of which it has missed a bit.
"""

import numpy as np

from pipeline.errors import require
from pipeline.radio.bits import from_bits, to_bits
from pipeline.simulator.interface import Inbox, Message, Setup

MOST_BITS = 512
"""A BS sends at most this many bits in a slot, whatever the budget."""


def bits_per_bs(setup: Setup) -> int:
    """The whole bits that every BS can send in every slot."""
    budget, group = setup.bit_budget, setup.topology.group
    require(
        not 0 < budget < group,
        f"backhaul.bits={budget} is under one bit for each of a neighbourhood's {group} BSs, which "
        f"mu_muting and mu_pmi need: set it to 0, or to {group} or more.",
    )
    return min(budget // group, MOST_BITS) * (group > 1)


class Frames:
    """The frames of one batch of episodes. Each is a whole number of `width` bits."""

    def __init__(self, setup: Setup, width: int) -> None:
        self._width, self._bits = width, bits_per_bs(setup)
        self._delay_slots = setup.system.backhaul.delay_slots
        rows = setup.episodes, setup.topology.n_cells
        self._unsent = np.zeros((*rows, 0), np.uint8)
        self._received = np.zeros((*rows, setup.topology.group - 1, 0), np.uint8)
        self._arrived = np.zeros(self._received.shape, dtype=bool)

    @property
    def due(self) -> int:
        """How many frames each BS must begin now, to fill this slot's bits."""
        return max(0, -(-(self._bits - self._unsent.shape[-1]) // self._width))

    def send(self, frames: np.ndarray) -> Message:
        """This slot's broadcast, given the frames[episode, bs, frame] that are `due`."""
        new = to_bits(frames, self._width).reshape(*frames.shape[:2], -1)
        bits, self._unsent = np.split(np.concatenate([self._unsent, new], -1), [self._bits], -1)
        return Message(np.arange(bits.shape[1]), bits)

    def receive(self, inbox: Inbox) -> tuple[np.ndarray, np.ndarray]:
        """The frames [episode, bs, neighbour, frame] that are complete now, and which came whole.

        Neighbour 0 is member 1 of the BS's neighbourhood.
        """
        bits = inbox.bits[:, :, 1:].astype(np.uint8)
        arrived = np.broadcast_to(inbox.arrived[:, :, 1:, None], bits.shape)
        # With a delay, a BS's own message comes at once and in an inbox by itself.
        if not (self._delay_slots and inbox.arrived[..., 0].all()):
            self._received = np.concatenate([self._received, bits], -1)
            self._arrived = np.concatenate([self._arrived, arrived], -1)
        count = self._received.shape[-1] // self._width
        shape = *bits.shape[:3], count, self._width
        bits, self._received = np.split(self._received, [count * self._width], -1)
        whole, self._arrived = np.split(self._arrived, [count * self._width], -1)
        return from_bits(bits.reshape(shape)), np.all(whole.reshape(shape), axis=-1)
