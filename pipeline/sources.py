"""Hashes of values, of files, and of the code that a module runs."""

import ast
import hashlib
import json
from functools import cache
from pathlib import Path
from typing import Any

PACKAGE = Path(__file__).parent
INSTALLED = (PACKAGE / "conf").is_dir()
"""A wheel holds conf/ and sweeps/ inside the package; a checkout holds them beside it."""
RESOURCES = PACKAGE if INSTALLED else PACKAGE.parent
_TYPES = ("annotation", "returns")
_ONLY_VALUES = ("errors.py", "schemes/table.py", "settings/schemes.py", "settings/learning.py")
"""These decide a result only through values, which its recipe holds."""


def digest(*parts: Any) -> str:
    """A short hash of JSON values."""
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()[:20]


def file_digest(path: Path) -> str:
    with path.open("rb") as content:
        return hashlib.file_digest(content, "sha256").hexdigest()


@cache
def code_digest(path: Path) -> str:
    """A hash of a module that ignores its layout, comments, docstrings and type annotations."""
    return digest(_outline(ast.parse(path.read_bytes())))


def _outline(node: Any) -> Any:
    """A syntax tree as lists. Unlike `ast.dump`, it skips the fields that newer Pythons add."""
    if isinstance(node, list):
        docstrings = [n for n in node if type(n) is ast.Expr and type(n.value) is ast.Constant]
        return [_outline(item) for item in node if item not in docstrings]
    if isinstance(node, ast.Constant):
        return repr(node.value)
    if isinstance(node, ast.AST):
        parts = [(key, _outline(part)) for key, part in ast.iter_fields(node) if key not in _TYPES]
        return [type(node).__name__, *(part for part in parts if part[1])]
    return node


@cache
def source_digest(*modules: str, within: str | tuple[str, ...] = "pipeline.") -> str:
    """A hash of these modules, and of all under `within` that they import, however deeply."""
    found: set[Path] = set()
    waiting = list(modules)
    while waiting:
        stem = PACKAGE.parent.joinpath(*waiting.pop().split("."))
        path = stem / "__init__.py" if stem.is_dir() else stem.with_suffix(".py")
        if path not in found and path.exists() and not any(map(path.match, _ONLY_VALUES)):
            found.add(path)
            waiting += [name for name in _imports(path) if name.startswith(within)]
    return digest(sorted(map(code_digest, found)))


@cache
def _imports(path: Path) -> list[str]:
    """The modules that a file may import. Some of the names are not modules."""
    names = []
    for node in ast.walk(ast.parse(path.read_bytes())):
        if isinstance(node, ast.ImportFrom):
            names += [f"{node.module}", *(f"{node.module}.{each.name}" for each in node.names)]
        elif isinstance(node, ast.Import):
            names += [each.name for each in node.names]
    return names
