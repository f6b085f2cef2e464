"""Channels and results as .npz or .mat files, for other tools."""

import zipfile
from collections.abc import Mapping
from pathlib import Path

import numpy as np
from numpy.lib import format as npy
from numpy.typing import ArrayLike

from pipeline.errors import require
from pipeline.radio.channels import ONE_SUBCARRIER, Channels
from pipeline.radio.files.stored import MAX_LOADED_BYTES, MAX_STREAMED_BYTES
from pipeline.records import atomic_path

FORMAT_VERSION = 1
VERSION_KEY = "thinbeam_format_version"
CHANNELS_KEY = "h"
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
    named[VERSION_KEY] = np.asarray(FORMAT_VERSION)
    with atomic_path(path) as scratch:
        if path.suffix == ".npz":
            _write_npz(scratch, named)
        else:
            _write_mat(scratch, named)


def export_channels(path: Path | str, channels: Channels) -> None:
    """Write complex64 h[episode, slot, bs, user, antenna] to a .npz or .mat that reads back."""
    path = Path(path)
    require(channels.subcarriers == 1, ONE_SUBCARRIER)
    _check(path, len(channels) * channels.episode_bytes)
    beside = {"users_per_cell": np.asarray(channels.users_per_cell)}
    n_users = channels.n_cells * channels.users_per_cell
    shape = (len(channels), channels.slots, channels.n_cells, n_users, channels.n_antennas)
    if path.suffix == ".mat":
        h = np.empty(shape, dtype=np.complex64, order="F")
        for batch in channels.batches():
            h[batch.span.start - channels.span.start :][: len(batch)] = batch.read()
        export_arrays(path, {CHANNELS_KEY: h, **beside})
        return
    with atomic_path(path) as scratch:
        _write_npz(scratch, {**beside, VERSION_KEY: np.asarray(FORMAT_VERSION)})
        with (
            zipfile.ZipFile(scratch, "a") as archive,
            archive.open(f"{CHANNELS_KEY}.npy", "w", force_zip64=True) as member,
        ):
            header = {"descr": "<c8", "fortran_order": False, "shape": shape}
            npy.write_array_header_1_0(member, header)
            for batch in channels.batches():
                member.write(np.ascontiguousarray(batch.read(), dtype="<c8").data)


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
