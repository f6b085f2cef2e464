"""The inner loop of a single-precision matrix product, for kernels that use its result at once.

A call of BLAS would write the whole product to memory, and pack both factors first. A tile of
`TILE_ROWS` by `TILE_COLUMNS` values stays in the processor's registers, and its rows may lie
anywhere in an array.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import njit, types
from numba.core import cgutils

from pipeline.radio.beams.lanes import _OPTIONS, WIDTH, _typed, compiled

TILE_ROWS, TILE_COLUMNS = 8, 2 * WIDTH

borrowing = njit(**(_OPTIONS | {"_nrt": False, "forceinline": True}))
"""Compiles a function that allocates nothing, and so need not count references to its arrays."""

_ROW = ir.VectorType(ir.FloatType(), TILE_COLUMNS)


@compiled
def aligned_tiles(count: int, rows: int) -> np.ndarray:
    """Zeros float32 [count, rows, TILE_COLUMNS], of which each row fills one line of the cache."""
    memory = np.zeros((count * rows + 1) * TILE_COLUMNS, np.float32)
    skipped = -np.int64(memory.ctypes.data) // 4 % TILE_COLUMNS
    return memory[skipped : skipped + count * rows * TILE_COLUMNS].reshape(
        count, rows, TILE_COLUMNS
    )


def _in_every_column(builder: Any, value: Any) -> Any:
    first = builder.insert_element(ir.Constant(_ROW, ir.Undefined), value, cgutils.int32_t(0))
    zeros = ir.Constant(ir.VectorType(cgutils.int32_t, TILE_COLUMNS), [0] * TILE_COLUMNS)
    return builder.shuffle_vector(first, first, zeros)


@_typed
def multiply_tile(
    typing: Any, left: Any, rows: Any, left_walk: Any, right: Any, right_walk: Any, n: Any, out: Any
) -> Any:
    """Write out[r, c] = Σ_j left[rows[r] + a + j · a_step] · right[c + b + j · b_step], for j < n.

    `left_walk` is (a, a_step), and `right_walk` is (b, b_step). The arrays are C-contiguous and of
    float32, but for `rows`. An index counts all the entries of its array, and is not checked.
    """

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        left, rows, right, out = (
            context.make_array(signature.args[k])(context, builder, args[k]).data
            for k in (0, 1, 3, 6)
        )
        (a, a_step), (b, b_step) = (cgutils.unpack_tuple(builder, args[k]) for k in (2, 4))
        starts = [
            builder.gep(left, [builder.add(a, builder.load(builder.gep(rows, [a.type(row)])))])
            for row in range(TILE_ROWS)
        ]
        zero = ir.Constant(_ROW, [0.0] * TILE_COLUMNS)
        sums = [cgutils.alloca_once_value(builder, zero) for _ in starts]
        kind = ir.FunctionType(_ROW, [_ROW] * 3)
        fused = cgutils.get_or_insert_function(
            builder.module, kind, f"llvm.fmuladd.v{TILE_COLUMNS}f32"
        )

        def row_at(data: Any, index: Any) -> Any:
            return builder.bitcast(builder.gep(data, [index]), _ROW.as_pointer())

        with cgutils.for_range(builder, args[5]) as loop:
            address = row_at(right, builder.add(b, builder.mul(loop.index, b_step)))
            factor = builder.load(address, align=4, typ=_ROW)
            for start, total in zip(starts, sums, strict=True):
                entry = builder.load(builder.gep(start, [builder.mul(loop.index, a_step)]))
                entry = _in_every_column(builder, entry)
                builder.store(builder.call(fused, [entry, factor, builder.load(total)]), total)
        for row, total in enumerate(sums):
            builder.store(builder.load(total), row_at(out, a.type(row * TILE_COLUMNS)), align=4)

    walk = types.UniTuple(types.intp, 2)
    return types.void(left, rows, walk, right, walk, types.intp, out), lower


@_typed
def scale_row(typing: Any, source: Any, index: Any, factor: Any, target: Any, place: Any) -> Any:
    """Write `factor` times `TILE_COLUMNS` values of `source`, from `index` on, to `target`."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        source, target = (
            builder.gep(
                context.make_array(signature.args[k])(context, builder, args[k]).data, [args[k + 1]]
            )
            for k in (0, 3)
        )
        values = builder.load(builder.bitcast(source, _ROW.as_pointer()), align=4, typ=_ROW)
        scaled = builder.fmul(values, _in_every_column(builder, args[2]))
        builder.store(scaled, builder.bitcast(target, _ROW.as_pointer()), align=4)

    return types.void(source, types.intp, types.float32, target, types.intp), lower


@_typed
def row_power(typing: Any, tile: Any, row: Any) -> Any:
    """The sum of the squares in one row of a tile."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        data = context.make_array(signature.args[0])(context, builder, args[0]).data
        address = builder.gep(builder.bitcast(data, _ROW.as_pointer()), [args[1]])
        values = builder.load(address, align=4, typ=_ROW)
        values, length = builder.fmul(values, values), TILE_COLUMNS
        while (length := length // 2) > 0:
            places = [
                ir.Constant(ir.VectorType(cgutils.int32_t, length), list(range(k, k + length)))
                for k in (0, length)
            ]
            values = builder.fadd(
                *(builder.shuffle_vector(values, values, half) for half in places)
            )
        return builder.extract_element(values, cgutils.int32_t(0))

    return types.float32(tile, types.intp), lower
