"""Work out which axis of an array is which. A reading is taken only if no other fits its shape."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import combinations

from pipeline.errors import InputError, require
from pipeline.radio.files.choice import Chosen
from pipeline.radio.files.layouts import Axes, axis_orders
from pipeline.radio.files.reading import Reading, Request, split_merged_axes
from pipeline.settings import Channel
from pipeline.settings.file_keys import MERGED
from pipeline.settings.radio import (
    MAX_ANTENNAS,
    MAX_CELLS,
    MAX_SLOTS,
    MAX_USER_ANTENNAS,
    MAX_USERS_PER_CELL,
)

_MAY_FOLLOW = {"antenna": {"bs"}, "rx_antenna": {"episode", "cell", "user"}}
"""The axes on which the number of antennas may depend."""


class AxesError(InputError):
    """The shape and the settings do not give exactly one reading."""


def read_axes(request: Request) -> Reading:
    """Find the one reading of the array under its named axes, or else under its layout."""
    chosen, channel, named = request.chosen, request.channel, request.axes
    shape = chosen.array.shape
    require(0 not in shape, f"shape {shape} is empty: save it again.")
    layout = channel.layout or "native"
    orders = [named] if named else axis_orders(layout, channel.direction, chosen)
    if not chosen.array.is_complex and shape[-1:] == (2,):
        plain = [order for order in orders if "real_imag" not in MERGED.join(order)]
        orders += [(*order, "real_imag") for order in plain if not named or len(order) < len(shape)]

    tiers = _candidates(orders, request)
    tried = [reading for tier in tiers for reading in tier]
    if not named and not channel.layout and _needs_a_layout(orders, request):
        raise AxesError(f"shape {shape} needs channel.layout or channel.axes.")
    if not tried:
        expected = f"the axes [{','.join(orders[0])}]" if orders else f"channel.layout={layout}"
        raise AxesError(f"shape {shape} does not fit {expected}.")
    for tier in tiers:
        fitting = {each.without_singletons(): each for each in tier if not _fault(each, request)}
        if len(fitting) > 1:
            ways = " and ".join(f"[{','.join(filter(None, r.names))}]" for r in list(fitting)[:3])
            raise AxesError(f"shape {shape} is ambiguous: it fits {ways}.")
        if fitting:
            (reading,) = fitting.values()
            break
    else:
        # None fits, so the error is about one with believable numbers of BSs and users.
        reading = min(tried, key=lambda r: (bool(_past_limit(r)), r.n_users % r.size("bs") != 0))
    if cause := _fault(reading, request) or _missing_choice(reading, channel):
        raise AxesError(f"shape {shape}, read as {reading}, {cause}.")
    return reading


def _candidates(orders: list[Axes], request: Request) -> list[list[Reading]]:
    """List the readings in tiers. A tier counts only if no reading of an earlier tier fits."""
    shape, named = request.chosen.array.shape, bool(request.axes)
    exact, cut = _aligned(orders, shape)
    tiers = [exact + cut] if request.chosen.matlab else [exact, cut]
    # One BS comes after several, so that a stray axis of length 1 is not taken for it.
    single = [reading for reading in exact + cut if reading.size("bs") == 1]
    tiers = [[reading for reading in tier if reading not in single] for tier in tiers]
    tiers.append([reading for reading in single if reading in exact and reading.n_users > 1])
    if not any("bs" in reading.names for reading in exact):
        needed = {"bs", "user"} if named else {"bs", "user", "antenna"}
        usable = [order for order in orders if named or "bs" in order]
        tiers.append([reading for order in usable for reading in _squeezed(order, shape, needed)])
    tiers += [[reading for reading in single if reading in exact], single]
    return [[split_merged_axes(reading, request) for reading in tier] for tier in tiers]


def _aligned(orders: list[Axes], shape: tuple[int, ...]) -> tuple[list[Reading], list[Reading]]:
    """Find the readings with every axis, and those whose trailing axes MATLAB may have dropped."""
    exact = [Reading(order, shape) for order in orders if len(order) == len(shape)]
    cut = [
        Reading(order[: len(shape)], shape)
        for order in orders
        if len(order) > len(shape) and _may_drop(order[len(shape) :], {"bs", "user"})
    ]
    return exact, cut


def _may_drop(names: Sequence[str], needed: set[str]) -> bool:
    return not any(name in needed or MERGED in name for name in names)


def _squeezed(order: Axes, shape: tuple[int, ...], needed: set[str]) -> Iterator[Reading]:
    """Yield the readings in which axes of length 1 were dropped or added anywhere."""
    for kept in combinations(order, sum(size > 1 for size in shape)):
        if _may_drop([name for name in order if name not in kept], needed):
            names = iter(kept)
            yield Reading(tuple(next(names) if size > 1 else None for size in shape), shape)


def _needs_a_layout(native: list[Axes], request: Request) -> bool:
    """Whether the array is a producer's, which without its axes of length 1 may pass as native."""
    chosen = request.chosen
    if chosen.quadriga_lib:
        return True
    exact, cut = _aligned(native, chosen.array.shape)
    if any(not _fault(reading, request) for reading in exact + cut):
        return False
    for layout in "sionna", "quadriga", "deepmimo":
        orders = axis_orders(layout, request.channel.direction, chosen)
        exact, cut = _aligned(orders, chosen.array.shape)
        under = replace(request, channel=replace(request.channel, layout=layout))
        for reading in exact + cut:
            # Only a full set of Sionna's axes is distinct enough to overlook the number of users.
            full = layout == "sionna" and reading in exact
            seen = reading.with_ends_exchanged() if reading.array_at_the_user else reading
            ends = (full and seen is reading) or seen.size("bs") > 1
            arrays = seen.size("antenna") > 1 and seen.size("rx_antenna") <= 2
            if ends and arrays and not _past_limit(seen) and (full or not _fault(reading, under)):
                return True
    return False


def _fault(reading: Reading, request: Request) -> str | None:
    """Say why the array cannot be read this way, or return None if it can."""
    return (
        _past_limit(reading)
        or _wrong_storage(reading, request.chosen)
        or _wrong_users(reading, request)
    )


def _past_limit(reading: Reading) -> str | None:
    if reading.size("bs") > MAX_CELLS:
        return f"is past the limit of {MAX_CELLS} BSs: save fewer"
    if reading.size("antenna") > MAX_ANTENNAS:
        return f"is past the limit of {MAX_ANTENNAS} antennas: save fewer"
    if reading.size("slot") > MAX_SLOTS:
        return f"is past the limit of {MAX_SLOTS} slots: cut it into episodes"
    return None


def _wrong_storage(reading: Reading, chosen: Chosen) -> str | None:
    array = chosen.array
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


def _wrong_users(reading: Reading, request: Request) -> str | None:
    n_cells, n_users = reading.size("bs"), reading.n_users
    per_cell = request.users_per_cell(reading)
    crowded = f"is past the limit of {MAX_USERS_PER_CELL} users in a cell"
    as_pool = "draw episodes from the users of one drop with channel.drops=N"
    if request.pool:
        if reading.size("episode") > 1:
            return "has episodes of its own, so it is no pool of users: leave out channel.drops"
        if n_users < n_cells * per_cell:
            return f"has too few users for {per_cell} in each cell"
    elif reading.size("scene") > 1:
        return f"has scenes, which only a pool of users may have: {as_pool}"
    elif request.channel.assign:
        if n_users > MAX_USERS_PER_CELL and n_cells == 1:
            return f"{crowded}: {as_pool}"
    elif n_users != n_cells * per_cell:
        ordered = f"network.users_per_cell={n_users // n_cells} for users in cell order, or "
        divides = n_users % n_cells == 0 and n_users // n_cells <= MAX_USERS_PER_CELL
        return (
            f"has {n_users} users and not {n_cells * per_cell}. If those are its axes, give "
            f"{ordered if divides and 'cell' not in reading.names else ''}"
            f"channel.assign=strongest for users in any order, or {as_pool}"
        )
    elif per_cell > MAX_USERS_PER_CELL:
        return crowded
    return None


def _missing_choice(reading: Reading, channel: Channel) -> str:
    """Say which of `channel.subcarrier` and `channel.rx_antenna` do not suit the reading."""
    missing = []
    for name in "subcarrier", "rx_antenna":
        size, choice = reading.size(name), getattr(channel, name)
        if choice == "all":
            suits = name == "subcarrier" or size <= MAX_USER_ANTENNAS
        else:
            suits = size == 1 if choice is None else choice < size
        if not suits:
            every = "all" if name == "subcarrier" else f"all for up to {MAX_USER_ANTENNAS} antennas"
            missing.append(f"needs channel.{name}, as a number from 0 to {size - 1} or {every}")
    return ", and ".join(missing)
