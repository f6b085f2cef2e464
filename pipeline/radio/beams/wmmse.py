"""WMMSE (Shi, Razaviyayn, Luo and He, 2011) with a power limit at each BS.

At these SNRs the plain iteration takes thousands of small steps, so each step starts from an
extrapolated point. A step that would lower the rate is dropped and the momentum reset, which keeps
the iteration monotone and its fixed points the same.
"""

from typing import Any

import numpy as np

from pipeline.radio.beams.compiling import kernel, over_rows
from pipeline.radio.beams.lanes import (
    WIDTH,
    abs2,
    after,
    anywhere,
    compiled,
    first_of,
    get,
    imag,
    inlined,
    inner,
    join,
    log,
    norm2,
    put,
    real,
    spread,
    sqrt,
    where,
    workspace,
)
from pipeline.radio.beams.regularised import expand, least_shift, reduce, resolve, slope, work_size

_NORM_TOLERANCE = 1e-6
"""Of a beam before it is scaled to the power limit. The rate errs by about its square."""
_NEWTON_STEPS = 50


@compiled
def measure(cells: int, n: int, h: Any, error: Any, beams: Any, heard: Any) -> None:
    """Fill heard[user] with the signal, and as its imaginary part the interference plus noise."""
    if n == 4:  # The usual arrays get copies of the code with its loops unrolled.
        _measure(cells, 4, h, error, beams, heard)
    elif n == 3:
        _measure(cells, 3, h, error, beams, heard)
    else:
        _measure(cells, n, h, error, beams, heard)


@inlined
def _measure(cells: int, n: int, h: Any, error: Any, beams: Any, heard: Any) -> None:
    for j in range(cells):
        heard[j] = join(0.0, 1.0)
    for i in range(cells):
        beam = after(beams, i * n)
        power = norm2(n, beam)
        for j in range(cells):
            gain = abs2(inner(n, after(h, (i * cells + j) * n), beam))
            if i == j:
                heard[j] = heard[j] + join(gain, 0.0)
            else:
                heard[j] = heard[j] + join(0.0, gain + real(error[i * cells + j]) * power)


@inlined
def _sum_rate(cells: int, heard: Any, weight: Any) -> Any:
    """In nats."""
    total = spread(0.0)
    for j in range(cells):
        total += real(weight[j]) * log(1.0 + real(heard[j]) / imag(heard[j]))
    return total


@inlined
def _extrapolate(cells: int, n: int, best: Any, before: Any, momentum: Any, trial: Any) -> None:
    for i in range(0, cells * n, n):
        for a in range(i, i + n):
            trial[a] = best[a] + momentum * (best[a] - before[a])
        power = norm2(n, after(trial, i))
        scale = where(power > 1.0, 1.0 / sqrt(power), 1.0)
        for a in range(i, i + n):
            trial[a] = trial[a] * scale


@inlined
def _respond(
    cells: int, n: int, size: int, h: Any, own: int, cost: Any, terms: Any, work: Any, beam: Any
) -> None:
    """w = b (Σ_j cost_j h_j h_j^H + (load + λ) I)⁻¹ h_own, at the least λ ≥ 0 with ‖w‖ ≤ 1.

    `terms` is b + i load. 1 / ‖w‖ is concave and nearly linear in λ, so Newton's method converges
    from anywhere. It starts from the last step's λ, which is the imaginary part of cost[own].
    """
    reduced = reduce(cells, n, size, h, own, cost, work)
    pull, own_term = real(terms) * sqrt(real(reduced)), real(cost[own]) * real(reduced)
    least = least_shift(imag(reduced), pull)
    shift = imag(cost[own])
    for _ in range(_NEWTON_STEPS):
        limited = shift > least
        shift = where(limited, shift, least)
        first, square = resolve(n, size, work, shift + imag(terms), own_term)
        excess = pull * first * sqrt(square) - 1.0
        off = where(limited, excess * excess > _NORM_TOLERANCE**2, excess > _NORM_TOLERANCE)
        if not anywhere(off):
            break
        shift = where(off, shift + excess * square / slope(n, size, work, first), shift)
    cost[own] = join(real(cost[own]), limited * shift)
    expand(
        n, size, work, where(limited + (excess > 0.0), 1.0, (1.0 + excess) * (1.0 + excess)), beam
    )


@compiled
def _step(
    cells: int,
    n: int,
    h: Any,
    error: Any,
    weight: Any,
    heard: Any,
    cost: Any,
    work: Any,
    beams: Any,
) -> None:
    """The beams that follow from what the users hear."""
    for j in range(cells):
        signal, noise = real(heard[j]), imag(heard[j])
        cost[j] = join(real(weight[j]) * signal / (noise * (signal + noise)), imag(cost[j]))
    for i in range(cells):
        load = spread(0.0)
        for j in range(cells):
            if j != i:
                load += real(cost[j]) * real(error[i * cells + j])
        terms = join(real(weight[i]) * sqrt(real(heard[i])) / imag(heard[i]), load)
        own, beam = after(h, i * cells * n), after(beams, i * n)
        if n == 4 and cells >= 4:
            _respond(cells, 4, 4, own, i, cost, terms, work, beam)
        elif n == 3 and cells >= 3:
            _respond(cells, 3, 3, own, i, cost, terms, work, beam)
        else:
            _respond(cells, n, min(n, cells), own, i, cost, terms, work, beam)


@compiled
def _climb(
    problems: np.ndarray,
    beams: np.ndarray,
    cells: int,
    tolerance: float,
    max_iterations: int,
    memory: np.ndarray,
) -> None:
    """Problems take very different numbers of steps, so a lane that ends takes the next one."""
    size = beams.shape[1]
    n, h = size // cells, first_of(memory)
    error = after(h, cells * size)
    weight = after(error, cells * cells)
    best = after(weight, cells)
    before, trial, heard = after(best, size), after(best, 2 * size), after(best, 3 * size)
    cost, work = after(heard, cells), after(heard, 2 * cells)
    row, taken = np.full(WIDTH, -1), 0
    reached = streak = last_rise = steps = spread(0.0)
    ended = spread(1.0)
    while True:
        if anywhere(ended):
            for lane in range(WIDTH):
                if get(ended, lane):
                    for a in range(size if row[lane] >= 0 else 0):
                        beams[row[lane], a] = complex(
                            get(real(best[a]), lane), get(imag(best[a]), lane)
                        )
                    row[lane] = taken if taken < len(problems) else -1
                    taken += 1
                    for k in range(problems.shape[1] if row[lane] >= 0 else 0):
                        entry = problems[row[lane], k]
                        h[k] = join(
                            put(real(h[k]), lane, entry.real), put(imag(h[k]), lane, entry.imag)
                        )
            if row.max() < 0:
                return
            measure(cells, n, h, error, best, heard)
            for j in range(cells):
                cost[j] = where(ended, join(0.0, 0.0), cost[j])
            reached = where(ended, _sum_rate(cells, heard, weight), reached)
            streak, last_rise, steps = (
                streak * (1.0 - ended),
                last_rise * (1.0 - ended),
                steps * (1.0 - ended),
            )

        _extrapolate(cells, n, best, before, streak / (streak + 3.0), trial)
        measure(cells, n, h, error, trial, heard)
        _step(cells, n, h, error, weight, heard, cost, work, trial)
        measure(cells, n, h, error, trial, heard)
        value = _sum_rate(cells, heard, weight)
        rise = value - reached
        rose = rise > 0.0
        for a in range(size):
            before[a], best[a] = where(rose, best[a], before[a]), where(rose, trial[a], best[a])
        # Steps that are small but growing mean a long gentle slope, not a summit.
        summit = (tolerance * value > rise) * (last_rise > rise)
        steps += 1.0
        ended = where(steps > max_iterations - 0.5, 1.0, where(rose, summit, 1.0 - (streak > 0.0)))
        reached, last_rise = where(rose, value, reached), where(rose, rise, 0.0)
        streak = rose * (streak + 1.0)
        for lane in range(WIDTH):
            if row[lane] < 0:
                ended = put(ended, lane, 0.0)


@kernel
def _climb_rows(
    start: int,
    stop: int,
    problems: np.ndarray,
    beams: np.ndarray,
    cells: int,
    tolerance: float,
    max_iterations: int,
) -> None:
    size = beams.shape[1]
    memory = workspace(problems.shape[1] + 2 * size + 2 * cells + work_size(size // cells))
    _climb(problems[start:stop], beams[start:stop], cells, tolerance, max_iterations, memory)


def wmmse_beams(
    h: np.ndarray,
    weight: np.ndarray,
    start: np.ndarray,
    tolerance: float,
    max_iterations: int,
    error: np.ndarray | None = None,
) -> np.ndarray:
    """A local maximum of Σ_j weight_j log(1 + SINR_j) with every ‖w_i‖ ≤ 1.

    Takes h[episode, bs, user, antenna] with power and noise 1, weight[episode, user], and the
    beams start[episode, bs, antenna]. With the variance error[episode, bs, user] of each
    coefficient, interference is what it is expected to be. Returns complex128 beams like `start`.
    """
    rows, cells = weight.shape
    # A beam's phase is free. Every iterate has a real h_ii^H w_i, and momentum needs the start to.
    phase = np.angle(np.einsum("eiia,eia->ei", h.astype(np.complex128), start.conj()))
    parts = (
        h,
        np.zeros(h.shape[:3]) if error is None else error,
        weight,
        start * np.exp(1j * phase)[..., None],
    )
    problems = np.concatenate([part.reshape(rows, -1) for part in parts], 1, dtype=np.complex128)
    beams = np.empty((rows, start[0].size), np.complex128)
    over_rows(_climb_rows, rows, WIDTH, problems, beams, cells, float(tolerance), max_iterations)
    return beams.reshape(start.shape)
