"""Interference pricing on a bit budget.

Each BS broadcasts its user's log price ln π (see `price`) in a few bits. In every slot each BS i
then takes the beam that maximises

    ω_i ln(1 + |h_ii^H w|² / I_i) − Σ_{j≠i} π_j |h_ij^H w|²   over ‖w‖ ≤ 1.
"""

import numpy as np

from pipeline.radio import slnr_beams
from pipeline.radio.beams.actions import allowing_for
from pipeline.radio.beams.priced import priced_beams
from pipeline.radio.channels import Channels
from pipeline.radio.rates import link_gains
from pipeline.schemes.pricing.codec import PriceCodec
from pipeline.schemes.pricing.price import Trend, log_price_of
from pipeline.settings import System
from pipeline.settings.schemes import PricingOptions
from pipeline.simulator.interface import Inbox, Message, Scheme, Setup, View
from pipeline.simulator.scores import score

LEAST_CORRECTION = 0.5
"""A BS takes its own lower leakage to have removed at most this share of a user's interference."""
_FIT_LINK_SLOTS = 300_000


class Pricing(Scheme):
    """S is the signal under the BS's last beam, and I its user's report. Max-SLNR comes first."""

    uses_report = True

    def __init__(self, options: PricingOptions | None = None) -> None:
        self.options = options or PricingOptions()
        self.centre, self.spread = -3.0, 2.0
        """Mean and standard deviation of the log prices, as `fit` finds them."""
        self._samples: list[np.ndarray] | None = None

    def fit(self, training: Channels, system: System) -> None:
        """Match the quantiser to the prices that the scheme itself finds on training data."""
        sample = training[: max(4, _FIT_LINK_SLOTS // (training.slots * training.n_cells**2))]
        for _ in range(3):
            self._samples = []
            score(self, sample, system)
            if self._samples:
                found = np.concatenate(self._samples)
                self.centre, self.spread = float(found.mean()), float(found.std()) + 0.01
        self._samples = None

    def reset(self, setup: Setup) -> None:
        super().reset(setup)
        self.codec = PriceCodec(setup, self.options.coding, self.centre, self.spread)
        self._trend = Trend()
        self.age: np.ndarray = np.full(self.codec.step.shape, np.inf, dtype=np.float32)
        self.leak = self.leak_when_heard = np.zeros_like(self.age)

    def send(self, view: View, exchange: int) -> Message | None:
        if view.interference is None:
            return None
        sinr = link_gains(view.channels[:, :, :1], self.last_beams)[..., 0] / view.interference
        price = log_price_of(view.weight, sinr, view.interference)
        if self._samples is not None:
            self._samples.append(price)
        price = self._trend.ahead(price, self.options.prediction * self.codec.period_slots)
        damping = np.float32(self.options.damping) * np.isfinite(self.age[..., 0])
        price = price + damping * (self.codec.log_price[..., 0] - price)
        return self.say(view, sinr, price)

    def say(self, view: View, sinr: np.ndarray, log_price: np.ndarray) -> Message:
        """The message for each BS's log price."""
        return self.codec.encode(self.codec.speakers(view.slot), log_price)

    def receive(self, inbox: Inbox, exchange: int) -> None:
        self.codec.decode(inbox)
        self.age[inbox.arrived] = 0
        self.leak_when_heard = np.where(inbox.arrived, self.leak, self.leak_when_heard)

    def beams(self, view: View) -> np.ndarray:
        h, group = view.channels[:, :, : self.setup.topology.minded], self.setup.topology.group
        if view.interference is None:
            beams = slnr_beams(allowing_for(view.error, h), 0)
        else:
            known = self.codec.log_price - np.log(self.correction())
            # Cells beyond the neighbourhood send nothing here, and get the typical price.
            beyond = np.full((*h.shape[:2], h.shape[2] - group), self.centre, dtype=np.float32)
            log_prices = np.concatenate([known, beyond], -1) - np.log(view.weight)[..., None]
            beams = self.pay(view, h, log_prices)
        self.last_beams = beams.astype(np.complex64)
        self.leak = link_gains(h[:, :, :group], self.last_beams)
        self.age += 1
        return self.last_beams

    def correction(self) -> np.ndarray:
        """A price is about 1 / I. This is the factor by which the BS has since moved that I."""
        moved = (self.leak - self.leak_when_heard) * np.isfinite(self.age)
        return (1 + np.exp(self.codec.log_price) * moved).clip(LEAST_CORRECTION, None)

    def pay(self, view: View, h: np.ndarray, log_prices: np.ndarray) -> np.ndarray:
        """The beams at log_prices[episode, bs, cell]."""
        assert view.interference is not None
        pull = self.options.shrinkage * (self.low_price(view) - log_prices)
        return priced_beams(h, np.exp(log_prices + pull), view.interference, view.error)[0]

    def low_price(self, view: View) -> np.ndarray:
        """All log prices are drawn towards this one.

        A nulled user's price is high because it is nulled, which would keep old nulls in place.
        """
        return self.centre - 1 - np.log(view.weight)[..., None]
