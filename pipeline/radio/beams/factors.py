"""Rank-one updates of A = L D L^H, and beams from the factor, for `lanes.WIDTH` rows at once.

A = floor · I + Σ_j h_j h_j^H is never formed: that would square its condition number, and lose a
weak link beside a strong one. With floor = 1, A⁻¹ h is the max-WSLNR beam. With a floor near 0,
floor · A⁻¹ is the projector on the null space, so one factorisation serves both beams.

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

_IMPURITY = 1e-3
"""Squaring stops once the other eigenvalues add up to about half this share of the largest."""
_MAX_SQUARINGS = 30
"""Enough to tell apart eigenvalues that differ by one part in 10⁷."""


@inlined
def start(n: int, floor: Any, factor: Any) -> None:
    """The factor of floor · I."""
    for i in range(n):
        for k in range(i):
            factor[i * n + k] = join(0.0, 0.0)
        factor[i * n + i] = join(floor, 0.0)


@inlined
def update(n: int, old: Any, weight: Any, h: Any, new: Any, rest: Any) -> None:
    """The factor of A + weight · h h^H, by Givens rotations without square roots (Gentleman).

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
def solve(n: int, factor: Any, floor: Any, b: Any, x: Any) -> None:
    """x = floor · A⁻¹ b, which is never longer than b. `x` may be `b`."""
    for i in range(n):
        entry = b[i]
        for k in range(i):
            entry -= factor[i * n + k] * x[k]
        x[i] = entry
    for i in range(n - 1, -1, -1):
        entry = x[i] * (floor / real(factor[i * n + i]))
        for k in range(i + 1, n):
            entry -= conj(factor[k * n + i]) * x[k]
        x[i] = entry


@inlined
def _invert(n: int, factor: Any, floor: Any, out: Any, lower: Any) -> Any:
    """out = floor · A⁻¹, by way of lower = L⁻¹. Returns the trace."""
    for i in range(n):
        for k in range(i):
            entry = join(0.0, 0.0) - factor[i * n + k]
            for m in range(k + 1, i):
                entry -= factor[i * n + m] * lower[m * n + k]
            lower[i * n + k] = entry
        lower[i * n + i] = join(1.0, 0.0)
    for m in range(n):
        scale = floor / real(factor[m * n + m])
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
    n: int, factor: Any, floor: Any, wanted: Any, x: Any, power: Any, spare: Any
) -> None:
    """In the `wanted` lanes, project x on the least eigenspace of A, up to scale.

    Squaring A⁻¹ again and again leaves only that eigenspace. `power` and `spare` are scratch.
    """
    trace = _invert(n, factor, floor, power, spare)
    # The trace counts the dimensions of the null space; if there is one, this is its projector.
    active = wanted * (0.5 > trace)  # noqa: SIM300
    for _ in range(_MAX_SQUARINGS):
        if not anywhere(active):
            break
        scale, trace = 1.0 / (trace * trace), spread(0.0)
        for i in range(n):
            for k in range(i):
                entry = power[i * n] * power[k]
                for m in range(1, n):
                    entry += power[i * n + m] * power[m * n + k]
                entry = where(active, entry * scale, power[i * n + k])
                spare[i * n + k], spare[k * n + i] = entry, conj(entry)
            diagonal = spread(0.0)
            for m in range(n):
                diagonal += abs2(power[i * n + m])
            diagonal = where(active, diagonal * scale, real(power[i * n + i]))
            spare[i * n + i] = join(diagonal, 0.0)
            trace += diagonal
        power, spare = spare, power
        active = active * (1.0 - trace > _IMPURITY)
    for _ in range(3):
        for i in range(n):
            entry = power[i * n] * x[0]
            for m in range(1, n):
                entry += power[i * n + m] * x[m]
            spare[i] = entry
        for i in range(n):
            x[i] = where(wanted, spare[i], x[i])
