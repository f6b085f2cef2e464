"""The table of how far each scheme's gain moves with the seed."""

import statistics
from collections.abc import Sequence
from pathlib import Path

from pipeline.report.blocks import WHEN, span
from pipeline.report.csv_rows import ResultRow
from pipeline.report.labels import in_table, label
from pipeline.report.metrics import METRICS, UNDEFINED, in_order
from pipeline.report.sweep_table import sweep_rows, swept_keys
from pipeline.report.tables import markdown
from pipeline.schemes.table import REFERENCE


def _grouped(
    rows: Sequence[ResultRow], keys: Sequence[str]
) -> dict[tuple[str, ...], list[ResultRow]]:
    groups: dict[tuple[str, ...], list[ResultRow]] = {}
    for row in rows:
        groups.setdefault(tuple(in_table(key, row.get(key)) for key in keys), []).append(row)
    return groups


def seed_spread(results: Path) -> str:
    rows = [row for row in sweep_rows(results, "seeds") if None not in map(row.get, WHEN.values())]
    keys = [key for key in swept_keys(rows) if key not in ("seed", "training_seed")]
    body = []
    for name in in_order(row["scheme"] for row in rows if row["scheme"] != REFERENCE):
        for point, own in _grouped([row for row in rows if row["scheme"] == name], keys).items():
            for when, metric in WHEN.items():
                gains = [row[metric] for row in own]
                spread = f"{100 * statistics.stdev(gains):.2f}" if len(gains) > 1 else UNDEFINED
                figures = [METRICS[metric].text(statistics.fmean(gains)), span(gains, metric)]
                body.append([name, *point, when, str(len(gains)), *figures, spread])
    header = ["Scheme", *map(label, keys), "Gain", "Seeds", "Mean", "Range", "Std. dev. (points)"]
    return markdown(header, body, 2 + len(keys)) if body else ""
