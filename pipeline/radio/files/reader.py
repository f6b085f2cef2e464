"""Read the values of a stored array as episodes. Readers can be pickled for other processes."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from pipeline.errors import InputError, require
from pipeline.radio.files.choice import choose
from pipeline.radio.files.export import NATIVE
from pipeline.radio.files.formats import list_contents
from pipeline.radio.files.reading import Reading
from pipeline.radio.files.stored import Stored, join_parts
from pipeline.settings import Channel

_PIECE_BYTES = 2**26
_PICKLED_BYTES = 2**20
"""Up to this size a file's values travel in a pickle, which then no longer needs the file."""
_ORDER = ("episode", "subcarrier", "slot", "bs", "cell", "user", "scene", "rx_antenna", "antenna")


@contextmanager
def named(source: str) -> Iterator[None]:
    """Start every failure with the name of what was being read."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{source}: {error}") from None
    except PermissionError as error:
        raise InputError(f"{source}: it may not be read: check its permissions.") from error
    except Exception as error:  # The parsers raise a dozen unrelated types on damaged bytes.
        raise InputError(
            f"{source}: it is truncated, damaged or unreadable ({str(error)[:160]}): "
            "copy or save it again."
        ) from error


@dataclass(frozen=True)
class File:
    """A file as it was when it was opened."""

    path: Path
    n_bytes: int
    modified_ns: int

    @classmethod
    def at(cls, path: Path) -> "File":
        require(path.exists(), "there is no such file: check channel.path.")
        return cls(path, path.stat().st_size, path.stat().st_mtime_ns)


@dataclass(frozen=True)
class Source:
    """A stored array, seen as [episode, subcarrier, slot, bs, user, rx_antenna, antenna]."""

    opened: Stored | None
    """This is None after unpickling, and the file is then opened again."""
    reading: Reading
    channel: Channel
    file: File | None

    @cached_property
    def array(self) -> Stored:
        if self.opened is not None:
            return self.opened
        assert self.file is not None
        return choose(list_contents(self.file.path, self.channel), self.channel).array

    @property
    def shape(self) -> tuple[int, ...]:
        size = self.reading.size
        subcarriers, rx_antennas = (
            size(name) if getattr(self.channel, name) == "all" else 1
            for name in ("subcarrier", "rx_antenna")
        )
        links = size("bs"), self.reading.n_users * size("scene"), rx_antennas, size("antenna")
        return size("episode"), subcarriers, size("slot"), *links

    @property
    def n_bytes(self) -> int:
        return 8 * math.prod(self.shape)

    def pieces(self, start: int, stop: int) -> Iterator[tuple[int, np.ndarray]]:
        """Yield runs of episodes that are small on disk too, each with the index of its first."""
        unchanged = self.file is None or File.at(self.file.path) == self.file
        require(unchanged, "it changed while in use: run the command again.")
        size = max(1, _PIECE_BYTES * self.shape[0] // self.array.n_bytes)
        for first in range(start, stop, size):
            yield first, self._piece(first, min(first + size, stop))

    def read(self, start: int, stop: int) -> np.ndarray:
        h = np.empty((max(0, stop - start), *self.shape[1:]), dtype=np.complex64)
        for first, piece in self.pieces(start, stop):
            h[first - start :][: len(piece)] = piece
        h.flags.writeable = False
        return h

    def _piece(self, start: int, stop: int) -> np.ndarray:
        reading, names = self.reading, self.reading.names
        index = [slice(start, stop) if name == "episode" else slice(None) for name in names]
        for name in "subcarrier", "rx_antenna":
            axes, choice = reading.axes_of(name), getattr(self.channel, name) or 0
            if axes and choice != "all":
                position = np.unravel_index(choice, [reading.shape[axis] for axis in axes])
                for axis, entry in zip(axes, position, strict=True):
                    index[axis] = slice(int(entry), int(entry) + 1)
        raw = reading.view(self.array).read(tuple(index))
        if "path" in names:  # At the carrier, the channel is the sum of its paths.
            raw = raw.sum(names.index("path"), keepdims=True, dtype=np.result_type(raw, np.float32))
        order = [axis for name in (*_ORDER, "real_imag") for axis in reading.axes_of(name)]
        raw = np.moveaxis(raw, order, range(len(order))).reshape(stop - start, *self.shape[1:], -1)
        h = join_parts(raw[..., 0], raw[..., 1]) if "real_imag" in names else raw[..., 0]
        with np.errstate(over="ignore", invalid="ignore"):
            scale = 10 ** (self.channel.scale_db / 20) * (self.channel.ofdm_subcarriers or 1) ** 0.5
            if scale != 1:
                h = h * np.float64(scale)
            h = h.astype(np.complex64, copy=False)
        finite = np.isfinite(h)
        if not finite.all():
            at = np.unravel_index(finite.argmin(), h.shape)
            place = ", ".join(map("{} {}".format, NATIVE, (at[0] + start, *at[2:5], at[6])))
            raise InputError(
                f"shape {self.array.shape} holds a non-finite value (NaN or infinity) at {place}, "
                "counting from 0. Save linear amplitudes, with 0 for a blocked link."
            )
        return h


@dataclass(eq=False)
class Reader:
    """The `reader` of `Channels`. It gives a row for each subcarrier, with users in cell order."""

    source: Source
    slots: int
    """If the source has a single slot, it is repeated this many times."""
    pool: bool
    held: np.ndarray | None = None
    """All of the source, unless it is read a batch at a time."""
    users: np.ndarray | None = None
    """The source's user at each [episode, place], or −1 for none. None keeps the source's order."""

    def __call__(self, start: int, stop: int) -> np.ndarray:
        with named(str(self.source.channel.path)):
            h = self._placed(start, stop)
        h = h.reshape(len(h) * h.shape[1], *h.shape[2:])
        h = np.broadcast_to(h, (len(h), self.slots, *h.shape[2:]))
        return h if h.shape[4] > 1 else h[..., 0, :]

    def drops(self, start: int, stop: int) -> np.ndarray:
        """Read the source's episodes, in its own order of users."""
        if self.held is None and self.pool:
            self.held = self.source.read(0, 1)
        return self.source.read(start, stop) if self.held is None else self.held[start:stop]

    def _placed(self, start: int, stop: int) -> np.ndarray:
        if self.users is None:
            return self.drops(start, stop)
        users = self.users[start:stop]
        if self.pool:
            return np.ascontiguousarray(np.moveaxis(self.drops(0, 1)[0][:, :, :, users], 3, 0))
        places = users[:, None, None, None, :, None, None]
        return np.take_along_axis(self.drops(start, stop), places, axis=4) * (places >= 0)

    def __getstate__(self) -> dict[str, Any]:
        source, held = self.source, self.held
        if source.file is None:
            held = self.drops(0, source.shape[0])
        elif source.n_bytes > _PICKLED_BYTES:
            held = None
        return vars(self) | {"source": replace(source, opened=None), "held": held}
