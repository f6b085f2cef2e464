"""Log prices as bits: who speaks in a slot, how a price is coded, and what each BS has heard."""

import numpy as np

from pipeline.schemes.arrays import Arrays
from pipeline.schemes.base import Inbox, Message, Setup, to_bits

_ENOUGH_BITS = 4
"""With `turns`, more bits a price gain nothing, so a larger budget buys more speakers."""
_MAX_BITS = 16

# Delta coding, chosen on validation data.
_MEMORY = 0.99
"""Below 1, so that a receiver recovers from a lost bit."""
_STEP_UP, _STEP_DOWN = 1.5, 0.6
_MIN_STEP = 0.6
"""Finer steps do no better: the dither shakes BSs out of nulls that no longer pay."""
_MAX_STEP_IN_SPREADS = 0.6


class PriceCodec:
    """Each BS's copy of its members' log prices, for one batch of episodes.

    A message is a uniform quantisation of (price − guess) / step. With `turns` the guess and step
    are the training data's `centre` and `spread`. With `delta` the guess is the last copy, and the
    step grows while the signs repeat and shrinks while they alternate.
    """

    def __init__(
        self, setup: Setup, coding: str, centre: float, spread: float, arrays: Arrays
    ) -> None:
        self._setup, self._delta, self._arrays = setup, coding == "delta", arrays
        self._centre, self._max_step = centre, max(_MIN_STEP, _MAX_STEP_IN_SPREADS * spread)
        wanted = setup.bit_budget // (1 if self._delta else _ENOUGH_BITS)
        self._speakers = min(max(1, wanted), setup.topology.round_slots)
        self._width = min(setup.bit_budget // self._speakers, _MAX_BITS)
        # Near the best range of a uniform quantiser for a unit Gaussian, up to 8 bits.
        self._range = 1.27 + 0.35 * self._width
        shape = (setup.episodes, *setup.topology.neighbours.shape)
        self.log_price = arrays.lift(np.full(shape, centre, dtype=np.float32))
        self.step = np.full(shape, spread, dtype=np.float32)
        self.sign = np.zeros(shape, dtype=np.float32)
        """Of the last change heard."""

    @property
    def period_slots(self) -> float:
        """Mean slots between two messages of one BS."""
        return self._setup.topology.round_slots / self._speakers

    def speakers(self, slot: int) -> np.ndarray:
        """The BSs that speak, spread over the round. The one whose turn it is always does."""
        topology = self._setup.topology
        offsets = np.arange(self._speakers) * topology.round_slots // self._speakers
        return np.flatnonzero(np.isin(topology.turn, (slot + offsets) % topology.round_slots))

    def encode(self, senders: np.ndarray, log_price: np.ndarray) -> Message:
        """Hard bits for log_price[episode, sender]. A gradient passes straight through them."""
        lift, lower, levels = self._arrays.lift, self._arrays.lower, 2**self._width
        error = log_price - self._guess(self.log_price[:, senders, 0])
        level = (error / lift(self.step[:, senders, 0] * self._range) + 1) * (levels / 2)
        # No gradient past the outermost levels: a network that is told otherwise learns to send
        # swings that the bits cannot follow.
        level = level.clip(0.5, levels - 0.5)
        value = lower(level)
        bits = to_bits(np.nan_to_num(value).astype(int), self._width)
        return Message(senders, lift(bits) + ((level - lift(value)) / (levels - 1))[..., None])

    def decode(self, inbox: Inbox) -> None:
        """Update the copies from what arrived."""
        lift, arrived = self._arrays.lift, inbox.arrived
        level = lift(inbox.bits) @ lift(2 ** np.arange(self._width, dtype=np.float32))
        change = ((level + 0.5) * (2 / 2**self._width) - 1) * lift(self.step * self._range)
        heard = self._guess(self.log_price) + change
        self.log_price = self._arrays.xp.where(lift(arrived), heard, self.log_price)
        if self._delta:
            sign = np.sign(self._arrays.lower(change))
            step = np.where(sign == self.sign, self.step * _STEP_UP, self.step * _STEP_DOWN)
            self.step = np.where(arrived, step.clip(_MIN_STEP, self._max_step), self.step)
            self.sign = np.where(arrived, sign, self.sign)

    def _guess(self, last: np.ndarray) -> np.ndarray:
        return self._centre + self._delta * _MEMORY * (last - self._centre)
