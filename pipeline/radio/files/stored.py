"""An array in a file, known by its header until a part of it is asked for."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from pipeline.errors import require

MAX_LOADED_BYTES = 2**31
MAX_STREAMED_BYTES = 2**36
MAX_ARRAYS = 200_000

Index = tuple[slice, ...]
_FIELD_PAIRS = (("real", "imag"), ("re", "im"), ("r", "i"))


@dataclass(frozen=True)
class Padding:
    """An axis along which stacked arrays differ in length, and were filled up with zeros."""

    follows: frozenset[int]
    """The stacked axes along which the length changes."""
    example: str
    """Two arrays that differ."""


@dataclass(frozen=True)
class Stored:
    """One array, with its axes in the order that its producer shows them."""

    shape: tuple[int, ...]
    dtype: np.dtype
    fetch: Callable[[Index], np.ndarray]
    """This function takes one slice for each axis."""
    streams: bool = False
    """Whether a part can be fetched without loading the rest."""
    in_cell: bool = False
    """Whether it is an element of a MATLAB cell or struct array."""
    stacked: int = 0
    """How many of its leading axes come from stacking arrays."""
    padded: Mapping[int, Padding] = field(default_factory=dict)
    mixed_axis: int | None = None
    """A stacked axis along which some entries are complex and others real, as angles are."""

    @classmethod
    def of(cls, array: np.ndarray, in_cell: bool = False) -> "Stored":
        """Wrap an array that is already in memory."""
        return cls(array.shape, array.dtype, array.__getitem__, streams=True, in_cell=in_cell)

    @property
    def n_bytes(self) -> int:
        return math.prod(self.shape) * self.dtype.itemsize

    @property
    def is_complex(self) -> bool:
        return self.dtype.kind == "c" or self._fields is not None

    @property
    def is_numeric(self) -> bool:
        return self.is_complex or self.dtype.kind in "fiu"

    @property
    def _fields(self) -> tuple[str, str] | None:
        """The real and imaginary fields of a compound type."""
        names = {name.lower(): name for name in self.dtype.names or ()}
        for real, imag in _FIELD_PAIRS:
            if set(names) == {real, imag} and all(self.dtype[i].kind in "fiu" for i in (0, 1)):
                return names[real], names[imag]
        return None

    def read(self, index: Index | None = None) -> np.ndarray:
        """Read a part of the array, or all of it, as real or complex numbers."""
        part = self.fetch(index or (slice(None),) * len(self.shape))
        fields = self._fields
        return part if fields is None else join_parts(part[fields[0]], part[fields[1]])

    def take(self, entries: Sequence[int], axis: int) -> "Stored":
        """Keep only these entries of an axis, in this order."""

        def fetch(index: Index) -> np.ndarray:
            whole_axis = (*index[:axis], slice(None), *index[axis + 1 :])
            return self.fetch(whole_axis).take(entries[index[axis]], axis)

        shape = (*self.shape[:axis], len(entries), *self.shape[axis + 1 :])
        return Stored(shape, self.dtype, fetch, self.streams)

    def unfolded(self, lengths: list[list[int]]) -> "Stored":
        """Split each axis into axes of the given lengths, of which the first varies slowest."""

        def fetch(index: Index) -> np.ndarray:
            parts, outer, inner, shape = iter(index), [], [], []
            for slowest, *rest in lengths:
                span, step = range(slowest)[next(parts)], math.prod(rest)
                outer.append(slice(span.start * step, span.stop * step))
                inner += [slice(None), *(next(parts) for _ in rest)]
                shape += [len(span), *rest]
            return self.fetch(tuple(outer)).reshape(shape)[tuple(inner)]

        return Stored(tuple(n for each in lengths for n in each), self.dtype, fetch, self.streams)


def join_parts(real: np.ndarray, imag: np.ndarray) -> np.ndarray:
    """Return real + j imag, without the NaN that multiplying an infinity by j would make."""
    joined = real.astype(np.result_type(real, imag, np.complex64))
    joined.imag = imag
    return joined


def check_size(what: str, n_bytes: int, streams: bool = False) -> None:
    """Refuse a declared size past the limit."""
    limit = MAX_STREAMED_BYTES if streams else MAX_LOADED_BYTES
    mend = "" if streams else ", or use .npy or HDF5, which stream"
    require(
        n_bytes <= limit,
        f"{what} declares {n_bytes / 2**30:,.1f} GiB and the limit is {limit / 2**30:g} GiB: "
        f"save fewer episodes or subcarriers{mend}.",
    )


def check_count(count: int) -> None:
    """Refuse a file of so many arrays that listing them would take minutes."""
    require(count <= MAX_ARRAYS, f"it holds over {MAX_ARRAYS:,} arrays: save one stacked array.")
