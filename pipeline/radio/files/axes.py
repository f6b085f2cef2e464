"""Work out which axis of an array is which. A reading is taken only if no other fits as well."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import combinations

from pipeline.errors import InputError, require
from pipeline.settings import Channel
from pipeline.settings.radio import MAX_ANTENNAS, MAX_CELLS, MAX_SLOTS, MAX_USERS_PER_CELL

Axes = tuple[str, ...]

NATIVE = ("episode", "slot", "bs", "user", "antenna")
_SIONNA = ("user", "rx_antenna", "bs", "antenna", "slot", "subcarrier")
_DEEPMIMO = ("bs", "user", "rx_antenna", "antenna", "subcarrier")
_QUADRIGA = ("rx_antenna", "antenna", "subcarrier", "slot")
_FORMS: dict[str, tuple[Axes, ...]] = {
    "native": (NATIVE, ("episode", *NATIVE[2:]), NATIVE[1:], NATIVE[2:]),
    "sionna": (("episode", *_SIONNA), _SIONNA),
    "deepmimo": ((*_DEEPMIMO, "slot"), _DEEPMIMO),
    "quadriga": (
        ("episode", "user", "bs", *_QUADRIGA),
        ("user", "bs", *_QUADRIGA),
        (*_QUADRIGA, "user", "bs"),
    ),
}
_MEND = "Name its axes in order with channel.axes=[...], or set channel.layout."


@dataclass(frozen=True)
class Reading:
    """A name for each axis of an array. None marks an axis of length 1 that means nothing."""

    names: tuple[str | None, ...]
    shape: tuple[int, ...]

    def size(self, name: str) -> int:
        """The length of an axis; 1 if the array lacks it."""
        return self.shape[self.names.index(name)] if name in self.names else 1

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


def read_axes(shape: tuple[int, ...], axes: Axes | None, expected: Expected) -> Reading:
    """The one reading of `shape` under `axes`, or else under the channel's layout."""
    require(0 not in shape, f"shape {shape} is empty: save it again.")
    forms = (axes,) if axes else _FORMS[expected.channel.layout or "native"]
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
            return _with_choices(next(iter(fitting.values())), expected.channel)

    tried = [reading for tier in tiers for reading in tier]
    if not tried:
        raise InputError(f"shape {shape} does not fit the axes [{','.join(forms[0])}]. {_MEND}")
    # The reading with believable numbers of BSs and users is the one most likely meant.
    nearest = min(tried, key=lambda r: (r.size("bs") < 2, r.size("user") % r.size("bs") != 0))
    raise InputError(f"shape {shape}, read as {nearest}, {_fault(nearest, expected)}")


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
    for layout in ("sionna", "quadriga", "deepmimo"):
        exact, cut = _aligned(_FORMS[layout], shape)
        pooled = replace(expected, pool=expected.pool or layout == "deepmimo")
        for reading in _fitting(exact + cut, pooled).values():
            require(
                reading.size("antenna") == 1 or reading.size("rx_antenna") > 2,
                f"shape {shape} does not fit the axes [{','.join(NATIVE)}]. If it is {reading}, "
                f"set channel.layout={layout}; if not, name its axes with channel.axes=[...].",
            )


def _squeezed(form: Axes, shape: tuple[int, ...], needed: set[str]) -> Iterator[Reading]:
    """Readings in which axes of length 1 were dropped or added anywhere."""
    for kept in combinations(form, sum(size > 1 for size in shape)):
        if needed <= set(kept):
            names = iter(kept)
            yield Reading(tuple(next(names) if size > 1 else None for size in shape), shape)


def _fault(reading: Reading, expected: Expected) -> str | None:
    """Why the array cannot be read this way, if it cannot."""
    n_cells, n_users = reading.size("bs"), reading.size("user")
    if not 2 <= n_cells <= MAX_CELLS:
        return f"needs 2 to {MAX_CELLS} BSs. {_MEND}"
    if expected.pool:
        if reading.size("episode") > 1:
            return "has episodes of its own, so it is no pool of users: leave out channel.drops."
        if n_users < n_cells * expected.users_per_cell:
            return f"has too few users for {expected.users_per_cell} in each cell. {_MEND}"
    elif n_users != n_cells * expected.users_per_cell:
        per_cell, left = divmod(n_users, n_cells)
        mend = _MEND
        if not left and per_cell <= MAX_USERS_PER_CELL:
            mend = f"If they are in cell order, set network.users_per_cell={per_cell}. {mend}"
        if n_users > n_cells and reading.size("episode") == 1:
            mend += " For a pool of users, add channel.drops=N."
        return f"has {n_users} users and not {n_cells * expected.users_per_cell}. {mend}"
    if reading.size("antenna") > MAX_ANTENNAS:
        return f"is past the limit of {MAX_ANTENNAS} antennas: save fewer, or mend channel.axes."
    if reading.size("slot") > MAX_SLOTS:
        return f"is past the limit of {MAX_SLOTS} slots: cut it into episodes."
    if "real_imag" in reading.names and (expected.is_complex or reading.size("real_imag") != 2):
        return "needs real values and a length of 2 for real_imag: mend channel.axes."
    return None


def _with_choices(reading: Reading, channel: Channel) -> Reading:
    """The reading, once the subcarrier and the receive antenna are known to be settled."""
    for name in ("subcarrier", "rx_antenna"):
        size, choice = reading.size(name), getattr(channel, name)
        require(
            size == 1 if choice is None else choice < size,
            f"shape {reading.shape}, read as {reading}, needs one {name} picked: "
            f"set channel.{name} to {f'a number from 0 to {size - 1}' if size > 1 else 0}.",
        )
    return reading
