"""CSV tables whose text stays text, in a spreadsheet and when read back."""

import csv
import io
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from pipeline.records import reading, write_text

ResultRow = dict[str, Any]
"""One row of a table of results, from each column's name to its value."""

_NUMBER = re.compile(r"-?\d+(\.\d+)?(e[+-]?\d+)?", re.ASCII)
# A leading apostrophe is the spreadsheets' own mark for text.
_MARKED = ("=", "+", "-", "@", "\t", "\r", "'")


def missing(value: Any) -> bool:
    """Whether a cell is None or NaN."""
    return value is None or value != value


def write_rows(path: Path, rows: Iterable[Mapping[Any, Any]]) -> Path:
    """Write rows with seven significant digits, and missing values as empty cells."""
    rows = list(rows)
    columns = list(dict.fromkeys(column for row in rows for column in row))
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(map(_encode, columns))
    writer.writerows([_encode(row.get(column)) for column in columns] for row in rows)
    write_text(path, text.getvalue())
    return path


def read_rows(path: Path) -> list[ResultRow]:
    """The inverse of `write_rows`."""
    with reading(path), path.open(encoding="utf-8", newline="") as lines:
        header, *body = ([_decode(cell) for cell in line] for line in csv.reader(lines))
        return [dict(zip(header, line, strict=True)) for line in body]


def _encode(value: Any) -> str:
    if missing(value):
        return ""
    if isinstance(value, float):
        return str(int(value)) if value.is_integer() else f"{value:.7g}"
    if isinstance(value, str) and (value.startswith(_MARKED) or _NUMBER.fullmatch(value)):
        return f"'{value}"
    return str(value)


def _decode(cell: str) -> Any:
    if _NUMBER.fullmatch(cell):
        return int(cell) if cell.lstrip("-").isdigit() else float(cell)
    return cell.removeprefix("'") or None
