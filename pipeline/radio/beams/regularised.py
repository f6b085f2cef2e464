"""Compiled parts of beams of the form w ∝ (Σ_{j≠own} c_j h_j h_j^H + λ I)⁻¹ h_own.

Pricing and WMMSE both give such a beam, and differ in how its length depends on λ. A Lanczos
reduction that starts from h_own makes the matrix real and tridiagonal, after which each trial λ
costs a few real divisions. Every value holds `lanes.WIDTH` problems.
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
    """The values of scratch that these functions need for n antennas."""
    return 2 * n * n + 3 * n


@inlined
def _leakage_matrix(n_users: int, n: int, h: Any, own: int, cost: Any, matrix: Any) -> Any:
    """Fill matrix with the columns of Σ_{j≠own} cost_j h_j h_j^H, and return its trace."""
    trace = spread(0.0)
    for a in range(n):
        for b in range(a + 1):
            entry = join(0.0, 0.0)
            for j in range(n_users):
                if j != own:
                    entry += (real(cost[j]) * h[j * n + a]) * conj(h[j * n + b])
            matrix[b * n + a], matrix[a * n + b] = entry, conj(entry)
        trace += real(matrix[a * n + a])
    return trace


@inlined
def _lanczos(n: int, size: int, matrix: Any, trace: Any, basis: Any, band: Any) -> None:
    """Extend the unit vector basis[:n] to `size` of them, or to zeros once it spans all it can.

    band[k] gets the diagonal as its real part, and the next off-diagonal as its imaginary part.
    """
    for k in range(size):
        last, new = after(basis, k * n), after(basis, (k + 1) * n)
        for a in range(n):
            new[a] = inner(n, after(matrix, a * n), last)
        band[k] = join(real(inner(n, last, new)), 0.0)
        if k == size - 1:
            break
        for _ in range(2):  # Once is not enough when the links differ by many decades.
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
def reduce(n_users: int, n: int, size: int, h: Any, own: int, cost: Any, work: Any) -> Any:
    """Reduce the matrix of h[user * n + antenna] to `size` rows. Gives ‖h_own‖² + i its trace."""
    basis, gain = after(work, n * n), norm2(n, after(h, own * n))
    scale = 1.0 / sqrt(where(gain > 0.0, gain, 1.0))
    for k in range(n):
        basis[k] = h[own * n + k] * scale
    trace = _leakage_matrix(n_users, n, h, own, cost, work)
    _lanczos(n, size, work, trace, basis, _band(n, work))
    return join(gain, trace)


@inlined
def least_shift(trace: Any, most: Any) -> Any:
    """The λ that stands for 0, and keeps the inverse."""
    return 1e-14 * trace + 1e-12 * most + 1e-100


@inlined
def resolve(n: int, size: int, work: Any, shift: Any, own_term: Any) -> tuple[Any, Any]:
    """Solve (T + shift I + own_term e₁ e₁ᵀ) x = e₁ for the reduced matrix T.

    Gives x₁ and ‖x / x₁‖². It keeps each x_k / x_{k−1}, with 1 / pivot as its imaginary part.
    """
    band = _band(n, work)
    pivot, square = real(band[size - 1]) + shift, spread(1.0)
    for k in range(size - 2, -1, -1):
        inverse = 1.0 / pivot
        ratio = imag(band[k]) * inverse
        band[n + k + 1] = join(0.0 - ratio, inverse)
        square = 1.0 + ratio * ratio * square
        pivot = real(band[k]) + shift - imag(band[k]) * ratio
    return 1.0 / (pivot + own_term), square


@inlined
def slope(n: int, size: int, work: Any, first: Any) -> Any:
    """−d‖x‖²/d shift over 2 x₁², for the last solution of `resolve`, whose x₁ is `first`."""
    x, square, total = after(_band(n, work), n), spread(1.0), spread(0.0)
    for k in range(size - 1, 0, -1):
        ratio = real(x[k])
        total = ratio * ratio * (total + square * square * imag(x[k]))
        square = 1.0 + ratio * ratio * square
    return total + square * square * first


@inlined
def expand(n: int, size: int, work: Any, power: Any, beam: Any) -> None:
    """Write the beam of that power along the last solution of `resolve`."""
    basis, x = after(work, n * n), after(_band(n, work), n)
    along = square = spread(1.0)
    for m in range(n):
        beam[m] = basis[m]
    for k in range(1, size):
        along = along * real(x[k])
        square += along * along
        for m in range(n):
            beam[m] = beam[m] + along * basis[k * n + m]
    scale = sqrt(where(power > 0.0, power, 0.0) / square)
    for m in range(n):
        beam[m] = beam[m] * scale


@inlined
def _band(n: int, work: Any) -> Any:
    """Scratch holds the matrix, n + 1 vectors of the basis, the band, and the solution."""
    return after(work, (2 * n + 1) * n)
