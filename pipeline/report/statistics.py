"""Means, paired comparisons and their 95% intervals.

The episode is the unit of sampling: users and slots of one episode share a drop, and are not
independent. A value that the data leave undefined is None, which JSON can hold and NaN is not.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy.special import stdtrit

from pipeline.errors import require
from pipeline.schemes.scores import Scores

REFERENCE = "max_slnr"
SILENCED_RATE = 0.01
"""A user under this many bit/s/Hz is silenced. WMMSE only approaches zero power."""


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
    """Quantiles of user_rate[episode, user] over all users.

    The intervals are Woodruff's: that of the share of users below each, mapped back to rates.
    """
    ordered = np.sort(user_rate, axis=None)
    values = np.quantile(ordered, levels)
    if len(user_rate) == 1:
        return [Estimate(float(value), None) for value in values]
    spread = np.array([mean((user_rate <= value).mean(axis=1)).ci95 for value in values])
    low, high = np.quantile(ordered, np.clip([levels - spread, levels + spread], 0, 1))
    return list(map(Estimate, values.tolist(), ((high - low) / 2).tolist()))


def first(scores: Scores, count: int) -> Scores:
    """The rates of the first `count` episodes."""
    return replace(
        scores,
        slot_rate=scores.slot_rate[:count],
        user_rate=scores.user_rate[:count],
        beams=None,
        slot_user_rate=None,
    )


def summarise(scores: Scores, reference: Scores) -> dict[str, Any]:
    """One scheme's entry of metrics.json, with gains over the reference on the same episodes."""
    episodes = len(scores.slot_rate)
    require(
        0 < episodes <= len(reference.slot_rate),
        f"A scheme has {episodes} episodes and its reference {len(reference.slot_rate)}: "
        "score the reference on all of the scheme's.",
    )
    settled, geomean = scores.settled, _geomean(scores)
    return {
        **mean(settled).named("rate"),
        **gain(settled, reference.settled).named("gain"),
        **gain(scores.first_round, reference.first_round).named("gain_first_round"),
        "bits_per_slot": float(scores.bits.mean()),
        "bits_per_slot_unicast": float(scores.bits_unicast.mean()),
        "bits_per_bs": float(scores.bits.mean() / scores.n_cells),
        **mean(settled * scores.n_cells).named("sum_rate"),
        **mean(geomean).named("rate_geomean"),
        **gain(geomean, _geomean(reference)).named("gain_geomean"),
        **quantiles(scores.user_rate, [0.05])[0].named("rate_p5"),
        **mean(_jain(scores)).named("jain"),
        "silenced": float((scores.user_rate < SILENCED_RATE).mean()),
        "episodes": episodes,
    }


def summarise_all(scores: Mapping[str, Scores]) -> dict[str, dict[str, Any]]:
    """All of metrics.json. If `wmmse` was scored, each scheme is also compared on its episodes."""
    require(REFERENCE in scores, f"Gains are over {REFERENCE}: score it too.")
    reference = scores[REFERENCE]
    metrics = {name: summarise(scores[name], reference) for name in scores}
    if "wmmse" in scores:
        wmmse = scores["wmmse"].settled
        for name, entry in metrics.items():
            settled = scores[name].settled[: len(wmmse)]
            entry |= gain(settled, reference.settled).named("gain_on_wmmse_episodes")
            entry |= ratio(settled, wmmse).named("share_of_wmmse")
    return metrics


def _paired(samples: np.ndarray, others: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    count = min(len(samples), len(others))
    return samples[:count].astype(np.float64), others[:count].astype(np.float64)


def _geomean(scores: Scores) -> np.ndarray:
    """[episode]: zero if any user's rate is."""
    with np.errstate(divide="ignore"):
        return np.exp(np.log(scores.user_rate, dtype=np.float64).mean(axis=1))


def _jain(scores: Scores) -> np.ndarray:
    """[episode]: (Σ r)² / (n Σ r²), and 1 where all rates are equal at zero."""
    rates = scores.user_rate.astype(np.float64)
    power = (rates**2).mean(axis=1)
    return np.divide(rates.mean(axis=1) ** 2, power, out=np.ones(len(rates)), where=power > 0)
