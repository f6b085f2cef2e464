"""A hub's coarse copy of every BS's channels, kept up by a thin stream of one-bit signs.

A BS first sends the gain of each link, by halving an interval. After that, it and the hub run the
same Kalman tracker on each real coefficient, and a bit says whether the truth is above or below
the tracker's guess (a sign-of-innovation filter). With state x, covariance P, the coded quantity
cᵀx and k = P c / √(cᵀ P c), a bit b = ±1 gives

    x += √(2/π) b k,    P −= (2/π) k kᵀ.

P does not depend on the data, so all know which coefficients a message is about: those with the
largest weighted variance. And x is linear in the bits, so a bit that is missing counts as 0, and
one that comes late is added when it does.
"""

from dataclasses import dataclass

import numpy as np

from pipeline.radio.topology import Topology
from pipeline.simulator.prediction import Past, Predictor, unit_series, window_covariance

# Chosen on validation data.
_MODEL_NOISE = 1e-4
"""Keeps the tracker from trusting its model of the fading too far."""
_GAIN_BITS, _GAIN_SPAN = 2, 2.0
"""Bits for a link's ln gain, and the standard deviations around its mean that they cover."""
_WORTH_EXPONENT, _OWN_WORTH = 0.1, 0.5
"""A link's share of the bits grows slowly with its gain. Nulls need more precision than signals."""
_FULL_CREDIT_BITS = 0.25
"""Above so many bits per coefficient and slot, P would fall faster than the true error, whose tails
are not Gaussian, and the steps could no longer catch up. A bit then takes less from P."""
_ALIGNMENTS = 2
_LEAST_GAIN = 0.01


@dataclass(frozen=True)
class ChannelPrior:
    """What all BSs know of the channels from training data."""

    predictor: Predictor
    covariance: np.ndarray
    """Of the tracker's state: the last slots of a coefficient of variance 1."""
    log_gain: np.ndarray
    """[2, bs, cell] in each BS's own order: the mean and standard deviation of ln gain."""

    @classmethod
    def fit(cls, h: np.ndarray, topology: Topology) -> "ChannelPrior":
        """From h[episode, slot, bs, user, antenna] as the BSs estimate it, with noise 1."""
        series = unit_series(h)
        predictor = Predictor.fit(series, _MODEL_NOISE)
        order = max(1, predictor.order)
        covariance = window_covariance(series, order) + _MODEL_NOISE * np.eye(order)
        first = _log_gain(topology.in_own_order(h[:, 0]))
        return cls(predictor, covariance, np.stack([first.mean(0), first.std(0) + 0.5]))


def _log_gain(h: np.ndarray) -> np.ndarray:
    return np.log((np.abs(h) ** 2).mean(-1) + _LEAST_GAIN)


@dataclass(frozen=True)
class Topic:
    """What the bits of one message are about. Arrays lead with [bs, bit]."""

    slot: int
    index: np.ndarray
    """The link of each bit of gain, or else the real coefficient of each sign."""
    step: np.ndarray
    """What a bit of +1 adds: to the link's ln gain, or [bs, bit, lag] to the tracker's state."""

    @property
    def of_gains(self) -> bool:
        return self.step.ndim == 2


class Agenda:
    """The part of the trackers that depends on no data, and that every BS can follow."""

    def __init__(self, prior: ChannelPrior, n_antennas: int, width: int, ahead_slots: int) -> None:
        self._prior, self._width, self._ahead_slots = prior, width, ahead_slots
        self.move = np.eye(len(prior.covariance), k=-1)
        """The state's transition from one slot to the next."""
        self.move[0] = prior.predictor.ahead(prior.predictor.order, 1)
        mean = prior.log_gain[0]
        worth = np.exp(_WORTH_EXPONENT * (mean - mean.max()))
        worth[:, 0] *= _OWN_WORTH
        self._worth = worth.repeat(2 * n_antennas, axis=1)
        self._covariance = np.tile(prior.covariance, (*self._worth.shape, 1, 1))
        self._credit = min(1.0, (_FULL_CREDIT_BITS * self._worth.shape[1] / max(1, width)) ** 0.5)
        self._gain_bits = self.slot = 0

    @property
    def gains_are_sent(self) -> bool:
        return self._gain_bits >= _GAIN_BITS * self._prior.log_gain.shape[2]

    def advance(self) -> None:
        self._covariance = self.move @ self._covariance @ self.move.T
        self._covariance[..., 0, 0] += self._prior.predictor.variance[-1]
        self.slot += 1

    def coded(self) -> np.ndarray:
        """[lag]: c. A sign is about a few slots ahead, so that it stays of use for longer."""
        return self._prior.predictor.ahead(self.slot + 1, self._ahead_slots)

    @property
    def variance(self) -> np.ndarray:
        """[bs, coefficient]: of the copy's error now, for a coefficient of variance 1."""
        return self._covariance[..., 0, 0].clip(0)

    def next_topic(self) -> Topic:
        bs, cells = np.arange(len(self._worth))[:, None], len(self._worth)
        if not self.gains_are_sent:
            depth, link = np.divmod(self._gain_bits + np.arange(self._width), cells)
            self._gain_bits += self._width
            step = self._prior.log_gain[1][bs, link] * _GAIN_SPAN / 2.0 ** (depth + 1)
            return Topic(self.slot, link + 0 * bs, step)
        pull = self._covariance @ self.coded()
        spread = (pull @ self.coded()).clip(1e-12)
        index = np.argsort(-self._worth * spread, axis=1, kind="stable")[:, : self._width]
        step = pull[bs, index] * np.sqrt(2 / np.pi / spread[bs, index, None])
        self._covariance[bs, index] -= self._credit * step[..., None] * step[..., None, :]
        return Topic(self.slot, index, step)


class Copy:
    """The channels of every BS as the bits describe them. Each BS's row needs only its bits."""

    def __init__(self, prior: ChannelPrior, agenda: Agenda, episodes: int, n_antennas: int) -> None:
        self._agenda, cells = agenda, prior.log_gain.shape[1]
        self.log_gain = np.tile(prior.log_gain[0], (episodes, 1, 1))
        self._state = np.zeros(
            (len(agenda.move), episodes, cells, cells * 2 * n_antennas), np.float32
        )

    def advance(self) -> None:
        latest = self._weighted(self._agenda.move[0])
        self._state[1:] = self._state[:-1]
        self._state[0] = latest

    def add(self, topic: Topic, signs: np.ndarray) -> None:
        """Take in signs[episode, bs, bit] of ±1, or 0 where they are unknown."""
        bs = np.arange(len(topic.index))[:, None]
        if topic.of_gains:
            self.log_gain += (signs * topic.step) @ np.eye(len(bs))[topic.index[0]]
        else:
            move = np.linalg.matrix_power(self._agenda.move, self._agenda.slot - topic.slot)
            self._state[:, :, bs, topic.index] += (
                np.moveaxis(topic.step @ move.T, -1, 0)[:, None] * signs
            )

    def channels(self, weights: np.ndarray, noise: np.ndarray | float = 0.0) -> np.ndarray:
        """h[episode, bs, cell, antenna] from the state weighted by lag, plus some noise."""
        parts = np.ascontiguousarray(self._weighted(weights) + noise, np.float32).view(np.complex64)
        return parts.reshape(*self.log_gain.shape, -1) * self.amplitude

    @property
    def amplitude(self) -> np.ndarray:
        """[episode, bs, cell, 1]: of the real or the imaginary part of a coefficient."""
        return np.sqrt(np.exp(self.log_gain) / 2).astype(np.float32)[..., None]

    def _weighted(self, weights: np.ndarray) -> np.ndarray:
        return np.einsum("l,l...->...", weights.astype(np.float32), self._state)


class Encoder:
    """Each BS's side: it follows the hub's copy of its own channels, and corrects it."""

    def __init__(self, prior: ChannelPrior, agenda: Agenda, first: np.ndarray) -> None:
        self._agenda, self._log_gain = agenda, _log_gain(first)
        self.copy = Copy(prior, agenda, len(first), first.shape[-1])
        self.past = Past(prior.predictor.order, first)
        self._phase = np.ones((*first.shape[:3], 1), np.complex64)

    def signs(self, topic: Topic) -> np.ndarray:
        """[episode, bs, bit], each ±1."""
        bs = np.arange(len(topic.index))[:, None]
        if topic.of_gains:
            signs, left = (
                np.empty((len(self._log_gain), *topic.index.shape)),
                self._log_gain - self.copy.log_gain,
            )
            for bit, link in enumerate(topic.index[0]):
                signs[..., bit] = np.where(left[..., link] > 0, 1, -1)
                left[..., link] -= signs[..., bit] * topic.step[:, bit]
        else:
            weights, amplitude = self._agenda.coded(), self.copy.amplitude
            truth, guess = (
                self.past.weighted(weights) / amplitude,
                self.copy.channels(weights) / amplitude,
            )
            truth = self._aligned(truth, guess)
            left = (
                np.ascontiguousarray(truth - guess).view(np.float32).reshape(*truth.shape[:2], -1)
            )
            signs = np.where(left[:, bs, topic.index] > 0, 1, -1)
        self.copy.add(topic, signs)
        return signs

    def _aligned(self, truth: np.ndarray, guess: np.ndarray) -> np.ndarray:
        """The channels nearest to the guess among all that give the same rates.

        No rate changes if a BS's antennas are rotated or a link's phase is turned, so no bits need
        be spent on either. Each is solved for in turn; the rotation is Procrustes' problem.
        """
        guess = guess + 1e-3 * truth
        for _ in range(_ALIGNMENTS):
            left, _, right = np.linalg.svd((truth * self._phase).conj().mT @ guess)
            rotated = truth @ (left @ right)
            self._phase = np.exp(1j * np.angle(np.vecdot(rotated, guess)))[..., None]
        return rotated * self._phase
