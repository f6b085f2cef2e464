"""Turn a file or an array into `Channels`. This module and its imports decide every value."""

import hashlib
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from pipeline.errors import require
from pipeline.radio.files.choice import Chosen, choose
from pipeline.radio.files.formats import list_contents
from pipeline.radio.files.pool import DEFAULT_DROPS, assign_users, draw_users
from pipeline.radio.files.reader import File, Reader, Source
from pipeline.radio.files.reading import Reading, Request
from pipeline.radio.files.sampling import FileChannels, link_gain_db, sample
from pipeline.radio.files.stacking import stack
from pipeline.radio.files.stored import Stored, check_size
from pipeline.radio.topology import Topology
from pipeline.settings import Channel, Network

KEPT_BYTES = 2**27
"""Channels up to this size stay in memory; larger ones are read a batch at a time."""


def file_request(channel: Channel, network: Network) -> tuple[Request, File]:
    """Find the array of channels in the file `channel.path`."""
    file = File.at(Path(str(channel.path)).expanduser().absolute())
    chosen = choose(list_contents(file.path, channel), channel)
    return _request(chosen, _as_exported(chosen, channel), network), file


def array_request(h: Any, channel: Channel, network: Network) -> Request:
    """Take an array, a tensor, or lists of them, which may differ in their paths or antennas."""
    return _request(Chosen(_stored(h)), channel, network)


def _request(chosen: Chosen, channel: Channel, network: Network) -> Request:
    check_size(f"shape {chosen.array.shape}", chosen.array.n_bytes, chosen.array.streams)
    return Request(chosen, channel, network)


def _stored(h: Any) -> Stored:
    leaves = dict(_leaves(h, ()))
    if () in leaves:
        return leaves[()]
    require(len(set(map(len, leaves))) == 1, "its lists differ in depth: give one array.")
    members = {f"item {list(at)}": leaf for at, leaf in leaves.items()}
    # Unlike a cell array's, the depth of a list says nothing of a layout.
    return replace(stack("it", members, np.array(list(leaves))), stacked=0)


def _leaves(h: Any, at: tuple[int, ...]) -> Iterator[tuple[tuple[int, ...], Stored]]:
    if isinstance(h, list | tuple) and h and not np.isscalar(h[0]):
        for number, item in enumerate(h):
            yield from _leaves(item, (*at, number))
    else:
        # NumPy alone refuses a tensor that has a gradient, is conjugated, or lies on a GPU.
        array = Stored.of(np.asarray(h.numpy(force=True) if hasattr(h, "detach") else h))
        require(array.is_numeric, f"it holds {array.dtype}: give real or complex numbers.")
        yield at, array


def _as_exported(chosen: Chosen, channel: Channel) -> Channel:
    """Add the keys that read an export back whole, unless the user gave others."""
    given = channel.axes or channel.layout or channel.direction == "uplink"
    if chosen.exported_axes is None or given:
        return channel
    whole: dict[str, Any] = {
        key: "all" for key in ("subcarrier", "rx_antenna") if getattr(channel, key) is None
    }
    return replace(channel, axes=list(chosen.exported_axes), **whole)


def make_channels(
    request: Request, reading: Reading, file: File | None
) -> tuple[FileChannels, np.ndarray]:
    """Check every value and plan the network. Return the channels and their `sample`."""
    array, channel, pool = request.chosen.array, request.channel, request.pool
    source = Source(array, reading, channel, file)
    episodes, subcarriers, slots, n_cells, _, user_antennas, n_antennas = source.shape
    reader = Reader(source, slots if slots > 1 else channel.slots, pool)
    group = request.network.group_among(n_cells)
    # This comes before the values are read, because it refuses an episode that is too large.
    channels = FileChannels(
        reader,
        origin="",
        span=range((channel.drops or DEFAULT_DROPS) if pool else episodes),
        slots=reader.slots,
        n_antennas=n_antennas,
        users_per_cell=1 if channel.assign else request.users_per_cell(reading),
        topology=Topology.plan(np.zeros((n_cells, n_cells)), group),
        subcarriers=subcarriers,
        user_antennas=user_antennas,
        bandwidth_hz=channel.bandwidth_hz,
        slot_s=channel.slot_s,
        precoding_hz=channel.precoding_hz,
        panel=channel.panel_of(n_antennas),
        source=f"{reading}{', a pool' if pool else ''}{', held static' if slots == 1 else ''}",
    )
    if pool or source.n_bytes <= KEPT_BYTES:
        check_size(f"the pool of shape {array.shape}", source.n_bytes)
        reader.held = source.read(0, episodes)
        alive = bool(reader.held.any())
    else:
        # The list keeps the search for non-finite values from stopping at the first live link.
        alive = any([piece.any() for _, piece in source.pieces(0, episodes)])  # noqa: C419
    require(alive, f"every value of shape {array.shape} is zero: check what was saved.")
    if pool:
        users = reader.drops(0, 1)[0]
        reader.users = draw_users(users, channels.users_per_cell, channel, reading.size("scene"))
    elif channel.assign:
        reader.users = assign_users(reader.drops(k, k + 1)[0] for k in range(episodes))
        channels = replace(channels, users_per_cell=reader.users.shape[1] // n_cells)
    if not pool and (channel.assign or request.chosen.uneven):
        channels = replace(channels, topology=replace(channels.topology, uneven=True))
    h = sample(channels)
    if group < n_cells:
        channels = replace(channels, topology=_planned(h, channels.topology, group))
    return _with_origin(channels, request.chosen, file), h


def _with_origin(channels: FileChannels, chosen: Chosen, file: File | None) -> FileChannels:
    """A file is known by the hash of its bytes, and an array by the hash of its values."""
    if file is None:
        whole, first_slot = hashlib.sha256(), hashlib.sha256()
        for batch in channels.batches():
            h = batch.read_antennas()
            whole.update(np.ascontiguousarray(h).data)
            first_slot.update(np.ascontiguousarray(h[:, 0]).data)
        return replace(channels, origin=whole.hexdigest(), drops_hash=first_slot.hexdigest())
    with file.path.open("rb") as content:
        origin = hashlib.file_digest(content, "sha256").hexdigest()
    return replace(
        channels,
        origin=f"{origin}:{chosen.name}" if chosen.several else origin,
        source=f"{file.path.name}: {chosen.name} with {channels.source}",
    )


def _planned(h: np.ndarray, topology: Topology, group: int) -> Topology:
    """A BS's neighbours are the cells whose users it reaches with the highest mean gain in dB."""
    gain_db, present = link_gain_db(h), topology.present(h)[:, None]
    total_db, users = (
        x.sum(0).reshape(len(x[0]), topology.n_cells, -1).sum(-1)
        for x in (gain_db * present, present)
    )
    loss_db = np.where(users, -total_db / users.clip(1), np.inf)
    return replace(Topology.plan(loss_db, group), uneven=topology.uneven)
