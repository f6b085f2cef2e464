"""Centralised WMMSE: a hub has every BS's channel estimates at once, and solves for all streams.

WMMSE alone is slow to converge, and never turns a user on. So in each slot the hub starts from the
last slot's beams and first plays rounds of pricing. In a round it works out every user's price and
interference in each subband, and lets every BS select its users anew. Steps of WMMSE then follow.

With feedback the hub has every user's reports instead, also those of other cells. It takes the
interference from the CQI, as link adaptation will.
"""

from dataclasses import dataclass, replace

import numpy as np

from pipeline.radio.beams.leakage import leaked_power, own_gains
from pipeline.radio.beams.streams import Solver, Streams
from pipeline.radio.channels import Channels
from pipeline.schemes.multiuser.constants import SolverConstants, fitted, fixed
from pipeline.schemes.multiuser.forwarded import ForwardedReports
from pipeline.schemes.multiuser.priced import PricedScheme
from pipeline.settings import System
from pipeline.settings.multiuser import MuWmmseOptions
from pipeline.simulator.interface import CellView, CentralisedMultiUser

_LEAST_ROUNDS, _MOST_ROUNDS, _ROUND_BUDGET = 4, 20, 20_000
"""By default, a small network gets as many rounds as make up this many channel coefficients."""
_FIRST_ROUNDS = 20
"""The first slot has no beams to start from, and gets this many rounds more."""
_SLACK = 1.1
_ON_REPORTS = {"price_scale": 1.5, "price_step": 0.5, "interference_step": 1.0}
"""With feedback the interference does not answer to the rounds, so they can take longer steps."""


@dataclass(frozen=True)
class HubConstants(SolverConstants):
    short_term_weight: float = fitted(0.4, 0.03, stride=2.5)
    interference_margin: float = fitted(1.0, stride=1.5, bursty=1.5)
    self_noise: float = fixed(0.6, 1.0)
    cap_margin: float = fixed(1.0, 2.0)
    price_scale: float = fitted(0.95, 1.0, stride=1.25)
    """In the rounds of pricing, a BS pays this many times each price."""
    silent_sinr: float = fixed(0.02)
    """This is added to each SINR, so that a user who is not served keeps a price."""
    price_step: float = fixed(0.3, 0.1)
    """All BSs answer at once, so a round moves each price only by this share of its change."""
    interference_step: float = fixed(0.5, 0.2)
    """A round likewise moves each interference by this share of its change."""

    FITTED_LAST = ("price_scale",)


class MuWmmse(PricedScheme, CentralisedMultiUser):
    Constants = HubConstants
    fit_share = 0.3

    def __init__(self, options: MuWmmseOptions | None = None) -> None:
        self.options = options or MuWmmseOptions()

    def unused_constants(self, system: System) -> set[str]:
        return super().unused_constants(system) | {"report_slots"}

    def starting_constants(self, system: System) -> list[SolverConstants]:
        starts = super().starting_constants(system)
        return [replace(each, **_ON_REPORTS) for each in starts] if system.feedback.fdd else starts

    def survey(self, constants: SolverConstants, training: Channels, system: System) -> None:
        """The hub guesses no price, and so needs nothing typical."""
        self.constants = constants

    def beams(self, view: CellView) -> np.ndarray:
        known = None if self.last is None else self._fair.any(2, keepdims=True)
        self._begin_slot(view)
        self._forwarded: ForwardedReports | None = None
        self._link_prices: np.ndarray | None = None
        if self.setup.system.feedback.fdd:
            self._forwarded = ForwardedReports(view, self.setup.topology, self._fair.max(2) > 0)
        constants, shape = self.constants, self._listed.listing.shape
        affordable = _ROUND_BUDGET // (int(np.prod(shape[1:])) * self.setup.n_antennas)
        rounds = self.options.rounds or min(max(_LEAST_ROUNDS, affordable), _MOST_ROUNDS)
        steps = rounds // 2 if self.options.steps is None else self.options.steps
        if self.last is None:
            self._reported = np.ones((*shape[:3], shape[4]))
            self.last = self._solve(view, None, self._reported, self._solver, None)
            self._prices, rounds = 0 * self._reported, rounds + _FIRST_ROUNDS
        # A user who has just got data has no past, so its first values are taken whole.
        new = known is not None and view.queue_bits is not None and ~known
        for _ in range(rounds):
            streams, outside = self._measured(view, self.last)
            prices = constants.price_scale * self._prices_of(streams, constants.silent_sinr)
            self._prices += np.where(new, 1, constants.price_step) * (prices - self._prices)
            self._reported += np.where(new, 1, constants.interference_step) * (
                outside - self._reported
            )
            self.last = self._answer(view, self._prices, self._reported, self._solver, streams)
        streams, one_step = self.last, self._solver._replace(steps=1, slack=_SLACK)
        for _ in range(steps):
            streams, outside = self._measured(view, streams)
            prices = self._prices_of(streams, 0.0)
            streams = self._answer(view, prices, outside, one_step, streams, continued=True)
        return streams.beams

    def _answer(
        self,
        view: CellView,
        prices: np.ndarray,
        interference: np.ndarray,
        solver: Solver,
        last: Streams,
        continued: bool = False,
    ) -> Streams:
        """Every BS's streams, when it pays each user's prices[episode, bs, subband, user]."""
        paid = None
        if self._forwarded is None:
            paid = prices[:, self.setup.topology.order].swapaxes(2, 3)
        else:
            self._link_prices = self._forwarded.by_link(prices)
        return self._solve(view, paid, interference, solver, last, continued)

    def directions(self, view: CellView) -> tuple[np.ndarray, np.ndarray] | None:
        if self._forwarded is None or self._link_prices is None:
            return None
        return self._forwarded.vectors, self._link_prices

    def _measured(self, view: CellView, streams: Streams) -> tuple[Streams, np.ndarray]:
        """Those beams on this slot's channels, and each user's interference from other cells."""
        outside = self._from_other_cells(view, streams.beams)
        signal, inside = own_gains(self._listed.own, streams.beams).astype(float)
        interference = self._effective_interference(view, outside) + inside * (signal > 0)
        streams = streams._replace(signal=signal, interference=interference)
        self._update_cap_multiplier(streams)
        return streams, outside

    def _from_other_cells(self, view: CellView, beams: np.ndarray) -> np.ndarray:
        """[episode, bs, subband, user]: the noise, and what other cells' beams leak."""
        if self._forwarded is not None:
            assert view.interference is not None
            return view.interference
        listed, topology = self._listed, self.setup.topology
        leaked = listed.listing.shown(leaked_power(listed.estimates, beams.swapaxes(1, 2)))
        if view.error is not None:
            leaked = leaked + np.vecdot(beams, beams).real.sum(-1)[..., None, None] * view.error
        leaked[:, :, :, 0] = 0
        # Each BS lists the cells in its own order. This gives [bs, cell, episode, subband, user].
        in_order = leaked[:, np.arange(topology.n_cells)[:, None], :, topology.position]
        return 1 + in_order.sum(0, dtype=float).swapaxes(0, 1)
