"""An episode as windows of slots, each interpolated from a few samples.

Every ray is a sinusoid within the Doppler limit, so a window of T slots has little more than
2 f_d T degrees of freedom. The error is below −70 dB for each ray.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import j0

from pipeline.radio.models import Drops

_MAX_SLOTS = 256
MAX_SAMPLES = 32
"""Of a window. Interpolating a slot costs as many products."""
_RMS_ERROR = 1e-4
_AHEAD_SLOTS, _AHEAD_BYTES = 16, 2**28
"""Slots are interpolated several at a time, since each product reads all the window's samples."""


@dataclass(frozen=True)
class Sampling:
    """How each window is sampled."""

    times: np.ndarray
    """[sample] in slots from the window's start."""
    weights: np.ndarray
    """float32 [slot, sample]."""

    @classmethod
    def fewest(cls, slots: int, doppler_rad_per_slot: float, most_samples: int) -> "Sampling":
        """The longest equal windows that need no more than so many samples."""
        least_samples = slots * min(1, doppler_rad_per_slot / math.pi)
        windows = math.ceil(max(slots / _MAX_SLOTS, least_samples / most_samples))
        while True:
            sampling = cls._of_window(math.ceil(slots / windows), doppler_rad_per_slot)
            if len(sampling.times) <= most_samples:
                return sampling
            windows += 1

    @classmethod
    def _of_window(cls, slots: int, doppler_rad_per_slot: float) -> "Sampling":
        """Sample the slot that the others predict worst, until none is predicted badly."""
        times = np.arange(slots)
        correlation = j0(doppler_rad_per_slot * (times[:, None] - times))
        residual, chosen = correlation.copy(), []
        while residual.diagonal().max() > _RMS_ERROR**2:
            # Of slots that are as bad, take the first, whatever the rounding.
            worst = int(np.argmax(residual.diagonal() > 0.99 * residual.diagonal().max()))
            residual -= np.outer(residual[worst], residual[worst] / residual[worst, worst])
            chosen.append(worst)
        weights = np.linalg.solve(correlation[np.ix_(chosen, chosen)], correlation[chosen]).T
        return cls(times[chosen], weights.astype(np.float32))

    @classmethod
    def released(cls, slots: int, doppler_rad_per_slot: float, most: int) -> "Sampling | None":
        """That of 0.2.0: about once a radian, from three samples before slot 0.

        None if the episode takes more samples than `most`.
        """
        band = max(doppler_rad_per_slot, 1 / slots)
        spacing, margin = max(1, int(1 / band)), 3
        samples = math.ceil((slots - 1) / spacing) + 1 + 2 * margin
        every_slot = samples >= slots or spacing == 1
        if (slots if every_slot else samples) > most:
            return None
        if every_slot:
            length = min(slots, MAX_SAMPLES)
            return cls(np.arange(length), np.eye(length, dtype=np.float32))
        times = spacing * np.arange(samples)
        among, towards = (
            j0(1.05 * band * (at[:, None] - times))
            for at in (times, margin * spacing + np.arange(slots))
        )
        weights = np.linalg.solve(among + 1e-12 * np.eye(samples), towards.T).T
        return cls(times, weights.astype(np.float32))


def window(samples: np.ndarray, weights: np.ndarray) -> Drops:
    """What is stored of a window, from h[sample, subband, bs, user, user antenna, antenna]."""
    # The sum over slots of |weights @ h|² is that of |factor @ h|², which has far fewer rows.
    factor = np.linalg.qr(weights, mode="r")
    energy = np.empty(samples.shape[1:4], np.float32)
    for subband, bs in np.ndindex(energy.shape[:2]):
        mixed = factor @ _reals(samples[:, subband, bs])
        by_user = mixed.reshape(len(factor), samples.shape[3], -1)
        energy[subband, bs] = np.vecdot(by_user, by_user).sum(0)
    energy /= math.prod(samples.shape[4:])
    return {"samples": samples[None], "weights": weights[None], "energy": energy[None]}


def interpolate(stored: Drops, slots: slice, out: np.ndarray) -> None:
    """Write some of a window's slots to out[slot, subband, ...], whose slots are contiguous."""
    np.matmul(stored["weights"][0, slots], _reals(stored["samples"][0]), out=_reals(out))


def _reals(h: np.ndarray) -> np.ndarray:
    return h.reshape(len(h), -1, copy=False).view(np.float32)


class Stream:
    """The `Fading` of episodes whose windows are fetched as they are reached."""

    def __init__(
        self,
        episodes: Sequence[Callable[[int], Drops]],
        shape: tuple[int, ...],
        slots: int,
        window_slots: int,
    ) -> None:
        """`episodes[e](w)` is window w. `shape` is that of a slot of one episode."""
        self._episodes, self._slots, self._window_slots = episodes, slots, window_slots
        slot_bytes = 8 * max(1, len(episodes)) * math.prod(shape)
        ahead = min(window_slots, _AHEAD_SLOTS, max(2, _AHEAD_BYTES // slot_bytes))
        self._ahead = np.empty((ahead, len(episodes), *shape), np.complex64)
        self._ready = range(0)
        self._number, self._windows = -1, list[Drops]()

    def at(self, slot: int) -> np.ndarray:
        if slot not in self._ready:
            self._fill(slot)
        h = self._ahead[slot - self._ready.start]
        return h.reshape(-1, *h.shape[2:])

    def _fill(self, slot: int) -> None:
        if not 0 <= slot < self._slots:
            raise IndexError(f"An episode of {self._slots} slots has no slot {slot}.")
        number, first = divmod(slot, self._window_slots)
        if number != self._number:
            self._number, self._windows = -1, []  # Free the last ones first.
            self._number, self._windows = number, [each(number) for each in self._episodes]
        count = min(len(self._ahead), self._window_slots - first, self._slots - slot)
        for episode, stored in enumerate(self._windows):
            interpolate(stored, slice(first, first + count), self._ahead[:count, episode])
        self._ready = range(slot, slot + count)

    @cached_property
    def mean_gain(self) -> np.ndarray:
        numbers = range(math.ceil(self._slots / self._window_slots))
        energy = [sum(each(number)["energy"][0] for number in numbers) for each in self._episodes]
        return np.reshape(energy, (-1, *self._ahead.shape[3:5])) / self._slots
