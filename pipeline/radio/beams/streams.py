"""The beams of BSs that serve several users at once: `stream_solver`, applied to arrays.

Most users may be idle. Only those with a weight are put to the solver, and idle BSs are skipped.
"""

from typing import NamedTuple

import numpy as np

from pipeline.radio.beams.compiling import contiguous, kernel, over_rows
from pipeline.radio.beams.lanes import WIDTH, workspace
from pipeline.radio.beams.selection import selection_size
from pipeline.radio.beams.stream_solver import Solver, solve_block
from pipeline.radio.beams.tiles import borrowing

__all__ = ["Solver", "Streams", "stream_beams"]


class Streams(NamedTuple):
    """The solution: each stream's beam, and what the BS expects of it."""

    beams: np.ndarray
    """[..., user, antenna]; zero for a user who is not served."""
    signal: np.ndarray
    """[..., user]."""
    interference: np.ndarray
    """[..., user]: that which was given, plus the own cell's if the user is served."""
    power_multiplier: np.ndarray
    """[...]: the Lagrange multiplier μ of the power limit, for the next call to start from."""


@borrowing
def _pose(
    own: np.ndarray,
    leakage: np.ndarray,
    values: np.ndarray,
    chosen: np.ndarray,
    problem: np.ndarray,
) -> None:
    """Write one problem as `solve_block` takes it, for the `chosen` users. −1 is nobody."""
    k, n = len(chosen), own.shape[1]
    for i in range(n * n):
        problem[i] = leakage[i] if len(leakage) else 0
    for seat in range(k):
        user, first = chosen[seat], n * n + k * n + seat
        for i in range(n):
            problem[n * n + seat * n + i] = own[user, i] if user >= 0 else 0
        problem[first] = complex(values[0, user], values[1, user]) if user >= 0 else 1j
        problem[first + k] = complex(values[2, user], values[3, user]) if user >= 0 else 1j


@kernel
def _solve_rows(
    start: int,
    stop: int,
    own: np.ndarray,
    leakage: np.ndarray,
    values: np.ndarray,
    solver: Solver,
    warm: bool,
    mu: np.ndarray,
    beams: np.ndarray,
) -> None:
    """Solve the rows that have a user of some weight, `WIDTH` at a time, for those users alone.

    values[row] holds the weights, the interference and the start. The last two are then replaced
    by each user's signal and whole interference, and `mu` by the next μ.
    """
    _, most, n = own.shape
    rows, chosen = np.empty(stop - start, np.int64), np.full((len(own), most), -1)
    counts, busy = np.zeros(len(own), np.int64), 0
    for row in range(start, stop):
        for user in range(most):
            if values[row, 0, user] > 0:
                chosen[row, counts[row]] = user
                counts[row] += 1
        if counts[row]:
            rows[busy], busy = row, busy + 1
    size = n * n + most * (n + 2) + 1
    memory = workspace(3 * size + most * 2 * most + selection_size(most))
    buffer = np.empty(WIDTH * size, np.complex128)
    for first in range(0, busy, WIDTH):
        some, k = rows[first : min(first + WIDTH, busy)], 0
        for row in some:
            k = max(k, counts[row])
        given, answer = n * n + k * (n + 2) + 1, k * (n + 1) + 1
        problems = buffer[: len(some) * given].reshape(len(some), given)
        for lane, row in enumerate(some):
            _pose(own[row], leakage[row], values[row], chosen[row, :k], problems[lane])
            problems[lane, -1] = mu[row]
        found = buffer[: len(some) * answer].reshape(len(some), answer)
        solve_block(problems, found, n, k, solver, warm, memory)
        for lane, row in enumerate(some):
            mu[row] = found[lane, -1].real
            for seat in range(counts[row]):
                user, heard = chosen[row, seat], found[lane, k * n + seat]
                values[row, 2, user], values[row, 3, user] = heard.real, heard.imag
                for i in range(n):
                    beams[row, user, i] = found[lane, seat * n + i]
    for row in range(start, stop):
        mu[row] *= counts[row] > 0
        for user in range(most):
            if not values[row, 0, user] > 0:
                values[row, 2, user], values[row, 3, user] = 0, values[row, 1, user]


def stream_beams(
    own: np.ndarray,
    leakage: np.ndarray | None,
    weight: np.ndarray,
    interference: np.ndarray,
    solver: Solver,
    power_multiplier: np.ndarray | float = 0.0,
    start: tuple[np.ndarray, np.ndarray] | None = None,
    first: np.ndarray | None = None,
) -> Streams:
    """Solve for own[..., user, antenna], L[..., antenna, antenna], ω[..., user] and I[..., user].

    Power and noise are 1. `power_multiplier` is the μ to try first, if it is above 0. The users of
    the mask first[..., user] are selected before all others. With `start`, which is each user's
    signal and whole interference under earlier beams, WMMSE goes on from those beams, and no user
    is selected anew. Users of weight 0 are left out before the solver sees them, and cost no time.
    """
    *lead, k, n = own.shape
    values, mu = np.empty((*lead, 4, k)), np.full(lead, power_multiplier, float)
    values[..., 0, :], values[..., 1, :] = weight, interference
    values[..., 2, :], values[..., 3, :] = start or (0 if first is None else first, 1)
    h, beams = (
        contiguous(own, np.complex64).reshape(-1, k, n),
        np.zeros(own.shape, np.complex64),
    )
    matrix = np.zeros((len(h), 0), np.complex64)
    if leakage is not None:
        matrix = contiguous(leakage, np.complex64).reshape(len(h), -1)
    # The kernel is compiled for one type of each field.
    solver = Solver(
        float(solver.self_noise),
        float(solver.least_sinr),
        solver.steps,
        float(solver.slack),
        int(solver.most_streams or k),
    )
    given = h, matrix, values.reshape(-1, 4, k), solver, start is not None
    over_rows(_solve_rows, len(h), 256, *given, mu.reshape(-1), beams.reshape(h.shape))
    return Streams(beams, values[..., 2, :], values[..., 3, :], mu)
