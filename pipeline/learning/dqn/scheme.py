"""The paper's scheme, in which a BS on its turn takes the weights β with the largest Q-value."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import torch
from torch import nn

from pipeline.learning.header import Header
from pipeline.learning.neural import NeuralScheme, values
from pipeline.radio.models._threads import one_thread
from pipeline.schemes.paper.turns import TakingTurns
from pipeline.simulator.interface import Setup, View

Observer = Callable[[View, np.ndarray], tuple[np.ndarray, np.ndarray]]
"""A function that builds the state from a view and the actions that were received.

It returns state[row, feature] and own_action[row, action], with a row for each episode and acting
BS. A network may number the actions in its own way, and `own_action` gives each of them in the BS's
own order.
"""


class QNetwork(nn.Module):
    """A Q-network maps state[row, feature] to Q[row, action], and defines how the state is built.

    It is also given the link's highest SINR, in case it contains the formula for the rate.
    """

    def ranking(self, state: torch.Tensor, max_sinr: float) -> torch.Tensor:
        """Return Q up to a constant in each row, which is all that choosing an action needs."""
        return self(state, max_sinr)

    def observer(self, setup: Setup) -> Observer:
        """Return an `Observer` for one batch of episodes. It must be called once in every slot."""
        raise NotImplementedError


@dataclass(frozen=True)
class Decision:
    """The last decision of the acting BSs, which a learner reads."""

    state: np.ndarray
    own_action: np.ndarray
    action: np.ndarray
    held: np.ndarray
    """[episode, acting BS]: the action that the new one replaces, in the BS's own order."""


class Dqn(NeuralScheme, TakingTurns):
    """All BSs share one Q-network. They act greedily, unless a learner sets `epsilon`."""

    def __init__(self, network: QNetwork, header: Header) -> None:
        super().__init__(network, header)
        self.network = network
        self.epsilon = self.flip_share = 0.0

    def reset(self, setup: Setup) -> None:
        super().reset(setup)
        self._observe = self.network.observer(setup)

    def choose(self, view: View) -> np.ndarray:
        state, own_action = self._observe(view, self.known)
        with torch.inference_mode(), one_thread():
            ranking = self.network.ranking(self.tensor(state), self.setup.system.link.max_sinr)
        action = values(ranking).argmax(-1)
        if self.epsilon:
            coin, drawn = self.setup.uniform(view.slot, (len(view.acting), 2)).reshape(-1, 2).T
            uniform = (drawn * own_action.shape[1]).astype(int)
            flipped = action ^ (1 << (drawn * self.setup.topology.group).astype(int))
            explored = np.where(coin < self.epsilon * self.flip_share, flipped, uniform)
            action = np.where(coin < self.epsilon, explored, action)
        self.decision = Decision(state, own_action, action, self.known[:, view.acting, 0])
        return own_action[np.arange(len(action)), action].reshape(-1, len(view.acting))
