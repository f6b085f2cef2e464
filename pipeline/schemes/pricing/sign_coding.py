"""A sign-of-innovation Kalman filter, by which a hub tracks every BS's channels from single bits.

A BS first sends the gain of each link by bisection. After that, the BS and the hub run the same
Kalman filter on each real coefficient, and a bit says whether the true value is above or below the
filter's prediction. Let the state be x, its error covariance P, the coded quantity cᵀx, and k = P c
/ √(cᵀ P c). A bit b = ±1 then gives the update

    x += √(2/π) b k,    P −= (2/π) k kᵀ.

P does not depend on the data. Every BS therefore knows which coefficients a message is about,
namely those with the largest weighted variance. The state is linear in the bits, so a missing bit
counts as 0, and a late bit is added when it arrives.

Under bursty traffic, a BS codes the channel that it last heard of each user. It sends the gains
anew from time to time, because it learns them only as the users come.
"""

from dataclasses import dataclass

import numpy as np

from pipeline.radio.topology import Topology
from pipeline.schemes.bursty import Runs
from pipeline.simulator.knowledge.sounding.prediction import (
    Past,
    Predictor,
    unit_series,
    window_covariance,
)

# These constants were chosen on validation data.
_MODEL_NOISE = 1e-4
"""This noise keeps the filter from trusting its model of the fading too far."""
_GAIN_BITS, _GAIN_SPAN = 2, 2.0
"""The bits for a link's log gain, and the standard deviations around its mean that they cover."""
_PRIORITY_EXPONENT, _OWN_PRIORITY = 0.1, 0.5
"""A link's priority for bits is this power of its gain, times a factor for the BS's own link.

The own link counts for less, because a null needs more precision than a signal does.
"""
_FULL_UPDATE_BITS = 0.25
"""The most bits for each coefficient and slot at which a bit updates P in full.

Above this rate, P would fall faster than the true error, whose tails are not Gaussian, and the
steps would become too small to catch up. Each bit then subtracts less from P.
"""
_MESSAGES_BETWEEN_GAINS = 20
"""Under bursty traffic, the gains are sent again after this many messages of signs."""
_ALIGNMENT_ITERATIONS = 2
_MIN_GAIN = 0.01


@dataclass(frozen=True)
class ChannelPrior:
    """The statistics of the channels, which every BS knows from the training data."""

    predictor: Predictor
    covariance: np.ndarray
    """The covariance of the filter's state: the last slots of a coefficient of variance 1."""
    log_gain: np.ndarray
    """[2, bs, cell], in each BS's own order: the mean and standard deviation of the log gain."""

    @classmethod
    def fit(cls, h: np.ndarray, topology: Topology) -> "ChannelPrior":
        """Fit to h[episode, slot, bs, user, antenna] as the BSs estimate it, with a noise of 1."""
        series = unit_series(h)
        predictor = Predictor.fit(series, _MODEL_NOISE)
        order = max(1, predictor.order)
        covariance = window_covariance(series, order) + _MODEL_NOISE * np.eye(order)
        first = _log_gain(topology.in_own_order(h[:, 0]))
        return cls(predictor, covariance, np.stack([first.mean(0), first.std(0) + 0.5]))


def _log_gain(h: np.ndarray) -> np.ndarray:
    return np.log((np.abs(h) ** 2).mean(-1) + _MIN_GAIN)


@dataclass(frozen=True)
class BitAssignment:
    """What each bit of one message describes. The arrays' leading axes are [bs, bit]."""

    slot: int
    index: np.ndarray
    """The link that each bit of gain describes, or the real coefficient that each sign does."""
    step: np.ndarray
    """What a bit of +1 adds to the link's log gain, or [bs, bit, lag] to the filter's state."""
    begins: np.ndarray | None = None
    """bool [bit]: whether a bit of gain is the first of its link's bisection."""

    @property
    def carries_gains(self) -> bool:
        return self.step.ndim == 2


class BitScheduler:
    """The filter's covariance recursion, and the assignment of bits that follows from it.

    Neither depends on the data, so every BS can compute both without any signalling.
    """

    def __init__(
        self,
        prior: ChannelPrior,
        n_antennas: int,
        width: int,
        ahead_slots: int,
        bursty: bool = False,
    ) -> None:
        self._prior, self._width, self._ahead_slots = prior, width, ahead_slots
        self.transition = np.eye(len(prior.covariance), k=-1)
        """The state transition matrix, which is the companion matrix of the autoregression."""
        self.transition[0] = prior.predictor.ahead(prior.predictor.order, 1)
        mean = prior.log_gain[0]
        priority = np.exp(_PRIORITY_EXPONENT * (mean - mean.max()))
        priority[:, 0] *= _OWN_PRIORITY
        self._priority = priority.repeat(2 * n_antennas, axis=1)
        self._covariance = np.tile(prior.covariance, (*self._priority.shape, 1, 1))
        n_coefficients = self._priority.shape[1]
        self._update_share = min(1.0, (_FULL_UPDATE_BITS * n_coefficients / max(1, width)) ** 0.5)
        self._gain_bits = self._sign_messages = self.slot = 0
        self.bursty = bursty

    @property
    def gains_are_sent(self) -> bool:
        return self._gain_bits >= _GAIN_BITS * self._prior.log_gain.shape[2]

    def advance(self) -> None:
        """Apply the Kalman time update, P = F P Fᵀ + Q."""
        self._covariance = self.transition @ self._covariance @ self.transition.T
        self._covariance[..., 0, 0] += self._prior.predictor.variance[-1]
        self.slot += 1

    def observation_vector(self) -> np.ndarray:
        """Return c[lag]. It predicts a few slots ahead, so that a sign stays useful for longer."""
        return self._prior.predictor.ahead(self.slot + 1, self._ahead_slots)

    @property
    def variance(self) -> np.ndarray:
        """[bs, coefficient]: the estimate's error variance, for a coefficient of variance 1."""
        return self._covariance[..., 0, 0].clip(0)

    def next_assignment(self) -> BitAssignment:
        """Assign the bits of the next message, and apply their measurement update to P."""
        bs, cells = np.arange(len(self._priority))[:, None], len(self._priority)
        if self.bursty and self._sign_messages == _MESSAGES_BETWEEN_GAINS:
            self._gain_bits = self._sign_messages = 0
        if not self.gains_are_sent:
            depth, link = np.divmod(self._gain_bits + np.arange(self._width), cells)
            self._gain_bits += self._width
            step = self._prior.log_gain[1][bs, link] * _GAIN_SPAN / 2.0 ** (depth + 1)
            return BitAssignment(self.slot, link + 0 * bs, step, depth == 0)
        self._sign_messages += 1
        cross_covariance = self._covariance @ self.observation_vector()
        innovation_variance = (cross_covariance @ self.observation_vector()).clip(1e-12)
        ranked = np.argsort(-self._priority * innovation_variance, axis=1, kind="stable")
        index = ranked[:, : self._width]
        scale = np.sqrt(2 / np.pi / innovation_variance[bs, index, None])
        step = cross_covariance[bs, index] * scale
        self._covariance[bs, index] -= self._update_share * step[..., None] * step[..., None, :]
        return BitAssignment(self.slot, index, step)


class ChannelEstimate:
    """The filter's estimate of every BS's channels. Each BS's row depends only on its own bits."""

    def __init__(
        self, prior: ChannelPrior, scheduler: BitScheduler, episodes: int, n_antennas: int
    ) -> None:
        self._scheduler, cells = scheduler, prior.log_gain.shape[1]
        self.mean_log_gain = prior.log_gain[0]
        self.log_gain = np.tile(self.mean_log_gain, (episodes, 1, 1))
        self._state = np.zeros(
            (len(scheduler.transition), episodes, cells, cells * 2 * n_antennas), np.float32
        )

    def advance(self) -> None:
        """Apply the Kalman time update, x = F x."""
        latest = self._weighted(self._scheduler.transition[0])
        self._state[1:] = self._state[:-1]
        self._state[0] = latest

    def add(self, assignment: BitAssignment, signs: np.ndarray) -> None:
        """Apply the measurement update for signs[episode, bs, bit] of ±1, or 0 if unknown."""
        bs = np.arange(len(assignment.index))[:, None]
        if assignment.carries_gains:
            of_link = np.eye(len(bs))[assignment.index[0]]
            begun = (np.abs(signs) * assignment.begins) @ of_link > 0
            np.copyto(self.log_gain, self.mean_log_gain, where=begun)
            self.log_gain += (signs * assignment.step) @ of_link
        else:
            # The update of a late message is carried forward to the present slot.
            age = self._scheduler.slot - assignment.slot
            transition = np.linalg.matrix_power(self._scheduler.transition, age)
            self._state[:, :, bs, assignment.index] += (
                np.moveaxis(assignment.step @ transition.T, -1, 0)[:, None] * signs
            )

    def channels(self, weights: np.ndarray, noise: np.ndarray | float = 0.0) -> np.ndarray:
        """Return h[episode, bs, cell, antenna] as a weighted sum of the lags, plus noise."""
        parts = np.ascontiguousarray(self._weighted(weights) + noise, np.float32).view(np.complex64)
        return parts.reshape(*self.log_gain.shape, -1) * self.amplitude

    @property
    def amplitude(self) -> np.ndarray:
        """[episode, bs, cell, 1]: the standard deviation of a real or an imaginary part."""
        return np.sqrt(np.exp(self.log_gain) / 2).astype(np.float32)[..., None]

    def _weighted(self, weights: np.ndarray) -> np.ndarray:
        return np.einsum("l,l...->...", weights.astype(np.float32), self._state)


class SignEncoder:
    """The BSs' side. Each BS reproduces the hub's estimate of its channels, and corrects it."""

    def __init__(self, prior: ChannelPrior, scheduler: BitScheduler, first: np.ndarray) -> None:
        self._scheduler, self._log_gain = scheduler, _log_gain(first)
        self._runs, self._order = Runs() if scheduler.bursty else None, prior.predictor.order
        self._last_heard = np.zeros_like(first)
        self.estimate = ChannelEstimate(prior, scheduler, len(first), first.shape[-1])
        self._past = Past(prior.predictor.order, first)
        self._phase = np.ones((*first.shape[:3], 1), np.complex64)

    def hear(self, channels: np.ndarray) -> None:
        """Take in each BS's channels[episode, bs, cell, antenna] of this slot."""
        self._past.add(channels)
        if self._runs is not None:
            self._runs.add(channels)
            self._last_heard = np.where(self._runs.slots[..., None] > 0, channels, self._last_heard)
            ever = self._last_heard.any(-1)
            self._log_gain = np.where(
                ever, _log_gain(self._last_heard), self.estimate.mean_log_gain
            )

    def predicted(self, weights: np.ndarray) -> np.ndarray:
        """Return the channels under weights[lag]. A link whose past has a gap is held instead."""
        predicted = self._past.weighted(weights)
        if self._runs is None:
            return predicted
        whole = self._runs.slots >= max(1, min(self._order, self._past.count))
        return np.where(whole[..., None], predicted, self._last_heard)

    def signs(self, assignment: BitAssignment) -> np.ndarray:
        """Return the signs of the innovations [episode, bs, bit], and update the estimate."""
        bs = np.arange(len(assignment.index))[:, None]
        if assignment.carries_gains:
            signs = np.empty((len(self._log_gain), *assignment.index.shape))
            begun = np.isin(np.arange(len(bs)), assignment.index[0, assignment.begins])
            so_far = np.where(begun, self.estimate.mean_log_gain, self.estimate.log_gain)
            innovation = self._log_gain - so_far
            for bit, link in enumerate(assignment.index[0]):
                signs[..., bit] = np.where(innovation[..., link] > 0, 1, -1)
                innovation[..., link] -= signs[..., bit] * assignment.step[:, bit]
        else:
            weights, amplitude = self._scheduler.observation_vector(), self.estimate.amplitude
            prediction = self.estimate.channels(weights) / amplitude
            truth = self._aligned(self.predicted(weights) / amplitude, prediction)
            innovation = np.ascontiguousarray(truth - prediction).view(np.float32)
            innovation = innovation.reshape(*truth.shape[:2], -1)
            signs = np.where(innovation[:, bs, assignment.index] > 0, 1, -1)
        self.estimate.add(assignment, signs)
        return signs

    def _aligned(self, truth: np.ndarray, prediction: np.ndarray) -> np.ndarray:
        """Return the channels nearest to the prediction, among all that give the true rates.

        No rate changes under a unitary rotation of a BS's antennas, or a change of a link's phase,
        so no bits need be spent on either. The two are optimised alternately. The rotation solves
        the orthogonal Procrustes problem.
        """
        prediction = prediction + 1e-3 * truth
        for _ in range(_ALIGNMENT_ITERATIONS):
            left, _, right = np.linalg.svd((truth * self._phase).conj().mT @ prediction)
            rotated = truth @ (left @ right)
            self._phase = np.exp(1j * np.angle(np.vecdot(rotated, prediction)))[..., None]
        return rotated * self._phase
