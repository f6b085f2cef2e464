"""Interference pricing on a bit budget."""

import numpy as np

from pipeline.radio import slnr_beams
from pipeline.radio.channels import Channels
from pipeline.radio.priced import priced_beams
from pipeline.radio.rates import link_gains
from pipeline.radio.topology import MINDED_CELLS
from pipeline.schemes.arrays import NUMPY
from pipeline.schemes.base import Inbox, Message, Scheme, Setup, View
from pipeline.schemes.price_codec import PriceCodec
from pipeline.schemes.scoring import score
from pipeline.settings import PricingOptions, System

_SILENT_SINR = 0.2
"""Added to the SINR in a price, so that a silenced user keeps a price and can come back."""
_MAX_TREND = 0.15
"""A larger change of log price in a slot is a neighbour's jump, not fading, and will not last."""
_FIT_LINK_SLOTS = 300_000


class Pricing(Scheme):
    """Each BS broadcasts its user's price π = ω S / (I (S + I)), and pays its neighbours' prices.

    S is the signal under the BS's last beam, I the user's report and ω its fairness weight. Until
    the first report arrives the beam is Max-SLNR.
    """

    uses_report = True
    arrays = NUMPY

    def __init__(self, options: PricingOptions | None = None) -> None:
        self.options = options or PricingOptions()
        self.centre, self.spread = -3.0, 2.0
        """Mean and standard deviation of the log prices, as `fit` finds them."""
        self._samples: list[np.ndarray] | None = None

    def fit(self, training: Channels, system: System) -> None:
        """Match the quantiser to the prices that the scheme itself finds on training data."""
        sample = training[: max(4, _FIT_LINK_SLOTS // (training.slots * training.n_cells**2))]
        for _ in range(3):
            samples: list[np.ndarray] = []
            self._samples = samples
            score(self, sample, system)
            if samples:
                found = np.concatenate(samples)
                self.centre, self.spread = float(found.mean()), float(found.std()) + 0.01
        self._samples = None

    def reset(self, setup: Setup) -> None:
        super().reset(setup)
        self._codec = PriceCodec(setup, self.options.coding, self.centre, self.spread, self.arrays)
        self._own_price: np.ndarray | None = None
        self._age = np.full(self._codec.step.shape, np.inf, dtype=np.float32)
        self._leak = self._leak_when_heard = np.zeros_like(self._age)

    def send(self, view: View, exchange: int) -> Message | None:
        if view.interference is None:
            return None
        xp, lift, lower = self.arrays.xp, self.arrays.lift, self.arrays.lower
        interference = lift(view.interference)
        sinr = link_gains(lift(view.channels[:, :, :1]), self._beams)[..., 0] / interference
        price = xp.log(lift(view.weight) * (sinr + _SILENT_SINR) / (1 + sinr) / interference)
        if self._samples is not None:
            self._samples.append(price)
        if self._own_price is None:
            self._own_price, wanted = lower(price), price
        else:
            trend = (lower(price) - self._own_price).clip(-_MAX_TREND, _MAX_TREND)
            self._own_price = lower(price)
            wanted = price + lift(self.options.prediction * self._codec.period_slots * trend)
        if self.options.damping:
            damping = np.float32(self.options.damping) * np.isfinite(self._age[..., 0])
            wanted = wanted + lift(damping) * (self._codec.log_price[..., 0] - wanted)
        senders = self._codec.speakers(view.slot)
        return self._codec.encode(senders, self._to_send(view, sinr, wanted)[:, senders])

    def receive(self, inbox: Inbox, exchange: int) -> None:
        self._codec.decode(inbox)
        self._age[inbox.arrived] = 0
        self._leak_when_heard = np.where(inbox.arrived, self._leak, self._leak_when_heard)

    def beams(self, view: View) -> np.ndarray:
        h, group = view.channels[:, :, :MINDED_CELLS], self.setup.topology.group
        xp, lift = self.arrays.xp, self.arrays.lift
        if view.interference is None:
            self._beams = lift(slnr_beams(h, 0).astype(np.complex64))
        else:
            # A price is about 1 / I, and the BS knows how its own part of that I has since moved.
            moved = (self._leak - self._leak_when_heard) * np.isfinite(self._age)
            heard = self._codec.log_price
            known = heard - xp.log((1 + xp.exp(heard) * lift(moved)).clip(0.5, None))
            # Cells beyond the neighbourhood send nothing here, and get the typical price.
            beyond = np.full((*h.shape[:2], h.shape[2] - group), self.centre, dtype=np.float32)
            log_prices = xp.concatenate([known, lift(beyond)], -1)
            self._beams = self._solve(view, h, log_prices - lift(np.log(view.weight)[..., None]))
        self._leak = link_gains(h[:, :, :group], self.arrays.lower(self._beams))
        self._age += 1
        return self._beams

    def _to_send(self, view: View, sinr: np.ndarray, log_price: np.ndarray) -> np.ndarray:
        """The log price [episode, bs] to code; a learned scheme corrects it."""
        return log_price

    def _solve(self, view: View, h: np.ndarray, log_prices: np.ndarray) -> np.ndarray:
        """The beams at these prices; a learned scheme corrects them first."""
        assert view.interference is not None
        prices = np.exp(self._shrunk(view, log_prices))
        return priced_beams(h, prices, view.interference)[0].astype(np.complex64)

    def _shrunk(self, view: View, log_prices: np.ndarray) -> np.ndarray:
        # A nulled user's price is high because it is nulled, which keeps old nulls in place.
        # Drawing all prices towards a lowish one loosens that hold.
        lowish = self.arrays.lift(self.centre - 1 - np.log(view.weight)[..., None])
        return log_prices + self.options.shrinkage * (lowish - log_prices)
