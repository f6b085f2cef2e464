"""The codes of `pricing` and `learned_pricing`: log prices as bits, by turns or by their change."""

import numpy as np

from pipeline.radio.bits import from_bits, to_bits
from pipeline.simulator.interface import Inbox, Message, Setup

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

    def __init__(self, setup: Setup, coding: str, centre: float, spread: float) -> None:
        self._setup, self._delta = setup, coding == "delta"
        self._centre, self._max_step = centre, max(_MIN_STEP, _MAX_STEP_IN_SPREADS * spread)
        wanted = setup.bit_budget // (1 if self._delta else _ENOUGH_BITS)
        self._speakers = min(max(1, wanted), setup.topology.round_slots)
        self.width = min(setup.bit_budget // self._speakers, _MAX_BITS)
        """With no bits, every price stays the typical one."""
        self.memory = self._delta * _MEMORY
        self.period_slots = setup.topology.round_slots / self._speakers
        # Near the best range of a uniform quantiser for a unit Gaussian, up to 8 bits.
        self._range = 1.27 + 0.35 * self.width
        shape = (setup.episodes, *setup.topology.neighbours.shape)
        self.log_price = np.full(shape, centre, dtype=np.float32)
        self.step = np.full(shape, spread, dtype=np.float32)
        self.sign = np.zeros(shape, dtype=np.float32)
        """Of the last change heard."""

    def speakers(self, slot: int) -> np.ndarray:
        """The BSs that speak, spread over the round. The one whose turn it is always does."""
        topology = self._setup.topology
        offsets = np.arange(self._speakers) * topology.round_slots // self._speakers
        return np.flatnonzero(np.isin(topology.turn, (slot + offsets) % topology.round_slots))

    def level(self, log_price: np.ndarray) -> np.ndarray:
        """Where log_price[episode, bs] falls on the quantiser, whose cells are 0 to 2^width."""
        error = log_price - self._guess()[..., 0]
        return (error / (self.step[..., 0] * self._range) + 1) * (2**self.width / 2)

    def encode(self, senders: np.ndarray, log_price: np.ndarray) -> Message:
        senders = senders if self.width else senders[:0]
        level = np.nan_to_num(self.level(log_price)[:, senders]).clip(0, 2**self.width - 1)
        return Message(senders, to_bits(level.astype(int), self.width))

    def decode(self, inbox: Inbox) -> None:
        """Update the copies from what arrived."""
        level, arrived = from_bits(inbox.bits).astype(np.float32), inbox.arrived
        change = ((level + 0.5) * (2 / 2**self.width) - 1) * (self.step * self._range)
        self.log_price = np.where(arrived, self._guess() + change, self.log_price)
        if self._delta:
            sign = np.sign(change)
            step = np.where(sign == self.sign, self.step * _STEP_UP, self.step * _STEP_DOWN)
            self.step = np.where(arrived, step.clip(_MIN_STEP, self._max_step), self.step)
            self.sign = np.where(arrived, sign, self.sign)

    def _guess(self) -> np.ndarray:
        return self._centre + self.memory * (self.log_price - self._centre)
