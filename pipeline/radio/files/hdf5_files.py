"""Read HDF5 files. MATLAB's v7.3 and Octave's `save -hdf5` reverse every array's axes in them."""

import re
from collections.abc import Iterator
from pathlib import Path

import h5py
import numpy as np

from pipeline.errors import require
from pipeline.radio.files.stored import MAX_LOADED_BYTES, Index, Stored, check_count

_MAX_DEPTH = 16
_MAX_DEFLATE_RATIO = 1100
_MAX_LABEL_BYTES = 1024
_OCTAVE_NUMBERS = re.compile(r"(float |u?int\d+ )?(complex )?(matrix|scalar)")


def list_hdf5(path: Path, matlab: bool) -> dict[str, Stored]:
    """List every dataset by its path. Element {2,3} of a MATLAB cell array H is named H/2/3."""
    visited = 0

    def walk(node: h5py.HLObject, name: str, in_cell: bool, depth: int) -> Iterator[tuple]:
        nonlocal visited
        check_count(visited := visited + 1)
        require(depth <= _MAX_DEPTH, f"it nests over {_MAX_DEPTH} deep: save one plain array.")
        if _is_octave_variable(node):
            if (array := _octave_array(path, node, in_cell)) is not None:
                yield name[1:], array
            for place, element, is_element in _octave_members(node):
                yield from walk(element, f"{name}/{place}", in_cell or is_element, depth + 1)
        elif isinstance(node, h5py.Group):
            for child in _children(node):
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


def _children(group: h5py.Group) -> Iterator[str]:
    """The file's hash does not cover a link's target, and MATLAB keeps its cells under #."""
    for child in group:
        if isinstance(group.get(child, getlink=True), h5py.HardLink) and child[0] != "#":
            yield child


def is_from_octave(path: Path) -> bool:
    """Whether Octave's `save` wrote this HDF5 file."""
    with h5py.File(path, "r") as file:
        return any(_is_octave_variable(file[child]) for child in _children(file))


def _is_octave_variable(node: h5py.HLObject) -> bool:
    """Octave saves each variable, field and element as a group with its `type` and its `value`."""
    return (
        isinstance(node, h5py.Group)
        and "OCTAVE_NEW_FORMAT" in node.attrs
        and {"type", "value"} <= set(_children(node))
    )


def _octave_type(variable: h5py.Group) -> str:
    return bytes(_label(variable["type"])).rstrip(b"\0").decode()


def _label(node: h5py.Dataset) -> np.ndarray:
    """The value of a dataset that describes a variable, and so must be small."""
    require(
        node.nbytes <= _MAX_LABEL_BYTES and not node.is_virtual and not node.external,
        f"{node.name} is not as Octave writes it: save the file again.",
    )
    return np.asarray(node[()])


def _octave_array(path: Path, variable: h5py.Group, in_cell: bool) -> Stored | None:
    """The numbers that a variable holds, or None if it holds text, other variables or the like."""
    kind, value = _octave_type(variable), variable["value"]
    if not isinstance(value, h5py.Dataset) or not _OCTAVE_NUMBERS.fullmatch(kind):
        return None
    if "OCTAVE_EMPTY_MATRIX" in variable.attrs:  # Its value is then its shape.
        return Stored.of(np.zeros(0), in_cell)
    return _dataset(path, value, True, in_cell)


def _octave_members(variable: h5py.Group) -> Iterator[tuple[str, h5py.HLObject, bool]]:
    """The name and the group of each field or element, and whether it lies in an array of them."""
    kind, value = _octave_type(variable), variable["value"]
    if kind == "cell":
        yield from ((place, element, True) for place, element in _octave_elements(variable))
    elif kind == "scalar struct" and isinstance(value, h5py.Group):
        yield from ((field, value[field], False) for field in _children(value))
    elif kind == "struct" and isinstance(value, h5py.Group):
        for field in _children(value):  # Each is a cell array of the struct array's shape.
            for place, element in _octave_elements(value[field]):
                yield f"{place}/{field}", element, True


def _octave_elements(cell: h5py.HLObject) -> Iterator[tuple[str, h5py.HLObject]]:
    """The elements of a cell array, which Octave numbers _0, _1 and so on down its columns."""
    if not (_is_octave_variable(cell) and isinstance(value := cell["value"], h5py.Group)):
        return
    children = list(_children(value))
    require("dims" in children, f"{cell.name} is not as Octave writes it: save the file again.")
    children.remove("dims")
    shape = _label(value["dims"])[::-1]
    for child in children:
        at = np.unravel_index(int(child.removeprefix("_")), shape, order="F")
        yield "/".join(str(i + 1) for i in at), value[child]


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
