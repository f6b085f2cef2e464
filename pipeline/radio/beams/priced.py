"""The beam of a BS that pays a price for the interference it causes."""

import numpy as np
from numba import njit, prange

from pipeline.radio.beams.regularised import solve, workspace

_ROWS_PER_TASK = 64


@njit(cache=True, parallel=True)
def _solve_rows(
    h: np.ndarray, prices: np.ndarray, interference: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    rows, _, n_antennas = h.shape
    beams = np.empty((rows, n_antennas), np.complex128)
    shift = np.empty(rows)
    for task in prange(-(-rows // _ROWS_PER_TASK)):
        work, band = workspace(n_antennas)
        for r in range(task * _ROWS_PER_TASK, min(rows, (task + 1) * _ROWS_PER_TASK)):
            shift[r] = solve(h[r], 0, prices[r], True, interference[r], 0.0, work, band, beams[r])
    return beams, shift


def priced_beams(
    h: np.ndarray, prices: np.ndarray, interference: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The w that maximises ln(1 + |h_0^H w|² / I) − Σ_{j>0} π_j |h_j^H w|² over ‖w‖ ≤ 1.

    Takes h[..., user, antenna] with the own user first, prices[..., user] (the first is ignored)
    and interference[...], with power and noise 1. Returns complex128 beams[..., antenna] and the
    multiplier λ[...] of the power limit. The beam is max-WSLNR with weights π_j / λ.
    """
    beams, shift = _solve_rows(
        np.array(h, np.complex128, order="C").reshape(-1, *h.shape[-2:]),
        np.array(prices, np.float64, order="C").reshape(-1, h.shape[-2]),
        np.array(interference, np.float64, order="C").reshape(-1),
    )
    return beams.reshape(*h.shape[:-2], -1), shift.reshape(h.shape[:-2])
