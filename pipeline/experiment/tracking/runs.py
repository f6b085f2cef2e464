"""MLflow runs. Results are on disk before they are logged, so a lost store loses no result."""

import math
import re
import sys
import tempfile
import time
import traceback
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import asdict
from operator import methodcaller
from pathlib import Path
from typing import Any, TypeVar

import yaml
from mlflow import MlflowClient
from mlflow.entities import Metric, Param, RunTag
from mlflow.entities import Run as StoredRun

from pipeline.errors import InputError
from pipeline.experiment.config.schema import Config
from pipeline.experiment.tracking import connection, provenance

T = TypeVar("T")
_MAX_TEXT = 5000
_MAX_RUNS = 50_000


class Tracker:
    """A connection to one experiment. After a failure it warns once, and drops what follows."""

    def __init__(self, experiment: str, *, required: bool = True) -> None:
        self.online = True
        self.experiment_id = ""
        try:
            self.client, self.experiment_id = connection.connect(experiment)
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
        tags = provenance.tags() | dict(tags)
        if resume is None:
            made = self.attempt(
                lambda client: client.create_run(self.experiment_id, None, tags, name[:250])
            )
            run = Run(self, made.info.run_id if made else "")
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

    def print_link(self) -> None:
        if self.online:
            print(f"Runs: {connection.link(self.experiment_id)}")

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
        self._attempt = tracker.attempt
        self.id = run_id

    def log_config(self, config: Config) -> None:
        """Log each key as a parameter, and the whole as config.yaml."""
        tree = asdict(config)
        self.log_params(tree | {"scenario": config.scenario, "run_name": None})
        self.log_text("config.yaml", yaml.safe_dump(tree, sort_keys=False, allow_unicode=True))

    def log_params(self, tree: Mapping[str, Any]) -> None:
        params = [
            Param(key, str(value)[:_MAX_TEXT])
            for key, value in _flat(tree, ".")
            if value is not None
        ]
        self._attempt(lambda client: client.log_batch(self.id, params=params))

    def log_scoring(self, facts: Mapping[str, Any], metrics: Mapping[str, Any]) -> None:
        """Log the metrics of each scheme, and what they were scored on."""
        self.log_params({"data_hash": facts["data_hash"], "scored_split": facts["split"]})
        self._log_steps([(0, metrics)])
        if facts["notes"]:
            self.set_tags({"notes": " ".join(facts["notes"])})

    def log_curve(self, scheme: str, curve: Sequence[Mapping[str, float]]) -> None:
        """Log a learning curve against training episodes."""
        self._log_steps(
            [(int(row["episodes"]), {scheme: {**row, "episodes": None}}) for row in curve]
        )

    def log_files(self, paths: Sequence[Path]) -> None:
        for path in paths:
            self._attempt(methodcaller("log_artifact", self.id, str(path)))

    def log_text(self, name: str, text: str) -> None:
        self._attempt(lambda client: client.log_text(self.id, text, name))

    def read_file(self, name: str, read: Callable[[Path], T]) -> T | None:
        """Read an artifact, or give None if the run lacks it."""
        with tempfile.TemporaryDirectory() as folder:
            listed = self._attempt(lambda client: client.list_artifacts(self.id)) or []
            if name not in [artifact.path for artifact in listed]:
                return None
            path = self._attempt(lambda client: client.download_artifacts(self.id, name, folder))
            return read(Path(path)) if path else None

    def set_tags(self, tags: Mapping[str, str]) -> None:
        entries = [RunTag(key, value[:_MAX_TEXT]) for key, value in tags.items()]
        self._attempt(lambda client: client.log_batch(self.id, tags=entries))

    def end(self, status: str) -> None:
        self._attempt(lambda client: client.set_terminated(self.id, status))

    def _log_steps(self, steps: Sequence[tuple[int, Mapping[str, Any]]]) -> None:
        now_ms = int(1000 * time.time())
        metrics = [
            Metric(key, float(value), now_ms, step)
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
        run.log_config(config)
        yield run
    tracker.print_link()
