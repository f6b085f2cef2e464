"""Compiled solver for beams of the form w ∝ (Σ_j c_j h_j h_j^H + λ I)⁻¹ h, with ‖w‖ ≤ 1.

Pricing and WMMSE both give such a beam, and differ only in how its length depends on λ. A Lanczos
reduction that starts from h makes the matrix real and tridiagonal, after which each trial λ costs
a few real divisions. Every value holds `lanes.WIDTH` problems.
"""

from typing import Any

from pipeline.radio.beams.lanes import (
    after,
    anywhere,
    compiled,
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

_BISECTIONS = 11
_SECANT_STEPS = 3


@inlined
def work_size(n: int) -> int:
    """The values of scratch that `solve` needs for n antennas."""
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
def _power(
    size: int, band: Any, x: Any, shift: Any, gain: Any, priced: bool, a: Any, b: Any
) -> Any:
    """‖w‖² at λ = shift. Leaves the direction's coordinates in x, the first of them 1."""
    inverse, square = 1.0 / (real(band[size - 1]) + shift), spread(1.0)
    for k in range(size - 2, -1, -1):
        ratio = imag(band[k]) * inverse
        x[k + 1] = join(0.0 - ratio, 0.0)
        square = 1.0 + ratio * ratio * square
        inverse = 1.0 / (real(band[k]) + shift - imag(band[k]) * ratio)
    if priced:
        return square * (inverse - a / gain)
    length = b * inverse / (1.0 + a * gain * inverse)
    return gain * square * length * length


@inlined
def _solve(
    n_users: int,
    n: int,
    size: int,
    h: Any,
    own: int,
    cost: Any,
    load: Any,
    priced: bool,
    a: Any,
    b: Any,
    work: Any,
    beam: Any,
) -> Any:
    basis = after(work, n * n)
    band = after(basis, (n + 1) * n)
    x = after(band, n)
    gain = norm2(n, after(h, own * n))
    is_open = gain > 0.0
    gain = where(is_open, gain, 1.0)
    amplitude = sqrt(gain)
    scale = 1.0 / amplitude
    for k in range(n):
        basis[k] = h[own * n + k] * scale
    trace = _leakage_matrix(n_users, n, h, own, cost, work)
    _lanczos(n, size, work, trace, basis, band)

    high = spread(1.0) if priced else b * amplitude
    low = shift = 1e-14 * trace + 1e-12 * high + 1e-100  # Stands for 0, and keeps the inverse.
    power = at_low = _power(size, band, x, low + load, gain, priced, a, b)
    limited = is_open * (power > 1.0)
    if anywhere(limited):
        at_high = spread(0.0)
        for step in range(_BISECTIONS + _SECANT_STEPS):
            if step < _BISECTIONS:
                trial = sqrt(low * high)
            else:
                trial = low + (high - low) * (at_low - 1.0) / (at_low - at_high)
            shift = where(limited, trial, shift)
            power = _power(size, band, x, shift + load, gain, priced, a, b)
            over = power > 1.0
            low, at_low = where(over, shift, low), where(over, power, at_low)
            high, at_high = where(over, high, shift), where(over, at_high, power)

    along = square = spread(1.0)
    for m in range(n):
        beam[m] = basis[m]
    for k in range(1, size):
        along = along * real(x[k])
        square += along * along
        for m in range(n):
            beam[m] = beam[m] + along * basis[k * n + m]
    scale = sqrt(where(limited, 1.0, where(power > 0.0, power, 0.0)) / square)
    for m in range(n):
        beam[m] = where(is_open, beam[m] * scale, join(0.0, 0.0))
    return where(is_open, shift + load, 1.0)


@compiled
def solve(
    n_users: int,
    n: int,
    h: Any,
    own: int,
    cost: Any,
    load: Any,
    priced: bool,
    a: Any,
    b: Any,
    work: Any,
    beam: Any,
) -> Any:
    """Write the beam for h[user * n + antenna] at the least feasible λ ≥ load, and return that λ.

    With x = (Σ_{j≠own} cost_j h_j h_j^H + λ I)⁻¹ h_own and q = h_own^H x, the beam is
    x √(q − a) / q if `priced` (zero if q ≤ a), and x b / (1 + a q) otherwise.
    """
    if n == 4 and n_users >= 4:  # The usual array gets a copy of the code with its loops unrolled.
        return _solve(n_users, 4, 4, h, own, cost, load, priced, a, b, work, beam)
    return _solve(n_users, n, min(n, n_users), h, own, cost, load, priced, a, b, work, beam)
