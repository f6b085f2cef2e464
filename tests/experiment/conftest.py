"""Two ways to run a stage: in this process, which is quick, or as the real command."""

import importlib
import os
import signal
import socket
import subprocess
import sys
import time
import uuid
from contextlib import suppress
from pathlib import Path

import pytest
import requests

from pipeline.experiment.cli import run_stage

ROOT = Path(__file__).parents[2]
TINY = [
    "network=nt2_nc3",
    "channel.slots=10",
    "data.train=16",
    "data.validation=4",
    "data.test=8",
    "agent.episodes=8",
    "agent.validations=2",
]
PATIENCE_S = 600
SCHEME = """
import os, pathlib, signal, sys, time
import numpy as np
from pipeline.api import Message, Scheme

class Mine(Scheme):
    '''Matched filters, three bits a turn, and a fault on request.'''

    def __init__(self, fault="none"):
        self.fault = fault

    def reset(self, setup):
        super().reset(setup)
        with open("calls.txt", "a") as calls:
            print(self.fault, file=calls)
        if self.fault == "raise":
            raise ZeroDivisionError("as asked")
        if self.fault == "exit":
            sys.exit(3)
        if self.fault == "die":
            os.kill(os.getpid(), signal.SIGKILL)
        while self.fault == "wait" and not pathlib.Path("go").exists():
            pathlib.Path("waiting").touch()
            time.sleep(0.05)

    def send(self, view, exchange):
        return Message(view.acting, np.ones((self.setup.episodes, len(view.acting), 3), np.uint8))

    def beams(self, view):
        own = view.channels[:, :, 0]
        return own / np.linalg.norm(own, axis=-1, keepdims=True)
"""


class Store:
    """Reads back what was logged."""

    def __init__(self, uri, experiment="thinbeam"):
        from mlflow import MlflowClient

        self.client, self.experiment = MlflowClient(uri), experiment

    @property
    def id(self):
        return self.client.get_experiment_by_name(self.experiment).experiment_id

    def runs(self, stage=None):
        runs = self.client.search_runs([self.id], order_by=["attributes.start_time ASC"])
        return [run for run in runs if stage in (None, run.data.tags["stage"])]

    def statuses(self, stage=None):
        return sorted((run.info.run_name, run.info.status) for run in self.runs(stage))

    def artifacts(self, run):
        return {artifact.path for artifact in self.client.list_artifacts(run.info.run_id)}

    def text(self, run, name):
        return Path(self.client.download_artifacts(run.info.run_id, name)).read_text()


@pytest.fixture(scope="session")
def database(tmp_path_factory):
    """Making a database takes seconds, so the quick tests share one."""
    return f"sqlite:///{tmp_path_factory.mktemp('store')}/mlflow.db"


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """The current folder, with a user's scheme in it."""
    path = tmp_path / "mes données"
    path.mkdir()
    (path / "mine.py").write_text(SCHEME)
    monkeypatch.chdir(path)
    monkeypatch.delenv("MLFLOW_TRACKING_URI", raising=False)
    return path


def run_in_this_process(capsys, name, overrides, code):
    """Run a stage at a tiny scale, check its exit code, and give what it printed."""
    function = getattr(importlib.import_module(f"pipeline.{name}"), name)
    ended = 0
    try:
        run_stage(function, [*TINY, *overrides])
    except SystemExit as exit:
        ended = exit.code
    printed = "".join(capsys.readouterr())
    assert ended == code, printed
    return printed


@pytest.fixture
def stage(folder, database, monkeypatch, capsys):
    """`stage("train", ...)` runs at a tiny scale in this process, and gives what it printed."""
    monkeypatch.setenv("MLFLOW_TRACKING_URI", database)
    experiment = f"test-{uuid.uuid4().hex}"

    def run(name, *overrides, code=0):
        return run_in_this_process(capsys, name, [f"experiment={experiment}", *overrides], code)

    run.store = lambda: Store(database, experiment)
    return run


class Shell:
    """Real processes, each in its own group so that none outlives the test."""

    def __init__(self, capsys):
        self.started, self._capsys = [], capsys
        self.environment = {"PYTHONPATH": str(ROOT)}

    def python(self, *arguments):
        process = subprocess.Popen(
            [sys.executable, *arguments],
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            errors="replace",
            env=os.environ | self.environment,
            start_new_session=True,
            # A test runner in the background ignores Ctrl-C, and its children would too.
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        )
        self.started.append(process)
        return process

    def start(self, name, *overrides):
        return self.python("-m", f"pipeline.{name}", *TINY, *overrides)

    def finish(self, process, code=0):
        printed, _ = process.communicate(timeout=PATIENCE_S)
        assert process.returncode == code, printed
        return printed

    def run(self, name, *overrides, code=0):
        return self.finish(self.start(name, *overrides), code)

    def run_here(self, name, *overrides, code=0):
        """As `run`, but in this process, which spares a step that meets no fault its imports."""
        with pytest.MonkeyPatch.context() as patch:
            # MLflow keeps a connection for each address, so a relative one would be another test's.
            patch.setattr("pipeline.experiment.tracking.connection.project_folder", Path.cwd)
            if uri := self.environment.get("MLFLOW_TRACKING_URI"):
                patch.setenv("MLFLOW_TRACKING_URI", uri)
            return run_in_this_process(self._capsys, name, overrides, code)

    def wait_until(self, condition, process):
        deadline = time.monotonic() + PATIENCE_S
        while not condition():
            assert process.poll() is None, process.communicate()[0]
            assert time.monotonic() < deadline
            time.sleep(0.02)

    def kill(self, process):
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.communicate()

    def store(self):
        embedded = f"sqlite:///{Path('mlflow.db').absolute()}"
        return Store(self.environment.get("MLFLOW_TRACKING_URI", embedded))

    def serve(self, command="server"):
        """Start MLflow's server on loopback, in the current folder. Gives it and its address."""
        with socket.socket() as probe:
            probe.bind(("127.0.0.1", 0))
            port = str(probe.getsockname()[1])
        quiet = ["--uvicorn-opts", "--log-level warning"]
        self.environment["MLFLOW_SERVER_ENABLE_JOB_EXECUTION"] = "false"
        self.environment.pop("MLFLOW_TRACKING_URI", None)
        address = ["--host", "127.0.0.1", "--port", port]
        server = self.python("-m", "mlflow", command, *address, "--workers", "1", *quiet)
        uri = f"http://127.0.0.1:{port}"

        def answers():
            with suppress(requests.RequestException):
                return requests.get(f"{uri}/health", timeout=5).ok

        self.wait_until(answers, server)
        return server, uri


@pytest.fixture
def shell(folder, capsys):
    shell = Shell(capsys)
    yield shell
    for process in shell.started:
        if not process.stdout.closed:
            shell.kill(process)
