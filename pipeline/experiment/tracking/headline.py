"""The few metrics that sum up a run, chosen from those that it logged."""

from collections.abc import Collection, Iterable, Mapping
from typing import Any

from pipeline.report.metrics import METRICS
from pipeline.schemes.table import SCHEMES

BEST = "best_"
"""The prefix of the metrics that hold a run's best result."""
BEST_SCHEME_TAG = "best_scheme"
BEST_JOB_TAG = "best_job"
LEARNING_CURVE = "validation_gain"
_PER_CENT, _ROUNDED = "_pct", "_rounded"
ROUNDED_SUFFIXES = (_PER_CENT, _ROUNDED)
"""The endings of the metrics that are rounded copies of others."""

Entry = Mapping[str, Any]
"""The metrics of one scheme, with its name under `scheme`."""


def headline_metrics(logged: Collection[str]) -> list[str]:
    """The headline metrics among those of one scheme. Schemes are ranked by the first."""
    if "upt_mean_mbps" in logged:  # Under traffic, every scheme serves about the same rate.
        wanted = ["gain_upt", "gain_upt_p5", "upt_mean_mbps"]
    elif "streams" in logged:  # The multi-user schemes aim at proportional fairness.
        wanted = ["gain_geomean", "gain", "rate"]
    else:
        wanted = ["gain", "rate"]
    return [metric for metric in wanted if metric in logged]


def rounded(entry: Entry) -> dict[str, float]:
    """Copies of an entry's metrics as tables print them, since MLflow's UI shows every digit.

    A gain or a share becomes `KEY_pct`, in per cent, and another headline metric `KEY_rounded`.
    """
    copies = {}
    for key, value in entry.items():
        quantity = METRICS.get("gain" if key == LEARNING_CURVE else key)
        if quantity is None or value is None:
            continue
        number = float(format(value * quantity.factor, quantity.form.lstrip(",")))
        if quantity.unit == "%":
            copies[key + _PER_CENT] = number
        elif key in headline_metrics(entry):
            copies[key + _ROUNDED] = number
    return copies


def best_entry(entries: Iterable[Entry]) -> Entry | None:
    """The entry that leads in its first headline metric.

    The reference and the centralised bounds count only where there is nothing else.
    """

    def rank(entry: Entry) -> tuple[bool, bool, float]:
        metrics = headline_values(entry)
        centralised = entry["scheme"] in SCHEMES and SCHEMES[entry["scheme"]].centralised
        has_gain = any(metric.startswith("gain") for metric in metrics)
        return has_gain, not centralised, next(iter(metrics.values()))

    return max(filter(headline_values, entries), key=rank, default=None)


def headline_values(entry: Entry) -> dict[str, float]:
    """An entry's headline metrics, but for the reference's gains over itself."""
    defined = {metric: value for metric, value in entry.items() if value is not None}
    values = {metric: defined[metric] for metric in headline_metrics(defined)}
    others = {metric: value for metric, value in values.items() if not metric.startswith("gain")}
    return values if any(values[gain] for gain in values.keys() - others.keys()) else others
