"""What a set of channels offers, whether drawn from a model or read from a file."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from pipeline.errors import require
from pipeline.radio.fading import ArrayFading, Fading
from pipeline.radio.topology import Topology

BATCH_BYTES = 2**28
BATCH_EPISODES = 512
MAX_EPISODE_BYTES = 2**30
STEPPED_SLOT_BYTES, STEPPED_EPISODES = 2**23, 8
"""The most that streamed drops take `side_by_side`. A slot of more is no faster for each drop."""
ONE_SUBCARRIER = (
    "The Gymnasium environment takes one band: set channel.subcarrier=0, or channel.subbands=1."
)


@dataclass(frozen=True)
class Channels:
    """Episodes of channels, read a batch at a time.

    The user with index u belongs to cell `u // users_per_cell`.

    The object can be pickled. Channels from an array take their values along. A file of over 1 MiB
    is opened again by its path, and must not have changed.
    """

    reader: Callable[[int, int], np.ndarray | Fading]
    """Gives the source's episodes start..stop: an array that `ArrayFading` takes, or a stream."""
    origin: str
    """Hash of the source. Two sets share episodes when origins match and spans overlap."""
    span: range
    """The episodes of the source that this set holds."""
    slots: int
    n_antennas: int
    users_per_cell: int
    topology: Topology
    subcarriers: int = 1
    """Or subbands. An episode is one drop, and has a row in `read` for each of these."""
    user_antennas: int = 1
    streams: bool = False
    """Whether `reader` gives a stream, so that an episode need not fit in memory."""
    model: str = "file"
    """The `channel.model` that they come from."""
    bandwidth_hz: float = 10e6
    """The whole band, which the subcarriers or subbands divide equally."""
    slot_s: float = 1e-3
    """The length of a slot."""
    precoding_hz: float = 0.0
    """The width of band that shares one precoder. With 0, data is scored where it was sounded."""
    batch_episodes: int = BATCH_EPISODES
    """The most episodes in one of the `batches`."""
    panel: tuple[int, ...] | None = None
    """The rows and columns of cross-polarised pairs of ports, if a BS has 3GPP's panel."""
    split: str | None = None
    """The split of drawn episodes, which each number theirs from 0. A file's are numbered once."""
    recipe: Mapping[str, Any] | None = None
    """The `network`, `channel` and `data_seed` with which the episodes are drawn, if they are."""
    drops_hash: str | None = None
    """A hash that, unlike `origin`, is the same however many slots of the drops are read."""
    stepped: bool = False
    """Whether the `batches` are only stepped slot by slot, and so may be too large to `read`."""

    def __post_init__(self) -> None:
        if not self.streams:
            self._check_size()
            self._check_precoding()

    def _check_precoding(self) -> None:
        require(
            self.precoding_hz == 0 or len(set(self._pilot_subcarriers)) < self.subcarriers,
            f"channel.precoding_hz={self.precoding_hz:g} joins no two subcarriers, as "
            f"channel.bandwidth_hz={self.bandwidth_hz:g} is divided among the {self.subcarriers} "
            "that are read: leave it out, or widen it and set channel.subcarrier=all.",
        )

    @property
    def _pilot_subcarriers(self) -> np.ndarray:
        """[subcarrier] of an array: the middle one of those that share its precoder.

        Precoders follow one another from the lower edge of the band.
        """
        own = np.arange(self.subcarriers)
        if self.precoding_hz == 0:
            return own
        precoder = (own + 0.5) * self.bandwidth_hz // (self.subcarriers * self.precoding_hz)
        return (precoder.searchsorted(precoder) + precoder.searchsorted(precoder, "right")) // 2

    def _check_size(self) -> None:
        require(
            self.episode_bytes <= MAX_EPISODE_BYTES,
            f"One episode takes {self.episode_bytes / 2**30:.1f} GiB and the limit is 1 GiB: "
            "use fewer slots, cells, users or subcarriers.",
        )

    def __len__(self) -> int:
        return len(self.span)

    def __getitem__(self, episodes: slice) -> "Channels":
        """A run of consecutive episodes."""
        require(episodes.step in (None, 1), "Channels are sliced without a step.")
        return replace(self, span=self.span[episodes])

    @property
    def array_shape(self) -> tuple[int, ...]:
        """A BS's ports in their order, polarisations first. An unknown array counts as a line."""
        return (1, self.n_antennas) if self.panel is None else (2, *reversed(self.panel))

    @property
    def n_cells(self) -> int:
        return self.topology.n_cells

    @property
    def episode_bytes(self) -> int:
        return (
            8
            * self.subcarriers
            * self.slots
            * self.n_cells**2
            * self.users_per_cell
            * self.n_antennas
            * self.user_antennas
        )

    @property
    def rows(self) -> range:
        """The numbers in the source of the rows that `read` gives."""
        return range(self.span.start * self.subcarriers, self.span.stop * self.subcarriers)

    @property
    def drops(self) -> str:
        """What a fit notes of the episodes that it has seen, for `overlaps`."""
        return self.drops_hash or self.origin

    def overlaps(self, origin: str, span: range) -> bool:
        """Whether any of those episodes is among these. `origin` may also be their `drops`."""
        shared = range(max(span.start, self.span.start), min(span.stop, self.span.stop))
        return origin in (self.origin, self.drops) and len(shared) > 0

    def check_unseen(self, seen: Iterable[tuple[str, int, int]], scheme: str) -> None:
        """Refuse the episodes that a policy has seen, each given as (origin, start, stop)."""
        for origin, start, stop in seen:
            require(
                not self.overlaps(origin, range(start, stop)),
                f"The {scheme} checkpoint was trained or chosen on episodes {start} to "
                f"{stop - 1} of these channels: score it on the test split.",
            )

    def fading(self) -> Fading:
        """The channels to every antenna of every user, a slot at a time."""
        source = self.reader(self.span.start, self.span.stop)
        if isinstance(source, np.ndarray):
            return ArrayFading(source, self.subcarriers, self._pilot_subcarriers)
        return source

    def read_antennas(self) -> np.ndarray:
        """As `read`, but [episode, slot, bs, user, user antenna, antenna]."""
        self._check_size()
        if self.streams and len(self) > self.batch_episodes:
            return np.concatenate([batch.read_antennas() for batch in self.batches()])
        fading = self.fading()
        if isinstance(fading, ArrayFading):
            return fading.h[:, : self.slots]
        first = fading.at(0)
        h = np.empty((len(first), self.slots, *first.shape[1:]), np.complex64)
        for slot in range(self.slots):
            h[:, slot] = fading.at(slot) if slot else first
        return h

    def read(self) -> np.ndarray:
        """complex64 [episode, slot, bs, user, antenna]: linear amplitudes with path loss.

        Of a user with several antennas, that is the first. The array may be a read-only view.
        """
        return self.read_antennas()[..., 0, :]

    def cut(self, slots: int) -> "Channels":
        """The same episodes, ended after at most so many slots."""
        if slots >= self.slots:
            return self
        reader = self.reader if self.streams else partial(self._first_slots, slots)
        return replace(self, reader=reader, slots=slots)

    def _first_slots(self, slots: int, start: int, stop: int) -> np.ndarray:
        batches = replace(self, span=range(start, stop)).batches()
        return np.concatenate([batch.read_antennas()[:, :slots].copy() for batch in batches])

    def side_by_side(self) -> "Channels":
        """The same episodes, in the `batches` that a multi-user simulator steps fastest.

        A slot of a small network is mostly Python's overhead, which the drops of a batch share.
        Drawn drops that stream take little memory however long they are, so several fit.
        """
        if not self.streams or self.model == "file":
            return self
        fitting = STEPPED_SLOT_BYTES * self.slots // self.episode_bytes
        together = max(1, min(STEPPED_EPISODES, fitting))
        return replace(self, batch_episodes=together, stepped=True)

    def batches(self) -> Iterator["Channels"]:
        """Consecutive pieces, each small enough to `read` unless they are `stepped`."""
        most = min(self.batch_episodes, BATCH_EPISODES // self.subcarriers)
        size = max(1, most if self.stepped else min(most, BATCH_BYTES // self.episode_bytes))
        for start in range(0, len(self), size):
            yield self[start : start + size]
