"""A reading gives each axis of an array a name, and splits the axes that merge several."""

import math
from dataclasses import dataclass, replace
from itertools import groupby

from pipeline.errors import require
from pipeline.radio.files.choice import Chosen
from pipeline.radio.files.layouts import OTHER_END, Axes
from pipeline.radio.files.stored import Stored
from pipeline.settings import Channel, Network
from pipeline.settings.file_keys import MERGED, factors, receiver_axis

_RECEIVERS = f"bs{MERGED}antenna"


@dataclass(frozen=True)
class Reading:
    """A name for each axis of an array. None marks an axis of length 1 that means nothing."""

    names: tuple[str | None, ...]
    shape: tuple[int, ...]
    stored_in: tuple[int, ...] = ()
    """If the array merges some of these axes, this is the axis of the array that holds each."""
    antenna_order: tuple[int, ...] = ()
    """The entries of `channel.arrays`, one BS after another."""

    def axes_of(self, *names: str) -> tuple[int, ...]:
        return tuple(axis for axis, name in enumerate(self.names) if name in names)

    def size(self, name: str) -> int:
        """The product of the lengths of the axes with this name, which is 1 if there are none."""
        return math.prod(self.shape[axis] for axis in self.axes_of(name))

    @property
    def n_users(self) -> int:
        return self.size("cell") * self.size("user")

    @property
    def array_at_the_user(self) -> bool:
        return self.size("rx_antenna") > self.size("antenna")

    def without_singletons(self) -> "Reading":
        """Drop the names of the axes of length 1, which do not decide the channels."""
        pairs = zip(self.names, self.shape, strict=True)
        return replace(self, names=tuple(name if size > 1 else None for name, size in pairs))

    def with_ends_exchanged(self) -> "Reading":
        return replace(self, names=tuple(name and OTHER_END.get(name, name) for name in self.names))

    def view(self, array: Stored) -> Stored:
        """Give the stored array the shape of this reading."""
        if not self.stored_in:
            return array
        if self.antenna_order:
            array = array.take(self.antenna_order, self.stored_in[self.names.index("bs")])
        groups = groupby(range(len(self.shape)), self.stored_in.__getitem__)
        return array.unfolded([[self.shape[axis] for axis in group] for _, group in groups])

    def __str__(self) -> str:
        pairs = zip(self.names, self.shape, strict=True)
        return ", ".join(f"{name} {size}" for name, size in pairs if name)


@dataclass(frozen=True)
class Request:
    """An array, and the settings that say how to read it."""

    chosen: Chosen
    channel: Channel
    network: Network

    @property
    def axes(self) -> Axes:
        """The axes that the file or the user names. They are empty if a layout decides."""
        given = self.chosen.columns or self.channel.axes or ()
        axes = [MERGED.join(factors(axis)) for axis in given]
        if self.channel.arrays:
            axes[receiver_axis(axes)] = _RECEIVERS
        return tuple(axes)

    @property
    def pool(self) -> bool:
        """Whether the episodes are drawn from the file's users."""
        channel = self.channel
        return channel.drops is not None or (channel.layout == "deepmimo" and not channel.assign)

    def users_per_cell(self, reading: Reading) -> int:
        """The size of a cell, if the users come in cell order or are drawn from a pool."""
        if self.pool:
            return self.network.users_per_cell
        if "cell" in reading.names:
            return reading.size("user")
        return self.chosen.users_per_cell or self.network.users_per_cell


def split_merged_axes(reading: Reading, request: Request) -> Reading:
    """Give each part of a merged axis its own name and length."""
    waiting = [axis for axis in reading.names if axis and MERGED in axis]
    if not waiting:
        return reading
    channel, user_antennas = request.channel, request.network.user_antennas
    known = dict(zip(reading.names, reading.shape, strict=True)) | {"real_imag": 2}
    order = tuple(index for array in channel.arrays or () for index in array)
    if channel.arrays:
        require(
            max(order) < known[_RECEIVERS],
            f"channel.arrays lists antenna {max(order)}, but the array has {known[_RECEIVERS]} "
            f"antennas. Number them from 0 to {known[_RECEIVERS] - 1}.",
        )
        known |= {_RECEIVERS: len(order), "antenna": len(channel.arrays[0])}
    elif channel.antennas:
        known["antenna"] = channel.antennas
    while waiting:
        cells = known.get("bs") or known.get("cell")
        known |= {name: cells for name in ("bs", "cell") if cells and name not in known}
        axis = min(waiting, key=lambda axis: sum(name not in known for name in factors(axis)))
        unknown = [name for name in factors(axis) if name not in known]
        if len(unknown) > 1 and "rx_antenna" in unknown and user_antennas > 1:
            known["rx_antenna"] = user_antennas
            continue
        given = math.prod(known.get(name, 1) for name in factors(axis))
        require(len(unknown) <= 1, f"{axis} has length {known[axis]}: {_how_to_split(unknown)}")
        require(
            known[axis] % given == 0 if unknown else known[axis] == given,
            f"{axis} has length {known[axis]}, which parts of {given} do not fill: check "
            "channel.antennas and channel.axes.",
        )
        known |= dict.fromkeys(unknown, known[axis] // given)
        waiting.remove(axis)
    parts: list[tuple[str | None, int, int]] = []
    for position, (name, size) in enumerate(zip(reading.names, reading.shape, strict=True)):
        if name and MERGED in name:
            parts += [(part, known[part], position) for part in factors(name)]
        else:
            parts.append((name, size, position))
    names, shape, stored_in = zip(*parts, strict=True)
    return Reading(names, shape, stored_in, order)


def _how_to_split(unknown: list[str]) -> str:
    if "antenna" in unknown:
        return "give the antennas of one BS in channel.antennas, or list them in channel.arrays."
    if "rx_antenna" in unknown:
        return "give the antennas of one user in network.user_antennas."
    return f"no key tells {' from '.join(unknown)}, so save them as separate axes."
