"""The beam of a BS that pays a price for the interference it causes."""

import numpy as np

from pipeline.radio.beams.compiling import kernel, over_rows
from pipeline.radio.beams.regularised import solve, workspace


@kernel
def _solve_rows(
    start: int,
    stop: int,
    h: np.ndarray,
    prices: np.ndarray,
    interference: np.ndarray,
    beams: np.ndarray,
    shift: np.ndarray,
) -> None:
    work, band = workspace(h.shape[2])
    for r in range(start, stop):
        shift[r] = solve(h[r], 0, prices[r], True, interference[r], 0.0, work, band, beams[r])


def priced_beams(
    h: np.ndarray, prices: np.ndarray, interference: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The w that maximises ln(1 + |h_0^H w|² / I) − Σ_{j>0} π_j |h_j^H w|² over ‖w‖ ≤ 1.

    Takes h[..., user, antenna] with the own user first, prices[..., user] (the first is ignored)
    and interference[...], with power and noise 1. Returns complex128 beams[..., antenna] and the
    multiplier λ[...] of the power limit. The beam is max-WSLNR with weights π_j / λ.
    """
    rows = np.array(h, np.complex128, order="C").reshape(-1, *h.shape[-2:])
    costs = np.array(prices, np.float64, order="C").reshape(rows.shape[:2])
    noise = np.array(interference, np.float64, order="C").reshape(-1)
    beams, shift = np.empty_like(rows[:, 0]), np.empty_like(noise)
    over_rows(_solve_rows, len(rows), 256, rows, costs, noise, beams, shift)
    return beams.reshape(*h.shape[:-2], -1), shift.reshape(h.shape[:-2])
