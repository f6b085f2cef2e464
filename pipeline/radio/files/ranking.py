"""The readings of an array, from the one that suits its shape and values best."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import product

from pipeline.radio.files.axes import Expected, Reading, layouts
from pipeline.radio.files.costs import (
    CLOSE,
    Misfits,
    drops_for_antennas,
    of_axis,
    of_ends,
    of_sizes,
)
from pipeline.radio.files.evidence import Evidence
from pipeline.settings.radio import MAX_ANTENNAS, MAX_CELLS, MAX_SLOTS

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
        paired = reading.size("real_imag") == 2 and not self.array.is_complex
        key = reading.lengths, reading.names.index("real_imag") if paired else None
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
        cost, misfits = of_sizes(reading) - self._familiarity(reading), dict[str, float]()
        meant = self.expected.axes and any(reading.essence == r.essence for r in self.meant)
        if reading.array_at_the_user and not meant and self.expected.channel.direction != "uplink":
            misfits["The user has more antennas than the BS, as in an uplink."] = 7.0
        pair = at.get("bs", -1), at.get("cell", at.get("user", -1))
        if evidence.telling:
            for name, axis in at.items():
                unusual, found = self._of_axis(evidence, axis, name)
                cost, misfits = cost + unusual, misfits | found
            if not self.stated and drops_for_antennas(evidence, at):
                misfits["The drops have one mean gain, as if they were the antennas."] = 7.0
            cost += 4 * (evidence.has_rays and "path" not in at)
            unusual, found = of_ends(evidence, pair)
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
            found = of_axis(evidence, axis, name, self.stated) if evidence.telling else (0, {})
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
