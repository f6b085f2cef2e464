"""Reaching the MLflow store: that of MLFLOW_TRACKING_URI, or mlflow.db in this folder."""

import os
import re
import sqlite3
from contextlib import closing, nullcontext
from pathlib import Path

import requests
from mlflow import MlflowClient
from mlflow.exceptions import MlflowException

from pipeline.errors import InputError
from pipeline.experiment.cache.entries import locked

_EMBEDDED = "sqlite:///mlflow.db"
_PATIENCE_S = 4


def _uri() -> str:
    return os.environ.get("MLFLOW_TRACKING_URI") or _EMBEDDED


def _is_server() -> bool:
    return _uri().startswith(("http://", "https://"))


def _without_password(text: str) -> str:
    return re.sub(r"://[^/\s]*@", "://", text)


def connect(experiment: str) -> tuple[MlflowClient, str]:
    """A client and the id of the experiment, which is created or restored if need be."""
    # Processes that create one SQLite database together crash.
    guard = locked(Path("mlruns", ".lock"), "the MLflow database")
    try:
        with nullcontext() if _is_server() else guard:
            if _is_server():
                _knock()
            client = MlflowClient(_uri())
            return client, _experiment_id(client, experiment)
    except Exception as error:  # Each backend of MLflow raises errors of its own.
        mend = "move mlflow.db away if it is damaged"
        if _uri() != _EMBEDDED:
            mend = "start it, or unset MLFLOW_TRACKING_URI to log in this folder"
        raise InputError(
            f"The MLflow store at {_without_password(_uri())} cannot be used ({reason(error)}): "
            f"{mend}."
        ) from error


def _knock() -> None:
    """MLflow's own client waits for minutes on a server that is down."""
    try:
        requests.get(f"{_uri().rstrip('/')}/health", timeout=_PATIENCE_S, allow_redirects=False)
    except requests.exceptions.SSLError:
        return  # It answered. Certificates are for MLflow's own settings to judge.
    except requests.RequestException as error:
        raise ConnectionError("it does not answer") from error


def _experiment_id(client: MlflowClient, name: str) -> str:
    experiment = client.get_experiment_by_name(name)
    if experiment is None:
        try:
            client.create_experiment(name)
        except MlflowException as error:
            if error.error_code != "RESOURCE_ALREADY_EXISTS":
                raise
        experiment = client.get_experiment_by_name(name)
        assert experiment is not None
    if experiment.lifecycle_stage == "deleted":
        client.restore_experiment(experiment.experiment_id)
        print(f"The MLflow experiment {name} was deleted, and is now restored.")
    relative = f"mlruns/{experiment.experiment_id}"
    if _uri() == _EMBEDDED and experiment.artifact_location == str(Path(relative).absolute()):
        # MLflow's API stores only absolute paths, which break when the project folder moves.
        with closing(sqlite3.connect("mlflow.db", timeout=60)) as database, database:
            database.execute(
                "UPDATE experiments SET artifact_location = ? WHERE experiment_id = ?",
                (relative, experiment.experiment_id),
            )
    return str(experiment.experiment_id)


def reason(error: Exception) -> str:
    """A short cause, with no password in it."""
    line = str(error).strip().partition("\n")[0] or type(error).__name__
    return _without_password(line)[:160]


def link(experiment_id: str) -> str:
    """The address that opens the experiment's runs, and how to serve it."""
    page = f"/#/experiments/{experiment_id}/runs?workflowType=machine_learning"
    if _is_server():
        return _without_password(_uri()).rstrip("/") + page
    return f"http://127.0.0.1:5000{page} (start `mlflow ui` in this folder)"
