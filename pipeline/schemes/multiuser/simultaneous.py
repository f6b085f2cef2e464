"""A search that moves all constants at once, for merits that are too noisy to compare in pairs.

In each round some candidates, with every constant perturbed, play the same drops and files. So each
file tells of every constant, where a coordinate search would spend it on one. A Gaussian process is
fitted to the merits of all rounds, and the next round is centred on its summit. It starts from the
belief that the starting constants are the best, and so moves them only as far as the evidence goes.

A point x counts each constant's strides from its start: the constant is start · stride^x.
"""

from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np
from scipy.linalg import block_diag, helmert, polar

from pipeline.schemes.multiuser.fitting import ConstantsT

ROUNDS, CANDIDATES = 4, 12
_CONTRASTS = helmert(CANDIDATES)
"""[contrast, candidate]: orthonormal rows that each add up to zero."""
_SPREAD = 0.75
"""The RMS distance of a candidate from its round's centre, in strides of each constant."""
_MOVES = np.linspace(-1.25, 1.25, 51)
"""The strides by which one round may move a constant."""
_SWEEPS = 5

# These describe the belief about the mean log throughput before any trial.
_CURVATURE = 0.015
"""At x it is expected to be less than at the start by half this, times ‖x‖²."""
_OWN_EFFECT, _OWN_STRIDES = 0.04, 2.5
"""Each constant adds a smooth effect of about this size, which changes over so many strides."""
_JOINT_EFFECT, _JOINT_STRIDES = 0.04, 3.0
"""The same for what the constants do together."""
_LEAST_NOISE = 1e-3
"""No merit counts as more exact than this, since the true surface is not quite smooth."""


def simultaneous_search(
    start: ConstantsT,
    strides: Mapping[str, float],
    play: Callable[[int, list[ConstantsT]], np.ndarray],
    rng: np.random.Generator,
) -> ConstantsT:
    """Return the constants of the best merit, given the stride of each one that may move.

    `play(round, candidates)` gives merits[candidate, sample]. All candidates of a round meet the
    same samples, which are independent of each other and of those of other rounds.
    """

    def constants_at(x: np.ndarray) -> ConstantsT:
        factors = {name: strides[name] ** float(own) for name, own in zip(strides, x, strict=True)}
        return replace(start, **{name: getattr(start, name) * by for name, by in factors.items()})

    if not strides:
        return start
    centre, points, merits = np.zeros(len(strides)), [], []
    for number in range(ROUNDS):
        points.append(centre + _perturbations(len(strides), rng))
        merits.append(play(number, [constants_at(x) for x in points[-1]]))
        centre = _summit(_regression(points, merits), centre)
    return constants_at(centre)


def _perturbations(constants: int, rng: np.random.Generator) -> np.ndarray:
    """[candidate, constant]: random columns of mean 0, as near to orthogonal as they can be."""
    columns = _CONTRASTS.T @ polar(rng.normal(size=(len(_CONTRASTS), constants)))[0]
    return _SPREAD * columns / columns.std(axis=0)


def _regression(
    points: list[np.ndarray], merits: list[np.ndarray]
) -> Callable[[np.ndarray], np.ndarray]:
    """The posterior mean of the merit at x[point, constant], up to a constant.

    Rounds differ in their luck with the files, so only the contrasts within a round are used.
    """
    tried, within_rounds = np.concatenate(points), block_diag(*[_CONTRASTS] * len(points))
    surprise = np.concatenate([each.mean(1) for each in merits]) - _prior_mean(tried)
    noise = _LEAST_NOISE**2 + np.mean([_variance_of_a_mean(each) for each in merits])
    covariance = within_rounds @ _prior_covariance(tried, tried) @ within_rounds.T
    covariance += noise * np.eye(len(covariance))
    weights = within_rounds.T @ np.linalg.solve(covariance, within_rounds @ surprise)
    return lambda x: _prior_mean(x) + _prior_covariance(x, tried) @ weights


def _variance_of_a_mean(merits: np.ndarray) -> float:
    """The noise in a candidate's mean of merits[candidate, sample], beyond what all share."""
    samples = merits.shape[1]
    return float((_CONTRASTS @ merits).var(axis=1, ddof=1).mean() / samples)


def _prior_mean(x: np.ndarray) -> np.ndarray:
    return -0.5 * _CURVATURE * (x**2).sum(-1)


def _prior_covariance(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    squares = (x[:, None] - y) ** 2
    own = _OWN_EFFECT**2 * np.exp(-0.5 * squares / _OWN_STRIDES**2).sum(-1)
    return own + _JOINT_EFFECT**2 * np.exp(-0.5 * squares.sum(-1) / _JOINT_STRIDES**2)


def _summit(merit: Callable[[np.ndarray], np.ndarray], centre: np.ndarray) -> np.ndarray:
    """The best point within `_MOVES` of the centre, found for one constant after another."""
    best = centre.copy()
    for _ in range(_SWEEPS):
        for constant in range(len(best)):
            line = np.tile(best, (len(_MOVES), 1))
            line[:, constant] = centre[constant] + _MOVES
            best = line[merit(line).argmax()]
    return best
