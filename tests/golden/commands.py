"""Run the product's own commands, and read the numbers that they write."""

import io
import json
import os
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import chdir, contextmanager, redirect_stderr, redirect_stdout
from functools import cache
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np
from safetensors.numpy import load_file

from pipeline.evaluate import evaluate
from pipeline.experiment.cli import Stage, run_stage
from pipeline.report.csv_rows import missing, read_rows
from pipeline.report.metrics import SWEEP_METRICS
from pipeline.train import train
from tests.golden.table import Values

_CURVES = ("loss", "validation_rate"), ("training_merit", "validation_merit")
"""The columns that are kept of the learning curve of a neural network, and of `mu_learned`."""


@contextmanager
def trained(scheme: str, overrides: Sequence[str]) -> Iterator[tuple[Path, Values]]:
    """The checkpoint that `train` writes, with its learning curve and the norm of its weights."""
    with _empty_folder() as folder:
        _run(train, overrides)
        checkpoint = folder / "out" / f"{scheme}.safetensors"
        curve, arrays = read_rows(folder / "out" / f"{scheme}_curve.csv"), load_file(checkpoint)
        evolved = scheme == "mu_learned"
        # The file of `mu_learned` also holds its constants.
        names = [name for name in arrays if name.startswith("weights/") or not evolved]
        weights = np.concatenate([arrays[name].ravel() for name in names])
        values = {key: [row[key] or 0.0 for row in curve] for key in _CURVES[evolved]}
        yield checkpoint, values | {"weights": [float(np.linalg.norm(weights.astype(float)))]}


def evaluated(overrides: Sequence[str]) -> Values:
    """Every metric that `evaluate` writes, for each of its schemes."""
    with _empty_folder():
        _run(evaluate, overrides)
        metrics = json.loads(Path("out/metrics.json").read_text(encoding="utf-8"))
    return _by_metric(list(metrics.values()), SWEEP_METRICS)


def swept(study: Mapping[str, Any], overrides: Sequence[str]) -> Values:
    """The metrics that a sweep file's table shows, for each of its rows."""
    with _empty_folder():
        Path("sweeps").mkdir()
        Path("sweeps/golden.yaml").write_text(json.dumps({"overrides": overrides, **study}))
        _run(train, ["+sweep=golden"])
        rows = read_rows(Path("out/table.csv"))
    return _by_metric(rows, study["figure"]["table"])


def _by_metric(rows: Sequence[Mapping[str, Any]], metrics: Sequence[str]) -> Values:
    values = {
        key: [float(row[key]) for row in rows if not missing(row.get(key))]
        for metric in metrics
        for key in (metric, f"{metric}_ci95")
    }
    return {key: numbers for key, numbers in values.items() if numbers}


def _run(stage: Stage, overrides: Sequence[str]) -> None:
    """Run a command in this process. What it prints is shown only if it fails."""
    printed = io.StringIO()
    try:
        with redirect_stdout(printed), redirect_stderr(printed):
            run_stage(stage, [*overrides, "out=out"])
    except SystemExit as error:
        raise RuntimeError(printed.getvalue()) from error


@contextmanager
def _empty_folder() -> Iterator[Path]:
    """Work where nothing is cached. The folder lasts, since MLflow keeps its files in the first."""
    root = Path(_scratch().name)
    folder = Path(tempfile.mkdtemp(dir=root))
    store = f"sqlite:///{(root / 'mlflow.db').as_posix()}"
    with chdir(folder), patch.dict(os.environ, MLFLOW_TRACKING_URI=store):
        yield folder


@cache
def _scratch() -> tempfile.TemporaryDirectory[str]:
    """One for the whole process, since making MLflow's database takes seconds."""
    return tempfile.TemporaryDirectory(ignore_cleanup_errors=True)
