"""Interference pricing without messages or reports, against which the value of bits is measured.

A BS does not know what other interference user j receives, so it assumes a typical value c_j. It
also assumes a typical interference I_i at its own user, and maximises

    ln(1 + |h_ii^H w|² / I_i) − Σ_{j≠i} ln(c_j + |h_ij^H w|²)   over ‖w‖ ≤ 1.

It does so by minorisation-maximisation (MM): each iteration takes the priced beam at the prices π_j
= 1 / (c_j + the last iteration's leakage). The constants are fitted to training data by SPSA, and
every BS knows them. They come out unequal, so the cells in effect agree beforehand whose users are
protected, as in a frequency plan.

Under a cap on the rate, a BS also limits its signal to the power that reaches the cap against a
third fitted interference. It adds a margin when its own link is strong, as that then leaks little.

Under bursty traffic, all cells share one plan. It is fitted on slots in which only some cells are
busy. The level of its prices and its limit on the signal are then chosen by the files' throughput.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from pipeline.errors import require
from pipeline.radio.beams.priced import priced_beams
from pipeline.radio.beams.receiver import receive_all
from pipeline.radio.channels import Channels
from pipeline.radio.rates import link_gains, rates
from pipeline.radio.topology import Topology
from pipeline.schemes.bursty import BusySlots, trial_episodes, weight_or_one
from pipeline.schemes.tuning import Objective, count_trials, spsa_maximise
from pipeline.settings import Link, System, Traffic
from pipeline.settings.schemes import LocalPricingOptions
from pipeline.simulator.interface import Scheme, Setup, View
from pipeline.simulator.recorders import score
from pipeline.simulator.single_beam import ScaledFading, SingleBeamSimulator

MM_ITERATIONS = 5
"""The number of MM iterations for each beam."""

# The settings of SPSA were chosen on validation data. Its steps are in natural logs.
_STARTS, _START_SPREAD = 4, 1.5
_SPSA_STEPS, _SPSA_STEP_SIZE = 50, 0.5
_MAX_BATCH_ROWS, _FIT_MM_ITERATIONS = 256, 3
_FIT_LINKS, _BATCH_LINKS = 125_000, 30_000
_SETTLED_SLOT = 19
"""The slot by which a CSI filter has settled."""
_START_MARGIN, _START_EXPONENT = 1.0, 2.0
_EXPONENT_UNIT = 0.1
_SHIFTS = -1.5, 1.5, -3.0, 3.0
"""Under bursty traffic, each of these is tried as an addition to a log of the plan."""


def mm_priced_beams(
    h: np.ndarray,
    other_interference: np.ndarray,
    price_scale: np.ndarray | float,
    interference: np.ndarray,
    error: np.ndarray | None,
    iterations: int = MM_ITERATIONS,
    leakage: np.ndarray | float = 0.0,
    max_signal: np.ndarray | float = np.inf,
) -> tuple[np.ndarray, np.ndarray]:
    """Compute beams by MM, at the prices π = price_scale / (other_interference + own leakage).

    The channels are h[..., cell, antenna], with the own user first. `other_interference`,
    `price_scale`, `error` and `leakage` are [..., cell], and `interference` and `max_signal` are
    [...], as in `priced_beams`. The first iteration starts from `leakage`, and no iteration lowers
    the objective.

    Returns the beams[..., antenna], and each beam's cost[...] in nats. The cost is what the beam
    pays for its leakage and its power, Σ_{j>0} π_j |h_j^H w|² + λ ‖w‖².
    """
    # Without this copy, a slice of a large network would be gathered again in each iteration.
    h = np.ascontiguousarray(h)
    for _ in range(iterations):
        prices = price_scale / (other_interference + leakage)
        exact, power_multiplier = priced_beams(h, prices, interference, error, max_signal)
        beams = exact.astype(np.complex64)
        gains = link_gains(h, beams)
        leakage = gains + (0 if error is None else error)
    leakage_cost = np.vecdot(prices[..., 1:], gains[..., 1:])
    return beams, leakage_cost + power_multiplier * np.vecdot(exact, exact).real


def with_margin(signal: np.ndarray, own: np.ndarray, exponent: np.ndarray) -> np.ndarray:
    """Move signal[...] towards the gain of the channel own[..., antenna], by a share in dB.

    The result is S ((1 + ‖h‖²) / S)^exponent.
    """
    return signal * ((1 + np.vecdot(own, own).real) / signal) ** exponent


class LocalPricing(Scheme):
    """The scheme `local_pricing`.

    With several users in a cell, a BS weighs its own user's rate by that user's fairness weight,
    and gives the users of other cells a weight of 1.
    """

    fitted_attributes: tuple[str, ...] = ("plan",)

    def __init__(self, options: LocalPricingOptions | None = None) -> None:
        self.options = options or LocalPricingOptions()
        self.plan: np.ndarray | None = None
        """The fitted [constant, cell]: ln c, ln I and, under a cap, the two of `_max_signal`."""

    def fit(self, training: Channels, system: System) -> None:
        require(len(training) > 0, "local_pricing has no training episodes to be fitted on.")
        snapshots, rng = _Snapshots.of(training, system), np.random.default_rng(0)
        candidates = np.arange(0.0, 20, 1.5)[:, None, None] + np.zeros((2, training.n_cells))
        if system.link.cap < np.inf:
            margin = candidates[:, :1] + _START_MARGIN
            exponent = 0 * candidates[:, :1] + _START_EXPONENT
            candidates = np.concatenate([candidates, margin, exponent], axis=1)
        rows = min(_MAX_BATCH_ROWS, max(32, _BATCH_LINKS // training.n_cells**2))
        first_batch = snapshots.sample(rng, rows)
        start = max(candidates, key=lambda plan: first_batch.mean_rate(plan).mean())

        def draw_batch() -> tuple[int, Objective]:
            return rows, snapshots.sample(rng, rows).mean_rate

        # The first plan is the same for all cells, so SPSA perturbs them together.
        shape = (len(start), 1)
        plans = [spsa_maximise(start, draw_batch, _SPSA_STEPS // 2, _SPSA_STEP_SIZE, rng, shape)]
        if system.traffic.bursty:
            self.plan = _best_for_files(plans[0], trial_episodes(training, system), system)
            return
        # A scheduler that seeks fairness would have to undo a plan that favours some cells.
        if self.options.per_cell and training.users_per_cell == 1:
            # The random starts differ only in the first three constants, the interferences.
            spread = _START_SPREAD * (np.arange(len(start)) < 3)[:, None]
            starts = plans[0] + spread * rng.normal(size=(_STARTS, 1, training.n_cells))
            for start in starts:
                plans.append(spsa_maximise(start, draw_batch, _SPSA_STEPS, _SPSA_STEP_SIZE, rng))
        self.plan = max(plans, key=lambda plan: snapshots.mean_rate(plan).mean())

    def reset(self, setup: Setup) -> None:
        super().reset(setup)
        require(
            self.plan is not None and self.plan.shape[1] == setup.topology.n_cells,
            "The scheme is not fitted to this network: call its `fit` on training channels of it.",
        )

    def beams(self, view: View) -> np.ndarray:
        assert self.plan is not None
        return _beams_under_plan(
            self.plan,
            self.setup.topology,
            self.setup.system.link,
            view.channels,
            view.error,
            weight_or_one(view),
            MM_ITERATIONS,
        )


def _best_for_files(plan: np.ndarray, trial: Channels, system: System) -> np.ndarray:
    """Return the plan with ln c, and then any limit on the signal, shifted to suit these files."""

    def merit(candidate: np.ndarray) -> float:
        scheme = LocalPricing()
        scheme.plan = candidate
        count_trials()
        return score(scheme, trial, system).pooled_merit

    best, best_merit = plan, merit(plan)
    # Constant 0 is ln c. Constant 2 sets the limit, and a plan has it only under a cap.
    for constant in (0, 2) if len(plan) > 2 else (0,):
        start, direction = best, np.eye(len(plan))[constant, :, None]
        for shift in _SHIFTS:
            candidate = start + shift * direction
            if (reached := merit(candidate)) > best_merit:
                best, best_merit = candidate, reached
    return best


def _beams_under_plan(
    plan: np.ndarray,
    topology: Topology,
    link: Link,
    h: np.ndarray,
    error: np.ndarray | None,
    weight: np.ndarray | float,
    iterations: int,
) -> np.ndarray:
    """Return the beams [row, bs, antenna] under plan[..., constant, cell]."""
    n_near, levels = topology.minded, np.exp(plan)
    other_interference, own_interference = (
        levels[..., 0, topology.order[:, :n_near]],
        levels[..., 1, :],
    )
    error = None if error is None else error[:, :, :n_near]
    price_scale, max_signal = 1 / np.asarray(weight)[..., None], _max_signal(plan, link, h[:, :, 0])
    return mm_priced_beams(
        h[:, :, :n_near],
        other_interference,
        price_scale,
        own_interference,
        error,
        iterations,
        max_signal=max_signal,
    )[0]


def _max_signal(plan: np.ndarray, link: Link, own: np.ndarray) -> np.ndarray | float:
    """Return the signal power [row, bs] that a BS does not exceed, from own[row, bs, antenna].

    The plan's third constant is the log of the interference against which the cap is to be reached.
    Its fourth sets the exponent of the margin.
    """
    if link.cap == np.inf or plan.shape[-2] == 2:
        return np.inf
    return with_margin(
        link.max_sinr * np.exp(plan[..., 2, :]), own, _EXPONENT_UNIT * plan[..., 3, :]
    )


@dataclass(frozen=True)
class _Snapshots:
    """Single slots of training data [row, bs, cell, ...], as they are and as each BS knows them."""

    truth: np.ndarray
    """The true channels to each of a user's antennas."""
    known: np.ndarray
    error: np.ndarray | None
    topology: Topology
    link: Link

    @classmethod
    def of(cls, training: Channels, system: System) -> "_Snapshots":
        topology, users = training.topology, training.users_per_cell
        if system.traffic.bursty:
            if busy := BusySlots.of(training, system):
                return cls(busy.truth, busy.known, busy.error, topology, system.link)
            system = replace(system, traffic=Traffic())  # No file came, so all are taken as busy.
        drops = max(8, _FIT_LINKS // (topology.n_cells**2 * users * training.subcarriers))
        # A filter must have settled, and pilots be of their usual age. Any such slot is as good.
        period = system.sounding.period_slots
        last = period * math.ceil(_SETTLED_SLOT / period) * system.csi_filter + period // 2
        parts = []
        for batch in training[:drops].cut(last + 1).batches():
            source = ScaledFading.of(batch, system)
            simulator = SingleBeamSimulator(source, topology, system, first_row=batch.rows.start)
            for slot in range(batch.slots):
                now = simulator.sense(slot)
            truth, error = now.antennas * source.factors[:, None, None, None], now.error
            arrays = truth, now.known, 0 * now.known[..., 0].real if error is None else error
            parts += [[each[:, :, user::users].copy() for each in arrays] for user in range(users)]
        truth, known, variance = map(np.concatenate, zip(*parts, strict=True))
        known, variance = map(topology.in_own_order, (known, variance))
        if users > 1:
            known[:, :, topology.group :] = 0  # A BS is not told who is served there.
        return cls(truth, known, None if error is None else variance, topology, system.link)

    def sample(self, rng: np.random.Generator, count: int) -> "_Snapshots":
        rows = rng.integers(len(self.truth), size=count)
        error = None if self.error is None else self.error[rows]
        return replace(self, truth=self.truth[rows], known=self.known[rows], error=error)

    def mean_rate(self, plan: np.ndarray) -> np.ndarray:
        """Return each row's mean Shannon rate, up to the cap, under plan[..., constant, cell]."""
        beams = _beams_under_plan(
            plan, self.topology, self.link, self.known, self.error, 1.0, _FIT_MM_ITERATIONS
        )
        if self.truth.shape[-2] == 1:
            return rates(link_gains(self.truth[..., 0, :], beams), cap=self.link.cap).mean(-1)
        return np.log2(1 + receive_all(self.truth, beams)[0]).clip(max=self.link.cap).mean(-1)
