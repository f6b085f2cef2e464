"""The compiled products that sum one user's rays, and that interpolate its channels in time.

The products are too small for BLAS, which would spend most of its time packing their factors.
Here each is made in tiles that stay in the processor's registers.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from pipeline.radio.beams.compiling import kernel
from pipeline.radio.beams.lanes import compiled

_TILE = 8
"""The rows, and the complex columns, of a tile."""
_LANES = range(2 * _TILE)
_ROW = ir.VectorType(ir.FloatType(), len(_LANES))
_typed: Any = intrinsic  # The decorator drops the first argument, which mypy cannot follow.


def _integers(values: Any) -> Any:
    return ir.Constant(ir.VectorType(cgutils.int32_t, len(_LANES)), list(values))


def _in_every_lane(builder: Any, value: Any) -> Any:
    vector = ir.Constant(ir.VectorType(value.type, len(_LANES)), None)
    vector = builder.insert_element(vector, value, cgutils.int32_t(0))
    return builder.shuffle_vector(vector, vector, _integers(0 for _ in _LANES))


def _call(builder: Any, name: str, result: Any, *args: Any) -> Any:
    kind = ir.FunctionType(result, [each.type for each in args])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), args)


@_typed
def _tile(typing: Any, left: Any, right: Any, out: Any, sizes: Any) -> Any:
    """Write out = left @ right, for `sizes` (rows, inner, columns) of at most (8, any, 8).

    A matrix is a tuple: a C-contiguous complex64 array, the index of its first entry among all the
    array's, and the step between its rows. That of `left` may be float32. Nothing is checked, and
    8 columns of `right` are always read.
    """

    parts = 2 if isinstance(left[0].dtype, types.Complex) else 1

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        rows, inner, columns = cgutils.unpack_tuple(builder, args[3])

        def address(matrix: int, row: Any, column: Any, kind: Any) -> Any:
            array, first, step = cgutils.unpack_tuple(builder, args[matrix])
            data = context.make_array(signature.args[matrix][0])(context, builder, array).data
            index = builder.add(builder.add(first, column), builder.mul(row, step))
            return builder.bitcast(builder.gep(data, [index]), kind.as_pointer())

        # A tile with fewer rows repeats its last one.
        zero, last = rows.type(0), builder.sub(rows, rows.type(1))
        places = [
            _call(builder, "llvm.smin.i64", last.type, last, last.type(r)) for r in range(_TILE)
        ]
        sums = [cgutils.alloca_once_value(builder, ir.Constant(_ROW, None)) for _ in places]
        with cgutils.for_range(builder, inner) as loop:
            factor = builder.load(address(1, loop.index, zero, _ROW), align=4, typ=_ROW)
            # Times j, the pair (re, im) becomes (−im, re).
            picks = _integers(k - 1 if k % 2 else len(_LANES) + k + 1 for k in _LANES)
            times_j = builder.shuffle_vector(factor, builder.fneg(factor), picks)
            for part, vector in enumerate((factor, times_j)[:parts]):
                for row, total in zip(places, sums, strict=True):
                    entry = builder.gep(
                        address(0, row, loop.index, _ROW.element), [zero.type(part)]
                    )
                    terms = (
                        _in_every_lane(builder, builder.load(entry)),
                        vector,
                        builder.load(total),
                    )
                    builder.store(_call(builder, "llvm.fmuladd.v16f32", _ROW, *terms), total)
        is_whole = builder.icmp_signed(">=", columns, columns.type(_TILE))
        with builder.if_else(is_whole, likely=True) as (whole, partial):
            with whole:
                for row, total in zip(places, sums, strict=True):
                    builder.store(builder.load(total), address(2, row, zero, _ROW), align=4)
            with partial, cgutils.for_range(builder, builder.add(columns, columns)) as loop:
                for row, total in zip(places, sums, strict=True):
                    value = builder.extract_element(builder.load(total), loop.index)
                    start = address(2, row, zero, _ROW.element)
                    builder.store(value, builder.gep(start, [loop.index]))

    return types.void(left, right, out, types.UniTuple(types.intp, 3)), lower


@kernel
def sum_taps(
    pair: np.ndarray,
    steering: np.ndarray,
    in_time: np.ndarray,
    in_frequency: np.ndarray,
    sizes: np.ndarray,
    out: np.ndarray,
) -> None:
    """Write out[term, frequency, bs, column], where a column is an end and a pair of ports.

    An end is a user antenna and a polarisation of the BS. The factors are pair[sector, end, ray],
    steering[sector, pair, ray], in_time[term, ray] and in_frequency[frequency, tap]. Their rays and
    taps are those of each site in turn, and `sizes[site, tap]` counts the rays of each.
    """
    sectors, ends, _ = pair.shape
    pairs, (terms, frequencies, cells, columns) = steering.shape[1], out.shape
    most_rays = sizes.sum(axis=1).max()
    weights = np.empty((ends, most_rays), np.complex64)
    # The rows to spare are read by the last tile.
    phases = np.zeros((most_rays + _TILE, pairs), np.complex64)
    taps = np.zeros((sizes.shape[1] + _TILE, columns), np.complex64)
    first_ray = first_tap = 0
    for site in range(len(sizes)):
        n_rays, n_taps = sizes[site].sum(), int(np.count_nonzero(sizes[site]))
        own = slice(first_ray, first_ray + n_rays)
        for sector in range(sectors):
            for port in range(pairs):
                for ray, phase in enumerate(steering[sector, port, own]):
                    phases[ray, port] = phase
            for term in range(terms):
                for end in range(ends):
                    _multiply(pair[sector, end, own], in_time[term, own], weights[end])
                ray = 0
                for tap in range(n_taps):
                    for port in range(0, pairs, _TILE):
                        left, right = (weights, ray, most_rays), (phases, ray * pairs + port, pairs)
                        size = ends, int(np.intp(sizes[site, tap])), pairs - port
                        _tile(left, right, (taps, tap * columns + port, pairs), size)
                    ray += sizes[site, tap]
                for frequency in range(0, frequencies, _TILE):
                    step = in_frequency.shape[1]
                    delays = in_frequency, frequency * step + first_tap, step
                    row = (term * frequencies + frequency) * cells + site * sectors + sector
                    for column in range(0, columns, _TILE):
                        size = frequencies - frequency, n_taps, columns - column
                        result = out, row * columns + column, cells * columns
                        _tile(delays, (taps, column, columns), result, size)
        first_ray, first_tap = own.stop, first_tap + n_taps


@compiled
def _multiply(x: np.ndarray, y: np.ndarray, out: np.ndarray) -> None:
    for k in range(len(x)):
        out[k] = x[k] * y[k]


@kernel
def mix(weights: np.ndarray, terms: np.ndarray, out: np.ndarray, row: int) -> None:
    """Write out[slot, row] = weights[slot] @ terms, for as many of the first columns as fit.

    All three arrays are C-contiguous. The weights are float32, and the others complex64.
    """
    slots, count = weights.shape
    _, rows, columns = out.shape
    whole = columns - columns % _TILE
    for slot in range(0, slots, _TILE):
        left, size = (weights, slot * count, count), (slots - slot, count, _TILE)
        for column in range(0, whole, _TILE):
            result = out, (slot * rows + row) * columns + column, rows * columns
            _tile(left, (terms, column, terms.shape[1]), result, size)
    for slot in range(slots):
        for column in range(whole, columns):
            out[slot, row, column] = (weights[slot] * terms[:, column]).sum()
