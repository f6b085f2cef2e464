"""The channels of a batch of episodes, a slot at a time."""

from functools import cached_property
from typing import Protocol

import numpy as np


class Fading(Protocol):
    """A source whose memory need not grow with the slots. A row is a subband of an episode.

    The slots that are asked for must never decrease, but a slot may be asked for again.
    """

    def at(self, slot: int) -> np.ndarray:
        """complex64 [row, bs, user, user antenna, antenna], which the caller must not change.

        These are the channels on which data is scored. The array is valid until the next call.
        """

    def of_users(self, slot: int, users: np.ndarray, sounded: bool = False) -> np.ndarray:
        """complex64 [listed user, subband, bs, user antenna, antenna], in C order.

        `users` is a rising list of `episode_in_batch * n_users + user`, and may be empty. The
        values are those of `at`. With `sounded` they are those of the pilot's subcarrier, which
        differ only if `Channels.precoding_hz` is above 0.

        The array is valid until the next call with the same `sounded`, or of `at`. It is flagged
        as writable, so that a compiled kernel needs only one signature. But it may be a view of
        what later calls return, so the caller must not change it.
        """

    @property
    def mean_gain(self) -> np.ndarray:
        """[row, bs, user]: the mean of |h|² over antennas and time. Zero where there is no link."""


class Held:
    """The `Fading` of an array h[row, slot, bs, user, antenna], or [..., user antenna, antenna]."""

    def __init__(self, h: np.ndarray, subbands: int = 1) -> None:
        self.h = h if h.ndim == 6 else h[..., None, :]
        self._subbands = subbands

    def at(self, slot: int) -> np.ndarray:
        return self.h[:, slot]

    def of_users(self, slot: int, users: np.ndarray, sounded: bool = False) -> np.ndarray:
        h = self.h[:, slot]
        episode, user = np.divmod(users, h.shape[2])
        by_episode = h.reshape(-1, self._subbands, *h.shape[1:])
        return np.ascontiguousarray(by_episode[episode, :, :, user], np.complex64)

    @cached_property
    def mean_gain(self) -> np.ndarray:
        return (np.abs(self.h) ** 2).mean(axis=(1, 4, 5))
