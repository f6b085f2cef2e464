"""Hashes of values, of files, and of the code that a module runs."""

import ast
import hashlib
import json
from collections.abc import Iterator
from functools import cache
from importlib.util import resolve_name
from pathlib import Path
from typing import Any

PACKAGE = Path(__file__).parent
INSTALLED = (PACKAGE / "conf").is_dir()
"""A wheel holds the folders of `RESOURCES` inside the package; a checkout holds them beside it."""
RESOURCES = PACKAGE if INSTALLED else PACKAGE.parent
_RESOURCES = [RESOURCES / name for name in ("conf", "sweeps", "pretrained")]
REPORTING = ("pipeline.experiment.cache", "pipeline.report")
"""The code that turns scores into metrics."""
_TYPES = ("annotation", "returns")
_ONLY_VALUES = ("errors.py", "schemes/table.py", "settings/schemes.py", "settings/learning.py")
"""These decide a result only through values, which its recipe holds."""


def digest(*parts: Any) -> str:
    """A short hash of JSON values."""
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()[:20]


def file_digest(path: Path) -> str:
    with path.open("rb") as content:
        return hashlib.file_digest(content, "sha256").hexdigest()


def outline_digest(path: Path) -> str:
    """A hash of a module that ignores its layout, comments, docstrings and type annotations."""
    return digest(_outline(ast.parse(path.read_bytes())))


code_digest = cache(outline_digest)
"""The same for the package's own files, which do not change while a command runs."""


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
    """A hash of these modules, and of all under `within` that they import, however deeply.

    It also covers the `__init__.py` of each package above them, which Python runs first, and the
    data files in all their folders. What such a package imports counts only if it is asked for.
    """
    found: dict[str, Path] = {}
    waiting = list(modules)
    while waiting:
        name = waiting.pop()
        if name not in found and (path := _file_of(name)):
            found[name] = path
            waiting += [other for other in _imports(path) if other.startswith(within)]
    code = {path for name in found for path in map(_file_of, _lineage(name)) if path}
    data = {path for folder in {path.parent for path in code} for path in _data_in(folder)}
    hashes = {path: code_digest(path) for path in code} | {path: file_digest(path) for path in data}
    return digest({path.relative_to(PACKAGE.parent).as_posix(): hashes[path] for path in hashes})


@cache
def _file_of(module: str) -> Path | None:
    stem = PACKAGE.parent.joinpath(*module.split("."))
    for path in stem / "__init__.py", stem.with_suffix(".py"):
        if path.is_file() and not any(map(path.match, _ONLY_VALUES)):
            return path
    return None


def _lineage(module: str) -> list[str]:
    """a, a.b and a.b.c for a.b.c."""
    parts = module.split(".")
    return [".".join(parts[: depth + 1]) for depth in range(len(parts))]


def _data_in(folder: Path) -> Iterator[Path]:
    """All that is not code, in a folder and in those of its subfolders that are no package."""
    for path in folder.iterdir():
        if path.name.startswith((".", "__")) or path.name.endswith(("~", ".py")):
            continue
        if path.is_file():
            yield path
        elif path.is_dir() and path not in _RESOURCES and not (path / "__init__.py").exists():
            yield from _data_in(path)


@cache
def _imports(path: Path) -> list[str]:
    return imports_in(path, ".".join(path.parent.relative_to(PACKAGE.parent).parts))


def imports_in(path: Path, package: str) -> list[str]:
    """The modules that a file of this package may import. Some of the names are not modules."""
    names = []
    for node in ast.walk(ast.parse(path.read_bytes())):
        match node:
            case ast.ImportFrom(module=module, level=level):
                source = resolve_name("." * level + (module or ""), package)
                names += [source, *(f"{source}.{each.name}" for each in node.names)]
            case ast.Import():  # `import a.b.c` gives the use of a and a.b as well.
                names += [name for each in node.names for name in _lineage(each.name)]
            case ast.Call(args=[ast.Constant(value=str(name)), *_]) if ast.unparse(
                node.func
            ).endswith("import_module"):
                names.append(resolve_name(name, package))
    return names
