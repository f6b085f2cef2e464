"""The paper's scheme: on its turn a BS takes the β with the largest Q-value."""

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
"""From a view and the actions heard: state[row, feature], and own_action[row, action].

There is a row for each episode and acting BS. A network may number the actions in its own way;
own_action gives each in the BS's order.
"""


class QNetwork(nn.Module):
    """Maps state[row, feature] to Q[row, action], and says how that state is made.

    It is also given the link's highest SINR, for a network that holds the rate formula.
    """

    def ranking(self, state: torch.Tensor, max_sinr: float) -> torch.Tensor:
        """Q up to a constant in each row, which is all that a choice needs."""
        return self(state, max_sinr)

    def observer(self, setup: Setup) -> Observer:
        """A maker of states for one batch of episodes, to be called once in every slot."""
        raise NotImplementedError


@dataclass(frozen=True)
class Decision:
    """The last choice of the acting BSs, for a learner to read."""

    state: np.ndarray
    own_action: np.ndarray
    action: np.ndarray
    held: np.ndarray
    """[episode, acting BS]: the action that it replaces, in the BS's own order."""


class Dqn(NeuralScheme, TakingTurns):
    """One Q-network, shared by all BSs. Greedy, unless a learner sets `epsilon`."""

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
