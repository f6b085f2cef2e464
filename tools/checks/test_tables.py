"""The generated tables of the README and the manual, held against the committed results."""

import re
from pathlib import Path

import pytest

from pipeline.report.blocks import Blocks
from pipeline.report.pages import refreshed

ROOT = Path(__file__).parents[2]


@pytest.mark.parametrize(
    "name",
    ["README.md", "docs/results.md", "docs/tables.md", "docs/3gpp.md", "docs/dense_urban.md"],
)
def test_the_committed_pages_match_the_committed_results(name):
    page = ROOT / name
    assert "begin generated" in page.read_text(encoding="utf-8")
    assert page.read_text(encoding="utf-8") == refreshed(page, Blocks(ROOT / "results"))


def test_every_published_study_is_shown_on_a_page():
    pages = [ROOT / "README.md", *(ROOT / "docs").rglob("*.md")]
    text = "".join(page.read_text(encoding="utf-8") for page in pages)
    for folder in filter(Path.is_dir, (ROOT / "results" / "sweeps").iterdir()):
        assert re.search(rf"begin generated: (sweep )?{folder.name} -->", text)
