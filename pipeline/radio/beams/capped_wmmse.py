"""WMMSE for rates that are capped.

The capped rate min(r, cap) is the minimum of ν r + (1 − ν) cap over 0 ≤ ν ≤ 1. The capped sum rate
therefore has the same maxima as a weighted sum rate, in which ν = 1 for a user below the cap, and
any other user has the ν that holds it at the cap. The exponential method of multipliers finds these
weights, with one WMMSE iteration for each of its own steps. With more iterations between two
updates, the weights oscillate.
"""

import numpy as np

from pipeline.radio.beams.wmmse import wmmse_beams
from pipeline.radio.rates import link_gains, signal_and_interference

_BATCH_BYTES = 2**21

# These constants were chosen on validation data.
_MULTIPLIER_STEP = 0.3
"""In each step, ln ν falls by this share of the nats by which a user is above the cap."""
_CHECK_PERIOD = 20
"""Convergence is checked once in this many steps."""
_MIN_MULTIPLIER = 1e-9
"""The least ν. A BS whose weight reached zero would stay silent for good."""


def expected_sinr(h: np.ndarray, beams: np.ndarray, error: np.ndarray | None) -> np.ndarray:
    """Return the SINR [..., user], with the leakage expected from h's error[..., bs, user]."""
    gains = link_gains(h, beams)
    if error is not None:
        gains += error * np.vecdot(beams, beams).real[..., None] * (1 - np.eye(h.shape[-2]))
    return np.divide(*signal_and_interference(gains))


def sum_rate(sinr: np.ndarray, weight: np.ndarray, max_sinr: float) -> np.ndarray:
    """Return Σ_j weight_j ln(1 + min(SINR_j, max_sinr))."""
    return (np.log1p(np.minimum(sinr, max_sinr)) * weight).sum(-1)


def capped_wmmse_beams(
    h: np.ndarray,
    weight: np.ndarray,
    start: np.ndarray,
    tolerance: float,
    max_iterations: int,
    error: np.ndarray | None,
    max_sinr: float,
) -> np.ndarray:
    """Maximise the capped `sum_rate`, with the arguments of `wmmse_beams`.

    The result is never worse than `start`, or than the solution without the cap.
    """
    best = wmmse_beams(h, weight, start, tolerance, max_iterations, error)
    if max_sinr == np.inf:
        return best
    best_value = sum_rate(expected_sinr(h, best, error), weight, max_sinr)
    # The uncapped solution silences users for rates that no longer count, so this starts afresh.
    rows, beams, multiplier = np.arange(len(h)), start, np.ones(weight.shape)
    last = np.full(len(h), -np.inf)
    for step in range(max_iterations + 1):
        sinr = expected_sinr(h, beams, error)
        if step % _CHECK_PERIOD == 0 or step == max_iterations:
            value = sum_rate(sinr, weight, max_sinr)
            better = value > best_value[rows]
            best[rows[better]], best_value[rows[better]] = beams[better], value[better]
            unconverged = np.abs(value - last) > _CHECK_PERIOD * tolerance * value
            if not unconverged.any():
                break
            rows, h, weight, beams, multiplier, sinr, last = (
                each[unconverged] for each in (rows, h, weight, beams, multiplier, sinr, value)
            )
            error = None if error is None else error[unconverged]
        headroom = (1 + max_sinr) / (1 + sinr)
        multiplier = (multiplier * headroom**_MULTIPLIER_STEP).clip(_MIN_MULTIPLIER, 1)
        beams = wmmse_beams(h, weight * np.minimum(1, multiplier * headroom), beams, 0, 1, error)
    return best


def from_each_start(
    h: np.ndarray,
    weight: np.ndarray,
    starts: list[np.ndarray],
    tolerance: float,
    max_iterations: int,
    error: np.ndarray | None,
    max_sinr: float,
) -> np.ndarray:
    """Run `capped_wmmse_beams` from each start, and return the beams [start, row, bs, antenna].

    Several starts are solved in one batch, so that they share the overhead of its Python loop.
    """
    batch_size, solutions = max(1, _BATCH_BYTES // h.nbytes), []
    for first in range(0, len(starts), batch_size):
        batch = starts[first : first + batch_size]
        rows = np.tile(np.arange(len(h)), len(batch))
        settings = tolerance, max_iterations, None if error is None else error[rows], max_sinr
        solutions.append(
            capped_wmmse_beams(h[rows], weight[rows], np.concatenate(batch), *settings)
        )
    return np.concatenate(solutions).reshape(len(starts), *starts[0].shape)
