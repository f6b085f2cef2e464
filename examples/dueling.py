"""A dueling Q-network (Wang et al., 2016): `model.target=examples/dueling.py:Dueling`."""

import torch
from torch import nn

from pipeline.paper.network import Mlp


class Dueling(nn.Module):
    """The paper's layers with one more output, the state's value V: Q = V + A − mean(A)."""

    def __init__(self, inputs: int, actions: int, width: int) -> None:
        super().__init__()
        self.layers = Mlp(inputs, 1 + actions, width)

    def forward(self, state: torch.Tensor) -> torch.Tensor:
        outputs = self.layers(state)
        value, advantage = outputs[:, :1], outputs[:, 1:]
        return value + advantage - advantage.mean(1, keepdim=True)
