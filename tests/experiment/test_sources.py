"""The hash of a module's code covers all that can change what it computes, and no more."""

import pytest

from pipeline import sources

FILES = {
    "__init__.py": "",
    "shared.py": "x = 1",
    "family/__init__.py": "from .sibling import x",
    "family/sibling.py": "x = 1",
    "family/helper.py": "from .deeper import x",
    "family/deeper.py": "x = 1",
    "family/table.csv": "1",
    "family/tables/mcs.json": "1",
    "family/helper/__pycache__/left_by_a_move.pyc": "1",
    "other/__init__.py": "",
    "other/table.csv": "1",
}


@pytest.mark.parametrize(
    ("code", "edited", "counts"),
    [
        ("from .helper import x", "family/helper.py", True),
        ("from .helper import x", "family/deeper.py", True),
        ("from . import helper", "family/helper.py", True),
        ("from .. import shared", "shared.py", True),
        ("from ..shared import *", "shared.py", True),
        ("def f():\n from .helper import x", "family/helper.py", True),
        ("import_module('.helper', __package__)", "family/helper.py", True),
        ("from . import x", "family/sibling.py", True),
        ("import pipeline.family.helper", "family/sibling.py", True),
        ("", "family/__init__.py", True),
        ("", "__init__.py", True),
        ("", "family/table.csv", True),
        ("", "family/tables/mcs.json", True),
        ("from .helper import x", "family/sibling.py", False),
        ("", "family/helper/__pycache__/left_by_a_move.pyc", False),
        ("", "other/table.csv", False),
    ],
)
def test_an_edit_changes_the_hash_if_it_can_reach_the_module(
    tmp_path, monkeypatch, code, edited, counts
):
    def hashed(copy, files):
        for name, text in files.items():
            path = tmp_path / copy / "pipeline" / name
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(text)
        monkeypatch.setattr(sources, "PACKAGE", tmp_path / copy / "pipeline")
        return sources.source_digest.__wrapped__("pipeline.family.scheme")

    monkeypatch.setattr(sources, "_file_of", sources._file_of.__wrapped__)
    before = FILES | {"family/scheme.py": code}
    after = before | {edited: f"{before[edited]}\ny = 2"}
    assert (hashed("before", before) != hashed("after", after)) == counts
