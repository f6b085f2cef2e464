"""Files that are written whole or not at all, and that carry a format version."""

import codecs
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
# UTF-32's little-endian mark starts with UTF-16's, so it comes first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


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
        scratch.write_text(text, encoding="utf-8", newline="\n")


def write_json(path: Path, content: object) -> None:
    write_text(path, json.dumps(content, indent=2, ensure_ascii=False) + "\n")


def write_record(path: Path, record: Mapping[str, Any], version: int = FORMAT_VERSION) -> None:
    """Write a JSON object with the format version."""
    write_json(path, {"format_version": version, **record})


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


def current(path: Path, content: dict[str, Any], newest: int = FORMAT_VERSION) -> dict[str, Any]:
    """The content without its format version, which must be one that this release reads."""
    readable(path, int(content.pop("format_version")), newest)
    return content


def encoding_of(path: Path) -> str:
    """The Unicode encoding that a user's text file marks or shows; failing that, UTF-8."""
    with path.open("rb") as content:
        head = content.read(4)
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    if head[1::2] == b"\0\0":
        return "utf-16-le"
    return "utf-16-be" if head[::2] == b"\0\0" else "utf-8-sig"
