"""Reaching the MLflow store: that of MLFLOW_TRACKING_URI, or mlflow.db in this folder."""

import os
import re
import sqlite3
import textwrap
from collections.abc import Mapping
from contextlib import closing, nullcontext
from pathlib import Path

import requests
from mlflow import MlflowClient
from mlflow.exceptions import MlflowException
from mlflow.store.db.db_types import DATABASE_ENGINES
from sqlalchemy import make_url

from pipeline.errors import InputError
from pipeline.experiment import project_folder
from pipeline.experiment.cache.entries import locked
from pipeline.experiment.tracking import migration
from pipeline.mlflow_plugin import SERVED, SERVERS, SQLITE

_PATIENCE_S = 4


def _chosen() -> str:
    return os.environ.get("MLFLOW_TRACKING_URI", "")


def _uri() -> str:
    return _chosen() or f"{SQLITE}{(project_folder() / 'mlflow.db').as_posix()}"


def is_server() -> bool:
    return _uri().startswith(SERVERS)


def _database(uri: str) -> Path | None:
    """The store's file, if it is an SQLite database that this process opens itself."""
    return Path(make_url(uri).database or ":memory:") if uri.startswith(SQLITE) else None


def _without_password(text: str) -> str:
    return re.sub(r"://[^/\s]*@", "://", text)


def connect(experiment: str, *, quiet: bool = False) -> tuple[MlflowClient, str]:
    """A client and the id of the experiment, which is created or restored if need be.

    Unless it is `quiet`, this prints a note when the runs go to a substitute for the store.
    """
    # Processes that create one SQLite database together crash.
    guard = locked(project_folder() / "mlruns" / ".lock", "the MLflow database")
    try:
        with nullcontext() if is_server() else guard:
            if is_server():
                _knock()
            client = MlflowClient(_safe_uri(quiet))
            return client, _experiment_id(client, experiment)
    except InputError:
        raise
    except Exception as error:  # Each backend of MLflow raises errors of its own.
        raise InputError(
            f"The MLflow store at {_without_password(_uri())} cannot be used ({reason(error)}): "
            f"{_mend()}."
        ) from error


def _safe_uri(quiet: bool) -> str:
    """The store's address, or that of a file beside it if opening the store would migrate it."""
    database = _database(_uri())
    if database is None:
        if re.split("[+:]", _uri())[0] in DATABASE_ENGINES:
            migration.require_current(_uri())
        return _uri()
    used = migration.substitute_for(database)
    # A folder that has a substitute keeps it, so that its runs stay together.
    used = migration.usable_file(used if used.exists() and not _chosen() else database)
    if used == database:
        return _uri()
    if not quiet:
        print(f"Note: runs go to {used}, since another MLflow made {database}. That is left alone.")
    return f"{SQLITE}{used.as_posix()}"


def _mend() -> str:
    """What the user can do about a store of this kind that does not open."""
    if not _chosen():
        return "move mlflow.db away if it is damaged"
    if is_server():
        first = "start it"
    elif _uri().startswith("file:") or "://" not in _uri():
        first = "name a database, as in sqlite:///mlflow.db"
    else:
        first = "check the address"
    return f"{first}, or unset MLFLOW_TRACKING_URI to log in this folder"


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
    database = _database(client.tracking_uri)
    if database and (made_here or experiment.artifact_location == f"mlruns/{number}"):
        # So that a server on this store takes its clients' files, from any folder or machine.
        _execute(
            database,
            "UPDATE experiments SET artifact_location = ? WHERE experiment_id = ?",
            SERVED + number,
            number,
        )
    return number


def create_run(client: MlflowClient, experiment_id: str, name: str, tags: dict[str, str]) -> str:
    """The id of a new run. Logged without a server, it keeps its files in mlruns/."""
    info = client.create_run(experiment_id, None, tags, name).info
    database = _database(client.tracking_uri)
    if database and str(info.artifact_uri).startswith(SERVED):
        # MLflow's API stores only absolute paths, which break when the project folder moves.
        relative = f"mlruns/{experiment_id}/{info.run_id}/artifacts"
        statement = "UPDATE runs SET artifact_uri = ? WHERE run_uuid = ?"
        _execute(database, statement, relative, info.run_id)
    return str(info.run_id)


def _execute(database: Path, statement: str, *values: str) -> None:
    with closing(sqlite3.connect(database, timeout=60)) as connection, connection:
        connection.execute(statement, values)


def reason(error: Exception) -> str:
    """The error's first sentence, with no password in it. A long one is cut between words."""
    sentence = re.split(r"\n|\.$|\. (?=[A-Z])", str(error).strip())[0] or type(error).__name__
    return textwrap.shorten(_without_password(sentence), 300, placeholder=" ...")


def runs_page(experiment_id: str, view: str | None) -> str:
    """The page of the runs, in a saved view. Without `workflowType` it is about generative AI."""
    page = f"/#/experiments/{experiment_id}/runs?workflowType=machine_learning"
    return f"{page}&viewStateShareKey={view}" if view else page


def chart_page(experiment_id: str, view: str) -> str:
    """The page of a saved view's charts. The view itself cannot ask for them."""
    return f"{runs_page(experiment_id, view)}&compareRunsMode=CHART"


def links(pages: Mapping[str, str], server: str | None) -> str:
    """A line with the address of each named page, and how to start a server if none is known."""
    hint = ""
    if is_server():
        server = _without_password(_uri()).rstrip("/")
    elif server is None:
        server, hint = "http://127.0.0.1:5000", " (`thinbeam ui` in this folder opens it)"
    return "\n".join(f"{name}: {server}{page}" for name, page in pages.items()) + hint
