"""Versioned files, and the locks under which a result is made once."""

import csv
import io
import json
import shutil
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from zipfile import BadZipFile

import numpy as np
from filelock import FileLock, Timeout

from pipeline.atomic import atomic_path, write_text
from pipeline.errors import InputError, require
from pipeline.schemes.scores import Scores

FORMAT_VERSION = 1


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


def copy(source: Path, target: Path) -> None:
    """Copy a file atomically."""
    with atomic_path(target) as scratch:
        shutil.copyfile(source, scratch)


def write_json(path: Path, content: Any) -> None:
    write_text(path, json.dumps(content, indent=2, ensure_ascii=False) + "\n")


def write_csv(path: Path, rows: Sequence[Mapping[str, float]]) -> None:
    text = io.StringIO()
    writer = csv.DictWriter(text, list(rows[0]), lineterminator="\n")
    writer.writeheader()
    writer.writerows(rows)
    write_text(path, text.getvalue())


def read_csv(path: Path) -> list[dict[str, float]]:
    with _reading(path), path.open(encoding="utf-8", newline="") as lines:
        return [{key: float(value) for key, value in row.items()} for row in csv.DictReader(lines)]


def write_record(path: Path, record: Mapping[str, Any]) -> None:
    """Write a JSON object with the format version."""
    write_json(path, {"format_version": FORMAT_VERSION, **record})


def read_record(path: Path) -> dict[str, Any]:
    with _reading(path):
        return _current(path, dict(json.loads(path.read_text(encoding="utf-8"))))


def write_arrays(path: Path, arrays: Mapping[str, Any]) -> None:
    """Write an .npz file with the format version. The same arrays give the same bytes."""
    with atomic_path(path) as scratch:
        np.savez(scratch, allow_pickle=False, format_version=FORMAT_VERSION, **arrays)


def read_arrays(path: Path) -> dict[str, Any]:
    with _reading(path), np.load(path, allow_pickle=False) as stored:
        return _current(path, {key: stored[key][()] for key in stored})


def write_scores(path: Path, scores: Mapping[str, Scores]) -> None:
    """Write each scheme's per-episode results as arrays named `<scheme>.<field>`."""
    kept = ("slot_rate", "user_rate", "bits", "bits_unicast", "n_cells", "round_slots")
    write_arrays(
        path, {f"{name}.{key}": getattr(scores[name], key) for name in scores for key in kept}
    )


def read_scores(path: Path) -> dict[str, Scores]:
    by_scheme: dict[str, dict[str, Any]] = {}
    for label, value in read_arrays(path).items():
        name, _, key = label.partition(".")
        by_scheme.setdefault(name, {})[key] = value if value.ndim else int(value)
    return {name: Scores(**stored) for name, stored in by_scheme.items()}


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (BadZipFile, EOFError, KeyError, TypeError, ValueError) as error:
        raise InputError(f"{path} is damaged: delete it, and run its stage again.") from error


def _current(path: Path, content: dict[str, Any]) -> dict[str, Any]:
    version = int(content.pop("format_version"))
    require(
        version <= FORMAT_VERSION,
        f"{path} has format version {version}, and this thinbeam reads up to {FORMAT_VERSION}: "
        "upgrade it.",
    )
    return content
