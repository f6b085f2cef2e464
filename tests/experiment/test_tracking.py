"""Logging beside other processes, and past a failure of the store."""

import uuid

import pytest
from sqlalchemy import event
from sqlalchemy.orm import Session

from pipeline.experiment.config.composition import compose
from pipeline.experiment.tracking import connection
from pipeline.experiment.tracking.runs import Tracker
from pipeline.ui import ui


@pytest.fixture
def tracker(folder, database, monkeypatch):
    monkeypatch.setenv("MLFLOW_TRACKING_URI", database)
    return Tracker(uuid.uuid4().hex)


def test_two_runs_that_bring_one_new_dataset_together_both_log_it(tracker):
    with tracker.run("a", {"stage": "a"}) as slow, tracker.run("b", {"stage": "b"}) as quick:
        overtaken = []

        def overtake(session, *_):
            """Between the first run's search for the dataset and its insert."""
            if not overtaken and any(type(row).__name__ == "SqlDataset" for row in session.new):
                overtaken.append(True)
                quick.log_data("nt2_nc3", "test", "abc")

        event.listen(Session, "before_flush", overtake)
        try:
            slow.log_data("nt2_nc3", "test", "abc")
        finally:
            event.remove(Session, "before_flush", overtake)
    assert overtaken
    for run in map(tracker.client.get_run, (slow.id, quick.id)):
        assert run.info.status == "FINISHED" and len(run.inputs.dataset_inputs) == 1


def test_a_run_whose_logging_stopped_is_neither_running_nor_finished(tracker, capsys):
    with tracker.run("a", {"stage": "a"}) as run:
        run.log_params({"seed": 0})
        run.log_params({"seed": 1})
    assert "logging to MLflow has stopped" in capsys.readouterr().err
    assert tracker.client.get_run(run.id).info.status == "KILLED"


@pytest.mark.parametrize(
    ("options", "opened"), [([], "team-a"), (["--experiment", "team-b"], "team-b")]
)
def test_the_ui_opens_the_experiment_of_mlflows_variable_unless_told_another(
    monkeypatch, options, opened
):
    def connect(experiment, **_):
        raise LookupError(experiment)

    monkeypatch.setenv("MLFLOW_EXPERIMENT_NAME", "team-a")
    monkeypatch.setattr(connection, "is_server", lambda: True)
    monkeypatch.setattr(connection, "connect", connect)
    with pytest.raises(LookupError, match=opened):
        ui(options)


def test_mlflows_own_variable_names_the_experiment_unless_the_key_does(monkeypatch):
    monkeypatch.setenv("MLFLOW_EXPERIMENT_NAME", "team, a: 1")
    assert compose([]).experiment == "team, a: 1"
    assert compose(["experiment=mine"]).experiment == "mine"
