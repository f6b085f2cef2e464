"""Numba number types that hold one float64 or complex128 for each of `WIDTH` episodes.

A kernel written with them reads like scalar algebra and compiles to SIMD instructions, without
relying on the auto-vectoriser. Lanes never mix, so a row's result is the same in any batch.
Comparisons give 1.0 or 0.0 in each lane. The functions exist only inside compiled code.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import njit, types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

WIDTH = 8

_OPTIONS: Any = {"error_model": "numpy", "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
compiled = njit(**_OPTIONS)
inlined = njit(**_OPTIONS, forceinline=True)

_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
_ZERO = ir.Constant(_VECTOR, [0.0] * WIDTH)
_typed: Any = intrinsic  # The decorator drops the first argument, which mypy cannot follow.


class _Lanes(types.Type):
    """The type, which in LLVM is an array of one vector if real, or of two if complex."""

    def __init__(self, parts: int) -> None:
        self.parts = parts
        super().__init__(f"Lanes{WIDTH}x{parts}")


@register_model(_Lanes)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Lanes) -> None:
        super().__init__(manager, kind, ir.ArrayType(_VECTOR, kind.parts))


_REAL, _COMPLEX = _Lanes(1), _Lanes(2)


def _parts(context: Any, builder: Any, value: Any, kind: Any) -> list[Any]:
    """Return the LLVM vectors of a value. A real scalar is copied to every lane."""
    if isinstance(kind, _Lanes):
        return cgutils.unpack_tuple(builder, value, kind.parts)
    scalar, vector = context.cast(builder, value, kind, types.float64), _ZERO
    for lane in range(WIDTH):
        vector = builder.insert_element(vector, scalar, cgutils.int32_t(lane))
    return [vector]


def _lowering(emit: Callable[..., list[Any]]) -> Callable[..., Any]:
    """Make a Numba lowering from a function of the builder and each argument's vectors."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        parts = (_parts(context, builder, *pair) for pair in zip(args, signature.args, strict=True))
        return cgutils.pack_array(builder, emit(builder, *parts))

    return lower


def _call(builder: Any, name: str, *args: Any) -> Any:
    kind = ir.FunctionType(_VECTOR, [_VECTOR] * len(args))
    function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{WIDTH}f64")
    return builder.call(function, args)


def _multiply(builder: Any, x: list[Any], y: list[Any]) -> list[Any]:
    if len(x) == 1 or len(y) == 1:
        return [builder.fmul(a, b) for a in x for b in y]
    return [
        _call(builder, "fmuladd", x[0], y[0], builder.fneg(builder.fmul(x[1], y[1]))),
        _call(builder, "fmuladd", x[0], y[1], builder.fmul(x[1], y[0])),
    ]


def _partwise(name: str) -> Callable[..., list[Any]]:
    return lambda builder, x, y: [getattr(builder, name)(a, b) for a, b in zip(x, y, strict=True)]


def _greater(builder: Any, x: list[Any], y: list[Any]) -> list[Any]:
    return [builder.uitofp(builder.fcmp_ordered(">", *x, *y), _VECTOR)]


def _define(operation: Any, emit: Callable[..., list[Any]]) -> None:
    def typer(x: Any, y: Any) -> _Lanes | None:
        if _COMPLEX in (x, y):
            return _COMPLEX
        return _REAL if _REAL in (x, y) else None

    type_callable(operation)(lambda context: typer)
    for pair in (_Lanes, _Lanes), (_Lanes, types.Float), (types.Float, _Lanes):
        lower_builtin(operation, *pair)(_lowering(emit))


for _operation in operator.add, operator.iadd:
    _define(_operation, _partwise("fadd"))
for _operation in operator.sub, operator.isub:
    _define(_operation, _partwise("fsub"))
_define(operator.truediv, _partwise("fdiv"))
_define(operator.mul, _multiply)
_define(operator.gt, _greater)


@_typed
def spread(typing: Any, x: Any) -> Any:
    """Broadcast a real scalar to every lane."""
    return _REAL(x), _lowering(lambda builder, x: x)


@_typed
def join(typing: Any, re: Any, im: Any) -> Any:
    """Return re + i im, from real lanes or scalars."""
    return _COMPLEX(re, im), _lowering(lambda builder, re, im: re + im)


@_typed
def real(typing: Any, z: Any) -> Any:
    return _REAL(z), _lowering(lambda builder, z: z[:1])


@_typed
def imag(typing: Any, z: Any) -> Any:
    return _REAL(z), _lowering(lambda builder, z: z[1:])


@_typed
def conj(typing: Any, z: Any) -> Any:
    return z(z), _lowering(lambda builder, z: [z[0], builder.fneg(z[1])])


@_typed
def abs2(typing: Any, z: Any) -> Any:
    return _REAL(z), _lowering(lambda b, z: [_call(b, "fmuladd", z[0], z[0], b.fmul(z[1], z[1]))])


@_typed
def sqrt(typing: Any, x: Any) -> Any:
    return x(x), _lowering(lambda builder, x: [_call(builder, "sqrt", *x)])


@_typed
def where(typing: Any, condition: Any, x: Any, y: Any) -> Any:
    """Return x in the lanes where the condition is not 0, and y in the others."""

    def emit(builder: Any, condition: list[Any], x: list[Any], y: list[Any]) -> list[Any]:
        mask = builder.fcmp_ordered("!=", *condition, _ZERO)
        return [builder.select(mask, a, b) for a, b in zip(x, y, strict=True)]

    return (_COMPLEX if x == _COMPLEX else _REAL)(condition, x, y), _lowering(emit)


@_typed
def anywhere(typing: Any, condition: Any) -> Any:
    """Return whether any lane is not 0."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        mask = builder.fcmp_ordered("!=", builder.extract_value(args[0], 0), _ZERO)
        return cgutils.is_not_null(builder, builder.bitcast(mask, ir.IntType(WIDTH)))

    return types.boolean(condition), lower


@_typed
def get(typing: Any, x: Any, lane: Any) -> Any:
    """Return one lane of a real value."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.extract_element(builder.extract_value(args[0], 0), args[1])

    return types.float64(x, types.intp), lower


@_typed
def put(typing: Any, x: Any, lane: Any, value: Any) -> Any:
    """Return a real value with one lane replaced."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        vector = builder.insert_element(builder.extract_value(args[0], 0), args[2], args[1])
        return cgutils.pack_array(builder, [vector])

    return x(x, types.intp, types.float64), lower


@_typed
def stack(typing: Any, size: Any) -> Any:
    """Allocate a few complex values on the stack, valid until the calling function returns."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.alloca(context.get_data_type(_COMPLEX), args[0])

    return types.CPointer(_COMPLEX)(types.intp), lower


@_typed
def first_of(typing: Any, memory: Any) -> Any:
    """Return an aligned pointer into a `workspace`, valid while a caller holds that array."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        data = context.make_array(signature.args[0])(context, builder, args[0]).data
        address, slack = builder.ptrtoint(data, cgutils.intp_t), 8 * WIDTH - 1
        aligned = builder.and_(builder.add(address, address.type(slack)), address.type(~slack))
        return builder.inttoptr(aligned, context.get_data_type(_COMPLEX).as_pointer())

    return types.CPointer(_COMPLEX)(memory), lower


@_typed
def after(typing: Any, pointer: Any, offset: Any) -> Any:
    """Return the pointer advanced by `offset` values."""
    return pointer(pointer, types.intp), lambda context, b, signature, args: b.gep(
        args[0], args[1:]
    )


@compiled
def workspace(size: int) -> np.ndarray:
    """Allocate zeroed memory for `size` complex values.

    It is on the heap, because a thread's stack is too small for 64 antennas.
    """
    return np.zeros(2 * WIDTH * (size + 1))


@inlined
def least(x: Any, y: Any) -> Any:
    """Return the smaller of two real values in each lane."""
    return where(x > y, y, x)


@inlined
def norm2(n: int, x: Any) -> Any:
    """Return the squared norm ‖x‖²."""
    total = spread(0.0)
    for i in range(n):
        total += abs2(x[i])
    return total


@inlined
def inner(n: int, x: Any, y: Any) -> Any:
    """Return the inner product x^H y."""
    total = conj(x[0]) * y[0]
    for i in range(1, n):
        total += conj(x[i]) * y[i]
    return total


@inlined
def gather(rows: np.ndarray, first: int, out: Any) -> None:
    """Put rows[first + lane, k] in out[k]. Lanes past the end repeat the last row."""
    for k in range(rows.shape[1]):
        re = im = spread(0.0)
        for lane in range(WIDTH):
            entry = rows[np.uint64(min(first + lane, len(rows) - 1)), k]
            re, im = put(re, lane, entry.real), put(im, lane, entry.imag)
        out[k] = join(re, im)


@inlined
def scatter(values: Any, rows: np.ndarray, first: int) -> None:
    """Put values[k] in the complex rows[first + lane, k], which is the inverse of `gather`."""
    for k in range(rows.shape[1]):
        re, im = real(values[k]), imag(values[k])
        for lane in range(WIDTH):
            row = np.uint64(min(first + lane, len(rows) - 1))
            rows[row, k] = complex(get(re, lane), get(im, lane))


@inlined
def log(x: Any) -> Any:
    for lane in range(WIDTH):
        x = put(x, lane, np.log(get(x, lane)))
    return x
