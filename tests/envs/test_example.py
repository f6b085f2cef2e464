"""The script in examples/, at a toy size."""

import os
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]


@pytest.mark.slow
def test_ppo_trains_a_policy_and_logs_its_gain(tmp_path):
    pytest.importorskip("pettingzoo")
    pytest.importorskip("stable_baselines3")
    command = [sys.executable, ROOT / "examples/train_ppo.py", "--slots=2000", "--episodes=2"]
    variables = os.environ | {"MLFLOW_TRACKING_URI": "", "PYTHONPATH": str(ROOT)}
    done = subprocess.run(command, cwd=tmp_path, env=variables, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    with closing(sqlite3.connect(tmp_path / "mlflow.db")) as store:
        metrics = dict(store.execute("SELECT key, value FROM metrics"))
        assert store.execute("SELECT status FROM runs").fetchall() == [("FINISHED",)]
    # The policy starts at the zero action, so any difference shows that it has been trained.
    assert metrics["mu_uplink/gain_geomean"] == 0 != metrics["ppo/gain_geomean"]
    assert metrics["ppo/validation_gain"] != 0
    assert f"{metrics['ppo/gain_geomean']:.6f}" in done.stdout
