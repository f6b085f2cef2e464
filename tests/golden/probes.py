"""Two schemes whose beams respond to everything that the simulator tells them.

They are not meant to be good. They have no fit and next to no hard decisions, so they show a small
change in a block of the simulator, and do not amplify rounding.
"""

from typing import Any

import numpy as np

from pipeline.api import CellView, Inbox, Message, MultiUserScheme, Scheme, Setup, View

_STRONG_GAIN = 3000.0
"""About the median gain of a link at the toy size, so that both values of a bit are common."""


def _gain(channels: np.ndarray) -> np.ndarray:
    return np.vecdot(channels, channels).real


def _message(strong: np.ndarray, slot: int) -> Message:
    """Send strong[episode, bs, cell] in each kind of message in turn, those of no bits too."""
    senders = np.arange(strong.shape[1])
    match slot % 7:
        case 0:
            return Message(senders[1:], strong[:, 1:, :2])
        case 1:
            return Message(senders, strong[..., :1], to=0)
        case 2:
            return Message(senders, strong[..., :1], to=strong)
        case 3:
            return Message(senders, strong[..., :0])
        case 4:
            return Message(senders, strong[..., :0], to=strong)
        case 5:
            return Message(senders, strong[..., :0], to=np.ones_like(strong))
        case _:
            return Message(senders, strong[..., None], to=np.ones_like(strong))


class _Listener:
    """Keeps a weight [episode, bs, cell] for leakage, which each bit that arrives moves."""

    def start(self, setup: Setup) -> None:
        self.care = np.ones((setup.episodes, setup.topology.n_cells, setup.topology.n_cells))

    def receive(self, inbox: Inbox, exchange: int) -> None:
        members = self.care[..., : inbox.arrived.shape[-1]]
        members[:] = np.where(inbox.arrived, 0.5 * members + inbox.bits.sum(-1) + 0.1, members)


def _regularised(own: np.ndarray, h: np.ndarray, care: np.ndarray, loading: Any) -> np.ndarray:
    """Unit beams [..., stream, antenna] that avoid h[..., link, antenna] with those weights."""
    h = h.astype(complex)
    leakage = (h * care[..., None]).mT @ h.conj() + loading[..., None, None] * np.eye(h.shape[-1])
    beams = np.linalg.solve(leakage, own.mT).mT
    return beams / np.linalg.norm(beams, axis=-1, keepdims=True).clip(1e-30)


class OneBeamProbe(_Listener, Scheme):
    uses_report = True

    def reset(self, setup: Setup) -> None:
        super().reset(setup)
        self.start(setup)

    def send(self, view: View, exchange: int) -> Message:
        return _message(_gain(view.channels) > _STRONG_GAIN, view.slot)

    def beams(self, view: View) -> np.ndarray:
        loading = view.weight * (1.0 if view.interference is None else view.interference)
        loading = 1 + loading + (0 if view.error is None else view.error.sum(-1))
        beams = _regularised(view.channels[:, :, :1], view.channels, self.care, loading)[:, :, 0]
        power = 0.5 + 0.5 * np.isin(np.arange(beams.shape[1]), view.acting)
        return beams * np.sqrt(power / (1 + 0.2 * view.user))[..., None]


class MultiUserProbe(_Listener, MultiUserScheme):
    def reset(self, setup: Setup) -> None:
        super().reset(setup)
        self.start(setup)

    def send(self, view: CellView, exchange: int) -> Message:
        return _message(_gain(view.channels[:, :, 0, :, 0]) > _STRONG_GAIN, view.slot)

    def beams(self, view: CellView) -> np.ndarray:
        *lead, _, users, antennas = view.channels.shape
        care = (self.care[..., None] / np.log(3 + view.mean_gain))[:, :, None]
        loading = np.ones(lead) if view.interference is None else view.interference.mean(-1)
        loading = loading + (0 if view.error is None else view.error.sum((-2, -1)))
        links = view.channels.reshape(*lead, -1, antennas)
        own = view.channels[:, :, :, 0]
        beams = _regularised(own, links, care.reshape(*lead[:2], 1, -1), loading)

        heard = np.log(2 + view.user_hears) @ (1 / np.arange(1, lead[1] + 1))
        power = (view.weight * heard / (1 + 0.2 * view.rate))[:, :, None]
        # With several users, each rests in turn, so that some streams are empty.
        turn = view.slot + np.arange(lead[2])[:, None] + np.arange(users)
        power = power * (turn % (users + 1) > 0)
        return beams * np.sqrt(power / (1 + power.sum(-1, keepdims=True)))[..., None]
