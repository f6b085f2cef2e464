"""A Q-network that guesses what the BS cannot see, and puts the guesses in the rate formula.

The BS knows its gain g_j[a] to each user under each action. It lacks each user's signal S_j and the
interference I_j from the other BSs. A network shared over the users, which passes messages along
the β matrix, puts out a few guesses of both, and

    R(a) = Σ_j mean over guesses of log2(1 + S_j / (I_j + g_j[a])) + b_j β_j[a],

with S_0 = g_0[a] for the own user, and each SINR held to the link's highest. The paper's reward is
a change in sum rate, so

    Q(a) = R(a) − R(the action now held) + V,

where V is the worth of later slots. Renumbering the other users renumbers the actions alike.
"""

import math

import numpy as np
import torch
from torch import nn

from pipeline.learning.dqn.scheme import Observer, QNetwork
from pipeline.radio.beams.actions import action_gains
from pipeline.radio.bits import to_bits
from pipeline.radio.topology import MINDED_CELLS
from pipeline.schemes.paper.turns import weight_matrix
from pipeline.settings import Model
from pipeline.simulator.interface import Setup, View

_GUESSES = 2
_ROUNDS = 2
_FEATURES = 18
_LOG_SCALE = 4.0
"""Natural logs of gains are divided by this, which brings them near 1."""
_MAX_LOG = 35.0
"""Guesses stop at 152 dB, so that their product fits float32."""


class Equivariant(QNetwork):
    """Reads user features [member, feature], β [member, member] and the table [member, action]."""

    bits: torch.Tensor

    def __init__(self, model: Model, group: int) -> None:
        super().__init__()
        self.group, self.history, width = group, model.history, model.width
        self.embed = nn.Sequential(nn.Linear(_FEATURES, width), nn.ReLU())
        self.mix = nn.ModuleList(nn.Linear(3 * width, width) for _ in range(_ROUNDS))
        self.context = nn.ModuleList(nn.Linear(2 * width, width) for _ in range(_ROUNDS))
        self.head = nn.Sequential(
            nn.Linear(width, width), nn.ReLU(), nn.Linear(width, 2 * _GUESSES + 1)
        )
        bits = torch.from_numpy(to_bits(np.arange(2**group), group).T).float()
        self.register_buffer("bits", bits, persistent=False)

    def forward(self, state: torch.Tensor, max_sinr: float = math.inf) -> torch.Tensor:
        rate, later = self._rate_and_later(state, max_sinr)
        held = state[:, _FEATURES : _FEATURES + self.group] @ 2.0 ** torch.arange(
            self.group, device=state.device
        )
        return rate - rate.gather(1, held[:, None].long()) + later

    def ranking(self, state: torch.Tensor, max_sinr: float) -> torch.Tensor:
        return self._rate_and_later(state, max_sinr)[0]

    def _rate_and_later(
        self, state: torch.Tensor, max_sinr: float
    ) -> tuple[torch.Tensor, torch.Tensor]:
        """R[row, action] and V[row, 1]."""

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
        signal, rest, bias = self.head(x).split([_GUESSES, _GUESSES, 1], -1)

        later = signal[:, 0].sum(1, keepdim=True)  # The own signal is known, so its outputs give V.

        # Guesses are relative to the typical link, so that they follow the transmit power.
        level = features[..., :1].mean(1, keepdim=True) * _LOG_SCALE + _LOG_SCALE
        signal = (2 * signal[:, 1:] + level + 3).clamp(-30, _MAX_LOG).exp()
        rest = 1 + (2 * rest + level - 2).clamp(-30, _MAX_LOG).exp()
        own = torch.log(1 + capped(table[:, :1] / rest[:, 0, :, None])).sum(1)
        # Multiplying over the guesses leaves one logarithm for each user and action.
        leak, product = table[:, 1:].contiguous(), table.new_ones(())
        for s, i in zip(signal.split(1, -1), rest[:, 1:].split(1, -1), strict=True):
            product = torch.addcmul(product, product, capped(s / (i + leak)))
        rate = (own + product.log().sum(1)) / (_GUESSES * np.log(2)) + bias[..., 0] @ self.bits
        return rate, later

    def observer(self, setup: Setup) -> Observer:
        return _Memory(setup, self.history).observe


class _Memory:
    """What each BS remembers of its own channels and of the bits that it heard."""

    def __init__(self, setup: Setup, history: bool) -> None:
        self._setup, self._history = setup, history
        shape = (setup.episodes, *setup.topology.neighbours.shape)
        self._past: list[np.ndarray] = []
        self._turns = np.zeros(setup.topology.n_cells, dtype=np.float32)
        self._gain_sum = np.zeros(shape, dtype=np.float32)
        self._beta_sum = np.zeros((*shape, 3), dtype=np.float32)

    def observe(self, view: View, known: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        topology, bs, group = self._setup.topology, view.acting, self._setup.topology.group
        self._past = [view.channels[:, :, :MINDED_CELLS], *self._past[:2]]
        h = self._past[0][:, bs]
        if self._history and len(self._past) == 3:
            # The choice is held for a round, so it is made for the middle of that round.
            last, before = (past[:, bs] for past in self._past[1:])
            h = _ahead(h, last, before, (topology.round_slots - 1) / 2)
        table, h = action_gains(h, group)[..., :group].mT, h[:, :, :group]
        beta = weight_matrix(known[:, bs], topology, bs).astype(np.float32)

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
            np.log(view.weight[:, bs, None]),
            self._history / turns,
            self._history * 2 * (self._gain_sum[:, bs] / turns - gain),
        ]
        state = np.concatenate(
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
        return state, np.broadcast_to(np.arange(2**group), (len(state), 2**group))


def _ahead(now: np.ndarray, last: np.ndarray, before: np.ndarray, slots: float) -> np.ndarray:
    """The channel some slots on, by a straight line that is trusted as far as it has held.

    Estimation noise, Markov fading and a change of user make successive steps disagree, and then
    the present channel is used.
    """
    step, last_step = now - last, last - before
    size = (np.abs(step) ** 2 + np.abs(last_step) ** 2).sum(-1, keepdims=True)
    agreement = 2 * (step * last_step.conj()).real.sum(-1, keepdims=True) / (size + 1e-30)
    return now + slots * agreement.clip(0, 1) ** 8 * step
