"""Moving `lanes.WIDTH` adjacent single-precision numbers to and from lanes, as one instruction.

Each function takes a C-contiguous array and an index into all its entries, which is not checked.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from pipeline.radio.beams.lanes import _COMPLEX, _VECTOR, WIDTH, _typed

_HALF, _WHOLE = (ir.VectorType(ir.FloatType(), count) for count in (WIDTH, 2 * WIDTH))


def _address(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, args[0]).data
    return builder.bitcast(builder.gep(data, [args[1]]), _WHOLE.as_pointer())


def _picks(places: list[int]) -> Any:
    return ir.Constant(ir.VectorType(ir.IntType(32), len(places)), places)


def _loading(re: range, im: range) -> Any:
    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        whole = builder.load(_address(context, builder, signature, args), align=4, typ=_WHOLE)
        parts = [builder.shuffle_vector(whole, whole, _picks(list(part))) for part in (re, im)]
        return cgutils.pack_array(builder, [builder.fpext(part, _VECTOR) for part in parts])

    return lower


@_typed
def load_split(typing: Any, floats: Any, index: Any) -> Any:
    """Complex lanes from float32: all the real parts, and then all the imaginary ones."""
    return _COMPLEX(floats, types.intp), _loading(range(WIDTH), range(WIDTH, 2 * WIDTH))


@_typed
def load(typing: Any, numbers: Any, index: Any) -> Any:
    """Complex lanes from complex64."""
    return _COMPLEX(numbers, types.intp), _loading(range(0, 2 * WIDTH, 2), range(1, 2 * WIDTH, 2))


@_typed
def store(typing: Any, numbers: Any, index: Any, value: Any) -> Any:
    """The inverse of `load`."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        re, im = (builder.fptrunc(builder.extract_value(args[2], part), _HALF) for part in (0, 1))
        places = [lane + WIDTH * part for lane in range(WIDTH) for part in (0, 1)]
        whole = builder.shuffle_vector(re, im, _picks(places))
        builder.store(whole, _address(context, builder, signature, args), align=4)

    return types.void(numbers, types.intp, value), lower


@_typed
def prefetch(typing: Any, numbers: Any, index: Any) -> Any:
    """Ask the processor to fetch an entry into its cache. An index past the end does no harm."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address = builder.bitcast(_address(context, builder, signature, args), cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, *[cgutils.int32_t] * 3])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [address, *map(cgutils.int32_t, (0, 3, 1))])

    return types.void(numbers, types.intp), lower
