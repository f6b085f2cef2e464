"""A score says what earned it, and a reused folder never mixes runs."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

from pipeline.sources import file_digest

OTHER = ["model=mlp_64", "agent.learning_rate=0.01", "power_dbm=10"]


def described(out):
    return json.loads(Path(out, "tables/scenario.json").read_text())


@pytest.mark.slow
def test_a_score_carries_the_settings_hash_and_run_of_its_checkpoint(stage):
    stage("train", "out=m", *OTHER)
    assert "outside the conditions of training (power_dbm=10.0): dqn" in stage("evaluate", "out=m")
    train, evaluate = stage.store().runs()
    earned = {"sha256": file_digest(Path("m/dqn.safetensors")), "run": train.info.run_id}
    wanted = {"model.kind": "mlp", "agent.learning_rate": "0.01", "dqn.system.power_dbm": "10.0"}
    wanted |= {f"dqn.{key}": value for key, value in earned.items()}
    assert evaluate.data.params.items() >= wanted.items()
    assert described("m")["checkpoints"]["dqn"].items() >= earned.items()
    assert "outside" not in stage("evaluate", "out=m", "power_dbm=12")
    assert "(channel=jakes)" in stage("evaluate", "out=m", "power_dbm=12", "channel=static")

    stage("evaluate", "out=m", "-m", "backhaul.loss=0,0.1")
    assert {run.data.params["model.kind"] for run in stage.store().runs("job")} == {"mlp"}
    stage("evaluate", "schemes=[ifu]")
    assert "model.kind" not in stage.store().runs("evaluate")[-1].data.params


@pytest.mark.slow
def test_runs_fill_the_dataset_and_source_columns_and_curves_start_at_zero(stage):
    stage(
        "train",
        "agent.episodes=32",
        "agent.parallel_episodes=4",
        "agent.batch=8",
        "agent.transitions_per_update=8",
    )
    store = stage.store()
    (run,) = store.runs()
    assert run.data.tags["mlflow.source.name"] == "thinbeam train"
    assert [each.dataset.name for each in run.inputs.dataset_inputs] == ["nt2_nc3 train"]
    steps = {
        key: sorted(m.step for m in store.client.get_metric_history(run.info.run_id, f"dqn/{key}"))
        for key in ("validation_gain", "loss", "exploration")
    }
    assert steps["validation_gain"] == [0, 16, 32]
    assert steps["loss"] == steps["exploration"][1:] == list(range(4, 33, 4))


@pytest.mark.slow
def test_figures_draw_the_folders_own_layout_and_the_curve_of_what_was_scored(stage):
    stage("train", "network=nt2_nc4", "out=c")
    stage("evaluate", "network=nt2_nc4", "out=c", "schemes=[dqn]", "export=npz")
    stage("figures", "out=c")
    assert (pd.read_csv("c/figures/cell_layout.csv").kind == "bs").sum() == 4
    first = Path("c/dqn.safetensors").read_bytes()
    for name in ("notes.txt", "figures/mine.png", "export/mine.npz"):
        Path("c", name).write_text("mine")

    assert "Moved" not in stage("train", "network=nt2_nc4", "out=c")
    assert "c/superseded/1" in stage("train", "network=nt2_nc4", "out=c", "seed=1")
    assert "run evaluate first" in stage("figures", "out=c", code=2)
    left = {path.name for path in Path("c").glob("*/*.*")} | {
        p.name for p in Path("c").glob("*.txt")
    }
    assert left == {"notes.txt", "mine.png", "mine.npz"}
    assert Path("c/superseded/1/dqn.safetensors").read_bytes() == first
    stage("figures", "out=c/superseded/1")

    stage("evaluate", "network=nt2_nc4", "out=c", "schemes=[dqn]")
    shutil.copy("c/superseded/1/dqn.safetensors", "c")
    assert "has changed since it was scored" in stage("figures", "out=c", code=2)


@pytest.mark.slow
def test_exports_of_other_scores_or_channels_are_set_aside(stage):
    stage("generate", "out=c", "export=npz")
    stage("evaluate", "out=c", "schemes=[ifu]", "export=npz")
    stage("evaluate", "out=c", "schemes=[pricing]", "export=mat")
    assert {path.name for path in Path("c/export").iterdir()} == {"max_slnr.mat", "pricing.mat"}
    assert Path("c/superseded/1/export/ifu.npz").exists()
    stage("evaluate", "out=c", "channel=file", "channel.path=c/channels_test.npz")
    assert Path("c/channels_test.npz").exists()
    stage("generate", "out=c", "export=mat", "seed=1")
    assert [path.name for path in Path("c").glob("channels_*")] == ["channels_test.mat"]


@pytest.mark.slow
def test_a_sweep_whose_jobs_all_fail_leaves_no_table(stage):
    mine = ["-m", "+scheme.mine.target=mine.py:Mine", "schemes=[mine]", "out=s"]
    stage("evaluate", *mine)
    stage("evaluate", *mine, "+scheme.mine.fault=raise", code=1)
    assert [path.name for path in Path("s").iterdir()] == ["superseded"]
    assert Path("s/superseded/1/table.csv").exists()


@pytest.mark.parametrize(
    ("name", "overrides", "named"),
    [
        ("train", [], "data.train=5000"),
        ("evaluate", [], "data.test=5000"),
        ("evaluate", ["episodes=4000"], "episodes=4000"),
    ],
)
def test_a_size_past_the_limit_is_blamed_on_its_own_key(stage, name, overrides, named):
    large = ["network=nt2_nc61", "network.users_per_cell=32", "data.train=5000", "data.test=5000"]
    assert f"Error: {named} is out of range" in stage(name, *large, *overrides, code=2)


@pytest.mark.slow
def test_fitting_draws_only_the_training_drops_that_it_reads(stage):
    large = ["network=nt1_nc61", "network.users_per_cell=32", "data.train=5000", "channel.slots=3"]
    stage("evaluate", *large, "episodes=1", "schemes=[pricing]")
    assert len(list(Path("outputs/cache/data").glob("train-*/*"))) < 100


@pytest.mark.slow
def test_the_packaged_policies_are_scored_and_fine_tuned_by_name(stage):
    stage("evaluate", "network=nt4_nc7", "checkpoints.dqn=pretrained", "schemes=[dqn]", "out=p")
    assert described("p")["checkpoints"]["dqn"]["network"]["n_antennas"] == 4
    stage("train", "network=nt3_nc6", "init=pretrained", "out=tuned")
    assert pd.read_csv("tuned/dqn_curve.csv").validation_gain[0] > 0
    assert "No pretrained dqn fits 2 antennas" in stage("train", "init=pretrained", code=2)


@pytest.mark.slow
def test_an_unscored_checkpoint_and_earlier_scores_are_kept(stage):
    stage("train", "out=c")
    first = Path("c/dqn.safetensors").read_bytes()
    assert "c/superseded/1" in stage("train", "out=c", "seed=1")
    assert Path("c/superseded/1/dqn.safetensors").read_bytes() == first

    stage("evaluate", "out=c", "schemes=[dqn]")
    metrics = Path("c/metrics.json").read_text()
    assert "Moved" not in stage("evaluate", "out=c", "schemes=[dqn]")
    stage("evaluate", "out=c", "schemes=[dqn]", "power_dbm=31")
    assert Path("c/superseded/2/metrics.json").read_text() == metrics
    assert described("c/superseded/2")["power_dbm"] == 30 and Path("c/dqn.safetensors").exists()

    Path("c/tables/paired.csv").unlink()
    stage("evaluate", "out=c", "schemes=[dqn]")
    assert Path("c/superseded/3/metrics.json").exists()
