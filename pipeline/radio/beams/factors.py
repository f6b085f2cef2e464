"""Rank-one updates of the factorisation A = L D L^H, for `lanes.WIDTH` rows at once.

The matrix A = δ I + Σ_j h_j h_j^H, with the diagonal loading δ, is never formed. Forming it would
square the condition number, and lose a weak link beside a strong one. With δ = 1, A⁻¹ h is the
max-WSLNR beam. With δ near 0, δ A⁻¹ is the projector on the null space of the channels. One
factorisation therefore serves both beams.

Vectors and row-major n × n matrices are pointers from `lanes.first_of`. A factor holds L below its
diagonal and D on it.
"""

from typing import Any

from pipeline.radio.beams.lanes import (
    abs2,
    anywhere,
    compiled,
    conj,
    inlined,
    join,
    real,
    spread,
    where,
)

_SQUARING_TOLERANCE = 1e-3
"""Squaring stops once the other eigenvalues add up to about half this share of the largest."""
_MAX_SQUARINGS = 30
"""This many squarings separate eigenvalues that differ by one part in 10⁷."""


@inlined
def init_factor(n: int, loading: Any, factor: Any) -> None:
    """Write the factor of loading · I."""
    for i in range(n):
        for k in range(i):
            factor[i * n + k] = join(0.0, 0.0)
        factor[i * n + i] = join(loading, 0.0)


@inlined
def rank_one_update(n: int, old: Any, weight: Any, h: Any, new: Any, rest: Any) -> None:
    """Write the factor of A + weight · h h^H, by Gentleman's square-root-free Givens rotations.

    `new` may be `old`, and `rest` is a scratch vector. A weight of 0 changes nothing.
    """
    source = h
    for k in range(n):
        pivot, before = source[k], real(old[k * n + k])
        diagonal = before + weight * abs2(pivot)
        new[k * n + k] = join(diagonal, 0.0)
        if k == n - 1:
            break
        cosine, sine = before / diagonal, conj(pivot) * (weight / diagonal)
        weight = weight * cosine
        for i in range(k + 1, n):
            entry, below = source[i], old[i * n + k]
            rest[i] = entry - pivot * below
            new[i * n + k] = cosine * below + sine * entry
        source = rest


@inlined
def solve(n: int, factor: Any, loading: Any, b: Any, x: Any) -> None:
    """Write x = loading · A⁻¹ b, which is never longer than b. `x` may be `b`."""
    for i in range(n):
        entry = b[i]
        for k in range(i):
            entry -= factor[i * n + k] * x[k]
        x[i] = entry
    for i in range(n - 1, -1, -1):
        entry = x[i] * (loading / real(factor[i * n + i]))
        for k in range(i + 1, n):
            entry -= conj(factor[k * n + i]) * x[k]
        x[i] = entry


@inlined
def _invert(n: int, factor: Any, loading: Any, out: Any, lower: Any) -> Any:
    """Write out = loading · A⁻¹ by way of lower = L⁻¹, and return its trace."""
    for i in range(n):
        for k in range(i):
            entry = join(0.0, 0.0) - factor[i * n + k]
            for m in range(k + 1, i):
                entry -= factor[i * n + m] * lower[m * n + k]
            lower[i * n + k] = entry
        lower[i * n + i] = join(1.0, 0.0)
    for m in range(n):
        scale = loading / real(factor[m * n + m])
        for k in range(m + 1):
            out[m * n + k] = lower[m * n + k] * scale
        for i in range(m):
            for k in range(i + 1):
                out[i * n + k] += conj(lower[m * n + i]) * out[m * n + k]
    trace = spread(0.0)
    for i in range(n):
        out[i * n + i] = join(real(out[i * n + i]), 0.0)
        trace += real(out[i * n + i])
        for k in range(i):
            out[k * n + i] = conj(out[i * n + k])
    return trace


@compiled
def least_eigenvector(
    n: int, factor: Any, loading: Any, wanted: Any, x: Any, matrix_power: Any, scratch: Any
) -> None:
    """In the `wanted` lanes, project x on the eigenspace of A's least eigenvalue, up to scale.

    This is inverse iteration by repeated squaring of A⁻¹, which leaves only that eigenspace.
    `matrix_power` and `scratch` are scratch matrices.
    """
    trace = _invert(n, factor, loading, matrix_power, scratch)
    # The trace is the dimension of the null space. If there is one, this is already its projector.
    active = wanted * (0.5 > trace)  # noqa: SIM300
    for _ in range(_MAX_SQUARINGS):
        if not anywhere(active):
            break
        scale, trace = 1.0 / (trace * trace), spread(0.0)
        for i in range(n):
            for k in range(i):
                entry = matrix_power[i * n] * matrix_power[k]
                for m in range(1, n):
                    entry += matrix_power[i * n + m] * matrix_power[m * n + k]
                entry = where(active, entry * scale, matrix_power[i * n + k])
                scratch[i * n + k], scratch[k * n + i] = entry, conj(entry)
            diagonal = spread(0.0)
            for m in range(n):
                diagonal += abs2(matrix_power[i * n + m])
            diagonal = where(active, diagonal * scale, real(matrix_power[i * n + i]))
            scratch[i * n + i] = join(diagonal, 0.0)
            trace += diagonal
        matrix_power, scratch = scratch, matrix_power
        active = active * (1.0 - trace > _SQUARING_TOLERANCE)
    for _ in range(3):
        for i in range(n):
            entry = matrix_power[i * n] * x[0]
            for m in range(1, n):
                entry += matrix_power[i * n + m] * x[m]
            scratch[i] = entry
        for i in range(n):
            x[i] = where(wanted, scratch[i], x[i])
