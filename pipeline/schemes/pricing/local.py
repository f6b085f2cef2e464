"""Interference pricing with no message and no report: the yardstick for what bits buy.

A BS does not know what else user j hears, so it assumes a typical interference c_j. It maximises

    ln(1 + |h_ii^H w|² / I_i) − Σ_{j≠i} ln(c_j + |h_ij^H w|²)   over ‖w‖ ≤ 1,

by paying the price π_j = 1 / (c_j + its own leakage) a few times over. The constants are fitted on
training data and known to all. They come out unequal: the cells agree beforehand whose users are
protected, as in a frequency plan.

Under a cap on the rate, a BS also stops at the signal that reaches the cap against a third fitted
interference. It aims higher when its own link is strong, as a margin then leaks little.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from pipeline.errors import require
from pipeline.radio.beams.priced import priced_beams
from pipeline.radio.beams.receiver import receive
from pipeline.radio.channels import Channels
from pipeline.radio.rates import link_gains, rates
from pipeline.radio.topology import Topology
from pipeline.schemes.tuning import Objective, spsa_maximise
from pipeline.settings import Link, System
from pipeline.settings.schemes import LocalPricingOptions
from pipeline.simulator.interface import Scheme, Setup, View
from pipeline.simulator.loop import Play, Source

PASSES = 5

# The search, chosen on validation data. Steps are in natural logs.
_STARTS, _START_SPREAD = 4, 1.5
_STEPS, _STEP = 50, 0.5
_ROWS, _FIT_PASSES = 256, 3
_FIT_LINKS, _STEP_LINKS = 125_000, 30_000
_SETTLED_SLOT = 19
_START_MARGIN, _START_REACH = 1.0, 2.0
_REACH_UNIT = 0.1


def cautious_beams(
    h: np.ndarray,
    others: np.ndarray,
    worth: np.ndarray | float,
    interference: np.ndarray,
    error: np.ndarray | None,
    passes: int = PASSES,
    leak: np.ndarray | float = 0.0,
    enough: np.ndarray | float = np.inf,
) -> tuple[np.ndarray, np.ndarray]:
    """Beams that pay worth / (others + own leakage), from h[..., cell, antenna] and [..., cell].

    Each pass can only raise the objective. The first starts from the leakage `leak`. Also gives
    each beam's cost[...] in nats: what it pays for its leakage and for its power.
    """
    h = np.ascontiguousarray(h)  # A slice of a large network would be gathered anew in each pass.
    for _ in range(passes):
        prices = worth / (others + leak)
        exact, shift = priced_beams(h, prices, interference, error, enough)
        beams = exact.astype(np.complex64)
        gains = link_gains(h, beams)
        leak = gains + (0 if error is None else error)
    return beams, np.vecdot(prices[..., 1:], gains[..., 1:]) + shift * np.vecdot(exact, exact).real


def with_margin(signal: np.ndarray, own: np.ndarray, reach: np.ndarray) -> np.ndarray:
    """A signal[...], moved by the share `reach` in dB towards the gain of own[..., antenna]."""
    return signal * ((1 + np.vecdot(own, own).real) / signal) ** reach


class LocalPricing(Scheme):
    """With several users per cell, a BS weighs its own user's rate against typical neighbours."""

    def __init__(self, options: LocalPricingOptions | None = None) -> None:
        self.options = options or LocalPricingOptions()
        self.plan: np.ndarray | None = None
        """[constant, cell]: ln c and ln I, and under a cap the two of `_enough`."""

    def fit(self, training: Channels, system: System) -> None:
        require(len(training) > 0, "local_pricing has no training episodes to be fitted on.")
        snapshots, rng = _Snapshots.of(training, system), np.random.default_rng(0)
        levels = np.arange(0.0, 20, 1.5)[:, None, None] + np.zeros((2, training.n_cells))
        if system.link.cap < np.inf:
            margin, reach = levels[:, :1] + _START_MARGIN, 0 * levels[:, :1] + _START_REACH
            levels = np.concatenate([levels, margin, reach], axis=1)
        rows = min(_ROWS, max(32, _STEP_LINKS // training.n_cells**2))
        few = snapshots.some(rng, rows)
        alike = max(levels, key=lambda plan: few.merit(plan).mean())

        def batch() -> tuple[int, Objective]:
            return rows, snapshots.some(rng, rows).merit

        plans = [spsa_maximise(alike, batch, _STEPS // 2, _STEP, rng, (len(alike), 1))]
        # A scheduler that seeks fairness would have to undo a plan that favours some cells.
        if self.options.per_cell and training.users_per_cell == 1:
            spread = _START_SPREAD * (np.arange(len(alike)) < 3)[:, None]  # Of the interferences.
            starts = plans[0] + spread * rng.normal(size=(_STARTS, 1, training.n_cells))
            plans += [spsa_maximise(start, batch, _STEPS, _STEP, rng) for start in starts]
        self.plan = max(plans, key=lambda plan: snapshots.merit(plan).mean())

    def reset(self, setup: Setup) -> None:
        super().reset(setup)
        require(
            self.plan is not None and self.plan.shape[1] == setup.topology.n_cells,
            "The scheme is not fitted to this network: call its `fit` on training channels of it.",
        )

    def beams(self, view: View) -> np.ndarray:
        assert self.plan is not None
        return _planned(
            self.plan,
            self.setup.topology,
            self.setup.system.link,
            view.channels,
            view.error,
            view.weight,
            PASSES,
        )


def _planned(
    plan: np.ndarray,
    topology: Topology,
    link: Link,
    h: np.ndarray,
    error: np.ndarray | None,
    weight: np.ndarray | float,
    passes: int,
) -> np.ndarray:
    minded, levels = topology.minded, np.exp(plan)
    others, own = levels[..., 0, topology.order[:, :minded]], levels[..., 1, :]
    error = None if error is None else error[:, :, :minded]
    worth, enough = 1 / np.asarray(weight)[..., None], _enough(plan, link, h[:, :, 0])
    return cautious_beams(h[:, :, :minded], others, worth, own, error, passes, enough=enough)[0]


def _enough(plan: np.ndarray, link: Link, own: np.ndarray) -> np.ndarray | float:
    """[row, bs]: the signal at which a BS stops, given its own[row, bs, antenna] channel.

    The plan gives ln of the interference to reach the cap against, and the reach of the margin.
    """
    if link.cap == np.inf or plan.shape[-2] == 2:
        return np.inf
    return with_margin(link.max_sinr * np.exp(plan[..., 2, :]), own, _REACH_UNIT * plan[..., 3, :])


@dataclass(frozen=True)
class _Snapshots:
    """Single slots of training data, [row, bs, cell, ...], both true and as each BS knows them."""

    truth: np.ndarray
    """To each of a user's antennas."""
    known: np.ndarray
    error: np.ndarray | None
    topology: Topology
    link: Link

    @classmethod
    def of(cls, training: Channels, system: System) -> "_Snapshots":
        topology, users = training.topology, training.users_per_cell
        drops = max(8, _FIT_LINKS // (topology.n_cells**2 * users * training.subcarriers))
        # A filter must have settled, and pilots be of their usual age. Any such slot is as good.
        period = system.sounding.period_slots
        last = period * math.ceil(_SETTLED_SLOT / period) * system.csi_filter + period // 2
        parts = []
        for batch in training[:drops].cut(last + 1).batches():
            source = Source.of(batch, system)
            loop = Play(Scheme(), source, topology, system, first_episode=batch.rows.start)
            for _ in range(batch.slots):
                air = loop.sense()
            truth, error = air.antennas * source.factors[:, None, None, None], air.error
            arrays = truth, air.known, 0 * air.known[..., 0].real if error is None else error
            parts += [[each[:, :, user::users].copy() for each in arrays] for user in range(users)]
        truth, known, variance = map(np.concatenate, zip(*parts, strict=True))
        known, variance = map(topology.in_own_order, (known, variance))
        if users > 1:
            known[:, :, topology.group :] = 0  # A BS is not told who is served there.
        return cls(truth, known, None if error is None else variance, topology, system.link)

    def some(self, rng: np.random.Generator, count: int) -> "_Snapshots":
        rows = rng.integers(len(self.truth), size=count)
        error = None if self.error is None else self.error[rows]
        return replace(self, truth=self.truth[rows], known=self.known[rows], error=error)

    def merit(self, plan: np.ndarray) -> np.ndarray:
        """[row]: the Shannon rate per cell, up to the cap, under plan[..., constant, cell]."""
        beams = _planned(plan, self.topology, self.link, self.known, self.error, 1.0, _FIT_PASSES)
        if self.truth.shape[-2] == 1:
            return rates(link_gains(self.truth[..., 0, :], beams), cap=self.link.cap).mean(-1)
        return np.log2(1 + receive(self.truth, beams)[0]).clip(max=self.link.cap).mean(-1)
