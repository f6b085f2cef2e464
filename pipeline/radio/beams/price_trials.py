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
from pipeline.radio.beams.priced import priced_beam
from pipeline.radio.beams.regularised import work_size
from pipeline.radio.beams.wmmse import received_powers


@compiled
def _score_trials(
    h: np.ndarray, trials: np.ndarray, max_sinr: float, values: np.ndarray, memory: np.ndarray
) -> None:
    """Add up each trial's sum rate over the channels h[sample, bs * user * antenna].

    The lanes share the channels, and each takes one trial. A trial holds the `prices` of
    `priced_beam`, followed by each BS's `terms`.
    """
    cells = trials.shape[1] // 2
    n, links = h.shape[1] // cells**2, first_of(memory)
    zero_error = after(links, h.shape[1])
    prices = after(zero_error, cells**2)
    received, beams = after(prices, 2 * cells), after(prices, 3 * cells)
    work = after(beams, cells * n)
    for sample in range(len(h)):
        for k in range(h.shape[1]):
            links[k] = join(h[sample, k].real, h[sample, k].imag)
        for first in range(0, len(trials), WIDTH):
            gather(trials, first, prices)
            for i in range(cells):
                own, beam = after(links, i * cells * n), after(beams, i * n)
                priced_beam(cells, n, own, i, prices, prices[cells + i], work, beam)
            received_powers(cells, n, links, zero_error, beams, received)
            total = spread(0.0)
            for j in range(cells):
                total += log(1.0 + least(real(received[j]) / imag(received[j]), spread(max_sinr)))
            for lane in range(min(WIDTH, len(trials) - first)):
                values[first + lane] += get(total, lane) / len(h)


@kernel
def _score_rows(
    start: int, stop: int, h: np.ndarray, trials: np.ndarray, max_sinr: float, values: np.ndarray
) -> None:
    cells, size = trials.shape[2] // 2, h.shape[2]
    memory = workspace(2 * size + cells * (cells + 3) + work_size(size // cells**2))
    for row in range(start, stop):
        _score_trials(h[row], trials[row], max_sinr, values[row], memory)


def sum_rates(h: np.ndarray, terms: np.ndarray, max_sinr: float) -> np.ndarray:
    """Return the sum rate [row, trial] in nats when every BS takes its priced beam.

    The channels are h[row, sample, bs, user, antenna] in cell order, and the rate is their mean
    over the samples. terms[3, row, trial, user] holds the `prices`, `interference` and `max_signal`
    of `priced_beams`. A SINR counts only up to `max_sinr`.
    """
    prices, interference, max_signal = terms
    links = np.array(h, np.complex128, order="C").reshape(*h.shape[:2], -1)
    rows, count, cells = prices.shape
    values, trials = np.zeros((rows, count)), np.zeros((rows, count, 2 * cells), np.complex128)
    trials[..., :cells], trials.imag[..., cells:] = prices + 1j * interference, max_signal
    over_rows(_score_rows, len(h), 1, links, trials, float(max_sinr), values)
    return values
