"""Messages of a fixed length over a backhaul that carries a few bits in each slot.

Every BS sends its even share of the budget, whether it has news or not, so the timing tells
nothing. The bits form frames, back to back. All BSs know from the slot's number where a frame
begins, and a receiver drops a frame of which it has missed a bit.
"""

import math
from fractions import Fraction

import numpy as np

from pipeline.radio.bits import from_bits, to_bits
from pipeline.simulator.interface import Inbox, Message, Setup

MOST_BITS = 512
"""A BS sends at most this many bits in a slot, whatever the budget."""


def bits_per_bs(setup: Setup) -> Fraction:
    """What a BS sends in a slot: a whole number of bits, or else one bit in every few slots.

    In the second case all BSs send in the same slot, so the budget is kept only on average.
    """
    budget, group = setup.bit_budget, setup.topology.group
    if budget == 0 or group == 1:
        return Fraction(0)
    if budget < group:
        return Fraction(1, math.ceil(group / budget))
    return Fraction(min(budget // group, MOST_BITS))


class Frames:
    """The frames of one batch of episodes. Each is a whole number of `width` bits."""

    def __init__(
        self, setup: Setup, width: int, after: Fraction | int = 0, up_to: Fraction | None = None
    ) -> None:
        """Several kinds of frame may share a BS's bits. This one takes a range of them."""
        self._width, self._range = width, (after, bits_per_bs(setup) if up_to is None else up_to)
        self._delay_slots = setup.system.backhaul.delay_slots
        rows = setup.episodes, setup.topology.n_cells
        self._unsent = np.zeros((*rows, 0), np.uint8)
        self._received = np.zeros((*rows, setup.topology.group - 1, 0), np.uint8)
        self._arrived = np.zeros(self._received.shape, dtype=bool)

    def _bits_in(self, slot: int) -> int:
        others, with_own = (int((slot + 1) * rate) - int(slot * rate) for rate in self._range)
        return with_own - others

    def due(self, slot: int) -> int:
        """How many frames each BS must begin now, to fill this slot's bits."""
        return max(0, math.ceil((self._bits_in(slot) - self._unsent.shape[-1]) / self._width))

    def send(self, slot: int, frames: np.ndarray) -> Message | None:
        """This slot's broadcast, given the frames[episode, bs, frame] that are `due`."""
        count = self._bits_in(slot)
        new = to_bits(frames, self._width).reshape(*frames.shape[:2], -1)
        bits, self._unsent = np.split(np.concatenate([self._unsent, new], -1), [count], -1)
        return Message(np.arange(bits.shape[1]), bits) if count else None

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
