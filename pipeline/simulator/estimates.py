"""What a BS knows of its channels in place of the truth."""

from collections.abc import Callable
from dataclasses import dataclass, fields

import numpy as np

from pipeline.errors import InputError, require
from pipeline.radio.channels import MAX_EPISODE_BYTES, Channels
from pipeline.radio.draws import Draws
from pipeline.radio.fading import Held
from pipeline.settings import System
from pipeline.simulator.pilots import PilotFilter, Pilots
from pipeline.simulator.prediction import Past, Predictor, unit_series
from pipeline.simulator.users import Users

_FIT_LINKS = 10_000
_FIT_SLOTS = 100


@dataclass(kw_only=True)
class _Filtered(System):
    wiener: Predictor | PilotFilter


def _fitting_part(training: Channels) -> Channels:
    links = training.n_cells**2 * training.users_per_cell * training.subcarriers
    return training[: max(1, _FIT_LINKS // links)].cut(_FIT_SLOTS)


def fitting_sample(training: Channels) -> np.ndarray:
    """h[episode, slot, bs, user, antenna]: enough of the training data to fit a predictor."""
    return _fitting_part(training).read()


def _sounded_series(training: Channels, system: System) -> np.ndarray:
    """`unit_series` of the channels as users sound them."""
    part = _fitting_part(training)
    if part.user_antennas == 1 and part.episode_bytes <= MAX_EPISODE_BYTES:
        return unit_series(part.read())
    fading, users = part.fading(), Users(system, np.ones(part.n_cells))
    slots = [users.sound(slot, fading.at(slot))[..., :2].copy() for slot in range(part.slots)]
    return unit_series(np.stack(slots, axis=1))


def with_filter(system: System, training: Channels | None) -> System:
    """The system, with the filter that `csi_filter` asks for fitted on these channels."""
    if not system.needs_filter or isinstance(system, _Filtered):
        return system
    if not training:
        raise InputError("csi_filter is fitted on training data: pass training=<other episodes>.")
    settings = {each.name: getattr(system, each.name) for each in fields(System)}
    series = _sounded_series(training, system)
    if system.sounding.by_pilots:
        return _Filtered(**settings, wiener=PilotFilter.fit(series, system.sounding.period_slots))
    assert system.csi_error_db is not None
    return _Filtered(**settings, wiener=Predictor.fit(series, 10 ** (system.csi_error_db / 10)))


class _Noisy:
    """The truth plus fresh noise in each slot, in proportion to each link's gain.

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

    def see(self, slot: int, h: np.ndarray) -> tuple[np.ndarray, np.ndarray | None]:
        known = h + self._spread * self._draws.complex_normal(f"csi {slot}", h.shape[1:])
        if self._predictor is None:
            return known, None
        if slot == 0:
            self._past = Past(self._predictor.order, h)
        count = min(slot, self._predictor.order)
        surprise = known - self._past.weighted(self._predictor.weights[count])
        self._past.add(known)
        self._gain_sum += (np.abs(known) ** 2).mean(-1)
        share = min(1.0, self._noise / float(self._predictor.variance[count]))
        error = self._gain_sum * (self._noise * (1 - share) / (1 + self._noise) / (slot + 1))
        return known - share * surprise, error


class Estimator:
    """Turns each slot's channels into estimates, as `csi_error_db` and `sounding` say.

    The estimate of a link that is not sounded is zero, and its error is the link's mean gain.
    """

    def __init__(
        self, mean_gain: Callable[[], np.ndarray], system: System, draws: Draws, subbands: int = 1
    ) -> None:
        fitted = isinstance(system, _Filtered)
        require(fitted or not system.needs_filter, "csi_filter is not fitted.")
        wiener = getattr(system, "wiener", None)
        self._source: Pilots | _Noisy | None = None
        if system.sounding.by_pilots:
            self._source = Pilots(mean_gain(), system, draws, wiener)
        elif system.csi_error_db is not None:
            self._source = _Noisy(mean_gain(), system.csi_error_db, draws, wiener)
        self._sounded: np.ndarray | None = None
        if system.sounding.users is not None:
            self._gain = mean_gain()
            self._sounded = _strongest(self._gain, system.sounding.users, subbands)

    def see(self, slot: int, h: np.ndarray) -> tuple[np.ndarray, np.ndarray | None]:
        """Of h[row, bs, user, antenna]: the estimate, and if known its error[row, bs, user]."""
        known, error = (h, None) if self._source is None else self._source.see(slot, h)
        if self._source is not None:
            if slot == 0:
                # Zeros stand for the antennas that a smaller BS lacks, and those hear no noise.
                there = np.asarray(h.any(axis=2, keepdims=True))
                self._antennas = there | ~there.any(axis=3, keepdims=True)
            known = known if self._antennas.all() else known * self._antennas
        if self._sounded is None:
            return known, error
        return known * self._sounded[..., None], np.where(
            self._sounded, 0 if error is None else error, self._gain
        )


def _strongest(mean_gain: np.ndarray, count: int, subbands: int) -> np.ndarray:
    """bool [row, bs, user]: a BS's own users, and the others that it hears best over the band."""
    cells, users = mean_gain.shape[1:]
    own = np.arange(cells)[:, None] == np.arange(users) // (users // cells)
    gain = np.where(own, np.inf, mean_gain.reshape(-1, subbands, cells, users).mean(1))
    rank = np.argsort(-gain, axis=-1, kind="stable").argsort(axis=-1)
    return (rank < users // cells + count).repeat(subbands, axis=0)


class Estimates(Estimator):
    """Of an array h[row, slot, bs, user, antenna]."""

    def __init__(self, h: np.ndarray, system: System, draws: Draws) -> None:
        held = Held(h)
        super().__init__(lambda: held.mean_gain, system, draws)
        self._h = h

    def at(self, slot: int) -> tuple[np.ndarray, np.ndarray | None]:
        return self.see(slot, self._h[:, slot])


def as_estimated(h: np.ndarray, system: System) -> np.ndarray:
    """What the BSs would make of these channels, in every slot."""
    estimates = Estimates(h, system, Draws(0, range(len(h))))
    return np.stack([estimates.at(slot)[0] for slot in range(h.shape[1])], axis=1)
