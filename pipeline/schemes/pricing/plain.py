"""Distributed interference pricing on a budget of bits.

Each BS broadcasts its user's log price ln π, which `price` defines, in a few bits. In every slot,
each BS i then takes the beam that maximises

    ω_i ln(1 + |h_ii^H w|² / I_i) − Σ_{j≠i} π_j |h_ij^H w|²   over ‖w‖ ≤ 1.
"""

import numpy as np

from pipeline.radio import slnr_beams
from pipeline.radio.beams.actions import allowing_for
from pipeline.radio.beams.priced import priced_beams
from pipeline.radio.channels import Channels
from pipeline.radio.rates import link_gains
from pipeline.schemes.bursty import weight_or_one
from pipeline.schemes.pricing.codec import PriceCodec
from pipeline.schemes.pricing.price import PriceExtrapolator, log_price_of
from pipeline.settings import System
from pipeline.settings.schemes import PricingOptions
from pipeline.simulator.interface import Inbox, Message, Scheme, Setup, View
from pipeline.simulator.recorders import score

MIN_CORRECTION = 0.5
"""A BS that lowers its leakage assumes that at least this share of the interference remains."""
_FIT_LINK_SLOTS = 300_000


class Pricing(Scheme):
    """The scheme `pricing`.

    A BS computes its price from the signal S under its last beam, and from the interference I that
    its user reports, as a CQI would. Until the first report arrives, it uses Max-SLNR. An idle BS
    sends about the mean price, so that its neighbours hold a fair guess when its next file arrives.
    """

    uses_report = True

    fitted_attributes: tuple[str, ...] = ("log_price_mean", "log_price_std")

    def __init__(self, options: PricingOptions | None = None) -> None:
        self.options = options or PricingOptions()
        self.log_price_mean, self.log_price_std = -3.0, 2.0
        """The mean and the standard deviation of the log prices, which `fit` estimates."""
        self._samples: list[np.ndarray] | None = None

    def fit(self, training: Channels, system: System) -> None:
        """Match the quantiser to the prices that the scheme itself finds in busy training cells."""
        sample = training[: max(4, _FIT_LINK_SLOTS // (training.slots * training.n_cells**2))]
        for _ in range(3):
            self._samples = []
            score(self, sample, system)
            if sum(map(len, self._samples)):
                log_prices = np.concatenate(self._samples)
                self.log_price_mean = float(log_prices.mean())
                self.log_price_std = float(log_prices.std()) + 0.01
        self._samples = None

    def reset(self, setup: Setup) -> None:
        super().reset(setup)
        self.codec = PriceCodec(setup, self.options.coding, self.log_price_mean, self.log_price_std)
        self._extrapolator = PriceExtrapolator()
        self.age: np.ndarray = np.full(self.codec.step.shape, np.inf, dtype=np.float32)
        self.leakage = self.leakage_at_reception = np.zeros_like(self.age)

    def send(self, view: View, exchange: int) -> Message | None:
        if view.interference is None:
            return None
        sinr = link_gains(view.channels[:, :, :1], self.last_beams)[..., 0] / view.interference
        price, busy = log_price_of(weight_or_one(view), sinr, view.interference), view.weight > 0
        if self._samples is not None:
            self._samples.append(price[busy])
        # The mean itself is a threshold of the quantiser, where rounding would decide the bits.
        price = np.where(busy, price, self.log_price_mean - 0.05 * self.log_price_std)
        ahead_slots = self.options.prediction * self.codec.period_slots
        price = self._extrapolator.extrapolate(price, ahead_slots)
        damping = np.float32(self.options.damping) * np.isfinite(self.age[..., 0])
        price = price + damping * (self.codec.log_price[..., 0] - price)
        return self.price_message(view, sinr, price)

    def price_message(self, view: View, sinr: np.ndarray, log_price: np.ndarray) -> Message:
        """Encode log_price[episode, bs] as this slot's message."""
        return self.codec.encode(self.codec.senders(view.slot), log_price)

    def receive(self, inbox: Inbox, exchange: int) -> None:
        self.codec.decode(inbox)
        self.age[inbox.arrived] = 0
        self.leakage_at_reception = np.where(inbox.arrived, self.leakage, self.leakage_at_reception)

    def beams(self, view: View) -> np.ndarray:
        h, group = view.channels[:, :, : self.setup.topology.minded], self.setup.topology.group
        if view.interference is None:
            beams = slnr_beams(allowing_for(view.error, h), 0)
        else:
            received = self.codec.log_price - np.log(self.correction())
            # Cells beyond the neighbourhood send nothing to this BS, so they get the mean price.
            beyond = np.full(
                (*h.shape[:2], h.shape[2] - group), self.log_price_mean, dtype=np.float32
            )
            log_weight = np.log(weight_or_one(view))[..., None]
            log_prices = np.concatenate([received, beyond], -1) - log_weight
            beams = self.beams_at_prices(view, h, log_prices)
        self.last_beams = beams.astype(np.complex64)
        self.leakage = link_gains(h[:, :, :group], self.last_beams)
        self.age += 1
        return self.last_beams

    def correction(self) -> np.ndarray:
        """Return the factor [episode, bs, member] by which a BS has changed a user's interference.

        A price is about 1 / I. If the BS's leakage has changed by ΔL since the price arrived, then
        I has changed by the factor 1 + π ΔL, and the BS divides the price by it.
        """
        change = (self.leakage - self.leakage_at_reception) * np.isfinite(self.age)
        return (1 + np.exp(self.codec.log_price) * change).clip(MIN_CORRECTION, None)

    def beams_at_prices(self, view: View, h: np.ndarray, log_prices: np.ndarray) -> np.ndarray:
        """Return the priced beams for log_prices[episode, bs, cell], after shrinkage."""
        assert view.interference is not None
        shrinkage = self.options.shrinkage * (self.shrinkage_target(view) - log_prices)
        return priced_beams(h, np.exp(log_prices + shrinkage), view.interference, view.error)[0]

    def shrinkage_target(self, view: View) -> np.ndarray:
        """Return the log price towards which all log prices are shrunk.

        A nulled user's price is high only because it is nulled. Without shrinkage, that would keep
        old nulls in place.
        """
        return self.log_price_mean - 1 - np.log(weight_or_one(view))[..., None]
