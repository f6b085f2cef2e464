"""MLflow runs. Results are on disk before they are logged, so a lost store loses no result."""

import json
import math
import re
import sys
import tempfile
import time
import traceback
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any, TypeVar

import yaml
from mlflow import MlflowClient
from mlflow.entities import Dataset, DatasetInput, InputTag, Metric, Param, RunTag
from mlflow.entities import Run as StoredRun
from mlflow.exceptions import MlflowException

from pipeline.errors import InputError
from pipeline.experiment.cache.datasets import with_file_sizes
from pipeline.experiment.config.schema import Config
from pipeline.experiment.tracking import connection, headline, provenance, views

T = TypeVar("T")
_LEARNER = ("model", "agent", "init")
_MAX_TEXT = 5000
_MAX_RUNS = 50_000


class Tracker:
    """A connection to one experiment. After a failure it warns once, and drops what follows."""

    def __init__(self, experiment: str, *, required: bool = True) -> None:
        self.online = True
        self.experiment_id = ""
        try:
            self.client, self.experiment_id = connection.connect(experiment, quiet=not required)
        except InputError as error:
            if required:
                raise
            self._go_offline(error)

    def attempt(self, call: Callable[[MlflowClient], T]) -> T | None:
        """The result of a call on the store, or None if the store is lost."""
        if self.online:
            try:
                return call(self.client)
            except Exception as error:  # Each backend of MLflow raises errors of its own.
                self._go_offline(error)
        return None

    def search(self, query: str) -> list[StoredRun]:
        """Every run that matches, the last to end first. Never put a user's text in the query."""
        limits: dict[str, Any] = {"order_by": ["end_time DESC"], "max_results": _MAX_RUNS}
        return self.attempt(lambda c: c.search_runs([self.experiment_id], query, **limits)) or []

    def close_abandoned(self) -> None:
        """Mark as KILLED the runs whose process on this machine is gone."""
        for run in self.search("attributes.status = 'RUNNING'"):
            if provenance.has_ended(run.data.tags.get(provenance.PROCESS_TAG, "")):
                Run(self, run.info.run_id).end("KILLED")

    @contextmanager
    def run(
        self, name: str, tags: Mapping[str, str], resume: StoredRun | None = None
    ) -> Iterator["Run"]:
        """A run that ends as the block does: FINISHED, FAILED with the traceback, or KILLED."""
        tags = provenance.tags(tags["stage"]) | dict(tags)
        if resume is None:
            made = self.attempt(
                lambda client: connection.create_run(client, self.experiment_id, name[:250], tags)
            )
            run = Run(self, made or "")
        else:
            run = Run(self, resume.info.run_id)
            if "error" in resume.data.tags:
                self.attempt(lambda client: client.delete_tag(run.id, "error"))
            run.set_tags(tags)
            self.attempt(lambda client: client.update_run(run.id, status="RUNNING"))
        try:
            yield run
        except KeyboardInterrupt:
            run.end("KILLED")
            raise
        except BaseException as error:
            run.log_text("traceback.txt", traceback.format_exc())
            run.set_tags({"error": f"{type(error).__name__}: {error}"})
            run.end("FAILED")
            raise
        run.end("FINISHED")

    def save_view(self, sweep: "Run | None" = None, metrics: Sequence[str] = ()) -> str | None:
        """Save the view of the latest runs, and that of a sweep. Returns the key of the last.

        A store may take runs and still refuse a view, so a failure here only returns None.
        """
        with suppress(Exception):  # Each backend of MLflow raises errors of its own.
            view = views.save_latest_view(self.client, self.experiment_id)
            if sweep is not None:
                view = views.save_sweep_view(self.client, self.experiment_id, sweep.id, metrics)
            return view
        return None

    def current_view(self) -> str | None:
        """The view that the last command printed, unless a run has started since it was saved."""
        saved = views.saved_views(self.client, self.experiment_id)
        last = next(iter(saved), None)
        if last and not self.search(f"attributes.start_time > {saved[last]:.0f}"):
            return last
        return self.save_view()

    def print_link(self, sweep: "Run | None" = None, metrics: Sequence[str] = ()) -> None:
        """Print the address of the latest runs, or of a sweep with columns for these metrics."""
        if self.online:
            print(self.links(self.save_view(sweep, metrics)))

    def links(self, view: str | None, server: str | None = None) -> str:
        """The address of a view, after that of its chart if it has one. `server` serves both."""
        pages = {"Runs": connection.runs_page(self.experiment_id, view)}
        with suppress(Exception):  # Each backend of MLflow raises errors of its own.
            chart = f"{view}{views.CHART_SUFFIX}"
            if chart in views.saved_views(self.client, self.experiment_id):
                pages = {"Chart": connection.chart_page(self.experiment_id, chart)} | pages
        return connection.links(pages, server)

    def _go_offline(self, error: Exception) -> None:
        self.online = False
        print(
            f"Warning: logging to MLflow has stopped ({connection.reason(error)}). Results are "
            "still saved; run the same command again to log them.",
            file=sys.stderr,
        )


class Run:
    """One MLflow run."""

    def __init__(self, tracker: Tracker, run_id: str) -> None:
        self._tracker, self._attempt = tracker, tracker.attempt
        self.id = run_id
        self._best_validation = -math.inf

    def log_config(
        self, config: Config, training: Config | None = None, *, reads_channels: bool = True
    ) -> None:
        """Log each key as a parameter, and the whole as config.yaml.

        `model`, `agent` and `init` are those of `training`: without one they decide nothing.
        The parameters give the sizes of a channel file, and config.yaml those of the command.
        """
        tree = {key: value for key, value in asdict(config).items() if key not in _LEARNER}
        tree |= {key: asdict(training)[key] for key in _LEARNER} if training else {}
        self._own_policy = config.agent.policy_name
        self._trains = training is not None
        used = with_file_sizes(tree, config) if reads_channels else tree
        self.log_params(used | {"scenario": config.scenario, "run_name": None})
        self.log_text("config.yaml", yaml.safe_dump(tree, sort_keys=False, allow_unicode=True))

    def log_data(self, scenario: str, split: str, data_hash: str) -> None:
        """Name the episodes, as a parameter and in the UI's Dataset column."""
        self.log_params({"data_hash": data_hash})
        source = json.dumps({"tags": {"data_hash": data_hash}})
        dataset = Dataset(f"{scenario} {split}"[:400], data_hash[:16], "code", source)
        entry = DatasetInput(dataset, [InputTag("mlflow.data.context", split)])

        def log(client: MlflowClient) -> None:
            try:
                client.log_inputs(self.id, [entry])
            except MlflowException:
                # MLflow looks for the dataset and then adds it, so of two runs that bring a new one
                # together, one fails. By now it is there.
                client.log_inputs(self.id, [entry])

        self._attempt(log)

    def log_params(self, tree: Mapping[str, Any]) -> None:
        params = [
            Param(key, str(value)[:_MAX_TEXT])
            for key, value in _flat(tree, ".")
            if value is not None
        ]
        self._attempt(lambda client: client.log_batch(self.id, params=params))

    def log_scoring(
        self, scenario: str, facts: Mapping[str, Any], metrics: Mapping[str, Any]
    ) -> None:
        """Log the metrics of each scheme, what they were scored on, and by which checkpoints."""
        self.log_data(scenario, facts["split"], facts["data_hash"])
        policies = facts["checkpoints"]
        self.log_params({"scored_split": facts["split"], **policies})
        if policies and not self._trains:
            main = policies.get(self._own_policy) or next(iter(policies.values()))
            self.log_params({"model": main["model"], "agent": main["agent"]})
        self.log_best({**entry, "scheme": scheme} for scheme, entry in metrics.items())
        copies = {scheme: headline.rounded(entry) for scheme, entry in metrics.items()}
        self._log_steps([(0, metrics), (0, copies)])
        if facts["notes"]:
            self.set_tags({"notes": " ".join(facts["notes"])})

    def log_best(self, entries: Iterable[headline.Entry]) -> None:
        """Log the headline metrics of the best entry, and name its scheme and any `job`.

        Call this before logging other metrics: the UI compares runs on the one logged first.
        """
        if best := headline.best_entry(entries):
            self._log_best_values(headline.headline_values(best))
            job = {headline.BEST_JOB_TAG: best["job"]} if "job" in best else {}
            self.set_tags({headline.BEST_SCHEME_TAG: best["scheme"]} | job)

    def log_points(self, points: Sequence[Mapping[str, float]]) -> None:
        """Log the coordinates of a line as metrics, with a step for each point."""
        self._log_steps(list(enumerate(points)))

    def describe(self, markdown: str, whole_file: str) -> None:
        """Set the description. One too long for MLflow is cut at a line, and names the file."""
        text = re.sub(r" +\| +", " |&emsp;", markdown)  # The UI leaves no room between cells.
        if len(text) > _MAX_TEXT:
            rest = f"\n\nThe rest is in {whole_file}, under Artifacts."
            text = text[: _MAX_TEXT - len(rest)].rpartition("\n")[0] + rest
        self.set_tags({"mlflow.note.content": text})

    def log_progress(self, scheme: str, *rows: Mapping[str, Any]) -> None:
        """Log figures of training against its episodes, and the best validation gain so far."""
        best = max((row.get(headline.LEARNING_CURVE, -math.inf) for row in rows), default=-math.inf)
        if best > self._best_validation:
            self._best_validation = best
            self._log_best_values({headline.LEARNING_CURVE: best})
        self._log_steps([(row["episodes"], {scheme: {**row, "episodes": None}}) for row in rows])

    def log_files(self, paths: Sequence[Path]) -> None:
        def upload(client: MlflowClient) -> None:
            for path in paths:
                client.log_artifact(self.id, str(path))

        self._attempt(upload)

    def log_text(self, name: str, text: str) -> None:
        self._attempt(lambda client: client.log_text(self.id, text, name))

    def read_file(self, name: str, read: Callable[[Path], T]) -> T | None:
        """Read an artifact, or give None if the run lacks it."""
        files = self._attempt(lambda client: client.list_artifacts(self.id)) or []
        if name not in [file.path for file in files]:
            return None
        with tempfile.TemporaryDirectory() as folder:
            path = self._attempt(lambda client: client.download_artifacts(self.id, name, folder))
            return read(Path(path)) if path else None

    def set_tags(self, tags: Mapping[str, str]) -> None:
        entries = [RunTag(key, value[:_MAX_TEXT]) for key, value in tags.items()]
        self._attempt(lambda client: client.log_batch(self.id, tags=entries))

    def end(self, status: str) -> None:
        """A run that lacks some of its logging ends as KILLED, so that a sweep logs it again."""
        self._attempt(lambda client: client.set_terminated(self.id, status))
        if self.id and not self._tracker.online:
            with suppress(Exception):  # The store may be gone, or may have failed only once.
                self._tracker.client.set_terminated(self.id, "KILLED")

    def _log_best_values(self, values: Mapping[str, float]) -> None:
        self._log_steps([(0, values), (0, headline.rounded(values))], headline.BEST)

    def _log_steps(self, steps: Sequence[tuple[int, Mapping[str, Any]]], prefix: str = "") -> None:
        now_ms = int(1000 * time.time())
        metrics = [
            Metric(prefix + key, float(value), now_ms, step)
            for step, tree in steps
            for key, value in _flat(tree, "/")
            if isinstance(value, int | float) and math.isfinite(value)
        ]
        self._attempt(lambda client: client.log_batch(self.id, metrics=metrics))


def _flat(tree: Mapping[str, Any], separator: str) -> Iterator[tuple[str, Any]]:
    for key, value in tree.items():
        name = re.sub(r"[^\w-]", "_", str(key))[:80]
        if isinstance(value, Mapping):
            yield from ((name + separator + rest, leaf) for rest, leaf in _flat(value, separator))
        else:
            yield name, value


@contextmanager
def stage_run(stage: str, config: Config) -> Iterator[Run]:
    """The run of one stage, with its config logged and its link printed."""
    tracker = Tracker(config.experiment)
    tracker.close_abandoned()
    with tracker.run(config.run_name or stage, {"stage": stage}) as run:
        run.log_config(
            config, config if stage == "train" else None, reads_channels=stage != "figures"
        )
        yield run
    tracker.print_link()
