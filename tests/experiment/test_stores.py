"""Stores of other versions of MLflow, and stores that cannot be used."""

import gzip
import shutil
import socket
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest
import requests
from alembic import command
from mlflow import MlflowClient
from mlflow.store.db.utils import _get_alembic_config

from pipeline.errors import InputError
from pipeline.experiment.tracking.connection import reason
from pipeline.experiment.tracking.runs import Tracker

MEASURED = Path(__file__).parents[3] / "shared/channels/measured/mlflow_3_17.db.gz"
REVISION_OF_3_17 = "dc11669786a5"
STORE, SUBSTITUTE = Path("mlflow.db"), Path("mlflow.thinbeam.db")
TAGS_OF_RELEASE_0_1 = {"stage": "train", "process": "host 1"}


@pytest.fixture(scope="module")
def empty_store(tmp_path_factory):
    path = tmp_path_factory.mktemp("empty") / "mlflow.db"
    MlflowClient(f"sqlite:///{path}").search_experiments()
    return path


@pytest.fixture
def make_store(folder, empty_store, monkeypatch):
    """Write mlflow.db with one run for each set of tags, by default as MLflow 3.17 leaves it."""
    # MLflow keeps a connection for each address, so each test needs addresses of its own.
    monkeypatch.setattr("pipeline.experiment.tracking.connection.project_folder", lambda: folder)

    def make(*runs, revision=REVISION_OF_3_17):
        draft = shutil.copy(empty_store, folder.parent / "draft.db")
        client = MlflowClient(f"sqlite:///{draft}")
        experiment = client.create_experiment("thinbeam")
        for started, tags in enumerate(runs, 1):
            client.log_metric(client.create_run(experiment, started, tags).info.run_id, "rate", 7)
        if revision:
            command.downgrade(_get_alembic_config(f"sqlite:///{draft}"), revision)
        shutil.copy(draft, STORE)
        return STORE.read_bytes()

    return make


def query(path, statement):
    with closing(sqlite3.connect(path)) as database, database:
        return database.execute(statement).fetchall()


def log_a_run():
    tracker = Tracker("thinbeam")
    with tracker.run("new", {"stage": "train"}) as run:
        run.log_text("note.txt", "kept")
    assert run.read_file("note.txt", Path.read_text) == "kept"
    return tracker


@pytest.mark.slow
@pytest.mark.parametrize("named", [False, True], ids=["in the folder", "named"])
def test_a_users_older_store_is_left_alone_though_it_holds_runs_of_ours(
    make_store, monkeypatch, capsys, named
):
    before = make_store({"stage": "theirs"}, TAGS_OF_RELEASE_0_1)
    if named:
        monkeypatch.setenv("MLFLOW_TRACKING_URI", f"sqlite:///{STORE.absolute()}")
    log_a_run()
    assert STORE.read_bytes() == before
    assert query(SUBSTITUTE, "SELECT name, status FROM runs") == [("new", "FINISHED")]
    assert f"runs go to {SUBSTITUTE.absolute()}" in capsys.readouterr().out


@pytest.mark.slow
def test_a_newer_store_is_left_alone_and_its_substitute_outlasts_it(make_store, empty_store):
    make_store(TAGS_OF_RELEASE_0_1, revision=None)
    query(STORE, "UPDATE alembic_version SET version_num = 'future'")
    before = STORE.read_bytes()
    log_a_run()
    assert STORE.read_bytes() == before
    shutil.copy(empty_store, STORE)
    log_a_run()
    assert query(SUBSTITUTE, "SELECT count(*) FROM runs") == [(2,)]


@pytest.mark.slow
@pytest.mark.parametrize("runs", [[TAGS_OF_RELEASE_0_1, {}], []], ids=["with runs", "without"])
def test_our_own_older_store_is_backed_up_and_migrated(make_store, capsys, runs):
    make_store(*runs)
    rows = query(STORE, "SELECT * FROM runs")
    stored = log_a_run().search("metrics.rate = 7")
    assert len(stored) == len(runs) and not SUBSTITUTE.exists()
    (backup,) = Path().glob("mlflow.db.*.backup")
    assert backup.name in capsys.readouterr().out
    assert query(backup, "SELECT * FROM alembic_version") == [(REVISION_OF_3_17,)]
    assert query(backup, "SELECT * FROM runs") == rows


def test_a_users_store_that_needs_no_migration_takes_the_runs(make_store):
    make_store({}, revision=None)
    assert len(log_a_run().search("")) == 2 and not SUBSTITUTE.exists()


def test_a_store_whose_making_was_interrupted_is_finished(make_store):
    make_store()
    query(STORE, "DELETE FROM experiments")
    assert len(log_a_run().search("")) == 1 and not SUBSTITUTE.exists()


def test_an_older_database_behind_a_driver_is_refused_unchanged(make_store, monkeypatch):
    before = make_store({})
    monkeypatch.setenv("MLFLOW_TRACKING_URI", f"sqlite+pysqlite:///{STORE.absolute()}")
    with pytest.raises(InputError, match="left as it is"):
        Tracker("thinbeam")
    assert STORE.read_bytes() == before


@pytest.mark.slow
@pytest.mark.parametrize("source", ["built", "made by MLflow 3.17"])
def test_neither_a_stage_nor_the_ui_changes_a_users_older_store(shell, make_store, source):
    if source == "built":
        make_store({})
    elif MEASURED.exists():
        STORE.write_bytes(gzip.decompress(MEASURED.read_bytes()))
    else:
        pytest.skip("needs a store that MLflow 3.17 made")
    before = STORE.read_bytes()
    assert "runs go to mlflow.thinbeam.db" in shell.run("generate")
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    named = ["--backend-store-uri", "sqlite:///mlflow.db"] if source == "built" else []
    ui = shell.python("-m", "pipeline.ui", "--no-browser", "--port", str(port), *named)
    next(line for line in ui.stdout if line.startswith("Runs: "))
    api = f"http://127.0.0.1:{port}/api/2.0/mlflow"
    found = requests.post(f"{api}/runs/search", json={"experiment_ids": ["1"]}, timeout=120).json()
    assert [run["info"]["run_name"].split()[0] for run in found["runs"]] == ["generate"]
    assert requests.get(f"{api}/registered-models/search", timeout=120).ok
    assert STORE.read_bytes() == before


@pytest.mark.parametrize(
    ("uri", "ending"),
    [
        ("file:./mlruns", "further updates): name a database, as in sqlite:///mlflow.db, or unset"),
        ("./mlruns", "further updates): name a database"),
        ("sqlite:///mine.py", "file is not a database): check the address"),
    ],
)
def test_a_store_that_cannot_be_used_gets_a_whole_reason_and_a_mend_for_its_kind(
    folder, monkeypatch, uri, ending
):
    monkeypatch.setenv("MLFLOW_TRACKING_URI", uri)
    with pytest.raises(InputError) as refusal:
        Tracker("thinbeam")
    assert ending in str(refusal.value) and "start it" not in str(refusal.value)


def test_a_long_reason_is_cut_between_words():
    assert set(reason(ValueError("unreachable " * 99)).split()) == {"unreachable", "..."}
