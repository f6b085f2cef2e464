"""Means, paired comparisons and their 95% intervals.

The episode is the unit of sampling: users and slots of one episode share a drop, and are not
independent. A value that the data leave undefined is None, which JSON can hold and NaN is not.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

_LEAST_DISTINCT_SHARE = 0.75
"""A quantile has a slope only if this share of the values around it are distinct."""
_SPIRAL_POINTS = 4000
_GOLDEN_ANGLE = np.pi * (3 - np.sqrt(5))


class Estimate(NamedTuple):
    """A value and the half-width of its 95% interval."""

    value: float | None
    ci95: float | None

    def named(self, key: str) -> dict[str, float | None]:
        """As the entries `key` and `key_ci95`."""
        return {key: self.value, f"{key}_ci95": self.ci95}


def mean(samples: np.ndarray) -> Estimate:
    """The mean of samples[episode], ± t s / √n."""
    samples, n = samples.astype(np.float64), len(samples)
    if not np.isfinite(samples).all():
        return Estimate(None, None)
    half = float(stdtrit(n - 1, 0.975) * samples.std(ddof=1) / np.sqrt(n)) if n > 1 else None
    return Estimate(float(samples.mean()), half)


def difference(samples: np.ndarray, others: np.ndarray) -> Estimate:
    """The mean of x − y, over the first episodes that both have."""
    x, y = _paired(samples, others)
    return mean(x - y)


def ratio(samples: np.ndarray, others: np.ndarray) -> Estimate:
    """r = mean(x) / mean(y), paired likewise. By the delta method, its error is (x − r y) / ȳ."""
    x, y = _paired(samples, others)
    if not (y.mean() > 0 and np.isfinite(x).all()):
        return Estimate(None, None)
    value = float(x.mean() / y.mean())
    return Estimate(value, mean((x - value * y) / y.mean()).ci95)


def gain(samples: np.ndarray, others: np.ndarray) -> Estimate:
    """mean(x) / mean(y) − 1, paired likewise."""
    x, y = _paired(samples, others)
    return ratio(x - y, y)


def quantiles(user_rate: np.ndarray, levels: Sequence[float]) -> list[Estimate]:
    """Quantiles of user_rate[episode, user] over all users. NaN is no user.

    The intervals are Woodruff's: that of the share of users below each, mapped back to rates.
    A positive value that several users share often lies at one end of that interval, so it gets the
    distance to the farther end as its half-width.
    """
    ordered = np.sort(user_rate[np.isfinite(user_rate)])
    if len(ordered) == 0:
        return [Estimate(None, None)] * len(levels)
    values = np.quantile(ordered, levels)
    users = np.isfinite(user_rate).sum(axis=1)
    if np.count_nonzero(users) == 1:
        return [Estimate(float(value), None) for value in values]
    spread = np.array([ratio((user_rate <= value).sum(axis=1), users).ci95 for value in values])
    low, high = np.quantile(ordered, np.clip([levels - spread, levels + spread], 0, 1))
    tied = np.searchsorted(ordered, values, "right") - np.searchsorted(ordered, values) > 1
    half = np.where(tied & (values > 0), np.maximum(values - low, high - values), (high - low) / 2)
    return list(map(Estimate, values.tolist(), half.tolist()))


def quantile_gain(user_rate: np.ndarray, others: np.ndarray, level: float) -> Estimate:
    """The gain in a quantile of user_rate[episode, user], over the first episodes that both have.

    An episode moves a quantile by its share of users below it, times the slope of the quantiles
    there (Bahadur's representation). Those moves are paired like any other samples. Where there is
    no slope to measure, the interval follows the quantiles' steps.
    """
    pair = _paired(user_rate, others)
    if not all(np.isfinite(rates).any() for rates in pair):
        return Estimate(None, None)
    own, other = (_Quantile(rates, level) for rates in pair)
    if not other.value > 0:
        return Estimate(None, None)
    estimate = gain(own.by_episode(), other.by_episode())
    if estimate.ci95 is None or not (own.moves_in_steps() or other.moves_in_steps()):
        return estimate
    return Estimate(estimate.value, _stepwise_ci95(own, other))


class _Quantile:
    """A quantile of user_rate[episode, user], and what its error depends on."""

    def __init__(self, user_rate: np.ndarray, level: float) -> None:
        self._ordered, self._level = np.sort(user_rate[np.isfinite(user_rate)]), level
        levels = level / 2, level, 3 * level / 2
        self._low, self.value, self._high = np.quantile(self._ordered, levels)
        users, below = np.isfinite(user_rate).sum(axis=1), (user_rate <= self.value).sum(axis=1)
        self.excess = (below - users * below.sum() / users.sum()) / users.mean()
        """[episode]: its part in the error of the share of users who are not above the value."""

    def by_episode(self) -> np.ndarray:
        """Samples whose mean is the quantile, and has its error if there is a slope."""
        return self.value - (self._high - self._low) / self._level * self.excess

    def moves_in_steps(self) -> bool:
        """Whether the values nearby repeat, as they do when files take a few whole slots."""
        ordered = self._ordered[self._ordered > 0]
        near = ordered[(ordered >= self._low) & (ordered <= self._high)]
        return len(np.unique(near)) < _LEAST_DISTINCT_SHARE * len(near)

    def moved(self, errors: np.ndarray) -> np.ndarray:
        """The quantile under each of these errors of its share."""
        return np.interp(self._level + errors, np.linspace(0, 1, len(self._ordered)), self._ordered)


def _stepwise_ci95(own: _Quantile, other: _Quantile) -> float:
    """Woodruff's interval for a ratio, which maps the errors of both shares back to rates."""
    own_errors, other_errors = _errors_of_means(own.excess, other.excess)
    own_rates, other_rates = own.moved(own_errors), other.moved(other_errors)
    # The floor keeps the ratio's change finite where the other scheme might get nothing.
    divisor = np.maximum(other_rates, other.value / 2)
    change = (own_rates - own.value / other.value * other_rates) / divisor
    return float(np.quantile(np.abs(change), 0.95, method="higher"))


def _errors_of_means(x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Equally likely errors of the means of the paired, centred samples x and y.

    They are a bivariate t distribution, on a sunflower's spiral in place of random draws.
    """
    freedom, points = len(x) - 1, np.arange(_SPIRAL_POINTS) + 0.5
    radius = np.sqrt(freedom * ((points / _SPIRAL_POINTS) ** (-2 / freedom) - 1))
    angle, scale = _GOLDEN_ANGLE * points, np.sqrt((x @ x) * (y @ y))
    # Two projections of a round distribution have the cosine of their angle as their correlation.
    between = np.arccos(np.clip(x @ y / scale, -1, 1)) if scale else 0.0
    x_error, y_error = (np.sqrt(each @ each / (freedom * len(each))) for each in (x, y))
    return x_error * radius * np.cos(angle), y_error * radius * np.cos(angle + between)


def _paired(samples: np.ndarray, others: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    count = min(len(samples), len(others))
    return samples[:count].astype(np.float64), others[:count].astype(np.float64)
