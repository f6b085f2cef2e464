"""Saved views of MLflow's UI, so that a printed link opens on the results.

The UI keeps each saved view as JSON in a tag of the experiment. MLflow does not document that JSON,
so tests/experiment/test_browser.py checks it in a browser.
"""

import base64
import json
import re
import time
import zlib
from collections.abc import Iterable, Sequence
from typing import Any

from mlflow import MlflowClient
from mlflow.entities import Run

from pipeline.experiment.tracking.headline import (
    BEST,
    BEST_SCHEME_TAG,
    LEARNING_CURVE,
    ROUNDED_SUFFIXES,
    headline_metrics,
)
from pipeline.schemes.table import SCHEMES

SWEEP_RUN_TAG = "sweep_run"
"""On a sweep's own run and on each of its jobs, the id of the former."""
PARENT_TAG = "mlflow.parentRunId"
CHART_STAGE = "chart"
"""The stage of the runs that only hold a sweep's chart."""
CHART_OF_TAG = "chart_of"
"""On the parent of a chart's lines, the id of its sweep."""
CHART_SUFFIX = "-chart"
"""After the key of a sweep's view, this gives the key of its chart's view."""
_VIEW_TAG = "mlflow.sharedViewState."
_OURS = "thinbeam-"
_MOST_VIEWS = 20
"""The UI lets an experiment have 40 saved views. The other half is left to the user."""
_RUNS_READ = 30
"""The number of runs, newest first, from which a view takes its columns and charts."""
_MOST_SETTINGS = 4
_PIXELS_PER_LETTER = 8


def save_latest_view(client: MlflowClient, experiment_id: str) -> str:
    """Save the view of all runs, with the newest first, and return its key."""
    query = f"tags.stage != '{CHART_STAGE}'"
    runs = client.search_runs([experiment_id], query, max_results=_RUNS_READ)
    state = _state(runs) | {"searchFilter": query, "orderByAsc": False}
    return _save(client, experiment_id, "latest", "Latest runs", state)


def save_sweep_view(
    client: MlflowClient, experiment_id: str, run_id: str, metrics: Sequence[str]
) -> str:
    """Save the view of one sweep, which also shows these metrics, and return its key."""
    name, label = client.get_run(run_id).info.run_name, run_id[:8]
    query = f"tags.{SWEEP_RUN_TAG} = '{run_id}' and attributes.status != 'KILLED'"
    runs = client.search_runs([experiment_id], query)
    if chart := chart_of(client, experiment_id, run_id):
        state = _chart_state(client, chart)
        _save(client, experiment_id, label + CHART_SUFFIX, f"Chart of {name}", state)
    state = _state(runs, metrics, of_sweep=True) | {"searchFilter": query, "orderByAsc": True}
    return _save(client, experiment_id, label, name, state)


def chart_of(client: MlflowClient, experiment_id: str, sweep_id: str) -> Run | None:
    """The parent of the lines of a sweep's chart, if they were all logged."""
    query = f"tags.{CHART_OF_TAG} = '{sweep_id}' and attributes.status = 'FINISHED'"
    return next(iter(client.search_runs([experiment_id], query)), None)


def saved_views(client: MlflowClient, experiment_id: str) -> dict[str, float]:
    """The time in milliseconds of each view that thinbeam saved, by key and newest first."""
    times = {
        tag.removeprefix(_VIEW_TAG): json.loads(value)["createdAt"]
        for tag, value in client.get_experiment(experiment_id).tags.items()
        if tag.startswith(_VIEW_TAG + _OURS)
    }
    return dict(sorted(times.items(), key=lambda view: view[1], reverse=True))


def _save(
    client: MlflowClient, experiment_id: str, label: str, name: str, state: dict[str, Any]
) -> str:
    packed = base64.b64encode(zlib.compress(json.dumps(state).encode())).decode()
    view = {"name": name, "createdAt": 1000 * time.time(), "state": f"deflate;{packed}"}
    client.set_experiment_tag(experiment_id, _VIEW_TAG + _OURS + label, json.dumps(view))
    for key in list(saved_views(client, experiment_id))[_MOST_VIEWS:]:
        client.delete_experiment_tag(experiment_id, _VIEW_TAG + key)
    return _OURS + label


def _state(
    runs: Sequence[Run], further_metrics: Sequence[str] = (), *, of_sweep: bool = False
) -> dict[str, Any]:
    """The columns and charts for these runs, which may be those of one sweep."""
    results = _results(runs, further_metrics)
    lead = next(iter(results), None)
    best = [key for key in (f"{BEST}{lead}", BEST + LEARNING_CURVE) if _values(runs, key)]
    best.sort(key=lambda key: key not in runs[0].data.metrics)  # The newest run's result leads.

    def metric_columns(keys: Iterable[str]) -> list[tuple[str, str, str]]:
        return [("metrics", key, key) for key in _readable(runs, keys)]

    # Each column has its kind, its key, and the longest text that it must show.
    columns = [
        ("params", key, max([key, *texts], key=len)) for key, texts in _settings(runs).items()
    ]
    of_best = [*metric_columns(best[:1]), ("tags", BEST_SCHEME_TAG, "adaptive_pricing")]
    of_schemes = metric_columns(key for keys in results.values() for key in keys)
    # A sweep's jobs share their schemes. Unlike runs may have only their best result in common.
    columns += of_schemes + of_best if of_sweep else of_best + of_schemes
    columns += metric_columns(best[1:])
    name = max((run.info.run_name for run in runs), key=len, default="")
    widths = {"attributes.`Run Name`": max(180, _width(name)), "runDateAndNestInfo": 150}
    widths |= {f"{kind}.`{key}`": _width(text) for kind, key, text in columns}
    return {
        # The UI folds jobs under their sweep when it sorts by `start_time`, and a saved view cannot
        # unfold them. Under this other name for the same order, it lists every run.
        "orderByKey": "attributes.`created`",
        "selectedColumns": [f"{kind}.`{key}`" for kind, key, _ in columns],
        "columnOrder": list(widths),
        "columnWidths": widths,
        **_charts(runs, next(iter(results.values()), [])),
    }


def _width(text: str) -> int:
    return max(100, 20 + _PIXELS_PER_LETTER * min(len(text), 32))


def _settings(runs: Sequence[Run]) -> dict[str, set[str]]:
    """The parameters that the runs' names mention and that differ, each with its values.

    A run is named after its overrides or its swept keys. A group such as `network` stands for the
    parameters under it. A stage's name has its `scenario` in place of the network or the file.
    """
    named = dict.fromkeys(
        key for run in runs for key in re.findall(r"([\w.-]+)=", run.info.run_name)
    )
    values: dict[str, set[str]] = {}
    for run in runs:
        for key, value in run.data.params.items():
            values.setdefault(key, set()).add(value)
    varied = [key for key in values if len(values[key]) > 1]
    exact = [key for key in [*named, "scenario"] if key in varied]
    grouped = [key for key in varied if key.partition(".")[0] in named and key not in exact]
    return {key: values[key] for key in [*exact, *grouped[:_MOST_SETTINGS]]}


def _results(runs: Sequence[Run], further_metrics: Sequence[str]) -> dict[str, list[str]]:
    """For each metric that is worth showing, the keys under which the schemes logged it."""
    logged = [{key.partition("/")[2] for key in run.data.metrics} for run in runs]
    metrics = [metric for names in logged for metric in headline_metrics(names)]
    ordered = [*metrics[:1], *further_metrics, *metrics]
    results = {
        # The reference's gain over itself is zero in every run.
        metric: [key for key in _logged(runs, metric) if any(_values(runs, key))]
        for metric in dict.fromkeys(ordered)
    }
    return {metric: keys for metric, keys in results.items() if keys}


def _logged(runs: Sequence[Run], metric: str) -> list[str]:
    """The keys under which the runs logged this metric."""
    return [f"{name}/{metric}" for name in _schemes(runs) if _values(runs, f"{name}/{metric}")]


def _schemes(runs: Sequence[Run]) -> list[str]:
    """The learned schemes, then the user's own, and then the rest."""
    logged = dict.fromkeys(key.partition("/")[0] for run in runs for key in run.data.metrics)
    names = [*(name for name in logged if name not in SCHEMES), *SCHEMES]

    def learns(name: str) -> bool:
        if name in SCHEMES:
            return SCHEMES[name].agent is not None
        # A policy with a name of its own is known by the parameters of its checkpoint.
        return any(f"{name}.agent.scheme" in run.data.params for run in runs)

    return sorted(names, key=lambda name: not learns(name))


def _readable(runs: Sequence[Run], keys: Iterable[str]) -> list[str]:
    """The rounded copy of each key. The key itself stays if an older run logged it with no copy."""
    shown = []
    for key in keys:
        copies = [key + suffix for suffix in ROUNDED_SUFFIXES if _values(runs, key + suffix)]
        shown += copies
        if not copies or len(_values(runs, copies[0])) < len(_values(runs, key)):
            shown.append(key)
    return shown


def _values(runs: Sequence[Run], key: str) -> list[float]:
    return [run.data.metrics[key] for run in runs if key in run.data.metrics]


def _charts(runs: Sequence[Run], results: Sequence[str]) -> dict[str, Any]:
    """A section with each learning curve, and the bars of each of these results."""
    curves = [_line(key) for key in _logged(runs, LEARNING_CURVE)]
    bars = [{"type": "BAR", "metricKey": key} for key in _readable(runs, results)]
    return _section({"name": "Gains and learning curves"}, curves + bars)


def _chart_state(client: MlflowClient, chart: Run) -> dict[str, Any]:
    """The view of a chart's lines. It has no other runs, because the legend would list them all."""
    query = f"tags.`{PARENT_TAG}` = '{chart.info.run_id}'"
    line = client.search_runs([chart.info.experiment_id], query)[0]
    x, y = sorted(line.data.metrics, key=lambda key: key.endswith(ROUNDED_SUFFIXES))
    card = _line(y) | {"xAxisKey": "metric", "selectedXAxisMetricKey": x}
    section = {"name": chart.info.run_name, "columns": 1, "cardHeight": 480}
    order = {"orderByKey": "attributes.`created`", "orderByAsc": True}
    return _section(section, [card]) | order | {"searchFilter": query}


def _line(key: str) -> dict[str, Any]:
    look = {"xAxisKey": "step", "scaleType": "linear", "lineSmoothness": 0}
    return {"type": "LINE", "metricKey": key} | look


def _section(section: dict[str, Any], charts: list[dict[str, Any]]) -> dict[str, Any]:
    """These charts as the first section. The UI adds a chart of every other metric below it."""
    return {
        "compareRunCharts": [
            chart | {"uuid": chart["metricKey"], "metricSectionId": "headline"} for chart in charts
        ],
        "compareRunSections": [
            section | {"uuid": "headline", "display": True, "isReordered": True}
        ],
        "isAccordionReordered": True,
        "runsHiddenMode": "FIRST_20_RUNS",
    }
