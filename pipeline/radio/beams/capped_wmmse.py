"""WMMSE for rates that stop at a cap.

min(r, cap) is the least of ν r + (1 − ν) cap over 0 ≤ ν ≤ 1. So the capped sum rate has the maxima
of a weighted one, with ν = 1 for a user below the cap, and for any other the ν that holds it there.
The exponential method of multipliers finds those weights, with one step of WMMSE for each of its
own. More steps between two changes of the weights make them swing.
"""

import numpy as np

from pipeline.radio.beams.wmmse import wmmse_beams
from pipeline.radio.rates import link_gains, signal_and_interference

_BATCH_BYTES = 2**21

# Chosen on validation data.
_PACE = 0.3
"""In a step, ln ν falls by this share of the nats that a user is above the cap."""
_ROUND_STEPS = 20
_LEAST_SHARE = 1e-9
"""Of ν. A BS whose weight reached zero would fall silent for good."""


def expected_sinr(h: np.ndarray, beams: np.ndarray, error: np.ndarray | None) -> np.ndarray:
    """[..., user], with the leakage that the variance error[..., bs, user] of h adds."""
    gains = link_gains(h, beams)
    if error is not None:
        gains += error * np.vecdot(beams, beams).real[..., None] * (1 - np.eye(h.shape[-2]))
    return np.divide(*signal_and_interference(gains))


def sum_rate(sinr: np.ndarray, weight: np.ndarray, max_sinr: float) -> np.ndarray:
    """Σ_j weight_j ln(1 + min(SINR_j, max_sinr))."""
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
    """As `wmmse_beams`, for `sum_rate`. It is never below `start`, or the uncapped solution."""
    best = wmmse_beams(h, weight, start, tolerance, max_iterations, error)
    if max_sinr == np.inf:
        return best
    reached = sum_rate(expected_sinr(h, best, error), weight, max_sinr)
    # The uncapped solution silences users for rates that no longer count, so this starts afresh.
    rows, beams, share = np.arange(len(h)), start, np.ones(weight.shape)
    last = np.full(len(h), -np.inf)
    for step in range(max_iterations + 1):
        sinr = expected_sinr(h, beams, error)
        if step % _ROUND_STEPS == 0 or step == max_iterations:
            value = sum_rate(sinr, weight, max_sinr)
            better = value > reached[rows]
            best[rows[better]], reached[rows[better]] = beams[better], value[better]
            on = np.abs(value - last) > _ROUND_STEPS * tolerance * value
            if not on.any():
                break
            rows, h, weight, beams, share, sinr, last = (
                each[on] for each in (rows, h, weight, beams, share, sinr, value)
            )
            error = None if error is None else error[on]
        room = (1 + max_sinr) / (1 + sinr)
        share = (share * room**_PACE).clip(_LEAST_SHARE, 1)
        beams = wmmse_beams(h, weight * np.minimum(1, share * room), beams, 0, 1, error)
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
    """`capped_wmmse_beams` as [start, row, bs, antenna]. Starts share its steps through Python."""
    together, found = max(1, _BATCH_BYTES // h.nbytes), []
    for first in range(0, len(starts), together):
        some = starts[first : first + together]
        rows = np.tile(np.arange(len(h)), len(some))
        terms = tolerance, max_iterations, None if error is None else error[rows], max_sinr
        found.append(capped_wmmse_beams(h[rows], weight[rows], np.concatenate(some), *terms))
    return np.concatenate(found).reshape(len(starts), *starts[0].shape)
