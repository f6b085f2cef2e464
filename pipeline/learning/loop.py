"""The loop of every training: steps, validation, the best policy, the curve, and resuming."""

import json
import math
import time
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Protocol

import numpy as np
import safetensors

from pipeline.errors import require
from pipeline.learning.arrays import Arrays, prefixed, save_arrays, under
from pipeline.learning.header import HEADER_KEY
from pipeline.radio.channels import Channels
from pipeline.settings import Agent

CurvePoint = dict[str, float | None]
"""One point of the learning curve: the figures of training after a number of `episodes`."""
Figures = dict[str, list[float]]
"""What was measured in some steps of training. The curve holds the mean of each list."""
_SAVE_PERIOD_S = 30.0
_WATCHED_STEPS = 100


class Trainer(Protocol):
    """A method of training, with the policy that it improves."""

    step_episodes: int
    """The episodes of one step."""
    figure_names: tuple[str, ...]
    """The names of the figures that `step` returns."""

    def step(self, episodes: range, progress: float, rng: np.random.Generator) -> Figures:
        """Learn from the episodes of these numbers. `progress` is the share of training done."""

    def schedule(self, progress: float) -> dict[str, float]:
        """The hyperparameters that change during training, for the curve."""

    def validate(self) -> tuple[float, dict[str, float]]:
        """The policy's merit on validation data, and its figures there."""

    def policy(self) -> Arrays:
        """A copy of what a checkpoint holds of the present policy."""

    def state(self) -> Arrays:
        """All that a resumed run needs."""

    def restore(self, arrays: Arrays) -> None:
        """Go on from what `state` returned."""


@dataclass
class _Progress:
    """The part of a resumable state that is not arrays.

    It needs no format version, because a state is found by a hash that covers this code.
    """

    steps: int = 0
    best_merit: float = -math.inf
    figures: Figures = field(default_factory=dict)
    """Those of the steps since the last validation."""
    curve: list[CurvePoint] = field(default_factory=list)


def check_splits(training: Channels, validation: Channels) -> None:
    """Refuse data that has nothing to train on, or nothing to validate on."""
    require(
        len(training) > 0 and len(validation) > 0,
        f"Training got {len(training)} training and {len(validation)} validation episodes: "
        "save a file of three drops or more, or score it untrained with evaluate.",
    )


def run_training(
    trainer: Trainer,
    agent: Agent,
    seed: int,
    state: Path | None,
    progress: Callable[[int], object] | None,
    watch: Callable[[CurvePoint], object],
) -> tuple[Arrays, list[CurvePoint]]:
    """Take all steps, and return the policy that did best on validation data, and the curve.

    If `state` is given, the run saves itself there as it goes, and a run that resumes from it ends
    with exactly the same weights. The caller must key that path by the config. `watch` receives
    each point of the curve as it is made, and the figures of the steps in between.
    """
    (run, best), size = _resume(state, trainer), trainer.step_episodes
    steps = -(-agent.episodes // size)
    validate_at = {round(steps * k / agent.validations) for k in range(1, agent.validations + 1)}
    report = progress or (lambda episodes: None)

    def curve_point(figures: Mapping[str, list[float]]) -> CurvePoint:
        means = {
            name: float(np.mean(figures[name])) if figures.get(name) else None
            for name in trainer.figure_names
        }
        episodes = min(run.steps * size, agent.episodes)
        return {"episodes": episodes, **means, **trainer.schedule(run.steps / steps)}

    def validate() -> None:
        merit, figures = trainer.validate()
        if merit > run.best_merit:
            run.best_merit = merit
            best.update(trainer.policy())
        run.curve.append({**curve_point(run.figures), **figures})
        watch(run.curve[-1])
        run.figures = {}

    for row in run.curve:
        watch(row)
    if run.steps == 0:
        validate()  # Fine-tuning that only does harm keeps the policy it began with.
    report(min(run.steps * size, agent.episodes))
    saved_at = time.monotonic()
    while run.steps < steps:
        episodes = range(agent.episodes)[run.steps * size :][:size]
        rng = np.random.default_rng([seed, run.steps])
        figures = trainer.step(episodes, run.steps / steps, rng)
        for name, values in figures.items():
            run.figures.setdefault(name, []).extend(values)
        run.steps += 1
        if run.steps in validate_at:
            validate()
        elif run.steps % -(-steps // _WATCHED_STEPS) == 0:
            watch(curve_point(figures))
        if state and (run.steps in validate_at or time.monotonic() > saved_at + _SAVE_PERIOD_S):
            save_arrays(state, trainer.state() | prefixed("best", best), asdict(run))
            saved_at = time.monotonic()
        report(len(episodes))
    return best, run.curve


def _resume(state: Path | None, trainer: Trainer) -> tuple[_Progress, Arrays]:
    if state is None or not state.exists():
        return _Progress(), {}
    with safetensors.safe_open(state, framework="numpy") as file:
        run = _Progress(**json.loads(file.metadata()[HEADER_KEY]))
        arrays = {name: file.get_tensor(name).copy() for name in file.keys()}  # noqa: SIM118
    trainer.restore(arrays)
    return run, under("best", arrays)
