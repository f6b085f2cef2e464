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
from pipeline.radio.files.choice import DEEPMIMO_USERS, choose
from pipeline.radio.files.formats import Contents, list_contents
from pipeline.radio.files.pool import DEFAULT_DROPS, assign_users, draw_users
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
        channels = _channels(array, contents, channel, network, name)
        with path.open("rb") as content:
            origin = hashlib.file_digest(content, "sha256").hexdigest()

    def reader(start: int, stop: int) -> np.ndarray:
        with _named(str(channel.path)):
            unchanged = not channels.streamed or _stamp(path) == stamp
            require(unchanged, "it changed while in use: run the command again.")
            return np.asarray(channels.reader(start, stop))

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
        channels = _channels(array, Contents({}), channel, network or Network(), "")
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
    """A stored array, seen as [episode, subcarrier, slot, bs, user, antenna]."""

    array: Stored
    reading: Reading
    channel: Channel

    @property
    def shape(self) -> tuple[int, ...]:
        episodes, slots, n_cells, n_users, n_antennas = map(self.reading.size, NATIVE)
        subcarriers = self.reading.size("subcarrier") if self.channel.subcarrier == "all" else 1
        return (
            episodes,
            subcarriers,
            slots,
            n_cells,
            n_users * self.reading.size("scene"),
            n_antennas,
        )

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
            parts[name] = slice(None) if choice == "all" else slice(choice, choice + 1)
        raw = self.array.read(tuple(parts.get(name, slice(None)) for name in names))
        if "path" in names:  # At the carrier, the channel is the sum of its paths.
            raw = raw.sum(names.index("path"), keepdims=True, dtype=np.result_type(raw, np.float32))
        wanted = ("episode", "subcarrier", "slot", "bs", "user", "scene", "antenna", "real_imag")
        order = [names.index(name) for name in wanted if name in names]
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
            place = ", ".join(map("{} {}".format, NATIVE, (at[0] + start, *at[2:])))
            raise InputError(
                f"shape {self.array.shape} holds a non-finite value (NaN or infinity) at {place}, "
                "counting from 0. Save linear amplitudes, with 0 for a blocked link."
            )
        return h


def _channels(
    array: Stored, contents: Contents, channel: Channel, network: Network, name: str
) -> FileChannels:
    """Check every value, and plan the network. The origin is left to the caller."""
    check_size(f"shape {array.shape}", array.n_bytes, array.streams)
    pool = channel.drops is not None or (channel.layout == "deepmimo" and not channel.assign)
    expected = Expected(
        channel,
        network.users_per_cell,
        pool,
        array.is_complex,
        contents.matlab,
        array.stacked,
        array.uncorrelated,
    )
    axes = contents.axes or tuple(channel.axes or ())
    reading = read_axes(array.shape, axes, expected)
    source = _Source(array, reading, channel)
    episodes, subcarriers, slots, n_cells, _, n_antennas = source.shape
    n_bytes = 8 * int(np.prod(source.shape))
    group = network.group_among(n_cells)
    # Made before any value is read, because it refuses an episode that is too large.
    channels = FileChannels(
        source.read,
        origin="",
        span=range((channel.drops or DEFAULT_DROPS) if pool else episodes),
        slots=slots if slots > 1 else channel.slots,
        n_antennas=n_antennas,
        users_per_cell=1 if channel.assign else network.users_per_cell,
        topology=Topology.plan(np.zeros((n_cells, n_cells)), group),
        subcarriers=subcarriers,
        source=f"{reading}{', a pool' if pool else ''}{', held static' if slots == 1 else ''}",
        streamed=not pool and n_bytes > KEPT_BYTES,
        doubts=tuple(_doubts(reading, channel, name, named=bool(axes))),
    )
    if channels.streamed:
        reader: Reader = source.read
        # A list, so that the search for non-finite values does not stop at the first live link.
        alive = any([piece.any() for _, piece in source.pieces(0, episodes)])  # noqa: C419
    else:
        check_size(f"the pool of shape {array.shape}", n_bytes)
        h = source.read(0, episodes)
        h.flags.writeable = False
        alive, reader = bool(h.any()), lambda start, stop: h[start:stop]
    require(alive, f"every value of shape {array.shape} is zero: check what was saved.")
    if pool:
        reader = _pooled(
            h[0], draw_users(h[0], network.users_per_cell, channel, reading.size("scene"))
        )
    elif channel.assign:
        users = assign_users(reader(episode, episode + 1)[0] for episode in range(episodes))
        reader, topology = _assigned(reader, users), replace(channels.topology, uneven=True)
        channels = replace(channels, users_per_cell=users.shape[1] // n_cells, topology=topology)
    channels = replace(channels, reader=_in_rows(reader, channels.slots))
    return channels if group == n_cells else replace(channels, topology=_planned(channels, group))


def _doubts(reading: Reading, channel: Channel, name: str, named: bool) -> Iterator[str]:
    if reading.array_at_the_user and not named and channel.direction == "downlink":
        unset = " channel.rx_antenna=null" * (reading.size("antenna") == 1)
        yield f"The user has the array, as in an uplink: set channel.direction=uplink{unset}."
    deepmimo = channel.layout == "deepmimo" or DEEPMIMO_USERS.search(name)
    if deepmimo and channel.ofdm_subcarriers is None and not channel.scale_db:
        yield (
            "DeepMIMO divides its OFDM gains by the number of subcarriers N, which makes them "
            "27 dB too weak at its usual 512: set channel.ofdm_subcarriers=512, or your N, or 1 "
            "for none."
        )


def _planned(channels: Channels, group: int) -> Topology:
    """A BS's neighbours are the cells whose users it reaches with the highest mean gain in dB."""
    h, n_cells = sample(channels), channels.n_cells
    gain_db, present = link_gain_db(h), channels.topology.present(h)[:, None]
    total_db, users = (
        x.sum(0).reshape(len(x[0]), n_cells, -1).sum(-1) for x in (gain_db * present, present)
    )
    loss_db = np.where(users, -total_db / users.clip(1), np.inf)
    return replace(Topology.plan(loss_db, group), uneven=channels.topology.uneven)


def _pooled(h: np.ndarray, users: np.ndarray) -> Reader:
    return lambda start, stop: np.ascontiguousarray(
        np.moveaxis(h[:, :, :, users[start:stop]], 3, 0)
    )


def _assigned(reader: Reader, users: np.ndarray) -> Reader:
    def read(start: int, stop: int) -> np.ndarray:
        places = users[start:stop, None, None, None, :, None]
        return np.take_along_axis(reader(start, stop), places, axis=4) * (places >= 0)

    return read


def _in_rows(reader: Reader, slots: int) -> Reader:
    """Give each subcarrier a row, and repeat a single slot for the whole episode."""

    def read(start: int, stop: int) -> np.ndarray:
        h = reader(start, stop)
        h = h.reshape(len(h) * h.shape[1], *h.shape[2:])
        return np.broadcast_to(h, (len(h), slots, *h.shape[2:]))

    return read
