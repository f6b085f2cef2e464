"""No name in a table or figure stands for two things."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from pipeline.report.labels import label
from pipeline.report.metrics import METRICS, summarise_all
from pipeline.report.plot_spec import PlotSpec
from pipeline.report.sweep_figure import report_sweep
from pipeline.report.tables import console_table
from pipeline.schemes.table import SCHEMES


def test_no_two_schemes_or_metrics_share_a_label():
    assert len({row.label.lower() for row in SCHEMES.values()}) == len(SCHEMES)
    assert len({label(key) for key in METRICS}) == len(METRICS)


@pytest.mark.parametrize("kind", [{}, {"streams": 1}, {"streams": 1, "files": 1}])
def test_no_two_columns_share_a_heading(kind):
    entry = {key: 1 for key in METRICS if key not in ("streams", "files")} | kind
    header = console_table({"mu_local": entry}).splitlines()[0]
    headings = re.split(r" {2,}", header)
    assert len(set(headings)) == len(headings) > 10


@pytest.mark.parametrize("local", ["local_pricing", "mu_local"])
@pytest.mark.parametrize("y", [["gain_over_local"], ["gain_geomean_over_local", "rate"]])
def test_a_gain_over_the_best_without_bits_names_that_scheme(
    tmp_path, make_scores, drawn, local, y
):
    scores = {name: make_scores(1.1) for name in ("max_slnr", "local_pricing", local, "mine")}
    scores = {name: replace(own, streams=np.ones(40)) for name, own in scores.items()}
    rows = [
        {"power_dbm": power_dbm, "scheme": name} | entry
        for power_dbm in (20, 30)
        for name, entry in summarise_all(scores).items()
    ]
    report_sweep(pd.DataFrame(rows), PlotSpec(y=tuple(y), schemes=("mine",)), tmp_path, title="")
    axis = " ".join(drawn["figure"].axes[0].get_ylabel().split())
    for text in axis, (tmp_path / "table.md").read_text(encoding="utf-8"):
        assert f"over {SCHEMES[local].label} (%)".lower() in text.lower()
