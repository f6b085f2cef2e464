"""Who hears a price, when a message may go to only so many BSs.

A new bit goes to the BSs that the sender's user hears most, and in the sender's next turn the same
bit to as many again, since more listeners are worth more than fresher prices. To find them, each BS
offers its gain to the cells that it reaches best, and each cell picks among the offers. These bits
are counted.
"""

import numpy as np

from pipeline.radio.bits import from_bits, to_bits
from pipeline.simulator.interface import Inbox, Message, Setup, View

_GAIN_BITS, _GAIN_STEP_DB = 4, 4.0
_SPARE_OFFERS = 3
_OFFER_PERIOD_SLOTS = 100


class Listeners:
    """Each BS's choice of `count` listeners a message, for one batch of episodes."""

    def __init__(self, setup: Setup, count: int) -> None:
        self._topology, self._count = setup.topology, count
        self._scheduled = setup.users_per_cell > 1
        self._offers = np.full((setup.episodes, *setup.topology.neighbours.shape), -1)
        self._said = np.zeros((setup.episodes, setup.topology.n_cells, 1), dtype=bool)
        self.repeating = np.ones(setup.topology.n_cells, dtype=bool)
        """[bs]: whether its last message repeated the one before."""

    def offer(self, view: View) -> Message | None:
        """Tell the cells that a BS reaches best how well: now and then, or when users change."""
        topology, everyone = self._topology, view.slot % _OFFER_PERIOD_SLOTS == 0
        if not (everyone or self._scheduled):
            return None
        gain = (np.abs(view.channels) ** 2).mean(-1)
        levels = (10 * np.log10(1 + gain) / _GAIN_STEP_DB).astype(int).clip(0, 2**_GAIN_BITS - 1)
        asked = np.isin(np.arange(topology.n_cells), view.acting) | everyone
        self._offers[:, asked] = np.minimum(self._offers[:, asked], 0)
        to = self._largest(gain[..., : topology.group], 2 * self._count + _SPARE_OFFERS)
        return Message(
            np.arange(topology.n_cells), to_bits(levels, _GAIN_BITS), to & asked[topology.order]
        )

    def take_offers(self, inbox: Inbox) -> None:
        self._offers = np.where(inbox.arrived, from_bits(inbox.bits), self._offers)

    def address(self, speaks: np.ndarray, bits: np.ndarray) -> Message:
        """The message of the BSs with speaks[bs]: their new bits[episode, bs, 1], or a repeat."""
        self.repeating = self.repeating ^ speaks
        again, senders = self.repeating[:, None], np.flatnonzero(speaks)
        self._said = np.where(again | ~speaks[:, None], self._said, bits)
        first, both = (self._largest(self._offers, n * self._count) for n in (1, 2))
        to = np.where(again, both & ~first, first) & self._padded(self._offers >= 0)
        return Message(senders, self._said[:, senders], to[:, senders])

    def _largest(self, values: np.ndarray, count: int) -> np.ndarray:
        """bool [episode, bs, cell]: the other members of largest values[episode, bs, member]."""
        chosen = np.zeros(values.shape, dtype=bool)
        ranked = 1 + np.argsort(-values[..., 1:], axis=-1, kind="stable")
        np.put_along_axis(chosen, ranked[..., :count], True, axis=-1)
        return self._padded(chosen)

    def _padded(self, members: np.ndarray) -> np.ndarray:
        return np.pad(members, [(0, 0), (0, 0), (0, self._topology.n_cells - members.shape[2])])
