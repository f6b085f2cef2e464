"""Work out which axis of an array is which. A reading is taken only if no other fits its shape."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import combinations, groupby

from pipeline.errors import InputError, require
from pipeline.radio.files.choice import Chosen
from pipeline.radio.files.export import NATIVE
from pipeline.settings import Channel, Network
from pipeline.settings.file_keys import MERGED, factors
from pipeline.settings.radio import (
    MAX_ANTENNAS,
    MAX_CELLS,
    MAX_SLOTS,
    MAX_USER_ANTENNAS,
    MAX_USERS_PER_CELL,
)

Axes = tuple[str, ...]

_SIONNA = ("user", "rx_antenna", "bs", "antenna", "slot", "subcarrier")
_PATHS = (*_SIONNA[:4], "path", "slot")
_DEEPMIMO = ("bs", "user", "rx_antenna", "antenna", "subcarrier")
_QUADRIGA = ("rx_antenna", "antenna", "subcarrier", "slot")
_FORMS: dict[str, tuple[Axes, ...]] = {
    "native": (NATIVE, ("episode", *NATIVE[2:]), NATIVE[1:], NATIVE[2:]),
    "sionna": (("episode", *_SIONNA), _SIONNA),
    "sionna_paths": (("episode", *_PATHS), _PATHS),
    "deepmimo": ((*_DEEPMIMO, "slot"), _DEEPMIMO, (*_DEEPMIMO[1:], "slot"), _DEEPMIMO[1:]),
    "quadriga": (
        ("episode", "user", "bs", *_QUADRIGA),
        ("user", "bs", *_QUADRIGA),
        (*_QUADRIGA, "user", "bs"),
    ),
    "quadriga_lib": (("episode", "user", "bs", "slot", "path", "antenna", "rx_antenna"),),
}
_NESTED: dict[tuple[str | None, int], Axes] = {
    ("quadriga", 1): ("user", *_QUADRIGA),
    ("quadriga", 2): _FORMS["quadriga"][1],
    ("quadriga", 3): _FORMS["quadriga"][0],
    ("deepmimo", 3): ("scene", *_DEEPMIMO),
}
"""The form that a layout has when so many of its axes are those of a cell array."""
_OTHER_END = {"bs": "user", "user": "bs", "antenna": "rx_antenna", "rx_antenna": "antenna"}
_MAY_FOLLOW = {"antenna": {"bs"}, "rx_antenna": {"episode", "cell", "user"}}
"""The axes on which the number of antennas may depend."""


@dataclass(frozen=True)
class Reading:
    """A name for each axis of an array. None marks an axis of length 1 that means nothing."""

    names: tuple[str | None, ...]
    shape: tuple[int, ...]
    stored_in: tuple[int, ...] = ()
    """If the array merges some of these axes: the axis of the array that holds each."""

    def size(self, name: str) -> int:
        """The length of an axis; 1 if the array lacks it."""
        return self.shape[self.names.index(name)] if name in self.names else 1

    @property
    def n_users(self) -> int:
        return self.size("cell") * self.size("user")

    @property
    def groups(self) -> list[list[int]]:
        """For each axis of the array, the axes that it holds."""
        holder = self.stored_in or range(len(self.shape))
        return [list(axes) for _, axes in groupby(range(len(self.shape)), holder.__getitem__)]

    @property
    def lengths(self) -> tuple[tuple[int, ...], ...]:
        """What `Stored.unfolded` takes."""
        return tuple(tuple(self.shape[axis] for axis in group) for group in self.groups)

    @property
    def essence(self) -> "Reading":
        """Without the names of axes of length 1, which do not decide the channels."""
        pairs = zip(self.names, self.shape, strict=True)
        return replace(self, names=tuple(name if size > 1 else None for name, size in pairs))

    @property
    def reversed(self) -> "Reading":
        """With the two ends of each link exchanged."""
        names = tuple(name and _OTHER_END.get(name, name) for name in self.names)
        return replace(self, names=names)

    @property
    def array_at_the_user(self) -> bool:
        return self.size("rx_antenna") > self.size("antenna")

    def __str__(self) -> str:
        pairs = zip(self.names, self.shape, strict=True)
        return ", ".join(f"{name} {size}" for name, size in pairs if name)


@dataclass(frozen=True)
class Expected:
    """An array, and the keys that say how to read it."""

    chosen: Chosen
    channel: Channel
    network: Network

    @property
    def axes(self) -> Axes:
        """The axes that the file or the user names."""
        return self.chosen.columns or tuple(self.channel.axes or ())

    @property
    def pool(self) -> bool:
        channel = self.channel
        return channel.drops is not None or (channel.layout == "deepmimo" and not channel.assign)

    def users_per_cell(self, reading: Reading) -> int:
        """Of users who come in cell order, or are drawn from a pool."""
        if self.pool:
            return self.network.users_per_cell
        if "cell" in reading.names:
            return reading.size("user")
        return self.chosen.users_per_cell or self.network.users_per_cell


class Unread(InputError):
    """The shape and the keys give no one reading. The message is the cause, without a mend."""

    def __init__(self, cause: str, meant: Sequence[Reading] = ()) -> None:
        super().__init__(cause)
        self.meant = meant
        """The readings that the keys come nearest to."""


def read_axes(expected: Expected) -> Reading:
    """The one reading of the array under its named axes, or else under the channel's layout."""
    shape, channel = expected.chosen.array.shape, expected.channel
    require(0 not in shape, f"shape {shape} is empty: save it again.")
    own = [tuple(MERGED.join(factors(axis)) for axis in expected.axes)] if expected.axes else None
    forms = own or _forms(channel.layout or "native", channel.direction, expected.chosen)
    if not expected.chosen.array.is_complex and shape[-1:] == (2,):
        unnamed = [form for form in forms if "real_imag" not in MERGED.join(form)]
        forms += [(*form, "real_imag") for form in unnamed if not own or len(form) < len(shape)]

    misfit = f"shape {shape} does not fit the axes [{','.join(forms[0])}]"
    exact, cut = _aligned(forms, shape)
    tiers = [exact + cut] if expected.chosen.matlab else [exact, cut]
    if not own and not channel.layout:
        native = any(not fault(reading, expected) for reading in exact + cut)
        if expected.chosen.quadriga_lib or (not native and _like_a_layout(expected)):
            raise Unread(misfit)
    # One BS comes after several, so that a stray axis of length 1 is not taken for it.
    single = [reading for reading in exact + cut if reading.size("bs") == 1]
    tiers = [[reading for reading in tier if reading not in single] for tier in tiers]
    tiers.append([reading for reading in single if reading in exact and reading.n_users > 1])
    if not any("bs" in reading.names for reading in exact):
        needed = {"bs", "user"} if own else {"bs", "user", "antenna"}
        squeezed = [form for form in forms if own or "bs" in form]
        tiers.append([reading for form in squeezed for reading in _squeezed(form, shape, needed)])
    tiers += [[reading for reading in single if reading in exact], single]
    tiers = [[_unfolded(reading, expected) for reading in tier] for tier in tiers]

    for tier in tiers:
        fitting = {reading.essence: reading for reading in tier if not fault(reading, expected)}
        if len(fitting) > 1:
            ways = " and ".join(f"[{','.join(filter(None, r.names))}]" for r in list(fitting)[:3])
            raise Unread(f"shape {shape} is ambiguous: it fits {ways}", list(fitting))
        if fitting:
            (nearest,) = fitting.values()
            break
    else:
        tried = [reading for tier in tiers for reading in tier]
        if not tried:
            raise Unread(misfit)
        # The reading with believable numbers of BSs and users is the one most likely meant.
        nearest = min(tried, key=lambda r: (bool(limit(r)), r.n_users % r.size("bs") != 0))
    cause = fault(nearest, expected) or _unchosen(nearest, channel)
    if cause:
        raise Unread(f"shape {shape}, read as {nearest}, {cause}", [nearest])
    return nearest


def layouts(chosen: Chosen) -> Iterator[tuple[str, str, Reading]]:
    """Each layout and direction whose axes the array may have, with the reading that it gives."""
    for layout in (name for name in _FORMS if (name == "quadriga_lib") == chosen.quadriga_lib):
        for direction in ("downlink",) if layout == "native" else ("downlink", "uplink"):
            forms = _forms(layout, direction, chosen)
            if not chosen.array.is_complex:
                forms += [(*form, "real_imag") for form in forms]
            exact, cut = _aligned(forms, chosen.array.shape)
            for reading in exact + cut if chosen.matlab else exact:
                yield layout, direction, reading


def limit(reading: Reading) -> str | None:
    """The limit of size that a reading is past, with the mend."""
    if reading.size("bs") > MAX_CELLS:
        return f"is past the limit of {MAX_CELLS} BSs: save fewer, or mend channel.axes"
    if reading.size("antenna") > MAX_ANTENNAS:
        return f"is past the limit of {MAX_ANTENNAS} antennas: save fewer, or mend channel.axes"
    if reading.size("slot") > MAX_SLOTS:
        return f"is past the limit of {MAX_SLOTS} slots: cut it into episodes"
    return None


def fault(reading: Reading, expected: Expected) -> str | None:
    """Why the array cannot be read this way, if it cannot."""
    return limit(reading) or _wrong_form(reading, expected) or _wrong_users(reading, expected)


def _wrong_form(reading: Reading, expected: Expected) -> str | None:
    array = expected.chosen.array
    if "real_imag" in reading.names and (array.is_complex or reading.size("real_imag") != 2):
        return "needs real values and a length of 2 for real_imag"
    for axis, padding in array.padded.items():
        name, follows = reading.names[axis], {reading.names[k] for k in padding.follows}
        if reading.stored_in or not (
            name == "path" or follows <= _MAY_FOLLOW.get(name or "", set())
        ):
            return (
                f"is ragged: it has {padding.example}, and only the paths of links and the "
                "antennas of BSs and of users may differ in number"
            )
    return None


def _wrong_users(reading: Reading, expected: Expected) -> str | None:
    n_cells, per_cell = reading.size("bs"), expected.users_per_cell(reading)
    if expected.pool:
        if reading.size("episode") > 1:
            return "has episodes of its own, so it is no pool of users"
        if reading.n_users < n_cells * per_cell:
            return f"has too few users for {per_cell} in each cell"
    elif reading.size("scene") > 1:
        return "has scenes, which only a pool of users may have"
    elif expected.channel.assign:
        if reading.n_users > n_cells * MAX_USERS_PER_CELL and n_cells == 1:
            return f"is past the limit of {MAX_USERS_PER_CELL} users in a cell"
    elif reading.n_users != n_cells * per_cell:
        return f"has {reading.n_users} users and not {n_cells * per_cell}"
    elif per_cell > MAX_USERS_PER_CELL:
        return f"is past the limit of {MAX_USERS_PER_CELL} users in a cell"
    return None


def is_chosen(name: str, reading: Reading, channel: Channel) -> bool:
    """Whether `channel.subcarrier` or `channel.rx_antenna` suits a reading."""
    size, choice = reading.size(name), getattr(channel, name)
    if choice == "all":
        return name == "subcarrier" or size <= MAX_USER_ANTENNAS
    return size == 1 if choice is None else choice < size


def _unchosen(reading: Reading, channel: Channel) -> str:
    every = {"subcarrier": "all", "rx_antenna": f"all for up to {MAX_USER_ANTENNAS} antennas"}
    return ", and ".join(
        f"needs channel.{name}, as a number from 0 to {reading.size(name) - 1} or {every[name]}"
        for name in every
        if not is_chosen(name, reading, channel)
    )


def _forms(layout: str, direction: str, chosen: Chosen) -> list[Axes]:
    nested = _NESTED.get((layout, chosen.array.stacked))
    forms = [nested] if nested else list(_FORMS[layout])
    if chosen.array.stacked == 1:  # The arrays may also be those of whole drops.
        forms += _FORMS[layout] if nested else ()
    if direction == "downlink":
        return forms
    ends = ("bs", "user") if layout == "native" else _OTHER_END
    forms = [tuple(_OTHER_END[n] if n in ends else n for n in form) for form in forms]
    return [form for form in forms if "user" in form]


def _aligned(forms: list[Axes], shape: tuple[int, ...]) -> tuple[list[Reading], list[Reading]]:
    """Readings with every axis of a form, and with its trailing axes dropped as MATLAB does."""
    exact = [Reading(form, shape) for form in forms if len(form) == len(shape)]
    cut = [
        Reading(form[: len(shape)], shape)
        for form in forms
        if len(form) > len(shape) and _may_drop(form[len(shape) :], {"bs", "user"})
    ]
    return exact, cut


def _may_drop(names: Sequence[str], needed: set[str]) -> bool:
    return not any(name in needed or MERGED in name for name in names)


def _squeezed(form: Axes, shape: tuple[int, ...], needed: set[str]) -> Iterator[Reading]:
    """Readings in which axes of length 1 were dropped or added anywhere."""
    for kept in combinations(form, sum(size > 1 for size in shape)):
        if _may_drop([name for name in form if name not in kept], needed):
            names = iter(kept)
            yield Reading(tuple(next(names) if size > 1 else None for size in shape), shape)


def _like_a_layout(expected: Expected) -> bool:
    """Without its axes of length 1, a producer's array could pass as native, but transposed."""
    for layout in "sionna", "quadriga", "deepmimo":
        forms = _forms(layout, expected.channel.direction, expected.chosen)
        exact, cut = _aligned(forms, expected.chosen.array.shape)
        under = replace(expected, channel=replace(expected.channel, layout=layout))
        for reading in exact + cut:
            # Only a full set of Sionna's axes is telling enough to overlook the number of users.
            full = layout == "sionna" and reading in exact
            seen = reading.reversed if reading.array_at_the_user else reading
            ends = (full and seen is reading) or seen.size("bs") > 1
            arrays = seen.size("antenna") > 1 and seen.size("rx_antenna") <= 2
            if ends and arrays and not limit(seen) and (full or not fault(reading, under)):
                return True
    return False


def _unfolded(reading: Reading, expected: Expected) -> Reading:
    """With a name and a length for each part of a merged axis."""
    if not any(name and MERGED in name for name in reading.names):
        return reading
    known = dict(zip(reading.names, reading.shape, strict=True)) | {"real_imag": 2}
    known |= {"antenna": expected.channel.antennas} if expected.channel.antennas else {}
    waiting = [axis for axis in reading.names if axis and MERGED in axis]
    while waiting:
        cells = known.get("bs") or known.get("cell")
        known |= {name: cells for name in ("bs", "cell") if cells and name not in known}
        axis = min(waiting, key=lambda axis: sum(name not in known for name in factors(axis)))
        unknown = [name for name in factors(axis) if name not in known]
        if len(unknown) > 1 and "rx_antenna" in unknown and expected.network.user_antennas > 1:
            known["rx_antenna"] = expected.network.user_antennas
            continue
        given = math.prod(known.get(name, 1) for name in factors(axis))
        require(len(unknown) <= 1, f"{axis} has length {known[axis]}: {_split_by(unknown)}")
        require(
            known[axis] % given == 0 if unknown else known[axis] == given,
            f"{axis} has length {known[axis]}, which parts of {given} do not fill: check "
            "channel.antennas and channel.axes.",
        )
        known |= dict.fromkeys(unknown, known[axis] // given)
        waiting.remove(axis)
    parts = [
        (name, known[name] if name else 1, holder)
        for holder, axis in enumerate(reading.names)
        for name in (factors(axis) if axis else [None])
    ]
    return Reading(*zip(*parts, strict=True))


def _split_by(unknown: list[str]) -> str:
    if "antenna" in unknown:
        return "give the antennas of one BS in channel.antennas."
    if "rx_antenna" in unknown:
        return "give the antennas of one user in network.user_antennas."
    return f"no key tells {' from '.join(unknown)}, so save them as separate axes."
