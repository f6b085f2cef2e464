"""A sweep as one MLflow run with a child for each job, ending in a table and a figure."""

import sys
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import asdict, replace
from itertools import chain
from pathlib import Path
from typing import Any

from pipeline.errors import InputError, one_of, require
from pipeline.experiment.config.composition import key_of
from pipeline.experiment.config.schema import Config
from pipeline.experiment.folder import set_aside
from pipeline.experiment.sweep.launcher import Launcher
from pipeline.experiment.sweep.plan import Job, JobsFailed, Study, added_schemes
from pipeline.experiment.sweep.task import JOB_TAG, Task
from pipeline.experiment.tracking.chart import log_chart
from pipeline.experiment.tracking.provenance import made_by
from pipeline.experiment.tracking.runs import Run, Tracker, stage_run
from pipeline.experiment.tracking.views import PARENT_TAG, SWEEP_RUN_TAG
from pipeline.records import read_record, write_record
from pipeline.report.csv_rows import ResultRow, write_rows
from pipeline.report.evaluation import CLAIMS_FILE, MAX_FOLDERS, figure_files
from pipeline.report.plot_spec import PlotSpec
from pipeline.sources import digest

_SUMMARY = "sweep.json"
_NOT_SCIENCE = ("out", "cache_dir", "data.dir", "experiment", "run_name", "launcher")


def run_sweep(name: str, study: Study, jobs: Sequence[Job], overrides: Sequence[str]) -> None:
    """Run the jobs that are not finished, and report all that are."""
    config = jobs[0].config
    require(
        not any(job.config.export or job.config.trace for job in jobs),
        "export and trace are for a single evaluate: leave them out of a sweep.",
    )
    require(
        sum(bool(job.config.powers_dbm) for job in jobs) <= MAX_FOLDERS,
        f"With powers_dbm each job gets a panel: split the sweep into {MAX_FOLDERS} jobs or fewer.",
    )
    science = [text for text in overrides if key_of(text) not in _NOT_SCIENCE]
    changes = [text for text in science if not key_of(text).startswith("hydra")]
    spec = _plot_spec(study, changes)
    _check_ceiling(spec, study, jobs)
    launcher = Launcher([*study.overrides, *overrides], config.cache_dir)
    tracker = Tracker(config.experiment)
    tracker.close_abandoned()
    tasks = [Task.of(job) for job in jobs]
    key = digest(name, [task.label for task in tasks])
    earlier = tracker.search(f"tags.sweep_key = '{key}'")
    tags = {"stage": "sweep", "sweep": name, "sweep_key": key}
    title = config.run_name or " ".join(["sweep", name, *changes])
    out = _out(name, config)
    _clear(out, key)
    run = None
    try:
        with tracker.run(title, tags, resume=next(iter(earlier), None)) as run:
            run.log_params({"jobs": len(tasks)})
            run.set_tags({SWEEP_RUN_TAG: run.id})
            _run_tasks(tasks, launcher, tracker, run)
            finished = [task for task in tasks if task.result.exists()]
            if finished:
                summary = _summary(finished, len(tasks), study.title or name, changes)
                for scheme, own in study.training_of.items():
                    if any(scheme in task.job.trainings for task in finished):
                        summary["scale"] += f" {scheme} is trained with {' '.join(own)}."
                if spec.ceiling:
                    summary["geomeans"] = _geomeans(finished)
                stored = Path(config.cache_dir, "sweeps", key, _SUMMARY)
                whole = len(finished) == len(tasks)
                write_record(stored, summary | {"figure": asdict(spec), "key": key, "whole": whole})
                run.log_files([stored])
                run.log_files(_report(read_record(stored), name, config))
                run.describe((out / "table.md").read_text(encoding="utf-8"), "table.md")
                run.log_best(
                    {**entry, "scheme": scheme, "job": task.job.name}
                    for task in finished
                    for scheme, entry in read_record(task.result)["metrics"].items()
                )
                if whole:  # A metric's history cannot be rewritten when a failed job is made up.
                    log_chart(tracker, run, summary["rows"], summary["reference"])
            else:
                _clear(out, None)
            failed = [task for task in tasks if task not in finished]
            for task in failed:
                print(f"Failed: {task.job.name}: {task.outcome} ({task.log})", file=sys.stderr)
            if failed:
                raise JobsFailed(
                    f"{len(failed)} of {len(tasks)} jobs failed. The same command tries them again."
                )
    finally:
        tracker.print_link(run, spec.y if "y" in study.figure else ())


def stored_summary(out: Path) -> dict[str, Any]:
    """What the folder says of its sweep; empty if it holds none."""
    return read_record(out / _SUMMARY) if (out / _SUMMARY).exists() else {}


def show_again(name: str, study: Study, config: Config, summary: dict[str, Any]) -> None:
    """Write the table and figure of stored results, as the sweep file now asks."""
    shown = {"title": study.title or name, "figure": asdict(_plot_spec(study))}
    _report(summary | shown, name, config)


def redraw(name: str, config: Config) -> None:
    """Draw the latest sweep of this name from the MLflow store alone."""
    tracker = Tracker(config.experiment)
    for stored in tracker.search("tags.stage = 'sweep'"):
        if stored.data.tags.get("sweep") == name:
            summary = Run(tracker, stored.info.run_id).read_file(_SUMMARY, read_record)
            if summary:
                with stage_run("figures", replace(config, run_name=f"figures {name}")) as run:
                    run.log_files(_report(summary, name, config))
                return
    raise InputError(f"MLflow holds no results of +sweep={name}: run it with the train stage.")


def _plot_spec(study: Study, changes: Sequence[str] = ()) -> PlotSpec:
    texts = [*study.overrides, *changes, *(t for own in study.variants.values() for t in own)]
    keys = dict.fromkeys([*map(key_of, texts), *(["variant"] if study.variants else [])])
    spec = PlotSpec.parse(study.figure, list(keys))
    for variant in (name for variants in spec.quoted.values() for name in variants):
        one_of("figure.quoted.VARIANT", variant, tuple(study.variants))
    if spec.schemes:
        return replace(spec, schemes=(*spec.schemes, *added_schemes(changes)))
    return spec


def _check_ceiling(spec: PlotSpec, study: Study, jobs: Sequence[Job]) -> None:
    if spec.ceiling:
        variant, scheme = spec.ceiling
        one_of("figure.ceiling", variant, tuple(study.variants))
        require(
            sum(job.variant == variant and scheme in job.schemes for job in jobs) == 1,
            f"figure.ceiling needs one job of the variant '{variant}' that scores {scheme}: list "
            "the scheme there, and sweep no key in it.",
        )


def _run_tasks(tasks: Sequence[Task], launcher: Launcher, tracker: Tracker, parent: Run) -> None:
    children = f"tags.`{PARENT_TAG}` = '{parent.id}' and attributes.status = "
    # Equal jobs, as two variants may share a point, are run once and logged under both names.
    pending = {task.key: task for task in reversed(tasks) if not task.result.exists()}
    done = sum(task.key not in pending for task in tasks)
    print(f"{len(tasks)} jobs, of which {done} are already finished.", flush=True)
    try:
        launcher.run([task for task in tasks if pending.get(task.key) is task], parent.id)
    finally:
        for child in tracker.search(children + "'RUNNING'"):
            Run(tracker, child.info.run_id).end("KILLED")
    logged = {child.data.tags.get(JOB_TAG) for child in tracker.search(children + "'FINISHED'")}
    for task in tasks:
        if task.result.exists() and task.label not in logged:
            task.track(tracker, parent.id)


def _summary(
    tasks: Sequence[Task], n_jobs: int, title: str, changes: Sequence[str]
) -> dict[str, Any]:
    jobs = [task.job for task in tasks]
    results = [read_record(task.result) for task in tasks]
    rows = [
        ({"variant": job.variant} if job.variant else {}) | job.point | {"scheme": scheme} | entry
        for job, result in zip(jobs, results, strict=True)
        for scheme, entry in result["metrics"].items()
    ]
    curves: dict[str, list[ResultRow]] = {}
    for job, result in zip(jobs, results, strict=True):
        for scheme, policy in result["policies"].items():  # Several jobs may score one policy.
            whose = {"scenario": job.trainings[scheme].scenario, "job": job.name, "scheme": scheme}
            curves.setdefault(policy, [whose | row for row in result["curves"][scheme]])
    trainings = [config for job in jobs for config in job.trainings.values()]
    references = {job.config.reference for job in jobs}
    scale = [
        f"{_listed(job.config.scenario for job in jobs)}:",
        f"{_listed(row['episodes'] for row in rows)} episodes",
        f"of {_listed(result['slots'] for result in results)} slots",
        f"(split: {_listed(result['split'] for result in results)}).",
    ]
    if trainings:
        scale.append(f"Training: {_listed(each.agent.episodes for each in trainings)} episodes.")
    if changes:
        scale.append(f"Overrides: {' '.join(changes)}.")
    if len(tasks) < n_jobs:
        scale.append(f"Missing: {n_jobs - len(tasks)} of {n_jobs} jobs, which failed.")
    scale += _notes(jobs, results)
    return {
        "title": title,
        "scale": " ".join(scale),
        "reference": references.pop() if len(references) == 1 else "the reference",
        "made_by": made_by(),
        "rows": rows,
        "curves": [*chain(*curves.values())],
        "panels": _panels(jobs, results),
    }


def _panels(jobs: Sequence[Job], results: Sequence[dict[str, Any]]) -> list[dict[str, Any]]:
    """What the paper's figures need of each job that has `powers_dbm`."""
    scenarios = [job.config.scenario for job in jobs]
    return [
        result["tables"]
        | {"metrics": result["metrics"]}
        | ({"name": job.name} if scenarios.count(job.config.scenario) > 1 else {})
        for job, result in zip(jobs, results, strict=True)
        if "tables" in result
    ]


def _notes(jobs: Sequence[Job], results: Sequence[dict[str, Any]]) -> list[str]:
    """Each job's notes, once. One that holds for only some variants says for which."""
    variants: dict[str, dict[str, None]] = {}
    for job, result in zip(jobs, results, strict=True):
        for note in result["notes"]:
            variants.setdefault(note, {})[job.variant] = None
    everywhere = {job.variant for job in jobs}
    return [
        note if own.keys() == everywhere else f"{note.removesuffix('.')} (in: {'; '.join(own)})."
        for note, own in variants.items()
    ]


def _geomeans(tasks: Sequence[Task]) -> list[list[float]]:
    """For each row of the summary, the geometric-mean rate in each episode."""
    results = [read_record(task.result) for task in tasks]
    return [result["geomeans"][scheme] for result in results for scheme in result["metrics"]]


def _listed(values: Iterable[object]) -> str:
    return " or ".join(dict.fromkeys(f"{v:,}" if isinstance(v, int) else str(v) for v in values))


def _out(name: str, config: Config) -> Path:
    return Path("outputs", "sweeps", name) if config.out is None else config.out_dir


def _clear(out: Path, key: str | None) -> None:
    """Set aside the folder's table and figure, unless they are of the sweep with this key."""
    with suppress(InputError):
        if key is not None and read_record(out / _SUMMARY).get("key") == key:
            return
    names = (_SUMMARY, "table.csv", "table.md", "curves.csv", "figure.png", "figure.pdf")
    paths = [*(out / name for name in (*names, CLAIMS_FILE)), *figure_files(out)]
    set_aside(out, paths, "the table and figure of an earlier sweep")


def _report(summary: dict[str, Any], name: str, config: Config) -> list[Path]:
    import pandas as pd

    from pipeline.report.paper import report_paper
    from pipeline.report.sweep_figure import report_sweep
    from pipeline.report.sweep_metrics import with_sweep_metrics

    out = _out(name, config)
    write_record(out / _SUMMARY, summary)
    figure: Any = {k: tuple(v) if isinstance(v, list) else v for k, v in summary["figure"].items()}
    spec = PlotSpec(**figure)
    frame = pd.DataFrame(with_sweep_metrics(summary["rows"], summary.get("geomeans", ()), spec))
    words = {key: summary[key] for key in ("title", "scale", "reference") if key in summary}
    paths = report_sweep(frame, spec, out, **words)
    if summary.get("curves"):  # Release 0.1 kept none.
        paths.append(write_rows(out / "curves.csv", summary["curves"]))
    print("", (out / "table.md").read_text(encoding="utf-8"), sep="\n")
    print(f"Table: {out / 'table.md'}\nFigure: {out / 'figure.png'}")
    if summary.get("panels"):
        paths += report_paper(summary["panels"], out)
    return paths
