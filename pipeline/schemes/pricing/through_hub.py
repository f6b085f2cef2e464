"""The protocol of the schemes in which a hub tracks the channels coarsely and assigns levels.

1. Every BS sends a stream of sign bits to BS 0, the hub, as `sign_coding` describes.
2. Every few slots, the hub predicts its estimate of the channels across the backhaul's delay,
   chooses a level for each user, and broadcasts the levels. A level is the interference I_j that
   the user is to receive, at a price of about π_j = 1 / I_j. One level may switch the user off.
3. Each BS forms its beam from its own fresh channels. It pays 1 / (I_j + its own leakage), which
   makes up for some of the error in the hub's estimate. Under a cap on the rate, its own user's
   level also limits its signal. Until the first levels arrive, it acts as `local_pricing`.

On a lossy backhaul, each block of messages to the hub is followed by their parity, from which the
hub can rebuild one that is lost. The levels are then sent twice.

Under bursty traffic, the hub takes a user to be idle if it does not hear that user's pilot itself.
It leaves such a user out of its search, and gives it a middling level for its next file.
"""

import math
from collections import deque
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from pipeline.errors import require
from pipeline.radio.bits import from_bits, to_bits
from pipeline.radio.channels import Channels
from pipeline.radio.rates import at_power
from pipeline.radio.topology import Topology
from pipeline.schemes.bursty import BusySlots
from pipeline.schemes.pricing.local import LocalPricing, mm_priced_beams
from pipeline.schemes.pricing.sign_coding import (
    BitAssignment,
    BitScheduler,
    ChannelEstimate,
    ChannelPrior,
    SignEncoder,
)
from pipeline.settings import System
from pipeline.simulator.interface import HUB, Inbox, Message, Setup, View
from pipeline.simulator.knowledge.sounding.estimates import as_estimated
from pipeline.simulator.knowledge.sounding.filters import fitting_sample
from pipeline.simulator.knowledge.sounding.prediction import unit_series, window_covariance

OFF = 1e-30, 1e30, 0.0
"""The price, interference and signal limit of a user who is not served."""

# These constants were chosen on validation data.
_BITS_PER_REAL_AND_CELL, _MAX_BITS_PER_REAL = 0.035, 0.25
"""These set the bits sent to the hub for each real coefficient and slot, if no budget is given."""
_DOUBLING_DELAY_SLOTS = 4
"""That default budget is multiplied by 1 + the backhaul's delay over this many slots."""
_CORRELATION_DROP = 0.012
"""The levels are renewed when the channels' autocorrelation has fallen by this share."""
_ANSWER_SHARE = 0.2
"""They are renewed less often if they would otherwise take more than this share of the budget."""
_SEARCH_LINKS = 350
"""The search takes as many random starts as fit in this many links, or seven at seven cells."""
_POOR_VARIANCE, _SAMPLES, _SAMPLE_SCALE = 0.3, 6, 0.8
"""Above this error variance, the hub draws this many errors, scaled by this factor."""
_MM_ITERATIONS = 2
_FIT_ROWS = 3000
_START_LEVEL = 1


@dataclass(frozen=True)
class ChannelPrediction:
    """The hub's prediction of the channels for the middle of an answer's period, in cell order."""

    channels: np.ndarray
    """[episode, bs, user, antenna]."""
    samples: np.ndarray
    """[episode, sample, bs, user, antenna]: the prediction, or draws around it while it is poor."""


class ThroughHub(LocalPricing):
    """The protocol without the choice of levels. A subclass defines `fit_levels` and `choose`."""

    exchanges = 2
    name: str
    level_bits: int
    levels: np.ndarray
    """[3, level]: the price, the own user's interference, and the limit on its signal."""

    fitted_attributes: tuple[str, ...] = ("plan", "levels", "_prior", "_coherence_slots")

    def fit_levels(self, h: np.ndarray, topology: Topology, max_sinr: float) -> np.ndarray:
        """Return the `levels` that suit the training drops h[row, 1, bs, user, antenna]."""
        raise NotImplementedError

    def choose(self, prediction: ChannelPrediction, starts: list[np.ndarray]) -> np.ndarray:
        """Return the levels [episode, user]. `starts` are the last answer and random ones."""
        raise NotImplementedError

    def check(self, channels: Channels) -> None:
        require(
            channels.topology.group == channels.n_cells,
            f"{self.name} needs every BS to hear the hub: add network.neighbours=all.",
        )
        require(channels.n_cells > 1, f"{self.name} needs a hub and another BS: use local_pricing.")
        require(
            channels.users_per_cell == 1,
            f"{self.name} follows one user per cell: use adaptive_pricing with several.",
        )

    def fit(self, training: Channels, system: System) -> None:
        self.check(training)
        super().fit(training, system)
        h = at_power(fitting_sample(training), system)
        self._prior = ChannelPrior.fit(as_estimated(h, system), training.topology)
        correlation = window_covariance(unit_series(h), min(9, h.shape[1]))[0]
        coherent = correlation >= (1 - _CORRELATION_DROP) * correlation[0]
        self._coherence_slots = max(1, int(coherent.cumprod().sum()))
        count = max(2, _FIT_ROWS // h.shape[2] ** 2)
        rows = h[:count, :1]
        if system.traffic.bursty and (busy := BusySlots.of(training, system)):
            rows = busy.truth[:: 1 + len(busy.truth) // count, None, :, :, 0]
        self.levels = self.fit_levels(rows, training.topology, system.link.max_sinr)

    def reset(self, setup: Setup) -> None:
        super().reset(setup)
        cells, backhaul = setup.topology.n_cells, setup.system.backhaul
        reals = 2 * cells * setup.n_antennas
        self._repeats = 2 if backhaul.loss else 1
        # The best size for a block with one parity message is about 1 / √(the loss rate).
        self._block_size = min(16, round(backhaul.loss**-0.5)) if backhaul.loss else 0
        answer_bits, budget = self._repeats * self.level_bits * cells, backhaul.bits
        if budget is None:
            per_real = min(_BITS_PER_REAL_AND_CELL * cells, _MAX_BITS_PER_REAL)
            report_bits = per_real * (1 + backhaul.delay_slots / _DOUBLING_DELAY_SLOTS) * reals
            with_parity = 1 + 1 / self._block_size if self._block_size else 1
            all_reports = report_bits * with_parity * (cells - 1)
            budget = int(all_reports + answer_bits / self._coherence_slots)
        share = _ANSWER_SHARE * self._repeats * max(1, budget)
        self._period = max(self._coherence_slots, self._repeats, math.ceil(answer_bits / share))
        self._report_bits = max(0, budget - answer_bits / self._period) / (cells - 1)
        self._width = min(math.ceil(self._report_bits), reals)
        ahead_slots = min(8, 2 * self._coherence_slots) + backhaul.delay_slots
        self._scheduler = BitScheduler(
            self._prior, setup.n_antennas, self._width, ahead_slots, setup.system.traffic.bursty
        )
        self._estimate = ChannelEstimate(
            self._prior, self._scheduler, setup.episodes, setup.n_antennas
        )
        self._accrued_bits = 0.0
        self._parity_block: list[tuple[BitAssignment, np.ndarray]] = []
        self._in_flight: deque[BitAssignment | None] = deque()
        self._received_block: list[tuple[BitAssignment, np.ndarray, np.ndarray]] = []
        self._variances: deque[np.ndarray] = deque(maxlen=backhaul.delay_slots + 1)
        self._first_answer = math.inf
        self._chosen = np.full((setup.episodes, cells), _START_LEVEL)
        self._received_levels = np.full((setup.episodes, cells, cells), -1)
        self._hub_levels: deque[tuple[int, np.ndarray]] = deque()

    def send(self, view: View, exchange: int) -> Message | None:
        if not self._width:
            return None
        return self._report(view) if exchange == 0 else self._answer(view)

    def _report(self, view: View) -> Message | None:
        """Send the next signs or their parity to the hub, once enough of the budget has accrued."""
        if view.slot == 0:
            self._encoder = SignEncoder(self._prior, self._scheduler, view.channels)
        else:
            for part in self._scheduler, self._estimate, self._encoder.estimate:
                part.advance()
        self._encoder.hear(view.channels)
        self._accrued_bits += self._report_bits
        if self._accrued_bits < self._width:
            return None
        self._accrued_bits -= self._width
        block = self._parity_block
        # A message of gains gets a parity of its own, which is a repeat of it.
        if block and (len(block) == self._block_size or block[0][0].carries_gains):
            assignment, signs = None, np.prod([signs for _, signs in block], axis=0)
            block.clear()
        else:
            assignment = self._scheduler.next_assignment()
            signs = self._encoder.signs(assignment)
            if self._block_size:
                block.append((assignment, signs))
        self._in_flight.append(assignment)
        return Message(np.arange(1, signs.shape[1]), signs[:, 1:] > 0, to=HUB)

    def receive(self, inbox: Inbox, exchange: int) -> None:
        delay = self.setup.system.backhaul.delay_slots
        if delay and inbox.arrived[..., 0].any():  # This is only the sender's own message.
            return
        if exchange == 1:
            bs = np.arange(self.setup.topology.n_cells)
            member = self.setup.topology.position[:, HUB]
            levels = from_bits(
                inbox.bits[:, bs, member].reshape(*self._received_levels.shape, self.level_bits)
            )
            arrived = inbox.arrived[:, bs, member, None]
            self._received_levels = np.where(arrived, levels, self._received_levels)
            return
        assignment, arrived = self._in_flight.popleft(), inbox.arrived[:, HUB]
        signs = (2.0 * inbox.bits[:, HUB] - 1) * arrived[..., None]
        if assignment is not None:
            self._estimate.add(assignment, signs)
            if self._block_size:
                self._received_block.append((assignment, signs, arrived))
            return
        # This message is a parity. Its product with all other signs gives those that were lost.
        received = [each for _, each, _ in self._received_block]
        for lost, (assignment, _, arrived) in enumerate(self._received_block):
            others = received[:lost] + received[lost + 1 :]
            self._estimate.add(assignment, np.prod([signs, *others], axis=0) * ~arrived[..., None])
        self._received_block.clear()

    def _answer(self, view: View) -> Message | None:
        """Broadcast new levels at the start of each period, and again if messages get lost."""
        delay = self.setup.system.backhaul.delay_slots
        self._variances.append(self._scheduler.variance.copy())
        if self._scheduler.gains_are_sent:
            self._first_answer = min(self._first_answer, view.slot + delay + 1)
        if view.slot < self._first_answer:
            return None
        phase = (view.slot - self._first_answer) % self._period
        if phase >= self._repeats:
            return None
        if phase == 0:
            prediction = self._predicted(view)
            chosen = self.choose(prediction, self._starts(prediction, view.slot))
            self._chosen = np.where(self._heard_at_hub(view), chosen, _START_LEVEL)
            self._hub_levels.append((view.slot + delay, self._chosen))
        return Message(
            np.array([HUB]),
            to_bits(self._chosen, self.level_bits).reshape(len(self._chosen), 1, -1),
        )

    def _predicted(self, view: View) -> ChannelPrediction:
        """Predict the channels from the hub's estimate. It knows its own BS's without coding."""
        topology, variance = self.setup.topology, self._variances[0]
        lead = self.setup.system.backhaul.delay_slots + self._period // 2
        weights = np.linalg.matrix_power(self._scheduler.transition, lead)[0]
        own = self._encoder.predicted(self._prior.predictor.ahead(view.slot + 1, lead))
        draws = [np.zeros(1)]
        if variance.mean() > _POOR_VARIANCE:
            uniform = self.setup.uniform(view.slot, (_SAMPLES, *variance.shape))
            draws.extend(ndtri(uniform).swapaxes(0, 1) * _SAMPLE_SCALE * np.sqrt(variance))
        h = np.stack([self._estimate.channels(weights, noise) for noise in draws], axis=1)
        h[:, :, HUB] = own[:, None, HUB]
        h = h[:, :, np.arange(topology.n_cells)[:, None], topology.position]
        h *= self._heard_at_hub(view)[:, None, None, :, None]
        return ChannelPrediction(h[:, 0], h[:, 1:] if len(draws) > 1 else h)

    def _heard_at_hub(self, view: View) -> np.ndarray:
        """Return bool [episode, user]: whom the hub takes to have data."""
        heard = view.channels[:, HUB, self.setup.topology.position[HUB]].any(-1)
        return np.logical_or(heard, not self.setup.system.traffic.bursty)

    def _starts(self, prediction: ChannelPrediction, slot: int) -> list[np.ndarray]:
        samples, cells = prediction.samples.shape[1:3]
        shape = min(7, _SEARCH_LINKS // (samples * cells**2)), cells
        drawn = (self.setup.uniform(slot, shape) * 2**self.level_bits).astype(int)
        return [self._chosen, *drawn.swapaxes(0, 1)]

    def beams(self, view: View) -> np.ndarray:
        if self._hub_levels and self._hub_levels[0][0] == view.slot:
            self._received_levels[:, HUB] = self._hub_levels.popleft()[1]
        received = self.setup.topology.in_own_order(self._received_levels)
        prices, interference, max_signal = self.levels[:, received]
        beams, _ = mm_priced_beams(
            view.channels,
            1 / prices,
            1.0,
            interference[..., 0],
            view.error,
            _MM_ITERATIONS,
            max_signal=max_signal[..., 0],
        )
        unanswered = self._received_levels[..., :1] < 0
        return np.where(unanswered, super().beams(view), beams) if unanswered.any() else beams
