"""What the multi-user schemes share: the solver at each BS, its users' prices, and the fit.

The schemes differ only in the prices π_v that a BS pays for its leakage to other cells' users. A
user's own price is the weighted rate that it loses by one more unit of interference. With its
signal S, all else that it hears N, and its fairness weight ω, that is

    π = ω S / (N (S + N)).
"""

import copy
from dataclasses import replace
from functools import reduce
from typing import Any, ClassVar

import numpy as np

from pipeline.errors import require
from pipeline.radio.beams.leakage import leakage_matrix
from pipeline.radio.beams.streams import Solver, Streams, stream_beams
from pipeline.radio.channels import Channels
from pipeline.schemes.multiuser.constants import SolverConstants, Typical
from pipeline.schemes.multiuser.costs import (
    check_axes,
    check_values,
    cost_of_directions,
    cost_of_power,
)
from pipeline.schemes.multiuser.covariances import priced_covariances
from pipeline.schemes.multiuser.fitting import coordinate_search, fairness, fitting_part
from pipeline.schemes.multiuser.rounds import Rounds, first_batch
from pipeline.schemes.multiuser.simultaneous import simultaneous_search
from pipeline.schemes.tuning import count_trials
from pipeline.settings import System
from pipeline.simulator.interface import CellView, MultiUserScheme, Setup, listed_channels
from pipeline.simulator.knowledge.sounding.filters import with_filter
from pipeline.simulator.recorders import score
from pipeline.simulator.running import play
from pipeline.simulator.scheduler import Throughput

_SURVEYS, _SURVEY_SLOTS, _BURSTY_SURVEY_SLOTS = 3, 30, 180
_SILENT_SINR = 0.05


class PricedScheme(MultiUserScheme):
    """Each BS selects users, beams and powers for proportional fairness, and pays for its leakage.

    A subclass overrides `prices`, `directions` or `power_price`, and may override `send`,
    `receive`, `choose_pilots` and `choose_pilot_power`. As it stands the class pays nothing, which
    makes it `mu_rzf`.
    """

    Constants: ClassVar[type[SolverConstants]] = SolverConstants
    """The class of `constants`. A subclass may extend it with constants of its own."""
    fitted_attributes = ("constants", "typical")
    fit_share: ClassVar[float] = 1.0
    """The share of `traffic.fit_slots` that its fit plays. A slow scheme may lower it."""

    constants: Any = None
    """The fitted constants, which are None before the fit."""
    typical = Typical()
    """The typical price, interference and weight in the network, as the fit has measured them."""
    _steered_by: np.ndarray | None = None
    _power_factors: np.ndarray | None = None
    _direction_factors: np.ndarray | None = None

    def prices(self, view: CellView) -> np.ndarray | None:
        """What each BS pays for a unit of leakage to each user, or None if it pays nothing.

        The axes are [episode, bs, subband, cell, user], and any may have length 1. Leading axes may
        be left out where that is not ambiguous. The prices of a BS's own cell are ignored.
        """
        return None

    def directions(self, view: CellView) -> tuple[np.ndarray, np.ndarray] | None:
        """Further directions that each BS pays for, such as those that it was told of, or None.

        Return vectors[episode, bs, subband, direction, antenna] and their prices[episode, bs,
        subband, direction]. A beam w costs price · |vector^H w|². The axis of subbands may have
        length 1.
        """
        return None

    def power_price(self, view: CellView) -> np.ndarray | float | None:
        """What each BS pays for a unit of its own power in any direction, or None.

        It is one number, or [episode, bs, subband], where the last axis may have length 1.
        """
        return None

    def scale_prices(self, factors: np.ndarray | None) -> None:
        """From now on, pay `prices` times a policy's factors[episode, bs, 1, cell, user]."""
        self._steered_by = factors

    def scale_costs(
        self, power: np.ndarray | None = None, directions: np.ndarray | None = None
    ) -> None:
        """From now on, multiply the other prices by a policy's factors, or by none.

        Those of `power_price` are [episode, bs, 1], and those of `directions` [episode, bs, 1, 1].
        """
        self._power_factors, self._direction_factors = power, directions

    def own_prices(self, silent_sinr: float = _SILENT_SINR) -> np.ndarray:
        """[episode, bs, subband, user]: each own user's price π under the last beams.

        Before the first beams it is zero. `silent_sinr` is added to each SINR, so that a user who
        is not served keeps a price and can come back, unless its BS cannot reach it.
        """
        if self.last is None:
            setup = self.setup
            return np.zeros(
                (setup.episodes, setup.topology.n_cells, setup.subbands, setup.users_per_cell)
            )
        return self._prices_of(self.last, silent_sinr)

    def _prices_of(self, streams: Streams, silent_sinr: float) -> np.ndarray:
        noise = streams.interference + self._solver.self_noise * streams.signal
        least = silent_sinr * np.minimum(noise, self._listed.own_power)
        return self._weight * (streams.signal + least) / (noise * (streams.signal + noise))

    def fit(self, training: Channels, system: System, *, seed: int = 0) -> None:
        """Measure what is typical, and then search for the constants of the best mean log rate.

        With `traffic.fit_slots`, `seed` decides the files and the candidates of that search.
        """
        require(len(training) > 0, "A multi-user scheme has no training episodes to be fitted on.")
        system = with_filter(system, training)
        unused = self.unused_constants(system)
        # Only a wide precoder meets the covariance, and only in a scheme that pays for leakage.
        if not training.precoding_hz or type(self) is PricedScheme:
            unused |= {"covariance_share"}
        strides = {name: by for name, by in self.Constants.strides().items() if name not in unused}
        if system.traffic.fits_at_once:
            self._fit_at_once(strides, training, system, seed)
        else:
            self._fit_in_turn(strides, fitting_part(training, system), system)

    def _fit_at_once(
        self, strides: dict[str, float], training: Channels, system: System, seed: int
    ) -> None:
        assert system.traffic.fit_slots is not None
        rounds = Rounds.within(self.fit_share * system.traffic.fit_slots, training, system, seed)
        surveyed = copy.deepcopy(self)
        surveyed.survey_from_start(training, system)

        def merits(number: int, candidates: list[SolverConstants]) -> np.ndarray:
            # They take each slot in turn, so they must share nothing that a scheme writes into.
            trials = [copy.deepcopy(surveyed) for _ in candidates]
            for trial, constants in zip(trials, candidates, strict=True):
                trial.constants = constants
            return rounds.merits(number, trials)

        rng = np.random.default_rng(seed)
        self.constants = simultaneous_search(surveyed.constants, strides, merits, rng)
        self.typical = surveyed.typical

    def _fit_in_turn(self, strides: dict[str, float], part: Channels, system: System) -> None:
        trial = copy.copy(self)

        def merit(constants: SolverConstants) -> float:
            trial.constants = constants
            scores = score(trial, part, system)
            count_trials()
            return fairness(scores)

        starts = []
        for start in self.starting_constants(system):
            trial.survey(start, part, system)
            starts.append((merit(start), start, trial.typical))
        reached, start, trial.typical = max(starts, key=lambda each: each[0])
        self.constants = coordinate_search(start, reached, strides.items(), merit)
        self.typical = trial.typical

    def starting_constants(self, system: System) -> list[SolverConstants]:
        """The starts that a fit tries. The last is the one that is meant for these conditions."""
        starts = [self.Constants()]
        inexact = system.by_pilots or system.csi_error_db is not None or system.feedback.fdd
        if inexact or system.link.kind == "nr":
            starts.append(self.Constants.impaired())
        if system.traffic.bursty:
            starts.append(starts[-1].for_bursty_traffic())
            if system.feedback.fdd:
                starts.append(replace(starts[-1], **self.Constants.WITH_FEEDBACK))
        return starts

    def unused_constants(self, system: System) -> set[str]:
        """The constants that do nothing under these conditions, and so need no fitting."""
        sounding = system.sounding
        filtered = system.needs_filter or sounding.pilots or sounding.estimator == "kalman"
        unused = {
            "self_noise": system.link.max_sinr == np.inf,
            "csi_error_scale": not (filtered or system.feedback.fdd),
            "covariance_share": system.feedback.fdd,
            "least_sinr": system.link.kind != "nr",
        }
        return {name for name, is_unused in unused.items() if is_unused}

    def survey(self, constants: SolverConstants, training: Channels, system: System) -> None:
        """Take these constants, and measure `typical` in a few short runs.

        What is typical depends on the prices that are paid, so each run starts from the last.
        """
        self.constants, self.typical, bursty = constants, Typical(), system.traffic.bursty
        sample = next(training.cut(_BURSTY_SURVEY_SLOTS if bursty else _SURVEY_SLOTS).batches())
        for _ in range(_SURVEYS):
            prices, found = np.zeros(1), []
            for result in play(self, sample, system):
                prices = 0.8 * prices + 0.2 * self.own_prices().mean(2)
                # Under bursty traffic one slot has too few users, so several are taken.
                if result.slot == sample.slots - 1 or (bursty and result.slot % 10 == 9):
                    weight = self._fair.max(2)
                    power = np.ones(weight.shape, np.float32)
                    if result.view.pilot_power is not None:
                        power = result.view.pilot_power[:, :, :, 0].mean(2)
                    values = np.stack([prices, self._reported.mean(2), weight, power])
                    found.append(values[:, (prices > 0) & (weight > 0)])
            price, interference, weight, power = np.concatenate(found, axis=1)
            if len(price):
                self.typical = Typical(
                    float(np.exp(np.median(np.log(price)))),
                    float(np.log(price).std()) + 0.1,
                    float(np.median(interference)),
                    float(np.median(weight)),
                    float(np.exp(np.log(power).mean())),
                )

    def survey_from_start(self, training: Channels, system: System) -> None:
        """Take the starting constants that are meant for these conditions, and survey with them."""
        start = self.starting_constants(system)[-1]
        part = first_batch if system.traffic.fits_at_once else fitting_part
        self.survey(start, part(training, system), with_filter(system, training))

    def reset(self, setup: Setup) -> None:
        super().reset(setup)
        require(
            isinstance(self.constants, SolverConstants) and isinstance(self.typical, Typical),
            f"{type(self).__name__} is not fitted: call fit(scheme, training, system) first.",
        )
        constants, link = self.constants, setup.system.link
        least_sinr = constants.least_sinr if link.kind == "nr" else 0.0
        self_noise = constants.self_noise / link.max_sinr
        self._solver = Solver(self_noise, least_sinr, most_streams=link.max_streams)
        self.last: Streams | None = None
        """The last slot's `beams`, with the `signal` and `interference` expected of them."""
        self._reports, self._covariance_slot, self._busy_slots = 0, -1, np.zeros(1)
        self._covariance = np.zeros(1, np.complex64)
        self._reported: np.ndarray = np.zeros(1)
        self._cap_multiplier = np.ones(1)
        users = setup.episodes, setup.topology.n_cells, setup.users_per_cell // link.layers
        self._short_term = Throughput(constants.short_term_slots, users)

    def beams(self, view: CellView) -> np.ndarray:
        self._begin_slot(view)
        if self.last is not None:
            self._update_cap_multiplier(self.last)
        if view.interference is not None:
            self._reports += 1
            step = 1 / min(self._reports, 1 + self.constants.report_slots)
            self._reported = self._reported + step * (view.interference - self._reported)
        elif view.slot == 0:
            # Until the first report, other BSs are taken to send in all directions.
            self._reported = 1 + view.user_hears[:, :, None, :, 1:].sum(-1, dtype=float)
        self.last = self._solve(view, self.prices(view), self._reported, self._solver, self.last)
        return self.last.beams

    def _begin_slot(self, view: CellView) -> None:
        """Set this slot's fairness weights, as a blend of a long-term and a short-term one."""
        self._listed, layers = listed_channels(view), self.setup.system.link.layers
        by_user = (*self._short_term.mean.shape, layers)
        if view.slot:
            had_data = (
                None if view.queue_bits is None else self._fair.sum(2).reshape(by_user).sum(-1) > 0
            )
            charged = view.rate if view.charged_rate is None else view.charged_rate
            self._short_term.add(charged.reshape(by_user).sum(-1), had_data)
        share = min(1.0, self.constants.short_term_weight)
        short_term = self._short_term.weight.repeat(layers, axis=-1) * (view.weight > 0)
        self._fair: np.ndarray = ((1 - share) * view.weight + share * short_term)[:, :, None]
        if view.retransmission is not None:
            repeats = view.retransmission.any(2).reshape(by_user).any(-1).repeat(layers, axis=-1)
            self._fair = self._fair * (view.retransmission | ~repeats[:, :, None])
        self._weight = self._fair

    def _update_cap_multiplier(self, streams: Streams) -> None:
        """Scale the weights by one more step towards the Lagrange multiplier λ of the link's cap.

        min(rate, cap) is the least of λ · rate + (1 − λ) · cap over 0 ≤ λ ≤ 1.
        """
        highest = self.constants.cap_margin * self.setup.system.link.max_sinr
        room = (highest * streams.interference / (streams.signal + 1e-30)).clip(0.1, 10)
        self._cap_multiplier = (self._cap_multiplier * room**self.constants.cap_step).clip(1e-4, 1)
        self._weight = self._fair * self._cap_multiplier

    def _solve(
        self,
        view: CellView,
        prices: np.ndarray | None,
        interference: np.ndarray,
        solver: Solver,
        last: Streams | None,
        continued: bool = False,
    ) -> Streams:
        """Each BS's best streams at these prices. If `continued`, WMMSE goes on from the `last`."""
        return stream_beams(
            self._listed.own,
            self._cost(view, prices),
            self._weight,
            self._effective_interference(view, interference),
            solver,
            0.0 if last is None else last.power_multiplier,
            (last.signal, last.interference) if last and continued else None,
            view.retransmission,
        )

    def _cost(self, view: CellView, prices: np.ndarray | None) -> np.ndarray | None:
        """The matrix L [episode, bs, subband, antenna, antenna] of all that each BS pays for."""
        shape, name = self._listed.own.shape, type(self).__name__
        parts = [] if prices is None else [self._leakage(view, prices)]
        if (directions := self.directions(view)) is not None:
            vectors, their_prices = directions
            if self._direction_factors is not None:
                their_prices = np.asarray(their_prices, np.float32) * self._direction_factors
            parts.append(cost_of_directions(vectors, their_prices, shape, name))
        if (power_price := self.power_price(view)) is not None:
            if self._power_factors is not None:
                power_price = np.asarray(power_price, np.float32) * self._power_factors
            parts.append(cost_of_power(power_price, shape, name))
        if not parts:
            return None
        return np.broadcast_to(reduce(np.add, parts), (*shape[:3], shape[4], shape[4]))

    def _leakage(self, view: CellView, prices: np.ndarray) -> np.ndarray:
        """The part of L that is due to `prices`."""
        listing, name = self._listed.listing, type(self).__name__
        check_axes(np.shape(prices), listing.shape, name)
        if self._steered_by is not None:
            prices = prices * self._steered_by
        if self.setup.system.feedback.fdd:
            require(
                self.setup.system.feedback.uplink_covariance,
                f"{name} gave prices, but with feedback a BS knows no direction to other cells' "
                "users: give `directions` instead, or set feedback.uplink_covariance=true.",
            )
            check_values(np.asarray(prices), name)
            return priced_covariances(view, prices)
        paid = listing.listed(np.asarray(prices, np.float32))
        # A BS pays nothing for its own users, and one with nobody to serve needs no matrix.
        pays = (listing.places >= listing.shape[-1]) & view.weight.any(-1, keepdims=True)
        paid = np.where(pays[:, None], paid, np.float32(0))
        check_values(paid, name)
        variance = None if view.error is None else listing.listed(view.error)
        matrix = leakage_matrix(self._listed.estimates, paid, variance, listing.dot).swapaxes(1, 2)
        return self._with_covariance(view, matrix) if self.setup.precoding_hz else matrix

    def _with_covariance(self, view: CellView, matrix: np.ndarray) -> np.ndarray:
        """Add a share of the mean of L, which is the priced sum of the links' covariances."""
        if self._covariance_slot != view.slot:
            busy = view.weight.any(-1)
            self._covariance_slot, self._busy_slots = view.slot, self._busy_slots + busy
            step = busy / self._busy_slots.clip(1, self.constants.covariance_slots)
            change = matrix.mean(2, keepdims=True) - self._covariance
            self._covariance = (
                self._covariance + step.astype(np.float32)[..., None, None, None] * change
            )
        matrix += self._covariance_share() * self._covariance
        return matrix

    def _covariance_share(self) -> np.ndarray:
        return np.array(self.constants.covariance_share, np.float32)

    def _effective_interference(self, view: CellView, interference: np.ndarray) -> np.ndarray:
        """The interference [episode, bs, subband, user] that the solver is told of."""
        error = (
            0.0 if view.error is None else self.constants.csi_error_scale * view.error[:, :, :, 0]
        )
        return self.constants.interference_margin * interference + error
