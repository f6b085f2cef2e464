"""Read MATLAB files from v5 to v7, which are loaded whole."""

import math
import struct
import zlib
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from scipy.io import loadmat, whosmat

from pipeline.errors import require
from pipeline.radio.files.stored import Stored, check_count, check_size

_HEADER_BYTES = 128
_COMPRESSED = 15


def list_mat(path: Path) -> dict[str, Stored]:
    """List the arrays by name. Field f of struct S is S/f, and element {2,3} of cell H is H/2/3."""
    check_size("it", sum(_variable_bytes(path)))
    for name, shape, kind in whosmat(path):
        if kind in ("cell", "struct"):
            check_count(math.prod(shape))
        elif kind != "sparse":
            check_size(f"{name} of shape {shape}", math.prod(shape) * 4)
    arrays: dict[str, Stored] = {}
    for name, value in loadmat(path).items():
        if not name.startswith("__"):
            arrays.update(_leaves(name, value, in_cell=False))
    check_count(len(arrays))
    return arrays


def _variable_bytes(path: Path) -> Iterator[int]:
    """Yield the size of each variable once unpacked, which `whosmat` hides for cells."""
    end = path.stat().st_size
    with path.open("rb") as content:
        tag = struct.Struct("<II" if content.read(_HEADER_BYTES).endswith(b"IM") else ">II")
        while content.tell() + tag.size <= end:
            kind, n_bytes = tag.unpack(content.read(tag.size))
            following = content.tell() + n_bytes
            if kind == _COMPRESSED:
                start = zlib.decompressobj().decompress(content.read(1024), tag.size)
                n_bytes = tag.unpack(start)[1]
            require(
                following <= end,
                f"it is truncated: a variable needs {following:,} bytes and {end:,} are there. "
                "Copy or save it again.",
            )
            yield n_bytes
            content.seek(following)


def _leaves(name: str, value: object, in_cell: bool) -> Iterator[tuple[str, Stored]]:
    if not isinstance(value, np.ndarray):
        return
    if not value.dtype.hasobject:
        yield name, Stored.of(value, in_cell)
        return
    for at, element in np.ndenumerate(value):
        place = "/".join([name, *(str(i + 1) for i in at)])
        if value.dtype.names is None:
            yield from _leaves(place, element, True)
        else:
            many = value.size > 1
            for field in value.dtype.names:
                inner = f"{place if many else name}/{field}"
                yield from _leaves(inner, element[field], in_cell or many)
