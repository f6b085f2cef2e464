"""Read .npy and .npz files. Object arrays are listed but never read, since they are pickles."""

import functools
import struct
import zipfile
from dataclasses import replace
from pathlib import Path
from typing import IO, Literal

import numpy as np
from numpy.lib import format as npy

from pipeline.errors import require
from pipeline.radio.files.stored import MAX_LOADED_BYTES, Index, Stored, check_count, check_size

_CHECKSUMMED_BYTES = MAX_LOADED_BYTES // 8
_ZIP_HEADER = struct.Struct("<26xHH")


def list_npy(path: Path) -> dict[str, Stored]:
    """List the one array of a .npy file."""
    with path.open("rb") as content:
        return {"array": _mapped(path, content, 0, path.stat().st_size)}


def list_npz(path: Path) -> dict[str, Stored]:
    """List the arrays of a .npz file."""
    with zipfile.ZipFile(path) as archive:
        members = [member for member in archive.infolist() if member.filename.endswith(".npy")]
        require(
            bool(members),
            "it is a zip archive with no NumPy array, such as a workbook or a PyTorch pickle: "
            "save the channels with numpy.save, or as CSV.",
        )
        check_count(len(members))
        return {member.filename[:-4]: _member(path, archive, member) for member in members}


def _mapped(path: Path, content: IO[bytes], start: int, n_bytes: int) -> Stored:
    """Map the .npy image `content`, which takes `n_bytes` from `start` in the file."""
    old = npy.read_magic(content) == (1, 0)
    read_header = npy.read_array_header_1_0 if old else npy.read_array_header_2_0
    shape, fortran, dtype = read_header(content)
    header_bytes = content.tell()
    order: Literal["F", "C"] = "F" if fortran else "C"

    def fetch(index: Index) -> np.ndarray:
        # The file is mapped afresh each time, so that the pages already read leave the process.
        return np.asarray(np.memmap(path, dtype, "r", start + header_bytes, shape, order)[index])

    array = Stored(shape, dtype, fetch, streams=True)
    if not dtype.hasobject:
        check_size(f"shape {shape}", array.n_bytes, streams=True)
        require(
            array.n_bytes <= n_bytes - header_bytes,
            f"it is truncated: shape {shape} needs {array.n_bytes:,} bytes and "
            f"{n_bytes - header_bytes:,} are there. Copy or save it again.",
        )
    return array


def _member(path: Path, archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> Stored:
    with path.open("rb") as raw:
        raw.seek(member.header_offset)
        name_and_extra = sum(_ZIP_HEADER.unpack(raw.read(_ZIP_HEADER.size)))
        start = raw.tell() + name_and_extra
    with archive.open(member) as content:
        array = _mapped(path, content, start, member.file_size)
    # Mapping skips the archive's checksum, so it is kept for arrays too large to load lightly.
    if member.compress_type == zipfile.ZIP_STORED and array.n_bytes > _CHECKSUMMED_BYTES:
        return array

    @functools.cache
    def load() -> np.ndarray:
        with zipfile.ZipFile(path) as reopened, reopened.open(member) as content:
            return npy.read_array(content, allow_pickle=False)

    return replace(array, fetch=lambda index: load()[index], streams=False)
