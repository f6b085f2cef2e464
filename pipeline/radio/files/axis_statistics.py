"""Statistics of an array's values along each of its axes.

Along slots, subcarriers and antennas a link keeps its mean gain, so its power spreads no more than
fading makes it. Along drops, BSs, users and paths it spreads further. Variances are those of the
power in dB, where Rayleigh fading gives 31 dB², and the path loss of a small cell as much again.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pipeline.radio.files.stored import Stored, join_parts
from pipeline.settings.radio import MAX_ANTENNAS

SAMPLED_VALUES = 2**18
RAYLEIGH_DB2 = (10 / math.log(10)) ** 2 * math.pi**2 / 6
"""The variance under Rayleigh fading, which is the deepest of the usual kinds."""
FADING_ONLY_DB2 = 40.0
"""Up to this variance, fading alone can explain how the power spreads."""
_KURTOSIS = 5.4
"""The kurtosis of the power in dB under Rayleigh fading."""


@dataclass(frozen=True)
class Variation:
    """How the links that are not blocked change along one axis."""

    variance: float
    error: float
    """The standard error that `variance` would have under Rayleigh fading."""
    step: float
    """Half the mean square change of the power in dB from one entry to the next."""
    coherence: float
    """The mean cosine of the change of phase from one entry to the next."""
    phase_lag: float
    """The share by which the phase falls more often than it rises, less what chance may give."""
    partly_zero: float
    """The share of the lines along the axis that are zero at some entries and not at others."""

    @property
    def least_variance(self) -> float:
        return self.variance - 2 * self.error


class AxisStatistics:
    """The statistics of a sample from the start of each axis."""

    def __init__(self, array: Stored, real_imag: int | None) -> None:
        self.shape, kept = array.shape, list(array.shape)
        while math.prod(kept) > SAMPLED_VALUES and max(kept) > 2:
            kept[kept.index(max(kept))] = (max(kept) + 1) // 2
        h = array.read(tuple(map(slice, kept)))
        if real_imag is not None:
            h = join_parts(*np.split(h, 2, axis=real_imag))
        with np.errstate(over="ignore", invalid="ignore"):
            h = h.astype(np.complex64)
            self.h = np.where(np.isfinite(np.abs(h)), h, 0)
        self.power = np.square(np.abs(self.h), dtype=np.float64)
        self.axes = [axis for axis, size in enumerate(self.h.shape) if size > 1]
        self.has_phases = bool(self.h.imag.any() and self.h.real.any())

    @cached_property
    def along(self) -> dict[int, Variation]:
        """The variation along each axis that is longer than 1."""
        live = self.power > 0
        power_db = 10 * np.log10(np.where(live, self.power, 1)).astype(np.float32)
        phase = np.angle(self.h)
        changes = {axis: _changes(axis, power_db, phase, live) for axis in self.axes}
        # Entries that hardly differ, as those of slow fading do, are not independent samples.
        counts = {
            axis: 1 + (self.h.shape[axis] - 1) * min(1, each[1] / RAYLEIGH_DB2)
            for axis, each in changes.items()
        }
        links = math.prod(n for axis, n in counts.items() if changes[axis][0] > FADING_ONLY_DB2)
        found = {}
        for axis, (variance, step, coherence, lag, zero) in changes.items():
            lines = max(1, live.mean() * math.prod(counts.values()) / counts[axis])
            error = RAYLEIGH_DB2 * math.sqrt((_KURTOSIS - 1) / (lines * max(1, counts[axis] - 1)))
            found[axis] = Variation(variance, error, step, coherence, lag - links**-0.5, zero)
        return found

    def only_fades(self, axis: int) -> bool:
        """Whether fading explains how the power spreads along an axis.

        Single rays do not fade. They show as an axis that turns the phase and keeps the power.
        """
        if any(each.variance < 0.1 and each.coherence < 0.9 for each in self.along.values()):
            return self.along[axis].variance < 5
        return self.along[axis].least_variance < FADING_ONLY_DB2

    def lacks_path_loss(self, axis: int, paths: tuple[int, ...]) -> bool:
        """Whether the mean gain is constant along this axis, while it varies along another.

        The axes of `paths` do not count, because paths differ even where there is no path loss.
        """
        own = self.along[axis]
        others = [each for other, each in self.along.items() if other not in (axis, *paths)]
        # In line of sight, mean gains may differ by less than fading would make them.
        line_of_sight = any(
            each.variance < min(15, own.variance / 2 - 2) and each.coherence < 0.8
            for each in others
        )
        varies = any(each.least_variance - each.error > 45 for each in others)
        return varies and not line_of_sight and own.least_variance < 37

    def power_profile_db(self, axis: int, significance: float = 0.01) -> float:
        """The standard deviation of a profile of power along the axis that all links share.

        It is 0 unless an F-test finds the profile again along every axis that has path loss.
        """
        from scipy.special import fdtrc  # slow to import

        others = [other for other in self.axes if other != axis]
        gain = self.power.mean(tuple(k for k in others if self.only_fades(k)), keepdims=True)
        # Guard carriers are empty in every link, and say nothing of the others.
        used = np.moveaxis(gain, axis, 0).reshape(gain.shape[axis], -1).any(axis=1)
        gain = gain.compress(used, axis) if used.sum() > 1 else gain
        mean = gain.mean(axis, keepdims=True)
        share = np.divide(gain, mean, out=np.ones_like(gain), where=mean > 0)
        share_db = np.moveaxis(10 * np.log10(share.clip(1e-3)), axis, -1)
        profile = share_db.reshape(-1, share_db.shape[-1]).mean(0)
        profile -= profile.mean()
        p_values = []
        for other in (other for other in others if not self.only_fades(other)):
            repeats = np.moveaxis(share_db, other - (other > axis), 0)
            repeats = repeats.reshape(len(repeats), -1, len(profile)).mean(1)
            residue = repeats - repeats.mean(1, keepdims=True) - profile
            degrees = len(profile) - 1, (len(profile) - 1) * (len(repeats) - 1)
            ratio = len(repeats) * (profile @ profile) / max(np.square(residue).sum(), 1e-9)
            p_values.append(fdtrc(*degrees, ratio * degrees[1] / degrees[0]))
        return float(profile.std()) if max(p_values, default=1) < significance else 0.0

    def link_gain_db(self, bs: int, user: int) -> np.ndarray | None:
        """Give gain_db[drop, bs, user], if these two axes can be those of cells of equal size.

        The other axes are averaged if they only fade or hold paths, and otherwise count as drops.
        """
        per_cell, left = divmod(self.shape[user], self.shape[bs])
        n_cells = min(self.h.shape[bs], self.h.shape[user] // max(1, per_cell))
        if left or n_cells < 2:
            return None
        averaged = tuple(axis for axis in self._within_links if axis not in (bs, user))
        gain = np.moveaxis(self.power.mean(averaged, keepdims=True), (bs, user), (-2, -1))
        gain = gain[..., :n_cells, : n_cells * per_cell].reshape(-1, n_cells, n_cells * per_cell)
        return 10 * np.log10(np.maximum(gain, gain[gain > 0].min(initial=1.0)))

    @cached_property
    def _within_links(self) -> list[int]:
        return [axis for axis in self.axes if self.only_fades(axis) or self.power_profile_db(axis)]

    def array_size(self, axis: int) -> int | None:
        """If the axis holds the antennas of several arrays, return the size of one array."""
        length, own = self.shape[axis], self.along[axis]
        if own.least_variance < FADING_ONLY_DB2 or own.error >= 5:
            return None
        lines = np.moveaxis(self.power, axis, -1).reshape(-1, self.h.shape[axis])
        bound = min(RAYLEIGH_DB2 + 2 + 2 * own.error, own.variance / 2)
        for size in (n for n in range(min(length // 2, MAX_ANTENNAS), 1, -1) if length % n == 0):
            groupings = [lines[:, : lines.shape[1] // size * size].reshape(-1, size)]
            if lines.shape[1] == length:  # The arrays may also be interleaved.
                groupings.append(lines.reshape(len(lines), size, -1).mT.reshape(-1, size))
            for groups in groupings:
                live = groups[groups.all(axis=1)]
                if len(live) and (10 * np.log10(live)).var(axis=1, ddof=1).mean() < bound:
                    return size
        return None

    def lacks_delays(self, antennas: tuple[int, ...], repeats: tuple[int, ...]) -> bool:
        """Whether the phases of paths, at the centres of the arrays, gather at 0 and π.

        Reflections give those phases. A delay of many wavelengths makes all phases equally likely.
        """
        first = tuple(slice(1 if k in repeats else None) for k in range(self.h.ndim))
        phase, live = np.angle(self.h[first]), self.power[first] > 0
        doubled = np.where(live & np.flip(live, antennas), phase + np.flip(phase, antennas), np.nan)
        doubled = doubled[tuple(slice(1 if k in antennas else None) for k in range(self.h.ndim))]
        cosines = np.cos(doubled[~np.isnan(doubled)])
        return self.has_phases and cosines.sum() > max(0.25 * cosines.size, 3 * cosines.size**0.5)


def _changes(
    axis: int, power_db: np.ndarray, phase: np.ndarray, live: np.ndarray
) -> tuple[float, float, float, float, float]:
    """Measure the fields of a `Variation`, apart from its error."""
    power_db, phase, live = (
        np.moveaxis(x, axis, 0).reshape(x.shape[axis], -1) for x in (power_db, phase, live)
    )
    count, pairs, used = live.sum(0), live[1:] & live[:-1], live.any(axis=1).sum()
    zero = np.sum((count > 0) & (count < max(2, used))) / max(1, np.count_nonzero(count))
    if not pairs.any():
        return RAYLEIGH_DB2, RAYLEIGH_DB2, 0.0, 0.0, float(zero)
    deviation = (power_db - power_db.sum(0) / count.clip(1)) * live
    variance = np.square(deviation).sum() / (count - 1).clip(0).sum()
    step = np.square(np.diff(power_db, axis=0)[pairs]).mean() / 2
    turn = np.diff(phase, axis=0)[pairs]
    lag = -np.sign(np.sin(turn)).mean()
    return float(variance), float(step), float(np.cos(turn).mean()), float(lag), float(zero)
