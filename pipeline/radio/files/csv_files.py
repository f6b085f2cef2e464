"""Read CSV files with one row for each coefficient, as programs and spreadsheets write them."""

import csv
import math
import re
import unicodedata
from collections.abc import Iterator, Sequence
from itertools import islice
from pathlib import Path
from typing import TextIO

import numpy as np

from pipeline.errors import InputError, require
from pipeline.radio.files.stored import join_parts
from pipeline.records import encoding_of

MAX_CSV_BYTES = 2**28
_HEADER_WITHIN_LINES = 50
_ROWS_AT_ONCE = 50_000
_DELIMITERS = ",;\t| "
# A spreadsheet's #N/A or #DIV/0! is a bad value, not a comment.
_COMMENT = re.compile(r"[#%](?!N/A|[A-Z/0]+[!?])")
_INDICES = {
    "episode": "episode|drop|batch|sample|realization|realisation",
    "slot": "slot|time|timeslot|timestep|snapshot|t",
    "bs": "bs|basestation|tx",
    "user": "user|ue|rx",
    "antenna": "(tx|bs)?ant(enna)?",
    "rx_antenna": "(rx|ue)ant(enna)?",
    "subcarrier": "subcarrier|carrier",
    "tap": "tap",  # A column named path may well hold the name of a file.
}
_COLUMNS = {
    **{name: f"({pattern})(id|idx|index)?" for name, pattern in _INDICES.items()},
    "real": "h?re(al)?(h|part)?",
    "imag": "h?im(ag(inary)?)?(h|part)?",
    "h": "h|coefficient",
}

NumberedLine = tuple[int, list[str]]


def read_csv(path: Path, axes: Sequence[str] | None) -> tuple[np.ndarray, tuple[str, ...]]:
    """Return the complex array and its axes. Without a header, `axes` names the index columns."""
    size = path.stat().st_size
    require(
        size <= MAX_CSV_BYTES,
        f"it takes {size / 2**20:,.0f} MiB and the limit for CSV is {MAX_CSV_BYTES / 2**20:g} MiB: "
        "save it as .npy or HDF5.",
    )
    # Only ASCII matters in this table, so any other code page may pass for UTF-8.
    with path.open(encoding=encoding_of(path), errors="replace") as text:
        delimiter, names, skipped = _header(text, axes)
        used = {name: at for at, name in enumerate(names) if name in _COLUMNS}
        if "real" in used and "imag" in used:
            used.pop("h", None)
        rows = _rows(text, delimiter, names, skipped, max(used.values()) + 1)
        parts: dict[str, list[np.ndarray]] = {name: [] for name in ("line", *used)}
        while chunk := list(islice(rows, _ROWS_AT_ONCE)):
            parts["line"].append(np.array([line for line, _ in chunk]))
            for name, at in used.items():
                parts[name].append(_numbers(chunk, at, name))
    require(bool(parts["line"]), "it has a header and no rows: save it again.")
    columns = {name: np.concatenate(chunks) for name, chunks in parts.items()}
    values = columns["h"] if "h" in used else join_parts(columns["real"], columns["imag"])
    _check_last_value(path, values, columns["line"][-1])
    unknown = [name for name in names if name and name not in _COLUMNS]
    return _gridded(columns, values, unknown)


def _split(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        line = line.strip()
    return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])


def _column_name(cell: str) -> str:
    """Return our name for a column, or else the file's own."""
    letters = re.sub("[^a-z0-9]", "", unicodedata.normalize("NFKC", cell).lower())
    known = (name for name, pattern in _COLUMNS.items() if re.fullmatch(pattern, letters))
    return next(known, cell.strip()[:20])


def _header(text: TextIO, axes: Sequence[str] | None) -> tuple[str, list[str], int]:
    """Return the delimiter, the column names, and how many lines were consumed to find them."""
    nearest: list[str] = []
    indices = ["tap" if axis == "path" else axis for axis in axes or ()]
    for number in range(1, _HEADER_WITHIN_LINES + 1):
        start, line = text.tell(), text.readline(2**14)
        for delimiter in _DELIMITERS:
            # numpy.savetxt and MATLAB write the header as a comment.
            cells = _split(line.lstrip("#%"), delimiter)
            names = [_column_name(cell) for cell in cells]
            known = [name for name in names if name in _COLUMNS]
            if {"bs", "user"} <= set(known) and ({"real", "imag"} <= set(known) or "h" in known):
                twice = [name for name in known if known.count(name) > 1]
                require(not twice, f"line {number} has two columns for {min(twice, default='')}.")
                return delimiter, names, number
            if axes and _is_data(cells, len(axes), comment=line.startswith(("#", "%"))):
                require(
                    len(set(axes)) == len(axes),
                    "a CSV file takes one column for each axis, and channel.axes repeats a name: "
                    "number the antennas in a single column.",
                )
                text.seek(start)
                return delimiter, [*indices, "real", "imag"], number - 1
            nearest = max(nearest, known, key=len)
    found = f" (found only {', '.join(nearest)})" if nearest else ""
    raise InputError(
        f"it is not .npy, .npz, .mat or HDF5, and has no CSV header with bs, user, real and imag"
        f"{found}. Start it with episode,slot,bs,user,antenna,real,imag, or name the index columns "
        "of a file with no header in channel.axes=[...]."
    )


def _is_data(cells: list[str], n_indices: int, comment: bool) -> bool:
    """Whether a line is the first row of a table with no header, even if its value is bad."""
    width = n_indices + 2
    numbers = cells[: width if comment else n_indices]
    fits = len(cells) >= width and not "".join(cells[width:]).strip()
    return fits and all(_parse(cell) is not None for cell in numbers)


def _rows(
    text: TextIO, delimiter: str, names: list[str], skipped: int, need: int
) -> Iterator[NumberedLine]:
    """Yield the rows of data with their line numbers."""
    lines = map(str.strip, text) if delimiter == " " else text
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    for cells in reader:
        line = skipped + reader.line_num
        if len(cells) != len(names) or not cells[0][:1].isdigit():
            if _is_prose(cells, names, line):
                continue
            require(
                len(cells) >= need and not "".join(cells[len(names) :]).strip(),
                f"line {line} has {len(cells)} values and the header {len(names)}, so the file is "
                f"ragged or truncated: mend or delete {delimiter.join(cells)[:60]!r}.",
            )
        yield line, cells


def _is_prose(cells: list[str], names: list[str], line: int) -> bool:
    """Whether a row is blank, a comment, a row of units or the header again."""
    header = [_column_name(cell) for cell in cells]
    if {"bs", "user"} <= set(header):
        require(header == names, f"line {line} is a second, different header: keep one order.")
        return True
    content = "".join(cells).strip()
    return not any(map(str.isdigit, content)) or bool(_COMMENT.match(content))


def _parse(cell: str) -> complex | None:
    """Parse a number with a decimal comma, a typeset minus, Fortran's exponent or MATLAB's i."""
    plain = "".join(unicodedata.normalize("NFKC", cell).split()).strip("'\"=\ufeff").lower()
    plain = plain.translate(str.maketrans("−–,d", "--.e"))
    if plain.startswith("(") and not plain.endswith(("i)", "j)")):
        return None  # To a spreadsheet (1) is −1, and to Python it is 1.
    try:
        return complex(re.sub(r"\*?i(\)?)$", r"j\1", plain))
    except ValueError:
        return None


def _numbers(rows: list[NumberedLine], at: int, name: str) -> np.ndarray:
    cells = [row[at] for _, row in rows]
    try:
        numbers = np.array(cells, dtype=float)
    except ValueError:
        parsed = {cell: _parse(cell) for cell in set(cells)}
        numbers = np.array([parsed[cell] for cell in cells], dtype=complex)
    bad = ~np.isfinite(numbers)
    wanted = "a finite number, with 0 for a blocked link"
    if name != "h":
        bad |= numbers.imag != 0
        numbers = numbers.real
    if name in _INDICES:
        bad |= (numbers != np.round(numbers)) | (numbers < 0) | (numbers > 2**53)
        wanted = "a whole number that counts from 0 or 1"
    if bad.any():
        line, row = rows[bad.argmax()]
        raise InputError(f"line {line} has {row[at][:30]!r} for {name}: write {wanted}.")
    return numbers


def _check_last_value(path: Path, values: np.ndarray, line: int) -> None:
    """A file cut inside its last number loses the exponent, and still parses."""
    with path.open("rb") as content:
        content.seek(-1, 2)
        ended = not content.read(1).isdigit()
    others = np.abs(values[:-1]).max(initial=0)
    require(
        ended or others == 0 or abs(values[-1]) < 100 * others,
        f"it looks truncated: line {line} has no line end, and a value over 100 times any other. "
        "Copy it again, or end the line if it is right.",
    )


def _gridded(
    columns: dict[str, np.ndarray], values: np.ndarray, unknown: list[str]
) -> tuple[np.ndarray, tuple[str, ...]]:
    """Put each value in its place, and refuse a place that is filled twice or never."""
    axes = tuple(name for name in _INDICES if name in columns)
    uniques = [np.unique(columns[name], return_inverse=True) for name in axes]
    labels, ranks = zip(*uniques, strict=True)
    shape = tuple(map(len, labels))
    found = ", ".join(map("{} {}".format, axes, shape))
    for name, label in zip(axes, labels, strict=True):
        # Episodes and subcarriers may be any selection, and slots may start anywhere.
        first = label[0] if name == "slot" else min(label[0], 1)
        gaps = label != first + np.arange(len(label))
        require(
            name in ("episode", "subcarrier") or not gaps.any(),
            f"it is ragged: no row has {name} {first + gaps.argmax():.0f}, though some have "
            f"{label[-1]:.0f}. Number them from 0 or 1 without gaps.",
        )
    require(math.prod(shape) < 2**62, f"it is ragged: {len(values):,} rows cannot fill {found}.")

    def place(flat: int) -> str:
        at = np.unravel_index(flat, shape)
        return ", ".join(
            f"{n} {label[i]:.0f}" for n, label, i in zip(axes, labels, at, strict=True)
        )

    flat = np.asarray(np.ravel_multi_index(ranks, shape))
    order = np.argsort(flat, kind="stable")
    flat, lines = flat[order], columns["line"][order]
    repeats = np.flatnonzero(flat[1:] == flat[:-1])
    if len(repeats):
        at = repeats[0]
        hint = f", or rename {unknown[0]!r} as one of {', '.join(_INDICES)}" if unknown else ""
        raise InputError(
            f"lines {lines[at]} and {lines[at + 1]} both give {place(flat[at])}: keep one{hint}."
        )
    if len(flat) < math.prod(shape):
        missing = np.count_nonzero(flat == np.arange(len(flat)))
        raise InputError(
            f"it is ragged or truncated: {found} need {math.prod(shape):,} rows and it has "
            f"{len(flat):,}. Add {place(int(missing))} and the rest, with 0 for a blocked link."
        )
    return values[order].reshape(shape), tuple("path" if name == "tap" else name for name in axes)
