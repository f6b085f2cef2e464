"""The compiled loops behind `pipeline.radio.beams.binary`. A block handles `WIDTH` rows at once.

The table and the single beams take the same steps in the same order, so they choose the same beam
even where the paper's is not unique.
"""

from typing import Any

import numpy as np

from pipeline.radio.beams.compiling import kernel
from pipeline.radio.beams.factors import init_factor, least_eigenvector, rank_one_update, solve
from pipeline.radio.beams.lanes import (
    WIDTH,
    abs2,
    after,
    anywhere,
    compiled,
    first_of,
    gather,
    get,
    inlined,
    inner,
    join,
    norm2,
    put,
    scatter,
    spread,
    sqrt,
    stack,
    where,
    workspace,
)

_NULL_EIGENVALUE = 1e-25
"""An eigenvalue below this share of the total cross gain counts as 0. Rounding leaves 1e-32."""
_OFFSET = 1e-13
"""This offset keeps the own channel from being exactly orthogonal to an eigenspace."""
_TINY = 1e-150


@inlined
def _memory(h: np.ndarray, factors: int) -> np.ndarray:
    return workspace((2 + factors) * h.shape[2] ** 2)


@inlined
def _matrices(n: int, memory: np.ndarray) -> tuple[Any, ...]:
    """Split the memory into two scratch matrices, and the rest for factors."""
    first = first_of(memory)
    return first, after(first, n * n), after(first, 2 * n * n)


@inlined
def _load(h: np.ndarray, first: int, bs: int, links: Any, own: Any) -> tuple[Any, Any]:
    """Load links[user, antenna] and the unit vector along the own channel.

    Lanes past the end repeat the last row. Returns whether the own link is not blocked, and the
    diagonal loading that stands in for zero.
    """
    rows, n_users, n = h.shape
    gather(h.reshape(rows, n_users * n), first, links)
    gain, cross = spread(0.0), spread(_TINY)
    for j in range(n_users):
        if j == bs:
            gain = norm2(n, after(links, j * n))
        else:
            cross += norm2(n, after(links, j * n))
    unblocked = gain > 0.0
    scale = where(unblocked, 1.0 / sqrt(gain), 0.0)
    for a in range(n):
        own[a] = links[bs * n + a] * scale + join(_OFFSET / (a + 2.5), _OFFSET / (a + np.pi) ** 2)
    return unblocked, cross * _NULL_EIGENVALUE


@compiled
def _table_block(
    h: np.ndarray, first: int, bs: int, place: np.ndarray, table: np.ndarray, memory: np.ndarray
) -> None:
    rows, n_users, n = h.shape
    links, own, beam = stack(n_users * n), stack(n), stack(n)
    matrix_power, scratch, path = _matrices(n, memory)
    # path[k] is the factor for the first k users of the present set.
    unblocked, null_loading = _load(h, first, bs, links, own)
    one = spread(1.0)
    for serves in range(2):
        loading = one if serves else null_loading
        init_factor(n, loading, path)
        for others in range(1 << n_users):
            action = others | serves << bs
            if others >> bs & 1 or place[action] < 0:
                continue
            size = lowest = 0
            for user in range(n_users - 1, -1, -1):
                if others >> user & 1:
                    size, lowest = size + 1, user
            factor = after(path, size * n * n)
            if size:
                # The latest set with one user fewer is this set without its lowest user.
                rank_one_update(
                    n, after(factor, -n * n), one, after(links, lowest * n), factor, scratch
                )
            if serves or size < n:
                solve(n, factor, loading, own, beam)
                if not serves:
                    solve(n, factor, loading, beam, beam)  # This squares the loading's bias.
            else:
                for a in range(n):
                    beam[a] = own[a]
                least_eigenvector(n, factor, loading, one, beam, matrix_power, scratch)

            column = np.uint64(place[action])
            scale = unblocked / norm2(n, beam) if action else spread(0.0)
            for j in range(table.shape[2]):
                gain = abs2(inner(n, after(links, j * n), beam)) * scale
                for lane in range(WIDTH):
                    row = np.uint64(min(first + lane, rows - 1))
                    table[row, column, j] = get(gain, lane)


@inlined
def _bit(actions: np.ndarray, first: int, user: int) -> Any:
    bit = spread(0.0)
    for lane in range(WIDTH):
        bit = put(bit, lane, actions[np.uint64(min(first + lane, len(actions) - 1))] >> user & 1)
    return bit


@compiled
def _beam_block(
    h: np.ndarray, first: int, actions: np.ndarray, bs: int, beams: np.ndarray, memory: np.ndarray
) -> None:
    _, n_users, n = h.shape
    links, own, beam = stack(n_users * n), stack(n), stack(n)
    matrix_power, scratch, factor = _matrices(n, memory)
    unblocked, null_loading = _load(h, first, bs, links, own)
    serves, size = _bit(actions, first, bs), spread(0.0)
    loading = where(serves, 1.0, null_loading)
    init_factor(n, loading, factor)
    for user in range(n_users - 1, -1, -1):
        if user != bs:
            weight = _bit(actions, first, user)
            rank_one_update(n, factor, weight, after(links, user * n), factor, scratch)
            size += weight

    solve(n, factor, loading, own, beam)
    if anywhere(1.0 - serves):
        full_rank = (1.0 - serves) * (size > n - 0.5)
        solve(n, factor, loading, beam, scratch)
        for a in range(n):
            beam[a] = where(serves, beam[a], where(full_rank, own[a], scratch[a]))
        if anywhere(full_rank):
            least_eigenvector(n, factor, loading, full_rank, beam, matrix_power, scratch)

    scale = unblocked * (serves + size > 0.0) / sqrt(norm2(n, beam))
    for a in range(n):
        beam[a] = beam[a] * scale
    scatter(beam, beams[: len(h)], first)


@kernel
def fill_table(
    begin: int, stop: int, h: np.ndarray, bs: int, place: np.ndarray, table: np.ndarray
) -> None:
    """Write table[row, place[action], user] from h[row, user, antenna], for the users that fit.

    An action whose place is negative is skipped. Every action that adds users to it must be skipped
    as well, because its factor would be built on the missing one.
    """
    memory = _memory(h, h.shape[1])
    for first in range(begin, stop, WIDTH):
        _table_block(h[:stop], first, bs, place, table, memory)


@kernel
def fill_beams(
    begin: int, stop: int, h: np.ndarray, actions: np.ndarray, bs: int, beams: np.ndarray
) -> None:
    """Write beams[row, antenna] for h[row, user, antenna] and actions[row]."""
    memory = _memory(h, 1)
    for first in range(begin, stop, WIDTH):
        _beam_block(h[:stop], first, actions[:stop], bs, beams, memory)
