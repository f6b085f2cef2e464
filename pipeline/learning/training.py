"""The training loop of every learned scheme."""

import json
import time
from collections.abc import Callable
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import safetensors
import torch

from pipeline.errors import require
from pipeline.learning import checkpoint as store
from pipeline.learning.dqn.learners import AllActionLearner, TdLearner
from pipeline.learning.episodes import Episodes, training_episodes
from pipeline.learning.header import FORMAT_VERSION, HEADER_KEY, Header, read_header
from pipeline.learning.learner import Learner, prefixed, under
from pipeline.learning.neural import torch_device
from pipeline.learning.pricing.learner import PriceLearner
from pipeline.learning.pricing.network import PriceNetwork
from pipeline.learning.pricing.scheme import start_from_pricing
from pipeline.radio.channels import BATCH_BYTES, Channels
from pipeline.radio.models._threads import one_thread
from pipeline.schemes.making import class_of
from pipeline.schemes.paper.max_slnr import MaxSlnr
from pipeline.schemes.tuning import readable_part
from pipeline.settings import Agent, Model, System
from pipeline.settings.learning import check_scale
from pipeline.simulator.recorders import score
from pipeline.simulator.sounding.filters import with_filter

CurvePoint = dict[str, float | None]
"""One point of the learning curve: the figures of training after a number of `episodes`."""
_SAVE_PERIOD_S = 30.0
_WATCHED_STEPS = 100


@dataclass
class _Progress:
    """The part of a resumable state that is not tensors.

    It needs no format version, because a state is found by a hash that covers this code.
    """

    steps: int = 0
    best_merit: float = -1.0
    losses: list[float] = field(default_factory=list)
    curve: list[CurvePoint] = field(default_factory=list)


def train(
    model: Model,
    agent: Agent,
    training: Channels,
    validation: Channels,
    system: System,
    *,
    seed: int,
    checkpoint: Path,
    state: Path | None = None,
    init: Path | None = None,
    device: str = "cpu",
    config: dict[str, Any] | None = None,
    progress: Callable[[int], object] | None = None,
    watch: Callable[[CurvePoint], object] = lambda row: None,
) -> list[CurvePoint]:
    """Train a policy, write the best on validation data to `checkpoint`, and return the curve.

    If `state` is given, the run saves itself there as it goes, and a run that resumes from it ends
    with exactly the same weights. The caller must key that path by the config. `init` is a
    checkpoint to fine-tune. `watch` receives each point of the curve as it is made, and the loss in
    between.
    """
    training = readable_part(training)
    _check(model, agent, training, validation)
    system.check_cells(training.n_cells)
    group, system = training.topology.group, with_filter(system, training)
    seen = [(c.origin, c.span.start, c.span.stop) for c in (training, validation)]
    if init is None:
        network = store.new_network(model, group, seed).to(torch_device(device))
        if isinstance(network, PriceNetwork):
            start_from_pricing(network, training, system)
    else:
        parent = read_header(init)
        network = store.load_network(init, parent, device)
        parent.check_size(training.n_antennas, group)
        require(
            Model(**parent.model) == model,
            f"init={init} holds another model ({parent.model}): choose the same `model=`.",
        )
        seen += parent.seen
    facts = (asdict(model), asdict(agent), seen, config or {})
    header = Header(FORMAT_VERSION, agent.scheme, training.n_antennas, group, *facts)

    # Validation uses its own copy of the scheme, which never explores.
    exploring, greedy = (class_of(agent.scheme)(network, header) for _ in range(2))
    q_learner = AllActionLearner if agent.all_actions else TdLearner
    learner = (PriceLearner if isinstance(network, PriceNetwork) else q_learner)(exploring, agent)
    run, best = _resume(state, learner)
    size = min(
        agent.parallel_episodes,
        max(1, BATCH_BYTES * training.subcarriers // training.episode_bytes),
    )
    steps = -(-agent.episodes // size)
    validate_at = {round(steps * k / agent.validations) for k in range(1, agent.validations + 1)}
    reference = score(MaxSlnr(), validation, system, seed).settled.mean()
    report = progress or (lambda episodes: None)

    def curve_point(losses: list[float]) -> CurvePoint:
        return {
            "episodes": min(run.steps * size, agent.episodes),
            "loss": float(np.mean(losses)) if losses else None,
            "exploration": learner.exploration(run.steps / steps),
        }

    def validate() -> None:
        scores = score(greedy, validation, system, seed)
        if scores.merit.mean() > run.best_merit:
            run.best_merit = float(scores.merit.mean())
            best.update({name: tensor.clone() for name, tensor in network.state_dict().items()})
        rate = float(scores.settled.mean())
        gain = rate / float(reference) - 1 if reference else 0.0
        run.curve.append(
            curve_point(run.losses) | {"validation_rate": rate, "validation_gain": gain}
        )
        watch(run.curve[-1])
        run.losses = []

    with one_thread():
        for row in run.curve:
            watch(row)
        if run.steps == 0:
            validate()  # Fine-tuning that only does harm keeps the policy it began with.
        report(min(run.steps * size, agent.episodes))
        saved_at = time.monotonic()
        while run.steps < steps:
            first = run.steps * size
            count = min(size, agent.episodes - first)
            rng = np.random.default_rng([seed, run.steps])
            h = training_episodes(training, first, count, system, agent, rng)
            episodes = Episodes(h, training.topology, system, seed, first)
            losses = learner.learn(episodes, run.steps / steps, rng)
            run.losses += losses
            run.steps += 1
            if run.steps in validate_at:
                validate()
            elif run.steps % -(-steps // _WATCHED_STEPS) == 0:
                watch(curve_point(losses))
            if state and (run.steps in validate_at or time.monotonic() > saved_at + _SAVE_PERIOD_S):
                store.save_tensors(state, learner.state() | prefixed("best", best), asdict(run))
                saved_at = time.monotonic()
            report(count)
    store.save_tensors(checkpoint, best, asdict(header))
    return run.curve


def _check(model: Model, agent: Agent, training: Channels, validation: Channels) -> None:
    agent.check_model(model)
    check_scale(agent.scheme, training.n_cells, training.topology.group)
    require(
        len(training) > 0 and len(validation) > 0,
        f"Training got {len(training)} training and {len(validation)} validation episodes: "
        "save a file of three drops or more, or score it untrained with evaluate.",
    )
    needed = 2 + agent.lookahead_slots
    require(
        training.slots >= needed,
        f"Episodes of {training.slots} slots are too short to train on: use at least {needed}"
        + (", or lower agent.lookahead_slots." if agent.lookahead_slots else "."),
    )
    require(
        agent.all_actions or training.topology.round_slots == training.n_cells,
        f"TD targets need BSs that act one at a time, and {training.n_cells} cells do not: "
        "use agent=all_actions.",
    )


def _resume(state: Path | None, learner: Learner) -> tuple[_Progress, dict[str, torch.Tensor]]:
    if state is None or not state.exists():
        return _Progress(), {}
    with safetensors.safe_open(state, framework="pt") as file:
        run = _Progress(**json.loads(file.metadata()[HEADER_KEY]))
        tensors = {name: file.get_tensor(name).clone() for name in file.keys()}  # noqa: SIM118
    learner.restore(tensors)
    return run, under("best", tensors)
