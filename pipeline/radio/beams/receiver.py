"""Users with several antennas: the combiner that they sound through, and their MMSE-IRC receiver.

Antenna r of a user receives h_r^H w of a beam w. `multiuser_reference` has the same in NumPy.
"""

import numpy as np

from pipeline.radio.beams.compiling import kernel, over_rows
from pipeline.radio.beams.lanes import compiled

_STREAMS_IN_A_VECTOR = 8
"""Padding the streams to whole SIMD vectors makes the matrix product about twice as fast."""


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
def _received(h: np.ndarray, beams: np.ndarray, served: np.ndarray) -> np.ndarray:
    """[listener, (stream, re/im)] from h[listener, (antenna, re/im)], as one real product."""
    width = -(-len(served) // _STREAMS_IN_A_VECTOR) * _STREAMS_IN_A_VECTOR
    parts = np.zeros((h.shape[1], 2 * width), np.float32)
    for stream, user in enumerate(served):
        for a in range(beams.shape[1]):
            w = beams[user, a]
            parts[2 * a, 2 * stream], parts[2 * a, 2 * stream + 1] = w.real, w.imag
            parts[2 * a + 1, 2 * stream], parts[2 * a + 1, 2 * stream + 1] = w.imag, -w.real
    return np.dot(h, parts)


@compiled
def _add_products(
    y: np.ndarray, streams: int, own: slice, sums: np.ndarray, column: np.ndarray
) -> None:
    """Add y_n conj(y_{n+d}) of each stream to sums[d, re/im, n], but for the own listeners.

    A user's antennas are adjacent, so these hold its covariance, and the loops vectorise.
    """
    re, im = column[0], column[1]
    for stream in range(streams):
        for n in range(len(y)):
            re[n], im[n] = y[n, 2 * stream], y[n, 2 * stream + 1]
        re[own], im[own] = 0, 0
        for d in range(len(sums)):
            sum_re, sum_im, next_re, next_im = sums[d, 0], sums[d, 1], re[d:], im[d:]
            for n in range(len(next_re)):
                sum_re[n] += re[n] * next_re[n] + im[n] * next_im[n]
            for n in range(len(next_re) if d else 0):
                sum_im[n] += im[n] * next_re[n] - re[n] * next_im[n]


@kernel
def _receive_rows(
    start: int, stop: int, h: np.ndarray, beams: np.ndarray, sinr: np.ndarray, outside: np.ndarray
) -> None:
    cells, users, rx = h.shape[1], beams.shape[2], outside.shape[2]
    sums, column = np.empty((rx, 2, h.shape[2])), np.empty((2, h.shape[2]))
    inside = np.empty((cells * users, users, rx), np.complex128)
    matrix, x = np.empty((rx, rx), np.complex128), np.empty(rx, np.complex128)
    served = np.empty(users, np.int64)
    for row in range(start, stop):
        sums[:], inside[:] = 0, 0
        for bs in range(cells):
            streams = 0
            for user in range(users):
                for w in beams[row, bs, user]:
                    if w != 0:
                        served[streams] = user
                        streams += 1
                        break
            if streams:
                y, first = _received(h[row, bs], beams[row, bs], served[:streams]), bs * users * rx
                _add_products(y, streams, slice(first, first + users * rx), sums, column)
                for s in range(streams):
                    for n in range(first, first + users * rx):
                        inside[n // rx, served[s], n % rx] = complex(y[n, 2 * s], y[n, 2 * s + 1])
        for user in range(cells * users):
            own, heard = user % users, inside[user]
            for r in range(rx):
                x[r] = heard[own, r]
                for q in range(r, rx):
                    n = user * rx + r
                    entry = complex(sums[q - r, 0, n] + (q == r), sums[q - r, 1, n])
                    outside[row, user, r, q], outside[row, user, q, r] = entry, np.conj(entry)
                    for other in range(users):
                        if other != own:
                            entry += heard[other, r] * np.conj(heard[other, q])
                    matrix[r, q], matrix[q, r] = entry, np.conj(entry)
            _solve(matrix, x)
            for r in range(rx):
                sinr[row, user] += (np.conj(heard[own, r]) * x[r]).real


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
def _combine_rows(start: int, stop: int, h: np.ndarray, u: np.ndarray, out: np.ndarray) -> None:
    _, cells, users, rx, n = h.shape
    for row in range(start, stop):
        for bs in range(cells):
            for user in range(users):
                for r in range(rx):
                    weight = u[row, user, r]
                    for a in range(n):
                        out[row, bs, user, a] += weight * h[row, bs, user, r, a]


def combine(h: np.ndarray, combiners: np.ndarray) -> np.ndarray:
    """One vector a link, Σ_r u_r h_r [row, bs, user, antenna], for u[row, user, user antenna]."""
    out = np.zeros((*h.shape[:3], h.shape[4]), np.complex64)
    h = np.require(h, np.complex64, ["C", "W"])
    over_rows(_combine_rows, len(h), 64, h, np.array(combiners, np.complex64, order="C"), out)
    return out
