"""The quantisers with which `pricing` and `learned_pricing` turn log prices into bits."""

import numpy as np

from pipeline.radio.bits import from_bits, to_bits
from pipeline.simulator.interface import Inbox, Message, Setup

_USEFUL_BITS = 4
"""With `turns`, more bits for one price gain nothing, so a larger budget adds more senders."""
_MAX_BITS = 16

# The constants of delta coding were chosen on validation data.
_PREDICTOR_COEFFICIENT = 0.99
"""The DPCM predictor's coefficient. It is below 1, so that a receiver recovers from a lost bit."""
_STEP_UP, _STEP_DOWN = 1.5, 0.6
_MIN_STEP = 0.6
"""Finer steps do no better, since the granular noise moves BSs out of nulls that no longer pay."""
_MAX_STEP_IN_STDS = 0.6


class PriceCodec:
    """The encoder and decoder of log prices, for one batch of episodes.

    `log_price[episode, bs, member]` is each BS's reconstruction of its neighbourhood's log prices.
    A message is the index of (log price − prediction) / step on a uniform quantiser.

    - With `turns`, this is pulse-code modulation (PCM). The prediction and the step are fixed at
      the mean and the standard deviation of the log prices in the training data.
    - With `delta`, it is adaptive differential PCM (DPCM), or adaptive delta modulation at one bit.
      The prediction is the last reconstruction, drawn slightly towards the mean. The step grows
      while the signs repeat, and shrinks while they alternate.

    With `turns` there is one sender for every 4 bits of the budget, and with `delta` one for every
    bit, up to a whole round of BSs. A budget that does not divide evenly is rounded down.
    """

    def __init__(self, setup: Setup, coding: str, mean: float, std: float) -> None:
        self._setup, self._delta = setup, coding == "delta"
        self._mean, self._max_step = mean, max(_MIN_STEP, _MAX_STEP_IN_STDS * std)
        wanted = setup.bit_budget // (1 if self._delta else _USEFUL_BITS)
        self._n_senders = min(max(1, wanted), setup.topology.round_slots)
        self.width = min(setup.bit_budget // self._n_senders, _MAX_BITS)
        """The bits in one message. If there are none, every price stays at the mean."""
        self.predictor_coefficient = self._delta * _PREDICTOR_COEFFICIENT
        self.period_slots = setup.topology.round_slots / self._n_senders
        # Up to 8 bits, this is near the best range of a uniform quantiser for a unit Gaussian.
        self._range = 1.27 + 0.35 * self.width
        shape = (setup.episodes, *setup.topology.neighbours.shape)
        self.log_price = np.full(shape, mean, dtype=np.float32)
        self.step = np.full(shape, std, dtype=np.float32)
        self.sign = np.zeros(shape, dtype=np.float32)
        """The sign of the last change that was received."""

    def senders(self, slot: int) -> np.ndarray:
        """Return this slot's senders, spaced evenly in the round from the BS whose turn it is."""
        topology = self._setup.topology
        offsets = np.arange(self._n_senders) * topology.round_slots // self._n_senders
        return np.flatnonzero(np.isin(topology.turn, (slot + offsets) % topology.round_slots))

    def level(self, log_price: np.ndarray) -> np.ndarray:
        """Return where log_price[episode, bs] falls on the quantiser, which spans 0 to 2^width."""
        error = log_price - self._prediction()[..., 0]
        return (error / (self.step[..., 0] * self._range) + 1) * (2**self.width / 2)

    def encode(self, senders: np.ndarray, log_price: np.ndarray) -> Message:
        senders = senders if self.width else senders[:0]
        level = np.nan_to_num(self.level(log_price)[:, senders]).clip(0, 2**self.width - 1)
        return Message(senders, to_bits(level.astype(int), self.width))

    def decode(self, inbox: Inbox) -> None:
        """Update the reconstructions from the messages that arrived."""
        level, arrived = from_bits(inbox.bits).astype(np.float32), inbox.arrived
        change = ((level + 0.5) * (2 / 2**self.width) - 1) * (self.step * self._range)
        self.log_price = np.where(arrived, self._prediction() + change, self.log_price)
        if self._delta:
            sign = np.sign(change)
            step = np.where(sign == self.sign, self.step * _STEP_UP, self.step * _STEP_DOWN)
            self.step = np.where(arrived, step.clip(_MIN_STEP, self._max_step), self.step)
            self.sign = np.where(arrived, sign, self.sign)

    def _prediction(self) -> np.ndarray:
        return self._mean + self.predictor_coefficient * (self.log_price - self._mean)
