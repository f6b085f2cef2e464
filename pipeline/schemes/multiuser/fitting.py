"""Fitting a multi-user scheme's constants on training data, by coordinate search.

An episode is too costly for the many runs of SPSA. But it has so many users that two runs on the
same channels tell which of two values is the better.
"""

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import TypeVar

import numpy as np

from pipeline.radio.channels import Channels
from pipeline.schemes.multiuser.constants import SolverConstants
from pipeline.settings import System
from pipeline.simulator.scores import Scores, over_users

_TRIAL_BYTES = 1.8e9
"""One trial plays about this many bytes of channels, which is two drops of `+case=multiuser`."""
_MOST_EPISODES, _MOST_SLOTS, _LEAST_SLOTS = 128, 200, 100
_TRIAL_FILES, _MOST_BURSTY_SLOTS, _MOST_BURSTY_EPISODES = 250, 1000, 16
"""Under bursty traffic a trial plays about this many files, within these limits."""
_MOST_STRIDES = 4
_RATE_FLOOR = 0.05
"""This share of the mean rate is added to each user's, so that one starved user decides nothing."""

ConstantsT = TypeVar("ConstantsT", bound=SolverConstants)


def least_bursty_slots(system: System) -> int:
    """The shortest episode that a fit plays under bursty traffic, if the drops are that long."""
    return max(2 * _MOST_SLOTS, 2 * (system.traffic.warm_up_slots or 0))


def fitting_part(training: Channels, system: System) -> Channels:
    """The episodes that a coordinate search plays, again and again."""
    if system.traffic.bursty:
        files_per_slot = system.traffic.files_per_s * training.slot_s * training.n_cells
        slots = round(_TRIAL_FILES / files_per_slot)
        part = training.cut(max(least_bursty_slots(system), min(_MOST_BURSTY_SLOTS, slots)))
        return part[: min(_MOST_BURSTY_EPISODES, max(1, round(slots / part.slots)))]
    slots = int(_TRIAL_BYTES * training.slots / training.episode_bytes)
    part = training.cut(min(_MOST_SLOTS, max(_LEAST_SLOTS, slots)))
    return part[: min(_MOST_EPISODES, max(1, round(slots / part.slots)))]


def fairness(scores: Scores) -> float:
    """The mean log rate of the users, which proportional fairness maximises.

    Under bursty traffic it is the mean log throughput of the files.
    """
    if scores.traffic is not None:
        return float(np.log(scores.merit).mean())
    floor = _RATE_FLOOR * over_users(scores.user_rate)[:, None] + 1e-9
    return float(over_users(np.log(scores.user_rate + floor)).mean())


def coordinate_search(
    start: ConstantsT,
    reached: float,
    strides: Iterable[tuple[str, float]],
    merit: Callable[[ConstantsT], float],
) -> ConstantsT:
    """From a start of merit `reached`, move each constant by its stride for as long as that helps.

    The constant then goes to the top of the parabola through its last three trials, if that is
    better still.
    """
    best = start
    for name, stride in strides:
        tried, top = {0.0: reached}, 0.0

        def moved(
            steps: float, base: ConstantsT = best, name: str = name, by: float = stride
        ) -> ConstantsT:
            return replace(base, **{name: getattr(base, name) * by**steps})

        while abs(top) < _MOST_STRIDES and (new := {top + 1, top - 1} - tried.keys()):
            tried[max(new)] = merit(moved(max(new)))
            top = max(tried, key=tried.__getitem__)
        if abs(top) < _MOST_STRIDES:
            below, above = tried[top] - tried[top - 1], tried[top] - tried[top + 1]
            offset = 0.5 * (below - above) / (below + above + 1e-12)
            if abs(offset) > 0.2:
                tried[top + offset] = merit(moved(top + offset))
        top = max(tried, key=tried.__getitem__)
        reached, best = tried[top], moved(top)
    return best
