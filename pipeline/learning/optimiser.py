"""The gradient descent that all neural learners share."""

import math

import torch
from torch import nn

from pipeline.errors import Diverged
from pipeline.learning.arrays import prefixed, under
from pipeline.settings.learning import GradientSettings


class Optimiser:
    """Adam or SGD, with any cosine decay of the learning rate and any clipping of the gradient."""

    def __init__(self, network: nn.Module, agent: GradientSettings) -> None:
        self._agent, self._network = agent, network
        make = torch.optim.Adam if agent.optimiser == "adam" else torch.optim.SGD
        self._optimiser = make(network.parameters(), agent.learning_rate, fused=True)

    def descend(self, loss: torch.Tensor, progress: float) -> float:
        """Take one step, and return the loss. `progress` is the share of the training done."""
        self._optimiser.param_groups[0]["lr"] = self._agent.learning_rate_at(progress)
        self._optimiser.zero_grad()
        loss.backward()
        norm, limit = 0.0, self._agent.clip_norm
        if limit is not None:
            norm = nn.utils.clip_grad_norm_(self._network.parameters(), limit).item()
        if not math.isfinite(loss.item() + norm):
            raise Diverged(
                f"Training of {self._agent.policy_name} diverged (NaN or infinite loss) at "
                f"{progress:.0%}: lower agent.learning_rate, now {self._agent.learning_rate:g}."
            )
        self._optimiser.step()
        return loss.item()

    def state_dict(self) -> dict[str, torch.Tensor]:
        """Return the moments of each parameter, for a resumed run."""
        tensors: dict[str, torch.Tensor] = {}
        for index, moments in self._optimiser.state_dict()["state"].items():
            tensors |= prefixed(str(index), moments)
        return tensors

    def load_state_dict(self, tensors: dict[str, torch.Tensor]) -> None:
        """Load the tensors that `state_dict` returned."""
        saved = self._optimiser.state_dict()
        moments = {i: under(str(i), tensors) for i in saved["param_groups"][0]["params"]}
        self._optimiser.load_state_dict({**saved, "state": {i: m for i, m in moments.items() if m}})
