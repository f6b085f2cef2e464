"""The combiners through which a user with several antennas sounds, one for each layer.

The tests hold the same in NumPy.
"""

import numpy as np

from pipeline.radio.beams.compiling import contiguous, kernel, over_rows
from pipeline.radio.beams.lanes import WIDTH, join
from pipeline.radio.beams.loads import load, prefetch, store
from pipeline.radio.beams.receiver import solve_in_place
from pipeline.radio.beams.tiles import borrowing

_AHEAD = 1024
"""The first pass over a slot's channels asks the cache for them this many values ahead."""


@borrowing
def _deflate(x: np.ndarray, earlier: np.ndarray, covariance: np.ndarray) -> None:
    """Make x orthogonal to an earlier combiner, in the inner product of the covariance."""
    along, square = 0j, 0.0
    for r in range(len(x)):
        for q in range(len(x)):
            weight = np.conj(earlier[r]) * covariance[r, q]
            along += weight * x[q]
            square += (weight * earlier[q]).real
    for r in range(len(x) if square > 0 else 0):
        x[r] -= earlier[r] * (along * (1 / square))


@borrowing
def _replace(combiner: np.ndarray, x: np.ndarray) -> None:
    """Turn a unit combiner towards x. It keeps its phase, so that a BS can predict its channel."""
    turn, square = 0j, 0.0
    for r in range(len(x)):
        turn += np.conj(x[r]) * combiner[r]
        square += x[r].real ** 2 + x[r].imag ** 2
    if turn != 0:
        turn *= 1 / (np.sqrt(turn.real**2 + turn.imag**2) * np.sqrt(square))
        for r in range(len(x)):
            combiner[r] = x[r] * turn


@borrowing
def _track(
    own: np.ndarray, outside: np.ndarray, steps: int, scratch: np.ndarray, u: np.ndarray
) -> None:
    rx, n = own.shape
    matrix, gram, x = scratch[:rx], scratch[rx : 2 * rx], scratch[2 * rx]
    for r in range(rx):
        for q in range(r + 1):
            total = 0j
            for a in range(n):
                total += np.conj(own[r, a]) * own[q, a]
            gram[q, r], gram[r, q] = np.conj(total), total
    for _ in range(steps):
        for layer in range(len(u)):
            for r in range(rx):
                x[r] = 0
                for q in range(rx):
                    x[r] += gram[r, q] * u[layer, q]
                    matrix[r, q] = outside[r, q]
            solve_in_place(matrix, x)
            for earlier in range(layer):
                _deflate(x, u[earlier], outside)
            _replace(u[layer], x)


@kernel
def _track_rows(
    start: int,
    stop: int,
    own: np.ndarray,
    outside: np.ndarray,
    steps: np.ndarray,
    combiners: np.ndarray,
) -> None:
    scratch = np.empty((2 * own.shape[1] + 1, own.shape[1]), np.complex128)
    for user in range(start, stop):
        _track(own[user], outside[user], steps[user], scratch, combiners[user])


def track_combiners(
    own: np.ndarray, outside: np.ndarray, combiners: np.ndarray, steps: np.ndarray | int
) -> np.ndarray:
    """Move unit combiners[..., layer, user antenna] by some steps of subspace iteration.

    They converge to the first eigenvectors of C⁻¹ H* Hᵀ, which have the best SINRs. There
    H = own[..., user antenna, antenna] is the channel from the user's own BS, and
    C = outside[..., user antenna, user antenna] is the covariance of noise and other cells.
    """
    *lead, rx, n = own.shape
    moved = np.array(combiners, np.complex128, order="C").reshape(-1, *combiners.shape[-2:])
    own = contiguous(own, np.complex64).reshape(-1, rx, n)
    outside = contiguous(outside, np.complex128).reshape(-1, rx, rx)
    each = np.full(lead, steps, np.int64).ravel()
    over_rows(_track_rows, len(own), 4096, own, outside, each, moved)
    return moved.reshape(combiners.shape)


@kernel
def _measure_rows(
    start: int,
    stop: int,
    outside: np.ndarray,
    users: np.ndarray,
    memory: np.ndarray,
    u: np.ndarray,
    mean: np.ndarray,
    out: np.ndarray,
) -> None:
    _, subbands, layers, rx = u.shape
    for listed in range(start, stop):
        user, step = users[listed], 1 / memory[listed]
        for subband in range(subbands):
            for r in range(rx):
                for q in range(rx):
                    entry = outside[listed, subband, r, q]
                    mean[user, subband, r, q] += (entry - mean[user, subband, r, q]) * step
                    for layer in range(layers):
                        weight = np.conj(u[user, subband, layer, r]) * u[user, subband, layer, q]
                        out[listed, subband, layer] += (weight * entry).real


def measure_interference(
    outside: np.ndarray,
    users: np.ndarray,
    memory: np.ndarray,
    combiners: np.ndarray,
    mean: np.ndarray,
) -> np.ndarray:
    """The power u^H C u [listed user, subband, layer] that passes each combiner.

    Takes C = outside[listed user, subband, r, r] of some `users`, and all users'
    combiners[user, subband, layer, r]. It also adds C to the running mean[user, subband, r, r], in
    place, with a time constant of memory[listed user] slots.
    """
    out = np.zeros((len(users), *combiners.shape[1:3]))
    over_rows(_measure_rows, len(users), 4096, outside, users, memory, combiners, mean, out)
    return out


@kernel
def _combine_rows(
    start: int,
    stop: int,
    h: np.ndarray,
    u: np.ndarray,
    factors: np.ndarray,
    seats: np.ndarray,
    out: np.ndarray,
) -> None:
    """Each lane takes one antenna of the BS, and plain code takes those that are left over."""
    _, subbands, cells, rx, n = h.shape
    layers, entries = u.shape[2], out.shape[3]
    for user in range(start, stop):
        episode, seat = divmod(seats[user] * layers, entries)
        for subband in range(subbands):
            for bs in range(cells):
                link = (user * subbands + subband) * cells + bs
                entry = ((episode * subbands + subband) * cells + bs) * entries + seat
                for layer in range(layers):
                    for first in range(0, n - WIDTH + 1, WIDTH):
                        total = join(0.0, 0.0)
                        for r in range(rx):
                            weight, at = u[user, subband, layer, r], (link * rx + r) * n + first
                            prefetch(h, at + _AHEAD)
                            total += join(weight.real, weight.imag) * load(h, at)
                        prefetch(out, (entry + layer + layers) * n + first)
                        store(out, (entry + layer) * n + first, total * factors[bs])
                    for a in range(n - n % WIDTH, n):
                        rest = 0j
                        for r in range(rx):
                            rest += u[user, subband, layer, r] * h[user, subband, bs, r, a]
                        out[episode, subband, bs, seat + layer, a] = rest * factors[bs]


def combine(
    h: np.ndarray, combiners: np.ndarray, factors: np.ndarray, listed: np.ndarray
) -> np.ndarray:
    """The channel factor · Σ_r u_r h_r of each stream, [episode, subband, bs, entry, antenna].

    Takes h[listed user, subband, bs, user antenna, antenna], the combiners
    u[listed user, subband, layer, user antenna] and factors[bs]. The users fill the true places of
    listed[episode, seat] in order. Each seat has an entry for each layer, and an empty one is zero.
    """
    _, subbands, cells, _, n = h.shape
    shape = (len(listed), subbands, cells, listed.shape[1] * combiners.shape[2], n)
    out = (np.empty if listed.all() else np.zeros)(shape, np.complex64)
    given = contiguous(combiners, np.complex128), np.array(factors, float)
    h = contiguous(h, np.complex64)
    over_rows(_combine_rows, len(h), 4096, h, *given, np.flatnonzero(listed), out)
    return out
