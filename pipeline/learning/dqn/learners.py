"""The learner that an agent's settings ask for, and our two alternatives to the paper's targets."""

import copy
from collections import deque
from collections.abc import Callable
from functools import partial

import numpy as np
import torch
from torch.nn import functional

from pipeline.learning.dqn.own_code import own_learner, own_reward
from pipeline.paper.dqn import Batch, Decision, Dqn, DqnLearner, Slots, Transitions, transitions
from pipeline.paper.reward import RewardParts, paper_reward
from pipeline.radio.beams.actions import action_beams, action_gains, action_rates
from pipeline.radio.rates import link_gains, rates
from pipeline.settings.learning import DqnSettings
from pipeline.simulator.single_beam import SingleBeamResult

# The all-action loss's constants were chosen on validation data. Temperatures are in bit/s/Hz.
_FIT_WEIGHT = 0.05
_RANK_TEMPERATURE = 0.5
_CHOICE_TEMPERATURE = 0.1

Reward = Callable[[RewardParts], np.ndarray]


def dqn_learner(scheme: Dqn, agent: DqnSettings) -> DqnLearner:
    """Return the learner of these settings, with any reward and loss of the user's."""
    make = own_learner(agent.target) if agent.target else DqnLearner
    return (AllActionLearner if agent.all_actions else make)(
        scheme, agent, partial(transitions_of, scheme, agent)
    )


def transitions_of(scheme: Dqn, agent: DqnSettings, slots: Slots) -> Transitions:
    """Yield what the replay buffer keeps of each slot."""
    if agent.all_actions:
        return _all_action_targets(scheme, slots, agent.lookahead_slots)
    if agent.against_held:
        return _against_held(scheme, slots, _reward(agent.reward), agent.lookahead_slots)
    return transitions(scheme, slots, _reward(agent.reward))


def _reward(target: str | None) -> Reward:
    papers = partial(paper_reward, dtype=np.float32)
    if target is None:
        return papers
    own = own_reward(target)
    return lambda parts: own(papers(parts), copy.deepcopy(parts))  # It may write into them.


def _against_held(scheme: Dqn, slots: Slots, reward: Reward, lookahead_slots: int) -> Transitions:
    """Yield transitions whose reward has a counterfactual baseline in place of R_{t−1}.

    That is the sum rate that the BS's earlier β would have had on the same channels. This takes the
    fading out of the reward, which is then averaged over the slots of the lookahead.
    """
    waiting: deque[tuple[np.ndarray, Decision, list[np.ndarray]]] = deque()
    for slot in slots:
        waiting.append((slot.view.acting, scheme.decision, []))
        if len(waiting) > lookahead_slots + 1:
            _, decision, rewards = waiting.popleft()
            yield {
                "state": decision.state,
                "action": decision.action,
                "reward": np.mean(rewards, axis=0),
                "next_state": waiting[0][1].state,
            }
        for bs, decision, rewards in waiting:
            rewards.append(reward(_rates_against_held(scheme, slot, bs, decision.held)))


def _rates_against_held(
    scheme: Dqn, slot: SingleBeamResult, bs: np.ndarray, held: np.ndarray
) -> RewardParts:
    """Return this slot's Shannon rates, and those under the actions that these BSs held before."""
    group, cap, view = scheme.setup.topology.group, scheme.setup.system.link.cap, slot.view
    error = None if view.error is None else view.error[:, bs]
    gains = slot.gains.copy()
    beams = action_beams(view.channels[:, bs], held, group, error)
    gains[:, bs] = link_gains(slot.channels[:, bs], beams)
    return RewardParts(rates(slot.gains, cap=cap), rates(gains, cap=cap), view.weight)


def _all_action_targets(scheme: Dqn, slots: Slots, lookahead_slots: int) -> Transitions:
    """Yield each state, with the sum rate that each action loses against the best in a later slot.

    The other BSs' beams are held fixed. The simulator supplies these rates, and as with the paper's
    reward, only the training uses its global view. The state of an idle BS is left out, since it
    does not follow its network.
    """
    waiting: deque[tuple[np.ndarray, Decision, np.ndarray]] = deque()
    for slot in slots:
        acting = slot.view.acting
        waiting.append((acting, scheme.decision, slot.view.weight[:, acting].ravel() > 0))
        if len(waiting) > lookahead_slots:
            bs, decision, busy = waiting.popleft()
            topology, cap = scheme.setup.topology, scheme.setup.system.link.cap
            table = action_gains(topology.in_own_order(slot.channels)[:, bs], topology.group)
            value = action_rates(table, slot.gains, slot.view.weight, topology, bs, cap)
            value = np.take_along_axis(np.concatenate(value), decision.own_action, 1)
            regret = (value.max(-1, keepdims=True) - value).astype(np.float32)
            yield {"state": decision.state[busy], "regret": regret[busy]}


class AllActionLearner(DqnLearner):
    """Supervised learning of the sum rate of every action."""

    def loss(self, batch: Batch) -> torch.Tensor:
        q, regret = self.network(batch["state"]), batch["regret"]
        # The squared error gives Q its scale. The cross-entropy concentrates the network on the
        # best actions, where a mistake costs something.
        fit = (q + regret).var(1, correction=0).mean()
        wanted = torch.softmax(-regret / _RANK_TEMPERATURE, 1)
        rank = _RANK_TEMPERATURE * functional.cross_entropy(q / _RANK_TEMPERATURE, wanted)
        # The regret of a softmax policy is the true objective, but it has no gradient for an action
        # that is never chosen. If it had weight from the start, an MLP would lock onto all ones.
        choice = (torch.softmax(q / _CHOICE_TEMPERATURE, 1) * regret).sum(1).mean()
        return _FIT_WEIGHT * fit + rank + self.progress**2 * choice
