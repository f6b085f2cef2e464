"""Write channels and results as .npz or .mat files, for other tools."""

import zipfile
from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np
from numpy.lib import format as npy
from numpy.typing import ArrayLike

from pipeline.errors import require
from pipeline.radio.channels import MAX_EPISODE_BYTES, Channels
from pipeline.radio.files.stored import MAX_LOADED_BYTES, MAX_STREAMED_BYTES
from pipeline.records import atomic_path

FORMAT_VERSION = 2
"""The version of channels with `WIDE_AXES`. Other exports keep the one that all releases read."""
_PLAIN_VERSION = 1
NATIVE = ("episode", "slot", "bs", "user", "antenna")
WIDE_AXES = ("episode", "slot", "bs", "user", "rx_antenna", "antenna", "subcarrier")
VERSION_KEY = "thinbeam_format_version"
CHANNELS_KEY = "h"
USERS_KEY = "users_per_cell"
UNEVEN_KEY = "uneven"
"""This array is present if cells differ in size, so that a user of zeros is an empty place."""
# MATLAB's own limit for a variable is 2 GiB with its headers.
_LIMITS = {".npz": MAX_STREAMED_BYTES, ".mat": MAX_LOADED_BYTES - 2**20}
_MAT_TITLE = b"MATLAB 5.0 MAT-file, written by thinbeam".ljust(116)


def export_arrays(path: Path | str, arrays: Mapping[str, ArrayLike]) -> None:
    """Write named arrays, and the format version, to a .npz or a MATLAB v5 .mat file."""
    path = Path(path)
    named = {name: np.asarray(array) for name, array in arrays.items()}
    for name, array in named.items():
        require(
            name.isascii() and name.isidentifier() and name[0] != "_" and len(name) <= 63,
            f"{name!r} cannot name an array: use a letter, then up to 62 letters, digits or _.",
        )
        require(not array.dtype.hasobject, f"{name} holds Python objects: export plain arrays.")
    _check(path, sum(array.nbytes for array in named.values()))
    named[VERSION_KEY] = np.asarray(_PLAIN_VERSION)
    with atomic_path(path) as scratch:
        if path.suffix == ".npz":
            _write_npz(scratch, named)
        else:
            _write_mat(scratch, named)


def export_channels(path: Path | str, channels: Channels) -> None:
    """Write complex64 h[episode, slot, bs, user, antenna] to a .npz or .mat that reads back.

    With several user antennas or subbands it is h[episode, slot, bs, user, rx_antenna, antenna,
    subcarrier].
    """
    path = Path(path)
    _check(path, len(channels) * channels.episode_bytes)
    require(
        channels.episode_bytes <= MAX_EPISODE_BYTES,
        f"One episode takes {channels.episode_bytes / 2**30:.1f} GiB, and one in a file may take "
        f"{MAX_EPISODE_BYTES / 2**30:g} GiB: export fewer slots.",
    )
    wide = channels.user_antennas > 1 or channels.subcarriers > 1
    antennas = (channels.user_antennas, channels.n_antennas, channels.subcarriers)
    n_users = channels.n_cells * channels.users_per_cell
    episode = (channels.slots, channels.n_cells, n_users, *(antennas if wide else antennas[1:2]))
    shape = (len(channels), *episode)
    beside = {
        USERS_KEY: np.asarray(channels.users_per_cell),
        VERSION_KEY: np.asarray(FORMAT_VERSION if wide else _PLAIN_VERSION),
    }
    if channels.topology.uneven:
        beside[UNEVEN_KEY] = np.asarray(1)

    def episodes() -> Iterator[np.ndarray]:
        for batch in channels.batches():
            for subbands in np.split(batch.read_antennas(), len(batch)):
                yield np.moveaxis(subbands, 0, -1).reshape(episode)

    with atomic_path(path) as scratch:
        if path.suffix == ".mat":
            h = np.empty(shape, dtype=np.complex64, order="F")
            for number, values in enumerate(episodes()):
                h[number] = values
            _write_mat(scratch, {CHANNELS_KEY: h, **beside})
            return
        _write_npz(scratch, beside)
        with (
            zipfile.ZipFile(scratch, "a") as archive,
            archive.open(f"{CHANNELS_KEY}.npy", "w", force_zip64=True) as member,
        ):
            header = {"descr": "<c8", "fortran_order": False, "shape": shape}
            npy.write_array_header_1_0(member, header)
            for values in episodes():
                member.write(np.ascontiguousarray(values, dtype="<c8").data)


def _check(path: Path, n_bytes: int) -> None:
    require(path.suffix in _LIMITS, f"{path.name} cannot be exported: end it in .npz or .mat.")
    require(
        n_bytes <= _LIMITS[path.suffix],
        f"{path.name} would take {n_bytes / 2**30:.1f} GiB, and the limit is 2 GiB for .mat and "
        "64 GiB for .npz: export fewer episodes.",
    )


def _write_npz(path: Path, arrays: Mapping[str, np.ndarray]) -> None:
    with zipfile.ZipFile(path, "w") as archive:
        for name, array in arrays.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                npy.write_array(member, array, allow_pickle=False)


def _write_mat(path: Path, arrays: Mapping[str, np.ndarray]) -> None:
    from scipy.io import savemat  # slow to import

    with path.open("wb") as content:
        savemat(content, arrays)
        # SciPy's title holds the time, which would change the file's hash.
        content.seek(0)
        content.write(_MAT_TITLE)
