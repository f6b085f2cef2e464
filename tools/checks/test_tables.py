"""The generated tables of the README and the manual, held against the committed results."""

from pathlib import Path

import pytest

from pipeline.report.blocks import Blocks
from pipeline.report.pages import refreshed

ROOT = Path(__file__).parents[2]


@pytest.mark.parametrize(
    "name",
    ["README.md", "docs/results.md", "docs/3gpp.md", "results/paper_networks.md"],
)
def test_the_committed_pages_match_the_committed_results(name):
    page = ROOT / name
    assert "begin generated" in page.read_text(encoding="utf-8")
    assert page.read_text(encoding="utf-8") == refreshed(page, Blocks(ROOT / "results"))


def test_there_are_at_most_twelve_studies_and_each_is_behind_a_finding():
    findings = (ROOT / "docs/results.md").read_text(encoding="utf-8")
    studies = [each.name for each in (ROOT / "results/sweeps").iterdir() if each.is_dir()]
    assert 0 < len(studies) <= 12
    for name in studies:
        assert f"../results/sweeps/{name}/table.md" in findings
