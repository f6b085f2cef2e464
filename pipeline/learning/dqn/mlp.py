"""The paper's network: seven fully connected layers with ReLU, on the paper's state."""

import numpy as np
import torch
from torch import nn

from pipeline.learning.dqn.scheme import Observer, QNetwork
from pipeline.settings import Model
from pipeline.simulator.interface import Setup, View
from pipeline.simulator.paper_state import paper_state
from pipeline.simulator.turns import weight_matrix

LAYERS = 7


class Mlp(QNetwork):
    """N_C (N_C + 2^N_C) inputs, and a Q-value for each of the 2^N_C actions."""

    def __init__(self, model: Model, group: int) -> None:
        super().__init__()
        self.model = model
        layers: list[nn.Module] = []
        inputs = group * (group + 2**group)
        for _ in range(LAYERS - 1):
            layer = nn.Linear(inputs, model.width)
            # Under torch's default the signal fades with every layer, and seven learn very slowly.
            nn.init.kaiming_uniform_(layer.weight, nonlinearity="relu")
            layers += [layer, nn.ReLU()]
            inputs = model.width
        self.layers = nn.Sequential(*layers, nn.Linear(inputs, 2**group))

    def forward(self, state: torch.Tensor) -> torch.Tensor:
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
            return paper_state(h, beta.reshape(-1, group, group), order, self.model.log_gains)

        return observe
