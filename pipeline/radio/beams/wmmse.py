"""WMMSE (Shi, Razaviyayn, Luo and He, 2011) with a power limit at each BS.

At these SNRs the plain iteration takes thousands of small steps, so each step starts from an
extrapolated point. A step that would lower the rate is dropped and the momentum reset, which keeps
the iteration monotone and its fixed points the same.
"""

import numpy as np
from numba import njit

from pipeline.radio.beams.compiling import kernel, over_rows
from pipeline.radio.beams.regularised import solve, workspace


@njit(fastmath={"contract", "reassoc"}, error_model="numpy")
def _measure(
    h: np.ndarray, beams: np.ndarray, weight: np.ndarray, own: np.ndarray, noise: np.ndarray
) -> float:
    """Fill each user's received amplitude and interference plus noise; return the objective."""
    total = 0.0
    for j in range(len(h)):
        noise[j] = 1.0
        for i in range(len(h)):
            received = 0j
            for a in range(h.shape[2]):
                received += h[i, j, a].conjugate() * beams[i, a]
            if i == j:
                own[j] = received
            else:
                noise[j] += received.real**2 + received.imag**2
        total += weight[j] * np.log1p((own[j].real ** 2 + own[j].imag ** 2) / noise[j])
    return total


@njit(error_model="numpy")
def _extrapolate(best: np.ndarray, before: np.ndarray, momentum: float, trial: np.ndarray) -> None:
    for i in range(len(best)):
        square = 0.0
        for a in range(best.shape[1]):
            trial[i, a] = best[i, a] + momentum * (best[i, a] - before[i, a])
            square += trial[i, a].real ** 2 + trial[i, a].imag ** 2
        if square > 1:
            for a in range(best.shape[1]):
                trial[i, a] *= 1 / np.sqrt(square)


@njit(error_model="numpy")
def _climb(
    h: np.ndarray, weight: np.ndarray, best: np.ndarray, tolerance: float, max_iterations: int
) -> None:
    n_cells, n_antennas = best.shape
    work, band = workspace(n_antennas)
    own, noise, cost = np.empty(n_cells, np.complex128), np.empty(n_cells), np.empty(n_cells)
    before, trial = best.copy(), best.copy()
    reached = _measure(h, best, weight, own, noise)
    streak, last_rise = 0, 0.0
    for _ in range(max_iterations):
        _extrapolate(best, before, streak / (streak + 3), trial)
        _measure(h, trial, weight, own, noise)
        for j in range(n_cells):
            signal = own[j].real ** 2 + own[j].imag ** 2
            cost[j] = weight[j] * signal / (noise[j] * (signal + noise[j]))
        for i in range(n_cells):
            size = abs(own[i])
            solve(h[i], i, cost, False, cost[i], weight[i] * size / noise[i], work, band, trial[i])
        value = _measure(h, trial, weight, own, noise)
        rise = value - reached
        if rise > 0:
            for i in range(n_cells):
                for a in range(n_antennas):
                    before[i, a], best[i, a] = best[i, a], trial[i, a]
            reached, streak = value, streak + 1
            # Steps that are small but growing mean a long gentle slope, not a summit.
            if rise < min(tolerance * reached, last_rise):
                return
            last_rise = rise
        elif streak == 0:
            return
        else:
            streak, last_rise = 0, 0.0


@kernel
def _climb_rows(
    start: int,
    stop: int,
    h: np.ndarray,
    weight: np.ndarray,
    beams: np.ndarray,
    tolerance: float,
    max_iterations: int,
) -> None:
    for row in range(start, stop):
        _climb(h[row], weight[row], beams[row], tolerance, max_iterations)


def wmmse_beams(
    h: np.ndarray, weight: np.ndarray, start: np.ndarray, tolerance: float, max_iterations: int
) -> np.ndarray:
    """A local maximum of Σ_j weight_j log(1 + SINR_j) with every ‖w_i‖ ≤ 1.

    Takes h[episode, bs, user, antenna] with power and noise 1, weight[episode, user], and the
    beams start[episode, bs, antenna]. Returns complex128 beams of that shape.
    """
    h = np.array(h, np.complex128, order="C")
    # A beam's phase is free. Every iterate has a real h_ii^H w_i, and momentum needs the start to.
    phase = np.angle(np.einsum("eiia,eia->ei", h, start.conj()))
    beams = np.ascontiguousarray(start * np.exp(1j * phase)[..., None])
    over_rows(
        _climb_rows,
        len(h),
        1,
        h,
        np.array(weight, np.float64, order="C"),
        beams,
        float(tolerance),
        max_iterations,
    )
    return beams
