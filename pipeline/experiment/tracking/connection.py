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
from pipeline.experiment import project_folder
from pipeline.experiment.cache.entries import locked
from pipeline.mlflow_plugin import SERVED, SERVERS, SQLITE

_PATIENCE_S = 4


def _chosen() -> str:
    return os.environ.get("MLFLOW_TRACKING_URI", "")


def _uri() -> str:
    return _chosen() or f"{SQLITE}{(project_folder() / 'mlflow.db').as_posix()}"


def is_server() -> bool:
    return _uri().startswith(SERVERS)


def _database() -> Path | None:
    """The store's file, if it is an SQLite database that this process opens itself."""
    return Path(_uri().removeprefix(SQLITE)) if _uri().startswith(SQLITE) else None


def _without_password(text: str) -> str:
    return re.sub(r"://[^/\s]*@", "://", text)


def connect(experiment: str) -> tuple[MlflowClient, str]:
    """A client and the id of the experiment, which is created or restored if need be."""
    # Processes that create one SQLite database together crash.
    guard = locked(project_folder() / "mlruns" / ".lock", "the MLflow database")
    try:
        with nullcontext() if is_server() else guard:
            if is_server():
                _knock()
            client = MlflowClient(_uri())
            return client, _experiment_id(client, experiment)
    except Exception as error:  # Each backend of MLflow raises errors of its own.
        mend = "move mlflow.db away if it is damaged"
        if _chosen():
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
    number = str(experiment.experiment_id)
    made_here = not _chosen() and experiment.artifact_location == str(
        Path("mlruns", number).absolute()
    )
    if _database() and (made_here or experiment.artifact_location == f"mlruns/{number}"):
        # So that a server on this store takes its clients' files, from any folder or machine.
        _execute(
            "UPDATE experiments SET artifact_location = ? WHERE experiment_id = ?",
            SERVED + number,
            number,
        )
    return number


def create_run(client: MlflowClient, experiment_id: str, name: str, tags: dict[str, str]) -> str:
    """The id of a new run. Logged without a server, it keeps its files in mlruns/."""
    info = client.create_run(experiment_id, None, tags, name).info
    if _database() and str(info.artifact_uri).startswith(SERVED):
        # MLflow's API stores only absolute paths, which break when the project folder moves.
        relative = f"mlruns/{experiment_id}/{info.run_id}/artifacts"
        _execute("UPDATE runs SET artifact_uri = ? WHERE run_uuid = ?", relative, info.run_id)
    return str(info.run_id)


def _execute(statement: str, *values: str) -> None:
    with closing(sqlite3.connect(str(_database()), timeout=60)) as connection, connection:
        connection.execute(statement, values)


def reason(error: Exception) -> str:
    """A short cause, with no password in it."""
    line = str(error).strip().partition("\n")[0] or type(error).__name__
    return _without_password(line)[:160]


def runs_page(experiment_id: str) -> str:
    """Without its query, the UI opens on an empty page about generative AI."""
    return f"/#/experiments/{experiment_id}/runs?workflowType=machine_learning"


def link(experiment_id: str) -> str:
    """The address that opens the experiment's runs, and how to serve it."""
    page = runs_page(experiment_id)
    if is_server():
        return _without_password(_uri()).rstrip("/") + page
    return f"http://127.0.0.1:5000{page} (`thinbeam ui` in this folder opens it)"
