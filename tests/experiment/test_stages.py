"""The four stages at a tiny scale, against a real MLflow store."""

import json
import re
import shlex
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml
from scipy.io import loadmat

from pipeline import records
from pipeline.errors import InputError
from pipeline.experiment.cache import entries
from pipeline.radio.drawing import draw_channels
from pipeline.settings import Channel, Network
from pipeline.sources import file_digest

FILE = ["channel=file", "channel.path=my.npy"]
PROMISED = {"rate", "rate_ci95", "gain", "gain_ci95", "gain_first_round", "bits_per_slot"}
PROMISED |= {"bits_per_slot_unicast", "rate_p5", "jain", "episodes"}
PROMISED |= {"gain_over_local", "gain_first_round_mean_ci95"}


def metrics(out="outputs/nt2_nc3"):
    return json.loads(Path(out, "metrics.json").read_text())


def drawn(episodes):
    return draw_channels(Network(n_antennas=2, n_cells=3), Channel(slots=10), episodes).read()


@pytest.mark.slow
def test_the_stages_end_in_metrics_figures_and_runs(stage):
    stage("generate")
    stage("train", "seed=0")
    assert "/runs?workflowType=machine_learning" in stage("evaluate", "powers_dbm=[27,30]")
    stage("figures")
    assert list(metrics()) == ["max_slnr", "local_pricing", "beta_random", "ifu", "dqn", "pricing"]
    assert all(entry.keys() >= PROMISED for entry in metrics().values())

    store = stage.store()
    runs = generate, train, evaluate, figures = store.runs()
    assert {run.info.status for run in runs} == {"FINISHED"}
    assert train.info.run_name.startswith("train nt2_nc3") and "seed=0" in train.info.run_name
    assert generate.data.params["data_hash"] == evaluate.data.params["data_hash"]
    assert train.data.params["data_hash"] != evaluate.data.params["data_hash"]
    assert train.data.params["network.n_cells"] == "3"
    assert yaml.safe_load(store.text(train, "config.yaml"))["data"]["seed"] == 0
    assert store.client.get_metric_history(train.info.run_id, "dqn/validation_gain")[-1].step == 8
    assert "dqn.safetensors" in store.artifacts(train)
    assert evaluate.data.metrics["dqn/rate"] == metrics()["dqn"]["rate"]
    drawings = {"rate_vs_slot", "rate_vs_power", "bits_vs_slot", "learning_curves", "cell_layout"}
    assert store.artifacts(figures) >= {f"{name}.png" for name in drawings}

    assert "is for nt2_nc3" in stage("evaluate", "network=nt3_nc3", "out=outputs/nt2_nc3", code=2)
    wrong = "checkpoints.dqn_paper=outputs/nt2_nc3/dqn.safetensors"
    assert "holds dqn, not dqn_paper" in stage("evaluate", wrong, code=2)
    assert "already trained" in stage("train", "out=again")


@pytest.mark.slow
def test_the_same_seed_gives_the_same_metrics_with_no_cache_in_common(stage):
    for out, seed in (("a", 1), ("b", 1), ("c", 2)):
        for name in ("train", "evaluate"):
            stage(name, f"out={out}", f"cache_dir={out}/cache", f"seed={seed}", "data.seed=0")
    assert metrics("a") == metrics("b")
    assert metrics("a")["max_slnr"] == metrics("c")["max_slnr"]
    assert file_digest(Path("a/dqn.safetensors")) == file_digest(Path("b/dqn.safetensors"))
    assert metrics("a")["beta_random"] != metrics("c")["beta_random"]


@pytest.mark.slow
@pytest.mark.parametrize(
    "edit", ["scheme.ifu.quantiser_bits=3", "data.train=5", "backhaul.loss=0.5"]
)
def test_cached_scores_are_not_reused_after_a_change(stage, edit):
    stage("evaluate", "schemes=[ifu]", "out=before")
    stage("evaluate", "schemes=[ifu]", edit, "out=after")
    stage("evaluate", "schemes=[ifu]", edit, "out=fresh", "cache_dir=other")
    assert metrics("before") != metrics("after") == metrics("fresh")


def test_wmmse_is_scored_on_its_subset(stage):
    stage("evaluate", "schemes=[wmmse]", "wmmse_episodes=3")
    assert [entry["episodes"] for entry in metrics().values()] == [8, 3]


@pytest.mark.slow
def test_a_scheme_that_cannot_scale_is_refused_if_named_and_else_left_out(stage):
    large = ["network=nt2_nc19", "episodes=2", "data.train=2"]
    assert "ifu" in stage("evaluate", *large, "schemes=[ifu]", code=2)
    assert "does not scale" in stage("evaluate", *large, "schemes=[dqn_paper]", code=2)
    assert "ifu is left out" in stage("evaluate", *large)


def test_a_users_scheme_runs_beside_ours_and_its_export_gives_its_rate(stage):
    stage("generate", "export=npz")
    stage("evaluate", "+scheme.mine.target=mine.py:Mine", "schemes=[mine]", "export=mat")
    h = np.load("outputs/nt2_nc3/channels_test.npz")["h"].astype(complex) * 10 ** (134 / 20)
    exported = loadmat("outputs/nt2_nc3/export/mine.mat")
    gains = abs(np.einsum("etbua,etba->etbu", h.conj(), exported["beams"])) ** 2
    signal = np.einsum("etbb->etb", gains)
    rates = np.log2(1 + signal / (1 + gains.sum(2) - signal))
    np.testing.assert_allclose(exported["rates"], rates, rtol=1e-3, atol=1e-4)
    assert metrics()["mine"]["rate"] == pytest.approx(rates[:, -2:].mean(), rel=1e-4)
    assert metrics()["mine"]["bits_per_slot"] == 3


@pytest.mark.slow
def test_a_file_is_scored_whole_until_a_checkpoint_has_seen_it(stage):
    np.save("my.npy", drawn(20))
    stage("train", "out=drawn")
    synthetic = "checkpoints.dqn=drawn/dqn.safetensors"
    assert "also scored: local_pricing, ifu, pricing" in stage("evaluate", *FILE, synthetic)
    whole = metrics("outputs/my")
    assert whole["dqn"]["episodes"] == 20
    assert [name for name in whole if whole[name].get("fitted_on_scored")] == [
        "local_pricing",
        "ifu",
        "pricing",
    ]
    assert stage.store().runs("evaluate")[0].data.params["data_hash"] == file_digest(Path("my.npy"))

    stage("train", *FILE, "init=drawn/dqn.safetensors")
    assert "scored on its test split" in stage("evaluate", *FILE)
    assert {entry["episodes"] for entry in metrics("outputs/my").values()} == {5}
    assert "fitted_on_scored" not in metrics("outputs/my")["ifu"]
    assert "trained or chosen on" in stage("evaluate", *FILE, "split=all", code=2)


@pytest.mark.slow
def test_a_file_of_one_episode_is_scored_and_a_normalised_one_is_warned_of(stage):
    h = drawn(1)
    np.save("my.npy", h / abs(h).mean())
    assert "Warning:" in stage("generate", *FILE)
    assert "also scored: local_pricing, ifu, pricing" in stage("evaluate", *FILE)
    assert "too short" in stage("evaluate", *FILE, "split=validation", code=2)


@pytest.mark.slow
def test_the_advice_to_fine_tune_is_a_command_that_works(stage):
    np.save("my (1).npy", drawn(20)[:, :4])
    own = ["channel=file", "channel.path=my (1).npy", "power_dbm=35"]
    stage("train", "out=drawn", "model=mlp_64", "agent.learning_rate=1e-9")
    printed = stage("evaluate", *own, "checkpoints.dqn=drawn/dqn.safetensors")
    _, name, *overrides = shlex.split(re.search(r"To fine-tune it:\n(.*)", printed)[1])
    stage(name, *overrides)
    assert "fine-tune" not in stage("evaluate", *own)
    tuned = stage.store().runs("evaluate")[-1].data.params
    assert (tuned["dqn.system.power_dbm"], tuned["dqn.model.width"]) == ("35.0", "64")


def test_training_on_one_drop_says_what_to_do(stage):
    np.save("my.npy", drawn(1))
    assert "three drops or more" in stage("train", *FILE, code=2)


@pytest.mark.slow
def test_3gpp_drops_are_kept_one_by_one_and_serve_every_stage(stage):
    pytest.importorskip("sionna")
    umi = ["channel=umi", "network=nt2_nc7", "data.train=4", "data.validation=2", "out=u"]
    stage("generate", *umi, "data.test=2")
    kept = {path: path.stat().st_mtime_ns for path in Path("outputs/cache/data").glob("*/*")}
    stage("train", *umi)
    stage("evaluate", *umi, "data.test=3", "network.neighbours=all")
    stage("figures", "out=u")
    assert {path: path.stat().st_mtime_ns for path in kept} == kept
    assert len(list(Path("outputs/cache/data").glob("*/*"))) == len(kept) + 1 == 9
    assert metrics("u")["dqn"]["episodes"] == 3


def test_a_diverged_training_fails_by_name_and_leaves_no_checkpoint(stage):
    wild = ["agent=paper", "agent.learning_rate=1e30", "agent.parallel_episodes=2", "agent.batch=4"]
    assert "Diverged:" in stage("train", *wild, "agent.transitions_per_update=4", code=1)
    (run,) = stage.store().runs()
    assert run.info.status == "FAILED"
    assert run.data.tags["error"].startswith("Diverged")
    assert not list(Path("outputs").rglob("*.safetensors"))


def test_figures_says_what_to_run_first(stage):
    assert "run evaluate first" in stage("figures", code=2)


def test_a_newer_or_damaged_file_is_refused_by_name(tmp_path):
    newer, cut = tmp_path / "newer.npz", tmp_path / "cut.npz"
    np.savez(newer, format_version=records.FORMAT_VERSION + 1)
    with pytest.raises(InputError, match=r"newer\.npz has format version 2"):
        entries.read_arrays(newer)
    shutil.copy(newer, cut)
    cut.write_bytes(cut.read_bytes()[:50])
    with pytest.raises(InputError, match=r"cut\.npz is damaged"):
        entries.read_arrays(cut)


@pytest.mark.slow
def test_a_multi_user_run_is_exported_and_drawn(stage):
    case = ["network.users_per_cell=2", "reference=mu_rzf", "data.train=2", "data.test=2", "out=m"]
    stage("evaluate", *case, "schemes=[mu_mmse]", "export=npz")
    assert np.load("m/export/mu_mmse.npz")["user_beams"].shape == (2, 10, 6, 2)
    stage("figures", "out=m")
    assert set(pd.read_csv("m/figures/gain_map.csv").over) == {"mu_rzf"}
