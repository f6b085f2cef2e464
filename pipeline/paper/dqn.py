"""The DQN of Algorithm 1: how a BS acts on its Q-values, and how they are learned.

The paper gives the discount γ and the learning rate. It leaves the rest to the usual DQN, which has
ε-greedy exploration, a replay buffer, a target network and Huber's loss.
"""

import copy
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from torch import nn
from torch.nn import functional

from pipeline.paper.algorithm import TakingTurns
from pipeline.paper.replay import Replay
from pipeline.paper.reward import RewardParts, reward_parts
from pipeline.paper.state import StateParts, paper_state, state_parts
from pipeline.settings.learning import DqnSettings
from pipeline.simulator.interface import Scheme, View
from pipeline.simulator.single_beam import SingleBeamResult

Slots = Iterator[SingleBeamResult]
Transitions = Iterator[dict[str, np.ndarray]]
Batch = dict[str, torch.Tensor]


@dataclass(frozen=True)
class Decision:
    """The last decision of the acting BSs, which a learner reads."""

    state: np.ndarray
    own_action: np.ndarray
    action: np.ndarray
    held: np.ndarray
    """[episode, acting BS]: the action that the new one replaces, in the BS's own order."""


class Dqn(TakingTurns):
    """On its turn, a BS takes the action with the largest Q-value. All BSs share one network."""

    def __init__(self, network: nn.Module, log_gains: bool = True) -> None:
        self.network, self._log_gains = network, log_gains
        self.device = next(network.parameters()).device
        self.epsilon = 0.0
        """The probability of exploring, which only a learner sets."""

    def choose(self, view: View) -> np.ndarray:
        state, own_action = self.observe(view)
        with torch.inference_mode():
            action = self.q_values(torch.from_numpy(state).to(self.device)).cpu().numpy().argmax(-1)
        if self.epsilon:
            coin, drawn = self.setup.uniform(view.slot, (len(view.acting), 2)).reshape(-1, 2).T
            action = np.where(coin < self.epsilon, self.explore(action, coin, drawn), action)
        self.decision = Decision(state, own_action, action, self.known[:, view.acting, 0])
        return own_action[np.arange(len(action)), action].reshape(-1, len(view.acting))

    def observe(self, view: View) -> tuple[np.ndarray, np.ndarray]:
        """Return the state [row, input], and the number under which each action is broadcast."""
        order = self.order_of_users(view)
        parts = state_parts(view.channels, self.known, self.setup.topology, view.acting, order)
        return self.state_of(parts), parts.own_action

    def order_of_users(self, view: View) -> np.ndarray | None:
        """The paper lists the users in the order of their cells, for which None stands."""
        return None

    def state_of(self, parts: StateParts) -> np.ndarray:
        return paper_state(parts, self._log_gains)

    def q_values(self, state: torch.Tensor) -> torch.Tensor:
        """Return Q[row, action]. A constant in a row does not matter to the choice."""
        return self.network(state)

    def explore(self, greedy: np.ndarray, coin: np.ndarray, drawn: np.ndarray) -> np.ndarray:
        """Return actions that are drawn uniformly. `coin` and `drawn` are uniform from 0 to 1."""
        return (drawn * 2**self.setup.topology.group).astype(int)


def transitions(
    scheme: Dqn, slots: Slots, reward: Callable[[RewardParts], np.ndarray]
) -> Transitions:
    """Yield (s, a, r, s') for each slot. The next state s' is that of the next BS to act.

    An episode is cut off and has no terminal state, so its last slot serves only as a next state.
    """
    last_slot, begun = None, None
    for slot in slots:
        decision = scheme.decision
        if begun is not None:
            yield begun | {"next_state": decision.state}
        parts = reward_parts(slot, last_slot, scheme.setup.system.link.cap)
        begun = {"state": decision.state, "action": decision.action, "reward": reward(parts)}
        last_slot = slot


class DqnLearner:
    """Line 10 of Algorithm 1. For another loss, derive from this class and override `loss`.

    A batch has the tensors `state` and `next_state` [batch, input], and `action` and `reward`
    [batch]. Both `network` and `target_network` map such states to Q[batch, action].
    """

    def __init__(
        self, scheme: Dqn, agent: DqnSettings, transitions_of: Callable[[Slots], Transitions]
    ) -> None:
        self._scheme, self._transitions_of = scheme, transitions_of
        self._replay = Replay(agent.replay)
        self.agent, self.network = agent, scheme.network
        self.target_network = copy.deepcopy(scheme.network).eval()
        self.progress = 0.0
        """The share of the training that is over."""

    def exploration(self, progress: float) -> float:
        """Return ε, which moves linearly to its last value in the first half of the training."""
        ends = self.agent.epsilon_start, self.agent.epsilon_end
        return float(np.interp(progress, (0, 0.5), ends))

    def losses(
        self, play: Callable[[Scheme], Slots], progress: float, rng: np.random.Generator
    ) -> Iterator[torch.Tensor]:
        """Play some episodes, and yield a loss for each update. The trainer descends it at once."""
        agent, scheme, replay = self.agent, self._scheme, self._replay
        self.progress, scheme.epsilon = progress, self.exploration(progress)
        for rows in self._transitions_of(play(scheme)):
            updates_made = replay.added // agent.transitions_per_update
            replay.add(**rows)
            for update in range(updates_made, replay.added // agent.transitions_per_update):
                if update % agent.target_period == 0:
                    self.target_network.load_state_dict(self.network.state_dict())
                yield self.loss(replay.sample(agent.batch, rng, scheme.device))

    def loss(self, batch: Batch) -> torch.Tensor:
        """Return Huber's loss between Q(s, a) and the temporal-difference (TD) target."""
        target = self.td_target(batch)
        return functional.huber_loss(self.q_taken(batch), target)

    def q_taken(self, batch: Batch) -> torch.Tensor:
        """Return Q(s, a) [batch], for the actions that were taken."""
        return self.network(batch["state"]).gather(1, batch["action"][:, None])[:, 0]

    @torch.no_grad()
    def td_target(self, batch: Batch) -> torch.Tensor:
        """Return r + γ Q'(s', a') [batch], where Q' is the target network.

        The next action a' maximises Q'. In double DQN it maximises the trained network's Q instead.
        """
        if self.agent.gamma == 0:
            return batch["reward"]
        next_q = self.target_network(batch["next_state"])
        selecting_q = self.network(batch["next_state"]) if self.agent.double else next_q
        next_action = selecting_q.argmax(1, keepdim=True)
        return batch["reward"] + self.agent.gamma * next_q.gather(1, next_action)[:, 0]

    @property
    def memory(self) -> dict[str, Any]:
        """What an interrupted training needs besides the network. Each has a `state_dict`."""
        return {"replay": self._replay, "target": self.target_network}
