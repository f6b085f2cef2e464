"""The fading of drops that are stored as rays, and summed only for the users who are asked for.

Such a drop takes up to about 30 kB for each site and user, however long it is. One that is stored
as windows grows with the slots and the speed.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from pipeline.radio.fading import mean_outer_product
from pipeline.radio.models import Drops
from pipeline.radio.models.tr38901.antennas import Panel
from pipeline.radio.models.tr38901.stream import Stream
from pipeline.radio.models.tr38901.taps import Factors, Taps
from pipeline.radio.models.tr38901.windows import Sampling

_WINDOW_SLOTS = (128, 64, 32, 16, 8, 4, 2, 1)
"""Longer windows need fewer terms for each slot, but most of one is wasted on a short burst."""
_MOST_TERMS = 24
"""The most terms in a window. Interpolating a slot costs as many products."""
_WINDOWS_BYTES = 2**31
"""The most memory that the windows of all the users of a drop may take."""
_FACTORS_BYTES = 2**26
"""A drop keeps its users' `Factors` from one window to the next if they all fit in this. That is so
with few ports, where they are half the work of a window."""
_MOST_KEPT_USERS = 480
"""A batch of drops keeps them only for so many users, who are those last summed."""
_BLOCK_SLOTS = 8
_ERROR = 1e-7
"""The power of the error in any one ray, as a share of its own, on average over a window."""
_EARLIER_TIMES_S = -0.5 * np.arange(1, 17)
"""A link's long-term covariance is measured at these times."""


@dataclass(frozen=True)
class Basis:
    """A few functions of time whose sums come close to every sinusoid within a Doppler limit."""

    times: np.ndarray
    """[time] in slots from the window's start."""
    mixing: np.ndarray
    """float32 [term, time]: gives the terms of a sinusoid from its values at those times."""
    weights: np.ndarray
    """float32 [slot, term]: gives its value in each slot from its terms."""


@cache
def basis_of(slots: int, doppler_rad_per_slot: float) -> Basis:
    """The fewest principal components of a window that leave an error below −70 dB."""
    sampling = Sampling.of_window(slots, doppler_rad_per_slot)
    rates = min(doppler_rad_per_slot, math.pi) * np.cos(np.linspace(0, math.pi, 4 * slots + 1))
    exact = np.exp(1j * np.outer(np.arange(slots), rates))
    interpolated = sampling.weights @ exact[sampling.times]
    components = np.linalg.svd(np.hstack([interpolated.real, interpolated.imag]), False)[0]
    for terms in range(1, len(sampling.times) + 1):
        kept = components[:, :terms]
        if (abs(kept @ (kept.T @ interpolated) - exact) ** 2).mean(0).max() < _ERROR:
            break
    mixing = kept.T @ sampling.weights
    return Basis(sampling.times, mixing.astype(np.float32), np.ascontiguousarray(kept, np.float32))


def _bases(doppler_rad_per_slot: np.ndarray, slots: int, term_bytes: int) -> list[Basis]:
    """One for each user of a drop, with the longest windows that fit in memory together."""
    lengths = [length for length in _WINDOW_SLOTS if length < 2 * slots]
    speeds, of_user = np.unique(doppler_rad_per_slot, return_inverse=True)
    choices = []
    for speed in speeds.tolist():
        every = [basis_of(length, speed) for length in lengths]
        choices.append([basis for basis in every if len(basis.mixing) <= _MOST_TERMS])
    for halvings in range(len(lengths)):
        bases = [choices[speed][min(halvings, len(choices[speed]) - 1)] for speed in of_user]
        if term_bytes * sum(len(basis.mixing) for basis in bases) <= _WINDOWS_BYTES:
            break
    return bases


class SummedRays(Stream):
    """Each user has windows of its own, which are as long as its speed allows.

    Windows begin at fixed slots, and one is summed when its user is first asked for within it.
    """

    def __init__(
        self,
        drops: Sequence[Drops],
        shape: tuple[int, ...],
        slots: int,
        slot_s: float,
        panel: Panel,
        offsets_hz: np.ndarray,
    ) -> None:
        """`offsets_hz[kind, subband]` is where data is scored, then any other place of pilots."""
        self._taps = [Taps.from_stored(stored) for stored in drops]
        self._gains = [stored["mean_gain"][0] for stored in drops]
        self._slot_s, self._panel, self._offsets_hz = slot_s, panel, offsets_hz
        term_bytes = 8 * len(offsets_hz) * math.prod(shape) // shape[2]
        self._bases: list[Basis] = []
        for taps in self._taps:
            # Rounding puts users of the same speed together, whatever their headings.
            doppler = 2 * math.pi * slot_s * np.linalg.norm(taps.velocities.astype(float), axis=1)
            self._bases += _bases(doppler.round(6), slots, term_bytes)
        period = min([_BLOCK_SLOTS, *(len(basis.weights) for basis in self._bases)])
        super().__init__(len(drops), shape, slots, period)
        self._windows: dict[int, tuple[range, np.ndarray]] = {}
        """By user: the slots, and [term, kind, subband, bs, user antenna, antenna]."""
        self._kept_factors: dict[int, Factors] = {}

    def of_users(self, slot: int, users: np.ndarray, sounded: bool = False) -> np.ndarray:
        if not sounded or len(self._offsets_hz) == 1:
            return super().of_users(slot, users, sounded)
        # Pilots are sent only in some slots, so none are interpolated ahead.
        self._check_slot(slot)
        h = self._answer(len(users), sounded)
        for out, user in zip(h, users.tolist(), strict=True):
            weights, terms = self._window(user, slot)
            pilots = terms[:, 1].reshape(len(terms), -1).view(np.float32)
            np.matmul(weights[0], pilots, out=out.reshape(-1).view(np.float32))
        return h

    def _window(self, user: int, slot: int) -> tuple[np.ndarray, np.ndarray]:
        basis = self._bases[user]
        if user not in self._windows or slot not in self._windows[user][0]:
            first, terms = slot - slot % len(basis.weights), self._room(user, slot)
            times_s = (first + basis.times) * self._slot_s
            out = terms.reshape(len(terms), -1, *self._shape[2:])
            self._factors(user).sum(times_s, basis.mixing, out)
            self._windows[user] = range(first, first + len(basis.weights)), terms
        slots, terms = self._windows[user]
        return basis.weights[slot - slots.start :], terms

    def _factors(self, user: int) -> Factors:
        episode, own = divmod(user, self._users)
        taps, antennas, kept = self._taps[episode], self._shape[3], self._kept_factors
        factors = kept.pop(user, None)
        if factors is None:
            factors = taps.factors(own, self._panel, antennas, self._offsets_hz.ravel())
        if taps.factor_bytes(self._panel, antennas) <= _FACTORS_BYTES:
            kept[user] = factors
        if len(kept) > _MOST_KEPT_USERS:
            del kept[next(iter(kept))]
        return factors

    def _room(self, user: int, slot: int) -> np.ndarray:
        """Memory for a user's next window: its own, that of a window that has ended, or new."""
        if user in self._windows:
            return self._windows.pop(user)[1]
        count = len(self._bases[user].mixing)
        for other, (slots, terms) in self._windows.items():
            if slots.stop <= slot and len(terms) == count:
                return self._windows.pop(other)[1]
        return np.empty((count, len(self._offsets_hz), *self._shape[1:]), np.complex64)

    @cached_property
    def mean_gain(self) -> np.ndarray:
        """The mean over all time and frequency, which is the same in each subband."""
        gains = np.reshape(self._gains, (-1, self._shape[2], self._users))
        return gains.repeat(self._shape[1], axis=0)

    @cached_property
    def covariance(self) -> np.ndarray:
        """It is sampled before the episode begins, and so tells nothing of its fast fading."""
        mixing = np.eye(len(_EARLIER_TIMES_S), dtype=np.float32)
        h = np.empty((len(mixing), *self._shape[1:]), np.complex64)

        def of_user(taps: Taps, user: int) -> np.ndarray:
            factors = taps.factors(user, self._panel, h.shape[3], self._offsets_hz[0])
            factors.sum(_EARLIER_TIMES_S, mixing, h)
            return mean_outer_product(h)

        by_user = [[of_user(taps, user) for user in range(self._users)] for taps in self._taps]
        return np.array(by_user).swapaxes(1, 2)
