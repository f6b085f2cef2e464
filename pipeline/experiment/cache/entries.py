"""Arrays and scores on disk, and the locks under which each is made once."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np
from filelock import FileLock, Timeout

from pipeline.records import FORMAT_VERSION, atomic_path, current, reading
from pipeline.simulator.scores import Scores

_EXPORTED = ("beams", "slot_user_rate")


@contextmanager
def locked(path: Path, what: str) -> Iterator[None]:
    """Hold a lock between processes. The system releases it if its holder dies."""
    path.parent.mkdir(parents=True, exist_ok=True)
    lock = FileLock(path)
    try:
        lock.acquire(timeout=2)
    except Timeout:
        print(f"Waiting for another process that is making {what}.", flush=True)
        lock.acquire()
    try:
        yield
    finally:
        lock.release()


def write_arrays(path: Path, arrays: Mapping[str, Any]) -> None:
    """Write an .npz file with the format version. The same arrays give the same bytes."""
    with atomic_path(path) as scratch:
        np.savez(scratch, allow_pickle=False, format_version=FORMAT_VERSION, **arrays)


def read_arrays(path: Path) -> dict[str, Any]:
    with reading(path), np.load(path, allow_pickle=False) as stored:
        return current(path, {key: stored[key][()] for key in stored})


def write_scores(path: Path, scores: Mapping[str, Scores]) -> None:
    """Write each scheme's per-episode results as arrays named `<scheme>.<field>`."""
    kept = [each.name for each in fields(Scores) if each.name not in _EXPORTED]
    arrays = {f"{name}.{key}": getattr(scores[name], key) for name in scores for key in kept}
    write_arrays(path, {label: value for label, value in arrays.items() if value is not None})


def read_scores(path: Path) -> dict[str, Scores]:
    by_scheme: dict[str, dict[str, Any]] = {}
    for label, value in read_arrays(path).items():
        name, _, key = label.partition(".")
        by_scheme.setdefault(name, {})[key] = value if value.ndim else int(value)
    return {name: Scores(**stored) for name, stored in by_scheme.items()}
