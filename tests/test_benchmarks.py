import json
import re
import subprocess
import sys
from dataclasses import asdict

import numpy as np
import pytest
import torch

from benchmarks.measure import ROOT, Figure
from benchmarks.run import SECTIONS, figures_of, read_results, record
from benchmarks.wmmse import batched_wmmse
from pipeline.api import Channel, Network, System, draw_channels
from pipeline.errors import InputError
from pipeline.radio import slnr_beams
from pipeline.radio.beams.wmmse import wmmse_beams
from pipeline.radio.rates import link_gains, rates
from pipeline.settings import WmmseOptions

OWN_PROCESS = "table", "sweep"
"""These change the threads or the cores of the process that they run in."""


def section(*figures):
    return {"machine": "Abacus", "figures": [asdict(figure) for figure in figures]}


@pytest.mark.parametrize("size", [(4, 7), (3, 6), (5, 3)])
def test_the_batched_peers_of_wmmse_reach_the_rates_of_the_kernel(size):
    channels = draw_channels(Network(*size), Channel(slots=1), 12)
    h = channels.read()[:, 0].astype(complex) * System().amplitude
    start = slnr_beams(channels.topology.in_own_order(h), 0)
    options = WmmseOptions(max_iterations=30)  # Later, rounding may lead to another summit.
    ours = wmmse_beams(h, np.ones(h.shape[:2]), start, options.tolerance, options.max_iterations)
    expected = rates(link_gains(h, ours)).sum(-1)
    assert (expected > rates(link_gains(h, start)).sum(-1)).all()
    for xp in np, torch:
        beams = np.asarray(batched_wmmse(xp.asarray(h), xp.asarray(start), options, xp))
        assert rates(link_gains(h, beams)).sum(-1) == pytest.approx(expected, rel=1e-4)


def test_a_section_replaces_only_itself(tmp_path):
    results, page = tmp_path / "benchmarks.json", tmp_path / "performance.md"
    manual = (ROOT / "docs" / "performance.md").read_text("utf-8")
    page.write_text(f"{manual}\nText after the tables.\n", "utf-8")
    record("startup", section(Figure("First try", 2, "s")), results, page)
    record("table", section(Figure("Other", 41, "×")), results, page)
    record("startup", section(Figure("Second try", 1, "s")), results, page)
    text = page.read_text("utf-8")
    assert "First try" not in text
    assert text.index("Abacus") < text.index("41 ×") < text.index("Second try")
    assert text.startswith(manual.partition("<!-- begin benchmarks -->")[0])
    assert text.index("Second try") < text.index("Text after the tables.")
    assert list(read_results(results)) == ["table", "startup"]


def test_a_newer_format_is_refused(tmp_path):
    (tmp_path / "new.json").write_text(json.dumps({"format_version": 2}))
    with pytest.raises(InputError, match="format version 2"):
        read_results(tmp_path / "new.json")


@pytest.mark.slow
@pytest.mark.parametrize("name", [name for name in SECTIONS if name not in OWN_PROCESS])
def test_each_section_runs(name):
    if name == "training":
        pytest.importorskip("stable_baselines3")
    values = [figure.value for figure in figures_of(name, quick=True)]
    assert values and np.isfinite(values).all()


@pytest.mark.slow
@pytest.mark.parametrize("name", OWN_PROCESS)
def test_the_command_runs_a_section(name):
    command = [sys.executable, "-m", "benchmarks.run", "--quick", name]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=True)
    assert re.search(r"\| [\d.,]+ \S", done.stdout) and "nan" not in done.stdout
