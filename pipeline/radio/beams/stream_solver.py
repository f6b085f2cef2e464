"""The beams of a BS that serves several users at once, and pays for the interference it causes.

The BS maximises

    Σ_k ω_k ln(1 + S_k / (I_k + own cell's interference + ε S_k)) − Σ_k w_k^H L w_k

subject to Σ_k ‖w_k‖² ≤ 1, where L = Σ_v π_v h_v h_v^H is summed over other cells' users. The
self-noise ε is a smooth stand-in for a link's cap. With the power multiplier μ and R = L + μ I,
every beam lies in the span of V = R⁻¹ H. So after one factorisation all the work is on K × K
matrices: first the greedy `selection` of users, and then steps of WMMSE within the cell.
The tests hold the same in NumPy.
"""

from typing import Any, NamedTuple

import numpy as np

from pipeline.radio.beams.lanes import (
    abs2,
    after,
    anywhere,
    compiled,
    conj,
    first_of,
    gather,
    imag,
    inlined,
    join,
    real,
    scatter,
    spread,
    sqrt,
    where,
)
from pipeline.radio.beams.selection import select

LEAST_MULTIPLIER = 1e-6
"""The least power multiplier μ, as a share of the trace of L, which has single precision."""
MOST_PASSES = 16
"""The most values of μ that are tried in one call."""
MOST_FACTOR = 30.0
"""The largest factor by which one pass changes μ."""


class Solver(NamedTuple):
    """How the problem is posed, and how closely it is solved."""

    self_noise: float = 0.0
    """ε, the share of a signal that counts as noise."""
    least_sinr: float = 0.0
    """Nobody is served at a lower SINR, as zero-forcing would give it."""
    steps: int = 2
    """The number of WMMSE iterations that follow the selection."""
    slack: float = 2.0
    """μ is kept once the power is within this factor of 1. Scaling the beams does the rest."""
    most_streams: int | None = None
    """The most users that are selected, counting all who must go first. None sets no limit."""


@compiled
def _whiten(n: int, k: int, leak: Any, mu: Any, h: Any, factor: Any, v: Any, gram: Any) -> None:
    """Write v = R⁻¹ h for each user and gram = H^H R⁻¹ H, by Cholesky's factor of L + μ I."""
    for i in range(n):
        row = after(factor, i * n)
        for j in range(i):
            entry, above = leak[i * n + j], after(factor, j * n)
            for m in range(j):
                entry -= row[m] * conj(above[m])
            row[j] = entry * real(above[j])
        pivot = real(leak[i * n + i]) + mu
        for m in range(i):
            pivot -= abs2(row[m])
        row[i] = join(1.0 / sqrt(where(pivot > 0.5 * mu, pivot, 0.5 * mu)), 0.0)
        for user in range(k):
            entry = h[user * n + i]
            for m in range(i):
                entry -= row[m] * v[user * n + m]
            v[user * n + i] = entry * real(row[i])
    for a in range(k):
        for b in range(a + 1):
            entry = join(0.0, 0.0)
            for i in range(n):
                entry += conj(v[a * n + i]) * v[b * n + i]
            gram[a * k + b], gram[b * k + a] = entry, conj(entry)
    for i in range(n - 1, -1, -1):
        for user in range(k):
            entry = v[user * n + i] * real(factor[i * n + i])
            v[user * n + i] = entry
            for m in range(i):
                v[user * n + m] = v[user * n + m] - conj(factor[i * n + m]) * entry


@inlined
def _invert(k: int, matrix: Any) -> None:
    """Invert in place by Gauss-Jordan elimination. A positive definite matrix needs no pivoting."""
    for p in range(k):
        inverse, row = 1.0 / real(matrix[p * k + p]), after(matrix, p * k)
        row[p] = join(1.0, 0.0)
        for j in range(k):
            row[j] = row[j] * inverse
        for i in range(k):
            if i != p:
                ratio, matrix[i * k + p] = matrix[i * k + p], join(0.0, 0.0)
                for j in range(k):
                    matrix[i * k + j] = matrix[i * k + j] - ratio * row[j]


@compiled
def _wmmse_step(
    k: int, gram: Any, users: Any, self_noise: float, heard: Any, x: Any, terms: Any
) -> Any:
    """One step of WMMSE from what the users hear, which it updates. Beam b is Σ_a v_a x[a, b].

    With s² the own users' prices and Q = (I + s G s)⁻¹, x = s Q β and the users receive
    (I − Q) β / s, for a diagonal β. Returns the cost Σ w^H R w.
    """
    for a in range(k):
        signal, weight = real(heard[a]), real(users[a])
        noise = imag(heard[a]) + self_noise * signal
        price = weight * signal / (noise * (signal + noise))
        on = price * real(gram[a * k + a]) > 1e-9
        terms[a] = join(on * sqrt(price), on * sqrt(weight * (signal + noise) / noise))
    for a in range(k):
        for b in range(k):
            x[a * k + b] = gram[a * k + b] * (real(terms[a]) * real(terms[b]))
        x[a * k + a] = x[a * k + a] + join(1.0, 0.0)
    _invert(k, x)
    for a in range(k):
        beta = imag(terms[a]) / (1.0 + self_noise * (1.0 - real(x[a * k + a])))
        terms[a] = join(real(terms[a]), beta)
    cost = spread(0.0)
    for a in range(k):
        root, signal, leak = real(terms[a]), spread(0.0), spread(0.0)
        for b in range(k):
            entry = x[a * k + b] * imag(terms[b])
            x[a * k + b] = entry * root
            if a == b:
                own = imag(terms[a]) - real(entry)
                signal, cost = own * own, cost + real(entry) * own
            else:
                leak += abs2(entry)
        scale = where(root > 0.0, 1.0 / (root * root), 0.0)
        heard[a], cost = join(signal * scale, imag(users[a]) + leak * scale), cost - leak
    return cost


@compiled
def _solve(n: int, k: int, given: Any, found: Any, work: Any, solver: Solver, warm: bool) -> None:
    """Solve one problem in each lane.

    `given` holds L, the channels, weight + i I, and then either signal + i interference to start
    from or whether the user goes first, and at last μ.
    """
    h = after(given, n * n)
    users, before = after(h, k * n), after(h, k * n + k)
    heard, v = after(found, k * n), after(work, n * n)
    gram, x = after(v, k * n), after(v, k * n + k * k)
    terms = after(x, k * k)
    trace = weights = power = cost = low = high = spread(0.0)
    for i in range(n):
        trace += real(given[i * n + i])
    for a in range(k):
        weights += real(users[a])
    least = LEAST_MULTIPLIER * trace + 1e-9 * weights + 1e-30
    mu = where(real(before[k]) > 0.0, real(before[k]), 0.3 * weights)
    for done in range(MOST_PASSES):
        mu = where(mu > least, mu, least)
        _whiten(n, k, given, mu, h, work, v, gram)
        if warm:
            for a in range(k):
                heard[a] = before[a]
        else:
            scratch = after(terms, k)
            limits = solver.self_noise, solver.least_sinr
            select(k, (n, solver.most_streams), gram, users, before, limits, scratch, heard)
        for _ in range(solver.steps):
            cost = _wmmse_step(k, gram, users, solver.self_noise, heard, x, terms)
        power = spread(0.0)
        for b in range(k):
            for i in range(n):
                entry = join(0.0, 0.0)
                for a in range(k):
                    entry += v[a * n + i] * x[a * k + b]
                found[b * n + i] = entry
                power += abs2(entry)
        # Power to spare is no reason to go on where μ is a small part of what power costs.
        matters = 1.0 - (0.1 * (solver.slack - 1.0) * cost > mu * power)
        over = power > solver.slack
        under = (1.0 / solver.slack > power) * (mu > least) * matters
        if done == MOST_PASSES - 1 or not anywhere(over + under):
            break
        low, high = where(over, mu, low), where(under, mu, high)
        moved = where(low * high > 0.0, sqrt(low * high), mu * _limited(power))
        if done == MOST_PASSES - 2:  # Too much power can be scaled down, but silence not up.
            moved = where(low > 0.0, low, moved)
        mu = where(over + under, moved, mu)
    # Scaling the power by t changes the rates by about cost · ln t, and the leakage by t.
    leak = cost - mu * power
    scale = where(power > 0.0, where(leak > cost * power, cost / leak, 1.0 / power), 0.0)
    for a in range(k):
        outside = imag(users[a])
        heard[a] = join(scale * real(heard[a]), outside + scale * (imag(heard[a]) - outside))
    scale = sqrt(scale)
    for i in range(k * n):
        found[i] = found[i] * scale
    heard[k] = join(mu * sqrt(_limited(power)), 0.0)


@inlined
def _limited(power: Any) -> Any:
    return where(
        power > MOST_FACTOR, MOST_FACTOR, where(power > 1 / MOST_FACTOR, power, 1 / MOST_FACTOR)
    )


@compiled
def solve_block(
    problems: np.ndarray,
    found: np.ndarray,
    n: int,
    k: int,
    solver: Solver,
    warm: bool,
    memory: np.ndarray,
) -> None:
    """Solve up to `WIDTH` problems[problem, value], laid out as `_solve` says, into `found`."""
    given = first_of(memory)
    answer = after(given, problems.shape[1])
    gather(problems, 0, given)
    _solve(n, k, given, answer, after(answer, found.shape[1]), solver, warm)
    scatter(answer, found, 0)
