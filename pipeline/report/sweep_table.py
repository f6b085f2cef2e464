"""The table of a sweep, from rows of swept values, a scheme and its metrics."""

from collections.abc import Sequence
from pathlib import Path

from pipeline.report.csv_rows import ResultRow, read_rows
from pipeline.report.labels import in_table, in_words, label, setting
from pipeline.report.metrics import (
    BIT_COUNTS,
    SWEEP_METRICS,
    cell,
    in_order,
    is_metric,
    local_of,
)
from pipeline.report.plot_spec import PlotSpec
from pipeline.report.tables import escape, markdown
from pipeline.schemes.table import SCHEMES

_GAIN_IN = {
    "rate": "gain",
    "sum_rate": "gain",
    "rate_geomean": "gain_geomean",
    "upt_mean_mbps": "gain_upt",
    "upt_p5_mbps": "gain_upt_p5",
}
"""The paired gains that a table adds to the metrics which it is asked for."""


def sweep_rows(results: Path, name: str, file: str = "table.csv") -> list[ResultRow]:
    """The rows of a published sweep; empty if it has not been run."""
    path = results / "sweeps" / name / file
    return read_rows(path) if path.exists() else []


def gain_over(metric: str, rows: Sequence[ResultRow], reference: str) -> str | None:
    """The scheme of these rows whose own gain is zero, if the metric is a gain."""
    if not metric.startswith("gain"):
        return None
    if metric.endswith("over_local"):
        return local_of({row["scheme"] for row in rows})
    return next((name for name in SWEEP_METRICS[metric].against if name in SCHEMES), reference)


def swept_keys(rows: Sequence[ResultRow]) -> list[str]:
    """The columns that were set, and that differ between the rows."""
    columns = dict.fromkeys(column for row in rows for column in row)
    keys = [column for column in columns if column != "scheme" and not is_metric(column)]
    return [key for key in keys if len({setting(row.get(key)) for row in rows}) > 1]


def sweep_table(rows: Sequence[ResultRow], spec: PlotSpec, scale: str, reference: str) -> str:
    """Markdown: a column for each scheme if one metric is shown, or else for each metric."""
    keys = swept_keys(rows)
    metrics = list(dict.fromkeys([*(x for x in spec.x if x in BIT_COUNTS), *spec.y]))
    if keys and len(metrics) == 1:
        parts = [
            _by_scheme(rows, keys, metric, reference)
            for metric in dict.fromkeys([*metrics, *spec.table])
        ]
        table, shown = parts[0]
        table += "".join(f"\n\n{escape(name)}:\n\n{more}" for more, name in parts[1:])
        if spec.table:
            table, shown = f"{escape(shown)}:\n\n{table}", "Means"
    else:
        metrics = list(dict.fromkeys([*metrics, *spec.table]))
        table, shown = _by_metric(rows, keys, metrics, reference), "Means"
    notes = [f"{shown}, with 95% intervals over {episodes_text(rows)}."]
    if fitted := in_order(row["scheme"] for row in rows if setting(row.get("fitted_on_scored"))):
        notes.append(escape(f"Fitted on some of the scored episodes: {', '.join(fitted)}."))
    if scale:
        notes.append(escape(scale))
    return f"{table}\n\n{' '.join(notes)}\n"


def _by_metric(
    rows: Sequence[ResultRow], keys: Sequence[str], metrics: Sequence[str], reference: str
) -> str:
    """A row for each scheme and point, leaving out a scheme's repeats of the same result."""
    gains = [gain for metric, gain in _GAIN_IN.items() if metric in metrics]
    metrics = list(dict.fromkeys([*metrics, *gains]))
    body = []
    schemes = in_order(row["scheme"] for row in rows)
    for name in schemes:
        if len(schemes) > 1 and all(gain_over(each, rows, reference) == name for each in metrics):
            continue  # Its rows would hold only zeros.
        repeats: dict[tuple[str, ...], list[ResultRow]] = {}
        for row in (row for row in rows if row["scheme"] == name):
            result = tuple(repr(row.get(metric)) for metric in ["rate", *metrics])
            repeats.setdefault(result, []).append(row)
        for same in repeats.values():
            values = [{in_table(key, row.get(key)) for row in same} for key in keys]
            point = [each.pop() if len(each) == 1 else "all" for each in values]
            body.append([name, *point, *(cell(same[0], metric) for metric in metrics)])
    header = [
        "Scheme",
        *(label(column, reference, local_of(schemes)) for column in (*keys, *metrics)),
    ]
    return markdown(header, body, 1 + len(keys))


def episodes_text(rows: Sequence[ResultRow]) -> str:
    """As `2,000 episodes`, or `200 to 2,000 episodes`."""
    counts = [int(row["episodes"]) for row in rows]
    fewest = f"{min(counts):,} to " if min(counts) < max(counts) else ""
    return f"{fewest}{max(counts):,} episode{'s' * (max(counts) > 1)}"


def _by_scheme(
    rows: Sequence[ResultRow], keys: Sequence[str], metric: str, reference: str
) -> tuple[str, str]:
    schemes = in_order(row["scheme"] for row in rows)
    shown = label(metric, reference, local_of(schemes))
    if metric.startswith("gain") and len(schemes) > 1:
        zero = reference, gain_over(metric, rows, reference)
        schemes = [name for name in schemes if name not in zero]
    with_gain = metric in ("rate", "sum_rate", "upt_mean_mbps", "upt_p5_mbps")
    points: dict[tuple[str, ...], dict[str, str]] = {}
    for row in rows:
        text = cell(row, metric)
        if with_gain and row["scheme"] != reference:
            text += f" ({SWEEP_METRICS['gain'].text(row.get(_GAIN_IN[metric]))})"
        point = tuple(in_table(key, row.get(key)) for key in keys)
        points.setdefault(point, {})[row["scheme"]] = text
    body = [[*point, *(cells.get(name, "") for name in schemes)] for point, cells in points.items()]
    shown += f" and gain over {in_words('scheme', reference)}" * with_gain
    return markdown([*map(label, keys), *schemes], body, len(keys)), shown
