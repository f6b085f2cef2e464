"""What `mu_muting` and `mu_pmi` share: news for one neighbour at a time, chosen by its worth.

A BS keeps a copy of what it has told each neighbour, and sends the news that brings a copy nearest
to the truth. What was told fades, at both ends. So stale news loses its force, and news that was
lost is sent again.
"""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from pipeline.schemes.multiuser.backoff import BackoffConstants, MuBackoff
from pipeline.schemes.multiuser.constants import fitted
from pipeline.schemes.multiuser.local import LocalConstants, MuLocal
from pipeline.schemes.multiuser.signalled.frames import Frames, bits_per_bs
from pipeline.settings import System
from pipeline.simulator.interface import CellView, Inbox, Message, Setup

IDLE, NO_NEWS, FIRST_NEWS = 0, 1, 2
"""The values of a frame. An idle BS takes back all that it has told. Each value from `FIRST_NEWS`
on names a neighbour, and one kind of news for it."""


@dataclass(frozen=True)
class SignalledConstants(LocalConstants, BackoffConstants):
    price_scale: float = fitted(1.0, stride=1.5)
    """A BS pays this many times a price that it is told, before that fades."""
    memory_slots: float = fitted(20.0, stride=2.0)
    """A price fades with this time constant, from the slot in which its frame began."""


class SignalledScheme(MuLocal, MuBackoff):
    """`mu_backoff`, which also pays what its neighbours ask of it.

    With `feedback.uplink_covariance` it pays the guesses of `mu_local` as well. An axis of
    neighbours leaves out the BS itself, so neighbour 0 is cell 1 of the BS's own order.
    """

    told: np.ndarray
    """[episode, bs, neighbour, ...]: the square root of what each BS asks of each neighbour."""
    heard: np.ndarray
    """The same for what each neighbour asks of the BS."""
    _worth_factors: np.ndarray | None = None

    def unused_constants(self, system: System) -> set[str]:
        unused = super().unused_constants(system)
        if not has_covariances(system):
            unused |= LocalConstants.strides().keys() - BackoffConstants.strides().keys()
        if system.backhaul.bits == 0:
            silent = LocalConstants.strides().keys() | BackoffConstants.strides().keys()
            unused |= self.Constants.strides().keys() - silent
        return unused

    def prices(self, view: CellView) -> np.ndarray | None:  # type: ignore[override]
        return super().prices(view) if has_covariances(self.setup.system) else None

    def scale_worth(self, factors: np.ndarray | None) -> None:
        """From now on, rank news by its worth times a policy's factors[episode, bs, neighbour]."""
        self._worth_factors = factors

    @contextmanager
    def told_prices_times(self, factors: np.ndarray) -> Iterator[None]:
        """For a while, pay what each neighbour asks times factors[episode, bs, neighbour]."""
        heard = self.heard
        self.heard = with_prices_times(heard, factors)
        try:
            yield
        finally:
            self.heard = heard

    def reset(self, setup: Setup) -> None:
        super().reset(setup)
        topology, reserved = setup.topology, self._reserved_bits()
        self._bits = bits_per_bs(setup) - reserved
        self._kinds, empty = self._start_code()
        shape = setup.episodes, topology.n_cells, topology.group - 1, *empty.shape
        self.told, self.heard = np.zeros((2, *shape), empty.dtype)
        width = (FIRST_NEWS + (topology.group - 1) * self._kinds - 1).bit_length()
        self._frames, self._offers_slot = Frames(setup, width, after=reserved), -1
        self._fading = np.float32(math.exp(-0.5 / self.constants.memory_slots))
        age = setup.system.backhaul.delay_slots + (width - 1) // (self._bits or 1)
        freshness = math.exp(-age / self.constants.memory_slots)
        self._price_unit = float(self.constants.price_scale * self.typical.weight * freshness)

    def _reserved_bits(self) -> Fraction:
        """The bits of a slot that a subclass spends on messages of its own."""
        return Fraction(0)

    def _start_code(self) -> tuple[int, np.ndarray]:
        """Return the number of kinds of news, and one neighbour's entry of `told` before any."""
        raise NotImplementedError

    def _offers(self, view: CellView, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The news [episode, bs, neighbour, offer] that could be sent, and the worth of each."""
        raise NotImplementedError

    def _with_news(self, entries: np.ndarray, news: np.ndarray) -> np.ndarray:
        """Some entries[piece, ...] of `told` or `heard`, after their news[piece]."""
        raise NotImplementedError

    def offers(self, view: CellView) -> tuple[np.ndarray, np.ndarray] | None:
        """This slot's `_offers`, or None if no frame is due. A policy may ask before `send` does.

        The first call in a slot lets the tables fade.
        """
        if view.slot != self._offers_slot:
            self.told *= self._fading
            self.heard *= self._fading
            self._offers_slot = view.slot
            due = self._frames.due(view.slot)
            self._on_offer = self._offers(view, self._weights(view)) if due else None
        return self._on_offer

    def send(self, view: CellView, exchange: int) -> Message | None:
        if not self._bits:
            return None
        frames = np.zeros((*view.weight.shape[:2], 0), dtype=int)
        if (offers := self.offers(view)) is not None:
            idle = ~(view.weight if view.queue_bits is None else view.queue_bits).any(-1)
            frames = self._best_frames(*offers, self._frames.due(view.slot))
            frames[idle], self.told[idle] = IDLE, 0
        return self._frames.send(view.slot, frames)

    def _weights(self, view: CellView) -> np.ndarray:
        """[episode, bs, stream]: each fairness weight over the typical one, or 0 for no data.

        It is divided by the number of the cell's users, who take turns.
        """
        by_user = view.weight.reshape(*view.weight.shape[:2], -1, self.setup.system.link.layers)
        users = by_user.any(-1).sum(-1, keepdims=True).clip(1)
        return view.weight / (users * self.typical.weight)

    def _best_frames(self, news: np.ndarray, worth: np.ndarray, due: int) -> np.ndarray:
        """The frames [episode, bs, frame] that are due. Their news is entered in `told`."""
        if self._worth_factors is not None:
            worth = worth * self._worth_factors[..., None]
        rows, offers = worth.shape[:2], worth.shape[-1]
        news, worth = news.reshape(*rows, -1), worth.reshape(*rows, -1)
        ranked = np.argsort(-worth, axis=-1, kind="stable")
        frames = np.full((*rows, due), NO_NEWS)
        for turn in range(min(due, ranked.shape[-1])):
            episode, bs = np.nonzero(np.take_along_axis(worth, ranked[..., [turn]], -1)[..., 0] > 0)
            best = ranked[episode, bs, turn]
            neighbour, chosen = best // offers, news[episode, bs, best]
            frames[episode, bs, turn] = FIRST_NEWS + neighbour * self._kinds + chosen
            self._enter(self.told, (episode, bs, neighbour), chosen)
        return frames

    def receive(self, inbox: Inbox, exchange: int) -> None:
        frames, whole = self._frames.receive(inbox)
        own_address = self.setup.topology.place_at_member[:, 1:] - 1
        for turn in range(frames.shape[-1]):
            frame, came = frames[..., turn], whole[..., turn]
            self.heard[came & (frame == IDLE)] = 0
            address, news = np.divmod(frame - FIRST_NEWS, self._kinds)
            places = np.nonzero(came & (address == own_address))
            self._enter(self.heard, places, news[places])

    def _enter(self, table: np.ndarray, places: tuple[np.ndarray, ...], news: np.ndarray) -> None:
        if len(news):
            table[places] = self._with_news(table[places], news)


def with_prices_times(table: np.ndarray, factors: np.ndarray) -> np.ndarray:
    """A table[episode, bs, neighbour, ...] of the square roots of prices, with those scaled."""
    return table * np.expand_dims(np.sqrt(factors), tuple(range(factors.ndim, table.ndim)))


def has_covariances(system: System) -> bool:
    """Whether a BS learns from the uplink where other cells' users lie, and who has data."""
    return system.feedback.fdd and system.feedback.uplink_covariance
