"""Fitting the Wiener filter that `csi_filter` asks for, on training data."""

from dataclasses import dataclass, fields

import numpy as np

from pipeline.errors import InputError
from pipeline.radio.channels import MAX_EPISODE_BYTES, Channels
from pipeline.settings import System
from pipeline.simulator.knowledge.sounding.pilot_filter import PilotFilter
from pipeline.simulator.knowledge.sounding.prediction import Predictor, unit_series
from pipeline.simulator.receiver import Receivers

_FIT_LINKS = 10_000
_FIT_SLOTS = 100


@dataclass(kw_only=True)
class FilteredSystem(System):
    """The conditions, together with their fitted filter."""

    wiener: Predictor | PilotFilter

    @classmethod
    def of(cls, system: System, wiener: Predictor | PilotFilter) -> "FilteredSystem":
        return cls(
            **{each.name: getattr(system, each.name) for each in fields(System)}, wiener=wiener
        )


def _fitting_part(training: Channels) -> Channels:
    links = training.n_cells**2 * training.users_per_cell * training.subcarriers
    return training[: max(1, _FIT_LINKS // links)].cut(_FIT_SLOTS)


def fitting_sample(training: Channels) -> np.ndarray:
    """h[episode, slot, bs, user, antenna]: enough of the training data to fit a predictor."""
    return _fitting_part(training).read()


def _sounded_series(training: Channels, system: System) -> np.ndarray:
    """The `unit_series` of the channels, as users sound them through their combiners."""
    part = _fitting_part(training)
    if part.user_antennas == 1 and part.episode_bytes <= MAX_EPISODE_BYTES:
        return unit_series(part.read())
    shape = len(part.rows), 1, part.n_cells * part.users_per_cell, part.user_antennas
    fading, receivers = part.fading(), Receivers(system, np.ones(part.n_cells), shape)
    slots = [receivers.sound_all(t, fading.at(t))[..., :2].copy() for t in range(part.slots)]
    return unit_series(np.stack(slots, axis=1))


def with_filter(system: System, training: Channels | None) -> System:
    """The system, with the filter that `csi_filter` asks for fitted on these channels."""
    if not system.needs_filter or isinstance(system, FilteredSystem):
        return system
    if not training:
        raise InputError("csi_filter is fitted on training data: pass training=<other episodes>.")
    series = _sounded_series(training, system)
    if system.by_pilots:
        return FilteredSystem.of(system, PilotFilter.fit(series, system.sounding.period_slots))
    assert system.csi_error_db is not None
    return FilteredSystem.of(system, Predictor.fit(series, 10 ** (system.csi_error_db / 10)))
