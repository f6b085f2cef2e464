"""From a file or an array to `Channels`."""

import hashlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pipeline.errors import InputError, require
from pipeline.radio.channels import Channels
from pipeline.radio.files.axes import NATIVE, Expected, Reading, read_axes
from pipeline.radio.files.choice import choose
from pipeline.radio.files.formats import Contents, list_contents
from pipeline.radio.files.pool import DEFAULT_DROPS, draw_users
from pipeline.radio.files.sampling import FileChannels, link_gain_db, sample
from pipeline.radio.files.stored import Stored, check_size, join_parts
from pipeline.radio.topology import Topology
from pipeline.settings import Channel, Network

KEPT_BYTES = 2**27
"""Channels up to this size stay in memory; larger ones are read a batch at a time."""
_PIECE_BYTES = 2**26

Reader = Callable[[int, int], np.ndarray]


def open_channels(channel: Channel, network: Network) -> Channels:
    """All episodes of the file `channel.path`, checked. The file sets N_T and N_C.

    Of `network`, only `users_per_cell` and `neighbours` count. The origin is the file's SHA-256,
    followed by the array's name if the file holds several sets of channels.
    """
    require(channel.model == "file", "Only channel=file is opened; other channels are drawn.")
    path = Path(str(channel.path)).expanduser().absolute()
    with _named(str(channel.path)):
        contents = list_contents(path, channel)
        stamp = _stamp(path)
        name, array, several = choose(contents.arrays, channel)
        channels = _channels(array, contents, channel, network)
        with path.open("rb") as content:
            origin = hashlib.file_digest(content, "sha256").hexdigest()

    def reader(start: int, stop: int) -> np.ndarray:
        with _named(str(channel.path)):
            unchanged = not channels.streamed or _stamp(path) == stamp
            require(unchanged, "it changed while in use: run the command again.")
            return channels.reader(start, stop)

    return replace(
        channels,
        reader=reader,
        origin=f"{origin}:{name}" if several else origin,
        source=f"{path.name}: {name} with {channels.source}",
    )


def from_array(h: ArrayLike, network: Network | None = None, **options: Any) -> Channels:
    """Channels from linear amplitudes h[episode, slot, bs, user, antenna], path loss included.

    `options` are the keys of `Channel` that describe a file, such as `axes`, `layout` or `drops`.
    """
    channel = Channel(model="file", path="array", **options)
    with _named("The array"):
        array = Stored.of(np.asarray(h))
        require(array.is_numeric, f"it holds {array.dtype}: give real or complex numbers.")
        channels = _channels(array, Contents({}), channel, network or Network())
    digest = hashlib.sha256()
    for batch in channels.batches():
        digest.update(np.ascontiguousarray(batch.read()).data)
    return replace(channels, origin=digest.hexdigest())


def _stamp(path: Path) -> tuple[int, int]:
    status = path.stat()
    return status.st_size, status.st_mtime_ns


@contextmanager
def _named(source: str) -> Iterator[None]:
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
class _Source:
    """A stored array, seen with the native axes."""

    array: Stored
    reading: Reading
    channel: Channel

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(self.reading.size, NATIVE))

    def pieces(self, start: int, stop: int) -> Iterator[tuple[int, np.ndarray]]:
        """Runs of episodes that are small on disk too, each after the index of its first."""
        size = max(1, _PIECE_BYTES * self.shape[0] // self.array.n_bytes)
        for first in range(start, stop, size):
            yield first, self._piece(first, min(first + size, stop))

    def read(self, start: int, stop: int) -> np.ndarray:
        h = np.empty((max(0, stop - start), *self.shape[1:]), dtype=np.complex64)
        for first, piece in self.pieces(start, stop):
            h[first - start :][: len(piece)] = piece
        return h

    def _piece(self, start: int, stop: int) -> np.ndarray:
        names = self.reading.names
        parts: dict[str | None, slice] = {"episode": slice(start, stop)}
        for name in ("subcarrier", "rx_antenna"):
            choice = getattr(self.channel, name) or 0
            parts[name] = slice(choice, choice + 1)
        raw = self.array.read(tuple(parts.get(name, slice(None)) for name in names))
        order = [names.index(name) for name in (*NATIVE, "real_imag") if name in names]
        raw = np.moveaxis(raw, order, range(len(order))).reshape(stop - start, *self.shape[1:], -1)
        h = join_parts(raw[..., 0], raw[..., 1]) if "real_imag" in names else raw[..., 0]
        with np.errstate(over="ignore", invalid="ignore"):
            if self.channel.scale_db:
                h = h * np.float64(10 ** (self.channel.scale_db / 20))
            h = h.astype(np.complex64, copy=False)
        finite = np.isfinite(h)
        if not finite.all():
            at = np.unravel_index(finite.argmin(), h.shape)
            place = ", ".join(map("{} {}".format, NATIVE, (at[0] + start, *at[1:])))
            raise InputError(
                f"shape {self.array.shape} holds a non-finite value (NaN or infinity) at {place}, "
                "counting from 0. Save linear amplitudes, with 0 for a blocked link."
            )
        return h


def _channels(
    array: Stored, contents: Contents, channel: Channel, network: Network
) -> FileChannels:
    """Check every value, and plan the network. The origin is left to the caller."""
    check_size(f"shape {array.shape}", array.n_bytes, array.streams)
    pool = channel.drops is not None or channel.layout == "deepmimo"
    expected = Expected(channel, network.users_per_cell, pool, array.is_complex, contents.matlab)
    reading = read_axes(array.shape, contents.axes or tuple(channel.axes or ()), expected)
    source = _Source(array, reading, channel)
    episodes, slots, n_cells, _, n_antennas = source.shape
    n_bytes = 8 * int(np.prod(source.shape))
    group = min(n_cells, network.neighbours + 1)
    # Made before any value is read, because it refuses an episode that is too large.
    channels = FileChannels(
        source.read,
        origin="",
        span=range((channel.drops or DEFAULT_DROPS) if pool else episodes),
        slots=slots if slots > 1 else channel.slots,
        n_antennas=n_antennas,
        users_per_cell=network.users_per_cell,
        topology=Topology.plan(np.zeros((n_cells, n_cells)), group),
        source=f"{reading}{', a pool' if pool else ''}{', held static' if slots == 1 else ''}",
        streamed=not pool and n_bytes > KEPT_BYTES,
    )
    if channels.streamed:
        reader: Reader = source.read
        # A list, so that the search for non-finite values does not stop at the first live link.
        alive = any([piece.any() for _, piece in source.pieces(0, episodes)])  # noqa: C419
    else:
        check_size(f"the pool of shape {array.shape}", n_bytes)
        h = source.read(0, episodes)
        h.flags.writeable = False
        alive = bool(h.any())
        reader = _pooled(h[0], network, channel) if pool and alive else lambda a, b: h[a:b]
    require(alive, f"every value of shape {array.shape} is zero: check what was saved.")
    channels = replace(channels, reader=_held(reader, channels.slots))
    if group == n_cells:
        return channels
    gain_db = link_gain_db(sample(channels)).mean(axis=0).reshape(n_cells, n_cells, -1)
    return replace(channels, topology=Topology.plan(-gain_db.mean(axis=-1), group))


def _pooled(h: np.ndarray, network: Network, channel: Channel) -> Reader:
    users = draw_users(h, network.users_per_cell, channel)
    return lambda start, stop: np.ascontiguousarray(np.moveaxis(h[:, :, users[start:stop]], 2, 0))


def _held(reader: Reader, slots: int) -> Reader:
    """Repeat a single slot for the whole episode."""

    def read(start: int, stop: int) -> np.ndarray:
        h = reader(start, stop)
        return np.broadcast_to(h, (len(h), slots, *h.shape[2:]))

    return read
