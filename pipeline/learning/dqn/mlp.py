"""The paper's network: seven fully connected layers with ReLU, on the paper's state."""

import math

import numpy as np
import torch
from torch import nn

from pipeline.learning.dqn.scheme import Observer, QNetwork
from pipeline.schemes.paper.state import paper_state
from pipeline.schemes.paper.turns import weight_matrix
from pipeline.settings import Model
from pipeline.simulator.interface import Setup, View

LAYERS = 7


class Mlp(QNetwork):
    """The network has N_C (N_C + 2^N_C) inputs, and a Q-value for each of the 2^N_C actions."""

    def __init__(self, model: Model, group: int) -> None:
        super().__init__()
        self.model = model
        layers: list[nn.Module] = []
        inputs = group * (group + 2**group)
        for _ in range(LAYERS - 1):
            layer = nn.Linear(inputs, model.width)
            # Under torch's default initialisation, activations shrink in each of the seven layers,
            # and the network learns very slowly.
            nn.init.kaiming_uniform_(layer.weight, nonlinearity="relu")
            layers += [layer, nn.ReLU()]
            inputs = model.width
        self.layers = nn.Sequential(*layers, nn.Linear(inputs, 2**group))

    def forward(self, state: torch.Tensor, max_sinr: float = math.inf) -> torch.Tensor:
        return self.layers(state - 0.5)

    def observer(self, setup: Setup) -> Observer:
        topology, group = setup.topology, setup.topology.group

        def observe(view: View, known: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            h = view.channels[:, view.acting].reshape(-1, *view.channels.shape[2:])
            beta = weight_matrix(known[:, view.acting], topology, view.acting)
            if self.model.sort_users:
                rank = -(np.abs(h[:, :group]) ** 2).sum(-1)
                rank[:, 0] = -np.inf
            else:
                rank = np.tile(topology.neighbours[view.acting], (setup.episodes, 1))
            order = np.argsort(rank, axis=1, kind="stable")
            state, actions = paper_state(
                h, beta.reshape(-1, group, group), order, self.model.log_gains
            )
            return (_centred(state, group) if self.model.centre_gains else state), actions

        return observe


def _centred(state: np.ndarray, group: int) -> np.ndarray:
    """Subtract each user's mean over the actions from its gains.

    A user's gains rise and fall together with its distance, which would hide what an action does.
    The silent action's gains are all 0, so the means are stored in their place.
    """
    table = state[:, group**2 :].reshape(len(state), -1, group)
    mean = table.mean(1, keepdims=True)
    gains = np.concatenate([6 * (mean - 0.6), 2 * (table[:, 1:] - mean)], axis=1)
    return 0.5 + np.concatenate([2 * state[:, : group**2] - 1.5, gains.reshape(len(state), -1)], 1)
