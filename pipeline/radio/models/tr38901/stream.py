"""What the fading of every large drop shares: a few slots are made at once, user by user."""

import math

import numpy as np

from pipeline.radio.models.tr38901.kernels import mix

_AHEAD_SLOTS = 16
_AHEAD_BYTES = 2**28


class Stream:
    """A `Fading` that interpolates the channels of the users who are asked for, and no others.

    Interpolation reads all the samples of a window, so it makes a block of slots at a time. Blocks
    begin at fixed slots, so a user's values do not depend on when they are first asked for.
    """

    def __init__(self, episodes: int, shape: tuple[int, ...], slots: int, period: int) -> None:
        """`shape` is that of one slot: [subband, bs, user, user antenna, antenna].

        No block reaches past a multiple of `period`.
        """
        subbands, cells, self._users, *antennas = shape
        self._episodes, self._slots, self._period = episodes, slots, period
        slot_bytes = 8 * max(1, episodes) * math.prod(shape)
        ahead = min(period, _AHEAD_SLOTS, max(2, _AHEAD_BYTES // slot_bytes))
        self._shape = episodes * self._users, subbands, cells, *antennas
        self._ahead = np.empty((ahead, *self._shape), np.complex64)
        self._block = range(0)
        self._rows = np.full(self._shape[0], -1)
        """[user]: where `_ahead` holds its channels for the slots of `_block`, or −1."""
        self._lent = False
        """Whether the caller may still be reading a view of `_ahead`."""
        self._spare: np.ndarray | None = None
        self._answers: dict[bool, np.ndarray] = {}

    def _window(self, user: int, slot: int) -> tuple[np.ndarray, np.ndarray]:
        """The weights[slot, term] from this slot to the end of a user's window, and its terms.

        The values of each term begin with [subband, bs, user antenna, antenna] of the data.
        """
        raise NotImplementedError

    def _interpolate(self, users: np.ndarray) -> None:
        """Add these users to the block."""
        out = self._ahead.reshape(*self._ahead.shape[:2], -1)
        for row, user in enumerate(users.tolist(), int(self._rows.max()) + 1):
            weights, terms = self._window(user, self._block.start)
            factors = weights[: len(self._block)], terms.reshape(len(terms), -1)
            mix(*map(np.ascontiguousarray, factors), out, row)
            self._rows[user] = row

    def at(self, slot: int) -> np.ndarray:
        h = self.of_users(slot, np.arange(self._shape[0]))
        by_row = np.moveaxis(h.reshape(self._episodes, self._users, *h.shape[1:]), 1, 3)
        return np.ascontiguousarray(by_row).reshape(-1, *by_row.shape[2:])

    def of_users(self, slot: int, users: np.ndarray, sounded: bool = False) -> np.ndarray:
        self._lent &= sounded
        if slot not in self._block:
            self._begin_block(slot)
        missing = users[self._rows[users] < 0]
        if len(missing):
            self._interpolate(missing)
        h, rows = self._ahead[slot - self._block.start], self._rows[users]
        if not sounded and np.array_equal(rows, np.arange(len(rows))):
            self._lent = True
            return h[: len(rows)]
        # The default mode of `take` would copy twice.
        return np.take(h, rows, axis=0, out=self._answer(len(users), sounded), mode="clip")

    def _answer(self, count: int, sounded: bool) -> np.ndarray:
        """Room for the channels of so many users, which is used again by the next such call."""
        if sounded not in self._answers:
            self._answers[sounded] = np.empty(self._shape, np.complex64)
        return self._answers[sounded][:count]

    def _check_slot(self, slot: int) -> None:
        if not 0 <= slot < self._slots:
            raise IndexError(f"An episode of {self._slots} slots has no slot {slot}.")

    def _begin_block(self, slot: int) -> None:
        self._check_slot(slot)
        if self._lent:
            spare = np.empty_like(self._ahead) if self._spare is None else self._spare
            self._ahead, self._spare, self._lent = spare, self._ahead, False
        start = slot - slot % self._period % len(self._ahead)
        period_end = (slot // self._period + 1) * self._period
        self._block = range(start, min(start + len(self._ahead), period_end, self._slots))
        self._rows[:] = -1
