"""Statistics of user-perceived throughput (UPT), and doubts about an episode's length.

The files of all episodes are pooled. Intervals are over episodes, since the files of one share a
drop and its queues.
"""

from collections.abc import Iterator, Mapping

import numpy as np

from pipeline.report.csv_rows import ResultRow
from pipeline.report.statistics import Estimate, gain, quantile_gain, quantiles, ratio
from pipeline.simulator.scores import Scores
from pipeline.simulator.traffic import MOST_UNFINISHED_SHARE, TrafficResults

_MOST_UNSERVED_SHARE = 0.05
_LIGHT_UTILISATION = 0.3
_LEAST_MBPS = 1.0
"""In a geometric mean a file counts with at least this, as a late one may have got nothing yet."""


def mean_upt(traffic: TrafficResults) -> Estimate:
    return _sampled(ratio(_total(traffic), traffic.files), traffic)


def geomean_upt(traffic: TrafficResults) -> Estimate:
    return _sampled(_exponential(ratio(_log_total(traffic), traffic.files)), traffic)


def upt_quantile(traffic: TrafficResults, level: float) -> Estimate:
    return quantiles(traffic.file_mbps, [level])[0]


def upt_gain(own: TrafficResults, other: TrafficResults) -> Estimate:
    """Both schemes met the same files, so the gain in the sum is the gain in the mean."""
    return _sampled(gain(_total(own), _total(other)), own, other)


def upt_geomean_gain(own: TrafficResults, other: TrafficResults) -> Estimate:
    count = min(len(own.files), len(other.files))
    own, other = own.first(count), other.first(count)
    factor = _exponential(ratio(_log_total(own) - _log_total(other), own.files))
    if factor.value is None:
        return factor
    return _sampled(Estimate(factor.value - 1, factor.ci95), own, other)


def upt_p5_gain(own: TrafficResults, other: TrafficResults) -> Estimate:
    return _sampled(quantile_gain(own.file_mbps, other.file_mbps, 0.05), own, other)


def unfinished_share(traffic: TrafficResults) -> Estimate:
    return _sampled(ratio(traffic.unfinished, traffic.files), traffic)


def upt_cdf(scores: Mapping[str, Scores]) -> Iterator[ResultRow]:
    """Each percentile of each scheme's UPT. There are no rows without files."""
    shares = [percent / 100 for percent in range(101)]
    for name, traffic in _with_files(scores).items():
        for share, upt in zip(shares, quantiles(traffic.file_mbps, shares), strict=True):
            yield {"scheme": name, "share": share, **upt.named("upt_mbps")}


def traffic_warnings(scores: Mapping[str, Scores], load_mbps: float) -> list[str]:
    """Sentences that say which throughputs depend on the episode's length, or do not exist."""
    if all(own.traffic is None for own in scores.values()):
        return []
    load = f"At traffic.load_mbps={load_mbps:g}"
    if not (results := _with_files(scores)):
        return [
            f"{load}, no file arrived after the warm-up, so there is no throughput to report: "
            "raise channel.slots or the load, or lower traffic.file_mb."
        ]
    overloaded = [
        name
        for name, traffic in results.items()
        if _backlog_grew(traffic) and not (traffic.cut_short and _mostly_idle(scores[name]))
    ]
    cut_short = [
        name for name, traffic in results.items() if traffic.cut_short and name not in overloaded
    ]
    warnings = []
    if overloaded:
        warnings.append(
            f"{load}, the network is overloaded under {', '.join(overloaded)}: its queues were "
            "still growing, so throughput depends on the episode's length. Lower the load, or "
            "raise channel.slots to see whether they settle."
        )
    if cut_short:
        warnings.append(
            f"{load}, over {MOST_UNFINISHED_SHARE:.0%} of the files are unfinished under "
            f"{', '.join(cut_short)}, so throughput depends on the episode's length: raise "
            "channel.slots, or lower traffic.file_mb."
        )
    return warnings


def _mostly_idle(scores: Scores) -> bool:
    """Whether the BSs have so much room that queues grow only because files outlast the episode."""
    return scores.utilisation is not None and bool(scores.utilisation.mean() < _LIGHT_UTILISATION)


def _backlog_grew(traffic: TrafficResults) -> bool:
    """Whether the queues grew by a real share of the load, and by more than chance explains.

    In a steady network they are as long at the end as after the warm-up, give or take about the
    root of the number of files in them.
    """
    unserved = 1 - traffic.served_mbps.sum() / traffic.offered_mbps.sum()
    chance = 3 * np.sqrt(max(1, traffic.unfinished.sum()))
    return bool(unserved > _MOST_UNSERVED_SHARE and unserved * traffic.files.sum() > chance)


def _sampled(estimate: Estimate, *results: TrafficResults) -> Estimate:
    """An interval takes files in at least two episodes."""
    enough = all(np.count_nonzero(each.files) > 1 for each in results)
    return estimate if enough else Estimate(estimate.value, None)


def _with_files(scores: Mapping[str, Scores]) -> dict[str, TrafficResults]:
    return {name: s.traffic for name, s in scores.items() if s.traffic and s.traffic.files.any()}


def _total(traffic: TrafficResults) -> np.ndarray:
    return np.nansum(traffic.file_mbps.astype(float), axis=1)


def _log_total(traffic: TrafficResults) -> np.ndarray:
    return np.nansum(np.log(traffic.file_mbps.astype(float).clip(_LEAST_MBPS)), axis=1)


def _exponential(log: Estimate) -> Estimate:
    """exp of an estimate, with its interval by the delta method."""
    if log.value is None:
        return log
    value = float(np.exp(log.value))
    return Estimate(value, None if log.ci95 is None else value * log.ci95)
