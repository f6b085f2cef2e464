"""The sum rate that a network would reach under each of many sets of prices."""

import numpy as np

from pipeline.radio.beams.compiling import kernel, over_rows
from pipeline.radio.beams.lanes import (
    WIDTH,
    after,
    compiled,
    first_of,
    gather,
    get,
    join,
    spread,
    workspace,
)
from pipeline.radio.beams.priced import solve
from pipeline.radio.beams.regularised import work_size
from pipeline.radio.beams.wmmse import measure, sum_rate


@compiled
def _try(h: np.ndarray, trials: np.ndarray, values: np.ndarray, memory: np.ndarray) -> None:
    """The lanes share the channels h[sample, bs * user * antenna], and each takes a trial."""
    cells = trials.shape[1]
    n, links = h.shape[1] // cells**2, first_of(memory)
    exact = after(links, h.shape[1])
    cost, heard, ones = (
        after(exact, cells**2),
        after(exact, cells**2 + cells),
        after(exact, cells**2 + 2 * cells),
    )
    beams = after(ones, cells)
    work = after(beams, cells * n)
    for j in range(cells):
        ones[j] = join(1.0, 0.0)
    for sample in range(len(h)):
        for k in range(h.shape[1]):
            links[k] = join(h[sample, k].real, h[sample, k].imag)
        for first in range(0, len(trials), WIDTH):
            gather(trials, first, cost)
            for i in range(cells):
                own, beam = after(links, i * cells * n), after(beams, i * n)
                solve(cells, n, own, i, cost, spread(0.0), work, beam)
            measure(cells, n, links, exact, beams, heard)
            total = sum_rate(cells, heard, ones)
            for lane in range(min(WIDTH, len(trials) - first)):
                values[first + lane] += get(total, lane) / len(h)


@kernel
def _try_rows(start: int, stop: int, h: np.ndarray, trials: np.ndarray, values: np.ndarray) -> None:
    cells, size = trials.shape[2], h.shape[2]
    memory = workspace(2 * size + cells * (cells + 3) + work_size(size // cells**2))
    for row in range(start, stop):
        _try(h[row], trials[row], values[row], memory)


def sum_rates(h: np.ndarray, prices: np.ndarray, interference: np.ndarray) -> np.ndarray:
    """[row, trial] in nats, when every BS takes its priced beam; the mean over the samples.

    Takes h[row, sample, bs, user, antenna] in cell order, and prices and interference, each
    [row, trial, user].
    """
    links = np.array(h, np.complex128, order="C").reshape(*h.shape[:2], -1)
    values = np.zeros(prices.shape[:2])
    trials = np.ascontiguousarray(prices + 1j * interference, np.complex128)
    over_rows(_try_rows, len(h), 1, links, trials, values)
    return values
