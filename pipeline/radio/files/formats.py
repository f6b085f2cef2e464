"""Tell a file's format from its first bytes, whatever its suffix."""

import re
from dataclasses import dataclass
from pathlib import Path

from pipeline.errors import require
from pipeline.radio.files.csv_files import read_csv
from pipeline.radio.files.numpy_files import list_npy, list_npz
from pipeline.radio.files.stored import Stored
from pipeline.records import encoding_of
from pipeline.settings import Channel

_HDF5 = b"\x89HDF\r\n\x1a\n"
_HDF5_OFFSETS = (0, 512, 1024, 2048, 4096)
_BINARY_SUFFIXES = (".npy", ".npz", ".mat", ".h5", ".hdf5")
_SAVE = "load it in Python, and save the channels with numpy.save."
_UNREAD = {
    rb"(?s).{4}\0{4}\{\s*\"": f"it is a safetensors file, which is not read: {_SAVE}",
    rb"PAR1": f"it is a Parquet file, which is not read: {_SAVE}",
    rb"ARROW1|FEA1": f"it is an Arrow or Feather file, which is not read: {_SAVE}",
    rb"CDF[\1\2\5]": f"it is a classic NetCDF file, which is not read: {_SAVE}",
    rb"SQLite format": f"it is an SQLite database, which is not read: {_SAVE}",
    rb'\s*(\{\s*"|\[\s*[\[{])': f"it is JSON, which is not read: {_SAVE}",
    rb"\xd0\xcf\x11\xe0": "it is an Excel workbook: save it as CSV.",
    rb"\x80": "it is a pickle, which is never loaded: save it with numpy.save.",
    rb"# Created by Octave|Octave-1-": "it is in Octave's own format: save it with `save -v7`.",
    rb"version https://git-lfs": "it is a Git LFS pointer: fetch the file with `git lfs pull`.",
    rb"\x1f\x8b": "it is compressed with gzip: unpack it first.",
    rb"BZh\d|\xfd7zXZ|\x28\xb5\x2f\xfd|7z\xbc\xaf|Rar!\x1a|(.|\n){257}ustar[\0 ]": (
        "it is an archive (bzip2, xz, zstd, 7z, RAR or tar): unpack it first."
    ),
}
"""The first bytes of other formats. Safetensors comes first, as its length may look like any."""


@dataclass(frozen=True)
class Contents:
    """The arrays of a file."""

    arrays: dict[str, Stored]
    matlab: bool = False
    """Whether trailing axes of length 1 may have been dropped."""
    axes: tuple[str, ...] | None = None
    """The axes, if the file names them itself."""


def list_contents(path: Path, channel: Channel) -> Contents:
    """List the arrays that the file holds."""
    require(path.is_file(), "it is not a file: give channel.path one file that holds every BS.")
    with path.open("rb") as content:
        head = content.read(_HDF5_OFFSETS[-1] + len(_HDF5))
    require(bool(head), "it is empty: copy or save it again.")
    if head.startswith(b"\x93NUMPY"):
        return Contents(list_npy(path))
    if head.startswith((b"PK\3\4", b"PK\5\6")):
        return Contents(list_npz(path))
    # h5py and scipy.io are slow to import, so each waits for a file of its own.
    if any(head.startswith(_HDF5, offset) for offset in _HDF5_OFFSETS):
        from pipeline.radio.files.hdf5_files import is_from_octave, list_hdf5

        matlab = head.startswith(b"MATLAB")
        return Contents(list_hdf5(path, matlab), matlab or is_from_octave(path))
    if head[124:128] in (b"\x00\x01IM", b"\x01\x00MI"):
        from pipeline.radio.files.mat_files import list_mat

        return Contents(list_mat(path), matlab=True)
    for start, refusal in _UNREAD.items():
        require(not re.match(start, head), refusal)
    require(
        path.suffix.lower() not in _BINARY_SUFFIXES,
        f"it does not start as a {path.suffix} file does: copy or save it again.",
    )
    text = head.decode(encoding_of(path), errors="replace")
    require(
        len(re.findall(r"[\0-\10\16-\31]", text)) <= len(text) // 50,
        "it is binary, and not .npy, .npz, .mat v5 or later, or HDF5. Raw values lack their shape "
        f"and type: {_SAVE}",
    )
    require(channel.layout is None, "a CSV file names its own axes: leave out channel.layout.")
    array, axes = read_csv(path, channel.axes)
    return Contents({"table": Stored.of(array)}, axes=axes)
