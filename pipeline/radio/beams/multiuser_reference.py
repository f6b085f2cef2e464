"""Several streams a cell in batched NumPy: the readable reference for the compiled kernels.

The functions take and give what their namesakes in `streams` and `receiver` do.
"""

import numpy as np

from pipeline.radio.beams.streams import LEAST_SHIFT, MOST_FACTOR, MOST_PASSES, Solver, Streams


def receive(h: np.ndarray, beams: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    rows, cells, users, rx, n = h.shape
    per_cell, user = users // cells, np.arange(users)
    sent = beams.astype(h.dtype).reshape(rows, cells, per_cell, n)
    y = (h.reshape(rows, cells, -1, n) @ sent.conj().mT).conj().reshape(rows, cells, users, rx, -1)
    y = np.array(y.transpose(0, 2, 3, 1, 4), np.complex128, order="C")
    inside = y[:, user, :, user // per_cell].swapaxes(0, 1)
    own = inside[:, user, :, user % per_cell].swapaxes(0, 1)
    y[:, user, :, user // per_cell] = inside[:, user, :, user % per_cell] = 0
    y = y.reshape(rows, users, rx, -1)
    outside = np.eye(rx) + y @ y.conj().mT
    filters = np.linalg.solve(outside + inside @ inside.conj().mT, own[..., None])[..., 0]
    return np.vecdot(own, filters).real, outside


def leaks(h: np.ndarray, beams: np.ndarray) -> np.ndarray:
    heard = h @ beams.astype(h.dtype).conj().mT
    return np.vecdot(heard, heard).real


def follow(own: np.ndarray, outside: np.ndarray, combiners: np.ndarray, steps: int) -> np.ndarray:
    matrix = np.linalg.solve(outside, own.conj() @ own.mT)
    for _ in range(steps):
        moved = np.matvec(matrix, combiners)
        moved *= np.vecdot(moved, combiners)[..., None]
        norm = np.linalg.norm(moved, axis=-1, keepdims=True)
        combiners = np.where(norm > 0, moved / np.where(norm > 0, norm, 1), combiners)
    return combiners


def combine(h: np.ndarray, combiners: np.ndarray, factors: np.ndarray) -> np.ndarray:
    weights = (combiners[:, None] * factors[:, None, None]).astype(h.dtype)
    return np.asarray(sum(weights[..., r, None] * h[..., r, :] for r in range(h.shape[3])))


def leakage_matrix(
    h: np.ndarray, prices: np.ndarray, error: np.ndarray | None = None
) -> np.ndarray:
    matrix = (h * prices.astype(h.real.dtype)[..., None]).mT @ h.conj()
    if error is not None:
        matrix += (prices * error).sum(-1)[..., None, None] * np.eye(h.shape[-1])
    return matrix


def _best(worth: np.ndarray, solver: Solver) -> tuple[np.ndarray, np.ndarray]:
    """z = signal / I solves (1 + (1 + ε) z) (1 + ε z) = worth. Gives it, and its net value."""
    noise, worth = solver.self_noise, np.where(worth > 1 + solver.least_sinr, worth, 1)
    slope = 1 + 2 * noise
    z = 2 * (worth - 1) / (slope + np.sqrt(slope**2 + 4 * noise * (1 + noise) * (worth - 1)))
    return z, np.log1p(z / (1 + noise * z)) - z / worth


def zero_forcing_signals(
    gram: np.ndarray, weight: np.ndarray, interference: np.ndarray, most: int, solver: Solver
) -> np.ndarray:
    """[row, user]: the signals of the greedy set, from gram[row, user, user]."""
    rows, k = weight.shape
    row, worth, gain = np.arange(rows), weight / interference, np.einsum("rii->ri", gram).real
    # The served users' rows of `swept` hold G_S⁻¹ G, and the others' the Schur complement.
    swept, cost = gram.copy(), np.full((rows, k), np.inf)
    reached, goes_on = np.zeros(rows), np.ones(rows, dtype=bool)
    for _ in range(most):
        rest = np.einsum("rii->ri", swept).real
        free = np.isinf(cost) & (rest > 1e-10 * gain)
        rest = np.where(free, rest, 1)
        trials = cost[:, None] + (np.abs(swept) ** 2).mT / rest[..., None]
        trials[:, range(k), range(k)] = 1 / rest
        z, values = _best(worth[:, None] / trials, solver)
        totals = np.matvec(values, weight) * free * (np.einsum("rii->ri", z) > 0)
        pivot = totals.argmax(1)
        goes_on &= totals[row, pivot] > reached * (1 + 1e-9)
        if not goes_on.any():
            break
        reached = totals[row, pivot]
        cost = np.where(goes_on[:, None], trials[row, pivot], cost)
        line = swept[row, pivot] / rest[row, pivot, None] * goes_on[:, None]
        swept = swept - swept[row, :, pivot][..., None] * line[:, None]
        swept[row, pivot] = line
    return _best(worth / cost, solver)[0] * interference


def _at_shift(
    h: np.ndarray,
    matrix: np.ndarray,
    weight: np.ndarray,
    outside: np.ndarray,
    start: tuple[np.ndarray, ...],
    solver: Solver,
) -> tuple[np.ndarray, ...]:
    """Beams, signals, interference and cost, for h[row, user, antenna] and R = matrix."""
    k, n = h.shape[1:]
    v = np.linalg.solve(matrix, h.mT)
    gram, eye = h.conj() @ v, np.eye(k)
    signal, interference = start or (
        zero_forcing_signals(gram, weight, outside, min(k, n), solver),
        outside,
    )
    for _ in range(solver.steps):
        noise = interference + solver.self_noise * signal
        price = weight * signal / (noise * (signal + noise))
        x = np.linalg.inv(eye + price[..., None] * gram)
        own = price * np.einsum("rij,rji->ri", gram, x).real
        x *= (weight * np.sqrt(signal) / noise / (1 + solver.self_noise * own))[:, None]
        received = gram @ x
        gains = np.abs(received) ** 2
        signal = np.einsum("rii->ri", gains)
        interference = outside + (gains * (1 - eye)).sum(-1) * (signal > 0)
    return (v @ x).mT, signal, interference, np.vecdot(x, received).real.sum(-1)


def stream_beams(
    own: np.ndarray,
    leakage: np.ndarray | None,
    weight: np.ndarray,
    interference: np.ndarray,
    solver: Solver,
    shift: np.ndarray | float = 0.0,
    start: tuple[np.ndarray, np.ndarray] | None = None,
) -> Streams:
    *lead, k, n = own.shape
    h = own.reshape(-1, k, n).astype(np.complex128)
    matrix = np.zeros((len(h), n, n)) if leakage is None else leakage.reshape(-1, n, n)
    weight, outside, *before = (
        np.broadcast_to(each, (*lead, k)).reshape(-1, k).astype(float)
        for each in (weight, interference, *(start or ()))
    )
    least = LEAST_SHIFT * np.einsum("rii->r", matrix).real + 1e-9 * weight.sum(1) + 1e-30
    mu = np.broadcast_to(shift, lead).ravel()
    mu = np.where(mu > 0, mu, 0.3 * weight.sum(1))
    beams, (signal, heard) = np.empty_like(h), np.empty((2, *weight.shape))
    (low, high, cost), rows = np.zeros((3, len(h))), np.arange(len(h))
    for done in range(MOST_PASSES):
        mu = np.maximum(mu, least)
        shifted = matrix[rows] + mu[rows, None, None] * np.eye(n)
        beams[rows], signal[rows], heard[rows], cost[rows] = _at_shift(
            h[rows], shifted, weight[rows], outside[rows], tuple(x[rows] for x in before), solver
        )
        power = np.vecdot(beams, beams).real.sum(1)
        factor = power.clip(1 / MOST_FACTOR, MOST_FACTOR)
        over = power > solver.slack
        under = (power < 1 / solver.slack) & (mu > least)
        under &= mu * power >= 0.1 * (solver.slack - 1) * cost
        rows = np.flatnonzero(over | under)
        if done == MOST_PASSES - 1 or not len(rows):
            break
        low, high = np.where(over, mu, low), np.where(under, mu, high)
        moved = np.where(low * high > 0, np.sqrt(low * high), mu * factor)
        mu[rows] = np.where((low > 0) & (done == MOST_PASSES - 2), low, moved)[rows]
    limit = np.maximum(power, 1 - mu * power / np.where(cost > 0, cost, 1))
    scale = ((power > 0) / limit)[:, None]
    return Streams(
        (beams * np.sqrt(scale)[..., None]).reshape(own.shape),
        (scale * signal).reshape(*lead, k),
        (outside + scale * (heard - outside)).reshape(*lead, k),
        (mu * np.sqrt(factor)).reshape(lead),
    )
