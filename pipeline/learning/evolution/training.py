"""The training of `mu_learned`: its start, its validation and its checkpoint.

The method is in `step`, and the loop that all learners share is in `pipeline.learning.loop`.
"""

import copy
import math
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from pipeline.errors import Diverged, require
from pipeline.learning.arrays import Arrays, prefixed, save_arrays, under
from pipeline.learning.evolution.checkpoint import load_policy, new_scheme, policy_arrays
from pipeline.learning.evolution.step import FIGURE_NAMES, Search, evolve
from pipeline.learning.evolution.trials import Trials
from pipeline.learning.header import FORMAT_VERSION, Header
from pipeline.learning.loop import CurvePoint, Figures, check_splits, run_training
from pipeline.radio.channels import Channels
from pipeline.schemes.feasible import check_feasible
from pipeline.schemes.fitted import fit
from pipeline.schemes.multiuser.fitting import fairness, fitting_part
from pipeline.schemes.multiuser.learned import MuLearned, initial_weights
from pipeline.schemes.multiuser.trained import TrainingRecord, network_size
from pipeline.settings import Agent, System
from pipeline.settings.learning import bits_per_bs
from pipeline.simulator.knowledge.sounding.filters import with_filter
from pipeline.simulator.limits import check_conditions
from pipeline.simulator.recorders import score

_MOST_DIFFERENCE = 0.03
"""The merits of a pair count as at most this far apart. One starved user can put them much further,
and would then decide the direction of several steps."""


def train(
    agent: Agent,
    training: Channels,
    validation: Channels,
    system: System,
    *,
    seed: int,
    checkpoint: Path,
    drops: Channels | None = None,
    hand_made: Any = None,
    state: Path | None = None,
    init: Path | None = None,
    config: dict[str, Any] | None = None,
    progress: Callable[[int], object] | None = None,
    watch: Callable[[CurvePoint], object] = lambda row: None,
) -> list[CurvePoint]:
    """Train a policy, write the best on validation data to `checkpoint`, and return the curve.

    `hand_made` is the fitted scheme that the policy starts from and is measured against. Without
    it, that scheme is fitted on `training`. The trials play `drops`, or else `training`. `init` is
    a checkpoint to fine-tune. `state`, `progress` and `watch` are those of `run_training`.
    """
    check_trials(agent, training, validation, system)
    drops, system = drops or training, with_filter(system, training)
    bits = bits_per_bs(system.backhaul.bits, training.topology.group)
    hand_made = hand_made or fit(MuLearned.hand_made, training, system)
    seen = [(c.origin, c.span.start, c.span.stop) for c in (training, drops, validation)]
    if init is None:
        scheme = new_scheme()
        scheme.constants, scheme.typical = hand_made.constants, hand_made.typical
        scheme.weights = initial_weights(bits)
    else:
        scheme = load_policy(init)
        scheme.fit(training, system)
        seen += scheme.record.seen if scheme.record else []
    seen, size = list(dict.fromkeys(seen)), network_size(training)
    surveyed = scheme.surveyed(training, system)
    scheme.record = TrainingRecord(bits, size, seen, scheme.typical, surveyed)

    trials = Trials(drops, _trial_slots(agent, training, system), system, seed)
    trainer = _EvolutionTrainer(scheme, hand_made, agent, trials, validation)
    best, curve = run_training(trainer, agent, seed, state, progress, watch)
    model, learner = {"bits": bits, "size": size}, asdict(replace(agent, power_spread_db=0))
    sizes = training.n_antennas, training.topology.group
    header = Header(FORMAT_VERSION, agent.scheme, *sizes, model, learner, seen, config or {})
    save_arrays(checkpoint, best, asdict(header))
    return curve


def check_trials(agent: Agent, training: Channels, validation: Channels, system: System) -> None:
    """Refuse what cannot be trained, before anything is drawn or fitted."""
    check_splits(training, validation)
    check_conditions(training, system, multi_user=True)
    check_feasible("mu_learned", system)
    bits_per_bs(system.backhaul.bits, training.topology.group)
    slots = _trial_slots(agent, training, system)
    require(
        not system.traffic.bursty or system.traffic.warm_up(slots) < slots,
        f"traffic.warm_up_slots={system.traffic.warm_up_slots} leaves nothing of a trial of "
        f"{slots} slots: lower it, or raise agent.trial_slots.",
    )


def _trial_slots(agent: Agent, training: Channels, system: System) -> int:
    return min(training.slots, agent.trial_slots or fitting_part(training, system).slots)


@dataclass
class _EvolutionTrainer:
    """The `Trainer` that searches the weights of a scheme, as one vector."""

    start: MuLearned
    hand_made: Any
    agent: Agent
    trials: Trials
    validation: Channels

    def __post_init__(self) -> None:
        self.step_episodes = 2 * self.agent.pairs
        self.figure_names: tuple[str, ...] = FIGURE_NAMES
        self._names = sorted(self.start.weights)
        self._first = np.concatenate([self.start.weights[name].ravel() for name in self._names])
        self._search = Search.starting_at(self._first)

    def _scheme(self, vector: np.ndarray) -> MuLearned:
        """The scheme that plays these weights."""
        if not np.abs(vector).max() < np.finfo(np.float32).max:
            raise Diverged(
                "Training of mu_learned diverged (NaN or infinite weights): lower "
                f"agent.learning_rate, now {self.agent.learning_rate:g}."
            )
        like, scheme = self.start.weights, copy.copy(self.start)
        parts = np.split(vector, np.cumsum([like[name].size for name in self._names])[:-1])
        scheme.weights = {
            name: part.reshape(like[name].shape).astype(np.float32)
            for name, part in zip(self._names, parts, strict=True)
        }
        return scheme

    def _play(self, pair: int, vectors: Sequence[np.ndarray]) -> list[float]:
        merits = np.array(self.trials.merits(pair, [self._scheme(vector) for vector in vectors]))
        return merits.clip(*merits.mean() + _MOST_DIFFERENCE * np.array([-0.5, 0.5])).tolist()

    def step(self, episodes: range, progress: float, rng: np.random.Generator) -> Figures:
        pairs = range(episodes.start // 2, (episodes.stop + 1) // 2)
        self._search, figures = evolve(self._search, pairs, self._play, self.agent, progress, rng)
        return figures

    def schedule(self, progress: float) -> dict[str, float]:
        return {"learning_rate": self.agent.learning_rate_at(progress)}

    def _validation_merit(self, scheme: Any) -> float:
        return fairness(score(scheme, self.validation, self.trials.system, self.trials.seed))

    @cached_property
    def _hand_made_merit(self) -> float:
        return self._validation_merit(copy.copy(self.hand_made))

    def validate(self) -> tuple[float, dict[str, float]]:
        """The merit is a mean of logarithms, so the gain is one in a geometric mean."""
        weights = self._search.weights
        merit = self._validation_merit(self._scheme(weights))
        return merit, {
            "validation_merit": merit,
            "validation_gain": math.expm1(merit - self._hand_made_merit),
            "distance_from_start": float(np.sqrt(np.mean((weights - self._first) ** 2))),
        }

    def policy(self) -> Arrays:
        return policy_arrays(self._scheme(self._search.weights))

    def state(self) -> Arrays:
        return prefixed("search", vars(self._search))

    def restore(self, arrays: Arrays) -> None:
        self._search = Search(**under("search", arrays))
