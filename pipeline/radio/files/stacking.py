"""Present many arrays of a file, such as one for each link, as a single array."""

import math
from collections.abc import Mapping

import numpy as np

from pipeline.errors import require
from pipeline.radio.files.stored import Index, Padding, Stored, check_size


def stack(family: str, members: Mapping[str, Stored], numbers: np.ndarray) -> Stored:
    """Stack the members, with a leading axis for each column of numbers[member, column].

    Short members are filled up with zeros. Whether an axis allows that depends on its name, so
    the result only notes it.
    """
    ranks = [np.unique(column, return_inverse=True)[1] for column in numbers.T]
    grid = tuple(int(rank.max()) + 1 for rank in ranks)
    names = dict(zip(zip(*ranks, strict=True), members, strict=False))
    require(
        len(names) == len(members) == math.prod(grid),
        f"it is ragged: {family} has {len(members)} arrays, which do not fill a grid of {grid}. "
        "Save every one, with zeros for blocked links.",
    )
    ordered = [names[place] for place in np.ndindex(grid)]
    shapes = [members[name].shape for name in ordered]
    # MATLAB drops trailing axes of length 1, so a link of one path has an axis less.
    depth = max(map(len, shapes))
    lengths = np.array([shape + (1,) * (depth - len(shape)) for shape in shapes], dtype=np.int64)
    inner = tuple(lengths.max(axis=0).tolist())
    dtype = np.dtype(complex if any(array.is_complex for array in members.values()) else float)
    n_bytes = len(members) * math.prod(inner) * members[ordered[0]].dtype.itemsize
    check_size(family, n_bytes, all(array.streams for array in members.values()))

    def fetch(index: Index) -> np.ndarray:
        spans = [range(n)[part] for n, part in zip(grid + inner, index, strict=True)]
        wanted = tuple(slice(span.start, span.stop) for span in spans[len(grid) :])
        h = np.zeros([len(span) for span in spans], dtype)
        for at in np.ndindex(h.shape[: len(grid)]):
            member = members[names[tuple(span[i] for span, i in zip(spans, at, strict=False))]]
            if 0 not in member.shape:
                part = member.read(wanted[: len(member.shape)])
                dropped = (slice(None),) * part.ndim + wanted[part.ndim :]
                part = np.expand_dims(part, tuple(range(part.ndim, depth)))[dropped]
                h[at + tuple(map(slice, part.shape))] = part
        return h

    padded = {}
    # An empty array is a link with no path, whatever its other lengths.
    filled = np.where(lengths.all(axis=1, keepdims=True), lengths, inner)
    for axis, column in enumerate(filled.T):
        if (column != column[0]).any():
            changes = (np.diff(column.reshape(grid), axis=k).any() for k in range(len(grid)))
            pair = 0, int((column != column[0]).argmax())
            example = " and ".join(f"{ordered[k]} {shapes[k]}" for k in pair)
            padded[len(grid) + axis] = Padding(frozenset(np.flatnonzero([*changes])), example)
    mixed = _mixed_axis([members[name] for name in ordered], grid)
    return Stored(
        grid + inner, dtype, fetch, streams=True, stacked=len(grid), padded=padded, mixed_axis=mixed
    )


def _mixed_axis(members: list[Stored], grid: tuple[int, ...]) -> int | None:
    """Find an axis of the grid at which one whole entry is real, while another is complex.

    MATLAB saves a blocked link as real zeros, and a link whose phases happen to be zero as real
    too. Neither of those counts.
    """
    is_complex = np.reshape([member.is_complex for member in members], grid)
    if is_complex.all() or not is_complex.any():
        return None
    has_real_values = np.reshape(
        [
            not member.is_complex
            and 0 not in member.shape
            and member.read((slice(8),) * len(member.shape)).any()
            for member in members
        ],
        grid,
    )
    for axis in range(len(grid)):
        others = tuple(other for other in range(len(grid)) if other != axis)
        if has_real_values.all(others).any():
            return axis
    return None
