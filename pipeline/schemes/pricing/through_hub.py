"""The protocol of the schemes whose hub keeps a coarse copy of the channels, and answers in levels.

1. Every BS streams sign bits to BS 0, the hub: see `sign_coding`.
2. Every few slots the hub predicts its copy across the delay, picks a level for each user, and
   broadcasts them. A level is the interference I_j that the user is to suffer, at a price of about
   π_j = 1 / I_j, or that it is off.
3. Each BS forms the beam from its own fresh channels. It pays 1 / (I_j + its own leakage), which
   makes up for some of the copy's error. Under a cap on the rate, its user's level also tells it at
   what signal to stop. Until levels reach it, it plays `local_pricing`.

On a lossy backhaul, every few messages up are followed by their parity, from which the hub rebuilds
one that is lost, and the levels are sent twice.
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
from pipeline.schemes.pricing.local import LocalPricing, cautious_beams
from pipeline.schemes.pricing.sign_coding import Agenda, ChannelPrior, Copy, Encoder, Topic
from pipeline.settings import System
from pipeline.simulator.estimates import as_estimated, fitting_sample
from pipeline.simulator.interface import HUB, Inbox, Message, Setup, View
from pipeline.simulator.prediction import unit_series, window_covariance

OFF = 1e-30, 1e30, 0.0
"""The level of a user who is not served."""

# Chosen on validation data.
_BITS_PER_REAL_AND_CELL, _MOST_BITS_PER_REAL = 0.035, 0.25
"""Without `backhaul.bits`: the bits per slot up, for each real coefficient."""
_DOUBLING_DELAY_SLOTS = 4
"""That budget grows by itself again with every so many slots of delay."""
_DRIFT = 0.012
"""Levels are renewed when the channels' correlation has fallen by this much..."""
_DOWN_SHARE = 0.2
"""...unless that would take more than this share of the budget."""
_SEARCH_LINKS = 350
"""The search takes as many random starts as fit in so many links: seven at seven cells."""
_POOR_COPY, _SAMPLES, _SAMPLED_SHARE = 0.3, 6, 0.8
"""Above that error variance, the hub draws so many errors, at that share of their size."""
_PASSES = 2
_FIT_ROWS = 3000


@dataclass(frozen=True)
class Guess:
    """What the hub expects of the channels midway through an answer's time, in cell order."""

    channels: np.ndarray
    """[episode, bs, user, antenna]."""
    samples: np.ndarray
    """[episode, sample, bs, user, antenna]: the guess, or while it is poor, draws around it."""


class ThroughHub(LocalPricing):
    """The protocol, less the choice of levels. Subclasses give `fit_levels` and `choose`."""

    exchanges = 2
    name: str
    level_bits: int
    levels: np.ndarray
    """[3, level]: the price, the own user's interference, and the signal that is enough."""

    def fit_levels(self, h: np.ndarray, topology: Topology, max_sinr: float) -> np.ndarray:
        """The `levels` that suit the training drops h[row, 1, bs, user, antenna]."""
        raise NotImplementedError

    def choose(self, guess: Guess, starts: list[np.ndarray]) -> np.ndarray:
        """Each user's level [episode, user]. `starts` are the last answer, and random ones."""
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
        self._steady_slots = max(
            1, int((correlation >= (1 - _DRIFT) * correlation[0]).cumprod().sum())
        )
        rows = h[: max(2, _FIT_ROWS // h.shape[2] ** 2), :1]
        self.levels = self.fit_levels(rows, training.topology, system.link.max_sinr)

    def reset(self, setup: Setup) -> None:
        super().reset(setup)
        cells, backhaul = setup.topology.n_cells, setup.system.backhaul
        reals = 2 * cells * setup.n_antennas
        self._repeats = 2 if backhaul.loss else 1
        # The best size for a block of messages with one parity falls with the root of the loss.
        self._block = min(16, round(backhaul.loss**-0.5)) if backhaul.loss else 0
        down, budget = self._repeats * self.level_bits * cells, backhaul.bits
        if budget is None:
            per_real = min(_BITS_PER_REAL_AND_CELL * cells, _MOST_BITS_PER_REAL)
            up = per_real * (1 + backhaul.delay_slots / _DOUBLING_DELAY_SLOTS) * reals
            with_parity = 1 + 1 / self._block if self._block else 1
            budget = int(up * with_parity * (cells - 1) + down / self._steady_slots)
        share = _DOWN_SHARE * self._repeats * max(1, budget)
        self._period = max(self._steady_slots, self._repeats, math.ceil(down / share))
        self._up = max(0, budget - down / self._period) / (cells - 1)
        self._width = min(math.ceil(self._up), reals)
        ahead_slots = min(8, 2 * self._steady_slots) + backhaul.delay_slots
        self._agenda = Agenda(self._prior, setup.n_antennas, self._width, ahead_slots)
        self._copy = Copy(self._prior, self._agenda, setup.episodes, setup.n_antennas)
        self._credit = 0.0
        self._unchecked: list[tuple[Topic, np.ndarray]] = []
        self._travelling: deque[Topic | None] = deque()
        self._arrived: list[tuple[Topic, np.ndarray, np.ndarray]] = []
        self._variances: deque[np.ndarray] = deque(maxlen=backhaul.delay_slots + 1)
        self._first_answer = math.inf
        self._chosen = np.ones((setup.episodes, cells), dtype=int)
        self._heard = np.full((setup.episodes, cells, cells), -1)
        self._own: deque[tuple[int, np.ndarray]] = deque()

    def send(self, view: View, exchange: int) -> Message | None:
        if not self._width:
            return None
        return self._report(view) if exchange == 0 else self._answer(view)

    def _report(self, view: View) -> Message | None:
        if view.slot == 0:
            self._encoder = Encoder(self._prior, self._agenda, view.channels)
        else:
            for part in self._agenda, self._copy, self._encoder.copy:
                part.advance()
        self._encoder.past.add(view.channels)
        self._credit += self._up
        if self._credit < self._width:
            return None
        self._credit -= self._width
        block = self._unchecked
        if self._block and block and (len(block) == self._block or block[0][0].of_gains):
            topic, signs = None, np.prod([signs for _, signs in block], axis=0)
            block.clear()
        else:
            topic = self._agenda.next_topic()
            signs = self._encoder.signs(topic)
            block += [(topic, signs)] * bool(self._block)
        self._travelling.append(topic)
        return Message(np.arange(1, signs.shape[1]), signs[:, 1:] > 0, to=HUB)

    def receive(self, inbox: Inbox, exchange: int) -> None:
        delay = self.setup.system.backhaul.delay_slots
        if delay and inbox.arrived[..., 0].any():  # A sender's own message.
            return
        if exchange == 1:
            bs = np.arange(self.setup.topology.n_cells)
            member = self.setup.topology.position[:, HUB]
            levels = from_bits(
                inbox.bits[:, bs, member].reshape(*self._heard.shape, self.level_bits)
            )
            self._heard = np.where(inbox.arrived[:, bs, member, None], levels, self._heard)
            return
        topic, arrived = self._travelling.popleft(), inbox.arrived[:, HUB]
        signs = (2.0 * inbox.bits[:, HUB] - 1) * arrived[..., None]
        if topic is not None:
            self._copy.add(topic, signs)
            self._arrived += [(topic, signs, arrived)] * bool(self._block)
            return
        for lost, (topic, _, arrived) in enumerate(self._arrived):
            others = [each for index, (_, each, _) in enumerate(self._arrived) if index != lost]
            self._copy.add(topic, np.prod([signs, *others], axis=0) * ~arrived[..., None])
        self._arrived.clear()

    def _answer(self, view: View) -> Message | None:
        delay = self.setup.system.backhaul.delay_slots
        self._variances.append(self._agenda.variance.copy())
        if self._agenda.gains_are_sent:
            self._first_answer = min(self._first_answer, view.slot + delay + 1)
        if view.slot < self._first_answer:
            return None
        phase = (view.slot - self._first_answer) % self._period
        if phase >= self._repeats:
            return None
        if phase == 0:
            guess = self._predicted(view)
            self._chosen = self.choose(guess, self._starts(guess, view.slot))
            self._own.append((view.slot + delay, self._chosen))
        return Message(
            np.array([HUB]),
            to_bits(self._chosen, self.level_bits).reshape(len(self._chosen), 1, -1),
        )

    def _predicted(self, view: View) -> Guess:
        topology, variance = self.setup.topology, self._variances[0]
        lead = self.setup.system.backhaul.delay_slots + self._period // 2
        weights = np.linalg.matrix_power(self._agenda.move, lead)[0]
        own = self._encoder.past.weighted(self._prior.predictor.ahead(view.slot + 1, lead))
        draws = [np.zeros(1)]
        if variance.mean() > _POOR_COPY:
            uniform = self.setup.uniform(view.slot, (_SAMPLES, *variance.shape))
            draws.extend(ndtri(uniform).swapaxes(0, 1) * _SAMPLED_SHARE * np.sqrt(variance))
        h = np.stack([self._copy.channels(weights, noise) for noise in draws], axis=1)
        h[:, :, HUB] = own[:, None, HUB]
        h = h[:, :, np.arange(topology.n_cells)[:, None], topology.position]
        return Guess(h[:, 0], h[:, 1:] if len(draws) > 1 else h)

    def _starts(self, guess: Guess, slot: int) -> list[np.ndarray]:
        samples, cells = guess.samples.shape[1:3]
        shape = min(7, _SEARCH_LINKS // (samples * cells**2)), cells
        drawn = (self.setup.uniform(slot, shape) * 2**self.level_bits).astype(int)
        return [self._chosen, *drawn.swapaxes(0, 1)]

    def beams(self, view: View) -> np.ndarray:
        if self._own and self._own[0][0] == view.slot:
            self._heard[:, HUB] = self._own.popleft()[1]
        prices, interference, enough = self.levels[:, self.setup.topology.in_own_order(self._heard)]
        beams, _ = cautious_beams(
            view.channels,
            1 / prices,
            1.0,
            interference[..., 0],
            view.error,
            _PASSES,
            enough=enough[..., 0],
        )
        deaf = self._heard[..., :1] < 0
        return np.where(deaf, super().beams(view), beams) if deaf.any() else beams
