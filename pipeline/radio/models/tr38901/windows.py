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

from pipeline.radio.fading import mean_outer_product
from pipeline.radio.models import Drops
from pipeline.radio.models.tr38901.stream import Stream

_MAX_SLOTS = 256
MAX_SAMPLES = 32
"""The most samples in a window. Interpolating a slot costs as many products."""
_RMS_ERROR = 1e-4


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
            sampling = cls.of_window(math.ceil(slots / windows), doppler_rad_per_slot)
            if len(sampling.times) <= most_samples:
                return sampling
            windows += 1

    @classmethod
    def of_window(cls, slots: int, doppler_rad_per_slot: float) -> "Sampling":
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
    """What is stored of a window, from h[sample, subband, bs, user, user antenna, antenna].

    The samples are stored with the user first, so that one user's can be read without the others'.
    """
    # The sum over slots of |weights @ h|² is that of |factor @ h|², which has far fewer rows.
    factor = np.linalg.qr(weights, mode="r")
    energy = np.empty(samples.shape[1:4], np.float32)
    for subband, bs in np.ndindex(energy.shape[:2]):
        mixed = factor @ _reals(samples[:, subband, bs])
        by_user = mixed.reshape(len(factor), samples.shape[3], -1)
        energy[subband, bs] = np.vecdot(by_user, by_user).sum(0)
    energy /= math.prod(samples.shape[4:])
    by_user = np.ascontiguousarray(np.moveaxis(samples, 3, 0))
    return {"samples": by_user[None], "weights": weights[None], "energy": energy[None]}


def interpolate(stored: Drops, out: np.ndarray) -> None:
    """Write all of a window to out[slot, subband, bs, user, user antenna, antenna]."""
    samples = np.ascontiguousarray(np.moveaxis(stored["samples"][0], 0, 3))
    np.matmul(stored["weights"][0], _reals(samples), out=_reals(out))


def _reals(h: np.ndarray) -> np.ndarray:
    return h.reshape(len(h), -1, copy=False).view(np.float32)


class StoredWindows(Stream):
    """The `Fading` of episodes whose windows are fetched as they are reached."""

    def __init__(
        self,
        episodes: Sequence[Callable[[int], Drops]],
        shape: tuple[int, ...],
        slots: int,
        window_slots: int,
    ) -> None:
        """`episodes[e](w)` is window w. `shape` is that of a slot of one episode."""
        super().__init__(len(episodes), shape, slots, window_slots)
        self._fetchers = episodes
        self._number, self._windows = -1, list[Drops]()

    def _window(self, user: int, slot: int) -> tuple[np.ndarray, np.ndarray]:
        number, first = divmod(slot, self._period)
        if number != self._number:
            self._number, self._windows = -1, []  # Free the last ones first.
            self._number, self._windows = number, [fetch(number) for fetch in self._fetchers]
        stored = self._windows[user // self._users]
        # A mapped array is slow to index.
        return stored["weights"][0, first:], np.asarray(stored["samples"])[0, user % self._users]

    @cached_property
    def mean_gain(self) -> np.ndarray:
        numbers = range(math.ceil(self._slots / self._period))
        energy = [sum(fetch(n)["energy"][0] for n in numbers) for fetch in self._fetchers]
        return np.reshape(energy, (-1, self._shape[2], self._users)) / self._slots

    @cached_property
    def covariance(self) -> np.ndarray:
        """It is the mean over the samples from which the slots are interpolated."""
        numbers = range(math.ceil(self._slots / self._period))

        def of_window(stored: Drops) -> np.ndarray:
            return np.stack(list(map(mean_outer_product, np.asarray(stored["samples"])[0])), 1)

        totals = [sum(of_window(fetch(n)) for n in numbers) for fetch in self._fetchers]
        return np.array(totals) / np.float32(len(numbers))
