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
        """[row, bs, user]: the mean of |h|² over antennas and time. Zero where there is no link.

        The time is that of the episode, or all time for drops that are summed on demand.
        """

    @property
    def covariance(self) -> np.ndarray:
        """complex64 [episode, bs, user, antenna, antenna]: the mean of h h^H.

        It is taken over the subbands, the user's antennas and the same time as `mean_gain`.
        """


def mean_outer_product(h: np.ndarray) -> np.ndarray:
    """The mean h h^H [bs, antenna, antenna] of one user's h[..., bs, user antenna, antenna]."""
    samples = np.moveaxis(h, -3, 0).reshape(h.shape[-3], -1, h.shape[-1])
    return (samples.mT @ samples.conj() / samples.shape[1]).astype(np.complex64)


class ArrayFading:
    """The `Fading` of an array h[row, slot, bs, user, antenna], or [..., user antenna, antenna]."""

    def __init__(self, h: np.ndarray, subbands: int = 1, pilots: np.ndarray | None = None) -> None:
        """`pilots[subband]` is the subband on which each one is sounded: by default, its own."""
        self.h = h if h.ndim == 6 else h[..., None, :]
        self._own = np.arange(subbands)
        self._pilots = self._own if pilots is None else pilots

    def at(self, slot: int) -> np.ndarray:
        return self.h[:, slot]

    def of_users(self, slot: int, users: np.ndarray, sounded: bool = False) -> np.ndarray:
        h = self.h[:, slot]
        episode, user = np.divmod(users[:, None], h.shape[2])
        rows = episode * len(self._own) + (self._pilots if sounded else self._own)
        return np.ascontiguousarray(h[rows, :, user], np.complex64)

    @cached_property
    def mean_gain(self) -> np.ndarray:
        return (np.abs(self.h) ** 2).mean(axis=(1, 4, 5))

    @cached_property
    def covariance(self) -> np.ndarray:
        episodes = self.h.reshape(-1, len(self._own), *self.h.shape[1:])
        by_user = np.moveaxis(episodes, 4, 1)
        return np.array([list(map(mean_outer_product, users)) for users in by_user]).swapaxes(1, 2)
