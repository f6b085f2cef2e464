"""Progress bars."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from tqdm import tqdm


@contextmanager
def progress(label: str, total: int, unit: str = "episodes") -> Iterator[Callable[[int], object]]:
    """Yield a function that counts the work done. Short work shows no bar, and a log few lines."""
    terminal = sys.stderr.isatty()
    interval_s = 0.2 if terminal else 20
    with tqdm(
        desc=label,
        total=total,
        unit=f" {unit}",
        leave=not terminal,
        delay=max(1, interval_s),
        mininterval=interval_s,
        maxinterval=2 * interval_s,
    ) as bar:
        yield bar.update
