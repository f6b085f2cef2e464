"""Read HDF5 files, and MATLAB v7.3 files, which are HDF5 with every array's axes reversed."""

from collections.abc import Iterator
from pathlib import Path

import h5py
import numpy as np

from pipeline.errors import require
from pipeline.radio.files.stored import MAX_LOADED_BYTES, Index, Stored, check_count

_MAX_DEPTH = 16
_MAX_DEFLATE_RATIO = 1100


def list_hdf5(path: Path, matlab: bool) -> dict[str, Stored]:
    """List every dataset by its path. Element {2,3} of a MATLAB cell array H is named H/2/3."""
    visited = 0

    def walk(node: h5py.HLObject, name: str, in_cell: bool, depth: int) -> Iterator[tuple]:
        nonlocal visited
        check_count(visited := visited + 1)
        require(depth <= _MAX_DEPTH, f"it nests over {_MAX_DEPTH} deep: save one plain array.")
        if isinstance(node, h5py.Group):
            for child in node:
                # The file's hash does not cover a link's target; MATLAB keeps its cells under #.
                if isinstance(node.get(child, getlink=True), h5py.HardLink) and child[0] != "#":
                    yield from walk(node[child], f"{name}/{child}", in_cell, depth + 1)
        elif not isinstance(node, h5py.Dataset) or node.shape is None:
            return
        elif matlab and h5py.check_ref_dtype(node.dtype):
            check_count(visited + node.size)
            for at, reference in np.ndenumerate(node[()].T):
                element = "/".join([name, *(str(i + 1) for i in at)])
                yield from walk(node.file[reference], element, True, depth + 1)
        elif node.attrs.get("MATLAB_class") not in (b"char", b"logical"):
            yield name[1:], _dataset(path, node, matlab, in_cell)

    with h5py.File(path, "r") as file:
        return dict(walk(file, "", False, 0))


def _dataset(path: Path, node: h5py.Dataset, matlab: bool, in_cell: bool) -> Stored:
    # A dataset reached through a reference is slow to name, but quick to find by reference again.
    reference, order = node.ref, -1 if matlab else 1
    shape = (0,) if node.attrs.get("MATLAB_empty") else node.shape[::order]

    def fetch(index: Index) -> np.ndarray:
        with h5py.File(path, "r") as file:
            dataset = file[reference]
            require(
                not dataset.is_virtual and not dataset.external,
                "its values lie in other files, which its hash would not cover: save a plain copy.",
            )
            written = dataset.id.get_storage_size() * _MAX_DEFLATE_RATIO
            require(
                written > 0 and dataset.nbytes <= max(written, MAX_LOADED_BYTES),
                f"shape {shape} is declared but its values were not written: save it again.",
            )
            part = np.asarray(dataset[index[::order]])
        return part.T if matlab else part

    return Stored(shape, node.dtype, fetch, streams=True, in_cell=in_cell)
