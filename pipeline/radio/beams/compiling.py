"""The compilation of Numba kernels, and running them on several cores."""

import os
import warnings
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import Any

import numba
import numpy as np

from pipeline.sources import source_digest


def kernel(function: Callable[..., None]) -> Callable[..., None]:
    """Compile `function(start, stop, ...)`, which handles a range of rows, and cache it on disk.

    Numba watches only a kernel's own file, and not the files of the functions that it inlines. It
    names its cache after the function, so a hash of all those files in the name keeps stale code
    out.
    """
    function.__qualname__ += f"_{source_digest(function.__module__)}"
    compiled = numba.njit(nogil=True, error_model="numpy")(function)
    try:
        compiled.enable_caching()
    except RuntimeError:  # Numba found no folder to write in.
        _warn_uncached()
    return compiled


@cache
def _warn_uncached() -> None:
    warnings.warn(
        "Neither thinbeam's folder nor your home can be written, so each process compiles its "
        "kernels anew: set NUMBA_CACHE_DIR to a folder that can.",
        stacklevel=1,
    )


def contiguous(array: np.ndarray, dtype: type) -> np.ndarray:
    """The array in C order and writable, so that a kernel is compiled for one layout only."""
    array = np.ascontiguousarray(array, dtype)
    return array if array.flags.writeable else array.copy()


def over_rows(compiled: Callable[..., None], rows: int, grain: int, *arguments: Any) -> None:
    """Run a kernel on all rows, in pieces of at least `grain`, on NUMBA_NUM_THREADS threads.

    These are Python's threads. Numba's own either abort in a forked child (OpenMP), or abort when
    two of the caller's threads use them at once (workqueue).
    """
    threads = numba.config.NUMBA_NUM_THREADS  # type: ignore[attr-defined]
    pieces = min(threads, rows // grain)
    if pieces < 2:
        compiled(0, rows, *arguments)
        return
    ends = [rows * piece // pieces for piece in range(pieces + 1)]
    others = [
        _pool(threads).submit(compiled, ends[k], ends[k + 1], *arguments) for k in range(1, pieces)
    ]
    compiled(0, ends[1], *arguments)
    for other in others:
        other.result()


@cache
def _pool(threads: int) -> ThreadPoolExecutor:
    return ThreadPoolExecutor(threads - 1, "thinbeam")


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_pool.cache_clear)  # A child inherits no threads.
