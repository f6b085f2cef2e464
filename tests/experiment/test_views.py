"""What a run logs as its best result, and the columns and charts of the saved views."""

import base64
import json
import uuid
import zlib

import pytest

from pipeline.experiment.tracking.headline import best_entry, headline_values
from pipeline.experiment.tracking.runs import Tracker
from pipeline.experiment.tracking.views import saved_views

FACTS = {"split": "test", "data_hash": "abc", "checkpoints": {}, "notes": []}
VIEW_TAG = "mlflow.sharedViewState."


@pytest.fixture
def tracker(folder, database, monkeypatch):
    monkeypatch.setenv("MLFLOW_TRACKING_URI", database)
    return Tracker(uuid.uuid4().hex)


def view_of(tracker, key):
    stored = json.loads(tracker.client.get_experiment(tracker.experiment_id).tags[VIEW_TAG + key])
    return json.loads(zlib.decompress(base64.b64decode(stored["state"].removeprefix("deflate;"))))


def columns(view):
    return [column.split("`")[1] for column in view["selectedColumns"]]


def test_the_best_entry_is_neither_the_reference_nor_a_bound_unless_it_is_alone():
    reference = {"scheme": "max_slnr", "gain": 0.0, "rate": 7.0}
    bound = {"scheme": "wmmse", "gain": 0.2, "rate": 8.4}
    poor = {"scheme": "mine", "gain": -0.1, "rate": 6.3}
    poorer = {"scheme": "beta_random", "gain": -0.2, "rate": 5.6}
    assert best_entry([reference, bound, poorer, poor]) is poor
    assert best_entry([reference, bound]) is bound
    assert headline_values(best_entry([reference])) == {"rate": 7.0}
    assert best_entry([{"scheme": "mine", "gain": None, "rate": None}]) is None


@pytest.mark.parametrize(
    ("logged", "shown", "best"),
    [
        ([], ["gain", "rate"], "a"),
        (["streams"], ["gain_geomean", "gain", "rate"], "b"),
        (
            ["streams", "upt_mean_mbps", "gain_upt", "gain_upt_p5"],
            ["gain_upt", "gain_upt_p5", "upt_mean_mbps"],
            "b",
        ),
    ],
    ids=["one beam", "several users", "traffic"],
)
def test_the_headline_metrics_follow_what_was_logged(tracker, logged, shown, best):
    keys = ["rate", "gain", "gain_geomean", *logged]
    metrics = {
        "reference": {key: 0 if key.startswith("gain") else 1 for key in keys},
        "a": dict.fromkeys(keys, 0.1) | {"gain": 0.3},
        "b": dict.fromkeys(keys, 0.2),
    }
    with tracker.run("evaluate", {"stage": "evaluate"}) as run:
        run.log_scoring("nt2_nc3", FACTS, metrics)
    stored = tracker.client.get_run(run.id).data
    assert stored.tags["best_scheme"] == best
    assert {key: value for key, value in stored.metrics.items() if "/" not in key} == {
        f"best_{key}": metrics[best][key] for key in shown
    }
    view = view_of(tracker, tracker.save_view())
    results = [f"{name}/{key}" for key in shown for name in metrics if metrics[name][key]]
    assert columns(view) == [f"best_{shown[0]}", "best_scheme", *results]
    assert [chart["metricKey"] for chart in view["compareRunCharts"]] == results[:2]


def test_the_view_of_a_stage_shows_its_result_and_the_overrides_that_differ(stage, tracker):
    stage("evaluate", "schemes=[ifu]", "seed=1", "power_dbm=20", "network=nt2_nc4")
    printed = stage("train", "seed=1")
    store = stage.store()
    tracker.experiment_id = store.id
    view = view_of(tracker, printed.rpartition("viewStateShareKey=")[2].split()[0])
    assert columns(view)[:3] == ["power_dbm", "scenario", "best_validation_gain"]
    assert [chart["metricKey"] for chart in view["compareRunCharts"]] == [
        "dqn/validation_gain",
        "ifu/gain",
    ]
    (run,) = store.runs("train")
    curve = store.client.get_metric_history(run.info.run_id, "dqn/validation_gain")
    assert run.data.metrics["best_validation_gain"] == max(point.value for point in curve)


def test_a_sweeps_run_has_the_best_of_all_its_jobs_and_its_view_has_a_swept_group(stage, tracker):
    printed = stage("evaluate", "-m", "schemes=[ifu,pricing]", "network=nt2_nc3,nt2_nc4")
    store = stage.store()
    gain, job, scheme = max(
        (run.data.metrics[f"{scheme}/gain"], run.info.run_name, scheme)
        for run in store.runs("job")
        for scheme in ("ifu", "pricing")
    )
    (sweep,) = (run.data for run in store.runs("sweep"))
    assert sweep.metrics["best_gain"] == gain
    assert (sweep.tags["best_job"], sweep.tags["best_scheme"]) == (job, scheme)
    assert f"{gain:+.1%}" in sweep.tags["mlflow.note.content"]
    tracker.experiment_id = store.id
    view = view_of(tracker, printed.rpartition("viewStateShareKey=")[2].split()[0])
    assert "network.n_cells" in columns(view) and "network.n_antennas" not in columns(view)


def test_a_long_description_ends_on_a_whole_row_and_names_the_file(tracker):
    with tracker.run("sweep", {"stage": "sweep"}) as run:
        run.describe("|row|\n" * 5000, "table.md")
    text = tracker.client.get_run(run.id).data.tags["mlflow.note.content"]
    *rows, gap, last = text.splitlines()
    assert set(rows) == {"|row|"} and not gap and "table.md" in last


def test_old_views_make_room_and_the_users_own_stay(tracker):
    tracker.client.set_experiment_tag(tracker.experiment_id, f"{VIEW_TAG}mine", "not ours")
    keys = []
    for _ in range(21):
        with tracker.run("sweep", {"stage": "sweep"}) as run:
            keys.append(tracker.save_view(run))
    kept = list(saved_views(tracker.client, tracker.experiment_id))
    assert kept == [keys[-1], "thinbeam-latest", *keys[-2:1:-1]]
    assert f"{VIEW_TAG}mine" in tracker.client.get_experiment(tracker.experiment_id).tags


def test_the_ui_opens_the_last_view_unless_a_run_is_newer(tracker):
    with tracker.run("sweep", {"stage": "sweep"}) as run:
        of_sweep = tracker.save_view(run)
    assert tracker.current_view() == of_sweep != "thinbeam-latest"
    with tracker.run("train", {"stage": "train"}):
        assert tracker.current_view() == "thinbeam-latest"


def test_a_store_that_refuses_the_view_still_gives_a_link(tracker, monkeypatch, capsys):
    def refuse(*_):
        raise PermissionError

    monkeypatch.setattr(tracker.client, "set_experiment_tag", refuse)
    tracker.print_link()
    assert "/runs?workflowType=machine_learning (" in capsys.readouterr().out
