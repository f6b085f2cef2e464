"""Bursty traffic, from the command line and the library through to what a user reads."""

import json
import warnings
from pathlib import Path

import pandas as pd
import pytest

from pipeline import api

SCHEME = """
import numpy as np
from pipeline.api import MultiUserScheme

class Matched(MultiUserScheme):
    def beams(self, view):
        own = view.channels[..., 0, :, :]
        return own / (1e-9 + np.linalg.norm(own, axis=-1, keepdims=True))
"""
MINE = ["+scheme.mine.target=mine.py:Matched", "reference=mine", "schemes=[mine]"]
FTP = ["traffic.kind=ftp", "traffic.file_mb=0.005", "channel.slots=100"]


@pytest.fixture(autouse=True)
def own_scheme(folder):
    Path("mine.py").write_text(SCHEME)


@pytest.mark.slow
def test_evaluate_reports_throughput_and_notes_an_overload(stage):
    printed = stage("evaluate", *MINE, *FTP, "traffic.load_mbps=200", "out=ftp")
    assert "Mean Mbit/s" in printed
    assert "Note: At traffic.load_mbps=200, the network is overloaded under mine" in printed
    assert json.loads(Path("ftp/headline.json").read_text())["mine.resource_utilisation"] == 1
    stage("figures", "out=ftp")
    median = pd.read_csv("ftp/figures/upt_cdf.csv").upt_mbps[50]
    metrics = json.loads(Path("ftp/metrics.json").read_text())["mine"]
    assert median == pytest.approx(metrics["upt_median_mbps"])


@pytest.mark.slow
def test_the_papers_dqn_is_trained_scored_and_drawn_by_its_files(stage):
    stage("train", *FTP, "agent=paper", "out=ftp", "agent.episodes=4", "agent.validations=1")
    printed = stage("evaluate", *FTP, "out=ftp", "schemes=[ifu,dqn_paper]")
    assert "User-perceived throughput" in printed and "gains over max_slnr" in printed
    assert "dqn_paper.gain_upt" in json.loads(Path("ftp/headline.json").read_text())
    stage("figures", "out=ftp")
    assert set(pd.read_csv("ftp/figures/upt_cdf.csv").scheme) == {"max_slnr", "ifu", "dqn_paper"}


@pytest.mark.slow
def test_a_sweep_notes_only_the_load_that_is_too_high(stage):
    stage("train", "-m", *MINE, *FTP, "traffic.load_mbps=1,200", "out=ftp")
    table = Path("ftp/table.md").read_text(encoding="utf-8")
    assert "Mean throughput (Mbit/s)" in table
    assert "load_mbps=200, the network is overloaded" in table and "load_mbps=1, " not in table


@pytest.mark.parametrize(
    ("load_mbps", "expected"), [(0.001, ["no file arrived"]), (1, []), (200, ["overloaded"])]
)
def test_compare_warns_of_what_its_throughput_cannot_say(load_mbps, expected):
    channels = api.draw_channels(api.Network(2, 3), api.Channel(slots=100), 4)
    system = api.System(traffic=api.Traffic("ftp", load_mbps, 0.005))
    mine = api.make_scheme("mine", target="mine.py:Matched")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        table = api.compare(channels, {"mine": mine}, system, reference="mine")
    assert len(caught) == len(expected)
    assert all(text in str(each.message) for text, each in zip(expected, caught, strict=True))
    assert (table.files.item() == 0) == (load_mbps < 1)
