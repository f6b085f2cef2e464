"""The network of learned pricing, which is one gated recurrent cell shared by all members."""

import torch
from torch import Tensor, nn
from torch.nn import functional

from pipeline.settings import Model

MEMBER_FEATURES = 15
OWN_FEATURES = 7


class PriceNetwork(nn.Module):
    """A BS keeps a hidden state for each member, so the network is equivariant to their order.

    The head `say` corrects the log price that the BS sends, and the head `pay` corrects those that
    it pays. Both start at zero, where the scheme is plain pricing. Checkpoints store the layers
    under these attributes' names.
    """

    price_scale: Tensor
    """The mean and the standard deviation of the log prices, which set the quantiser."""

    def __init__(self, model: Model) -> None:
        super().__init__()
        self.width = width = model.width
        self.think = nn.Linear(2 * width + OWN_FEATURES, 2 * width)
        self.say = nn.Linear(2 * width, 1)
        self.context = nn.Linear(2 * width, width)
        self.read = nn.Linear(MEMBER_FEATURES + width, width)
        self.gate = nn.Linear(width, width)
        self.candidate = nn.Linear(width, width)
        self.pay = nn.Linear(width, 2)
        for head in (self.pay, self.say):
            nn.init.zeros_(head.weight)
            nn.init.zeros_(head.bias)
        self.register_buffer("price_scale", torch.tensor([0.0, 1.0]))

    def summarise(self, hidden: Tensor, own: Tensor) -> Tensor:
        """Pool hidden[..., member, width] and own[..., feature] into one vector for the BS."""
        return self.think(torch.cat([hidden[..., 0, :], hidden.mean(-2), own], -1)).relu_()

    def step(self, hidden: Tensor, members: Tensor, summary: Tensor) -> Tensor:
        """Return the next hidden state, from the features members[..., member, feature]."""
        mixed = self.read(torch.cat([members, hidden], -1)) + self.context(summary)[..., None, :]
        mixed = mixed.relu_()
        candidate = functional.hardtanh(self.candidate(mixed), -3, 3)
        return torch.lerp(hidden, candidate, functional.hardsigmoid(self.gate(mixed)))
