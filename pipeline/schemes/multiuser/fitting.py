"""Fitting a multi-user scheme's constants on training data, one at a time.

An episode is too costly for the many runs of `spsa_maximise`, but has so many users that two runs
on the same channels tell which constant is the better.
"""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from pipeline.radio.channels import Channels
from pipeline.simulator.scores import Scores, over_users

Constants = dict[str, float]

_TRIAL_BYTES = 1.8e9
"""Of channels in one trial: two drops of `+case=multiuser`."""
_MOST_EPISODES, _MOST_SLOTS, _LEAST_SLOTS = 128, 200, 100
_MOST_STRIDES = 4
_RATE_FLOOR = 0.05
"""Of the mean rate. It keeps one user who is never served from deciding it all."""


class Knob(NamedTuple):
    """A positive constant. Its starting values were chosen on validation data."""

    ideal: float
    """For Shannon's rates and exact channels."""
    impaired: float
    """For an NR link and noisy pilots."""
    stride: float = 1.0
    """The factor by which the fit tries it up and down. At 1 it is not fitted."""


def fitting_part(training: Channels) -> Channels:
    """The episodes that a fit plays, again and again."""
    slots = int(_TRIAL_BYTES * training.slots / training.episode_bytes)
    part = training.cut(min(_MOST_SLOTS, max(_LEAST_SLOTS, slots)))
    return part[: min(_MOST_EPISODES, max(1, round(slots / part.slots)))]


def fairness(scores: Scores) -> float:
    """The mean log rate of the users, which proportional fairness maximises."""
    floor = _RATE_FLOOR * over_users(scores.user_rate)[:, None] + 1e-9
    return float(over_users(np.log(scores.user_rate + floor)).mean())


def best_constants(
    starts: Iterable[Constants], strides: Constants, merit: Callable[[Constants], float]
) -> Constants:
    """From the best start, move each constant by its stride for as long as that helps.

    It then goes to the top of the parabola through the last three trials, if that is better yet.
    """
    reached, best = max(((merit(start), start) for start in starts), key=lambda pair: pair[0])
    for name, stride in strides.items():
        tried, top = {0.0: reached}, 0.0

        def moved(
            strides: float, base: Constants = best, name: str = name, by: float = stride
        ) -> Constants:
            return base | {name: base[name] * by**strides}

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
