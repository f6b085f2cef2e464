"""Several streams a cell in batched NumPy: the readable reference for the compiled kernels.

The functions take and return what their namesakes in `receiver`, `combiners`, `leakage` and
`streams` do.
"""

from collections.abc import Callable

import numpy as np

from pipeline.radio.beams.stream_solver import LEAST_MULTIPLIER, MOST_FACTOR, MOST_PASSES, Solver
from pipeline.radio.beams.streams import Streams


def receive(
    h: np.ndarray,
    users: np.ndarray,
    beams: np.ndarray,
    layers: int = 1,
    estimates: np.ndarray | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    listed, subbands, cells, rx, n = h.shape
    per_cell = beams.shape[3] // layers
    episode, cell, user = np.unravel_index(users, (len(beams), cells, per_cell))
    y: np.ndarray = np.empty((listed, subbands, rx, cells, beams.shape[3]), np.complex128)
    for each in np.unique(episode):
        some = slice(*np.searchsorted(episode, [each, each + 1]))
        listeners = h[some].transpose(1, 2, 0, 3, 4).reshape(subbands, cells, -1, n)
        heard = (listeners @ beams[each].astype(h.dtype).conj().mT).conj()
        y[some] = heard.reshape(subbands, cells, -1, rx, y.shape[-1]).transpose(2, 0, 3, 1, 4)
    inside = y[range(listed), :, :, cell]
    y[range(listed), :, :, cell] = 0
    y = y.reshape(listed, subbands, rx, -1)
    outside, sinr = np.eye(rx) + y @ y.conj().mT, []
    own_streams = user * layers + np.arange(layers)[:, None]
    if estimates is not None:
        foreign = inside.copy()
        foreign[range(listed), :, :, own_streams] = 0
        rest = outside + foreign @ foreign.conj().mT
        root = np.linalg.cholesky(rest)
        error = root @ estimates @ root.conj().mT - rest
    for stream in own_streams:
        own, others = inside[range(listed), :, :, stream], inside.copy()
        others[range(listed), :, :, stream] = 0
        true = outside + others @ others.conj().mT
        believed = true if estimates is None else true + error
        filters = np.linalg.solve(believed, own[..., None])[..., 0]
        signal = np.vecdot(own, filters).real
        if estimates is not None:
            signal = signal**2 / np.vecdot(filters, np.matvec(true, filters)).real.clip(1e-300)
        sinr.append(signal)
    return np.stack(sinr, axis=-1), outside


def leaked_power(h: np.ndarray, beams: np.ndarray) -> np.ndarray:
    heard = h @ beams.astype(h.dtype).conj().mT
    return np.vecdot(heard, heard).real


def own_gains(own: np.ndarray, beams: np.ndarray) -> np.ndarray:
    gains = np.abs(own.conj() @ beams.mT) ** 2
    others = 1 - np.eye(own.shape[-2], dtype=np.float32)
    return np.stack([np.einsum("...kk->...k", gains), np.vecdot(gains, others)])


def measure_interference(
    outside: np.ndarray,
    users: np.ndarray,
    memory: np.ndarray,
    combiners: np.ndarray,
    mean: np.ndarray,
) -> np.ndarray:
    mean[users] += (outside - mean[users]) / memory[:, None, None, None]
    return np.vecdot(combiners[users], np.matvec(outside[:, :, None], combiners[users])).real


def track_combiners(
    own: np.ndarray, outside: np.ndarray, combiners: np.ndarray, steps: np.ndarray | int
) -> np.ndarray:
    matrix, layers = (
        np.linalg.solve(outside, own.conj() @ own.mT),
        list(np.moveaxis(combiners, -2, 0)),
    )
    for step in range(np.max(steps)):
        for layer, old in enumerate(layers):
            moved = np.matvec(matrix, old)
            for earlier in layers[:layer]:
                weighted = np.matvec(outside, earlier)
                share = np.vecdot(weighted, moved) / np.vecdot(weighted, earlier).real
                moved -= share[..., None] * earlier
            moved *= np.vecdot(moved, old)[..., None]
            norm = np.linalg.norm(moved, axis=-1, keepdims=True)
            moves = (norm > 0) & (step < np.asarray(steps)[..., None])
            layers[layer] = np.where(moves, moved / np.where(norm > 0, norm, 1), old)
    return np.stack(layers, axis=-2)


def combine(
    h: np.ndarray, combiners: np.ndarray, factors: np.ndarray, listed: np.ndarray
) -> np.ndarray:
    _, subbands, cells, rx, n = h.shape
    weights = (combiners[:, :, None] * factors[:, None, None]).astype(h.dtype)
    out = np.zeros((len(listed), subbands, cells, listed.shape[1], weights.shape[3], n), h.dtype)
    np.moveaxis(out, 3, 1)[listed] = sum(
        weights[..., r, None] * h[..., None, r, :] for r in range(rx)
    )
    return out.reshape(*out.shape[:3], -1, n)


def leakage_matrix(
    h: np.ndarray,
    prices: np.ndarray,
    error: np.ndarray | None = None,
    dot: Callable[[np.ndarray, np.ndarray], np.ndarray] = np.vecdot,
) -> np.ndarray:
    matrix = (h * prices.astype(h.real.dtype)[..., None]).mT @ h.conj()
    if error is not None:
        matrix += dot(prices, error)[..., None, None] * np.eye(h.shape[-1])
    return matrix


def _best(worth: np.ndarray, solver: Solver) -> tuple[np.ndarray, np.ndarray]:
    """z = signal / I solves (1 + (1 + ε) z) (1 + ε z) = worth. Gives it, and its net value."""
    noise, worth = solver.self_noise, np.where(worth > 1 + solver.least_sinr, worth, 1)
    slope = 1 + 2 * noise
    z = 2 * (worth - 1) / (slope + np.sqrt(slope**2 + 4 * noise * (1 + noise) * (worth - 1)))
    return z, np.log1p(z / (1 + noise * z)) - z / worth


def zero_forcing_signals(
    gram: np.ndarray,
    weight: np.ndarray,
    interference: np.ndarray,
    most: int,
    solver: Solver,
    first: np.ndarray | float = 0.0,
) -> np.ndarray:
    """[row, user]: the signals of the greedy set, from gram[row, user, user]."""
    rows, k = weight.shape
    row, worth, gain = np.arange(rows), weight / interference, np.einsum("rii->ri", gram).real
    # The served users' rows of `swept` hold G_S⁻¹ G, and the others' the Schur complement.
    swept, cost = gram.copy(), np.full((rows, k), np.inf)
    reached, goes_on = np.zeros(rows), np.ones(rows, dtype=bool)
    limit, due = solver.most_streams or k, np.broadcast_to(first, (rows, k)) > 0
    for _ in range(min(most, limit)):
        rest = np.einsum("rii->ri", swept).real
        free = np.isinf(cost) & (rest > 1e-10 * gain)
        free &= due | ((due | np.isfinite(cost)).sum(1, keepdims=True) < limit)
        rest = np.where(free, rest, 1)
        trials = cost[:, None] + (np.abs(swept) ** 2).mT / rest[..., None]
        trials[:, range(k), range(k)] = 1 / rest
        z, values = _best(worth[:, None] / trials, solver)
        free &= np.einsum("rii->ri", z) > 0
        urgent = (free * first).any(1)
        totals = np.matvec(values, weight) * free * np.where(urgent[:, None], first, 1)
        pivot = totals.argmax(1)
        goes_on &= urgent | (totals[row, pivot] > reached * (1 + 1e-9))
        if not goes_on.any():
            break
        reached = totals[row, pivot]
        cost = np.where(goes_on[:, None], trials[row, pivot], cost)
        line = swept[row, pivot] / rest[row, pivot, None] * goes_on[:, None]
        swept = swept - swept[row, :, pivot][..., None] * line[:, None]
        swept[row, pivot] = line
    return _best(worth / cost, solver)[0] * interference


def _at_multiplier(
    h: np.ndarray,
    matrix: np.ndarray,
    weight: np.ndarray,
    outside: np.ndarray,
    first: np.ndarray,
    start: tuple[np.ndarray, ...],
    solver: Solver,
) -> tuple[np.ndarray, ...]:
    """Beams, signals, interference and cost, for h[row, user, antenna] and R = matrix."""
    k, n = h.shape[1:]
    v = np.linalg.solve(matrix, h.mT)
    gram, eye = h.conj() @ v, np.eye(k)
    signal, interference = start or (
        zero_forcing_signals(gram, weight, outside, min(k, n), solver, first),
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
    power_multiplier: np.ndarray | float = 0.0,
    start: tuple[np.ndarray, np.ndarray] | None = None,
    first: np.ndarray | None = None,
) -> Streams:
    *lead, k, n = own.shape
    h = own.reshape(-1, k, n).astype(np.complex128)
    matrix = np.zeros((len(h), n, n)) if leakage is None else leakage.reshape(-1, n, n)
    weight, outside, first, *before = (
        np.broadcast_to(each, (*lead, k)).reshape(-1, k).astype(float)
        for each in (weight, interference, 0 if first is None else first, *(start or ()))
    )
    least = LEAST_MULTIPLIER * np.einsum("rii->r", matrix).real + 1e-9 * weight.sum(1) + 1e-30
    mu = np.broadcast_to(power_multiplier, lead).ravel()
    mu = np.where(mu > 0, mu, 0.3 * weight.sum(1))
    beams, (signal, heard) = np.empty_like(h), np.empty((2, *weight.shape))
    (low, high, cost), rows = np.zeros((3, len(h))), np.arange(len(h))
    for done in range(MOST_PASSES):
        mu = np.maximum(mu, least)
        shifted = matrix[rows] + mu[rows, None, None] * np.eye(n)
        beams[rows], signal[rows], heard[rows], cost[rows] = _at_multiplier(
            h[rows],
            shifted,
            weight[rows],
            outside[rows],
            first[rows],
            tuple(x[rows] for x in before),
            solver,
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
