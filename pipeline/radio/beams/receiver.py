"""The MMSE-IRC receiver, as one pass over the channels of the users who listen.

Antenna r of a user receives h_r^H w of a beam w. A stream is one layer of one user, and a cell's
streams are in the order of its users. The tests hold the same in NumPy.
"""

from typing import Any

import numpy as np

from pipeline.radio.beams.compiling import contiguous, kernel, over_rows
from pipeline.radio.beams.lanes import (
    WIDTH,
    abs2,
    conj,
    get,
    imag,
    inlined,
    join,
    real,
)
from pipeline.radio.beams.loads import load_split, prefetch
from pipeline.radio.beams.tiles import (
    TILE_COLUMNS,
    TILE_ROWS,
    aligned_tiles,
    borrowing,
    multiply_tile,
)

_LEAST_PIVOT = 1e-13
"""A pivot below this share of its diagonal entry is an error of rounding, and is raised to it."""


@borrowing
def solve_in_place(matrix: np.ndarray, x: np.ndarray) -> None:
    """Replace x by matrix⁻¹ x, for a small positive definite matrix, which is overwritten."""
    trace = 0.0
    for k in range(len(x)):
        trace += matrix[k, k].real
    for k in range(len(x)):
        matrix[k, k] = 1 / max(matrix[k, k].real, _LEAST_PIVOT * trace)
        for i in range(k + 1, len(x)):
            ratio = matrix[i, k] * matrix[k, k].real
            x[i] -= ratio * x[k]
            for j in range(k + 1, len(x)):
                matrix[i, j] -= ratio * matrix[k, j]
    for k in range(len(x) - 1, -1, -1):
        for j in range(k + 1, len(x)):
            x[k] -= matrix[k, j] * x[j]
        x[k] *= matrix[k, k].real


@borrowing
def _is_sent(beam: np.ndarray) -> bool:
    for a in range(len(beam)):  # noqa: SIM110
        if beam[a] != 0:
            return True
    return False


@borrowing
def pack_beams(beams: np.ndarray, packed: np.ndarray, streams: np.ndarray, group: int) -> int:
    """Arrange the beams[stream, antenna] that are not zero in groups of `WIDTH`, from `group` on.

    The real product of h[(antenna, re/im)] with packed[group] is h^H w [(re/im, lane)]. The stream
    of each lane goes to streams[group, lane], or −1. Returns the next group that is free.
    """
    lane = WIDTH
    for stream in range(len(beams)):
        if not _is_sent(beams[stream]):
            continue
        if lane == WIDTH:
            streams[group] = -1
            for a in range(packed.shape[1]):
                for column in range(TILE_COLUMNS):
                    packed[group, a, column] = 0
            group, lane = group + 1, 0
        streams[group - 1, lane] = stream
        for a in range(beams.shape[1]):
            w = beams[stream, a]
            packed[group - 1, 2 * a, lane] = w.real
            packed[group - 1, 2 * a, WIDTH + lane] = w.imag
            packed[group - 1, 2 * a + 1, lane] = w.imag
            packed[group - 1, 2 * a + 1, WIDTH + lane] = -w.real
        lane += 1
    return group


@inlined
def _lane_sum(values: Any) -> complex:
    total = 0j
    for lane in range(WIDTH):
        total += complex(get(real(values), lane), get(imag(values), lane))
    return total


@borrowing
def _correlation(y: np.ndarray, r: int, q: int, start: int, stop: int) -> Any:
    """Σ y_r y_q* in each lane, over the tiles y[start:stop], in double precision."""
    total = join(0.0, 0.0)
    for group in range(start, stop):
        heard = load_split(y, (group * TILE_ROWS + r) * TILE_COLUMNS)
        if r == q:
            total += join(abs2(heard), 0.0)
        else:
            total += heard * conj(load_split(y, (group * TILE_ROWS + q) * TILE_COLUMNS))
    return total


@borrowing
def _take_own(y: np.ndarray, first: int, streams: np.ndarray, user: int, own: np.ndarray) -> None:
    """Move a user's own layers from y[first + antenna, (re/im, lane)] to own[layer, antenna]."""
    layers, rx = own.shape
    for lane in range(WIDTH):
        layer = streams[lane] - user * layers
        if streams[lane] >= 0 and 0 <= layer < layers:
            for r in range(rx):
                own[layer, r] = complex(y[first + r, lane], y[first + r, WIDTH + lane])
                y[first + r, lane] = y[first + r, WIDTH + lane] = 0


@borrowing
def _sum_covariances(
    y: np.ndarray, place: tuple[int, int, int], others: np.ndarray, outside: np.ndarray
) -> None:
    """Sum the noise and other cells into `outside`, and those and other users into `others`.

    `place` is the user's first row in the tiles y, and the range of its BS's tiles.
    """
    rx, (first, start, stop) = len(others), place
    for r in range(rx):
        for q in range(r, rx):
            before = _correlation(y, first + r, first + q, 0, start)
            entry = _lane_sum(before + _correlation(y, first + r, first + q, stop, len(y))) + (
                q == r
            )
            outside[q, r], outside[r, q] = np.conj(entry), entry
            entry += _lane_sum(_correlation(y, first + r, first + q, start, stop))
            others[q, r], others[r, q] = np.conj(entry), entry


@borrowing
def _whiten(own: np.ndarray, others: np.ndarray) -> None:
    """Replace each own[layer] by L⁻¹ own[layer], where L L^H is `others`, which is overwritten."""
    layers, rx = own.shape
    trace = 0.0
    for k in range(rx):
        trace += others[k, k].real
    for k in range(rx):
        inverse = 1 / max(others[k, k].real, _LEAST_PIVOT * trace)
        for i in range(k + 1, rx):
            ratio = others[i, k] * inverse
            for layer in range(layers):
                own[layer, i] -= ratio * own[layer, k]
            for j in range(k + 1, rx):
                others[i, j] -= ratio * others[k, j]
        for layer in range(layers):
            own[layer, k] *= np.sqrt(inverse)


@borrowing
def _sinr_in_white_noise(own: np.ndarray, layer: int, combiner: np.ndarray) -> float:
    """The SINR of a layer through any combiner, against the other layers and noise of power 1."""
    signal = unwanted = 0.0
    for other in range(len(own)):
        heard = 0j
        for r in range(len(combiner)):
            heard += np.conj(combiner[r]) * own[other, r]
        if other == layer:
            signal = heard.real**2 + heard.imag**2
        else:
            unwanted += heard.real**2 + heard.imag**2
    for r in range(len(combiner)):
        unwanted += combiner[r].real ** 2 + combiner[r].imag ** 2
    return signal / unwanted


@borrowing
def _equalise(
    own: np.ndarray, others: np.ndarray, estimated: bool, scratch: np.ndarray, sinr: np.ndarray
) -> None:
    """The SINRs of a user who builds its combiners from own[layer, antenna] and `others`.

    If that covariance is `estimated`, both must have been whitened by the true one.
    """
    layers, rx = own.shape
    matrix, x = scratch[:rx], scratch[rx]
    for layer in range(layers):
        sinr[layer] = 0
        if not _is_sent(own[layer]):
            continue
        for r in range(rx):
            x[r] = own[layer, r]
            for q in range(rx):
                matrix[r, q] = others[r, q]
                for other in range(layers):
                    if other != layer:
                        matrix[r, q] += own[other, r] * np.conj(own[other, q])
        solve_in_place(matrix, x)
        if estimated:
            sinr[layer] = _sinr_in_white_noise(own, layer, x)
        else:
            for r in range(rx):
                sinr[layer] += (np.conj(own[layer, r]) * x[r]).real


@borrowing
def _receive_row(
    h: np.ndarray,
    users: np.ndarray,
    beams: np.ndarray,
    estimates: np.ndarray,
    place: tuple[int, int, int],
    work: tuple[np.ndarray, ...],
    sinr: np.ndarray,
    outside: np.ndarray,
) -> None:
    """Do one subband for the listed users from start to stop, of whom a tile holds a few."""
    (_, subbands, cells, rx, width), (subband, start, stop) = h.shape, place
    packed, streams, ends, y, rows, own, others, scratch = work
    estimated = len(estimates) > 0
    per_cell, together = beams.shape[1] // len(own), TILE_ROWS // rx
    for bs in range(cells):
        ends[bs + 1] = pack_beams(beams[bs], packed, streams, ends[bs])
    for first in range(start, stop, together):
        count = min(together, stop - first)
        for i in range(count):
            for r in range(rx):
                rows[i * rx + r] = (((first + i) * subbands + subband) * cells * rx + r) * width
        for bs in range(cells):
            for i in range(count * rx):
                for ahead in range(0, width, TILE_COLUMNS):
                    prefetch(h, rows[i] + (bs + 2) * rx * width + ahead)
            for group in range(ends[bs], ends[bs + 1]):
                weights = group * width * TILE_COLUMNS, TILE_COLUMNS
                multiply_tile(h, rows, (bs * rx * width, 1), packed, weights, width, y[group])
        for i in range(count):
            home, user = divmod(users[first + i] % (cells * per_cell), per_cell)
            own[:] = 0
            for group in range(ends[home], ends[home + 1]):
                _take_own(y[group], i * rx, streams[group], user, own)
            tiles = i * rx, ends[home], ends[home + 1]
            _sum_covariances(y[: ends[cells]], tiles, others, outside[first + i, subband])
            believed = others
            if estimated:
                _whiten(own, others)
                believed = estimates[first + i, subband]
            _equalise(own, believed, estimated, scratch, sinr[first + i, subband])


@kernel
def _receive_rows(
    start: int,
    stop: int,
    h: np.ndarray,
    users: np.ndarray,
    beams: np.ndarray,
    estimates: np.ndarray,
    sinr: np.ndarray,
    outside: np.ndarray,
) -> None:
    """A row is one subband of one episode."""
    (_, subbands, cells, rx, width), layers = h.shape, sinr.shape[2]
    groups = cells * -(-beams.shape[3] // WIDTH)
    work = (
        aligned_tiles(groups, width),
        np.empty((groups, WIDTH), np.int64),
        np.zeros(cells + 1, np.int64),
        aligned_tiles(groups, TILE_ROWS),
        np.zeros(TILE_ROWS, np.int64),
        np.empty((layers, rx), np.complex128),
        np.empty((rx, rx), np.complex128),
        np.empty((rx + 1, rx), np.complex128),
    )
    bounds = np.searchsorted(users, np.arange(len(beams) + 1) * cells * beams.shape[3] // layers)
    for row in range(start, stop):
        episode, subband = divmod(row, subbands)
        place = subband, bounds[episode], bounds[episode + 1]
        _receive_row(h, users, beams[episode, subband], estimates, place, work, sinr, outside)


def as_floats(h: np.ndarray) -> np.ndarray:
    """Channels as float32 [..., (antenna, re/im)], in the one layout that kernels compile for."""
    return contiguous(h, np.complex64).view(np.float32)


def receive(
    h: np.ndarray,
    users: np.ndarray,
    beams: np.ndarray,
    layers: int = 1,
    estimates: np.ndarray | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    """The SINR a^H C⁻¹ a of each stream behind an MMSE-IRC receiver.

    There a is the stream at the user's antennas, and C is the covariance of noise and all other
    streams, among them the user's other layers. The noise has power 1.

    Takes h[listed user, subband, bs, user antenna, antenna] of the `users` that `Fading.of_users`
    would list, and beams[episode, subband, bs, stream, antenna]. Returns
    sinr[listed user, subband, layer], and the part of C that is due to noise and other cells,
    [listed user, subband, user antenna, user antenna].

    With `estimates` of that shape, from `white_estimates`, a user knows only its own layers
    exactly. It builds its combiners from an estimate of the rest of C, and is scored on the truth.
    """
    listed, subbands, _, rx, _ = h.shape
    beams = contiguous(beams, np.complex64)
    sinr = np.empty((listed, subbands, layers))
    outside = np.empty((listed, subbands, rx, rx), np.complex128)
    estimates = outside[:0] if estimates is None else contiguous(estimates, np.complex128)
    arguments = as_floats(h), np.array(users, np.int64), beams, estimates, sinr, outside
    over_rows(_receive_rows, len(beams) * subbands, 64, *arguments)
    return sinr, outside


def by_user(h: np.ndarray) -> np.ndarray:
    """h[row, bs, user, user antenna, antenna] as `receive` takes it, with a row for an episode."""
    rows, cells, users, *antennas = h.shape
    listed = np.ascontiguousarray(h.swapaxes(1, 2), np.complex64)
    return listed.reshape(rows * users, 1, cells, *antennas)


def receive_all(h: np.ndarray, beams: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """As `receive`, for h[row, bs, user, user antenna, antenna] and beams[row, user, antenna].

    Both results lead with [row, user].
    """
    rows, cells, users, rx, n = h.shape
    sinr, outside = receive(
        by_user(h), np.arange(rows * users), beams.reshape(rows, 1, cells, -1, n)
    )
    return sinr.reshape(rows, users), outside.reshape(rows, users, rx, rx)
