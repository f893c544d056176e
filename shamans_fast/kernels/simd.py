"""A float32 vector for kernels, which LLVM lowers to AVX-512, AVX2, SSE or NEON registers.

Each operation is a NumPy function, which runs when the JIT is off, and the LLVM code that
replaces it in a kernel. Vectors also take + - * /, and a number may stand for any operand.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import lower_builtin, models, register_model, type_callable

LANES = 16
Vector = Any

_FLOATS = ir.VectorType(ir.FloatType(), LANES)
_INTS = ir.VectorType(ir.IntType(32), LANES)
_ROUNDER = 1.5 * 2**23  # Adding it pushes a float32's fraction out of the mantissa.
_SQRT_HALF_BITS = 0x3F3504F3


def padded(count: int) -> int:
    """`count` rounded up to whole vectors."""
    return -(-count // LANES) * LANES


class _VectorType(types.Type):
    pass


_vector = _VectorType(f"float32x{LANES}")
register_model(_VectorType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _FLOATS))


def _spread(context: Any, builder: Any, value: Any, kind: Any) -> Any:
    if kind == _vector:
        return value
    scalar = context.cast(builder, value, kind, types.float32)
    first = builder.insert_element(_FLOATS(ir.Undefined), scalar, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, _INTS(None))


def _compiles_to(emit: Callable[..., Any], result: Any = _vector) -> Callable[..., Any]:
    """Make kernels replace the decorated function by `emit(builder, *vectors)`."""

    def register(function: Callable[..., Any]) -> Callable[..., Any]:
        def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            pairs = zip(args, signature.args, strict=True)
            return emit(builder, *(_spread(context, builder, *pair) for pair in pairs))

        if emit.__code__.co_argcount == 2:
            type_callable(function)(lambda _: lambda a: result)
            lower_builtin(function, types.Any)(lower)
        else:  # Arithmetic on two plain numbers stays Numba's own.
            type_callable(function)(lambda _: lambda a, b: result if _vector in (a, b) else None)
            for kinds in [(_vector, _vector), (_vector, types.Number), (types.Number, _vector)]:
                lower_builtin(function, *kinds)(lower)
        return function

    return register


def _arithmetic(instruction: str) -> Callable[..., Any]:
    return lambda builder, a, b: getattr(builder, instruction)(a, b, flags=("contract",))


for _name, _code in [("add", "fadd"), ("sub", "fsub"), ("mul", "fmul"), ("truediv", "fdiv")]:
    _compiles_to(_arithmetic(_code))(getattr(operator, _name))
    _compiles_to(_arithmetic(_code))(getattr(operator, "i" + _name))


def load(array: np.ndarray, index: tuple[int, ...]) -> Vector:
    """The `LANES` values from `index` on, along the last axis of a C-ordered float32 array."""
    return array[index[:-1]][index[-1] :][:LANES].reshape(LANES).copy()


def store(array: np.ndarray, index: tuple[int, ...], value: Vector) -> None:
    """The reverse of `load`."""
    array[index[:-1]][index[-1] :][:LANES] = value


def _address(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    kind, index_kinds = signature.args[:2]
    assert (kind.dtype, kind.layout, kind.ndim) == (types.float32, "C", len(index_kinds))
    pairs = zip(cgutils.unpack_tuple(builder, args[1]), index_kinds, strict=True)
    index = [context.cast(builder, *pair, types.intp) for pair in pairs]
    array = context.make_array(kind)(context, builder, args[0])
    pointer = cgutils.get_item_pointer(context, builder, kind, array, index)
    return builder.bitcast(pointer, _FLOATS.as_pointer())


type_callable(load)(lambda _: lambda array, index: _vector)
type_callable(store)(lambda _: lambda array, index, value: types.none)


@lower_builtin(load, types.Array, types.BaseTuple)
def _lower_load(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    return builder.load(_address(context, builder, signature, args), align=4)


@lower_builtin(store, types.Array, types.BaseTuple, types.Any)
def _lower_store(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    value = _spread(context, builder, args[2], signature.args[2])
    builder.store(value, _address(context, builder, signature, args), align=4)
    return context.get_dummy_value()


@_compiles_to(lambda builder, a: a)
def splat(value: float) -> Vector:
    return np.full(LANES, value, np.float32)


@_compiles_to(lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b))
def maximum(a: Vector, b: Vector) -> Vector:
    """`b` where `a` is NaN, so that clamping also cleans."""
    return np.fmax(a, b, dtype=np.float32)


@_compiles_to(lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), a, b))
def minimum(a: Vector, b: Vector) -> Vector:
    return np.fmin(a, b, dtype=np.float32)


@_compiles_to(
    lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), _FLOATS(1), _FLOATS(0))
)
def exceeds(a: Vector, b: Vector) -> Vector:
    """1 where a > b, else 0."""
    return np.greater(a, b).astype(np.float32)


def _emit_sqrt(builder: Any, a: Any) -> Any:
    kind, name = ir.FunctionType(_FLOATS, [_FLOATS]), f"llvm.sqrt.v{LANES}f32"
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), [a])


@_compiles_to(_emit_sqrt)
def sqrt(a: Vector) -> Vector:
    return np.sqrt(a)


def _folding(combine: Callable[..., Any]) -> Callable[..., Any]:
    def emit(builder: Any, a: Any) -> Any:
        while (half := a.type.count // 2) > 0:
            masks = [ir.VectorType(ir.IntType(32), half)(list(range(i, i + half))) for i in (0, half)]
            a = combine(builder, *(builder.shuffle_vector(a, a, mask) for mask in masks))
        return builder.extract_element(a, ir.IntType(32)(0))

    return emit


@_compiles_to(_folding(lambda builder, a, b: builder.fadd(a, b)), types.float32)
def total(a: Vector) -> float:
    return a.sum()


@_compiles_to(
    _folding(lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), a, b)),
    types.float32,
)
def smallest(a: Vector) -> float:
    return a.min()


@_compiles_to(lambda builder, a: builder.fsub(builder.fadd(a, _FLOATS(_ROUNDER)), _FLOATS(_ROUNDER)))
def nearest(a: Vector) -> Vector:
    """The nearest whole number, for |a| < 2**22."""
    return np.rint(a)


def _emit_exponent(builder: Any, a: Any) -> Any:
    bits = builder.sub(builder.bitcast(a, _INTS), _INTS(_SQRT_HALF_BITS))
    return builder.sitofp(builder.ashr(bits, _INTS(23)), _FLOATS)


@_compiles_to(_emit_exponent)
def exponent(a: Vector) -> Vector:
    """The whole number e for which a / 2**e lies in [sqrt(1/2), sqrt(2)), for normal a > 0."""
    return ((a.astype(np.float32).view(np.int32) - _SQRT_HALF_BITS) >> 23).astype(np.float32)


def _emit_ldexp(builder: Any, a: Any, whole: Any) -> Any:
    shift = builder.shl(builder.fptosi(whole, _INTS), _INTS(23))
    return builder.bitcast(builder.add(builder.bitcast(a, _INTS), shift), _FLOATS)


@_compiles_to(_emit_ldexp)
def ldexp(a: Vector, whole: Vector) -> Vector:
    """a * 2**whole, where both a and the result are normal."""
    return np.ldexp(a, whole.astype(np.int32))
