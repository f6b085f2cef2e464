"""The paper's Q-network, which is seven fully connected layers with ReLU."""

import torch
from torch import nn

LAYERS = 7


class Mlp(nn.Module):
    """It maps states [batch, inputs] to Q-values [batch, actions]. The paper gives no width."""

    def __init__(self, inputs: int, actions: int, width: int) -> None:
        super().__init__()
        layers: list[nn.Module] = []
        for _ in range(LAYERS - 1):
            layer = nn.Linear(inputs, width)
            # Under torch's default initialisation, activations shrink in each of the seven layers,
            # and the network learns very slowly.
            nn.init.kaiming_uniform_(layer.weight, nonlinearity="relu")
            layers += [layer, nn.ReLU()]
            inputs = width
        self.layers = nn.Sequential(*layers, nn.Linear(inputs, actions))

    def forward(self, state: torch.Tensor) -> torch.Tensor:
        return self.layers(state - 0.5)  # The entries of the state lie around 0.5.
