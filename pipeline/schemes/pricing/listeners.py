"""The choice of a price's receivers, when each message may go to only a few BSs.

A new bit goes to the BSs that the sender's user hears most strongly. In the sender's next turn the
same bit goes to the next strongest, because more receivers are worth more than fresher prices.

A BS does not know which BSs its user hears. So each BS announces its quantised gain to the cells
that it reaches best, and each cell ranks the gains announced to it. These bits are counted.
"""

import numpy as np

from pipeline.radio.bits import from_bits, to_bits
from pipeline.simulator.interface import Inbox, Message, Setup, View

_GAIN_BITS, _GAIN_STEP_DB = 4, 4.0
_SPARE_ANNOUNCEMENTS = 3
"""A BS announces its gain to this many more cells than a price can reach in two turns."""
_ANNOUNCEMENT_PERIOD_SLOTS = 100


class ReceiverSelection:
    """Each BS's choice of `count` receivers for each message, for one batch of episodes."""

    def __init__(self, setup: Setup, count: int) -> None:
        self._topology, self._count = setup.topology, count
        self._scheduled = setup.users_per_cell > 1
        self._bursty = setup.system.traffic.bursty
        self._gain = np.zeros((), np.float32)
        """[episode, bs, cell]: under bursty traffic, the last gain that a BS has measured."""
        self._gain_levels = np.full((setup.episodes, *setup.topology.neighbours.shape), -1)
        """[episode, bs, member]: the quantised gain that each member announced, or −1 if none."""
        self._last_bits = np.zeros((setup.episodes, setup.topology.n_cells, 1), dtype=bool)
        self.repeating = np.ones(setup.topology.n_cells, dtype=bool)
        """[bs]: whether the BS's last message repeated the one before."""

    def announce_gains(self, view: View) -> Message | None:
        """Send each BS's gains to the cells that it reaches best.

        This happens periodically, and also whenever a cell may have scheduled another user.
        """
        topology, everyone = self._topology, view.slot % _ANNOUNCEMENT_PERIOD_SLOTS == 0
        gain = (np.abs(view.channels) ** 2).mean(-1)
        if self._bursty:
            gain = self._gain = np.where(gain > 0, gain, self._gain)
        if not (everyone or self._scheduled):
            return None
        levels = (10 * np.log10(1 + gain) / _GAIN_STEP_DB).astype(int).clip(0, 2**_GAIN_BITS - 1)
        refreshed = np.isin(np.arange(topology.n_cells), view.acting) | everyone
        self._gain_levels[:, refreshed] = np.minimum(self._gain_levels[:, refreshed], 0)
        to = self._largest(gain[..., : topology.group], 2 * self._count + _SPARE_ANNOUNCEMENTS)
        return Message(
            np.arange(topology.n_cells), to_bits(levels, _GAIN_BITS), to & refreshed[topology.order]
        )

    def receive_gains(self, inbox: Inbox) -> None:
        self._gain_levels = np.where(inbox.arrived, from_bits(inbox.bits), self._gain_levels)

    def address(self, sends: np.ndarray, bits: np.ndarray) -> Message:
        """Address the new bits[episode, bs, 1], or a repeat, from each BS with sends[bs]."""
        self.repeating = self.repeating ^ sends
        again, senders = self.repeating[:, None], np.flatnonzero(sends)
        self._last_bits = np.where(again | ~sends[:, None], self._last_bits, bits)
        first, both = (self._largest(self._gain_levels, n * self._count) for n in (1, 2))
        to = np.where(again, both & ~first, first) & self._padded(self._gain_levels >= 0)
        return Message(senders, self._last_bits[:, senders], to[:, senders])

    def _largest(self, values: np.ndarray, count: int) -> np.ndarray:
        """Mark the `count` other members with the largest values[episode, bs, member].

        The result is a bool array [episode, bs, cell].
        """
        chosen = np.zeros(values.shape, dtype=bool)
        ranked = 1 + np.argsort(-values[..., 1:], axis=-1, kind="stable")
        np.put_along_axis(chosen, ranked[..., :count], True, axis=-1)
        return self._padded(chosen)

    def _padded(self, members: np.ndarray) -> np.ndarray:
        return np.pad(members, [(0, 0), (0, 0), (0, self._topology.n_cells - members.shape[2])])
