"""The first run after an install, which compiles the kernels: say so, and use a second core."""

import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba.core import event
from tqdm import tqdm

from pipeline.radio.beams import price_trials, wmmse
from pipeline.sources import PACKAGE

_CENTRAL_KERNELS: tuple[Any, ...] = (wmmse._optimise_rows, price_trials._score_rows)
"""The slowest to compile, and the last to be needed."""


class _Announcer(event.Listener):
    _said = False

    def on_start(self, started: Any) -> None:
        if not self._said and started.data["dispatcher"].py_func.__module__.startswith("pipeline."):
            self._said = True
            tqdm.write("Compiling kernels, some seconds each. Later runs reuse them.", sys.stderr)

    def on_end(self, ended: Any) -> None:
        pass


@cache
def announce_compiling() -> None:
    """From now on, say once that a kernel is being compiled, if one is."""
    event.register("numba:compile", _Announcer())  # type: ignore[no-untyped-call]


def _is_missing(kernel: Any) -> bool:
    """Whether it has a cache on disk, and nothing in it."""
    folder = kernel.stats.cache_path
    return folder is not None and not any(Path(folder).glob(f"*{kernel.py_func.__qualname__}*.nbc"))


@contextmanager
def compiling_ahead(needed: bool) -> Iterator[None]:
    """Meanwhile, compile the central solvers in another process, for this one to find on disk."""
    spare_core = numba.config.NUMBA_NUM_THREADS > 1  # type: ignore[attr-defined]
    if not (needed and spare_core and any(map(_is_missing, _CENTRAL_KERNELS))):
        yield
        return
    code = f"import sys; sys.path.insert(0, sys.argv[1]); import {__name__} as m; m._compile()"
    quiet: dict[str, Any] = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.DEVNULL)
    with subprocess.Popen([sys.executable, "-c", code, PACKAGE.parent], **quiet) as helper:
        try:
            yield
        finally:
            helper.kill()


def _compile() -> None:
    h = np.ones((1, 2, 2, 2), complex)
    price_trials.sum_rates(h[None], np.ones((3, 1, 1, 2)), np.inf)
    wmmse.wmmse_beams(h, np.ones((1, 2)), h[:, 0], 1e-3, 1)
