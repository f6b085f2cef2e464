"""The trace and the cached fit of a multi-user scheme, through `evaluate`."""

import json

import numpy as np
import pandas as pd
import pytest

TOY = "network.users_per_cell=2", "channel.slots=4", "data.train=1", "data.test=2"
RZF = *TOY, "reference=mu_rzf", "schemes=[mu_rzf]", "out=run"


@pytest.mark.slow
def test_the_trace_agrees_with_the_export_and_an_earlier_one_is_set_aside(stage, folder):
    assert "Trace: " in stage("evaluate", *RZF, "trace=true", "export=npz")
    rows = pd.read_parquet("run/trace/mu_rzf.parquet")
    rates = np.zeros((2, 4, 6))
    rates[rows.episode, rows.slot, 2 * rows.bs + rows.user] = rows.rate
    np.testing.assert_allclose(rates, np.load("run/export/mu_rzf.npz")["rates"], atol=1e-5)

    stage("evaluate", *RZF, "trace=true", "power_dbm=0")
    assert pd.read_parquet("run/trace/mu_rzf.parquet").rate.sum() < rows.rate.sum()
    stage("evaluate", *RZF, "power_dbm=10")
    assert not (folder / "run/trace").exists()
    kept = [pd.read_parquet(path) for path in folder.rglob("trace/mu_rzf.parquet")]
    assert sorted(each.equals(rows) for each in kept) == [False, True]


@pytest.mark.slow
def test_a_cached_fit_with_a_wrong_key_gets_a_short_error_whose_advice_works(stage, folder):
    stage("evaluate", *RZF)
    [path] = folder.rglob("fits/*.json")
    content = json.loads(path.read_text())
    constants = content["attributes"]["constants"]["fields"]
    constants["margin"] = constants.pop("interference_margin")
    path.write_text(json.dumps(content))
    printed = stage("evaluate", *RZF, "trace=true", code=2)
    assert f"{path.name} is damaged" in printed and "Traceback" not in printed
    path.unlink()
    stage("evaluate", *RZF, "trace=true")
