"""The table of metrics: how each is measured, named and printed."""

from collections import ChainMap
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass
from functools import partial
from operator import attrgetter
from typing import Any

import numpy as np

from pipeline.errors import require
from pipeline.report import traffic
from pipeline.report.csv_rows import missing
from pipeline.report.statistics import Estimate, gain, mean, quantile_gain, quantiles, ratio
from pipeline.schemes.table import LOCAL, MULTI_USER_LOCAL, REFERENCE, SCHEMES
from pipeline.simulator.scores import Scores, over_users
from pipeline.simulator.traffic import TrafficResults

SILENCED_RATE = 0.01
"""A user under this many bit/s/Hz is silenced. WMMSE only approaches zero power."""
UNDEFINED = "n/a"
_RATE, _MBPS = "bit/s/Hz", "Mbit/s"
_REFERENCE, _LOCAL = "the reference", "the best without bits"
"""Roles that a metric may be `against`, besides schemes by name."""


@dataclass(frozen=True)
class Quantity:
    """A metric's name, its unit, and the format of its values in that unit."""

    name: str
    unit: str = ""
    form: str = ".2f"
    measure: Callable[..., Estimate | float | None] | None = None
    """Takes a scheme's scores, then those of each in `against`. None leaves the metric out."""
    against: tuple[str, ...] = ()
    """The metric is left out unless all of these were scored."""
    column: str = ""
    """Its heading in the table of schemes, if it is shown there."""

    @property
    def factor(self) -> int:
        return 100 if self.unit == "%" else 1

    @property
    def label(self) -> str:
        return f"{self.name} ({self.unit})" if self.unit else self.name

    def text(self, value: float | None, ci95: float | None = None) -> str:
        """As `+7.7 ± 0.3%`."""
        if value is None or missing(value):
            return UNDEFINED
        text = format(value * self.factor, self.form)
        if self.form.startswith(","):
            text = text.rstrip("0").rstrip(".")
        if ci95 is not None and ci95 > 0:
            text += f" ± {ci95 * self.factor:{self.form.lstrip('+')}}"
        return f"{text}%" if self.unit == "%" else text


def geomean(scores: Scores) -> np.ndarray:
    """[episode]: the geometric mean of the users' rates, which is zero if any of them is."""
    with np.errstate(divide="ignore"):
        return np.exp(over_users(np.log(scores.user_rate, dtype=np.float64)))


def _jain(scores: Scores) -> np.ndarray:
    """[episode]: (Σ r)² / (n Σ r²), and 1 where all rates are equal at zero."""
    rates = scores.user_rate.astype(np.float64)
    power = over_users(rates**2)
    return np.divide(over_users(rates) ** 2, power, out=np.ones(len(rates)), where=power > 0)


def _gain(
    name: str, of: Callable[[Scores], np.ndarray], column: str = "", over: str = _REFERENCE
) -> Quantity:
    """The gain in a figure that each episode has."""
    return Quantity(name, "%", "+.1f", lambda s, r: gain(of(s), of(r)), (over,), column)


def _gain_p5(name: str, over: str) -> Quantity:
    return Quantity(
        name, "%", "+.1f", lambda s, r: quantile_gain(s.user_rate, r.user_rate, 0.05), (over,)
    )


def _count(name: str, of: Callable[[Scores], float], column: str = "") -> Quantity:
    return Quantity(name, "", ",.1f", of, column=column)


def _p5(scores: Scores) -> Estimate:
    return quantiles(scores.user_rate, [0.05])[0]


def _silenced(scores: Scores) -> float:
    return float((scores.user_rate < SILENCED_RATE).sum() / np.isfinite(scores.user_rate).sum())


def _gain_as_wmmse(own: Scores, reference: Scores, wmmse: Scores) -> Estimate:
    return gain(own.settled[: len(wmmse.slot_rate)], reference.settled)


def _gap_closed(
    own: Scores,
    floor: Scores,
    ceiling: Scores,
    of: Callable[[Scores], np.ndarray] = attrgetter("settled"),
) -> Estimate:
    """The share of the ceiling's lead over the floor that a scheme has."""
    mine, low, top = (of(s)[: len(ceiling.slot_rate)] for s in (own, floor, ceiling))
    return ratio(mine - low[: len(mine)], top - low)


def _of(field: str, measure: Callable[..., Any] = mean) -> Callable[..., Any]:
    """A measure of an optional field of the scores. It leaves its metric out where that is None."""

    def measured(*scores: Scores) -> Any:
        values = [getattr(each, field) for each in scores]
        return None if any(value is None for value in values) else measure(*values)

    return measured


def _mbps(name: str, measure: Callable[[TrafficResults], Estimate]) -> Quantity:
    return Quantity(name, _MBPS, ".1f", _of("traffic", measure))


def _upt_gain(name: str, measure: Callable[..., Estimate], over: str = _REFERENCE) -> Quantity:
    return Quantity(name, "%", "+.1f", _of("traffic", measure), (over,))


def _cell_efficiency(scores: Scores) -> Estimate | None:
    if scores.efficiency is None:
        return None
    per_cell = np.nansum(scores.user_rate.astype(float), axis=1) / scores.n_cells
    return mean(scores.efficiency * per_cell)


def _user_efficiency_p5(scores: Scores) -> Estimate | None:
    if scores.efficiency is None:
        return None
    return quantiles(scores.efficiency * scores.user_rate, [0.05])[0]


def _bler(scores: Scores) -> Estimate | None:
    return None if scores.blocks is None else ratio(scores.blocks[:, 1], scores.blocks[:, 0])


METRICS = {
    "rate": Quantity("Rate per cell", _RATE, ".2f", lambda s: mean(s.settled), column="Rate"),
    "gain": _gain("Gain over Max-SLNR", lambda s: s.settled, "Gain"),
    "gain_over_local": _gain("Gain over local pricing", lambda s: s.settled, "Over local", _LOCAL),
    "gain_first_round": _gain("Gain after the first round", lambda s: s.first_round, "First round"),
    "gain_first_round_mean": _gain("Mean gain in the first round", lambda s: s.first_round_mean),
    "sum_rate": Quantity("Sum rate", _RATE, ".2f", lambda s: mean(s.settled * s.n_cells)),
    "rate_geomean": Quantity("Geometric-mean rate", _RATE, ".3f", lambda s: mean(geomean(s))),
    "gain_geomean": _gain("Geometric-mean gain", geomean),
    "gain_geomean_over_local": _gain("Geometric-mean gain over local pricing", geomean, "", _LOCAL),
    "rate_p5": Quantity("5th-percentile rate", _RATE, ".3f", _p5, column="5th pct."),
    "gain_p5": _gain_p5("5th-percentile gain", _REFERENCE),
    "gain_p5_over_local": _gain_p5("5th-percentile gain over local pricing", _LOCAL),
    "jain": Quantity("Jain's index", "", ".3f", lambda s: mean(_jain(s)), column="Jain"),
    "silenced": Quantity("Silenced users", "%", ".1f", _silenced, column="Silenced"),
    "streams": Quantity("Streams per cell", "", ".1f", _of("streams"), column="Streams"),
    "bler": Quantity("Block error rate", "%", ".1f", _bler, column="BLER"),
    "bits_per_slot": _count("Backhaul bits per slot", lambda s: s.bits.mean(), "Bits"),
    "bits_per_slot_unicast": _count(
        "Unicast bits per slot", lambda s: s.bits_unicast.mean(), "Unicast"
    ),
    "bits_per_bs": Quantity(
        "Bits per BS and slot", "", ",.2f", lambda s: s.bits.mean() / s.n_cells
    ),
    "bit_rate_per_bs": Quantity("Backhaul per BS", "bit/s", ",.1f"),
    "episodes": _count("Episodes", lambda s: len(s.slot_rate), "Episodes"),
    "gain_on_wmmse_episodes": Quantity(
        "Gain on WMMSE's episodes", "%", "+.1f", _gain_as_wmmse, (_REFERENCE, "wmmse")
    ),
    "share_of_wmmse": Quantity(
        "Share of WMMSE's rate", "%", ".1f", lambda s, w: ratio(s.settled, w.settled), ("wmmse",)
    ),
    "gain_over_wmmse": Quantity(
        "Gain over WMMSE", "%", "+.1f", lambda s, w: gain(s.settled, w.settled), ("wmmse",)
    ),
    "gap_closed": Quantity(
        "Gap to the best WMMSE closed", "%", ".0f", _gap_closed, (_REFERENCE, "wmmse_best")
    ),
    "gap_closed_wmmse": Quantity(
        "Gap to WMMSE closed", "%", ".0f", _gap_closed, (_REFERENCE, "wmmse")
    ),
    "gap_closed_geomean": Quantity(
        "Share of centralised WMMSE's gain",
        "%",
        ".0f",
        partial(_gap_closed, of=geomean),
        (MULTI_USER_LOCAL, "mu_wmmse"),
    ),
    "upt_mean_mbps": _mbps("Mean throughput", traffic.mean_upt),
    "upt_geomean_mbps": _mbps("Geometric-mean throughput", traffic.geomean_upt),
    "upt_median_mbps": _mbps("Median throughput", partial(traffic.upt_quantile, level=0.5)),
    "upt_p5_mbps": _mbps("5th-percentile throughput", partial(traffic.upt_quantile, level=0.05)),
    "gain_upt": _upt_gain("Mean throughput gain over Max-SLNR", traffic.upt_gain),
    "gain_upt_geomean": _upt_gain(
        "Geometric-mean throughput gain over Max-SLNR", traffic.upt_geomean_gain
    ),
    "gain_upt_p5": _upt_gain("5th-percentile throughput gain over Max-SLNR", traffic.upt_p5_gain),
    "gain_upt_over_local": _upt_gain(
        "Mean throughput gain over local pricing", traffic.upt_gain, _LOCAL
    ),
    "gain_upt_p5_over_local": _upt_gain(
        "5th-percentile throughput gain over local pricing", traffic.upt_p5_gain, _LOCAL
    ),
    "offered_mbps": _mbps("Offered traffic per cell", lambda t: mean(t.offered_mbps)),
    "served_mbps": _mbps("Served traffic per cell", lambda t: mean(t.served_mbps)),
    "files": Quantity("Files", "", ",.1f", _of("traffic", lambda t: int(t.files.sum()))),
    "unfinished_files": Quantity(
        "Unfinished files", "%", ".1f", _of("traffic", traffic.unfinished_share)
    ),
    "resource_utilisation": Quantity("Resource utilisation", "%", ".0f", _of("utilisation")),
    "spectral_efficiency": Quantity("Cell spectral efficiency", _RATE, ".2f", _cell_efficiency),
    "spectral_efficiency_p5": Quantity(
        "5th-percentile user spectral efficiency", _RATE, ".3f", _user_efficiency_p5
    ),
    "radiated_power": Quantity("Radiated power", "%", ".0f", _of("radiated_power")),
    "air_bits_per_bs": Quantity("Pilot command bits per BS and slot", "", ".1f", _of("air_bits")),
    "feedback_bits": Quantity("Feedback bits per cell and slot", "", ",.0f", _of("feedback_bits")),
}
_OF_SWEEPS_ALONE = {
    "gain_typical_user": Quantity(
        "Gain over Max-SLNR in the geometric-mean rate or, under traffic, the mean throughput",
        "%",
        "+.1f",
    ),
    "gain_weak_user": Quantity("Gain over Max-SLNR at the 5th percentile", "%", "+.1f"),
    "share_of_ceiling": Quantity("Share of the ceiling's geometric-mean rate", "%", ".1f"),
}
"""`sweep_metrics` works these out from the results of a sweep's jobs."""
SWEEP_METRICS = ChainMap(_OF_SWEEPS_ALONE, METRICS)
BIT_COUNTS = ("bits_per_slot", "bits_per_slot_unicast", "bits_per_bs", "bit_rate_per_bs")
DIFFERENCE = Quantity("Difference", _RATE, "+.3f")


def local_of(schemes: Collection[str]) -> str | None:
    """The strongest of these schemes that sends no bits, by which the bits are judged."""
    return next((name for name in (MULTI_USER_LOCAL, LOCAL) if name in schemes), None)


def reference_of(metrics: Mapping[str, Any]) -> str:
    """The scheme that gains are over, which comes first."""
    return next(iter(metrics))


def under_traffic(entry: Mapping[str, Any]) -> bool:
    """Whether a scheme's metrics, or a row of a sweep, are of bursty traffic."""
    return not missing(entry.get("files"))


def leading_metrics(entry: Mapping[str, Any]) -> tuple[str, str]:
    """The metric by which such results are judged, and its gain over the reference.

    Under bursty traffic every scheme's rate is the offered load, until it is overloaded.
    """
    return ("upt_mean_mbps", "gain_upt") if under_traffic(entry) else ("rate", "gain")


def summarise_all(
    scores: Mapping[str, Scores], reference: str = REFERENCE, slot_s: float | None = None
) -> dict[str, dict[str, Any]]:
    """All of metrics.json. Two schemes are compared on the first episodes that both have."""
    require(reference in scores, f"Gains are over {reference}: score it too.")
    most, count = max(len(s.slot_rate) for s in scores.values()), len(scores[reference].slot_rate)
    require(most == count, f"A scheme has {most} episodes and its reference {count}: give it all.")
    rivals = {**scores, _REFERENCE: scores[reference]}
    if local := local_of(scores):
        rivals[_LOCAL] = scores[local]
    entries: dict[str, dict[str, Any]] = {name: {} for name in (reference, *scores)}
    for key, metric in METRICS.items():
        if metric.measure and rivals.keys() >= set(metric.against):
            for name, own in scores.items():
                value = metric.measure(own, *(rivals[other] for other in metric.against))
                if value is not None:
                    entries[name] |= (
                        value.named(key) if isinstance(value, Estimate) else {key: value}
                    )
    for entry in entries.values() if slot_s else ():
        entry["bit_rate_per_bs"] = entry["bits_per_bs"] / slot_s
    return entries


def headline(metrics: Mapping[str, Mapping[str, Any]]) -> dict[str, float]:
    """Few enough figures for one line of a terminal: the reference's result and the main gains."""
    shown = [name for name, row in SCHEMES.items() if row.headline and name in metrics]
    shown += [name for name in metrics if name not in SCHEMES]
    reference = reference_of(metrics)
    level, gained = leading_metrics(metrics[reference])
    levels = [level]
    if under_traffic(metrics[reference]):
        levels += ["upt_p5_mbps", "resource_utilisation"]
    elif "bler" in metrics[reference]:
        levels += ["spectral_efficiency", "spectral_efficiency_p5"]
    figures = {f"{reference}.{key}": metrics[reference].get(key) for key in levels}
    figures |= {f"{name}.{gained}": metrics[name][gained] for name in shown}
    return {key: round(value, 4) for key, value in figures.items() if value is not None}


def cell(entry: Mapping[Any, Any], metric: str) -> str:
    """A metric of one scheme, with its interval."""
    return SWEEP_METRICS[metric].text(entry.get(metric), entry.get(f"{metric}_ci95"))


def is_metric(column: str) -> bool:
    """Whether a column of a sweep was measured, rather than set."""
    return column.removesuffix("_ci95") in SWEEP_METRICS or column == "fitted_on_scored"


def in_order(schemes: Iterable[str]) -> list[str]:
    """Each name once: the built-in schemes in their order, then the user's."""
    names = dict.fromkeys(schemes)
    built_in = [name for name in SCHEMES if name in names]
    return built_in + [name for name in names if name not in SCHEMES]
