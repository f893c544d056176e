"""The LLVM code of those primitives of `simd` that only compute."""

from collections.abc import Callable, Iterable
from typing import Any

from llvmlite import ir
from numba.core import cgutils

from .simd import SQRT_HALF_BITS

_Function = Callable[..., Any]
_ROUNDER = 1.5 * 2**23  # Adding it pushes a float32's fraction out of the mantissa.
WORD = ir.IntType(32)


def constant_lanes(numbers: Iterable[int]) -> ir.Constant:
    numbers = [*numbers]
    return ir.VectorType(WORD, len(numbers))(numbers)


def as_ints(floats: Any) -> Any:
    return ir.VectorType(WORD, floats.type.count)


def _select(test: str) -> _Function:
    return lambda builder, a, b: builder.select(builder.fcmp_ordered(test, a, b), a, b)


def _fold(combine: _Function) -> _Function:
    def emit(builder: Any, a: Any) -> Any:
        while half := a.type.count // 2:
            masks = [constant_lanes(range(i, i + half)) for i in (0, half)]
            a = combine(builder, *(builder.shuffle_vector(a, a, mask) for mask in masks))
        return builder.extract_element(a, WORD(0))

    return emit


def _sqrt(builder: Any, a: Any) -> Any:
    kind, name = ir.FunctionType(a.type, [a.type]), f"llvm.sqrt.v{a.type.count}f32"
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), [a])


def _exponent(builder: Any, a: Any) -> Any:
    ints = as_ints(a)
    bits = builder.sub(builder.bitcast(a, ints), ints(SQRT_HALF_BITS))
    return builder.sitofp(builder.ashr(bits, ints(23)), a.type)


def _mantissa(builder: Any, a: Any) -> Any:
    ints = as_ints(a)
    bits = builder.and_(
        builder.sub(builder.bitcast(a, ints), ints(SQRT_HALF_BITS)), ints(2**23 - 1)
    )
    return builder.bitcast(builder.add(bits, ints(SQRT_HALF_BITS)), a.type)


def _ldexp(builder: Any, a: Any, power: Any) -> Any:
    ints = as_ints(a)
    shift = builder.shl(builder.bitcast(builder.fadd(power, a.type(_ROUNDER)), ints), ints(23))
    return builder.bitcast(builder.add(builder.bitcast(a, ints), shift), a.type)


# By name. They take a builder and the code of vectors, and return code.
ON_VECTORS: dict[str, _Function] = {
    "splat": lambda ops, a: a,
    "maximum": _select(">"),
    "minimum": _select("<"),
    "exceeds": lambda ops, a, b: ops.select(ops.fcmp_ordered(">", a, b), a.type(1), a.type(0)),
    "sqrt": _sqrt,
    "total": _fold(lambda ops, a, b: ops.fadd(a, b)),
    "smallest": _fold(_select("<")),
    "largest": _fold(_select(">")),
    "lane_numbers": lambda ops, a: a.type([*range(a.type.count)]),
    "nearest": lambda ops, a: ops.fsub(ops.fadd(a, a.type(_ROUNDER)), a.type(_ROUNDER)),
    "exponent": _exponent,
    "mantissa": _mantissa,
    "ldexp": _ldexp,
}
