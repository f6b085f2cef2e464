"""Coordination in FDD: a BS forwards what its users report of other cells.

The first few bits go to `long_term`, unless the uplink gives a BS the same. The rest carry news of
the last reports. A stream of weight ω reports its SINR γ, its interference I and its channel g from
a neighbour. So a beam w of that neighbour costs the BS's users w^H M w, where

    M = Σ ω · γ / (1 + γ) · g g^H / I

is summed over the streams. A piece of news sets the neighbour's copy of M along one direction, in
one band or in all. The directions on offer are the strongest eigenvectors of M. The worth of one is
the fall in the squared error ‖M − copy‖² that it would bring.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from pipeline.schemes.feasible import check_feasible
from pipeline.schemes.multiuser.constants import fitted, fixed
from pipeline.schemes.multiuser.signalled.base import (
    SignalledConstants,
    SignalledScheme,
    has_covariances,
    with_prices_times,
)
from pipeline.schemes.multiuser.signalled.direction_code import DirectionCode
from pipeline.schemes.multiuser.signalled.long_term import BEAMS, LongTermBeams
from pipeline.settings import System
from pipeline.simulator.interface import (
    CellView,
    Inbox,
    Message,
    Setup,
    listed_channels,
    shared_array,
)

LEFT = 0
"""The news that no user who hears the neighbour has data any more."""
_MOST_BANDS = 4
"""The subbands are grouped into at most this many bands."""
_OFFERED, _KEPT = 2, 3
"""For each neighbour and band, so many directions are on offer, and so many are remembered."""
_FINE_FROM_BITS = 32
_COARSE, _FINE = (2**10, 4), (2**12, 8)
"""The codewords and the levels of a price, below `_FINE_FROM_BITS` in a slot and from there on."""
_LEVEL_RANGE = 40.0
"""The highest level over the lowest."""
_LEAST_WORTH, _LEAST_SHARE = 1e-3, 1e-3


@dataclass(frozen=True)
class PmiConstants(SignalledConstants):
    power_price: float = fitted(0.1, stride=3.0)
    price_scale: float = fitted(0.35, stride=1.5)
    highest_level: float = fitted(12.5, stride=2.0)
    """The highest price that can be told, over the typical weight and the number of ports."""
    long_term_price: float = fitted(0.45, stride=1.5)
    """What a BS pays at full power for each user who has data, over the typical weight."""
    beam_share: float = fixed(0.5)
    """This share of that price lies along the user's long-term beam."""


@dataclass(frozen=True)
class _Offers:
    """What the last reports give each BS to tell. A row is a neighbour that some user reports."""

    rows: tuple[np.ndarray, ...]
    """The episode, the BS and the neighbour of each row."""
    news: np.ndarray
    """[row, offer]."""
    vectors: np.ndarray
    """[row, 1, offer, antenna]: each direction a, as the neighbour would decode it."""
    images: np.ndarray
    """[row, band, offer, antenna]: M a."""
    error_after: np.ndarray
    """[row, band, offer]: the squared error that would be left in the row and column of a."""
    covered: np.ndarray
    """bool [row, band, offer]: the bands in which an offer counts."""


class MuPmi(SignalledScheme):
    """Forwards directions and prices, on any budget from one bit for each BS and slot.

    An entry of `told` and of `heard` is [band, direction, antenna]. Its vectors v make up the copy
    Σ v v^H of M.
    """

    Constants = PmiConstants

    def unused_constants(self, system: System) -> set[str]:
        unused = super().unused_constants(system)
        return unused | {"long_term_price"} if has_covariances(system) else unused

    def reset(self, setup: Setup) -> None:
        check_feasible("mu_pmi", setup.system)
        self.long_term = None if has_covariances(setup.system) else LongTermBeams(setup)
        self.exchanges = 1 if self.long_term is None else 1 + BEAMS
        super().reset(setup)

    def _reserved_bits(self) -> Fraction:
        return Fraction(0) if self.long_term is None else self.long_term.bits

    def send(self, view: CellView, exchange: int) -> Message | None:
        if self.long_term is None or exchange == 0:
            return super().send(view, exchange)
        return self.long_term.send(view, exchange)

    def receive(self, inbox: Inbox, exchange: int) -> None:
        if self.long_term is None or exchange == 0:
            super().receive(inbox, exchange)
        else:
            self.long_term.receive(inbox, exchange)

    @contextmanager
    def told_prices_times(self, factors: np.ndarray) -> Iterator[None]:
        with super().told_prices_times(factors):
            if self.long_term is None:
                yield
                return
            beams = self.long_term.beams
            self.long_term.beams = with_prices_times(beams, factors)
            try:
                yield
            finally:
                self.long_term.beams = beams

    def _cost(self, view: CellView, prices: np.ndarray | None) -> np.ndarray | None:
        cost, constants = super()._cost(view, prices), self.constants
        if self.long_term is None or cost is None:
            return cost
        price = np.float32(constants.long_term_price * self.typical.weight)
        return cost + price * self.long_term.covariance(constants.beam_share)[:, :, None]

    def _start_code(self) -> tuple[int, np.ndarray]:
        setup = self.setup
        bands = min(_MOST_BANDS, setup.subbands)
        self._band_of = np.arange(setup.subbands) * bands // setup.subbands
        each_band = np.eye(bands, dtype=bool)
        self._scopes = np.vstack([each_band, each_band.any(0)]) if bands > 1 else each_band
        """bool [scope, band]: news holds for one band, or for all."""
        codewords, levels = _FINE if self._bits >= _FINE_FROM_BITS else _COARSE
        self._code = DirectionCode(setup.array_shape, codewords)
        highest = self.constants.highest_level * setup.n_antennas
        self._levels = highest * np.geomspace(1 / _LEVEL_RANGE, 1, levels)
        self._fields = len(self._scopes), levels, self._code.size
        self._offered: _Offers | None = None
        self._offered_round = 0
        empty = np.zeros((bands, _KEPT, setup.n_antennas), np.complex64)
        return 1 + int(np.prod(self._fields)), empty

    def directions(self, view: CellView) -> tuple[np.ndarray, np.ndarray]:
        by_subband = self.heard.swapaxes(2, 3)[:, :, self._band_of]
        vectors = by_subband.reshape(*by_subband.shape[:3], -1, by_subband.shape[-1])
        return vectors, np.full(vectors.shape[:-1], self._price_unit, np.float32)

    def _offers(self, view: CellView, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        feedback = self.setup.system.feedback
        report_round = (view.slot - feedback.delay_slots) // feedback.period_slots
        if self._offered is None or report_round != self._offered_round:
            self._offered, self._offered_round = self._new_offers(view, weights), report_round
        offered, shape = self._offered, (*self.told.shape[:3], 1 + len(self._scopes) * _OFFERED)
        news, worth = np.full(shape, LEFT), np.zeros(shape, np.float32)
        news[..., 1:][offered.rows] = offered.news
        worth[..., 1:][offered.rows] = self._worth(offered)
        # The offers are as old as the last reports, and a user may have finished since.
        unwanted = ~self._reported_neighbours(view, weights)
        worth[unwanted] = 0
        worth[unwanted, 0] = (_power(self.told[unwanted]) ** 2).sum((1, 2))
        return news, worth - _LEAST_WORTH

    def _reported_neighbours(self, view: CellView, weights: np.ndarray) -> np.ndarray:
        """bool [episode, bs, neighbour]: those that a user with data reports."""
        reported = np.zeros(self.told.shape[:3], dtype=bool)
        episode, bs, _, _, neighbour = self._links(view, weights)
        reported[episode, bs, neighbour] = True
        return reported

    def _links(self, view: CellView, weights: np.ndarray) -> tuple[np.ndarray, ...]:
        """The episode, BS, stream, place in the report and neighbour of each link that counts."""
        assert view.neighbour_cells is not None
        in_reach = view.neighbour_cells < self.setup.topology.group
        links = np.nonzero(in_reach & (weights[..., None] > 0))
        return *links, view.neighbour_cells[links] - 1

    def _costs(self, view: CellView, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The mask of `_reported_neighbours`, and M [row, band, antenna, antenna] for each."""
        assert view.interference is not None
        episode, bs, stream, place, neighbour = self._links(view, weights)
        # A user's layers share the power, as the CQI has assumed.
        layers = self.setup.system.link.layers
        signal = listed_channels(view).own_power[episode, bs, :, stream] / layers
        interference = view.interference[episode, bs, :, stream]
        price = weights[episode, bs, stream, None] * signal / (signal + interference) / interference
        channels = shared_array(view, "neighbour_channels")[episode, bs, :, stream, place]
        priced = (np.sqrt(price)[..., None] * channels).astype(np.complex64)

        reported = self._reported_neighbours(view, weights)
        row = reported.cumsum().reshape(reported.shape)[episode, bs, neighbour] - 1
        bands, antennas = self._scopes.shape[1], self.setup.n_antennas
        costs = np.zeros((np.count_nonzero(reported), bands, antennas, antennas), np.complex64)
        for band in range(bands):
            within = priced[:, self._band_of == band]
            np.add.at(costs[:, band], row, within.mT @ within.conj() / within.shape[1])
        return reported, costs

    def _new_offers(self, view: CellView, weights: np.ndarray) -> _Offers:
        reported, costs = self._costs(view, weights)
        rows, antennas = len(costs), costs.shape[-1]
        means = np.stack([costs[:, scope].mean(1) for scope in self._scopes], axis=1)
        values, eigenvectors = np.linalg.eigh(means)
        last = np.arange(-_OFFERED, 0) % antennas
        strongest = eigenvectors.mT[:, :, last]
        numbers = self._code.encode(strongest.reshape(-1, antennas))
        listed = self._code.decode(numbers).reshape(strongest.shape)

        along = np.vecdot(listed, listed @ means.mT).real
        level = np.searchsorted(np.sqrt(self._levels[1:] * self._levels[:-1]), along)
        scope = np.arange(len(self._scopes))[:, None]
        codes = 1 + np.ravel_multi_index((scope, level, numbers.reshape(level.shape)), self._fields)

        offers = len(self._scopes) * _OFFERED
        vectors = listed.reshape(rows, 1, offers, antennas)
        images = vectors @ costs.mT
        # No news can take a copy above the highest level, so no more than that is aimed at.
        excess = np.maximum(1, np.vecdot(vectors, images).real / self._levels[-1])
        images = images / excess[..., None].astype(np.float32)
        price = self._levels[level].reshape(rows, 1, offers, 1).astype(np.float32)
        error_after = _error_along(vectors, images - price * vectors)
        # Where M has rank 1, its second eigenvector is only rounding, and is worth nothing.
        real = (values[..., last] > _LEAST_SHARE * values[..., -1:]).reshape(rows, 1, offers)
        covered = real & self._scopes.repeat(_OFFERED, axis=0).T
        news = codes.reshape(rows, offers)
        return _Offers(np.nonzero(reported), news, vectors, images, error_after, covered)

    def _worth(self, offered: _Offers) -> np.ndarray:
        """[row, offer]. News changes a copy only in the row and the column of its direction."""
        copy = self.told[offered.rows]
        missed = offered.images - (offered.vectors @ copy.conj().mT) @ copy
        fall = _error_along(offered.vectors, missed) - offered.error_after
        return (fall * offered.covered).sum(1)

    def _with_news(self, entries: np.ndarray, news: np.ndarray) -> np.ndarray:
        """The new direction is taken out of those remembered, and replaces the weakest of them."""
        scope, level, number = np.unravel_index(np.maximum(0, news - 1), self._fields)
        vector = self._code.decode(number)[:, None, None]
        rest = entries - np.vecdot(vector, entries)[..., None] * vector
        weakest = _power(rest).argmin(-1)[..., None] == np.arange(_KEPT)
        new = np.sqrt(self._levels[level])[:, None, None, None] * vector
        changed = np.where(weakest[..., None], new, rest)
        entries = np.where(self._scopes[scope][..., None, None], changed, entries)
        return entries * (news != LEFT)[:, None, None, None]


def _power(vectors: np.ndarray) -> np.ndarray:
    return np.vecdot(vectors, vectors).real


def _error_along(vectors: np.ndarray, images: np.ndarray) -> np.ndarray:
    """The part of ‖E‖² that lies in the row and the column of a unit vector a, given E a."""
    return 2 * _power(images) - np.vecdot(vectors, images).real ** 2
