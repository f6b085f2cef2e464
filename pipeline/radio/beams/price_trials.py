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
    imag,
    join,
    least,
    log,
    real,
    spread,
    workspace,
)
from pipeline.radio.beams.priced import solve
from pipeline.radio.beams.regularised import work_size
from pipeline.radio.beams.wmmse import measure


@compiled
def _try(
    h: np.ndarray, trials: np.ndarray, max_sinr: float, values: np.ndarray, memory: np.ndarray
) -> None:
    """The lanes share the channels h[sample, bs * user * antenna], and each takes a trial.

    A trial is the `cost` of `solve`, and then each BS's `terms`.
    """
    cells = trials.shape[1] // 2
    n, links = h.shape[1] // cells**2, first_of(memory)
    exact = after(links, h.shape[1])
    cost = after(exact, cells**2)
    heard, beams = after(cost, 2 * cells), after(cost, 3 * cells)
    work = after(beams, cells * n)
    for sample in range(len(h)):
        for k in range(h.shape[1]):
            links[k] = join(h[sample, k].real, h[sample, k].imag)
        for first in range(0, len(trials), WIDTH):
            gather(trials, first, cost)
            for i in range(cells):
                own, beam = after(links, i * cells * n), after(beams, i * n)
                solve(cells, n, own, i, cost, cost[cells + i], work, beam)
            measure(cells, n, links, exact, beams, heard)
            total = spread(0.0)
            for j in range(cells):
                total += log(1.0 + least(real(heard[j]) / imag(heard[j]), spread(max_sinr)))
            for lane in range(min(WIDTH, len(trials) - first)):
                values[first + lane] += get(total, lane) / len(h)


@kernel
def _try_rows(
    start: int, stop: int, h: np.ndarray, trials: np.ndarray, max_sinr: float, values: np.ndarray
) -> None:
    cells, size = trials.shape[2] // 2, h.shape[2]
    memory = workspace(2 * size + cells * (cells + 3) + work_size(size // cells**2))
    for row in range(start, stop):
        _try(h[row], trials[row], max_sinr, values[row], memory)


def sum_rates(h: np.ndarray, terms: np.ndarray, max_sinr: float) -> np.ndarray:
    """[row, trial] in nats, when every BS takes its priced beam; the mean over the samples.

    Takes h[row, sample, bs, user, antenna] in cell order, and terms[3, row, trial, user]: the
    price, interference and enough of `priced_beams`. A SINR counts only up to `max_sinr`.
    """
    prices, interference, enough = terms
    links = np.array(h, np.complex128, order="C").reshape(*h.shape[:2], -1)
    rows, count, cells = prices.shape
    values, trials = np.zeros((rows, count)), np.zeros((rows, count, 2 * cells), np.complex128)
    trials[..., :cells], trials.imag[..., cells:] = prices + 1j * interference, enough
    over_rows(_try_rows, len(h), 1, links, trials, float(max_sinr), values)
    return values
