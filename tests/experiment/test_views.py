"""What a run logs as its best result, and the columns and charts of the saved views."""

import base64
import json
import uuid
import zlib

import pytest

from pipeline.experiment.config.composition import compose
from pipeline.experiment.tracking.chart import log_chart
from pipeline.experiment.tracking.headline import best_entry, headline_values, rounded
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


def readable(key):
    return f"{key}_pct" if "gain" in key else f"{key}_rounded"


def test_the_copies_of_metrics_have_the_digits_of_a_table():
    entry = {"gain": 0.13023086, "gain_ci95": 0.01, "rate": 6.8884, "jain": 0.9, "gain_p5": None}
    assert rounded(entry) == {"gain_pct": 13.0, "rate_rounded": 6.89}


def test_the_learners_come_first_and_released_keys_keep_their_values(tracker):
    names = ["local_pricing", "mine", "dqn", "dqn_paper", "dueling"]
    metrics = {name: {"gain": 0.13023086} for name in names}
    policy = {"model": {}, "agent": {"scheme": "dqn_paper"}}
    with tracker.run("sweep", {"stage": "sweep"}) as run:
        run.set_tags({"sweep_run": run.id})
        run.log_config(compose([]), compose([]), reads_channels=False)
        run.log_scoring("nt2_nc3", FACTS | {"checkpoints": {"dueling": policy}}, metrics)
    stored = tracker.client.get_run(run.id).data.metrics
    assert (stored["dqn/gain"], stored["dqn/gain_pct"]) == (0.13023086, 13.0)
    assert columns(view_of(tracker, tracker.save_view(run)))[:5] == [
        f"{name}/gain_pct" for name in ("dueling", "dqn_paper", "dqn", "mine", "local_pricing")
    ]


def test_a_run_of_an_earlier_release_keeps_its_column(tracker):
    with tracker.run("old", {"stage": "evaluate"}) as run:
        tracker.client.log_metric(run.id, "ifu/gain", 0.1)
    with tracker.run("new", {"stage": "evaluate"}) as run:
        run.log_scoring("nt2_nc3", FACTS, {"ifu": {"gain": 0.2}, "pricing": {"gain": 0.3}})
    shown = columns(view_of(tracker, tracker.save_view()))
    assert shown[-3:] == ["ifu/gain_pct", "ifu/gain", "pricing/gain_pct"]


def test_a_sweep_over_a_number_gets_one_chart_of_the_means_over_its_seeds(tracker):
    rows = [
        {"backhaul.loss": loss, "seed": seed, "scheme": name, "gain": scale * (loss + seed)}
        for loss in (0.25, 0)
        for seed in (0, 1)
        for name, scale in (("max_slnr", 0), ("dqn", 0.1), ("dueling", 0.2))
    ]
    with tracker.run("sweep", {"stage": "sweep"}) as sweep:
        for _ in range(2):
            log_chart(tracker, sweep, rows, "max_slnr")
    key = tracker.save_view(sweep)
    assert f"viewStateShareKey={key}-chart&" in tracker.links(key)
    view = view_of(tracker, f"{key}-chart")
    (chart,) = view["compareRunCharts"]

    def history(run, metric):
        return [each.value for each in tracker.client.get_metric_history(run.info.run_id, metric)]

    lines = {
        run.info.run_name: [history(run, chart[k]) for k in ("selectedXAxisMetricKey", "metricKey")]
        for run in tracker.search(view["searchFilter"])
    }
    assert lines == {"dqn": [[0, 0.25], [5, 7.5]], "dueling": [[0, 0.25], [10, 15]]}
    assert len(tracker.search("tags.stage = 'chart'")) == 3
    latest = tracker.search(view_of(tracker, "thinbeam-latest")["searchFilter"])
    assert [run.info.run_name for run in latest] == ["sweep"]


@pytest.mark.parametrize(
    "points",
    [[{"seed": 0}, {"seed": 1}], [{"a": 1}, {"a": "null"}], [{"a": 1, "b": 1}, {"a": 2, "b": 2}]],
)
def test_other_sweeps_have_no_chart(tracker, points):
    with tracker.run("sweep", {"stage": "sweep"}) as sweep:
        log_chart(tracker, sweep, [each | {"scheme": "ifu", "gain": 0.1} for each in points], "")
    assert tracker.links(tracker.save_view(sweep)).startswith("Runs: ")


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
    } | {
        f"best_{readable(key)}": pytest.approx(metrics[best][key] * (100 if "gain" in key else 1))
        for key in shown
    }
    view = view_of(tracker, tracker.save_view())
    results = [f"{name}/{readable(key)}" for key in shown for name in metrics if metrics[name][key]]
    assert columns(view) == [f"best_{readable(shown[0])}", "best_scheme", *results]
    assert [chart["metricKey"] for chart in view["compareRunCharts"]] == results[:2]


@pytest.mark.slow
def test_the_view_of_a_stage_shows_its_result_and_the_overrides_that_differ(stage, tracker):
    stage("evaluate", "schemes=[ifu]", "seed=1", "power_dbm=20", "network=nt2_nc4")
    printed = stage("train", "seed=1")
    store = stage.store()
    tracker.experiment_id = store.id
    view = view_of(tracker, printed.rpartition("viewStateShareKey=")[2].split()[0])
    assert columns(view)[:3] == ["power_dbm", "scenario", "best_validation_gain_pct"]
    assert [chart["metricKey"] for chart in view["compareRunCharts"]] == [
        "dqn/validation_gain",
        "ifu/gain_pct",
    ]
    (run,) = store.runs("train")
    curve = store.client.get_metric_history(run.info.run_id, "dqn/validation_gain")
    assert run.data.metrics["best_validation_gain"] == max(point.value for point in curve)


@pytest.mark.slow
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


@pytest.mark.slow
def test_a_multirun_over_seeds_is_summed_up_and_notes_a_scheme_that_ignores_them(stage):
    mine = ["+scheme.mine.target=mine.py:Mine", "schemes=[beta_random,mine]"]
    printed = stage("evaluate", "-m", *mine, "seed=0,1,2", "data.seed=0")
    rates = [run.data.metrics["beta_random/rate"] for run in stage.store().runs("job")]
    assert f"{sum(rates) / 3:.2f} ({min(rates):.2f} to {max(rates):.2f})" in printed
    assert "The very same result under every seed: mine." in printed


def test_a_long_description_ends_on_a_whole_row_and_names_the_file(tracker):
    with tracker.run("sweep", {"stage": "sweep"}) as run:
        run.describe("|row|\n" * 5000, "table.md")
    text = tracker.client.get_run(run.id).data.tags["mlflow.note.content"]
    *rows, gap, last = text.splitlines()
    assert set(rows) == {"|row|"} and not gap and "table.md" in last


@pytest.mark.slow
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
