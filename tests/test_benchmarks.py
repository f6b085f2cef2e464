import json
import subprocess
import sys
from dataclasses import asdict

import pytest

from benchmarks.measure import ROOT, Figure
from benchmarks.run import SECTIONS, read_results, record
from pipeline.errors import InputError


def section(*figures):
    return {"machine": "Abacus", "figures": [asdict(figure) for figure in figures]}


@pytest.mark.parametrize(
    ("value", "target", "verdict"),
    [
        (3, {"at_least": 3}, "met"),
        (2.9, {"at_least": 3}, "**missed**"),
        (3.1, {"at_most": 3}, "**missed**"),
        (float("nan"), {"at_most": 3}, "**missed**"),
        (1, {}, ""),
    ],
)
def test_verdict(value, target, verdict):
    assert Figure("speed", value, "×", **target).verdict == verdict


def test_a_section_replaces_only_itself(tmp_path):
    results, page = tmp_path / "benchmarks.json", tmp_path / "performance.md"
    page.write_text((ROOT / "docs" / "performance.md").read_text("utf-8"), "utf-8")
    record("startup", section(Figure("First try", 2, "s", at_most=1.5)), results, page)
    record("table", section(Figure("Other", 41, "×", at_least=15)), results, page)
    record("startup", section(Figure("Second try", 1, "s", at_most=1.5)), results, page)
    text = page.read_text("utf-8")
    assert "First try" not in text
    assert text.index("Abacus") < text.index("41 ×") < text.index("Second try")
    assert text.index("Second try") < text.index("## Method")
    assert list(read_results(results)) == ["table", "startup"]


def test_a_newer_format_is_refused(tmp_path):
    (tmp_path / "new.json").write_text(json.dumps({"format_version": 2}))
    with pytest.raises(InputError, match="format version 2"):
        read_results(tmp_path / "new.json")


@pytest.mark.slow
@pytest.mark.parametrize("name", SECTIONS)
def test_each_section_runs(name):
    if name == "training":
        pytest.importorskip("stable_baselines3")
    command = [sys.executable, "-m", "benchmarks.run", "--quick", name]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=True)
    assert "met" in done.stdout or "missed" in done.stdout
