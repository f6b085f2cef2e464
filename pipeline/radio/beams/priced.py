"""The beam of a BS that pays a price for the interference it causes."""

import numpy as np

from pipeline.radio.beams.compiling import kernel, over_rows
from pipeline.radio.beams.lanes import (
    WIDTH,
    after,
    compiled,
    first_of,
    gather,
    join,
    real,
    scatter,
    workspace,
)
from pipeline.radio.beams.regularised import solve, work_size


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
    noise, load, work = real(cost[0]), real(cost[n_users]), after(beam, n + 1)
    shift = solve(n_users, n, links, 0, cost, load, True, noise, noise, work, beam)
    beam[n] = join(shift, 0.0)
    scatter(beam, found, first)


@kernel
def _solve_rows(start: int, stop: int, h: np.ndarray, costs: np.ndarray, found: np.ndarray) -> None:
    """costs[row] is I, the prices and the load; found[row] gets the beam and λ."""
    memory = workspace(h.shape[1] + costs.shape[1] + found.shape[1] + work_size(found.shape[1]))
    for first in range(start, stop, WIDTH):
        _solve_block(first, h[:stop], costs[:stop], found[:stop], memory)


def priced_beams(
    h: np.ndarray, prices: np.ndarray, interference: np.ndarray, error: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """The w that maximises ln(1 + |h_0^H w|² / I) − Σ_{j>0} π_j |h_j^H w|² over ‖w‖ ≤ 1.

    Takes h[..., user, antenna] with the own user first, prices[..., user] (the first is ignored)
    and interference[...], with power and noise 1. With the variance error[..., user] of each
    coefficient, it pays for the leakage that it expects: σ_j² ‖w‖² more.

    Returns complex128 beams[..., antenna], and the λ[...] with which the beam is max-WSLNR of
    weights π_j / λ: the multiplier of the power limit, plus Σ π_j σ_j².
    """
    *lead, n_users, n_antennas = h.shape
    costs = np.zeros((*lead, n_users + 1))
    costs[..., 0], costs[..., 1:-1] = interference, prices[..., 1:]
    if error is not None:
        costs[..., -1] = (costs[..., 1:-1] * error[..., 1:n_users]).sum(-1)
    rows = np.array(h, np.complex128, order="C").reshape(-1, n_users * n_antennas)
    found = np.empty((len(rows), n_antennas + 1), np.complex128)
    over_rows(_solve_rows, len(rows), 1024, rows, costs.reshape(len(rows), -1), found)
    return found[:, :-1].reshape(*lead, -1), found[:, -1].real.reshape(lead)
