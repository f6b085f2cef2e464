"""Other people's results, which a sweep shows beside its own: the `quoted:` entry of a figure."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from pipeline.errors import one_of, require
from pipeline.report.csv_rows import ResultRow, missing
from pipeline.report.labels import in_table, label
from pipeline.report.metrics import SWEEP_METRICS, cell
from pipeline.report.tables import markdown

Quoted = Mapping[str, Mapping[str, Mapping[str, float]]]
"""A value for each source, variant and metric."""


def check_quoted(quoted: Any) -> None:
    """Refuse an entry of another form."""

    def values(entry: Any) -> list[Any]:
        require(
            isinstance(entry, Mapping),
            "figure.quoted has another form: give {SOURCE: {VARIANT: {METRIC: NUMBER}}}.",
        )
        return list(entry.values())

    for metrics in (each for variants in values(quoted) for each in values(variants)):
        numbers = values(metrics)
        for metric in metrics:
            one_of("figure.quoted.METRIC", metric, tuple(SWEEP_METRICS))
        require(
            all(type(each) in (int, float) and each > 0 for each in numbers),
            f"figure.quoted holds {numbers}: give numbers above 0.",
        )


def quoted_for(quoted: Quoted, row: ResultRow, metric: str) -> Iterator[tuple[str, float]]:
    """Each source that has a value of this metric for a row's variant, with that value."""
    for source, variants in quoted.items():
        if value := variants.get(row.get("variant", ""), {}).get(metric):
            yield source, value


def quoted_table(quoted: Quoted, rows: Sequence[ResultRow], keys: Sequence[str]) -> str:
    """Markdown with a line for each result that has a quoted value, or else no text."""
    body = [
        [
            row["scheme"],
            *(in_table(key, row.get(key)) for key in keys),
            label(metric),
            source,
            SWEEP_METRICS[metric].text(value),
            cell(row, metric),
            f"{row[metric] / value - 1:+.0%}",
        ]
        for metric in SWEEP_METRICS
        for row in rows
        for source, value in quoted_for(quoted, row, metric)
        if not missing(row.get(metric))
    ]
    header = ["Scheme", *map(label, keys), "Metric", "Source", "Quoted", "Ours", "Difference"]
    table = markdown(header, body, 3 + len(keys)) if body else ""
    return table and f"\nBeside the published results:\n\n{table}\n"
