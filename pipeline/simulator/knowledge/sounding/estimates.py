"""The channel state information (CSI) that a BS has in place of the truth."""

from collections.abc import Callable

import numpy as np

from pipeline.errors import require
from pipeline.radio.draws import Draws
from pipeline.radio.fading import ArrayFading
from pipeline.settings import System
from pipeline.simulator.knowledge.sounding.filters import FilteredSystem
from pipeline.simulator.knowledge.sounding.kalman import KalmanEstimator
from pipeline.simulator.knowledge.sounding.pilots import Estimate, PilotEstimator
from pipeline.simulator.knowledge.sounding.prediction import Past, Predictor
from pipeline.simulator.knowledge.sounding.srs import Srs


class _NoisyEstimator:
    """Gives the truth plus fresh noise in each slot, in proportion to each link's gain.

    The filter is Wiener's. With y the raw estimate, σ² its noise and s² the variance of y about
    its prediction ŷ from earlier slots, it gives y − (σ² / s²) (y − ŷ), whose error has variance
    σ² (1 − σ² / s²). A BS takes a link's gain from its own estimates so far.
    """

    def __init__(
        self, mean_gain: np.ndarray, error_db: float, draws: Draws, predictor: Predictor | None
    ) -> None:
        self._draws, self._predictor, self._noise = draws, predictor, 10 ** (error_db / 10)
        self._spread = np.sqrt(mean_gain[..., None]) * 10 ** (error_db / 20)
        self._gain_sum = np.zeros(mean_gain.shape, np.float32)

    def see(self, slot: int, h: np.ndarray) -> Estimate:
        known = h + self._spread * self._draws.complex_normal(f"csi {slot}", h.shape[1:])
        if self._predictor is None:
            return Estimate(known)
        if slot == 0:
            self._past = Past(self._predictor.order, h)
        count = min(slot, self._predictor.order)
        innovation = known - self._past.weighted(self._predictor.weights[count])
        self._past.add(known)
        self._gain_sum += (np.abs(known) ** 2).mean(-1)
        share = min(1.0, self._noise / float(self._predictor.variance[count]))
        error = self._gain_sum * (self._noise * (1 - share) / (1 + self._noise) / (slot + 1))
        return Estimate(known - share * innovation, error)


class Estimator:
    """Turns the channels that are sounded into estimates, as `csi_error_db` and `sounding` say.

    With `sounding.users`, the estimate of a link that is left out is zero. Its error is the link's
    mean gain, except under bursty traffic, where the BS cannot know that the user is active.
    """

    def __init__(
        self,
        mean_gain: Callable[[], np.ndarray],
        system: System,
        draws: Draws,
        subbands: int = 1,
        array_shape: tuple[int, ...] = (),
    ) -> None:
        """`mean_gain()` gives [row, bs, user]. It is not called if the estimates are exact.

        The Kalman estimator needs `Channels.array_shape`.
        """
        fitted = isinstance(system, FilteredSystem)
        require(fitted or not system.needs_filter, "csi_filter is not fitted.")
        self._system, self._draws, self._wiener = system, draws, getattr(system, "wiener", None)
        self._pilots: PilotEstimator | KalmanEstimator | None = None
        self._noisy: _NoisyEstimator | None = None
        self._followed: np.ndarray | None = None
        self._impaired = system.by_pilots or system.csi_error_db is not None
        self._antennas: np.ndarray | bool = False
        if self._impaired or system.sounding.users is not None:
            self._mean_gain = mean_gain()
            cells, users = self._mean_gain.shape[1:]
            own = np.arange(cells)[:, None] == np.arange(users) // (users // cells)
            self._own = np.broadcast_to(own, self._mean_gain.shape)
        if system.sounding.estimator == "kalman":
            shape = len(self._own) // subbands, subbands, cells, users * system.link.layers
            self._pilots = KalmanEstimator(system, shape, array_shape, draws)
        elif system.by_pilots:
            self._pilots = PilotEstimator(system, cells, draws, self._wiener)
        if system.sounding.users is not None:
            self._followed = _strongest(self._mean_gain, self._own, system.sounding.users, subbands)

    def sound(self, slot: int, h: np.ndarray, srs: Srs | None = None) -> None:
        """Take in h[row, bs, entry, antenna], in a slot in which pilots are sent.

        The entries are the streams of `srs`, or else all users.
        """
        self._latest = Estimate(h)
        if not self._impaired and self._followed is None:
            return
        listed = (lambda links: links) if srs is None else srs.of_links
        self._gain = listed(self._mean_gain)
        self._kept = None if self._followed is None else listed(self._followed)
        if self._impaired and not np.all(self._antennas):
            # Zeros stand for the antennas that a smaller BS lacks, and those hear no noise.
            self._antennas = np.logical_or(self._antennas, h.any(axis=2, keepdims=True))
        if self._pilots is not None:
            self._pilots.sound(slot, h, self._gain, listed(self._own), srs)
        elif (error_db := self._system.csi_error_db) is not None:
            self._noisy = self._noisy or _NoisyEstimator(
                self._gain, error_db, self._draws, self._wiener
            )
            self._latest = self._noisy.see(slot, h)

    def estimate(self, slot: int) -> Estimate:
        """What the BSs know in this slot, of the entries of the last sounding."""
        known, error, heard = self._latest if self._pilots is None else self._pilots.estimate(slot)
        if self._impaired and not np.all(self._antennas):
            there = np.asarray(self._antennas)
            known = known * (there | ~there.any(axis=3, keepdims=True))
        if self._followed is None:
            return Estimate(known, error, heard)
        assert self._kept is not None
        unknown = self._gain * (not self._system.traffic.bursty)
        error = np.where(self._kept, 0 if error is None else error, unknown)
        heard = self._kept if heard is None else self._kept & heard
        return Estimate(known * self._kept[..., None], error, heard)

    def see(self, slot: int, h: np.ndarray) -> Estimate:
        """The estimate of all users' h[row, bs, user, antenna], which is given in every slot."""
        if slot % self._system.sounding.period_slots == 0:
            self.sound(slot, h)
        return self.estimate(slot)


def _strongest(mean_gain: np.ndarray, own: np.ndarray, count: int, subbands: int) -> np.ndarray:
    """bool [row, bs, user]: a BS's own users, and the others that it hears best over the band."""
    cells, users = mean_gain.shape[1:]
    gain = np.where(own[0], np.inf, mean_gain.reshape(-1, subbands, cells, users).mean(1))
    rank = np.argsort(-gain, axis=-1, kind="stable").argsort(axis=-1)
    return (rank < users // cells + count).repeat(subbands, axis=0)


def estimates_of(h: np.ndarray, system: System, draws: Draws) -> list[Estimate]:
    """What the BSs make of an array h[row, slot, bs, user, antenna], slot by slot."""
    estimator = Estimator(lambda: ArrayFading(h).mean_gain, system, draws)
    return [estimator.see(slot, h[:, slot]) for slot in range(h.shape[1])]


def as_estimated(h: np.ndarray, system: System) -> np.ndarray:
    """The estimates of h[row, slot, bs, user, antenna], in the same shape."""
    estimates = estimates_of(h, system, Draws(0, range(len(h))))
    return np.stack([each.channels for each in estimates], axis=1)
