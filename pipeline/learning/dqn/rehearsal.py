"""A short run of a user's own code, which finds its faults before any training."""

from dataclasses import asdict, replace

import numpy as np
import torch

from pipeline.errors import require
from pipeline.learning.checkpoint import new_network, scheme_of
from pipeline.learning.dqn.learners import dqn_learner
from pipeline.learning.dqn.own_code import own_state
from pipeline.learning.episodes import Episodes, training_episodes
from pipeline.learning.header import FORMAT_VERSION, Header, own_code
from pipeline.paper.action import all_ones
from pipeline.paper.dqn import Dqn
from pipeline.paper.state import paper_state, state_parts
from pipeline.radio.channels import Channels
from pipeline.radio.models._threads import one_thread
from pipeline.settings import Agent, Model, System
from pipeline.simulator.knowledge.sounding.filters import with_filter
from pipeline.simulator.single_beam import ScaledFading, SingleBeamSimulator
from pipeline.targets import blamed

_EPISODES = 5
"""So many episodes are played. Few other axes have this length, so a mixed-up axis shows."""


def state_inputs(target: str, training: Channels, system: System) -> int:
    """Return the number of entries in a user's state."""
    topology, source = training.topology, ScaledFading.of(training[:_EPISODES], system)
    view = SingleBeamSimulator(source, topology, system).observe()
    known = np.full((len(view.channels), *topology.neighbours.shape), all_ones(topology))
    parts = state_parts(view.channels, known, topology, view.acting)
    with blamed(f"agent.state={target} fails"):
        return own_state(target)(paper_state(parts), parts).shape[1]


def play_briefly(model: Model, agent: Agent, training: Channels, system: System) -> None:
    """Play a few episodes with random actions, and take the gradient of each update's loss."""
    training = training[:_EPISODES]
    system = with_filter(system, training)
    targets, group = own_code(asdict(model), asdict(agent)), training.topology.group
    inputs = state_inputs(agent.state, training, system) if agent.state else None
    sizes = training.n_antennas, group
    header = Header(
        FORMAT_VERSION, agent.scheme, *sizes, asdict(model), asdict(agent), [], {}, inputs
    )
    rng = np.random.default_rng(0)
    h = training_episodes(training, 0, _EPISODES, system, agent, rng)
    # An update is made after each quarter of the transitions.
    between_updates = max(1, _EPISODES * (training.slots - 1 - agent.lookahead_slots) // 4)
    agent = replace(agent, epsilon_start=1, transitions_per_update=between_updates)
    named = " ".join(f"{key}={target}" for key, target in targets.items())
    with blamed(f"{named} fails"), one_thread(), torch.random.fork_rng(devices=[]):
        network = new_network(model, group, 0, inputs)
        scheme = scheme_of(network, header, targets)
        assert isinstance(scheme, Dqn)
        play = Episodes(h, training, system, 0, 0).play
        for loss in dqn_learner(scheme, agent).losses(play, 0.0, rng):
            _check_gradient(loss, network, named)


def _check_gradient(loss: object, network: torch.nn.Module, named: str) -> None:
    require(
        isinstance(loss, torch.Tensor) and loss.ndim == 0 and loss.requires_grad,
        f"With {named}, the loss is not one number with a gradient: return a scalar tensor that is "
        "computed from the network's Q-values.",
    )
    assert isinstance(loss, torch.Tensor)
    loss.backward()
    gradients = [each.grad for each in network.parameters() if each.grad is not None]
    require(
        bool(gradients),
        f"With {named}, the loss does not depend on the trained network: compute it from that.",
    )
    require(
        all(each.isfinite().all() for each in (loss, *gradients)),
        f"With {named}, the loss or its gradient is NaN or infinite before any training: mend it.",
    )
