"""`mu_learned`: one small policy, shared by all BSs, that corrects the price in the pilot.

Each correction is linear in a few features that have no unit and do not depend on the size of the
network. With the initial weights all corrections are zero, and the scheme is the hand-made one.
"""

import numpy as np

from pipeline.schemes.multiuser.trained import TrainedScheme, Weights
from pipeline.schemes.multiuser.uplink import MuPilotPricing
from pipeline.simulator.interface import CellView, Inbox, Message, Setup

_STREAM_FEATURES, _LINK_FEATURES, _CELL_FEATURES = 5, 3, 3
_MOST_CORRECTION = 5.0
"""No correction of a natural logarithm is larger than this."""


def initial_weights(bits: int, rng: np.random.Generator) -> Weights:
    """The weights that play the hand-made scheme, when each BS sends `bits` in a slot.

    The messages start at random, so that the weights which heed them have a gradient.
    """
    return {
        "pilot": np.zeros(_STREAM_FEATURES, np.float32),
        "price": np.zeros(_LINK_FEATURES, np.float32),
        "price_by_message": np.zeros(bits, np.float32),
        "message": rng.normal(0, 0.3, (_CELL_FEATURES, bits)).astype(np.float32),
    }


def _level(ratio: np.ndarray) -> np.ndarray:
    """The logarithm of a ratio, scaled and clipped to [−1, 1]."""
    return np.log(np.clip(ratio, np.exp(-5), np.exp(5)), dtype=np.float32) / 5


def _factor(correction: np.ndarray) -> np.ndarray:
    return np.exp(correction.clip(-_MOST_CORRECTION, _MOST_CORRECTION))


class MuLearned(TrainedScheme, MuPilotPricing):
    """Corrects the logarithms of the prices and of the pilots' powers, and chooses the message."""

    hand_made = "mu_pilot_pricing"

    def reset(self, setup: Setup) -> None:
        super().reset(setup)
        cells = setup.topology.n_cells
        self._heard = np.zeros((setup.episodes, cells, cells, self.bits), np.float32)
        """[episode, bs, cell, bit]: each cell's last message as ±1, or 0 if none has come."""

    def send(self, view: CellView, exchange: int) -> Message | None:
        if not self.bits:
            return None
        busy = (view.weight > 0).mean(-1)
        price = _level(self.own_prices().max((2, 3)) / self.typical.price)
        features = np.stack([np.ones_like(busy), 2 * busy - 1, price], axis=-1)
        bits = (features[..., None] * self.weights["message"]).sum(-2) > 0
        return Message(np.arange(bits.shape[1]), bits.astype(np.uint8))

    def receive(self, inbox: Inbox, exchange: int) -> None:
        members = self._heard[:, :, : inbox.arrived.shape[-1]]
        members[inbox.arrived] = 2.0 * inbox.bits[inbox.arrived] - 1

    def estimated_prices(self, view: CellView) -> np.ndarray:
        assert view.pilot_power is not None
        if view.slot % self.setup.system.sounding.period_slots == 0:
            received = view.pilot_power * view.mean_gain[:, :, None]
            level, weights = _level(received / self.typical.interference), self.weights["price"]
            told = (self._heard * self.weights["price_by_message"]).sum(-1)[:, :, None, :, None]
            self._price_factor = _factor(
                weights[0] + level * (weights[1] + level * weights[2]) + told
            )
        return super().estimated_prices(view) * self._price_factor

    def choose_pilot_power(self, view: CellView) -> np.ndarray | None:
        share = super().choose_pilot_power(view)
        if share is None:
            return None
        features = (
            1.0,
            _level(share),
            _level(view.mean_gain[:, :, None, 0] / self.typical.interference),
            _level(self._reported / self.typical.interference),
            _level(self._fair / self.typical.weight),
        )
        terms = zip(self.weights["pilot"], features, strict=True)
        return np.minimum(1, share * _factor(sum(weight * feature for weight, feature in terms)))
