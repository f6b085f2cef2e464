"""The beams of a BS that serves several users at once, and pays for the interference it causes.

It maximises Σ_k ω_k ln(1 + S_k / (I_k + own cell's interference + ε S_k)) − Σ_k w_k^H L w_k over
Σ_k ‖w_k‖² ≤ 1, where L = Σ_v π_v h_v h_v^H over other cells' users. The self-noise ε stands for a
link's cap. With R = L + μ I, every beam lies in the span of V = R⁻¹ H, so after one factorisation
all the work is on K × K matrices: `selection`, then steps of WMMSE within the cell.
`multiuser_reference` has the same in NumPy.
"""

from typing import Any, NamedTuple

import numpy as np

from pipeline.radio.beams.compiling import kernel, over_rows
from pipeline.radio.beams.lanes import (
    WIDTH,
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
    workspace,
)
from pipeline.radio.beams.selection import select, selection_size

LEAST_SHIFT = 1e-6
"""Of μ, over the trace of L, which is summed in single precision."""
MOST_PASSES = 16
MOST_FACTOR = 30.0
"""By which one pass changes μ."""


class Solver(NamedTuple):
    """How the problem is posed, and how closely it is solved."""

    self_noise: float = 0.0
    least_sinr: float = 0.0
    """Nobody is served at a lower SINR, as zero-forcing would give it."""
    steps: int = 2
    """Of WMMSE."""
    slack: float = 2.0
    """μ is kept once the power is within this factor of 1. Scaling the beams does the rest."""


class Streams(NamedTuple):
    beams: np.ndarray
    """[..., user, antenna]; zero for a user who is not served."""
    signal: np.ndarray
    """[..., user]."""
    interference: np.ndarray
    """[..., user]: that which was given, plus the own cell's if the user is served."""
    shift: np.ndarray
    """[...]: the multiplier μ of the power limit, for the next call to start from."""


@compiled
def _whiten(n: int, k: int, leak: Any, shift: Any, h: Any, factor: Any, v: Any, gram: Any) -> None:
    """v = R⁻¹ h for each user, and gram = H^H R⁻¹ H, by Cholesky's factor of R = leak + shift I."""
    for i in range(n):
        row = after(factor, i * n)
        for j in range(i):
            entry, above = leak[i * n + j], after(factor, j * n)
            for m in range(j):
                entry -= row[m] * conj(above[m])
            row[j] = entry * real(above[j])
        pivot = real(leak[i * n + i]) + shift
        for m in range(i):
            pivot -= abs2(row[m])
        row[i] = join(1.0 / sqrt(where(pivot > 0.5 * shift, pivot, 0.5 * shift)), 0.0)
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
    """In place, by Gauss-Jordan elimination. A positive definite matrix needs no pivoting."""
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
def _step(k: int, gram: Any, users: Any, self_noise: float, heard: Any, x: Any, terms: Any) -> Any:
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
    """`given` holds L, the channels, weight + i I, signal + i interference, and μ."""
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
    least = LEAST_SHIFT * trace + 1e-9 * weights + 1e-30
    shift = where(real(before[k]) > 0.0, real(before[k]), 0.3 * weights)
    for done in range(MOST_PASSES):
        shift = where(shift > least, shift, least)
        _whiten(n, k, given, shift, h, work, v, gram)
        if warm:
            for a in range(k):
                heard[a] = before[a]
        else:
            scratch = after(terms, k)
            select(k, min(k, n), gram, users, solver.self_noise, solver.least_sinr, scratch, heard)
        for _ in range(solver.steps):
            cost = _step(k, gram, users, solver.self_noise, heard, x, terms)
        power = spread(0.0)
        for b in range(k):
            for i in range(n):
                entry = join(0.0, 0.0)
                for a in range(k):
                    entry += v[a * n + i] * x[a * k + b]
                found[b * n + i] = entry
                power += abs2(entry)
        # Power to spare is no reason to go on where μ is a small part of what power costs.
        matters = 1.0 - (0.1 * (solver.slack - 1.0) * cost > shift * power)
        over = power > solver.slack
        under = (1.0 / solver.slack > power) * (shift > least) * matters
        if done == MOST_PASSES - 1 or not anywhere(over + under):
            break
        low, high = where(over, shift, low), where(under, shift, high)
        moved = where(low * high > 0.0, sqrt(low * high), shift * _limited(power))
        if done == MOST_PASSES - 2:  # Too much power can be scaled down, but silence not up.
            moved = where(low > 0.0, low, moved)
        shift = where(over + under, moved, shift)
    # Scaling the power by t changes the rates by about cost · ln t, and the leakage by t.
    leak = cost - shift * power
    scale = where(power > 0.0, where(leak > cost * power, cost / leak, 1.0 / power), 0.0)
    for a in range(k):
        outside = imag(users[a])
        heard[a] = join(scale * real(heard[a]), outside + scale * (imag(heard[a]) - outside))
    scale = sqrt(scale)
    for i in range(k * n):
        found[i] = found[i] * scale
    heard[k] = join(shift * sqrt(_limited(power)), 0.0)


@inlined
def _limited(power: Any) -> Any:
    return where(
        power > MOST_FACTOR, MOST_FACTOR, where(power > 1 / MOST_FACTOR, power, 1 / MOST_FACTOR)
    )


@kernel
def _solve_rows(
    start: int,
    stop: int,
    problems: np.ndarray,
    found: np.ndarray,
    n: int,
    solver: Solver,
    warm: bool,
) -> None:
    k = found.shape[1] // (n + 1)
    size = problems.shape[1] + found.shape[1] + n * n + k * (n + 2 * k + 1) + selection_size(k)
    _solve_blocks(problems[start:stop], found[start:stop], n, k, solver, warm, workspace(size))


@compiled
def _solve_blocks(
    problems: np.ndarray,
    found: np.ndarray,
    n: int,
    k: int,
    solver: Solver,
    warm: bool,
    memory: np.ndarray,
) -> None:
    given = first_of(memory)
    answer = after(given, problems.shape[1])
    for first in range(0, len(problems), WIDTH):
        gather(problems, first, given)
        _solve(n, k, given, answer, after(answer, found.shape[1]), solver, warm)
        scatter(answer, found, first)


def stream_beams(
    own: np.ndarray,
    leakage: np.ndarray | None,
    weight: np.ndarray,
    interference: np.ndarray,
    solver: Solver,
    shift: np.ndarray | float = 0.0,
    start: tuple[np.ndarray, np.ndarray] | None = None,
) -> Streams:
    """Solve for own[..., user, antenna], L[..., antenna, antenna], ω[..., user] and I[..., user].

    Power and noise are 1. `shift` is the μ to try first, if it is above 0. With `start`, each
    user's signal and whole interference under earlier beams, WMMSE goes on from those beams, and
    no user is chosen anew.
    """
    *lead, k, n = own.shape
    problems = np.empty((*lead, n * n + k * n + 2 * k + 1), np.complex128)
    parts = np.split(problems, np.cumsum([n * n, k * n, k, k]), axis=-1)
    parts[0][:] = 0 if leakage is None else leakage.reshape(*lead, -1)
    parts[1][:] = own.reshape(*lead, -1)
    parts[2].real, parts[2].imag = weight, interference
    parts[3].real, parts[3].imag = start or (0, 1)
    parts[4][..., 0] = shift
    rows = problems.reshape(-1, problems.shape[-1])
    found = np.empty((len(rows), k * n + k + 1), np.complex128)
    solver = Solver(float(solver[0]), float(solver[1]), solver.steps, float(solver.slack))
    over_rows(_solve_rows, len(rows), 256, rows, found, n, solver, start is not None)
    beams, heard, shifts = np.split(found.reshape(*lead, -1), [k * n, k * n + k], axis=-1)
    return Streams(beams.reshape(own.shape), heard.real, heard.imag, shifts[..., 0].real)


@kernel
def _leakage_rows(
    start: int, stop: int, h: np.ndarray, prices: np.ndarray, out: np.ndarray
) -> None:
    users, width = h.shape[1:]
    priced, sums = np.empty((users, width), np.float32), np.empty((width, width), np.float32)
    for row in range(start, stop):
        for user in range(users):
            price = prices[row, user]
            for a in range(width):
                priced[user, a] = price * h[row, user, a]
        np.dot(priced.T, h[row], sums)
        for a in range(0, width, 2):
            for b in range(0, width, 2):
                re, im = sums[a, b] + sums[a + 1, b + 1], sums[a + 1, b] - sums[a, b + 1]
                out[row, a // 2, b // 2] = complex(re, im)


def leakage_matrix(
    h: np.ndarray, prices: np.ndarray, error: np.ndarray | None = None
) -> np.ndarray:
    """L = Σ_v π_v (h_v h_v^H + σ_v² I) [..., antenna, antenna].

    Takes h[..., user, antenna], prices[..., user], and the variance error[..., user] of each
    coefficient of h.
    """
    *lead, users, n = h.shape
    parts = np.require(h, np.complex64, ["C", "W"]).view(np.float32).reshape(-1, users, 2 * n)
    each = np.array(np.broadcast_to(prices, h.shape[:-1]), np.float32, order="C")
    out = np.empty((len(parts), n, n), np.complex64)
    over_rows(_leakage_rows, len(parts), 256, parts, each.reshape(-1, users), out)
    if error is not None:
        out.reshape(len(out), -1)[:, :: n + 1] += np.vecdot(each, error).reshape(-1, 1)
    return out.reshape(*lead, n, n)
