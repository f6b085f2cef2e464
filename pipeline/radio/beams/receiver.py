"""What users hear of several streams: the gains, the sounding combiner, and MMSE-IRC decoding.

Antenna r of a user receives h_r^H w of a beam w. `multiuser_reference` has the same in NumPy.
"""

from typing import Any

import numpy as np

from pipeline.radio.beams.compiling import kernel, over_rows
from pipeline.radio.beams.lanes import (
    WIDTH,
    abs2,
    after,
    compiled,
    conj,
    first_of,
    get,
    imag,
    inlined,
    join,
    real,
    workspace,
)
from pipeline.radio.beams.loads import load, load_split, store


@compiled
def _solve(matrix: np.ndarray, x: np.ndarray) -> None:
    """x = matrix⁻¹ x for a small positive definite matrix, which is overwritten."""
    for k in range(len(x)):
        for i in range(k + 1, len(x)):
            ratio = matrix[i, k] * (1 / matrix[k, k].real)
            x[i] -= ratio * x[k]
            for j in range(k + 1, len(x)):
                matrix[i, j] -= ratio * matrix[k, j]
    for k in range(len(x) - 1, -1, -1):
        for j in range(k + 1, len(x)):
            x[k] -= matrix[k, j] * x[j]
        x[k] *= 1 / matrix[k, k].real


@compiled
def _served(beams: np.ndarray, served: np.ndarray) -> int:
    """List the users whose beams[user, antenna] are not zero, and count them."""
    streams = 0
    for user in range(len(beams)):
        for a in range(beams.shape[1]):
            if beams[user, a] != 0:
                served[streams] = user
                streams += 1
                break
    return streams


@compiled
def _received(h: np.ndarray, beams: np.ndarray, served: np.ndarray, y: np.ndarray) -> None:
    """y[listener, (re/im, stream)] from h[listener, (antenna, re/im)], as one real product."""
    parts = np.zeros((h.shape[1], 2 * WIDTH), np.float32)
    for stream in range(len(served)):
        for a in range(beams.shape[1]):
            w = beams[served[stream], a]
            parts[2 * a, stream], parts[2 * a, WIDTH + stream] = w.real, w.imag
            parts[2 * a + 1, stream], parts[2 * a + 1, WIDTH + stream] = w.imag, -w.real
    np.dot(h, parts, y)


@compiled
def _add_covariances(y: np.ndarray, first: int, last: int, rx: int, sums: Any) -> None:
    """Add y y^H of users first..last to the upper triangles of sums[user, antenna, antenna]."""
    for user in range(first, last):
        for r in range(rx):
            listener = user * rx + r
            heard, row = load_split(y, 2 * WIDTH * listener), after(sums, listener * rx)
            row[r] = row[r] + join(abs2(heard), 0.0)
            for q in range(r + 1, rx):
                row[q] = row[q] + heard * conj(load_split(y, 2 * WIDTH * (user * rx + q)))


@inlined
def _total(values: Any) -> complex:
    total = 0j
    for lane in range(WIDTH):
        total += complex(get(real(values), lane), get(imag(values), lane))
    return total


@compiled
def _receive_row(
    h: np.ndarray, beams: np.ndarray, sinr: np.ndarray, outside: np.ndarray, memory: np.ndarray
) -> None:
    (cells, per_cell, _), (users, rx, _) = beams.shape, outside.shape
    others = first_of(memory)
    inside = after(others, users * rx * rx)
    y, served = np.empty((users * rx, 2 * WIDTH), np.float32), np.empty(per_cell, np.int64)
    own = np.zeros((users, rx), np.complex128)
    for bs in range(cells):
        streams, first, last = _served(beams[bs], served), bs * per_cell, (bs + 1) * per_cell
        for start in range(0, streams, WIDTH):
            some = served[start : min(start + WIDTH, streams)]
            _received(h[bs], beams[bs], some, y)
            for lane in range(len(some)):
                for r in range(rx):
                    n = (first + some[lane]) * rx + r
                    own[first + some[lane], r] = complex(y[n, lane], y[n, WIDTH + lane])
                    y[n, lane] = y[n, WIDTH + lane] = 0
            _add_covariances(y, 0, first, rx, others)
            _add_covariances(y, first, last, rx, inside)
            _add_covariances(y, last, users, rx, others)
    matrix, x = np.empty((rx, rx), np.complex128), np.empty(rx, np.complex128)
    for user in range(users):
        for r in range(rx):
            x[r] = own[user, r]
            for q in range(r, rx):
                entry = _total(others[(user * rx + r) * rx + q]) + (q == r)
                outside[user, q, r], outside[user, r, q] = np.conj(entry), entry
                entry += _total(inside[(user * rx + r) * rx + q])
                matrix[q, r], matrix[r, q] = np.conj(entry), entry
        _solve(matrix, x)
        for r in range(rx):
            sinr[user] += (np.conj(own[user, r]) * x[r]).real


@kernel
def _receive_rows(
    start: int, stop: int, h: np.ndarray, beams: np.ndarray, sinr: np.ndarray, outside: np.ndarray
) -> None:
    memory = workspace(2 * outside[0].size)
    for row in range(start, stop):
        memory[:] = 0
        _receive_row(h[row], beams[row], sinr[row], outside[row], memory)


def receive(h: np.ndarray, beams: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each user's SINR behind an MMSE-IRC receiver: a^H C⁻¹ a.

    There a is its own stream at its antennas, and C the covariance of noise and all other streams.
    Takes h[row, bs, user, user antenna, antenna] and beams[row, user, antenna], with noise 1.
    Gives sinr[row, user], and the part of C that is noise and other cells [row, user, r, r].
    """
    rows, cells, users, rx, n = h.shape
    parts = np.require(h, np.complex64, ["C", "W"]).view(np.float32).reshape(rows, cells, -1, 2 * n)
    beams = np.array(beams, np.complex64, order="C").reshape(rows, cells, -1, n)
    sinr, outside = np.zeros((rows, users)), np.empty((rows, users, rx, rx), np.complex128)
    over_rows(_receive_rows, rows, 64, parts, beams, sinr, outside)
    return sinr, outside


@kernel
def _follow_rows(
    start: int, stop: int, own: np.ndarray, outside: np.ndarray, steps: int, combiners: np.ndarray
) -> None:
    rx, n = own.shape[1:]
    matrix, gram = np.empty((rx, rx), np.complex128), np.empty((rx, rx), np.complex128)
    x = np.empty(rx, np.complex128)
    for user in range(start, stop):
        h, u = own[user], combiners[user]
        for r in range(rx):
            for q in range(rx):
                total = 0j
                for a in range(n):
                    total += np.conj(h[r, a]) * h[q, a]
                gram[r, q] = total
        for _ in range(steps):
            for r in range(rx):
                x[r] = 0
                for q in range(rx):
                    x[r] += gram[r, q] * u[q]
                    matrix[r, q] = outside[user, r, q]
            _solve(matrix, x)
            # The phase is kept, so that the BSs see channels that they can predict.
            turn, square = 0j, 0.0
            for r in range(rx):
                turn += np.conj(x[r]) * u[r]
                square += x[r].real ** 2 + x[r].imag ** 2
            if turn != 0:
                turn *= 1 / (abs(turn) * np.sqrt(square))
                for r in range(rx):
                    u[r] = x[r] * turn


def follow(own: np.ndarray, outside: np.ndarray, combiners: np.ndarray, steps: int) -> np.ndarray:
    """Unit combiners[..., user antenna], so many power iterations nearer to those of best SINR.

    The best is the first eigenvector of C⁻¹ H* Hᵀ, for the channel H = own[..., user antenna,
    antenna] from the user's BS, and C = outside[..., user antenna, user antenna].
    """
    rx, n = own.shape[-2:]
    moved = np.array(combiners, np.complex128, order="C").reshape(-1, rx)
    own = np.array(own, np.complex64, order="C").reshape(-1, rx, n)
    outside = np.array(outside, np.complex128, order="C").reshape(-1, rx, rx)
    over_rows(_follow_rows, len(own), 4096, own, outside, steps, moved)
    return moved.reshape(combiners.shape)


@kernel
def _combine_rows(
    start: int, stop: int, h: np.ndarray, u: np.ndarray, factors: np.ndarray, out: np.ndarray
) -> None:
    """Each lane takes an antenna, and plain code those that are left over."""
    _, cells, users, rx, n = h.shape
    for row in range(start, stop):
        for bs in range(cells):
            for user in range(users):
                link = (row * cells + bs) * users + user
                for first in range(0, n - WIDTH + 1, WIDTH):
                    total = join(0.0, 0.0)
                    for r in range(rx):
                        weight = join(u[row, user, r].real, u[row, user, r].imag)
                        total += weight * load(h, (link * rx + r) * n + first)
                    store(out, link * n + first, total * factors[bs])
                for a in range(n - n % WIDTH, n):
                    rest = 0j
                    for r in range(rx):
                        rest += u[row, user, r] * h[row, bs, user, r, a]
                    out[row, bs, user, a] = rest * factors[bs]


def combine(h: np.ndarray, combiners: np.ndarray, factors: np.ndarray) -> np.ndarray:
    """One vector a link, factor · Σ_r u_r h_r [row, bs, user, antenna].

    Takes h[row, bs, user, user antenna, antenna], u[row, user, user antenna] and factors[bs].
    """
    out = np.empty((*h.shape[:3], h.shape[4]), np.complex64)
    given = np.array(combiners, np.complex128, order="C"), np.array(factors, float)
    over_rows(_combine_rows, len(h), 64, np.require(h, np.complex64, ["C", "W"]), *given, out)
    return out


@kernel
def _leak_rows(start: int, stop: int, h: np.ndarray, beams: np.ndarray, out: np.ndarray) -> None:
    y, served = np.empty((h.shape[1], 2 * WIDTH), np.float32), np.empty(beams.shape[1], np.int64)
    for row in range(start, stop):
        streams = _served(beams[row], served)
        for first in range(0, streams, WIDTH):
            _received(h[row], beams[row], served[first : min(first + WIDTH, streams)], y)
            for user in range(len(y)):
                out[row, user] += _total(join(abs2(load_split(y, 2 * WIDTH * user)), 0.0)).real


def leaks(h: np.ndarray, beams: np.ndarray) -> np.ndarray:
    """Σ_k |h^H w_k|² [..., user], from a BS's h[..., user, antenna] and beams[..., k, antenna]."""
    users, n = h.shape[-2:]
    parts = np.require(h, np.complex64, ["C", "W"]).view(np.float32).reshape(-1, users, 2 * n)
    beams, out = np.array(beams, np.complex64, order="C"), np.zeros(parts.shape[:2], np.float32)
    over_rows(_leak_rows, len(parts), 256, parts, beams.reshape(len(parts), -1, n), out)
    return out.reshape(h.shape[:-1])
