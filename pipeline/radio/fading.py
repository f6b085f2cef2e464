"""The channels of a batch of episodes, a slot at a time."""

from functools import cached_property
from typing import Protocol

import numpy as np


class Fading(Protocol):
    """A source whose memory need not grow with the slots. A row is a subband of an episode."""

    def at(self, slot: int) -> np.ndarray:
        """complex64 [row, bs, user, user antenna, antenna], which the caller must not change.

        Slots are asked for in rising order, and the array is valid until the next call.
        """

    @property
    def mean_gain(self) -> np.ndarray:
        """[row, bs, user]: the mean of |h|² over antennas and time. Zero where there is no link."""


class Held:
    """The `Fading` of an array h[row, slot, bs, user, antenna], or [..., user antenna, antenna]."""

    def __init__(self, h: np.ndarray) -> None:
        self.h = h if h.ndim == 6 else h[..., None, :]

    def at(self, slot: int) -> np.ndarray:
        return self.h[:, slot]

    @cached_property
    def mean_gain(self) -> np.ndarray:
        return (np.abs(self.h) ** 2).mean(axis=(1, 4, 5))
