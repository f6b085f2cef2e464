"""The beam of a BS that pays a price for the interference that it causes."""

from typing import Any

import numpy as np

from pipeline.radio.beams.compiling import kernel, over_rows
from pipeline.radio.beams.lanes import (
    WIDTH,
    after,
    anywhere,
    compiled,
    first_of,
    gather,
    imag,
    inlined,
    join,
    least,
    real,
    scatter,
    spread,
    sqrt,
    where,
    workspace,
)
from pipeline.radio.beams.regularised import (
    back_transform,
    min_power_multiplier,
    solve_tridiagonal,
    tridiagonalise,
    work_size,
)

_BISECTIONS = 11
_SECANT_STEPS = 3


@inlined
def _solve(
    n_users: int, n: int, size: int, h: Any, own: int, prices: Any, terms: Any, work: Any, beam: Any
) -> Any:
    """Find the power multiplier by bisection on a log scale, and then by regula falsi."""
    reduced = tridiagonalise(n_users, n, size, h, own, prices, work)
    unblocked = real(reduced) > 0.0
    gain, error_loading = where(unblocked, real(reduced), 1.0), real(terms)
    interference, max_signal = imag(prices[own]) / gain, imag(terms) / gain
    high = spread(1.0)
    low = power_multiplier = min_power_multiplier(imag(reduced), high)
    x1, norm_ratio = solve_tridiagonal(n, size, work, low + error_loading, 0.0)
    power_at_low = power = norm_ratio * least(x1 - interference, max_signal)
    limited = unblocked * (power > 1.0)
    if anywhere(limited):
        power_at_high = spread(0.0)
        for step in range(_BISECTIONS + _SECANT_STEPS):
            if step < _BISECTIONS:
                trial = sqrt(low * high)
            else:
                trial = low + (high - low) * (power_at_low - 1.0) / (power_at_low - power_at_high)
            power_multiplier = where(limited, trial, power_multiplier)
            x1, norm_ratio = solve_tridiagonal(n, size, work, power_multiplier + error_loading, 0.0)
            power = norm_ratio * least(x1 - interference, max_signal)
            over = power > 1.0
            low, power_at_low = where(over, power_multiplier, low), where(over, power, power_at_low)
            high = where(over, high, power_multiplier)
            power_at_high = where(over, power_at_high, power)
    back_transform(n, size, work, where(limited, 1.0, where(unblocked, power, 0.0)), beam)
    return where(unblocked, power_multiplier + error_loading, 1.0)


@compiled
def priced_beam(
    n_users: int, n: int, h: Any, own: int, prices: Any, terms: Any, work: Any, beam: Any
) -> Any:
    """Write the priced beam for h[user * n + antenna], and return its diagonal loading λ.

    The real part of prices[j] is user j's price π_j, and the imaginary part is its interference
    I_j. The real part of `terms` is the loading Σ π_j σ_j² for the estimation error, and the
    imaginary part is the limit on the signal. λ is that loading plus the least multiplier that
    meets the power limit.

    Let x = (Σ_{j≠own} π_j h_j h_j^H + λ I)⁻¹ h_own and q = h_own^H x. The beam is x √S / q, where
    the signal S is q − I_own, clipped to between zero and its limit.
    """
    # The usual numbers of antennas get their own copies of the code, with the loops unrolled.
    if n == 4 and n_users >= 4:
        return _solve(n_users, 4, 4, h, own, prices, terms, work, beam)
    if n == 3 and n_users >= 3:
        return _solve(n_users, 3, 3, h, own, prices, terms, work, beam)
    return _solve(n_users, n, min(n, n_users), h, own, prices, terms, work, beam)


@compiled
def _solve_block(
    first: int, h: np.ndarray, packed: np.ndarray, solutions: np.ndarray, memory: np.ndarray
) -> None:
    n_users, n = packed.shape[1] - 1, solutions.shape[1] - 1
    links = first_of(memory)
    prices = after(links, n_users * n)
    beam = after(prices, n_users + 1)
    gather(h, first, links)
    gather(packed, first, prices)
    prices[0] = join(0.0, real(prices[0]))
    work = after(beam, n + 1)
    loading = priced_beam(n_users, n, links, 0, prices, prices[n_users], work, beam)
    beam[n] = join(loading, 0.0)
    scatter(beam, solutions, first)


@kernel
def _solve_rows(
    start: int, stop: int, h: np.ndarray, packed: np.ndarray, solutions: np.ndarray
) -> None:
    """Solve some rows, and write each beam and its λ to solutions[row].

    packed[row] holds the own interference, the other users' prices, and `terms` of `priced_beam`.
    """
    memory = workspace(
        h.shape[1] + packed.shape[1] + solutions.shape[1] + work_size(solutions.shape[1])
    )
    for first in range(start, stop, WIDTH):
        _solve_block(first, h[:stop], packed[:stop], solutions[:stop], memory)


def priced_beams(
    h: np.ndarray,
    prices: np.ndarray,
    interference: np.ndarray,
    error: np.ndarray | None = None,
    max_signal: np.ndarray | float = np.inf,
) -> tuple[np.ndarray, np.ndarray]:
    """Return the w that maximises ln(1 + |h_0^H w|² / I) − Σ_{j>0} π_j |h_j^H w|² over ‖w‖ ≤ 1.

    The inputs are h[..., user, antenna] with the own user first, prices[..., user], whose first is
    ignored, and interference[...]. Power and noise are 1. If each coefficient has the error
    variance error[..., user], the beam also pays for the expected leakage σ_j² ‖w‖². Under a cap on
    the rate, a signal above max_signal[...] counts for no more than that.

    Returns the complex128 beams[..., antenna], and the λ[...] for which each beam is max-WSLNR with
    the weights π_j / λ. This λ is the Lagrange multiplier of the power limit, plus Σ π_j σ_j².
    """
    *lead, n_users, n_antennas = h.shape
    packed = np.zeros((*lead, n_users + 1), np.complex128)
    packed.imag[..., -1] = max_signal
    packed[..., 0], packed[..., 1:-1] = interference, prices[..., 1:]
    if error is not None:
        packed.real[..., -1] = (packed.real[..., 1:-1] * error[..., 1:n_users]).sum(-1)
    rows = np.array(h, np.complex128, order="C").reshape(-1, n_users * n_antennas)
    solutions = np.empty((len(rows), n_antennas + 1), np.complex128)
    over_rows(_solve_rows, len(rows), 1024, rows, packed.reshape(len(rows), -1), solutions)
    return solutions[:, :-1].reshape(*lead, -1), solutions[:, -1].real.reshape(lead)
