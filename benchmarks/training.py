"""Training the paper's seven-layer DQN at (4,7), beside Stable-Baselines3's DQN."""

import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from stable_baselines3 import DQN
from stable_baselines3.common.vec_env import DummyVecEnv

from benchmarks.measure import Figure, seconds
from benchmarks.policies import episodes_of, settings_of, trained
from pipeline.gym import BeamformingEnv
from pipeline.learning.checkpoint import new_network
from pipeline.paper.algorithm import TakingTurns
from pipeline.paper.network import LAYERS
from pipeline.paper.state import paper_state, state_parts
from pipeline.radio.channels import Channels
from pipeline.settings import Agent, Model, System
from pipeline.simulator.interface import View
from pipeline.simulator.single_beam import play_single_beam


class _TimedEnvs(DummyVecEnv):
    """Environments side by side, which keep the time spent in them."""

    def __init__(self, channels: Channels, count: int) -> None:
        super().__init__([lambda: BeamformingEnv(channels)] * count)
        self.spent_s, self.steps = 0.0, 0

    def step_wait(self) -> Any:
        start = time.perf_counter()
        result = super().step_wait()
        self.spent_s += time.perf_counter() - start
        self.steps += self.num_envs
        return result


class _RandomActions(TakingTurns):
    """Builds the paper's state in every slot, and then acts at random."""

    def __init__(self) -> None:
        self._rng = np.random.default_rng(0)

    def choose(self, view: View) -> np.ndarray:
        parts = state_parts(view.channels, self.known, self.setup.topology, view.acting)
        state = paper_state(parts)
        return self._rng.integers(parts.own_action.shape[1], size=(len(state), 1))


def _peer(model: Model, agent: Agent, envs: _TimedEnvs) -> DQN:
    """SB3's DQN with our network, batch, and updates a transition, and with our fused Adam."""
    rarer, more_often = sorted([agent.transitions_per_update, envs.num_envs], reverse=True)
    assert rarer % more_often == 0, "SB3 cannot match this number of updates a transition"
    return DQN(
        "MlpPolicy",
        envs,
        learning_rate=agent.learning_rate,
        buffer_size=agent.replay,
        learning_starts=0,
        batch_size=agent.batch,
        gamma=agent.gamma,
        train_freq=rarer // envs.num_envs,
        gradient_steps=rarer // agent.transitions_per_update,
        target_update_interval=agent.target_period * agent.transitions_per_update,
        exploration_fraction=0.5,
        exploration_initial_eps=agent.epsilon_start,
        exploration_final_eps=agent.epsilon_end,
        max_grad_norm=agent.clip_norm or np.inf,
        policy_kwargs={
            "net_arch": [model.width] * (LAYERS - 1),
            "optimizer_kwargs": {"fused": True},
        },
        seed=0,
        device="cpu",
    )


def measure(quick: bool) -> Iterator[Figure]:
    """A bare step draws channels and computes the state, beams and rates, with no network."""
    model, agent = settings_of("dqn_paper")
    side_by_side = agent.parallel_episodes
    episodes = side_by_side * (1 if quick else max(1, 256 // side_by_side))
    channels, system = episodes_of(7, episodes, "train"), System()
    # An episode's last slot serves our learner only as a next state.
    transitions = episodes * (channels.slots - 1)

    with tempfile.TemporaryDirectory() as folder:
        trained("dqn_paper", 4, Path(folder))  # Loads the kernels.
        ours = transitions / seconds(lambda: trained("dqn_paper", episodes, Path(folder)))

    envs = _TimedEnvs(channels, side_by_side)
    peer = _peer(model, agent, envs)
    network = new_network(model, 7, seed=0)
    shapes = [[p.shape for p in net.parameters()] for net in (network, peer.q_net)]
    assert shapes[0] == shapes[1], "the two networks differ"
    peer_s = seconds(lambda: peer.learn(transitions))

    def step_alone() -> None:
        for start in range(0, episodes, side_by_side):
            h = channels[start : start + side_by_side].read() * np.float32(system.amplitude)
            for slot in play_single_beam(_RandomActions(), h, channels.topology, system):
                slot.rates.sum(-1)

    bare, peer_bare = episodes * channels.slots / seconds(step_alone), envs.steps / envs.spent_s
    theirs, learner = envs.steps / peer_s, envs.steps / (peer_s - envs.spent_s)
    yield Figure("`dqn_paper`", ours, "transitions/s")
    yield Figure("Stable-Baselines3 on `pipeline.gym`", theirs, "transitions/s")
    yield Figure("Speed-up", ours / theirs, "×")
    yield Figure("Stable-Baselines3, less its time in the environment", learner, "transitions/s")
    yield Figure("Bare steps, batched slot loop", bare, "steps/s")
    yield Figure("Bare steps, `pipeline.gym`", peer_bare, "steps/s")
    yield Figure("Speed-up of bare steps", bare / peer_bare, "×")
