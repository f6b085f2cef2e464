"""Means, paired comparisons and their 95% intervals.

The episode is the unit of sampling: users and slots of one episode share a drop, and are not
independent. A value that the data leave undefined is None, which JSON can hold and NaN is not.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit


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
    return list(map(Estimate, values.tolist(), ((high - low) / 2).tolist()))


def quantile_gain(user_rate: np.ndarray, others: np.ndarray, level: float) -> Estimate:
    """The gain in a quantile of user_rate[episode, user], over the first episodes that both have.

    An episode moves a quantile by its share of users below it, times the slope of the quantiles
    there (Bahadur's representation). Those moves are paired like any other samples.
    """

    def by_episode(rates: np.ndarray) -> np.ndarray:
        low, value, high = np.nanquantile(rates, [level / 2, level, 3 * level / 2])
        users, below = np.isfinite(rates).sum(axis=1), (rates <= value).sum(axis=1)
        return (
            value
            - (high - low) / level * (below - users * below.sum() / users.sum()) / users.mean()
        )

    pair = _paired(user_rate, others)
    return gain(*map(by_episode, pair)) if np.isfinite(pair[1]).any() else Estimate(None, None)


def _paired(samples: np.ndarray, others: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    count = min(len(samples), len(others))
    return samples[:count].astype(np.float64), others[:count].astype(np.float64)
