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
from scipy.special import softmax

from pipeline.schemes.multiuser.fitting import ConstantsT

ROUNDS, CANDIDATES = 4, 12
_CONTRASTS = helmert(CANDIDATES)
"""[contrast, candidate]: orthonormal rows that each add up to zero."""
_SPREAD = 0.75
"""The RMS distance of a candidate from its round's centre, in strides of each constant."""
_MOVES = np.linspace(-1.25, 1.25, 51)
"""The strides by which one round may move a constant."""
_SWEEPS, _DRAWS = 5, 50

# These describe the belief about the mean log throughput before any trial.
_CURVATURE = 0.012
"""At x it is expected to be less than at the start by half this, times ‖x‖²."""
_EFFECTS = np.array([0.002, 0.004, 0.008, 0.015, 0.03, 0.06, 0.12])
"""Each constant adds a smooth effect, and so do all together. These sizes of it are equally likely.

A few constants matter far more than the rest. With one size for all, their effects would be put
down to the others too.
"""
_REACH = 2.5
"""An effect changes over about so many strides."""
_LEAST_NOISE = 1e-3
"""No merit counts as more exact than this, since the true surface is not quite smooth."""
_DOUBT = 0.4
"""This share of a candidate's distance from the best of its round also counts as noise.

A poor candidate has often gone over a cliff, whose shape would distort the surface near the summit.
"""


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
        centre = _summit(_regression(points, merits, rng), centre)
    return constants_at(centre)


def _perturbations(constants: int, rng: np.random.Generator) -> np.ndarray:
    """[candidate, constant]: random columns of mean 0, as near to orthogonal as they can be."""
    columns = _CONTRASTS.T @ polar(rng.normal(size=(len(_CONTRASTS), constants)))[0]
    return _SPREAD * columns / columns.std(axis=0)


def _regression(
    points: list[np.ndarray], merits: list[np.ndarray], rng: np.random.Generator
) -> Callable[[np.ndarray], np.ndarray]:
    """The posterior mean of the merit at x[point, constant], up to a constant.

    Rounds differ in their luck with the files, so only the contrasts within a round are used.
    """
    tried, within_rounds = np.concatenate(points), block_diag(*[_CONTRASTS] * len(points))
    surprise = np.concatenate([each.mean(1) for each in merits]) - _prior_mean(tried)
    shortfall = np.concatenate([each.mean(1).max() - each.mean(1) for each in merits])
    of_files = np.mean([_variance_of_a_mean(each) for each in merits])
    variance = of_files + _LEAST_NOISE**2 + (_DOUBT * shortfall) ** 2
    noise = (within_rounds * variance) @ within_rounds.T
    parts = within_rounds @ _correlations(tried, tried) @ within_rounds.T
    weights = _posterior_weights(parts, noise, within_rounds @ surprise, rng) @ within_rounds
    return lambda x: _prior_mean(x) + np.matvec(_correlations(x, tried), weights).sum(0)


def _posterior_weights(
    parts: np.ndarray, noise: np.ndarray, seen: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """[part, contrast]: the mean of a² K⁻¹ y, where K = Σ a² parts + noise is the covariance of y.

    The size a of each part is unknown. Gibbs sampling draws one after another, given the others.
    """
    variances, draws = np.full(len(parts), np.median(_EFFECTS) ** 2), []
    covariance = np.tensordot(variances, parts, 1) + noise
    for _ in range(_DRAWS):
        for number, part in enumerate(parts):
            options = covariance + np.multiply.outer(_EFFECTS**2 - variances[number], part)
            misfit = np.linalg.solve(options, seen) @ seen + np.linalg.slogdet(options)[1]
            chosen = rng.choice(len(_EFFECTS), p=softmax(-0.5 * misfit))
            variances[number], covariance = _EFFECTS[chosen] ** 2, options[chosen]
        draws.append(np.outer(variances, np.linalg.solve(covariance, seen)))
    return np.mean(draws[_DRAWS // 5 :], axis=0)


def _variance_of_a_mean(merits: np.ndarray) -> float:
    """The noise in a candidate's mean of merits[candidate, sample], beyond what all share."""
    samples = merits.shape[1]
    return float((_CONTRASTS @ merits).var(axis=1, ddof=1).mean() / samples)


def _prior_mean(x: np.ndarray) -> np.ndarray:
    return -0.5 * _CURVATURE * (x**2).sum(-1)


def _correlations(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """[part, x, y]: those of each constant's own effect, and last that of their joint effect."""
    squares = np.moveaxis((x[:, None] - y) ** 2, -1, 0)
    return np.exp(-0.5 * np.concatenate([squares, squares.sum(0, keepdims=True)]) / _REACH**2)


def _summit(merit: Callable[[np.ndarray], np.ndarray], centre: np.ndarray) -> np.ndarray:
    """The best point within `_MOVES` of the centre, found for one constant after another."""
    best = centre.copy()
    for _ in range(_SWEEPS):
        for constant in range(len(best)):
            line = np.tile(best, (len(_MOVES), 1))
            line[:, constant] = centre[constant] + _MOVES
            best = line[merit(line).argmax()]
    return best
