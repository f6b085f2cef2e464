"""Tell a file's format from its first bytes, whatever its suffix."""

from dataclasses import dataclass
from pathlib import Path

from pipeline.errors import InputError, require
from pipeline.radio.files.csv_files import read_csv
from pipeline.radio.files.numpy_files import list_npy, list_npz
from pipeline.radio.files.stored import Stored
from pipeline.settings import Channel

_HDF5 = b"\x89HDF\r\n\x1a\n"
_HDF5_OFFSETS = (0, 512, 1024, 2048, 4096)
_BINARY_SUFFIXES = (".npy", ".npz", ".mat", ".h5", ".hdf5")


@dataclass(frozen=True)
class Contents:
    """The arrays of a file."""

    arrays: dict[str, Stored]
    matlab: bool = False
    """Whether trailing axes of length 1 may have been dropped."""
    axes: tuple[str, ...] | None = None
    """The axes, if the file names them itself."""


def list_contents(path: Path, channel: Channel) -> Contents:
    """What the file holds."""
    require(path.exists(), "there is no such file: check channel.path.")
    require(path.is_file(), "it is not a file: give channel.path one file that holds every BS.")
    with path.open("rb") as content:
        head = content.read(_HDF5_OFFSETS[-1] + len(_HDF5))
    require(bool(head), "it is empty: copy or save it again.")
    if head.startswith(b"\x93NUMPY"):
        return Contents(list_npy(path))
    if head.startswith(b"PK"):
        return Contents(list_npz(path))
    # h5py and scipy.io are slow to import, so each waits for a file of its own.
    if any(head.startswith(_HDF5, offset) for offset in _HDF5_OFFSETS):
        from pipeline.radio.files.hdf5_files import list_hdf5

        matlab = head.startswith(b"MATLAB")
        return Contents(list_hdf5(path, matlab), matlab)
    if head[124:128] in (b"\x00\x01IM", b"\x01\x00MI"):
        from pipeline.radio.files.mat_files import list_mat

        return Contents(list_mat(path), matlab=True)
    if head.startswith(b"\x80"):
        raise InputError("it is a pickle, which is never loaded: save it with numpy.save.")
    if head.startswith((b"# Created by Octave", b"Octave-1-")):
        raise InputError("it is in Octave's own format: save it with `save -v7`.")
    require(not head.startswith(b"\x1f\x8b"), "it is compressed with gzip: unpack it first.")
    require(
        path.suffix.lower() not in _BINARY_SUFFIXES,
        f"it does not start as a {path.suffix} file does: copy or save it again.",
    )
    require(channel.layout is None, "a CSV file names its own axes: leave out channel.layout.")
    array, axes = read_csv(path, channel.axes)
    return Contents({"table": Stored.of(array)}, axes=axes)
