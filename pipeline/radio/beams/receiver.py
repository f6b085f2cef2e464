"""The MMSE-IRC receiver, as one pass over the channels of the users who listen.

Antenna r of a user receives h_r^H w of a beam w. A stream is one layer of one user, and a cell's
streams are in the order of its users. `multiuser_reference` has the same in NumPy.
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
from pipeline.radio.beams.loads import load_split
from pipeline.radio.beams.tiles import TILE_COLUMNS, TILE_ROWS, multiply_tile

_LEAST_PIVOT = 1e-13
"""A pivot below this share of its diagonal entry is an error of rounding, and is raised to it."""


@compiled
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


@compiled
def pack_beams(beams: np.ndarray, packed: np.ndarray, streams: np.ndarray, group: int) -> int:
    """Arrange the beams[stream, antenna] that are not zero in groups of `WIDTH`, from `group` on.

    The real product of h[(antenna, re/im)] with packed[group] is h^H w [(re/im, lane)]. The stream
    of each lane goes to streams[group, lane], or −1. Returns the next group that is free.
    """
    lane = WIDTH
    for stream in range(len(beams)):
        sent = False
        for a in range(beams.shape[1]):
            if beams[stream, a] != 0:
                sent = True
                break
        if not sent:
            continue
        if lane == WIDTH:
            packed[group], streams[group] = 0, -1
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
def lane_sum(values: Any) -> complex:
    total = 0j
    for lane in range(WIDTH):
        total += complex(get(real(values), lane), get(imag(values), lane))
    return total


@inlined
def _add_covariance(y: np.ndarray, first: int, rx: int, sums: Any) -> None:
    """Add y y^H of the antennas first..first + rx to the upper triangle of sums[rx, rx]."""
    for r in range(rx):
        heard, row = load_split(y, TILE_COLUMNS * (first + r)), after(sums, r * rx)
        row[r] = row[r] + join(abs2(heard), 0.0)
        for q in range(r + 1, rx):
            row[q] = row[q] + heard * conj(load_split(y, TILE_COLUMNS * (first + q)))


@compiled
def _take_own(y: np.ndarray, first: int, streams: np.ndarray, user: int, own: np.ndarray) -> None:
    """Move a user's own layers from y[first + antenna, (re/im, lane)] to own[layer, antenna]."""
    layers, rx = own.shape
    for lane in range(WIDTH):
        layer = streams[lane] - user * layers
        if streams[lane] >= 0 and 0 <= layer < layers:
            for r in range(rx):
                own[layer, r] = complex(y[first + r, lane], y[first + r, WIDTH + lane])
                y[first + r, lane] = y[first + r, WIDTH + lane] = 0


@compiled
def _equalise(
    sums: Any, own: np.ndarray, scratch: np.ndarray, sinr: np.ndarray, outside: np.ndarray
) -> None:
    """Finish one user, whose `sums` hold the covariance of other cells and then of its own."""
    layers, rx = own.shape
    others, matrix, x = scratch[:rx], scratch[rx : 2 * rx], scratch[2 * rx]
    for r in range(rx):
        for q in range(r, rx):
            entry = lane_sum(sums[r * rx + q]) + (q == r)
            outside[q, r], outside[r, q] = np.conj(entry), entry
            entry += lane_sum(sums[(rx + r) * rx + q])
            others[q, r], others[r, q] = np.conj(entry), entry
    for layer in range(layers):
        for r in range(rx):
            x[r] = own[layer, r]
            for q in range(rx):
                matrix[r, q] = others[r, q]
                for other in range(layers):
                    if other != layer:
                        matrix[r, q] += own[other, r] * np.conj(own[other, q])
        solve_in_place(matrix, x)
        total = 0.0
        for r in range(rx):
            total += (np.conj(own[layer, r]) * x[r]).real
        sinr[layer] = total


@kernel
def _receive_rows(
    start: int,
    stop: int,
    h: np.ndarray,
    users: np.ndarray,
    beams: np.ndarray,
    sinr: np.ndarray,
    outside: np.ndarray,
) -> None:
    """A row is one subband of one episode. A tile holds the antennas of a few users."""
    _, subbands, cells, rx, width = h.shape
    layers = sinr.shape[2]
    per_cell, together = beams.shape[3] // layers, TILE_ROWS // rx
    most = cells * -(-beams.shape[3] // WIDTH)
    packed = np.empty((most, width, TILE_COLUMNS), np.float32)
    streams, sender = np.empty((most, WIDTH), np.int64), np.empty(most, np.int64)
    y, rows = np.empty((TILE_ROWS, TILE_COLUMNS), np.float32), np.zeros(TILE_ROWS, np.int64)
    own, home = np.empty((together, layers, rx), np.complex128), np.empty(together, np.int64)
    scratch, memory = np.empty((2 * rx + 1, rx), np.complex128), workspace(2 * together * rx * rx)
    for row in range(start, stop):
        episode, subband = divmod(row, subbands)
        groups = 0
        for bs in range(cells):
            before, groups = (
                groups,
                pack_beams(beams[episode, subband, bs], packed, streams, groups),
            )
            sender[before:groups] = bs
        first_user = episode * cells * per_cell
        end = np.searchsorted(users, first_user + cells * per_cell)
        for first in range(np.searchsorted(users, first_user), end, together):
            count = min(together, end - first)
            memory[:], own[:] = 0, 0
            for i in range(count):
                home[i] = (users[first + i] - first_user) // per_cell
                for r in range(rx):
                    rows[i * rx + r] = (((first + i) * subbands + subband) * cells * rx + r) * width
            for group in range(groups):
                bs, weights = sender[group], (group * width * TILE_COLUMNS, TILE_COLUMNS)
                multiply_tile(h, rows, (bs * rx * width, 1), packed, weights, width, y)
                for i in range(count):
                    if home[i] == bs:
                        _take_own(y, i * rx, streams[group], users[first + i] % per_cell, own[i])
                    sums = after(first_of(memory), (2 * i + (home[i] == bs)) * rx * rx)
                    _add_covariance(y, i * rx, rx, sums)
            for i in range(count):
                sums = after(first_of(memory), 2 * i * rx * rx)
                _equalise(
                    sums, own[i], scratch, sinr[first + i, subband], outside[first + i, subband]
                )


def as_floats(h: np.ndarray) -> np.ndarray:
    """Channels as float32 [..., (antenna, re/im)], in the one layout that kernels compile for."""
    return np.require(h, np.complex64, ["C", "W"]).view(np.float32)


def receive(
    h: np.ndarray, users: np.ndarray, beams: np.ndarray, layers: int = 1
) -> tuple[np.ndarray, np.ndarray]:
    """The SINR a^H C⁻¹ a of each stream behind an MMSE-IRC receiver.

    There a is the stream at the user's antennas, and C is the covariance of noise and all other
    streams, among them the user's other layers. The noise has power 1.

    Takes h[listed user, subband, bs, user antenna, antenna] of the `users` that `Fading.of_users`
    would list, and beams[episode, subband, bs, stream, antenna]. Returns
    sinr[listed user, subband, layer], and the part of C that is due to noise and other cells,
    [listed user, subband, user antenna, user antenna].
    """
    listed, subbands, _, rx, _ = h.shape
    beams = np.require(beams, np.complex64, ["C", "W"])
    sinr = np.empty((listed, subbands, layers))
    outside = np.empty((listed, subbands, rx, rx), np.complex128)
    arguments = as_floats(h), np.array(users, np.int64), beams, sinr, outside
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
