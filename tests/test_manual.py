"""The saved tutorial, and the site that is built from the pages."""

import json
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from pipeline import api

ROOT = Path(__file__).parents[1]
DOCS = ROOT / "docs"


def test_the_tutorial_is_saved_with_clean_outputs():
    text = (DOCS / "tutorial.ipynb").read_text(encoding="utf-8")
    cells = [cell for cell in json.loads(text)["cells"] if cell["cell_type"] == "code"]
    assert [cell["execution_count"] for cell in cells] == list(range(1, len(cells) + 1))
    for cell in cells:
        assert cell["outputs"], "Run `make tutorial`."
        for output in cell["outputs"]:
            assert output["output_type"] != "error" and output.get("name") != "stderr"
            shown = "".join(output.get("text") or output["data"]["text/plain"])
            assert not re.search(r"/\w+/\w+", shown)


def test_the_index_and_the_readme_lead_to_every_page():
    pages = {page.name for page in [*DOCS.glob("*.md"), *DOCS.glob("*.ipynb")]}
    index, readme = (p.read_text(encoding="utf-8") for p in (DOCS / "index.md", ROOT / "README.md"))
    assert set(re.findall(r"(?m)^\| \[.+?\]\((\w+\.\w+)\)", index)) == pages - {"index.md"}
    assert set(re.findall(r"\]\(docs/(\w+\.\w+)\)", readme)) >= pages


def build_site(source, site):
    """Run the Makefile's own Sphinx command on these sources."""
    makefile = (ROOT / "Makefile").read_text(encoding="utf-8")
    arguments = shlex.split(re.search(r"python (-m sphinx .*)", makefile)[1])
    command = [sys.executable, *(site if each == "site" else each for each in arguments)]
    return subprocess.run(command, cwd=source, capture_output=True, text=True)


@pytest.mark.slow
def test_the_site_builds_with_the_api_and_the_tutorial_and_loads_only_its_own_files(tmp_path):
    soup = pytest.importorskip("bs4").BeautifulSoup
    built = build_site(ROOT, tmp_path)
    assert built.returncode == 0, built.stderr
    site = tmp_path / "html"
    pages = {path: soup(path.read_text("utf-8"), "html.parser") for path in site.rglob("*.html")}
    for path, page in pages.items():
        for tag in page.select("[src], link[href]"):
            address = re.split("[?#]", tag.get("src") or tag["href"])[0]
            assert (path.parent / address).exists(), f"{path.name} loads {address}"
    for sheet in site.rglob("*.css"):
        assert not re.search(r"(url\(|@import )['\"]?(https?:)?//", sheet.read_text("utf-8"))
    for name in api.__all__:
        assert pages[site / "docs/api.html"].find(id=f"pipeline.api.{name}"), name
    tutorial = pages[site / "docs/tutorial.html"]
    assert tutorial.select(".cell_output img") and tutorial.select(".cell_output table")
    assert '"harq"' in (site / "searchindex.js").read_text("utf-8")


@pytest.mark.slow
def test_a_broken_link_anchor_or_image_fails_the_build(tmp_path):
    (tmp_path / "docs").mkdir()
    for name in "pyproject.toml", "docs/conf.py":
        shutil.copy(ROOT / name, tmp_path / name)
    (tmp_path / "docs/other.md").write_text("# Other\n")
    (tmp_path / "docs/index.md").write_text(
        "# Index\n\n[a](other.md#no-anchor) [b](no_page.md) [c](../no_code.py) ![d](no_image.png)\n"
        "\n## Pages\n\n| Page |\n|---|\n| [Other](other.md) |\n"
    )
    built = build_site(tmp_path, tmp_path / "site")
    assert built.returncode != 0
    assert all(name in built.stderr for name in ("no-anchor", "no_page", "no_code", "no_image"))
