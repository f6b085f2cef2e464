"""The training of the schemes that have a neural network."""

from collections.abc import Callable
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np
import torch

from pipeline.errors import require
from pipeline.learning import checkpoint as store
from pipeline.learning.arrays import Arrays, save_arrays
from pipeline.learning.dqn.learners import AllActionLearner, TdLearner
from pipeline.learning.episodes import Episodes, training_episodes
from pipeline.learning.header import FORMAT_VERSION, Header, read_header
from pipeline.learning.learner import Learner
from pipeline.learning.loop import CurvePoint, Figures, check_splits, run_training
from pipeline.learning.neural import NeuralScheme, torch_device, values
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

    `init` is a checkpoint to fine-tune. `state`, `progress` and `watch` are those of
    `run_training`.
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
    trainer = _NeuralTrainer(learner, network, greedy, training, validation, system, seed)
    with one_thread():
        best, curve = run_training(trainer, agent, seed, state, progress, watch)
    save_arrays(checkpoint, best, asdict(header))
    return curve


@dataclass
class _NeuralTrainer:
    """The `Trainer` that feeds batches of episodes to a learner."""

    learner: Learner
    network: torch.nn.Module
    greedy: NeuralScheme
    training: Channels
    validation: Channels
    system: System
    seed: int

    def __post_init__(self) -> None:
        fitting = max(1, BATCH_BYTES * self.training.subcarriers // self.training.episode_bytes)
        self.step_episodes = min(self.learner.agent.parallel_episodes, fitting)
        self.figure_names: tuple[str, ...] = ("loss",)
        self._reference = score(MaxSlnr(), self.validation, self.system, self.seed).settled.mean()

    def step(self, episodes: range, progress: float, rng: np.random.Generator) -> Figures:
        first, system, agent = episodes.start, self.system, self.learner.agent
        h = training_episodes(self.training, first, len(episodes), system, agent, rng)
        batch = Episodes(h, self.training.topology, system, self.seed, first)
        return {"loss": self.learner.learn(batch, progress, rng)}

    def schedule(self, progress: float) -> dict[str, float]:
        return {"exploration": self.learner.exploration(progress)}

    def validate(self) -> tuple[float, dict[str, float]]:
        scores = score(self.greedy, self.validation, self.system, self.seed)
        rate = float(scores.settled.mean())
        gain = rate / float(self._reference) - 1 if self._reference else 0.0
        return float(scores.merit.mean()), {"validation_rate": rate, "validation_gain": gain}

    def policy(self) -> Arrays:
        return {name: values(tensor).copy() for name, tensor in self.network.state_dict().items()}

    def state(self) -> Arrays:
        return {name: values(tensor) for name, tensor in self.learner.state().items()}

    def restore(self, arrays: Arrays) -> None:
        self.learner.restore({name: torch.tensor(array) for name, array in arrays.items()})


def _check(model: Model, agent: Agent, training: Channels, validation: Channels) -> None:
    agent.check_model(model)
    check_scale(agent.scheme, training.n_cells, training.topology.group)
    check_splits(training, validation)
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
