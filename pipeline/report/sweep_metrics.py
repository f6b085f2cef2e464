"""The metrics that only a sweep has, because they compare unlike jobs."""

from collections.abc import Sequence

import numpy as np

from pipeline.report.csv_rows import ResultRow
from pipeline.report.metrics import under_traffic
from pipeline.report.plot_spec import PlotSpec
from pipeline.report.statistics import ratio

_BY_TRAFFIC = {
    "gain_typical_user": ("gain_geomean", "gain_upt"),
    "gain_weak_user": ("gain_p5", "gain_upt_p5"),
}
"""What each of these gains is with full buffers, and what it is under bursty traffic."""


def underlying(metric: str, rows: Sequence[ResultRow]) -> str:
    """The ordinary gain that this metric is in all these rows, or else the metric itself."""
    kinds = set(map(under_traffic, rows))
    return _BY_TRAFFIC[metric][kinds.pop()] if metric in _BY_TRAFFIC and len(kinds) == 1 else metric


def with_sweep_metrics(
    rows: Sequence[ResultRow], geomeans: Sequence[Sequence[float]], spec: PlotSpec
) -> list[ResultRow]:
    """The rows, with those of these metrics added that the table or the figure shows.

    `geomeans` holds, for each row, the geometric-mean rate of each of its episodes. It is needed
    only for `share_of_ceiling`, which is left out if the ceiling's job has no result.
    """
    rows = [dict(row) for row in rows]
    for name in (name for name in _BY_TRAFFIC if name in (*spec.y, *spec.table)):
        for row in rows:
            source = _BY_TRAFFIC[name][under_traffic(row)]
            row |= {name: row.get(source), f"{name}_ci95": row.get(f"{source}_ci95")}
    names = [(row.get("variant"), row["scheme"]) for row in rows]
    if geomeans and spec.ceiling in names:
        ceiling = np.array(geomeans[names.index(spec.ceiling)])
        for row, own in zip(rows, geomeans, strict=True):
            row |= ratio(np.array(own), ceiling).named("share_of_ceiling")
    return rows
