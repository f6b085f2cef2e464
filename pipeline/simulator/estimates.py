"""What a BS measures in place of the truth: channel estimates, and its user's report."""

from dataclasses import dataclass, fields

import numpy as np

from pipeline.errors import InputError, require
from pipeline.radio.channels import Channels
from pipeline.radio.draws import Draws
from pipeline.settings import System
from pipeline.simulator.prediction import Past, Predictor, unit_series

_FIT_LINKS = 10_000
_FIT_SLOTS = 100


@dataclass(kw_only=True)
class _Filtered(System):
    predictor: Predictor


def fitting_sample(training: Channels) -> np.ndarray:
    """h[episode, slot, bs, user, antenna]: enough of the training data to fit a predictor."""
    links = training.n_cells**2 * training.users_per_cell * training.subcarriers
    return training[: max(1, _FIT_LINKS // links)].cut(_FIT_SLOTS).read()


def with_filter(system: System, training: Channels | None) -> System:
    """The system, with the filter that `csi_filter` asks for fitted on these channels."""
    if not system.csi_filter or system.csi_error_db is None or isinstance(system, _Filtered):
        return system
    if not training:
        raise InputError("csi_filter is fitted on training data: pass training=<other episodes>.")
    predictor = Predictor.fit(
        unit_series(fitting_sample(training)), 10 ** (system.csi_error_db / 10)
    )
    settings = {each.name: getattr(system, each.name) for each in fields(System)}
    return _Filtered(**settings, predictor=predictor)


class Estimates:
    """Each slot's channel estimates: the truth plus fresh noise in proportion to each link's gain.

    The filter is Wiener's. With y the raw estimate, σ² its noise and s² the variance of y about
    its prediction ŷ from earlier slots, it gives y − (σ² / s²) (y − ŷ), whose error has variance
    σ² (1 − σ² / s²). A BS takes a link's gain from its own estimates so far.
    """

    def __init__(self, h: np.ndarray, system: System, draws: Draws) -> None:
        self._h, self._draws = h, draws
        self._spread = self._predictor = None
        if system.csi_error_db is not None:
            mean_gain = (np.abs(h) ** 2).mean(axis=(1, -1))[..., None]
            self._spread = np.sqrt(mean_gain) * 10 ** (system.csi_error_db / 20)
            self._noise = 10 ** (system.csi_error_db / 10)
            require(
                isinstance(system, _Filtered) or not system.csi_filter, "csi_filter is not fitted."
            )
        if isinstance(system, _Filtered):
            self._predictor, self._past = system.predictor, Past(system.predictor.order, h[:, 0])
            self._gain_sum = np.zeros(h[:, 0, ..., 0].shape, np.float32)

    def at(self, slot: int) -> tuple[np.ndarray, np.ndarray | None]:
        """h[episode, bs, user, antenna], and with the filter its error[episode, bs, user]."""
        known = self._h[:, slot]
        if self._spread is not None:
            known = known + self._spread * self._draws.complex_normal(
                f"csi {slot}", known.shape[1:]
            )
        if self._predictor is None:
            return known, None
        count = min(slot, self._predictor.order)
        surprise = known - self._past.weighted(self._predictor.weights[count])
        self._past.add(known)
        self._gain_sum += (np.abs(known) ** 2).mean(-1)
        share = min(1.0, self._noise / float(self._predictor.variance[count]))
        error = self._gain_sum * (self._noise * (1 - share) / (1 + self._noise) / (slot + 1))
        return known - share * surprise, error


def as_estimated(h: np.ndarray, system: System) -> np.ndarray:
    """What the BSs would make of these channels, in every slot."""
    estimates = Estimates(h, system, Draws(0, range(len(h))))
    return np.stack([estimates.at(slot)[0] for slot in range(h.shape[1])], axis=1)


def quantised(reports: np.ndarray, step_db: float) -> np.ndarray:
    """Powers rounded to whole steps in dB."""
    return 10 ** (np.round(10 * np.log10(reports) / step_db) * step_db / 10)
