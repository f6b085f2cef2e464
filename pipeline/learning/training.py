"""The training of the schemes that have a neural network."""

from collections.abc import Callable
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import torch

from pipeline.errors import require
from pipeline.learning.arrays import Arrays, prefixed, save_arrays, under
from pipeline.learning.checkpoint import load_network, new_network, scheme_of
from pipeline.learning.dqn.learners import dqn_learner
from pipeline.learning.dqn.rehearsal import play_briefly, state_inputs
from pipeline.learning.episodes import Episodes, training_episodes
from pipeline.learning.header import FORMAT_VERSION, Header, read_header
from pipeline.learning.loop import CurvePoint, Figures, check_splits, run_training
from pipeline.learning.neural import NeuralScheme, torch_device, values
from pipeline.learning.optimiser import Optimiser
from pipeline.learning.pricing.learner import PriceLearner
from pipeline.learning.pricing.network import PriceNetwork
from pipeline.learning.pricing.scheme import start_from_pricing
from pipeline.paper.dqn import DqnLearner
from pipeline.paper.max_slnr import MaxSlnr
from pipeline.radio.channels import BATCH_BYTES, Channels
from pipeline.radio.models._threads import one_thread
from pipeline.schemes.tuning import readable_part
from pipeline.settings import Agent, Model, System, Traffic
from pipeline.settings.learning import DqnSettings, check_scale
from pipeline.simulator.knowledge.sounding.filters import with_filter
from pipeline.simulator.limits import check_conditions
from pipeline.simulator.recorders import score
from pipeline.simulator.traffic import TrafficResults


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
    check_conditions(validation, system, multi_user=False, name=agent.scheme)
    system = with_filter(system, training)
    header = Header(
        FORMAT_VERSION,
        agent.scheme,
        training.n_antennas,
        training.topology.group,
        asdict(model),
        asdict(agent),
        seen=[(c.origin, c.span.start, c.span.stop) for c in (training, validation)],
        config=config or {},
        inputs=state_inputs(agent.state, training, system) if agent.state else None,
    )
    if init is None:
        network = new_network(model, header.group, seed, header.inputs).to(torch_device(device))
        if isinstance(network, PriceNetwork):
            start_from_pricing(network, training, system)
    else:
        parent = read_header(init)
        network = load_network(init, parent, device, header.own_code)
        _check_parent(init, parent, header)
        header = replace(header, seen=header.seen + parent.seen_drops)

    # Validation uses its own copy of the scheme, which never explores.
    exploring: Any = scheme_of(network, header, header.own_code)
    greedy = scheme_of(network, header, header.own_code)
    learner = (dqn_learner if agent.trains(DqnSettings) else PriceLearner)(exploring, agent)
    trainer = _NeuralTrainer(learner, agent, network, greedy, training, validation, system, seed)
    with one_thread(), torch.random.fork_rng(devices=[]):
        best, curve = run_training(trainer, agent, seed, state, progress, watch)
    save_arrays(checkpoint, best, asdict(header))
    return curve


def rehearse(
    model: Model, agent: Agent, training: Channels, validation: Channels, system: System
) -> None:
    """Refuse a user's code that fails in a short run. Only a few episodes are drawn for it."""
    training = readable_part(training)
    _check(model, agent, training, validation)
    system.check_cells(training.n_cells)
    play_briefly(model, agent, training, system)


@dataclass
class _NeuralTrainer:
    """The `Trainer` that feeds batches of episodes to a learner, and descends its losses."""

    learner: DqnLearner | PriceLearner
    agent: Agent
    network: torch.nn.Module
    greedy: NeuralScheme
    training: Channels
    validation: Channels
    system: System
    seed: int

    def __post_init__(self) -> None:
        fitting = max(1, BATCH_BYTES * self.training.subcarriers // self.training.episode_bytes)
        self.step_episodes = min(self.agent.parallel_episodes, fitting)
        self.figure_names: tuple[str, ...] = ("loss",)
        self._optimiser = Optimiser(self.network, self.agent)
        self._memory: dict[str, Any] = {"network": self.network, "optimiser": self._optimiser}
        self._memory |= self.learner.memory
        self._reference = score(MaxSlnr(), self.validation, self.system, self.seed)
        if self._reference.traffic is not None:
            _check_files(self._reference.traffic, self.validation.slots, self.system.traffic)

    def step(self, episodes: range, progress: float, rng: np.random.Generator) -> Figures:
        first, system = episodes.start, self.system
        # A user's network may draw random numbers, as dropout does, and must still resume exactly.
        torch.manual_seed(self.seed << 32 | first)
        self.network.train()
        h = training_episodes(self.training, first, len(episodes), system, self.agent, rng)
        play = Episodes(h, self.training, system, self.seed, first).play
        losses = self.learner.losses(play, progress, rng)
        return {"loss": [self._optimiser.descend(loss, progress) for loss in losses]}

    def schedule(self, progress: float) -> dict[str, float]:
        return {"exploration": self.learner.exploration(progress)}

    def validate(self) -> tuple[float, dict[str, float]]:
        """The merit, and the rate and the gain over Max-SLNR.

        Under bursty traffic the gain is in the geometric mean of 1 + each file's Mbit/s.
        """
        self.network.eval()
        scores = score(self.greedy, self.validation, self.system, self.seed)
        merit, rate = scores.pooled_merit, float(scores.settled.mean())
        if scores.traffic is None:
            reference = float(self._reference.settled.mean())
            gain = rate / reference - 1 if reference else 0.0
        else:
            gain = merit / self._reference.pooled_merit - 1
        return merit, {"validation_rate": rate, "validation_gain": gain}

    def policy(self) -> Arrays:
        return {name: values(tensor).copy() for name, tensor in self.network.state_dict().items()}

    def state(self) -> Arrays:
        tensors: dict[str, torch.Tensor] = {}
        for name, part in self._memory.items():
            tensors |= prefixed(name, part.state_dict())
        return {name: values(tensor) for name, tensor in tensors.items()}

    def restore(self, arrays: Arrays) -> None:
        tensors = {name: torch.tensor(array) for name, array in arrays.items()}
        for name, part in self._memory.items():
            part.load_state_dict(under(name, tensors))


def _check_files(reference: TrafficResults, slots: int, traffic: Traffic) -> None:
    """Refuse validation episodes that have no files, and note those that are too short for them."""
    files = int(reference.files.sum())
    require(
        files > 0,
        "No file arrives in the validation episodes, so no policy could be chosen: raise "
        "channel.slots or traffic.load_mbps, or lower traffic.file_mb.",
    )
    if reference.cut_short:
        print(
            f"Note: Max-SLNR leaves {reference.unfinished.sum()} of the {files} validation files "
            "unfinished, so these episodes say little about throughput. Raise "
            f"channel.slots={slots}, or lower traffic.file_mb={traffic.file_mb:g} or the load.",
            flush=True,
        )


def _check_parent(init: Path, parent: Header, header: Header) -> None:
    """Refuse to fine-tune a checkpoint of another size, model or state."""
    parent.check_size(header.n_antennas, header.group)
    require(
        Model(**parent.model | {"target": None}) == Model(**header.model | {"target": None})
        and ("model.target" in parent.own_code) == ("model.target" in header.own_code),
        f"init={init} holds another model ({parent.model}): choose the same `model=`.",
    )
    require(
        parent.inputs == header.inputs,
        f"init={init} reads another state: give the agent.state that it was trained with.",
    )


def _check(model: Model, agent: Agent, training: Channels, validation: Channels) -> None:
    """Refuse settings and data that cannot be trained together."""
    agent.check_model(model)
    if agent.trains(DqnSettings):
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
