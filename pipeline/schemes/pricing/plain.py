"""Interference pricing on a bit budget.

User j has signal S_j, interference plus noise I_j and fairness weight ω_j. One more unit of
interference costs it the rate

    π_j = ω_j S_j / (I_j (S_j + I_j)).

Its BS broadcasts ln π_j in a few bits. In every slot each BS i then takes the beam that maximises

    ω_i ln(1 + |h_ii^H w|² / I_i) − Σ_{j≠i} π_j |h_ij^H w|²   over ‖w‖ ≤ 1.
"""

import numpy as np

from pipeline.radio import slnr_beams
from pipeline.radio.beams.actions import allowing_for
from pipeline.radio.beams.priced import priced_beams
from pipeline.radio.bits import from_bits, to_bits
from pipeline.radio.channels import Channels
from pipeline.radio.rates import link_gains
from pipeline.settings import System
from pipeline.settings.schemes import PricingOptions
from pipeline.simulator.interface import Inbox, Message, Scheme, Setup, View
from pipeline.simulator.scores import score

SILENT_SINR = 0.2
"""Added to the SINR in a price, so that a silenced user keeps a price and can come back."""
LEAST_CORRECTION = 0.5
"""A BS takes its own lower leakage to have removed at most this share of a user's interference."""
_MAX_TREND = 0.15
"""A larger change of log price in a slot is a neighbour's jump, not fading, and will not last."""
_FIT_LINK_SLOTS = 300_000


def log_price_of(
    weight: np.ndarray,
    sinr: np.ndarray,
    interference: np.ndarray,
    silent_sinr: float | np.ndarray = SILENT_SINR,
) -> np.ndarray:
    """ln π, from the SINR and the interference plus noise."""
    return np.log(weight * (sinr + silent_sinr) / (1 + sinr) / interference)


def extrapolated(
    log_price: np.ndarray, last: np.ndarray | None, slots: float | np.ndarray
) -> np.ndarray:
    """A log price so many slots on, from its change since the last slot."""
    trend = 0 * log_price if last is None else log_price - last
    return log_price + slots * trend.clip(-_MAX_TREND, _MAX_TREND)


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
        self._last_price: np.ndarray | None = None
        self.age: np.ndarray = np.full(self.codec.step.shape, np.inf, dtype=np.float32)
        self.leak = self.leak_when_heard = np.zeros_like(self.age)

    def send(self, view: View, exchange: int) -> Message | None:
        if view.interference is None:
            return None
        sinr = link_gains(view.channels[:, :, :1], self.last_beams)[..., 0] / view.interference
        price = log_price_of(view.weight, sinr, view.interference)
        if self._samples is not None:
            self._samples.append(price)
        # The price will be paid until the next is sent, so it is extrapolated.
        last, self._last_price = self._last_price, price
        price = extrapolated(price, last, self.options.prediction * self.codec.period_slots)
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


_ENOUGH_BITS = 4
"""With `turns`, more bits a price gain nothing, so a larger budget buys more speakers."""
_MAX_BITS = 16

# Delta coding, chosen on validation data.
_MEMORY = 0.99
"""Below 1, so that a receiver recovers from a lost bit."""
_STEP_UP, _STEP_DOWN = 1.5, 0.6
_MIN_STEP = 0.6
"""Finer steps do no better: the dither shakes BSs out of nulls that no longer pay."""
_MAX_STEP_IN_SPREADS = 0.6


class PriceCodec:
    """Each BS's copy of its members' log prices, for one batch of episodes.

    A message is a uniform quantisation of (price − guess) / step. With `turns` the guess and step
    are the training data's `centre` and `spread`. With `delta` the guess is the last copy, and the
    step grows while the signs repeat and shrinks while they alternate.
    """

    def __init__(self, setup: Setup, coding: str, centre: float, spread: float) -> None:
        self._setup, self._delta = setup, coding == "delta"
        self._centre, self._max_step = centre, max(_MIN_STEP, _MAX_STEP_IN_SPREADS * spread)
        wanted = setup.bit_budget // (1 if self._delta else _ENOUGH_BITS)
        self._speakers = min(max(1, wanted), setup.topology.round_slots)
        self.width = min(setup.bit_budget // self._speakers, _MAX_BITS)
        """With no bits, every price stays the typical one."""
        self.memory = self._delta * _MEMORY
        self.period_slots = setup.topology.round_slots / self._speakers
        # Near the best range of a uniform quantiser for a unit Gaussian, up to 8 bits.
        self._range = 1.27 + 0.35 * self.width
        shape = (setup.episodes, *setup.topology.neighbours.shape)
        self.log_price = np.full(shape, centre, dtype=np.float32)
        self.step = np.full(shape, spread, dtype=np.float32)
        self.sign = np.zeros(shape, dtype=np.float32)
        """Of the last change heard."""

    def speakers(self, slot: int) -> np.ndarray:
        """The BSs that speak, spread over the round. The one whose turn it is always does."""
        topology = self._setup.topology
        offsets = np.arange(self._speakers) * topology.round_slots // self._speakers
        return np.flatnonzero(np.isin(topology.turn, (slot + offsets) % topology.round_slots))

    def level(self, log_price: np.ndarray) -> np.ndarray:
        """Where log_price[episode, bs] falls on the quantiser, whose cells are 0 to 2^width."""
        error = log_price - self._guess()[..., 0]
        return (error / (self.step[..., 0] * self._range) + 1) * (2**self.width / 2)

    def encode(self, senders: np.ndarray, log_price: np.ndarray) -> Message:
        senders = senders if self.width else senders[:0]
        level = np.nan_to_num(self.level(log_price)[:, senders]).clip(0, 2**self.width - 1)
        return Message(senders, to_bits(level.astype(int), self.width))

    def decode(self, inbox: Inbox) -> None:
        """Update the copies from what arrived."""
        level, arrived = from_bits(inbox.bits).astype(np.float32), inbox.arrived
        change = ((level + 0.5) * (2 / 2**self.width) - 1) * (self.step * self._range)
        self.log_price = np.where(arrived, self._guess() + change, self.log_price)
        if self._delta:
            sign = np.sign(change)
            step = np.where(sign == self.sign, self.step * _STEP_UP, self.step * _STEP_DOWN)
            self.step = np.where(arrived, step.clip(_MIN_STEP, self._max_step), self.step)
            self.sign = np.where(arrived, sign, self.sign)

    def _guess(self) -> np.ndarray:
        return self._centre + self.memory * (self.log_price - self._centre)
