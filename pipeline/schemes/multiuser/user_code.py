"""A code in which each BS broadcasts one number for each of its users, round and round.

A word of three bits names one of eight levels from −1 to 1. Words do not depend on each other, so a
lost bit costs only its own word, and the receiver keeps the word before it.
"""

from collections.abc import Callable

import numpy as np

from pipeline.schemes.multiuser.pricing import MOST_BITS
from pipeline.simulator.interface import Inbox, Message, Setup

WORD_BITS = 3
_LEVELS = 2**WORD_BITS


class UserCode:
    """Both ends of the code, for all BSs. A BS sends its even share of `backhaul.bits`."""

    def __init__(self, setup: Setup) -> None:
        topology, self._layers = setup.topology, setup.system.link.layers
        self._group, self._delay_slots = topology.group, setup.system.backhaul.delay_slots
        self._budget = min(setup.bit_budget, MOST_BITS * self._group) * (self._group > 1)
        self._users = setup.users_per_cell // self._layers
        rows = setup.episodes, topology.n_cells
        self._word = np.zeros(rows, dtype=int)
        self._partial = np.zeros((*rows, self._group - 1))
        self._told = np.zeros((*rows, topology.n_cells, self._users), np.float32)

    @property
    def told(self) -> np.ndarray:
        """[episode, bs, cell, stream]: the last number heard of each other cell's user, or 0."""
        return self._told.repeat(self._layers, axis=-1)

    def by_user(self, values: np.ndarray) -> np.ndarray:
        """The mean of values[..., stream] over each user's layers."""
        return values.reshape(*values.shape[:-1], -1, self._layers).mean(-1)

    def _bit_numbers(self, slot: int) -> range:
        """The bits of a slot, counted from the start of the episode."""
        return range(*(max(0, each) * self._budget // self._group for each in (slot, slot + 1)))

    def send(self, slot: int, values: Callable[[], np.ndarray]) -> Message | None:
        """This slot's message. As a word starts, `values()` gives [episode, bs, user]."""
        self._slot, bits = slot, []
        for number in self._bit_numbers(slot):
            word, place = divmod(number, WORD_BITS)
            if place == 0:
                level = (values()[..., word % self._users] + 1) * _LEVELS / 2
                self._word = level.clip(0, _LEVELS - 1).astype(int)
            bits.append(self._word >> place & 1)
        return Message(np.arange(self._word.shape[1]), np.stack(bits, axis=-1)) if bits else None

    def receive(self, inbox: Inbox) -> None:
        """Take in the other BSs' bits."""
        # With a delay, a BS's own message comes in an inbox by itself.
        if self._delay_slots and inbox.arrived[..., 0].all():
            return
        for index, number in enumerate(self._bit_numbers(self._slot - self._delay_slots)):
            word, place = divmod(number, WORD_BITS)
            bit = np.where(inbox.arrived[..., 1:], inbox.bits[..., 1:, index], np.nan)
            self._partial = bit * 2**place + (self._partial if place else 0)
            if place == WORD_BITS - 1:
                value = (self._partial + 0.5) * 2 / _LEVELS - 1
                told = self._told[:, :, 1 : self._group, word % self._users]
                np.copyto(told, value, where=~np.isnan(value))
