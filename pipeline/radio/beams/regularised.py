"""Compiled solver for beams of the form w ∝ (Σ_j c_j h_j h_j^H + λ I)⁻¹ h, with ‖w‖ ≤ 1.

Pricing and WMMSE both give such a beam, and differ only in how its length depends on λ. A Lanczos
reduction that starts from h makes the matrix real and tridiagonal, after which each trial λ costs
a few real divisions.
"""

import numpy as np
from numba import njit

_BISECTIONS = 11
_SECANT_STEPS = 3
_FAST = {"contract", "reassoc", "arcp", "nsz"}


@njit
def workspace(n_antennas: int) -> tuple[np.ndarray, np.ndarray]:
    """Scratch arrays for `solve`."""
    return np.empty((2, n_antennas + 1, n_antennas), np.complex128), np.empty((3, n_antennas))


@njit(fastmath=_FAST, error_model="numpy", inline="always")
def _leakage_matrix(h: np.ndarray, own: int, cost: np.ndarray, work: np.ndarray) -> float:
    """Put Σ_{j≠own} cost_j h_j h_j^H in work[0], and return its trace."""
    trace = 0.0
    for a in range(h.shape[1]):
        for b in range(a + 1):
            entry = 0j
            for j in range(h.shape[0]):
                if j != own:
                    entry += cost[j] * (h[j, a] * h[j, b].conjugate())
            work[0, a, b], work[0, b, a] = entry, entry.conjugate()
        trace += work[0, a, a].real
    return trace


@njit(fastmath=_FAST, error_model="numpy", inline="always")
def _lanczos(work: np.ndarray, band: np.ndarray, trace: float) -> int:
    """Extend the unit vector work[1, 0] to a basis, fill the two diagonals, and return the size."""
    n = work.shape[2]
    for k in range(n):
        diagonal = 0.0
        for a in range(n):
            entry = 0j
            for b in range(n):
                entry += work[0, a, b] * work[1, k, b]
            work[1, k + 1, a] = entry
            diagonal += (work[1, k, a].conjugate() * entry).real
        band[0, k] = diagonal
        if k == n - 1:
            break
        for _ in range(2):  # Once is not enough when the links differ by many decades.
            for m in range(k + 1):
                overlap = 0j
                for a in range(n):
                    overlap += work[1, m, a].conjugate() * work[1, k + 1, a]
                for a in range(n):
                    work[1, k + 1, a] -= overlap * work[1, m, a]
        square = 0.0
        for a in range(n):
            square += work[1, k + 1, a].real ** 2 + work[1, k + 1, a].imag ** 2
        band[1, k] = np.sqrt(square)
        if band[1, k] <= 1e-15 * trace:
            return k + 1
        for a in range(n):
            work[1, k + 1, a] *= 1 / band[1, k]
    return n


@njit(fastmath=_FAST, error_model="numpy", inline="always")
def _power(
    band: np.ndarray, size: int, shift: float, gain: float, priced: bool, a: float, b: float
) -> float:
    """‖w‖² at λ = shift. Leaves the direction's coordinates in band[2]."""
    inverse = 1 / (band[0, size - 1] + shift)
    for k in range(size - 2, -1, -1):
        band[2, k + 1] = -band[1, k] * inverse
        inverse = 1 / (band[0, k] + shift - band[1, k] ** 2 * inverse)
    band[2, 0] = inverse
    square = inverse**2
    for k in range(1, size):
        band[2, k] *= band[2, k - 1]
        square += band[2, k] ** 2
    q = gain * inverse
    if priced:
        return gain * square * (q - a) / q**2
    return gain * square * (b / (1 + a * q)) ** 2


@njit(fastmath=_FAST, error_model="numpy")
def solve(
    h: np.ndarray,
    own: int,
    cost: np.ndarray,
    priced: bool,
    a: float,
    b: float,
    work: np.ndarray,
    band: np.ndarray,
    beam: np.ndarray,
) -> float:
    """Write the beam for complex128 h[user, antenna] at the least feasible λ, and return that λ.

    With x = (Σ_{j≠own} cost_j h_j h_j^H + λ I)⁻¹ h_own and q = h_own^H x, the beam is
    x √(q − a) / q if `priced` (zero if q ≤ a), and x b / (1 + a q) otherwise.
    """
    n = h.shape[1]
    gain = 0.0
    for k in range(n):
        beam[k] = 0
        gain += h[own, k].real ** 2 + h[own, k].imag ** 2
    if gain == 0:
        return 1.0
    for k in range(n):
        work[1, 0, k] = h[own, k] * (1 / np.sqrt(gain))
    trace = _leakage_matrix(h, own, cost, work)
    size = _lanczos(work, band, trace)

    high = 1.0 if priced else b * np.sqrt(gain)
    low = shift = 1e-14 * trace + 1e-12 * high  # Stands for 0, and keeps the matrix invertible.
    if shift == 0:
        return 1.0
    power = at_low = _power(band, size, low, gain, priced, a, b)
    if power > 1:
        at_high = 0.0
        for step in range(_BISECTIONS + _SECANT_STEPS):
            if step < _BISECTIONS:
                shift = np.sqrt(low * high)
            else:
                shift = low + (high - low) * (at_low - 1) / (at_low - at_high)
            power = _power(band, size, shift, gain, priced, a, b)
            if power > 1:
                low, at_low = shift, power
            else:
                high, at_high = shift, power
        power = 1.0
    if power > 0:
        square = 0.0
        for k in range(size):
            square += band[2, k] ** 2
        for k in range(size):
            length = band[2, k] * np.sqrt(power / square)
            for m in range(n):
                beam[m] += length * work[1, k, m]
    return shift
