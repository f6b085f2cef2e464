"""The beam of a BS that pays a price for the interference it causes."""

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
from pipeline.radio.beams.regularised import expand, least_shift, reduce, resolve, work_size

_BISECTIONS = 11
_SECANT_STEPS = 3


@inlined
def _solve(
    n_users: int, n: int, size: int, h: Any, own: int, cost: Any, terms: Any, work: Any, beam: Any
) -> Any:
    reduced = reduce(n_users, n, size, h, own, cost, work)
    is_open = real(reduced) > 0.0
    gain, load = where(is_open, real(reduced), 1.0), real(terms)
    drowned, enough = imag(cost[own]) / gain, imag(terms) / gain
    high = spread(1.0)
    low = shift = least_shift(imag(reduced), high)
    first, square = resolve(n, size, work, low + load, 0.0)
    at_low = power = square * least(first - drowned, enough)
    limited = is_open * (power > 1.0)
    if anywhere(limited):
        at_high = spread(0.0)
        for step in range(_BISECTIONS + _SECANT_STEPS):
            if step < _BISECTIONS:
                trial = sqrt(low * high)
            else:
                trial = low + (high - low) * (at_low - 1.0) / (at_low - at_high)
            shift = where(limited, trial, shift)
            first, square = resolve(n, size, work, shift + load, 0.0)
            power = square * least(first - drowned, enough)
            over = power > 1.0
            low, at_low = where(over, shift, low), where(over, power, at_low)
            high, at_high = where(over, high, shift), where(over, at_high, power)
    expand(n, size, work, where(limited, 1.0, where(is_open, power, 0.0)), beam)
    return where(is_open, shift + load, 1.0)


@compiled
def solve(
    n_users: int, n: int, h: Any, own: int, cost: Any, terms: Any, work: Any, beam: Any
) -> Any:
    """Write the beam for h[user * n + antenna] at the least feasible λ ≥ load, and return that λ.

    cost[j] is user j's price, plus i times its interference I. `terms` is the load, plus i times
    the signal that is enough. With q = h_own^H x for x = (Σ_{j≠own} π_j h_j h_j^H + λ I)⁻¹ h_own,
    the beam is x √S / q. Its signal S is q − I, held between zero and enough.
    """
    # The usual arrays get copies of the code with its loops unrolled.
    if n == 4 and n_users >= 4:
        return _solve(n_users, 4, 4, h, own, cost, terms, work, beam)
    if n == 3 and n_users >= 3:
        return _solve(n_users, 3, 3, h, own, cost, terms, work, beam)
    return _solve(n_users, n, min(n, n_users), h, own, cost, terms, work, beam)


@compiled
def _solve_block(
    first: int, h: np.ndarray, costs: np.ndarray, found: np.ndarray, memory: np.ndarray
) -> None:
    n_users, n = costs.shape[1] - 1, found.shape[1] - 1
    links = first_of(memory)
    cost = after(links, n_users * n)
    beam = after(cost, n_users + 1)
    gather(h, first, links)
    gather(costs, first, cost)
    cost[0] = join(0.0, real(cost[0]))
    shift = solve(n_users, n, links, 0, cost, cost[n_users], after(beam, n + 1), beam)
    beam[n] = join(shift, 0.0)
    scatter(beam, found, first)


@kernel
def _solve_rows(start: int, stop: int, h: np.ndarray, costs: np.ndarray, found: np.ndarray) -> None:
    """costs[row] is I, the prices and the terms of `solve`; found[row] gets the beam and λ."""
    memory = workspace(h.shape[1] + costs.shape[1] + found.shape[1] + work_size(found.shape[1]))
    for first in range(start, stop, WIDTH):
        _solve_block(first, h[:stop], costs[:stop], found[:stop], memory)


def priced_beams(
    h: np.ndarray,
    prices: np.ndarray,
    interference: np.ndarray,
    error: np.ndarray | None = None,
    enough: np.ndarray | float = np.inf,
) -> tuple[np.ndarray, np.ndarray]:
    """The w that maximises ln(1 + |h_0^H w|² / I) − Σ_{j>0} π_j |h_j^H w|² over ‖w‖ ≤ 1.

    Takes h[..., user, antenna] with the own user first, prices[..., user] (the first is ignored)
    and interference[...], with power and noise 1. With the variance error[..., user] of each
    coefficient, it pays for the leakage that it expects: σ_j² ‖w‖² more. Under a cap on the rate,
    a signal above enough[...] counts for no more than that.

    Returns complex128 beams[..., antenna], and the λ[...] with which the beam is max-WSLNR of
    weights π_j / λ: the multiplier of the power limit, plus Σ π_j σ_j².
    """
    *lead, n_users, n_antennas = h.shape
    costs = np.zeros((*lead, n_users + 1), np.complex128)
    costs.imag[..., -1] = enough
    costs[..., 0], costs[..., 1:-1] = interference, prices[..., 1:]
    if error is not None:
        costs.real[..., -1] = (costs.real[..., 1:-1] * error[..., 1:n_users]).sum(-1)
    rows = np.array(h, np.complex128, order="C").reshape(-1, n_users * n_antennas)
    found = np.empty((len(rows), n_antennas + 1), np.complex128)
    over_rows(_solve_rows, len(rows), 1024, rows, costs.reshape(len(rows), -1), found)
    return found[:, :-1].reshape(*lead, -1), found[:, -1].real.reshape(lead)
