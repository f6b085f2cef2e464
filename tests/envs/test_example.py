"""The script in examples/, at a toy size."""

import os
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
TOY = """
import thinbeam
import train_ppo

train_ppo.CASE = thinbeam.load_case(
    "indoor_fdd", "network.users_per_cell=2", "channel.slots=100", "traffic.warm_up_slots=10"
)
train_ppo.TRAINING_DROPS, train_ppo.EPISODE_SLOTS = 1, 100
train_ppo.main()
"""


@pytest.mark.slow
def test_ppo_trains_a_policy_and_logs_its_gain(tmp_path):
    pytest.importorskip("pettingzoo")
    pytest.importorskip("stable_baselines3")
    options = "--slots=200", "--episodes=2", "--seed=3", "--split=validation"
    paths = os.pathsep.join([str(ROOT), str(ROOT / "examples")])
    variables = os.environ | {"MLFLOW_TRACKING_URI": "", "PYTHONPATH": paths}
    done = subprocess.run(
        [sys.executable, "-c", TOY, *options],
        cwd=tmp_path,
        env=variables,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    with closing(sqlite3.connect(tmp_path / "mlflow.db")) as store:
        metrics = dict(store.execute("SELECT key, value FROM metrics"))
        assert store.execute("SELECT status FROM runs").fetchall() == [("FINISHED",)]
    # The policy starts at the zero action, so any difference shows that it has been trained.
    assert metrics["mu_pmi/gain_upt_over_mu_pmi"] == 0 != metrics["ppo_3/gain_upt_over_mu_pmi"]
    assert f"{metrics['ppo_3/gain_upt_geomean_over_mu_backoff']:.6f}" in done.stdout
