"""The chart of a sweep over one number: each scheme's gain against that number.

MLflow draws a line only through the history of one run, and gives each run one colour. So every
line is a small run, and they are folded under a run that stands for the chart.
"""

from collections.abc import Sequence

from pipeline.experiment.tracking.headline import headline_metrics, rounded
from pipeline.experiment.tracking.runs import Run, Tracker
from pipeline.experiment.tracking.views import CHART_OF_TAG, CHART_STAGE, PARENT_TAG, chart_of
from pipeline.report.csv_rows import ResultRow, missing
from pipeline.report.labels import label
from pipeline.report.sweep_seeds import over_seeds
from pipeline.report.sweep_table import swept_keys
from pipeline.schemes.table import SCHEMES


def log_chart(tracker: Tracker, sweep: Run, rows: Sequence[ResultRow], reference: str) -> None:
    """Log the chart of a whole sweep's rows, once. Its points are the means over any seeds."""
    rows = over_seeds(rows, swept_keys(rows))
    keys = swept_keys(rows)
    if len(keys) != 1 or not all(isinstance(row.get(keys[0]), int | float) for row in rows):
        return
    key, metric = keys[0], headline_metrics(rows[0])[0]
    lines: dict[str, list[dict[str, float]]] = {}
    for row in sorted(rows, key=lambda row: row[key]):
        if row["scheme"] != reference and not missing(row.get(metric)):
            point = {key: row[key]} | rounded({metric: row[metric]})
            lines.setdefault(row["scheme"], []).append(point)
    logged = tracker.attempt(lambda client: chart_of(client, tracker.experiment_id, sweep.id))
    if logged or not lines:
        return
    title = f"{label(metric, reference)} against {key}"
    with tracker.run(title, {"stage": CHART_STAGE, CHART_OF_TAG: sweep.id}) as chart:
        for scheme, points in lines.items():
            tags = {"stage": CHART_STAGE, PARENT_TAG: chart.id}
            if scheme in SCHEMES:
                tags["mlflow.runColor"] = SCHEMES[scheme].colour
            with tracker.run(scheme, tags) as line:
                line.log_points(points)
