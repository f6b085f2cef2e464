"""Worker processes that end with their parent, and whose death is reported in one line."""

import os
import threading
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from pipeline.experiment import prepare_process
from pipeline.progress import progress

MOST_WORKERS = 8
"""The limit on the size of a pool, since each worker may take 2 GB of memory."""
_WATCH_INTERVAL_S = 0.5

RunAll = Callable[[str, str, Sequence[Callable[[], object]]], None]
"""Makes some calls side by side. Its first arguments are the label and unit of a progress bar."""


class WorkerDied(RuntimeError):
    """A worker process ended in the middle of its work."""


@contextmanager
def worker_pool() -> Iterator[RunAll]:
    """Yield a function that makes calls on every core that Numba may use.

    What a call returns is dropped, so each call must store its own result.
    """
    import numba
    from joblib import Parallel, delayed
    from joblib.externals.loky.process_executor import TerminatedWorkerError

    workers = min(numba.config.NUMBA_NUM_THREADS, MOST_WORKERS)  # type: ignore[attr-defined]
    pool = Parallel(workers, batch_size=1, return_as="generator_unordered", **tied_to_parent())

    def run_all(label: str, unit: str, calls: Sequence[Callable[[], object]]) -> None:
        with progress(label, len(calls), unit) as advance:
            for _ in pool(delayed(_drop_result)(call) for call in calls):
                advance(1)

    try:
        with pool, warnings.catch_warnings():
            # joblib takes a worker that has loaded a large drop for a leak, and replaces it between
            # two calls. Nothing is lost by that.
            warnings.filterwarnings("ignore", "A worker stopped while some jobs")
            yield run_all
    except TerminatedWorkerError as error:
        raise WorkerDied(
            f"One of {workers} worker processes was killed, most likely for lack of memory. The "
            "same command resumes, and NUMBA_NUM_THREADS=N limits it to N workers."
        ) from error


def tied_to_parent() -> dict[str, Any]:
    """The options of `joblib.Parallel` that make its workers end when this process does.

    Without them, the workers of a killed process finish their calls and then idle for five minutes.
    """
    return {"initializer": _start_worker, "initargs": (os.getpid(),)}


def _start_worker(parent_id: int) -> None:
    def watch_parent() -> None:
        while os.getppid() == parent_id:  # The system gives an orphan another parent.
            time.sleep(_WATCH_INTERVAL_S)
        os._exit(1)

    prepare_process()
    threading.Thread(target=watch_parent, daemon=True).start()


def _drop_result(call: Callable[[], object]) -> None:
    call()
