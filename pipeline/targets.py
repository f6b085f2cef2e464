"""A user's own code, which a config names by a target: `file.py:Name` or `module:Name`."""

import importlib
import importlib.util
import inspect
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from types import ModuleType
from typing import Any

from pipeline.errors import InputError, require
from pipeline.sources import PACKAGE, digest, file_digest, imports_in, outline_digest


def split_target(target: str) -> tuple[str, str]:
    """Return the file or the module, and the name in it. Hydra's `module.Name` is taken too."""
    source, _, name = target.rpartition(":" if ":" in target else ".")
    require(
        bool(source) and name.isidentifier() and not target.endswith(".py"),
        f"The target {target} names no class or function: write it as file.py:Name.",
    )
    return source, name


def same_target(one: str, other: str) -> bool:
    """Whether two targets name the same thing in files of the same name, wherever those lie."""

    def short(target: str) -> tuple[str, str]:
        source, name = split_target(target)
        return Path(source).stem if source.endswith(".py") else source.rpartition(".")[2], name

    return short(one) == short(other)


def import_target(key: str, target: str) -> Any:
    """Import the class or the function that this config key names."""
    source, name = split_target(target)
    if source.endswith(".py"):
        require(Path(source).is_file(), f"There is no file {source}: mend {key}.")
    with blamed(f"{key}={target} fails to import"):
        if source.endswith(".py"):
            module = _run_file(Path(source).resolve())
        else:
            module = importlib.import_module(source)
    found = getattr(module, name, None)
    require(callable(found), f"{source} has no class or function {name}: mend {key}.")
    return found


def _run_file(path: Path) -> ModuleType:
    module = ModuleType(f"_user_code_{path.stem}")
    module.__file__, sys.modules[module.__name__] = str(path), module
    # Python's cached bytecode can miss an edit that is made within a second of the last.
    exec(compile(path.read_bytes(), path, "exec"), vars(module))
    return module


def import_class(key: str, target: str, *bases: type) -> Any:
    """Import the class that this config key names, which must derive from one of the bases."""
    found = import_target(key, target)
    source, name = split_target(target)
    require(
        isinstance(found, type) and issubclass(found, bases),
        f"{source} has no class {name} that derives from "
        f"{' or '.join(base.__name__ for base in bases)}.",
    )
    return found


def takes(found: Any, argument: str) -> bool:
    """Whether a class or a function has an argument of this name."""
    return argument in inspect.signature(found).parameters


def check_call(key: str, target: str, found: Any, /, *arguments: Any, **options: Any) -> None:
    """Refuse a class or a function that does not take these arguments."""
    try:
        inspect.signature(found).bind(*arguments, **options)
    except TypeError as error:
        call = ", ".join([*map(str, arguments), *(f"{name}=…" for name in options)])
        raise InputError(f"{key}={target} cannot be called with ({call}): {error}.") from error


@contextmanager
def blamed(failure: str) -> Iterator[None]:
    """Report any exception in one line, with the place in the user's code that raised it."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        frames = traceback.extract_tb(error.__traceback__)
        own = [frame for frame in frames if _is_users(Path(frame.filename))]
        place = f" in {Path(own[-1].filename).name}, line {own[-1].lineno}" if own else ""
        cause = " ".join(str(error).split()).rstrip(".")
        raise InputError(f"{failure}{place}: {type(error).__name__}: {cause:.300}.") from error


def _is_users(path: Path) -> bool:
    libraries = PACKAGE, Path(sys.prefix, "lib"), Path(sys.base_prefix, "lib")
    return path.is_file() and not any(map(path.is_relative_to, libraries))


def target_digest(target: str) -> str:
    """Return a hash of the target's file, and of the user's modules that it imports, at any depth.

    Those are looked for beside the file and in the current folder. No code is run for a file.
    """
    source, _ = split_target(target)
    first = Path(source)
    if not source.endswith(".py"):
        with suppress(ImportError, ValueError):
            first = Path(getattr(importlib.util.find_spec(source), "origin", None) or source)
    found: dict[Path, str] = {}
    waiting = [first.resolve()]
    while waiting:
        path = waiting.pop()
        if path not in found and path.is_file():
            try:
                found[path] = outline_digest(path)
                waiting += filter(_is_users, _imported_files(path))
            except (ImportError, SyntaxError, ValueError):  # Importing it reports the fault.
                found[path] = file_digest(path)
    return digest(sorted(found.values()))


def _imported_files(path: Path) -> Iterator[Path]:
    root = path.parent
    while (root / "__init__.py").is_file():
        root = root.parent
    for module in imports_in(path, ".".join(path.parent.relative_to(root).parts)):
        for folder in path.parent, root, Path.cwd():
            stem = folder.joinpath(*module.split("."))
            yield from (stem / "__init__.py", stem.with_name(f"{stem.name}.py"))
