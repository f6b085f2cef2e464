"""What a BS's beams leak to other users, and the matrix that prices any beam's leakage.

The tests hold the same in NumPy.
"""

from collections.abc import Callable

import numpy as np

from pipeline.radio.beams.compiling import contiguous, kernel, over_rows
from pipeline.radio.beams.lanes import WIDTH
from pipeline.radio.beams.loads import prefetch
from pipeline.radio.beams.receiver import as_floats, pack_beams
from pipeline.radio.beams.tiles import (
    TILE_COLUMNS,
    TILE_ROWS,
    aligned_tiles,
    borrowing,
    multiply_tile,
    row_power,
    scale_row,
)


@borrowing
def _fill_matrix(
    h: np.ndarray,
    prices: np.ndarray,
    priced: np.ndarray,
    rows: np.ndarray,
    y: np.ndarray,
    out: np.ndarray,
) -> None:
    """Only the tiles of the lower triangle are computed, and only of the users with a price."""
    width, padded, count = h.shape[1], priced.shape[1], 0
    for user in range(len(h)):
        if prices[user] != 0:
            root = np.sqrt(prices[user])
            for a in range(0, width - TILE_COLUMNS + 1, TILE_COLUMNS):
                scale_row(h, user * width + a, root, priced, count * padded + a)
            for a in range(width - width % TILE_COLUMNS, width):
                priced[count, a] = root * h[user, a]
            count += 1
    for top in range(0, width if count else 0, TILE_ROWS):
        for left in range(0, top + 1, TILE_COLUMNS):
            multiply_tile(priced, rows, (top, padded), priced, (left, padded), count, y)
            for i in range(0, min(TILE_ROWS, width - top), 2):
                for j in range(0, min(TILE_COLUMNS, top + i + 1 - left), 2):
                    entry = complex(y[i, j] + y[i + 1, j + 1], y[i + 1, j] - y[i, j + 1])
                    a, b = (top + i) // 2, (left + j) // 2
                    out[b, a], out[a, b] = np.conj(entry), entry


@kernel
def _matrix_rows(start: int, stop: int, h: np.ndarray, prices: np.ndarray, out: np.ndarray) -> None:
    priced = aligned_tiles(h.shape[1], -(-h.shape[2] // TILE_COLUMNS)).reshape(h.shape[1], -1)
    rows, y = np.arange(TILE_ROWS), aligned_tiles(1, TILE_ROWS)[0]
    for row in range(start, stop):
        _fill_matrix(h[row], prices[row], priced, rows, y, out[row])


def leakage_matrix(
    h: np.ndarray,
    prices: np.ndarray,
    error: np.ndarray | None = None,
    dot: Callable[[np.ndarray, np.ndarray], np.ndarray] = np.vecdot,
) -> np.ndarray:
    """L = Σ_v π_v (h_v h_v^H + σ_v² I) [..., antenna, antenna], so that a beam w costs w^H L w.

    Takes h[..., user, antenna], prices[..., user] that are not negative, and the variance
    error[..., user] of each coefficient of h. `dot` sums the product of those two over the users.
    """
    *lead, users, n = h.shape
    out = np.zeros((*lead, n, n), np.complex64)
    flat = out.reshape(-1, n, n)
    each = np.array(np.broadcast_to(prices, h.shape[:-1]), np.float32, order="C")
    parts = as_floats(h).reshape(len(flat), users, 2 * n)
    over_rows(_matrix_rows, len(flat), 256, parts, each.reshape(len(flat), users), flat)
    if error is not None:
        flat.reshape(len(flat), -1)[:, :: n + 1] += dot(each, error).reshape(-1, 1)
    return out


@kernel
def _gain_rows(
    start: int, stop: int, h: np.ndarray, beams: np.ndarray, own: bool, out: np.ndarray
) -> None:
    """Sum the beams' gains in out[1]. With `own`, that of beam k at user k goes to out[0]."""
    count, width = h.shape[1:]
    most = -(-beams.shape[1] // WIDTH)
    packed = aligned_tiles(most, width)
    streams, rows = np.empty((most, WIDTH), np.int64), np.zeros(TILE_ROWS, np.int64)
    y = aligned_tiles(1, TILE_ROWS)[0]
    for row in range(start, stop):
        for group in range(pack_beams(beams[row], packed, streams, 0)):
            weights = group * width * TILE_COLUMNS, TILE_COLUMNS
            for first in range(0, count, TILE_ROWS):
                for i in range(TILE_ROWS):
                    rows[i] = min(first + i, count - 1) * width
                for ahead in range(0, TILE_ROWS * width, TILE_COLUMNS):
                    prefetch(h, (row * count + first + 2 * TILE_ROWS) * width + ahead)
                multiply_tile(h, rows, (row * count * width, 1), packed, weights, width, y)
                for lane in range(WIDTH if own else 0):
                    i = streams[group, lane] - first
                    if 0 <= i < TILE_ROWS:
                        out[0, row, first + i] = y[i, lane] ** 2 + y[i, WIDTH + lane] ** 2
                        y[i, lane] = y[i, WIDTH + lane] = 0
                for i in range(min(TILE_ROWS, count - first)):
                    out[1, row, first + i] += row_power(y, i)


def _gains(h: np.ndarray, beams: np.ndarray, own: bool) -> np.ndarray:
    users, n = h.shape[-2:]
    beams = contiguous(beams, np.complex64).reshape(-1, *beams.shape[-2:])
    parts, out = (
        as_floats(h).reshape(len(beams), users, 2 * n),
        np.zeros((2, len(beams), users), np.float32),
    )
    over_rows(_gain_rows, len(beams), 256, parts, beams, own, out)
    return out.reshape(2, *h.shape[:-1])


def leaked_power(h: np.ndarray, beams: np.ndarray) -> np.ndarray:
    """Σ_k |h^H w_k|² [..., user], from a BS's h[..., user, antenna] and beams[..., k, antenna]."""
    return _gains(h, beams, own=False)[1]


def own_gains(own: np.ndarray, beams: np.ndarray) -> np.ndarray:
    """Each stream's signal, and what the BS's other streams leak to it, as [2, ..., stream].

    Takes the channels own[..., stream, antenna] and the beams of the same shape.
    """
    return _gains(own, beams, own=True)
