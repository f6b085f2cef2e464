"""Progress, shown as a bar in a terminal and as whole lines in a pipe or a log."""

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from time import monotonic

from tqdm import tqdm

_BAR_INTERVAL_S = 1.0
_LOG_INTERVAL_S = 20.0


@contextmanager
def progress(
    label: str, total: int | None, unit: str = "episodes"
) -> Iterator[Callable[[int], object]]:
    """Yield a function that counts the work done. Short work shows nothing.

    A clock shows the count, so long work is never silent, however long one step of it takes.
    """
    if sys.stderr.isatty():
        bar = tqdm(desc=label, total=total, unit=f" {unit}", leave=False, delay=1, miniters=0)
        with bar, _every(_BAR_INTERVAL_S, lambda: bar.update(0)):
            yield bar.update
        return
    log = _ProgressLog(label, total, unit)
    with _every(_LOG_INTERVAL_S, log.show):
        yield log.advance
    if log.shown:
        log.show()


@contextmanager
def _every(interval_s: float, call: Callable[[], object]) -> Iterator[None]:
    """Make a call at this interval, from another thread, while the block runs."""
    over = threading.Event()

    def repeat() -> None:
        while not over.wait(interval_s):
            call()

    clock = threading.Thread(target=repeat, daemon=True)
    clock.start()
    try:
        yield
    finally:
        over.set()
        clock.join()


class _ProgressLog:
    """Prints whole lines, so that no other output can join an unfinished one."""

    def __init__(self, label: str, total: int | None, unit: str) -> None:
        self._label, self._total, self._unit = label, total, unit
        self._done, self._started_s, self.shown = 0, monotonic(), False

    def advance(self, count: int) -> None:
        self._done += count

    def show(self) -> None:
        elapsed_s, unit = monotonic() - self._started_s, f" {self._unit}"
        line = tqdm.format_meter(
            self._done, self._total or 0, elapsed_s, ncols=0, prefix=self._label, unit=unit
        )
        print(f"{line}\n", end="", file=sys.stderr, flush=True)
        self.shown = True
