"""The readings of an array, from the one that suits its shape and values best.

Costs are rough negative logarithms of odds. A misfit is something that values read rightly do not
show, and only misfits lead to a warning. The rest of a cost is what is merely less usual.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from pipeline.radio.files.axes import Expected, Reading, layouts
from pipeline.radio.files.evidence import SIGNIFICANT, Evidence
from pipeline.settings.radio import (
    MAX_ANTENNAS,
    MAX_CELLS,
    MAX_SLOTS,
    MAX_USER_ANTENNAS,
    MAX_USERS_PER_CELL,
)

DECISIVE = 6.0
"""The misfit that is enough for a warning."""
CLOSE = 3.0
"""Readings whose costs differ by less cannot be told apart."""
_HOPELESS = 11.0
_MOST_AXES = 8
_MOST_NAMES = 5
"""Of those that suit an axis best, so many are tried."""
_LONGEST = {
    "episode": math.inf,
    "user": math.inf,
    "bs": MAX_CELLS,
    "antenna": MAX_ANTENNAS,
    "slot": MAX_SLOTS,
    "subcarrier": math.inf,
    "path": math.inf,
    "rx_antenna": MAX_ANTENNAS,
}

Misfits = dict[str, float]
"""By the sentence that explains each."""


@dataclass(frozen=True)
class Ranked:
    reading: Reading
    cost: float
    misfits: Misfits
    in_cell_order: bool


class Ranking:
    """The readings of one array. `meant` are those that its keys come nearest to."""

    def __init__(self, expected: Expected, meant: Sequence[Reading]) -> None:
        self.expected, self.meant = expected, meant
        self.array = expected.chosen.array
        self.stated = bool(expected.axes or expected.channel.layout)
        self._evidence: dict[tuple, Evidence] = {}
        self._by_axis: dict[tuple[Evidence, int, str], tuple[float, Misfits]] = {}
        self._usual = [(each[2], self._weight(*each)) for each in layouts(expected.chosen)]

    def evidence(self, reading: Reading) -> Evidence:
        parts = reading.names.index("real_imag") if "real_imag" in reading.names else None
        key = (
            reading.lengths,
            None if self.array.is_complex or reading.size("real_imag") != 2 else parts,
        )
        if key not in self._evidence:
            self._evidence[key] = Evidence(self.array.unfolded(key[0]), key[1])
        return self._evidence[key]

    def all(self) -> list[Ranked]:
        """The likeliest first."""
        readings = [*self.meant, *(reading for reading, weight in self._usual if weight)]
        for frame in self._frames():
            readings += self._named(frame)
        distinct = dict.fromkeys(reading.essence for reading in readings)
        return sorted(map(self.ranked, distinct), key=lambda each: each.cost)

    def ranked(self, reading: Reading) -> Ranked:
        evidence = self.evidence(reading)
        at = {name: k for k, name in enumerate(reading.names) if name and k in evidence.axes}
        cost, misfits = _unusual(reading) - self._familiarity(reading), dict[str, float]()
        meant = self.expected.axes and any(reading.essence == r.essence for r in self.meant)
        if reading.array_at_the_user and not meant and self.expected.channel.direction != "uplink":
            misfits["The user has more antennas than the BS, as in an uplink."] = 7.0
        pair = at.get("bs", -1), at.get("cell", at.get("user", -1))
        if evidence.telling:
            for name, axis in at.items():
                unusual, found = self._of_axis(evidence, axis, name)
                cost, misfits = cost + unusual, misfits | found
            if not self.stated and _drops_for_antennas(evidence, at):
                misfits["The drops have one mean gain, as if they were the antennas."] = 7.0
            cost += 4 * (evidence.has_rays and "path" not in at)
            unusual, found = _of_ends(evidence, pair)
            cost, misfits = cost + unusual, misfits | found
        in_order = -1 in pair or evidence.in_cell_order(*pair)
        cost += 1.5 * (not in_order) + sum(misfits.values())
        return Ranked(reading, cost, misfits, in_order)

    def _frames(self) -> Iterator[Reading]:
        """The array with no names but those of real and imaginary parts, and of merged axes."""
        shape = self.array.shape
        pairs = [] if self.array.is_complex else [k for k, size in enumerate(shape) if size == 2]
        for parts in pairs or [-1]:
            names = tuple("real_imag" if k == parts else None for k in range(len(shape)))
            yield (plain := Reading(names, shape))
            evidence = self.evidence(plain)
            for k in evidence.axes if evidence.telling and not self.array.padded else ():
                if merged := evidence.merged_antennas(k):
                    antennas, order = merged[0], 1 if merged[1] else -1
                    yield Reading(
                        (*names[:k], *("bs", "antenna")[::order], *names[k + 1 :]),
                        (*shape[:k], *(shape[k] // antennas, antennas)[::order], *shape[k + 1 :]),
                        (*range(k + 1), *range(k, len(shape))),
                    )

    def _named(self, frame: Reading) -> Iterator[Reading]:
        """Each way to name the other axes that the values do not rule out."""
        evidence = self.evidence(frame)
        if len(evidence.axes) > _MOST_AXES:
            return
        choices: list[Sequence[str | None]] = []
        for axis, (given, size) in enumerate(zip(frame.names, frame.shape, strict=True)):
            costs = {}
            for name in (n for n in _LONGEST if not given and 1 < size <= _LONGEST[n]):
                unusual, misfits = self._of_axis(evidence, axis, name)
                costs[name] = unusual + sum(misfits.values())
            best = sorted(costs, key=costs.__getitem__)[:_MOST_NAMES]
            choices.append([name for name in best if costs[name] < _HOPELESS] or [given])
        for names in _distinct(choices):
            if "user" not in names or ("bs" not in names and "antenna" not in names):
                continue
            yield (reading := Reading(names, frame.shape, frame.stored_in))
            # Users listed by cell: the axis that pairs with the BSs' is then the cell's.
            if "path" in names and reading.size("user") == reading.size("bs"):
                renamed = {"user": "cell", "path": "user"}
                names = tuple(renamed.get(name or "", name) for name in names)
                yield Reading(names, frame.shape, frame.stored_in)

    def _of_axis(self, evidence: Evidence, axis: int, name: str) -> tuple[float, Misfits]:
        if (key := (evidence, axis, name)) not in self._by_axis:
            found = _of_axis(evidence, axis, name, self.stated) if evidence.telling else (0, {})
            self._by_axis[key] = found
        return self._by_axis[key]

    def _weight(self, layout: str, direction: str, reading: Reading) -> float:
        """How unlikely the array is to have a layout's order of axes by chance."""
        if layout == "quadriga_lib":
            return 12 - 4 * reading.array_at_the_user
        few_for_a_pool = layout == "deepmimo" and reading.n_users < 4 * reading.size("bs")
        if reading.array_at_the_user or few_for_a_pool or reading.n_users == 1:
            return 0
        # A producer's code keeps axes of length 1, which chance seldom puts in the right place.
        kept = reading.shape.count(1) if layout == "native" else reading.size("rx_antenna") == 1
        rare = (len(reading.shape) > 5) + 2 * (direction == "uplink")
        rare += 4 * (layout == "quadriga" and not self.array.stacked)
        log_orders = math.log(math.factorial(len(reading.shape)))
        return log_orders - 1.5 + min(2, kept) + 2 * (self.array.stacked > 1) - rare

    def _familiarity(self, reading: Reading) -> float:
        """What a reading gains by being a layout's or the user's own, or nearly."""
        gains = [0.0]
        own = [(each, 3 * CLOSE) for each in self.meant if self.stated]
        own += [(each.reversed, weight) for each, weight in own if each.array_at_the_user]
        for usual, weight in self._usual + own:
            if usual.shape == reading.shape:
                names = zip(usual.names, reading.names, usual.shape, strict=True)
                differing = [{a, b} for a, b, size in names if a != b and size > 1]
                # Producers put paths, taps or time where others of their calls put frequency.
                akin = all(pair <= {"path", "subcarrier", "slot"} for pair in differing)
                if akin or (usual, weight) in own:
                    moved = sum(pair <= set(usual.names) for pair in differing) * akin
                    gains.append(weight - CLOSE * (len(differing) + moved))
        return max(gains)


def _distinct(choices: Sequence[Sequence[str | None]]) -> list[tuple[str | None, ...]]:
    """One of each list of choices, with no name twice."""
    found: list[tuple[str | None, ...]] = [()]
    for names in choices:
        found = [(*so_far, n) for so_far, n in product(found, names) if not n or n not in so_far]
    return found


def _ramp(value: float, none_at: float, all_at: float) -> float:
    return float(np.clip((value - none_at) / (all_at - none_at), 0, 1))


def _unusual(reading: Reading) -> float:
    """The cost of a reading's sizes."""
    size, n_users = reading.size, reading.n_users
    return (
        4 * (size("antenna") == 1)
        + 4 * (n_users < size("bs"))
        + 4 * (size("rx_antenna") > MAX_USER_ANTENNAS)
        + 4 * (n_users > size("bs") * MAX_USERS_PER_CELL and size("episode") > 1)
        + 2 * (n_users % size("bs") > 0)
        + 1.5 * (size("bs") == 1)
        + 0.5 * (size("cell") > 1)
        + 0.5 * (size("cell") > 1 and size("user") > size("episode"))
        + 0.5 * (size("antenna") & (size("antenna") - 1) > 0) * (1 + (size("antenna") > 8))
        + 0.5 * (1 < size("episode") < 4)
        + 1.5 * (size("rx_antenna") > 2)
    )


def _flat(evidence: Evidence, axis: int) -> float:
    """From 0 to 1: how surely an axis lacks the path loss that another shows."""
    trace = evidence.traces[axis]
    others = [each for k, each in evidence.traces.items() if k != axis]
    # In line of sight, mean gains may differ by less than fading would make them.
    line_of_sight = any(
        each.spread < min(15, trace.spread / 2 - 2) and each.coherence < 0.8 for each in others
    )
    if line_of_sight or all(each.least_spread - each.error <= 45 for each in others):
        return 0.0
    return _ramp(trace.least_spread, 42, 36)


def _drops_for_antennas(evidence: Evidence, at: dict[str, int]) -> bool:
    """Whether the axis taken for drops looks like an array, and none taken for one does."""
    if "episode" not in at or evidence.shape[at["episode"]] > MAX_ANTENNAS:
        return False
    no_array = "antenna" not in at or not evidence.even(at["antenna"])
    return no_array and _flat(evidence, at["episode"]) == 1


def _of_axis(evidence: Evidence, axis: int, name: str, stated: bool) -> tuple[float, Misfits]:
    """What is unusual in giving one axis that name, and what does not fit."""
    trace, length = evidence.traces[axis], evidence.shape[axis]
    uneven = _ramp(trace.least_spread, 36, 48)
    smooth = _ramp(trace.coherence, 0.8, 0.97)
    pattern, chance = evidence.profile(axis)
    profile = pattern * (chance < SIGNIFICANT)
    flat = _flat(evidence, axis)
    unusual, misfit, why = 0.0, 0.0, ""
    match name:
        case "episode":
            unusual = 1.5 * flat + 4 * smooth
            misfit = (7 if chance < SIGNIFICANT / 20 else 4) * _ramp(profile, 0.8, 1.6)
            why = "share one pattern of power in every link, as paths or taps do"
        case "bs" if merged := evidence.merged_antennas(axis):
            misfit = 8
            why = f"fall into groups of {merged[0]} with one mean gain, as an array's antennas do"
        case "bs" | "cell":
            misfit = 7 * flat * (trace.holes < 0.1)
            why = "have the same mean gain to a user, as the antennas of one array do"
        case "user":
            # The users of a long list may be neighbours on a grid.
            misfit = 7 * flat * _ramp(trace.spread, 24, 12) * (length <= 64)
            unusual = 2 * flat + 2 * _ramp(profile, 2, 4) + 3 * bool(evidence.merged_antennas(axis))
            why = "have the same mean gain from a BS, as antennas or slots do"
        case "antenna" | "rx_antenna":
            # Two polarisations may differ in gain, and a user's antennas may face different ways.
            halves = length == 2 * (evidence.merged_antennas(axis) or (1,))[0]
            excused = profile or halves or name == "rx_antenna"
            # Fading twice over, as through a keyhole, spreads twice as far.
            misfit = 8 * _ramp(trace.least_spread - 25 * bool(excused), 68, 90)
            why = "differ in mean gain, as BSs, users or paths do and one array's antennas do not"
            unusual = 2 * uneven + 4 * smooth + 2 * _ramp(profile, 1, 3)
        case "slot" if trace.coherence > 0.15 and trace.lag > 0.3:
            misfit = (4 if stated else 7) * _ramp(trace.lag, 0.3, 0.55)
            why = "turn the phase of every link the same way, as a delay does over subcarriers"
        case "slot":
            unusual = 4 * _ramp(trace.coherence, 0.9, 0.4) + 4 * _ramp(trace.step, 36, 48)
            if abs(trace.coherence) < 0.15 or not stated:
                misfit = 7 * _ramp(trace.coherence, 0.3, 0.15) * _ramp(trace.step, 2, 8)
            why = f"are unrelated from one to the next (correlation {trace.coherence:.2f})"
        case "subcarrier":
            unusual = (
                1
                + 3 * smooth * _ramp(trace.lag, 0.1, 0)
                + _ramp(trace.step, 15, 25) * (trace.lag < 0)
            )
            misfit = 8 * max(uneven, _ramp(profile, 1, 2.5), _ramp(trace.holes, 0.2, 0.4))
            why = "are uneven in power, as paths or taps are and a band is not"
        case "path":
            unusual = 0 if profile > 1 else 1.5 + 2.5 * uneven * _ramp(pattern, 4, 2)
            misfit = (
                7 * _ramp(trace.step, 12, 6) * _ramp(trace.spread, 40, 32) * (trace.holes < 0.1)
            )
            why = "change little in power from one to the next, unlike paths"
    return unusual, {f"The {length} entries read as {name} {why}.": misfit} if misfit else {}


def _of_ends(evidence: Evidence, pair: tuple[int, int]) -> tuple[float, Misfits]:
    """What is unusual in taking these axes for those of the BSs and the users, and what misfits."""
    own, best = evidence.order.get(pair, 0.0), max(evidence.order.values(), default=0.0)
    swap = evidence.swaps.get(pair, 0.0)
    misfits = {}
    if not own and best > 5:
        why = "Two other axes pair up as BSs and their own users do, and bs and user do not."
        misfits[why] = 7 * _ramp(best, 5, 12)
    if swap >= 1:
        misfits["bs and user look swapped: the links vary as if the bs axis held the users."] = 8
    return 3 * (1 - (own + 1) / (best + 1)) * _ramp(best, 1, 5) + 5 * min(swap, 1), misfits
