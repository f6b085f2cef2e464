"""What an array's values say of each of its axes, whatever they are called.

Along slots, subcarriers and antennas a link keeps its mean gain, so its power spreads no more than
fading makes it. Along drops, BSs, users and paths it spreads further.
"""

import math
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from pipeline.radio.files.cell_order import in_cell_order, order_evidence, swapped
from pipeline.radio.files.stored import Stored, join_parts

SAMPLED_VALUES = 2**18
RAYLEIGH_DB2 = (10 / math.log(10)) ** 2 * math.pi**2 / 6
"""The variance of power in dB under Rayleigh fading, which is the deepest of the usual kinds."""
SIGNIFICANT = 0.01
_EVEN_DB2 = 40.0
_KURTOSIS = 5.4
"""Of that power in dB."""


@dataclass(frozen=True)
class Trace:
    """How the values change along one axis. Variances are in dB², of the links that are live."""

    spread: float
    """The variance of the power."""
    error: float
    """The standard error that `spread` would have under Rayleigh fading."""
    step: float
    """Half the mean square change of power from one entry to the next."""
    coherence: float
    """The mean cosine of the change of phase."""
    lag: float
    """The share by which the phase falls more often than it rises, less what chance may give."""
    holes: float
    """The share of lines that are zero in part, without entries that are zero in all of them."""

    @property
    def least_spread(self) -> float:
        return self.spread - 2 * self.error


class Evidence:
    """A sample from the start of each axis."""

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
        self.telling = bool(self.h.imag.any() and self.h.real.any())
        """Whether the values are amplitudes at all."""
        self.profile, self.gain_db = cache(self._profile), cache(self._gain_db)
        self.merged_antennas = cache(self._merged_antennas)

    @cached_property
    def traces(self) -> dict[int, Trace]:
        live = self.power > 0
        power_db = 10 * np.log10(np.where(live, self.power, 1)).astype(np.float32)
        phase = np.angle(self.h)
        changes = {axis: _changes(axis, power_db, phase, live) for axis in self.axes}
        # Entries that hardly differ, as those of slow fading do, are not independent samples.
        counts = {
            axis: 1 + (self.h.shape[axis] - 1) * min(1, each[1] / RAYLEIGH_DB2)
            for axis, each in changes.items()
        }
        traces = {}
        for axis, (spread, step, coherence, lag, holes) in changes.items():
            lines = max(1, live.mean() * math.prod(counts.values()) / counts[axis])
            error = RAYLEIGH_DB2 * math.sqrt((_KURTOSIS - 1) / (lines * max(1, counts[axis] - 1)))
            links = math.prod(n for k, n in counts.items() if changes[k][0] > _EVEN_DB2)
            traces[axis] = Trace(spread, error, step, coherence, lag - links**-0.5, holes)
        return traces

    @cached_property
    def has_rays(self) -> bool:
        """Whether some axis turns the phase and keeps the power, as an array does for one ray."""
        return any(each.spread < 0.1 and each.coherence < 0.9 for each in self.traces.values())

    def even(self, axis: int) -> bool:
        """Whether fading explains how the power spreads along an axis. Single rays do not fade."""
        trace = self.traces[axis]
        return trace.spread < 5 if self.has_rays else trace.least_spread < _EVEN_DB2

    def _others(self, *axes: int, even: bool) -> tuple[int, ...]:
        return tuple(k for k in self.axes if k not in axes and self.even(k) == even)

    def _profile(self, axis: int) -> tuple[float, float]:
        """The deviation in dB of the mean power along an axis, and the chance that luck made it."""
        from scipy.special import fdtrc  # slow to import

        gain = self.power.mean(self._others(axis, even=True), keepdims=True)
        # Guard carriers are empty in every link, and say nothing of the others.
        used = np.moveaxis(gain, axis, 0).reshape(gain.shape[axis], -1).any(axis=1)
        gain = gain.compress(used, axis) if used.sum() > 1 else gain
        mean = gain.mean(axis, keepdims=True)
        share = np.divide(gain, mean, out=np.ones_like(gain), where=mean > 0)
        share_db = np.moveaxis(10 * np.log10(share.clip(1e-3)), axis, -1)
        pattern = share_db.reshape(-1, share_db.shape[-1]).mean(0)
        pattern -= pattern.mean()
        # The pattern must repeat along each other axis: one user's links may all be weak together.
        chances = []
        for other in self._others(axis, even=False):
            repeats = np.moveaxis(share_db, other - (other > axis), 0)
            repeats = repeats.reshape(len(repeats), -1, len(pattern)).mean(1)
            residue = repeats - repeats.mean(1, keepdims=True) - pattern
            degrees = len(pattern) - 1, (len(pattern) - 1) * (len(repeats) - 1)
            ratio = len(repeats) * (pattern @ pattern) / max(np.square(residue).sum(), 1e-9)
            chances.append(fdtrc(*degrees, ratio * degrees[1] / degrees[0]))
        return float(pattern.std()), float(max(chances, default=1))

    def _gain_db(self, bs: int, user: int) -> np.ndarray | None:
        """[drop, bs, user] of the sampled whole cells, if the axes can be those of equal cells."""
        per_cell, left = divmod(self.shape[user], self.shape[bs])
        n_cells = min(self.h.shape[bs], self.h.shape[user] // max(1, per_cell))
        if left or n_cells < 2:
            return None
        paths = tuple(
            k for k in self._others(bs, user, even=False) if self.profile(k)[1] < SIGNIFICANT
        )
        gain = self.power.mean(self._others(bs, user, even=True) + paths, keepdims=True)
        gain = np.moveaxis(gain, (bs, user), (-2, -1))[..., :n_cells, : n_cells * per_cell]
        gain = gain.reshape(-1, *gain.shape[-2:])
        return 10 * np.log10(np.maximum(gain, gain[gain > 0].min(initial=1.0)))

    @cached_property
    def order(self) -> dict[tuple[int, int], float]:
        """The `order_evidence` of each two axes as those of BSs and of users."""
        pairs = ((bs, user) for bs in self.axes for user in self.axes if bs != user)
        gains_db = ((pair, self.gain_db(*pair)) for pair in pairs)
        return {pair: order_evidence(each) for pair, each in gains_db if each is not None}

    @cached_property
    def swaps(self) -> dict[tuple[int, int], float]:
        """How far each two axes of one length look `swapped` as those of BSs and of users."""
        square = (pair for pair in self.order if self.shape[pair[0]] == self.shape[pair[1]])
        uneven = (pair for pair in square if self.order[pair] or not self.even(pair[0]))
        return {pair: swapped(np.asarray(self.gain_db(*pair))) for pair in uneven}

    def in_cell_order(self, bs: int, user: int) -> bool:
        gain_db = self.gain_db(bs, user)
        return gain_db is None or not self.telling or in_cell_order(gain_db)

    def _merged_antennas(self, axis: int) -> tuple[int, bool] | None:
        """If the axis holds several arrays: the antennas of each, and whether they are adjacent."""
        length, trace = self.shape[axis], self.traces[axis]
        if trace.least_spread < _EVEN_DB2:
            return None
        lines = np.moveaxis(self.power, axis, -1).reshape(-1, self.h.shape[axis])
        for antennas in (n for n in range(min(length // 2, 64), 1, -1) if length % n == 0):
            whole = lines[:, : lines.shape[1] // antennas * antennas]
            groups = {True: whole.reshape(-1, antennas)}
            if lines.shape[1] == length:
                groups[False] = lines.reshape(len(lines), antennas, -1).mT.reshape(-1, antennas)
            for adjacent, each in groups.items():
                live = each[each.all(axis=1)]
                if len(live) and trace.error < 5:
                    spread = (10 * np.log10(live)).var(axis=1, ddof=1).mean()
                    if spread < min(RAYLEIGH_DB2 + 2 + 2 * trace.error, trace.spread / 2):
                        return antennas, adjacent
        return None

    def lacks_delays(self, antennas: tuple[int, ...], repeats: tuple[int, ...]) -> bool:
        """Whether the phases of paths, at the centres of the arrays, gather at 0 and π.

        Reflections give those. A delay of many wavelengths would make every phase as likely.
        """
        first = tuple(slice(1 if k in repeats else None) for k in range(self.h.ndim))
        phase, live = np.angle(self.h[first]), self.power[first] > 0
        doubled = np.where(live & np.flip(live, antennas), phase + np.flip(phase, antennas), np.nan)
        doubled = doubled[tuple(slice(1 if k in antennas else None) for k in range(self.h.ndim))]
        cosines = np.cos(doubled[~np.isnan(doubled)])
        return bool(cosines.sum() > max(0.25 * cosines.size, 3 * cosines.size**0.5))


def _changes(
    axis: int, power_db: np.ndarray, phase: np.ndarray, live: np.ndarray
) -> tuple[float, float, float, float, float]:
    """The `spread`, `step`, `coherence`, `lag` and `holes` of a `Trace`."""
    power_db, phase, live = (
        np.moveaxis(x, axis, 0).reshape(x.shape[axis], -1) for x in (power_db, phase, live)
    )
    count, pairs, used = live.sum(0), live[1:] & live[:-1], live.any(axis=1).sum()
    holes = np.sum((count > 0) & (count < max(2, used))) / max(1, np.count_nonzero(count))
    if not pairs.any():
        return RAYLEIGH_DB2, RAYLEIGH_DB2, 0.0, 0.0, float(holes)
    deviation = (power_db - power_db.sum(0) / count.clip(1)) * live
    spread = np.square(deviation).sum() / (count - 1).clip(0).sum()
    step = np.square(np.diff(power_db, axis=0)[pairs]).mean() / 2
    turn = np.diff(phase, axis=0)[pairs]
    lag = -np.sign(np.sin(turn)).mean()
    return float(spread), float(step), float(np.cos(turn).mean()), float(lag), float(holes)
