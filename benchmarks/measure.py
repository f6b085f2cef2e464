"""What a benchmark reports, and the clocks and processes that it measures with."""

import multiprocessing
import operator
import os
import resource
import sys
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from tools.threads import THREAD_VARIABLES

ROOT = Path(__file__).resolve().parents[1]


@dataclass(frozen=True)
class Figure:
    """One measured value."""

    name: str
    value: float
    unit: str


def timed(work: Callable[[], Any]) -> tuple[Any, float]:
    """The result of one call, and its wall time in seconds."""
    start = time.perf_counter()
    return work(), time.perf_counter() - start


def seconds(work: Callable[[], object]) -> float:
    return timed(work)[1]


def peak_mb() -> float:
    """The most memory that this process has held."""
    unit_bytes = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit_bytes / 1e6


def isolated(function: Callable[..., Any], *args: Any, numba_threads: int = 1) -> Any:
    """Call a function in a new process, which has its own thread pools and peak memory."""
    os.environ.update(dict.fromkeys(THREAD_VARIABLES, "1"), NUMBA_NUM_THREADS=str(numba_threads))
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *args).result()


def apart(quick: bool) -> Callable[..., Any]:
    """`isolated`, or a plain call for a quick run, whose figures are not worth a new process."""
    return operator.call if quick else isolated
