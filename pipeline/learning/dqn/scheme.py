"""The paper's DQN as a checkpoint holds it, with the variants of its state and its exploration."""

from typing import Any

import numpy as np
import torch
from torch import nn

from pipeline.errors import require
from pipeline.learning.dqn.own_code import own_state
from pipeline.learning.header import Header
from pipeline.learning.neural import NeuralScheme
from pipeline.paper.dqn import Dqn
from pipeline.paper.state import StateParts
from pipeline.radio.channels import Channels
from pipeline.radio.models._threads import one_thread
from pipeline.settings import Model
from pipeline.settings.learning import check_scale
from pipeline.simulator.interface import View


class TrainedDqn(NeuralScheme, Dqn):
    """A DQN under the settings of a checkpoint's header. `state` is the target of `agent.state`."""

    def __init__(self, network: nn.Module, header: Header, state: str | None = None) -> None:
        NeuralScheme.__init__(self, network, header)
        self.model, self._own_state = Model(**header.model), own_state(state) if state else None
        Dqn.__init__(self, network, self.model.log_gains)

    def check(self, channels: Channels) -> None:
        check_scale(self.header.scheme, channels.n_cells, channels.topology.group)
        super().check(channels)

    def choose(self, view: View) -> np.ndarray:
        with one_thread():
            return super().choose(view)

    def order_of_users(self, view: View) -> np.ndarray | None:
        """With `model.sort_users`, the own user comes first, and the others follow by gain."""
        if not self.model.sort_users:
            return super().order_of_users(view)
        group = self.setup.topology.group
        rank = -(np.abs(view.channels[:, view.acting, :group]) ** 2).sum(-1).reshape(-1, group)
        rank[:, 0] = -np.inf
        return np.argsort(rank, axis=1, kind="stable")

    def state_of(self, parts: StateParts) -> np.ndarray:
        state = super().state_of(parts)
        if self.model.centre_gains:
            state = _centred(state, self.setup.topology.group)
        return self._own_state(state, parts) if self._own_state else state

    def q_values(self, state: torch.Tensor) -> torch.Tensor:
        q: Any = super().q_values(state)
        if target := self.model.target:
            shape = [len(state), 2**self.header.group]
            found = list(q.shape) if isinstance(q, torch.Tensor) else f"a {type(q).__name__}"
            require(
                found == shape,
                f"model.target={target} gave {found}: return Q-values [batch, actions] = {shape}.",
            )
            require(
                bool(q.isfinite().all()),
                f"model.target={target} gave a Q-value that is NaN or infinite: mend its forward.",
            )
        return q

    def explore(self, greedy: np.ndarray, coin: np.ndarray, drawn: np.ndarray) -> np.ndarray:
        """A share `agent.flip_share` of the exploring actions flip one weight of the greedy one."""
        flipped = greedy ^ (1 << (drawn * self.setup.topology.group).astype(int))
        flips = coin < self.epsilon * self.header.agent["flip_share"]
        return np.where(flips, flipped, super().explore(greedy, coin, drawn))


def _centred(state: np.ndarray, group: int) -> np.ndarray:
    """Subtract each user's mean over the actions from its gains.

    A user's gains rise and fall together with its distance, which would hide what an action does.
    The silent action's gains are all 0, so the means are stored in their place.
    """
    table = state[:, group**2 :].reshape(len(state), -1, group)
    mean = table.mean(1, keepdims=True)
    gains = np.concatenate([6 * (mean - 0.6), 2 * (table[:, 1:] - mean)], axis=1)
    return 0.5 + np.concatenate([2 * state[:, : group**2] - 1.5, gains.reshape(len(state), -1)], 1)
