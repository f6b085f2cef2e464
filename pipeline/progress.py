"""Progress, shown as a bar in a terminal and as whole lines in a pipe or a log."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from time import monotonic

from tqdm import tqdm

_LOG_INTERVAL_S = 20


@contextmanager
def progress(label: str, total: int, unit: str = "episodes") -> Iterator[Callable[[int], object]]:
    """Yield a function that counts the work done. Short work shows nothing."""
    if not sys.stderr.isatty():
        yield _ProgressLog(label, total, unit).advance
        return
    with tqdm(desc=label, total=total, unit=f" {unit}", leave=False, delay=1) as bar:
        yield bar.update


class _ProgressLog:
    """Prints a whole line now and then, so that no other output can join an unfinished one."""

    def __init__(self, label: str, total: int, unit: str) -> None:
        self._label, self._total, self._unit = label, total, unit
        self._done = 0
        self._started_s = self._printed_s = monotonic()

    def advance(self, count: int) -> None:
        self._done += count
        now_s = monotonic()
        ends_long_work = self._done >= self._total and self._printed_s > self._started_s
        if now_s - self._printed_s >= _LOG_INTERVAL_S or ends_long_work:
            self._printed_s = now_s
            elapsed_s, unit = now_s - self._started_s, f" {self._unit}"
            line = tqdm.format_meter(
                self._done, self._total, elapsed_s, ncols=0, prefix=self._label, unit=unit
            )
            print(line, file=sys.stderr, flush=True)
