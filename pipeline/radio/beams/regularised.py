"""Compiled parts of regularised beams, w ∝ (Σ_{j≠own} π_j h_j h_j^H + λ I)⁻¹ h_own.

Pricing and WMMSE both give such a beam, where λ is the Lagrange multiplier of the power limit. They
differ in how the beam's length depends on λ. A Lanczos reduction that starts from h_own makes the
matrix real and tridiagonal, after which each trial of λ costs a few real divisions. Every value
holds `lanes.WIDTH` problems.
"""

from typing import Any

from pipeline.radio.beams.lanes import (
    after,
    conj,
    imag,
    inlined,
    inner,
    join,
    norm2,
    real,
    spread,
    sqrt,
    where,
)


@inlined
def work_size(n: int) -> int:
    """Return how many values of scratch these functions need for n antennas."""
    return 2 * n * n + 3 * n


@inlined
def _leakage_matrix(n_users: int, n: int, h: Any, own: int, prices: Any, matrix: Any) -> Any:
    """Fill `matrix` with the columns of Σ_{j≠own} π_j h_j h_j^H, and return its trace."""
    trace = spread(0.0)
    for a in range(n):
        for b in range(a + 1):
            entry = join(0.0, 0.0)
            for j in range(n_users):
                if j != own:
                    entry += (real(prices[j]) * h[j * n + a]) * conj(h[j * n + b])
            matrix[b * n + a], matrix[a * n + b] = entry, conj(entry)
        trace += real(matrix[a * n + a])
    return trace


@inlined
def _lanczos(n: int, size: int, matrix: Any, trace: Any, basis: Any, band: Any) -> None:
    """Extend the unit vector basis[:n] to `size` orthonormal vectors, by the Lanczos iteration.

    Once the Krylov space is exhausted, the remaining vectors are zero. The real part of band[k]
    gets the diagonal of the tridiagonal matrix, and its imaginary part gets the next off-diagonal.
    """
    for k in range(size):
        last, new = after(basis, k * n), after(basis, (k + 1) * n)
        for a in range(n):
            new[a] = inner(n, after(matrix, a * n), last)
        band[k] = join(real(inner(n, last, new)), 0.0)
        if k == size - 1:
            break
        # One orthogonalisation is not enough when the links differ by many orders of magnitude.
        for _ in range(2):
            for m in range(k + 1):
                overlap = inner(n, after(basis, m * n), new)
                for a in range(n):
                    new[a] = new[a] - overlap * basis[m * n + a]
        length = sqrt(norm2(n, new))
        goes_on = length > 1e-15 * trace
        band[k] = join(real(band[k]), goes_on * length)
        scale = where(goes_on, 1.0 / length, 0.0)
        for a in range(n):
            new[a] = new[a] * scale


@inlined
def tridiagonalise(
    n_users: int, n: int, size: int, h: Any, own: int, prices: Any, work: Any
) -> Any:
    """Reduce the leakage matrix of h[user * n + antenna] to a tridiagonal one of `size` rows.

    Returns ‖h_own‖² as the real part, and the matrix's trace as the imaginary part.
    """
    basis, gain = after(work, n * n), norm2(n, after(h, own * n))
    scale = 1.0 / sqrt(where(gain > 0.0, gain, 1.0))
    for k in range(n):
        basis[k] = h[own * n + k] * scale
    trace = _leakage_matrix(n_users, n, h, own, prices, work)
    _lanczos(n, size, work, trace, basis, _band(n, work))
    return join(gain, trace)


@inlined
def min_power_multiplier(trace: Any, upper_bound: Any) -> Any:
    """Return the λ that stands in for 0, and is just large enough to keep the matrix invertible."""
    return 1e-14 * trace + 1e-12 * upper_bound + 1e-100


@inlined
def solve_tridiagonal(n: int, size: int, work: Any, loading: Any, own_term: Any) -> tuple[Any, Any]:
    """Solve (T + loading I + own_term e₁ e₁ᵀ) x = e₁ for the tridiagonal matrix T.

    Returns x₁ and ‖x / x₁‖². Each ratio x_k / x_{k−1} is kept in the scratch, with the inverse of
    its pivot as the imaginary part.
    """
    band = _band(n, work)
    pivot, norm_ratio = real(band[size - 1]) + loading, spread(1.0)
    for k in range(size - 2, -1, -1):
        inverse = 1.0 / pivot
        ratio = imag(band[k]) * inverse
        band[n + k + 1] = join(0.0 - ratio, inverse)
        norm_ratio = 1.0 + ratio * ratio * norm_ratio
        pivot = real(band[k]) + loading - imag(band[k]) * ratio
    return 1.0 / (pivot + own_term), norm_ratio


@inlined
def norm_derivative(n: int, size: int, work: Any, x1: Any) -> Any:
    """Return −(d‖x‖² / dλ) / (2 x₁²) at the last solution of `solve_tridiagonal`."""
    x, norm_ratio, total = after(_band(n, work), n), spread(1.0), spread(0.0)
    for k in range(size - 1, 0, -1):
        ratio = real(x[k])
        total = ratio * ratio * (total + norm_ratio * norm_ratio * imag(x[k]))
        norm_ratio = 1.0 + ratio * ratio * norm_ratio
    return total + norm_ratio * norm_ratio * x1


@inlined
def back_transform(n: int, size: int, work: Any, power: Any, beam: Any) -> None:
    """Write the beam of this power along the last solution of `solve_tridiagonal`."""
    basis, x = after(work, n * n), after(_band(n, work), n)
    coordinate = norm_ratio = spread(1.0)
    for m in range(n):
        beam[m] = basis[m]
    for k in range(1, size):
        coordinate = coordinate * real(x[k])
        norm_ratio += coordinate * coordinate
        for m in range(n):
            beam[m] = beam[m] + coordinate * basis[k * n + m]
    scale = sqrt(where(power > 0.0, power, 0.0) / norm_ratio)
    for m in range(n):
        beam[m] = beam[m] * scale


@inlined
def _band(n: int, work: Any) -> Any:
    """Locate the band, which follows the matrix and n + 1 basis vectors, and precedes x."""
    return after(work, (2 * n + 1) * n)
