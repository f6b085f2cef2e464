"""Files that are written whole or not at all, and that carry a format version."""

import csv
import json
import os
import uuid
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from zipfile import BadZipFile

from pipeline.errors import InputError, readable, require

FORMAT_VERSION = 1


@contextmanager
def atomic_path(path: Path) -> Iterator[Path]:
    """Yield a scratch path with the same suffix, which replaces `path` if the block succeeds."""
    path.parent.mkdir(parents=True, exist_ok=True)
    scratch = path.with_name(f".partial-{uuid.uuid4().hex[:8]}-{path.name}")
    try:
        yield scratch
        with scratch.open("rb+") as written:
            os.fsync(written.fileno())
        scratch.replace(path)
    finally:
        scratch.unlink(missing_ok=True)


def write_text(path: Path, text: str) -> None:
    """Write UTF-8 text atomically."""
    with atomic_path(path) as scratch:
        scratch.write_text(text, encoding="utf-8")


def write_json(path: Path, content: object) -> None:
    write_text(path, json.dumps(content, indent=2, ensure_ascii=False) + "\n")


def write_record(path: Path, record: Mapping[str, Any]) -> None:
    """Write a JSON object with the format version."""
    write_json(path, {"format_version": FORMAT_VERSION, **record})


def read_record(path: Path) -> dict[str, Any]:
    with reading(path):
        return current(path, dict(json.loads(path.read_text(encoding="utf-8"))))


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Report any failure to parse the file as damage."""
    require(path.is_file(), f"{path} is missing: run evaluate first, with the same out=.")
    try:
        yield
    except InputError:
        raise
    except (BadZipFile, csv.Error, EOFError, KeyError, TypeError, ValueError) as error:
        raise InputError(f"{path} is damaged: delete it, and run its stage again.") from error


def current(path: Path, content: dict[str, Any]) -> dict[str, Any]:
    """The content without its format version, which must be one that this release reads."""
    readable(path, int(content.pop("format_version")), FORMAT_VERSION)
    return content
