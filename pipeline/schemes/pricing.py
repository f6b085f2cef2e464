"""Interference pricing on a bit budget."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit, logit

from pipeline.radio import slnr_beams
from pipeline.radio.channels import Channels
from pipeline.radio.priced import priced_beams
from pipeline.radio.rates import link_gains
from pipeline.schemes.base import Inbox, Message, Scheme, Setup, View, from_bits, to_bits
from pipeline.schemes.scoring import score
from pipeline.settings import PricingOptions, System

PRICED_CELLS = 19
"""A BS minds its leakage to this many nearest cells, so its work does not grow with the network."""
SILENT_SINR = 1e-4
"""Added to the SINR in a price, so that the price of a silenced user has a logarithm."""
_BITS_PER_PRICE = 3
_MAX_BITS_PER_PRICE = 16
_FIT_LINK_SLOTS = 300_000


def speakers(setup: Setup, slot: int) -> tuple[np.ndarray, int]:
    """The BSs that send a price in this slot, and the bits that each gets.

    A budget that allows it is split among several BSs, spread evenly over the round. The BS whose
    turn it is always speaks, since that is when its served user may change.
    """
    round_slots = setup.topology.round_slots
    count = min(max(1, setup.bit_budget // _BITS_PER_PRICE), round_slots)
    turns = (slot + np.arange(count) * round_slots // count) % round_slots
    width = min(setup.bit_budget // count, _MAX_BITS_PER_PRICE)
    return np.flatnonzero(np.isin(setup.topology.turn, turns)), width


@dataclass(frozen=True)
class Compander:
    """A quantiser of log prices: equal steps in the logistic function of the standard score."""

    centre: float = -5.0
    spread: float = 3.0

    def encode(self, log_price: np.ndarray, width: int) -> np.ndarray:
        levels = expit((log_price - self.centre) / self.spread) * 2**width
        return to_bits(levels.astype(int).clip(max=2**width - 1), width)

    def decode(self, bits: np.ndarray) -> np.ndarray:
        return self.centre + self.spread * logit((from_bits(bits) + 0.5) / 2 ** bits.shape[-1])


class Pricing(Scheme):
    """Each BS broadcasts its user's price π = ω S / (I (S + I)), and pays its neighbours' prices.

    S is the signal under the BS's last beam, I the user's report and ω its fairness weight. Until
    the first report arrives the beam is Max-SLNR.
    """

    uses_report = True

    def __init__(self, options: PricingOptions | None = None) -> None:
        self.options = options or PricingOptions()
        self.compander = Compander()
        self._samples: list[np.ndarray] | None = None

    def fit(self, training: Channels, system: System) -> None:
        """Match the quantiser to the prices that the scheme itself sends on training data."""
        sample = training[: max(4, _FIT_LINK_SLOTS // (training.slots * training.n_cells**2))]
        for _ in range(2):
            self._samples = samples = []
            score(self, sample, system)
            if samples:
                sent = np.concatenate(samples)
                self.compander = Compander(float(sent.mean()), max(float(sent.std()), 0.1))
        self._samples = None

    def reset(self, setup: Setup) -> None:
        super().reset(setup)
        cells = min(setup.topology.n_cells, PRICED_CELLS)
        shape = (setup.episodes, setup.topology.n_cells, cells)
        self._log_price = np.full(shape, self.compander.centre)
        self._own = None

    def send(self, view: View, exchange: int) -> Message | None:
        if view.interference is None:
            return None
        signal = link_gains(view.channels[:, :, :1], self._beams)[..., 0]
        sinr = signal / view.interference
        now = np.log(view.weight * (sinr + SILENT_SINR) / (1 + sinr) / view.interference)
        before = now if self._own is None else self._own
        self._own = now
        senders, width = speakers(self.setup, view.slot)
        wanted = (now + self.options.prediction * (now - before).clip(-.3,.3))[:, senders]
        last = self._log_price[:, senders, 0]
        if view.slot > self.setup.topology.round_slots:
            wanted += self.options.damping * (last - wanted)
        if self._samples is not None:
            self._samples.append(wanted.ravel())
        return Message(senders, self.compander.encode(wanted, width))

    def receive(self, inbox: Inbox, exchange: int) -> None:
        heard = self._log_price[..., : self.setup.topology.group]
        heard[inbox.arrived] = self.compander.decode(inbox.bits[inbox.arrived])

    def beams(self, view: View) -> np.ndarray:
        h = view.channels[:, :, :PRICED_CELLS]
        if view.interference is None:
            self._beams = slnr_beams(h, 0)
        else:
            prices = np.exp(self._log_price) / view.weight[..., None]
            self._beams = priced_beams(h, prices, view.interference)[0].astype(np.complex64)
        return self._beams
