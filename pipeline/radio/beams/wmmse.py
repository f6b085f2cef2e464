"""The weighted minimum mean-square error (WMMSE) algorithm, with a power limit at each BS.

It is that of Shi, Razaviyayn, Luo and He (2011). Let user j have the weight ω_j, the signal S_j and
the interference plus noise I_j. With its MMSE receiver and its MSE weight substituted, one
iteration is

    w_i = (ω_i √S_i / I_i) (Σ_j π_j h_ij h_ij^H + λ_i I)⁻¹ h_ii,
    π_j = ω_j S_j / (I_j (S_j + I_j)),

where λ_i ≥ 0 is the least multiplier that meets the power limit.

At these SNRs the plain iteration takes thousands of small steps, so each step starts from a point
that is extrapolated with Nesterov's momentum. A step that would lower the rate is dropped, and the
momentum restarts. That keeps the iteration monotone, and leaves its fixed points unchanged.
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
from pipeline.radio.beams.regularised import (
    back_transform,
    min_power_multiplier,
    norm_derivative,
    solve_tridiagonal,
    tridiagonalise,
    work_size,
)

_NORM_TOLERANCE = 1e-6
"""The tolerance on a beam's norm before it is scaled. The rate is off by about its square."""
_NEWTON_STEPS = 50


@compiled
def received_powers(cells: int, n: int, h: Any, error: Any, beams: Any, received: Any) -> None:
    """Write each user's signal S and interference plus noise I to received[user], as S + i I."""
    # The usual numbers of antennas get their own copies of the code, with the loops unrolled.
    if n == 4:
        _received_powers(cells, 4, h, error, beams, received)
    elif n == 3:
        _received_powers(cells, 3, h, error, beams, received)
    else:
        _received_powers(cells, n, h, error, beams, received)


@inlined
def _received_powers(cells: int, n: int, h: Any, error: Any, beams: Any, received: Any) -> None:
    for j in range(cells):
        received[j] = join(0.0, 1.0)
    for i in range(cells):
        beam = after(beams, i * n)
        power = norm2(n, beam)
        for j in range(cells):
            gain = abs2(inner(n, after(h, (i * cells + j) * n), beam))
            if i == j:
                received[j] = received[j] + join(gain, 0.0)
            else:
                received[j] = received[j] + join(0.0, gain + real(error[i * cells + j]) * power)


@inlined
def _sum_rate(cells: int, received: Any, weight: Any) -> Any:
    """Return the weighted sum rate in nats."""
    total = spread(0.0)
    for j in range(cells):
        total += real(weight[j]) * log(1.0 + real(received[j]) / imag(received[j]))
    return total


@inlined
def _extrapolate(cells: int, n: int, best: Any, before: Any, momentum: Any, trial: Any) -> None:
    """Write best + momentum · (best − before) to `trial`, scaled to meet the power limits."""
    for i in range(0, cells * n, n):
        for a in range(i, i + n):
            trial[a] = best[a] + momentum * (best[a] - before[a])
        power = norm2(n, after(trial, i))
        scale = where(power > 1.0, 1.0 / sqrt(power), 1.0)
        for a in range(i, i + n):
            trial[a] = trial[a] * scale


@inlined
def _update_beam(
    cells: int, n: int, size: int, h: Any, own: int, prices: Any, terms: Any, work: Any, beam: Any
) -> None:
    """Write w = b (Σ_j π_j h_j h_j^H + (δ + λ) I)⁻¹ h_own, at the least λ ≥ 0 with ‖w‖ ≤ 1.

    `terms` is b + i δ, where δ is the loading for the estimation error. 1 / ‖w‖ is concave and
    nearly linear in λ, so Newton's method converges from any start. It starts from the last
    iteration's λ, which is kept as the imaginary part of prices[own].
    """
    reduced = tridiagonalise(cells, n, size, h, own, prices, work)
    scale, own_term = real(terms) * sqrt(real(reduced)), real(prices[own]) * real(reduced)
    lowest = min_power_multiplier(imag(reduced), scale)
    power_multiplier = imag(prices[own])
    for _ in range(_NEWTON_STEPS):
        limited = power_multiplier > lowest
        power_multiplier = where(limited, power_multiplier, lowest)
        x1, norm_ratio = solve_tridiagonal(n, size, work, power_multiplier + imag(terms), own_term)
        excess = scale * x1 * sqrt(norm_ratio) - 1.0
        unconverged = where(limited, excess * excess > _NORM_TOLERANCE**2, excess > _NORM_TOLERANCE)
        if not anywhere(unconverged):
            break
        newton_step = excess * norm_ratio / norm_derivative(n, size, work, x1)
        power_multiplier = where(unconverged, power_multiplier + newton_step, power_multiplier)
    prices[own] = join(real(prices[own]), limited * power_multiplier)
    power = where(limited + (excess > 0.0), 1.0, (1.0 + excess) * (1.0 + excess))
    back_transform(n, size, work, power, beam)


@compiled
def _iterate(
    cells: int,
    n: int,
    h: Any,
    error: Any,
    weight: Any,
    received: Any,
    prices: Any,
    work: Any,
    beams: Any,
) -> None:
    """Run one WMMSE iteration, which updates the beams from the powers that the users receive."""
    for j in range(cells):
        signal, interference = real(received[j]), imag(received[j])
        prices[j] = join(
            real(weight[j]) * signal / (interference * (signal + interference)), imag(prices[j])
        )
    for i in range(cells):
        error_loading = spread(0.0)
        for j in range(cells):
            if j != i:
                error_loading += real(prices[j]) * real(error[i * cells + j])
        terms = join(real(weight[i]) * sqrt(real(received[i])) / imag(received[i]), error_loading)
        own, beam = after(h, i * cells * n), after(beams, i * n)
        if n == 4 and cells >= 4:
            _update_beam(cells, 4, 4, own, i, prices, terms, work, beam)
        elif n == 3 and cells >= 3:
            _update_beam(cells, 3, 3, own, i, prices, terms, work, beam)
        else:
            _update_beam(cells, n, min(n, cells), own, i, prices, terms, work, beam)


@compiled
def _optimise(
    problems: np.ndarray,
    beams: np.ndarray,
    cells: int,
    tolerance: float,
    max_iterations: int,
    memory: np.ndarray,
) -> None:
    """Iterate each problem until it converges.

    Problems need very different numbers of iterations, so a lane that finishes takes the next one.
    """
    size = beams.shape[1]
    n, h = size // cells, first_of(memory)
    error = after(h, cells * size)
    weight = after(error, cells * cells)
    best = after(weight, cells)
    before, trial, received = after(best, size), after(best, 2 * size), after(best, 3 * size)
    prices, work = after(received, cells), after(received, 2 * cells)
    row, taken = np.full(WIDTH, -1), 0
    best_rate = streak = last_rise = steps = spread(0.0)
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
            received_powers(cells, n, h, error, best, received)
            for j in range(cells):
                prices[j] = where(ended, join(0.0, 0.0), prices[j])
            best_rate = where(ended, _sum_rate(cells, received, weight), best_rate)
            streak, last_rise, steps = (
                streak * (1.0 - ended),
                last_rise * (1.0 - ended),
                steps * (1.0 - ended),
            )

        _extrapolate(cells, n, best, before, streak / (streak + 3.0), trial)
        received_powers(cells, n, h, error, trial, received)
        _iterate(cells, n, h, error, weight, received, prices, work, trial)
        received_powers(cells, n, h, error, trial, received)
        rate = _sum_rate(cells, received, weight)
        rise = rate - best_rate
        rose = rise > 0.0
        for a in range(size):
            before[a], best[a] = where(rose, best[a], before[a]), where(rose, trial[a], best[a])
        # Rises that are small but growing mean a long, gentle slope and not a maximum.
        converged = (tolerance * rate > rise) * (last_rise > rise)
        steps += 1.0
        ended = where(
            steps > max_iterations - 0.5, 1.0, where(rose, converged, 1.0 - (streak > 0.0))
        )
        best_rate, last_rise = where(rose, rate, best_rate), where(rose, rise, 0.0)
        streak = rose * (streak + 1.0)
        for lane in range(WIDTH):
            if row[lane] < 0:
                ended = put(ended, lane, 0.0)


@kernel
def _optimise_rows(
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
    _optimise(problems[start:stop], beams[start:stop], cells, tolerance, max_iterations, memory)


def wmmse_beams(
    h: np.ndarray,
    weight: np.ndarray,
    start: np.ndarray,
    tolerance: float,
    max_iterations: int,
    error: np.ndarray | None = None,
) -> np.ndarray:
    """Return beams at a local maximum of Σ_j weight_j log(1 + SINR_j), with every ‖w_i‖ ≤ 1.

    The inputs are h[episode, bs, user, antenna] with power and noise 1, weight[episode, user], and
    the starting beams start[episode, bs, antenna]. If each coefficient has the error variance
    error[episode, bs, user], the expected interference is used. The result is complex128, and has
    the shape of `start`.
    """
    rows, cells = weight.shape
    # A beam's phase is free. Every iterate has a real h_ii^H w_i, and the momentum works only if
    # the start has one too.
    phase = np.angle(np.einsum("eiia,eia->ei", h.astype(np.complex128), start.conj()))
    parts = (
        h,
        np.zeros(h.shape[:3]) if error is None else error,
        weight,
        start * np.exp(1j * phase)[..., None],
    )
    problems = np.concatenate([part.reshape(rows, -1) for part in parts], 1, dtype=np.complex128)
    beams = np.empty((rows, start[0].size), np.complex128)
    over_rows(_optimise_rows, rows, WIDTH, problems, beams, cells, float(tolerance), max_iterations)
    return beams.reshape(start.shape)
