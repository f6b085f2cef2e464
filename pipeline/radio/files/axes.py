"""Work out which axis of an array is which. A reading is taken only if no other fits as well."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import combinations

from pipeline.errors import InputError, require
from pipeline.settings import Channel
from pipeline.settings.radio import MAX_ANTENNAS, MAX_CELLS, MAX_SLOTS, MAX_USERS_PER_CELL

Axes = tuple[str, ...]

NATIVE = ("episode", "slot", "bs", "user", "antenna")
_SIONNA = ("user", "rx_antenna", "bs", "antenna", "slot", "subcarrier")
_PATHS = (*_SIONNA[:4], "path", "slot")
_DEEPMIMO = ("bs", "user", "rx_antenna", "antenna", "subcarrier")
_QUADRIGA = ("rx_antenna", "antenna", "subcarrier", "slot")
_FORMS: dict[str, tuple[Axes, ...]] = {
    "native": (NATIVE, ("episode", *NATIVE[2:]), NATIVE[1:], NATIVE[2:]),
    "sionna": (("episode", *_SIONNA), _SIONNA),
    "sionna_paths": (("episode", *_PATHS), _PATHS),
    "deepmimo": ((*_DEEPMIMO, "slot"), _DEEPMIMO),
    "quadriga": (
        ("episode", "user", "bs", *_QUADRIGA),
        ("user", "bs", *_QUADRIGA),
        (*_QUADRIGA, "user", "bs"),
    ),
}
_NESTED: dict[tuple[str | None, int], Axes] = {
    ("quadriga", 2): _FORMS["quadriga"][1],
    ("quadriga", 3): _FORMS["quadriga"][0],
    ("deepmimo", 3): ("scene", *_DEEPMIMO),
}
"""The one form that a layout has when so many of its axes are those of a cell array."""
_OTHER_END = {"bs": "user", "user": "bs", "antenna": "rx_antenna", "rx_antenna": "antenna"}
_MEND = "Name its axes in order with channel.axes=[...], or set channel.layout."


@dataclass(frozen=True)
class Reading:
    """A name for each axis of an array. None marks an axis of length 1 that means nothing."""

    names: tuple[str | None, ...]
    shape: tuple[int, ...]

    def size(self, name: str) -> int:
        """The length of an axis; 1 if the array lacks it."""
        return self.shape[self.names.index(name)] if name in self.names else 1

    @property
    def reversed(self) -> "Reading":
        """With the two ends of each link exchanged."""
        return Reading(
            tuple(name and _OTHER_END.get(name, name) for name in self.names), self.shape
        )

    @property
    def array_at_the_user(self) -> bool:
        return self.size("rx_antenna") > self.size("antenna")

    def __str__(self) -> str:
        pairs = zip(self.names, self.shape, strict=True)
        return ", ".join(f"{name} {size}" for name, size in pairs if name)


@dataclass(frozen=True)
class Expected:
    """What is known of an array beside its shape."""

    channel: Channel
    users_per_cell: int
    pool: bool
    is_complex: bool
    matlab: bool
    stacked: int
    """The leading axes that come from stacking a file's arrays."""
    uncorrelated: Callable[[int], bool]
    """Whether the first two entries along an axis are unrelated, as paths are and slots are not."""


def read_axes(shape: tuple[int, ...], axes: Axes | None, expected: Expected) -> Reading:
    """The one reading of `shape` under `axes`, or else under the channel's layout."""
    require(0 not in shape, f"shape {shape} is empty: save it again.")
    forms = (axes,) if axes else _forms(expected.channel.layout or "native", expected)
    if not expected.is_complex and shape[-1:] == (2,) and "real_imag" not in forms[0]:
        forms += tuple((*form, "real_imag") for form in forms if not axes or len(form) < len(shape))

    exact, cut = _aligned(forms, shape)
    tiers = [exact + cut] if expected.matlab else [exact, cut]
    if not axes and not expected.channel.layout and not _fitting(exact + cut, expected):
        _refuse_if_a_layout_fits(shape, expected)
    if not exact:
        needed = {"bs", "user"} if axes else {"bs", "user", "antenna"}
        tiers.append([reading for form in forms for reading in _squeezed(form, shape, needed)])
    for tier in tiers:
        fitting = _fitting(tier, expected)
        if len(fitting) > 1:
            options = [f"channel.axes=[{','.join(names)}]" for names in list(fitting)[:3]]
            instead = " in place of channel.layout" if expected.channel.layout else ""
            raise InputError(f"shape {shape} is ambiguous: give {' or '.join(options)}{instead}.")
        if fitting:
            reading = next(iter(fitting.values()))
            _refuse_if_keys_are_missing(reading, expected, named=bool(axes))
            return reading

    tried = [reading for tier in tiers for reading in tier]
    if not tried:
        raise InputError(f"shape {shape} does not fit the axes [{','.join(forms[0])}]. {_MEND}")
    # The reading with believable numbers of BSs and users is the one most likely meant.
    nearest = min(tried, key=lambda r: (r.size("bs") < 2, r.size("user") % r.size("bs") != 0))
    _refuse_if_keys_are_missing(nearest, expected, named=bool(axes))
    raise InputError(f"shape {shape}, read as {nearest}, {_fault(nearest, expected)}")


def _forms(layout: str, expected: Expected) -> tuple[Axes, ...]:
    nested = _NESTED.get((layout, expected.stacked))
    forms = (nested,) if nested else _FORMS[layout]
    if expected.channel.direction == "downlink":
        return forms
    ends = ("bs", "user") if layout == "native" else _OTHER_END
    return tuple(tuple(_OTHER_END[n] if n in ends else n for n in form) for form in forms)


def _aligned(forms: tuple[Axes, ...], shape: tuple[int, ...]) -> tuple[list[Reading], ...]:
    """Readings with every axis of a form, and with its trailing axes dropped as MATLAB does."""
    exact = [Reading(form, shape) for form in forms if len(form) == len(shape)]
    cut = [Reading(form[: len(shape)], shape) for form in forms if len(form) > len(shape)]
    return exact, [reading for reading in cut if {"bs", "user"} <= set(reading.names)]


def _fitting(readings: list[Reading], expected: Expected) -> dict[Axes, Reading]:
    """The possible readings by their axes longer than 1, which alone decide the channels."""
    return {
        tuple(name for name in reading.names if name and reading.size(name) > 1): reading
        for reading in readings
        if not _fault(reading, expected)
    }


def _refuse_if_a_layout_fits(shape: tuple[int, ...], expected: Expected) -> None:
    """Without its axes of length 1, a producer's array could pass as native, but transposed."""
    layouts = ["sionna", "quadriga", "deepmimo"]
    for layout in sorted(layouts, key=lambda name: (name, expected.stacked) not in _NESTED):
        exact, cut = _aligned(_forms(layout, expected), shape)
        pooled = replace(expected, pool=expected.pool or layout == "deepmimo")
        fitting = _fitting(exact + cut, pooled).values()
        # Only a full set of Sionna's axes is telling enough to overlook the number of users.
        for reading in [*fitting, *(exact if layout == "sionna" else [])]:
            _, keys, mended = _missing_keys(reading, pooled, named=False)
            telling = mended.size("antenna") > 1 and mended.size("rx_antenna") <= 2
            if telling and not _fault(mended, pooled, count_users=False):
                slot = mended.names.index("slot") if mended.size("slot") > 1 else None
                if layout == "sionna" and slot is not None and expected.uncorrelated(slot):
                    paths = _aligned(_forms("sionna_paths", expected), shape)
                    layout, reading = (
                        "sionna_paths",
                        min(paths[0] + paths[1], key=lambda r: r.names[0] != reading.names[0]),
                    )
                    _, keys, mended = _missing_keys(reading, pooled, named=False)
                keys = [f"channel.layout={layout}", *keys]
                raise InputError(
                    f"shape {shape} does not fit the axes [{','.join(NATIVE)}]. If it is {mended}, "
                    f"set {' '.join(keys)}; if not, name its axes with channel.axes=[...]."
                )


def _squeezed(form: Axes, shape: tuple[int, ...], needed: set[str]) -> Iterator[Reading]:
    """Readings in which axes of length 1 were dropped or added anywhere."""
    for kept in combinations(form, sum(size > 1 for size in shape)):
        if needed <= set(kept):
            names = iter(kept)
            yield Reading(tuple(next(names) if size > 1 else None for size in shape), shape)


def _fault(reading: Reading, expected: Expected, count_users: bool = True) -> str | None:
    """Why the array cannot be read this way, if it cannot."""
    n_cells, n_users = reading.size("bs"), reading.size("user")
    if not 2 <= n_cells <= MAX_CELLS:
        return f"needs 2 to {MAX_CELLS} BSs. {_MEND}"
    if reading.size("scene") > 1 and not expected.pool:
        return "has scenes, which only a pool of users may have: add channel.drops=2000."
    if count_users and expected.pool:
        if reading.size("episode") > 1:
            return "has episodes of its own, so it is no pool of users: leave out channel.drops."
        if n_users < n_cells * expected.users_per_cell:
            return f"has too few users for {expected.users_per_cell} in each cell. {_MEND}"
    elif count_users and _miscounted(reading, expected):
        return f"has {n_users} users and not {n_cells * expected.users_per_cell}. {_MEND}"
    if reading.size("antenna") > MAX_ANTENNAS:
        return f"is past the limit of {MAX_ANTENNAS} antennas: save fewer, or mend channel.axes."
    if reading.size("slot") > MAX_SLOTS:
        return f"is past the limit of {MAX_SLOTS} slots: cut it into episodes."
    if "real_imag" in reading.names and (expected.is_complex or reading.size("real_imag") != 2):
        return "needs real values and a length of 2 for real_imag: mend channel.axes."
    return None


def _miscounted(reading: Reading, expected: Expected) -> bool:
    in_order = not expected.pool and not expected.channel.assign
    return in_order and reading.size("user") != reading.size("bs") * expected.users_per_cell


def _missing_keys(
    reading: Reading, expected: Expected, named: bool
) -> tuple[list[str], list[str], Reading]:
    """What stands in the way of a reading, all the keys that mend that, and the reading then."""
    channel, causes, keys = expected.channel, [], []
    unsaid = channel.rx_antenna is None and channel.direction == "downlink" and not named
    if unsaid and reading.array_at_the_user:
        causes.append("has its array on the user's side, as an uplink has")
        keys.append("channel.direction=uplink")
        reading = reading.reversed
    n_cells, n_users = reading.size("bs"), reading.size("user")
    if _miscounted(reading, expected):
        causes.append(f"has {n_users} users and not {n_cells * expected.users_per_cell}")
        many = n_users > n_cells * MAX_USERS_PER_CELL / 2 and reading.size("episode") == 1
        keys.append("channel.drops=2000" if many else "channel.assign=strongest")
    for name, usual in ("subcarrier", "all"), ("rx_antenna", "0"):
        size, choice = reading.size(name), getattr(channel, name)
        if size > 1 if choice is None else choice != "all" and choice >= size:
            causes.append(f"needs channel.{name}, as a number from 0 to {size - 1}")
            keys.append(f"channel.{name}={usual}")
    return causes, keys, reading


def _refuse_if_keys_are_missing(reading: Reading, expected: Expected, named: bool) -> None:
    """Name every key at once, so that following the message ends in no further refusal."""
    causes, keys, mended = _missing_keys(reading, expected, named)
    if not keys or _fault(mended, expected, count_users=False):
        return
    per_cell, left = divmod(mended.size("user"), mended.size("bs"))
    others = ""
    if "channel.assign=strongest" in keys:
        if not left and per_cell <= MAX_USERS_PER_CELL:
            others += f" Users in cell order may take network.users_per_cell={per_cell} instead."
        if per_cell and mended.size("episode") == 1:
            others += " A pool of users to draw from takes channel.drops=2000 instead."
    raise InputError(
        f"shape {reading.shape}, read as {reading}, {', and '.join(causes)}: "
        f"set {' '.join(keys)}.{others}"
    )
