"""The interface between the training loop and a learner, and the optimiser that all share."""

import math

import numpy as np
import torch
from torch import nn

from pipeline.errors import Diverged
from pipeline.learning.arrays import prefixed, under
from pipeline.learning.episodes import Episodes
from pipeline.settings import Agent


class Learner:
    """A learner improves a network from one batch of episodes at a time."""

    def __init__(self, network: nn.Module, agent: Agent) -> None:
        self.agent, self._network = agent, network
        make = torch.optim.Adam if agent.optimiser == "adam" else torch.optim.SGD
        self._optimiser = make(network.parameters(), agent.learning_rate, fused=True)

    def learn(self, episodes: Episodes, progress: float, rng: np.random.Generator) -> list[float]:
        """Run the episodes, update the network, and return the losses.

        `progress` is the share of the training that is over.
        """
        raise NotImplementedError

    def exploration(self, progress: float) -> float:
        """Return the probability ε of an exploring action at this point of the training."""
        return 0.0

    def descend(self, loss: torch.Tensor, progress: float) -> float:
        """Take one gradient step, with any cosine decay and clipping, and return the loss."""
        self._optimiser.param_groups[0]["lr"] = self.agent.learning_rate_at(progress)
        self._optimiser.zero_grad()
        loss.backward()
        norm, limit = 0.0, self.agent.clip_norm
        if limit is not None:
            norm = nn.utils.clip_grad_norm_(self._network.parameters(), limit).item()
        if not math.isfinite(loss.item() + norm):
            raise Diverged(
                f"Training of {self.agent.scheme} diverged (NaN or infinite loss) at "
                f"{progress:.0%}: lower agent.learning_rate, now {self.agent.learning_rate:g}."
            )
        self._optimiser.step()
        return loss.item()

    def state(self) -> dict[str, torch.Tensor]:
        """Return, by name, every tensor that a resumed run needs."""
        tensors = prefixed("network", self._network.state_dict())
        for index, moments in self._optimiser.state_dict()["state"].items():
            tensors |= prefixed(f"adam/{index}", moments)
        return tensors

    def restore(self, tensors: dict[str, torch.Tensor]) -> None:
        """Load the tensors that `state` returned."""
        self._network.load_state_dict(under("network", tensors))
        saved = self._optimiser.state_dict()
        moments = {i: under(f"adam/{i}", tensors) for i in saved["param_groups"][0]["params"]}
        self._optimiser.load_state_dict({**saved, "state": {i: m for i, m in moments.items() if m}})
