"""The streams that sounded, as a short list, and their places in a `CellView`.

Under bursty traffic most users are idle. The engine and the built-in solver therefore hold a link's
values for the listed streams only, as [episode, subband, bs, entry]. A `CellView` shows every place
instead, as [episode, bs, subband, cell, stream] with the cells in each BS's own order.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pipeline.radio.topology import Topology


@dataclass(frozen=True)
class Listing:
    """Where each listed entry stands in each BS's view."""

    places: np.ndarray
    """[episode, bs, entry]: cell · streams + stream, in the BS's order. An empty entry has −1."""
    shape: tuple[int, ...]
    """That of the view: episodes, BSs, subbands, cells and the streams of a cell."""

    @classmethod
    def of(cls, streams: np.ndarray, topology: Topology, shape: tuple[int, ...]) -> "Listing":
        """Place the streams[episode, entry], which are numbered through the network, or −1."""
        cell, stream = np.divmod(streams[:, None], shape[-1])
        position = topology.position[np.arange(topology.n_cells)[:, None], cell]
        return cls(np.where(streams[:, None] < 0, -1, position * shape[-1] + stream), shape)

    @cached_property
    def _place_of_entry(self) -> np.ndarray:
        """[episode, subband, bs, entry]: an index into the flattened view."""
        episodes, cells, subbands, _, streams = self.shape
        rows = np.arange(episodes * cells * subbands).reshape(episodes, cells, subbands, 1)
        flat = np.where(
            self.places[:, :, None] < 0, -1, rows * cells * streams + self.places[:, :, None]
        )
        return np.ascontiguousarray(flat.swapaxes(1, 2))

    @cached_property
    def _entry_of_place(self) -> np.ndarray:
        """[episode, bs, subband, cell, stream]: an index into the flattened list, or −1."""
        entries = np.full(np.prod(self.shape) + 1, -1)
        entries[self._place_of_entry.ravel()] = np.arange(self._place_of_entry.size)
        return entries[:-1].reshape(self.shape)

    @cached_property
    def _is_full(self) -> bool:
        return self.places.shape[-1] == self.shape[-2] * self.shape[-1] and self.places.min() >= 0

    @cached_property
    def _episodes_by_length(self) -> dict[int, np.ndarray]:
        """The episodes whose list has each length, without the empty entries that end it."""
        lengths = (self.places[:, 0] >= 0).sum(-1)
        return {length: np.flatnonzero(lengths == length) for length in set(lengths.tolist())}

    def dot(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        """Σ x y over the entries, for two arrays [episode, subband, bs, entry].

        The rounding of a dot product depends on its length. So the empty entries are left out, and
        an episode's result does not depend on the others in its batch.
        """
        total = np.empty(x.shape[:-1], np.result_type(x, y))
        for length, episodes in self._episodes_by_length.items():
            total[episodes] = np.vecdot(x[episodes, ..., :length], y[episodes, ..., :length])
        return total

    def shown(self, values: np.ndarray, own_cell: bool = False) -> np.ndarray:
        """values[episode, subband, bs, entry, ...] as a view shows them, with zeros for the rest.

        With `own_cell` only cell 0 is returned, without the axis of cells.
        """
        flat = values.reshape(-1, *values.shape[4:])
        if not (own_cell or self._is_full):
            # The empty entries land in one spare place at the end.
            shown = np.zeros((math.prod(self.shape) + 1, *flat.shape[1:]), flat.dtype)
            shown[self._place_of_entry.ravel()] = flat
            return shown[:-1].reshape(*self.shape, *flat.shape[1:])
        entries = self._entry_of_place[:, :, :, 0] if own_cell else self._entry_of_place
        shown = flat.take(entries, axis=0)
        if not self._is_full:
            shown[entries < 0] = 0
        return shown

    def listed(self, values: np.ndarray) -> np.ndarray:
        """The inverse of `shown`, for one number a link. `values` may broadcast to the view."""
        places = self._place_of_entry
        whole = values if values.shape == self.shape else np.broadcast_to(values, self.shape)
        listed = whole.ravel().take(places)
        return listed if self._is_full else np.where(places >= 0, listed, 0)


@dataclass(frozen=True)
class ListedChannels:
    """A BS's estimates of the streams that sounded."""

    estimates: np.ndarray
    """complex64 [episode, subband, bs, entry, antenna]."""
    listing: Listing

    @classmethod
    def of_view(cls, channels: np.ndarray) -> "ListedChannels":
        """List every place of channels[episode, bs, subband, cell, stream, antenna]."""
        episodes, bs, subbands, cells, streams, antennas = channels.shape
        places = np.broadcast_to(np.arange(cells * streams), (episodes, bs, cells * streams))
        estimates = channels.swapaxes(1, 2).reshape(episodes, subbands, bs, -1, antennas)
        return cls(estimates, Listing(places, channels.shape[:-1]))

    @cached_property
    def shown(self) -> np.ndarray:
        """[episode, bs, subband, cell, stream, antenna]."""
        return self.listing.shown(self.estimates)

    @cached_property
    def own(self) -> np.ndarray:
        """[episode, bs, subband, stream, antenna]: the channels to the BS's own streams."""
        return self.listing.shown(self.estimates, own_cell=True)

    @cached_property
    def own_power(self) -> np.ndarray:
        """[episode, bs, subband, stream]: the squared norm of each of those channels."""
        return np.vecdot(self.own, self.own).real


@dataclass(frozen=True)
class SharedArray:
    """A large array that all copies of a view share, until one of them shows it."""

    values: np.ndarray

    @cached_property
    def shown(self) -> np.ndarray:
        return self.values.copy()


def streams_by_subband(values: np.ndarray, shape: tuple[int, ...], layers: int) -> np.ndarray:
    """values[(episode, bs, user), (subband, layer)] as [episode, bs, subband, stream].

    `shape` is that of the view.
    """
    episodes, cells, subbands, _, streams = shape
    split = values.reshape(episodes, cells, -1, subbands, layers)
    return split.swapaxes(2, 3).reshape(episodes, cells, subbands, streams)
