"""`mu_learned`: one small policy, shared by all BSs, that corrects the price in the pilot.

The policy sets the price of each foreign pilot, the power of each own pilot, the share of the
covariance in the leakage, and the number that the BS broadcasts about each of its users. What it
hears of other cells' users moves their prices, and steers its choice of pilots.

Each output is linear in a few features that have no unit and do not depend on the size of the
network, and all but the message are logarithms of a factor on the hand-made scheme's value.
"""

from collections.abc import Sequence

import numpy as np

from pipeline.schemes.multiuser.trained import TrainedScheme, Weights
from pipeline.schemes.multiuser.uplink import MuPilotPricing
from pipeline.schemes.multiuser.user_code import UserCode
from pipeline.schemes.table import LEARNING
from pipeline.simulator.interface import CellView, Inbox, Message, Setup
from pipeline.simulator.knowledge.sounding.assignment import mutual_pilots

_FEATURES = {"price": 7, "pilot_power": 9, "covariance": 2}
_FEATURES_WITH_BITS = {"message": 4, "price_by_message": 2, "pilots_by_message": 1}
_FIRST_MESSAGE = 0.5, 0.0, 0.0, 0.0
"""At first a BS tells how strongly a pilot arrives, so that heeding the bits has a gradient."""
_MOST_LEVEL, _MOST_CORRECTION = 2.5, 5.0
"""The limits of a feature's level, and of the natural logarithm of a factor."""
_TINY = 1e-30

Features = Sequence[np.ndarray | float]


def initial_weights(bits: int) -> Weights:
    """The weights that play the hand-made scheme, when each BS sends `bits` in a slot."""
    counts = _FEATURES | (_FEATURES_WITH_BITS if bits else {})
    weights = {name: np.zeros(count, np.float32) for name, count in counts.items()}
    if bits:
        weights["message"] += _FIRST_MESSAGE
    return weights


def _level(ratio: np.ndarray, spread: float = 2.0) -> np.ndarray:
    """ln(ratio) over its usual spread, so that every weight has an effect of a similar size."""
    level = np.log(np.maximum(ratio, _TINY), dtype=np.float32) / np.float32(spread)
    return level.clip(-_MOST_LEVEL, _MOST_LEVEL)


def _over_own_cell(values: np.ndarray) -> np.ndarray:
    """values[episode, bs, stream] over the geometric mean of those above 0, and 1 for the rest."""
    logs = np.log(np.where(values > 0, values, 1))
    mean = logs.sum(-1, keepdims=True) / np.maximum(1, (values > 0).sum(-1, keepdims=True))
    return np.exp((logs - mean) * (values > 0))


def _gain_levels(view: CellView) -> tuple[np.ndarray, np.ndarray]:
    """[episode, bs, stream]: each own stream's gain from its BS, and from all the others."""
    own, others = view.mean_gain[:, :, 0], view.user_hears[..., 1:].sum(-1)
    return _level(_over_own_cell(own)), _level(_over_own_cell(others))


def _load_levels(view: CellView) -> np.ndarray:
    """[episode, bs, 1, cell, 1]: how many of each cell's pilots are heard, against the mean."""
    assert view.pilot_power is not None
    counts = 1 + view.pilot_power.any(2).sum(-1)
    return _level(counts / counts.mean(-1, keepdims=True), 0.7)[:, :, None, :, None]


class MuLearned(TrainedScheme, MuPilotPricing):
    """Corrects the prices and the pilots of `mu_pilot_pricing`, and chooses the message."""

    hand_made = str(LEARNING["mu_learned"].start)

    def reset(self, setup: Setup) -> None:
        super().reset(setup)
        self._code = UserCode(setup)
        later = (np.arange(setup.users_per_cell) % setup.system.link.layers > 0).astype(np.float32)
        self._layer = 2 * (later - later.mean())
        """[stream]: −1 for the first of two layers, and 1 for the second."""

    def _output(self, name: str, features: Features) -> np.ndarray:
        terms = zip(self.weights[name], features, strict=True)
        return np.asarray(sum(weight * feature for weight, feature in terms), np.float32)

    def _factor(self, name: str, features: Features) -> np.ndarray:
        return np.exp(self._output(name, features).clip(-_MOST_CORRECTION, _MOST_CORRECTION))

    def send(self, view: CellView, exchange: int) -> Message | None:
        return self._code.send(view.slot, lambda: self._message(view))

    def _message(self, view: CellView) -> np.ndarray:
        """[episode, bs, user]: the number to tell of each own user."""
        assert view.pilot_power is not None
        received = view.pilot_power[:, :, :, 0].mean(2) * view.mean_gain[:, :, 0]
        price = self.own_prices().mean(2) / self.typical.price
        features = (
            _level(_over_own_cell(received), 1.0),
            _level(np.where(price > 0, price, 1)),
            *_gain_levels(view),
        )
        return self._code.by_user(self._output("message", features))

    def receive(self, inbox: Inbox, exchange: int) -> None:
        self._code.receive(inbox)

    def estimated_prices(self, view: CellView) -> np.ndarray:
        if view.slot % self.setup.system.sounding.period_slots == 0:
            self._correct_prices(view)
        return super().estimated_prices(view) * self._price_factor

    def _correct_prices(self, view: CellView) -> None:
        """Work out the factors that hold until the next sounding."""
        assert view.pilot_power is not None
        # Only the product of a foreign pilot's power and its gain can be measured.
        received = view.pilot_power * view.mean_gain[:, :, None] + _TINY
        level = _level(received / (self.typical.pilot_power * self.typical.interference))
        over_band = _level(received / received.mean(2, keepdims=True), 1.0)
        loads = _load_levels(view)
        own_load = loads[:, :, :, :1]
        features = 1.0, level, level**2 / 2, over_band, self._layer, loads, own_load
        self._price_factor = self._factor("price", features)
        if self.bits:
            told = 2 * self._code.told[:, :, None]
            self._price_factor *= self._factor("price_by_message", (told, told * level))
        self._covariance_factor = self._factor("covariance", (1.0, own_load))

    def _covariance_share(self) -> np.ndarray:
        return super()._covariance_share() * self._covariance_factor

    def choose_pilots(self, view: CellView) -> np.ndarray | None:
        """The mutual choice, with the guess of each foreign pilot's strength corrected."""
        if not (self.bits and self.setup.system.sounding.assignment == "mutual"):
            return None
        corrections = self._factor("pilots_by_message", [4 * self._code.told])
        return mutual_pilots(view, self.setup, corrections)

    def choose_pilot_power(self, view: CellView) -> np.ndarray | None:
        share = super().choose_pilot_power(view)
        if share is None:
            return None
        band, files = share.mean(2, keepdims=True), np.ones(view.weight.shape)
        if view.queue_bits is not None:
            files = 0.3 + view.queue_bits / self.setup.system.traffic.file_bits
        by_stream = (
            *_gain_levels(view),
            _level(_over_own_cell(view.weight), 1.0),
            _level(files, 1.0),
        )
        features = (
            1.0,
            _level(band / self.typical.pilot_power),
            _level(share / band, 1.0),
            self._layer,
            _load_levels(view)[:, :, :, 0],
            *(each[:, :, None] for each in by_stream),
        )
        # Rates are about twice as sensitive to a pilot's power as to a price, hence the root.
        return np.minimum(1, share * np.sqrt(self._factor("pilot_power", features)))
