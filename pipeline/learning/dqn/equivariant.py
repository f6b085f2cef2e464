"""A permutation-equivariant Q-network, which puts its estimates into the formula for the rate.

The BS knows its gain g_j[a] to each user under each action a. It does not know each user's signal
S_j, or the interference I_j from the other BSs. A graph neural network, which passes messages along
the β matrix, outputs a few hypotheses of both and a bias b_j. The sum rate is then estimated as

    R(a) = Σ_j (mean over the hypotheses of log2(1 + S_j / (I_j + g_j[a])) + b_j β_j[a]).

For the own user, the SINR is g_0[a] / I_0. Each SINR is limited to the link's highest. The paper's
reward is a change in the sum rate, so

    Q(a) = R(a) − R(the action now held) + V,

where V is the value of the later slots. Renumbering the other users renumbers the actions in the
same way.
"""

import math

import numpy as np
import torch
from torch import nn

from pipeline.learning.dqn.scheme import TrainedDqn
from pipeline.paper.action import known_weights
from pipeline.radio.beams.actions import action_gains
from pipeline.radio.bits import to_bits
from pipeline.radio.topology import MINDED_CELLS
from pipeline.schemes.bursty import weight_or_one
from pipeline.settings import Model
from pipeline.simulator.interface import Setup, View

_HYPOTHESES = 2
_ROUNDS = 2
_FEATURES = 18
_LOG_SCALE = 4.0
"""Natural logs of gains are divided by this, which brings them near 1."""
_MAX_LOG = 35.0
"""Estimates are limited to 152 dB, so that their product fits in float32."""


class Equivariant(nn.Module):
    """The network reads features [member, feature], β [member, member] and g [member, action].

    The state's last entry is the link's highest SINR, which is the same in every row.
    """

    bits: torch.Tensor

    def __init__(self, model: Model, group: int) -> None:
        super().__init__()
        self.group, width = group, model.width
        self.embed = nn.Sequential(nn.Linear(_FEATURES, width), nn.ReLU())
        self.mix = nn.ModuleList(nn.Linear(3 * width, width) for _ in range(_ROUNDS))
        self.context = nn.ModuleList(nn.Linear(2 * width, width) for _ in range(_ROUNDS))
        self.head = nn.Sequential(
            nn.Linear(width, width), nn.ReLU(), nn.Linear(width, 2 * _HYPOTHESES + 1)
        )
        bits = torch.from_numpy(to_bits(np.arange(2**group), group).T).float()
        self.register_buffer("bits", bits, persistent=False)

    def forward(self, state: torch.Tensor) -> torch.Tensor:
        rate, value = self.rate_and_value(state)
        held = state[:, _FEATURES : _FEATURES + self.group] @ 2.0 ** torch.arange(
            self.group, device=state.device
        )
        return rate - rate.gather(1, held[:, None].long()) + value

    def rate_and_value(self, state: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
        """Return R[row, action] and V[row, 1]."""
        state, max_sinr = state[:, :-1].contiguous(), state[0, -1].item()

        def capped(sinr: torch.Tensor) -> torch.Tensor:
            return sinr.clamp(max=max_sinr) if max_sinr < math.inf else sinr

        sizes = [_FEATURES, self.group, 2**self.group]
        features, beta, table = state.unflatten(1, (self.group, -1)).split(sizes, 2)
        x = self.embed(features)
        edges = beta / self.group * 2
        for mix, context in zip(self.mix, self.context, strict=True):
            near = torch.cat([x, edges @ x, edges.mT @ x], -1)
            whole = torch.cat([x[:, 0], x.mean(1)], -1)
            x = x + torch.relu(mix(near) + context(whole)[:, None])
        signal, interference, bias = self.head(x).split([_HYPOTHESES, _HYPOTHESES, 1], -1)

        # The own user's signal is known, so its outputs are free to give V.
        value = signal[:, 0].sum(1, keepdim=True)

        # The estimates are relative to the typical link, so that they follow the transmit power.
        level = features[..., :1].mean(1, keepdim=True) * _LOG_SCALE + _LOG_SCALE
        signal = (2 * signal[:, 1:] + level + 3).clamp(-30, _MAX_LOG).exp()
        interference = 1 + (2 * interference + level - 2).clamp(-30, _MAX_LOG).exp()
        own = torch.log(1 + capped(table[:, :1] / interference[:, 0, :, None])).sum(1)
        # Multiplying over the hypotheses leaves one logarithm for each user and action.
        leakage, product = table[:, 1:].contiguous(), table.new_ones(())
        for s, i in zip(signal.split(1, -1), interference[:, 1:].split(1, -1), strict=True):
            product = torch.addcmul(product, product, capped(s / (i + leakage)))
        rate = (own + product.log().sum(1)) / (_HYPOTHESES * np.log(2)) + bias[..., 0] @ self.bits
        return rate, value


class EquivariantDqn(TrainedDqn):
    """The DQN whose network is `Equivariant`, which reads a state of its own."""

    network: Equivariant

    def reset(self, setup: Setup) -> None:
        super().reset(setup)
        self._history = _History(setup, self.model.history)

    def observe(self, view: View) -> tuple[np.ndarray, np.ndarray]:
        state, actions = self._history.state(view, self.known), 2**self.setup.topology.group
        max_sinr = np.full((len(state), 1), self.setup.system.link.max_sinr, np.float32)
        own_action = np.broadcast_to(np.arange(actions), (len(state), actions))
        return np.concatenate([state, max_sinr], axis=1), own_action

    def q_values(self, state: torch.Tensor) -> torch.Tensor:
        return self.network.rate_and_value(state)[0]


class _History:
    """The history that each BS keeps of its own channels and of the weights that it received."""

    def __init__(self, setup: Setup, history: bool) -> None:
        self._setup, self._history = setup, history
        shape = (setup.episodes, *setup.topology.neighbours.shape)
        self._past: list[np.ndarray] = []
        self._turns = np.zeros(setup.topology.n_cells, dtype=np.float32)
        self._gain_sum = np.zeros(shape, dtype=np.float32)
        self._beta_sum = np.zeros((*shape, 3), dtype=np.float32)

    def state(self, view: View, known: np.ndarray) -> np.ndarray:
        """Return the state [row, input]. This must be called once in every slot."""
        topology, bs, group = self._setup.topology, view.acting, self._setup.topology.group
        self._past = [view.channels[:, :, :MINDED_CELLS], *self._past[:2]]
        h = self._past[0][:, bs]
        if self._history and len(self._past) == 3:
            # The choice is held for a round, so it is made for the middle of that round.
            last, before = (past[:, bs] for past in self._past[1:])
            h = _extrapolate(h, last, before, (topology.round_slots - 1) / 2)
        table, h = action_gains(h, group)[..., :group].mT, h[:, :, :group]
        beta = known_weights(known[:, bs], topology, bs).astype(np.float32)

        gain = np.log1p((h.real**2 + h.imag**2).sum(-1)) / _LOG_SCALE
        held = np.take_along_axis(table, known[:, bs, :1, None], -1)[..., 0]
        weights = np.stack([beta[..., 0], np.einsum("...jj->...j", beta), beta.mean(-1)], -1)
        self._turns[bs] += 1
        self._gain_sum[:, bs] += gain
        self._beta_sum[:, bs] += weights
        turns = self._turns[bs, None]
        turn = topology.turn[topology.neighbours[bs]]
        single = [
            gain - 1,
            gain - gain[..., :1],
            np.log1p(held) / _LOG_SCALE,
            np.log1p(table[..., -1]) / _LOG_SCALE,
            np.arange(group) == 0,
            beta[..., 0, :],
            beta.mean(-2),
            turn < view.slot,
            (view.slot - turn - 1) % topology.round_slots / topology.round_slots,
            np.log(weight_or_one(view)[:, bs, None]),
            self._history / turns,
            self._history * 2 * (self._gain_sum[:, bs] / turns - gain),
        ]
        return np.concatenate(
            [
                np.stack(np.broadcast_arrays(*single), -1, dtype=np.float32),
                weights,
                self._history * self._beta_sum[:, bs] / turns[..., None],
                beta,
                table,
            ],
            -1,
            dtype=np.float32,
        ).reshape(len(h) * len(bs), -1)


def _extrapolate(now: np.ndarray, last: np.ndarray, before: np.ndarray, slots: float) -> np.ndarray:
    """Extrapolate the channel linearly by some slots, as far as its last two steps agree.

    Estimation noise, Markov fading and a change of user all make successive steps disagree. The
    present channel is then used as it is.
    """
    step, last_step = now - last, last - before
    size = (np.abs(step) ** 2 + np.abs(last_step) ** 2).sum(-1, keepdims=True)
    agreement = 2 * (step * last_step.conj()).real.sum(-1, keepdims=True) / (size + 1e-30)
    return now + slots * agreement.clip(0, 1) ** 8 * step
