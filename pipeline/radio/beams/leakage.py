"""What a BS's beams leak to other cells' users, and the matrix that prices any beam's leakage.

`multiuser_reference` has the same in NumPy.
"""

import numpy as np

from pipeline.radio.beams.compiling import kernel, over_rows
from pipeline.radio.beams.lanes import WIDTH
from pipeline.radio.beams.receiver import as_floats, pack_beams
from pipeline.radio.beams.tiles import TILE_COLUMNS, TILE_ROWS, multiply_tile


@kernel
def _matrix_rows(start: int, stop: int, h: np.ndarray, prices: np.ndarray, out: np.ndarray) -> None:
    """Only the tiles of the lower triangle are computed, and only of the users with a price."""
    users, width = h.shape[1:]
    padded = -(-width // TILE_COLUMNS) * TILE_COLUMNS
    priced, rows = np.zeros((users, padded), np.float32), np.arange(TILE_ROWS)
    y = np.empty((TILE_ROWS, TILE_COLUMNS), np.float32)
    for row in range(start, stop):
        count = 0
        for user in range(users):
            if prices[row, user] != 0:
                root = np.sqrt(prices[row, user])
                for a in range(width):
                    priced[count, a] = root * h[row, user, a]
                count += 1
        for top in range(0, width if count else 0, TILE_ROWS):
            for left in range(0, top + 1, TILE_COLUMNS):
                multiply_tile(priced, rows, (top, padded), priced, (left, padded), count, y)
                for i in range(0, min(TILE_ROWS, width - top), 2):
                    for j in range(0, min(TILE_COLUMNS, top + i + 1 - left), 2):
                        entry = complex(y[i, j] + y[i + 1, j + 1], y[i + 1, j] - y[i, j + 1])
                        a, b = (top + i) // 2, (left + j) // 2
                        out[row, b, a], out[row, a, b] = np.conj(entry), entry


def leakage_matrix(
    h: np.ndarray, prices: np.ndarray, error: np.ndarray | None = None
) -> np.ndarray:
    """L = Σ_v π_v (h_v h_v^H + σ_v² I) [..., antenna, antenna], so that a beam w costs w^H L w.

    Takes h[..., user, antenna], prices[..., user] that are not negative, and the variance
    error[..., user] of each coefficient of h.
    """
    *lead, users, n = h.shape
    out = np.zeros((*lead, n, n), np.complex64)
    flat = out.reshape(-1, n, n)
    each = np.array(np.broadcast_to(prices, h.shape[:-1]), np.float32, order="C")
    parts = as_floats(h).reshape(len(flat), users, 2 * n)
    over_rows(_matrix_rows, len(flat), 256, parts, each.reshape(len(flat), users), flat)
    if error is not None:
        flat.reshape(len(flat), -1)[:, :: n + 1] += np.vecdot(each, error).reshape(-1, 1)
    return out


@kernel
def _leakage_rows(start: int, stop: int, h: np.ndarray, beams: np.ndarray, out: np.ndarray) -> None:
    users, width = h.shape[1:]
    most = -(-beams.shape[1] // WIDTH)
    packed, streams = (
        np.empty((most, width, TILE_COLUMNS), np.float32),
        np.empty((most, WIDTH), np.int64),
    )
    y, rows = np.empty((TILE_ROWS, TILE_COLUMNS), np.float32), np.zeros(TILE_ROWS, np.int64)
    for row in range(start, stop):
        for group in range(pack_beams(beams[row], packed, streams, 0)):
            weights = group * width * TILE_COLUMNS, TILE_COLUMNS
            for first in range(0, users, TILE_ROWS):
                for i in range(TILE_ROWS):
                    rows[i] = min(first + i, users - 1) * width
                multiply_tile(h, rows, (row * users * width, 1), packed, weights, width, y)
                for i in range(min(TILE_ROWS, users - first)):
                    total = np.float32(0)
                    for j in range(TILE_COLUMNS):
                        total += y[i, j] * y[i, j]
                    out[row, first + i] += total


def leaked_power(h: np.ndarray, beams: np.ndarray) -> np.ndarray:
    """Σ_k |h^H w_k|² [..., user], from a BS's h[..., user, antenna] and beams[..., k, antenna]."""
    users, n = h.shape[-2:]
    beams = np.require(beams, np.complex64, ["C", "W"]).reshape(-1, *beams.shape[-2:])
    out = np.zeros((len(beams), users), np.float32)
    over_rows(_leakage_rows, len(beams), 256, as_floats(h).reshape(*out.shape, 2 * n), beams, out)
    return out.reshape(h.shape[:-1])
