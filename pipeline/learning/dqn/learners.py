"""Two ways to fit a Q-network: temporal-difference (TD) targets, and every action's reward."""

import copy
from collections import deque
from collections.abc import Iterator

import numpy as np
import torch
from torch.nn import functional

from pipeline.learning.arrays import prefixed, under
from pipeline.learning.dqn.replay import Replay
from pipeline.learning.dqn.scheme import Decision, Dqn
from pipeline.learning.episodes import Episodes
from pipeline.learning.learner import Learner
from pipeline.radio.beams.actions import action_beams, action_gains
from pipeline.radio.rates import link_gains, rates
from pipeline.schemes.paper.turns import action_rates, first_change
from pipeline.settings import Agent, Link
from pipeline.simulator.single_beam import SingleBeamResult

# The all-action loss's constants were chosen on validation data. Temperatures are in bit/s/Hz.
_FIT_WEIGHT = 0.05
_RANK_TEMPERATURE = 0.5
_CHOICE_TEMPERATURE = 0.1


class _QLearner(Learner):
    """A learner with ε-greedy exploration and experience replay."""

    def __init__(self, scheme: Dqn, agent: Agent) -> None:
        super().__init__(scheme.network, agent)
        self.scheme, scheme.flip_share = scheme, agent.flip_share
        self._replay = Replay(agent.replay)

    @property
    def _link(self) -> Link:
        return self.scheme.setup.system.link

    def transitions(self, slots: Iterator[SingleBeamResult]) -> Iterator[dict[str, np.ndarray]]:
        raise NotImplementedError

    def loss(self, batch: dict[str, torch.Tensor], update: int, progress: float) -> torch.Tensor:
        raise NotImplementedError

    def exploration(self, progress: float) -> float:
        return float(
            np.interp(progress, (0, 0.5), (self.agent.epsilon_start, self.agent.epsilon_end))
        )

    def learn(self, episodes: Episodes, progress: float, rng: np.random.Generator) -> list[float]:
        agent, replay, losses = self.agent, self._replay, []
        self.scheme.epsilon = self.exploration(progress)
        for rows in self.transitions(episodes.play(self.scheme)):
            updates = replay.added // agent.transitions_per_update
            replay.add(**rows)
            for update in range(updates, replay.added // agent.transitions_per_update):
                batch = {
                    k: self.scheme.tensor(v) for k, v in replay.sample(agent.batch, rng).items()
                }
                losses.append(self.descend(self.loss(batch, update, progress), progress))
        return losses

    def state(self) -> dict[str, torch.Tensor]:
        return super().state() | prefixed("replay", self._replay.state())

    def restore(self, tensors: dict[str, torch.Tensor]) -> None:
        super().restore(tensors)
        self._replay.restore(under("replay", tensors))


class TdLearner(_QLearner):
    """DQN or double DQN, on the paper's reward R_t − R_{t−1}.

    The TD target is r + γ Q'(s', a'), where Q' is the target network. The next action a' maximises
    Q' in DQN, and the online network in double DQN. The loss is Huber's.

    With `against_held`, R_{t−1} is replaced by a counterfactual baseline: the sum rate that the
    BS's earlier β would have had on the same channels. This takes the fading out of the reward,
    which is then averaged over the slots of the lookahead. In both cases a transition holds one
    reward, for the action that was taken.

    The next state is that of the next BS to act. An episode is truncated and has no terminal state,
    so its last slot serves only as a next state.
    """

    def __init__(self, scheme: Dqn, agent: Agent) -> None:
        super().__init__(scheme, agent)
        self._target = copy.deepcopy(scheme.network)

    def transitions(self, slots: Iterator[SingleBeamResult]) -> Iterator[dict[str, np.ndarray]]:
        waiting: deque[tuple[np.ndarray, Decision, list[np.ndarray]]] = deque()
        last = None
        for slot in slots:
            change = first_change(slot, self._link.cap) if last is None else slot.rates - last
            waiting.append((slot.view.acting, self.scheme.decision, []))
            if len(waiting) > self.agent.lookahead_slots + 1:
                _, decision, rewards = waiting.popleft()
                row = {"state": decision.state, "action": decision.action}
                row["reward"] = np.mean(rewards, axis=0)
                yield row | ({"next_state": waiting[0][1].state} if self.agent.gamma else {})
            for bs, decision, rewards in waiting:
                reward = self._advantage(slot, bs, decision) if self.agent.against_held else change
                rewards.append((slot.view.weight * reward).sum(-1, dtype=np.float32))
            last = slot.rates

    def _advantage(self, slot: SingleBeamResult, bs: np.ndarray, decision: Decision) -> np.ndarray:
        """Return this slot's Shannon rates [episode, cell], less those under the BS's earlier β."""
        topology, gains = self.scheme.setup.topology, slot.gains.copy()
        error = None if slot.view.error is None else slot.view.error[:, bs]
        beams = action_beams(slot.view.channels[:, bs], decision.held, topology.group, error)
        gains[:, bs] = link_gains(slot.channels[:, bs], beams)
        return rates(slot.gains, cap=self._link.cap) - rates(gains, cap=self._link.cap)

    def loss(self, batch: dict[str, torch.Tensor], update: int, progress: float) -> torch.Tensor:
        network, target, max_sinr = self.scheme.network, batch["reward"], self._link.max_sinr
        if update % self.agent.target_period == 0:
            self._target.load_state_dict(network.state_dict())
        if self.agent.gamma:
            with torch.no_grad():
                next_q = self._target(batch["next_state"], max_sinr)
                selecting_q = (
                    network(batch["next_state"], max_sinr) if self.agent.double else next_q
                )
                target = (
                    target + self.agent.gamma * next_q.gather(1, selecting_q.argmax(1, True))[:, 0]
                )
        taken = network(batch["state"], max_sinr).gather(1, batch["action"][:, None])[:, 0]
        return functional.huber_loss(taken, target)

    def state(self) -> dict[str, torch.Tensor]:
        return super().state() | prefixed("target", self._target.state_dict())

    def restore(self, tensors: dict[str, torch.Tensor]) -> None:
        super().restore(tensors)
        self._target.load_state_dict(under("target", tensors))


class AllActionLearner(_QLearner):
    """Supervised learning of the sum rate of every action, with the other BSs' beams fixed.

    The simulator supplies these rates. As with the paper's reward, only the training uses its
    global view.
    """

    def transitions(self, slots: Iterator[SingleBeamResult]) -> Iterator[dict[str, np.ndarray]]:
        waiting: deque[tuple[np.ndarray, Decision]] = deque()
        for slot in slots:
            waiting.append((slot.view.acting, self.scheme.decision))
            if len(waiting) > self.agent.lookahead_slots:
                bs, decision = waiting.popleft()
                topology = self.scheme.setup.topology
                h = topology.in_own_order(slot.channels)[:, bs]
                table = action_gains(h, topology.group)
                value = action_rates(
                    table, slot.gains, slot.view.weight, topology, bs, self._link.cap
                )
                value = np.take_along_axis(np.concatenate(value), decision.own_action, 1)
                regret = (value.max(-1, keepdims=True) - value).astype(np.float32)
                yield {"state": decision.state, "regret": regret}

    def loss(self, batch: dict[str, torch.Tensor], update: int, progress: float) -> torch.Tensor:
        q, regret = self.scheme.network(batch["state"], self._link.max_sinr), batch["regret"]
        # The squared error gives Q its scale. The cross-entropy concentrates the network on the
        # best actions, where a mistake costs something.
        fit = (q + regret).var(1, correction=0).mean()
        wanted = torch.softmax(-regret / _RANK_TEMPERATURE, 1)
        rank = _RANK_TEMPERATURE * functional.cross_entropy(q / _RANK_TEMPERATURE, wanted)
        # The regret of a softmax policy is the true objective, but it has no gradient for an action
        # that is never chosen. If it had weight from the start, an MLP would lock onto all ones.
        choice = (torch.softmax(q / _CHOICE_TEMPERATURE, 1) * regret).sum(1).mean()
        return _FIT_WEIGHT * fit + rank + progress**2 * choice
