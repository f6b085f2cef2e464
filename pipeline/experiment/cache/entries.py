"""Arrays and scores on disk, and the locks under which each is made once."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from filelock import FileLock, Timeout

from pipeline.records import FORMAT_VERSION, atomic_path, current, reading
from pipeline.simulator.scores import Scores
from pipeline.simulator.traffic import TrafficResults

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
    """Write each scheme's results as arrays named `<scheme>.<field>`.

    Those of bursty traffic are named `<scheme>.traffic.<field>`.
    """
    arrays: dict[str, Any] = {}
    for name, own in scores.items():
        for key, value in vars(own).items():
            if isinstance(value, TrafficResults):
                arrays |= {f"{name}.{key}.{part}": each for part, each in vars(value).items()}
            elif value is not None and key not in _EXPORTED:
                arrays[f"{name}.{key}"] = value
    write_arrays(path, arrays)


def read_scores(path: Path) -> dict[str, Scores]:
    by_scheme: dict[str, dict[str, Any]] = {}
    traffic: dict[str, dict[str, Any]] = {}
    for label, value in read_arrays(path).items():
        name, _, key = label.partition(".")
        kept = traffic if key.startswith("traffic.") else by_scheme
        kept.setdefault(name, {})[key.rpartition(".")[2]] = value if value.ndim else value.item()
    with reading(path):
        for name, stored in traffic.items():
            by_scheme[name]["traffic"] = TrafficResults(**stored)
        return {name: Scores(**stored) for name, stored in by_scheme.items()}
