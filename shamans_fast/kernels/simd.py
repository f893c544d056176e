"""A float32 vector for kernels, which LLVM lowers to AVX-512, AVX2, SSE or NEON registers.

Vectors take + - * /, and a number may stand for any operand. A `macro` is a function without
branches that a kernel expands in place: while the kernel compiles, it runs once on `_Value`s,
whose operations emit LLVM code. That compiles far faster than a Numba function. With the JIT
off, the same functions run on NumPy arrays of `LANES` values.
"""

import operator
from collections.abc import Callable
from functools import wraps
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.core.typing.templates import AbstractTemplate, infer, infer_global, signature
from numba.extending import lower_builtin, models, register_model

from .layout import LANES

Vector = Any
_Function = Callable[..., Any]

_FLOATS = ir.VectorType(ir.FloatType(), LANES)
_INTS = ir.VectorType(ir.IntType(32), LANES)
_ROUNDER = 1.5 * 2**23  # Adding it pushes a float32's fraction out of the mantissa.
_SQRT_HALF_BITS = 0x3F3504F3


class _VectorType(types.Type):
    pass


VECTOR = _VectorType(f"float32x{LANES}")
register_model(_VectorType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _FLOATS))


class _Value:
    """An LLVM value of Numba type `kind`, inside a kernel that is being compiled."""

    def __init__(self, context: Any, builder: Any, code: Any, kind: Any) -> None:
        self.context, self.builder, self.code, self.kind = context, builder, code, kind

    def new(self, code: Any, kind: Any = VECTOR) -> "_Value":
        return _Value(self.context, self.builder, code, kind)

    def cast(self, value: Any, kind: Any = VECTOR) -> Any:
        """The code of another value, or of a constant, as type `kind`."""
        if not isinstance(value, _Value):
            return self.context.get_value_type(kind)(value)
        if kind != VECTOR or value.kind == VECTOR:
            return self.context.cast(self.builder, value.code, value.kind, kind)
        scalar = self.cast(value, types.float32)
        first = self.builder.insert_element(_FLOATS(ir.Undefined), scalar, ir.IntType(32)(0))
        return self.builder.shuffle_vector(first, first, _INTS(None))

    def address(self, index: tuple[Any, ...], is_inside: bool = True) -> Any:
        assert (self.kind.layout, self.kind.ndim) == ("C", len(index))
        field, builder = self.context.data_model_manager[self.kind].get, self.builder
        shape, offset = field(builder, self.code, "shape"), self.cast(index[0], types.intp)
        for axis in range(1, len(index)):
            scaled = builder.mul(offset, builder.extract_value(shape, axis))
            offset = builder.add(scaled, self.cast(index[axis], types.intp))
        return builder.gep(field(builder, self.code, "data"), [offset], inbounds=is_inside)

    def vector_address(self, index: tuple[Any, ...]) -> Any:
        assert self.kind.dtype == types.float32
        return self.builder.bitcast(self.address(index), _FLOATS.as_pointer())

    def __iter__(self) -> Any:
        return map(self.new, cgutils.unpack_tuple(self.builder, self.code), self.kind)


def _expand_in_kernels(function: _Function, result: Callable[..., Any], *operands: Any) -> None:
    """Have kernels run `function` on `_Value`s. `result` maps argument types to its type."""

    class Template(AbstractTemplate):
        key = staticmethod(function)

        def generic(self, args: Any, keywords: Any) -> Any:
            kind = result(*args)
            return kind and signature(kind, *map(types.unliteral, args))

    def lower(context: Any, builder: Any, call: Any, args: Any) -> Any:
        if "alwaysinline" not in builder.function.attributes:
            # Loops are vectorised by hand already. Unrolling them, and copying the kernel into
            # its Python wrapper, would only slow compilation.
            builder.function.attributes.update(["noinline", "optsize"])
        values = [_Value(context, builder, *pair) for pair in zip(args, call.args, strict=True)]
        out = function(*values)
        if isinstance(out, tuple):
            return context.make_tuple(builder, call.return_type, [part.code for part in out])
        return context.get_dummy_value() if out is None else out.code

    infer_global(function, types.Function(infer(Template)))
    for kinds in operands or [[types.VarArg(types.Any)]]:
        lower_builtin(function, *kinds)(lower)


def macro(n_results: int | types.Type) -> Callable[[_Function], _Function]:
    """Decorate a function that returns this many vectors, or one scalar of this Numba type."""
    result = n_results
    if isinstance(n_results, int):
        result = {0: types.none, 1: VECTOR}.get(n_results) or types.UniTuple(VECTOR, n_results)

    def register(function: _Function) -> _Function:
        _expand_in_kernels(function, lambda *_: result)
        return function

    return register


def _primitive(emit: _Function, result: Any = VECTOR) -> Callable[[_Function], _Function]:
    """Decorate a NumPy function that kernels replace by `emit(builder, *vectors)`."""

    def register(in_numpy: _Function) -> _Function:
        @wraps(in_numpy)
        def either(*args: Any) -> Any:
            site = next((arg for arg in args if isinstance(arg, _Value)), None)
            if site is None:
                return in_numpy(*args)
            return site.new(emit(site.builder, *map(site.cast, args)), result)

        return macro(result)(either)

    return register


def _define_operator(name: str, instruction: str) -> None:
    def apply(site: _Value, a: Any, b: Any) -> _Value:
        if all(
            isinstance(x.kind, types.Integer) if isinstance(x, _Value) else isinstance(x, int)
            for x in (a, b)
        ):
            whole = getattr(site.builder, name)(site.cast(a, types.intp), site.cast(b, types.intp))
            return site.new(whole, types.intp)
        emit = getattr(site.builder, instruction)
        return site.new(emit(site.cast(a), site.cast(b), flags=("contract",)))

    setattr(_Value, f"__{name}__", lambda a, b: apply(a, a, b))
    setattr(_Value, f"__r{name}__", lambda b, a: apply(b, a, b))
    mixed = [(VECTOR, types.Number), (VECTOR, types.Boolean)]
    operands = [(VECTOR, VECTOR), *mixed, *(pair[::-1] for pair in mixed)]
    for function in getattr(operator, name), getattr(operator, "i" + name):
        _expand_in_kernels(function, lambda *kinds: VECTOR if VECTOR in kinds else None, *operands)


for _names in ("add", "fadd"), ("sub", "fsub"), ("mul", "fmul"), ("truediv", "fdiv"):
    _define_operator(*_names)


@macro(1)
def load(array: Any, *index: Any) -> Vector:
    """The `LANES` values from `index` on, along the last axis of a C-ordered float32 array."""
    if isinstance(array, _Value):
        return array.new(array.builder.load(array.vector_address(index), align=4))
    return array[index[:-1]][index[-1] :][:LANES].reshape(LANES).copy()


@macro(0)
def store(value: Vector, array: Any, *index: Any) -> None:
    """The reverse of `load`."""
    if isinstance(array, _Value):
        array.builder.store(array.cast(value), array.vector_address(index), align=4)
    else:
        array[index[:-1]][index[-1] :][:LANES].reshape(LANES)[:] = value


@macro(2)
def load_pairs(array: Any, at: Any) -> tuple[Vector, Vector]:
    """The even and the odd ones of 2 * `LANES` values in a flat float32 or float64 array."""
    if not isinstance(array, _Value):
        even, odd = array[at : at + 2 * LANES].reshape(LANES, 2).T
        return splat(even), splat(odd)
    builder, address = array.builder, array.address((at,))
    kind = ir.VectorType(array.context.get_value_type(array.kind.dtype), 2 * LANES)
    both = builder.load(builder.bitcast(address, kind.as_pointer()), align=4)
    if array.kind.dtype == types.float64:
        both = builder.fptrunc(both, ir.VectorType(ir.FloatType(), 2 * LANES))
    even, odd = (
        builder.shuffle_vector(both, both, _INTS([*range(i, 2 * LANES, 2)])) for i in (0, 1)
    )
    return array.new(even), array.new(odd)


def shuffle(a: Vector, b: Vector, lanes: list[int]) -> Vector:
    """These lanes of a and b, laid end to end. Only for macros, since `lanes` is a constant."""
    if isinstance(a, _Value):
        return a.new(a.builder.shuffle_vector(a.cast(a), a.cast(b), _INTS(lanes)))
    return splat(np.concatenate([splat(a), splat(b)])[lanes])


@macro(0)
def prefetch(array: Any, *index: Any) -> None:
    """Ask for the cache line at `index`, which may lie past the array's end."""
    if isinstance(array, _Value):
        word, builder = ir.IntType(32), array.builder
        address = builder.bitcast(array.address(index, is_inside=False), cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [address.type, word, word, word])
        hint = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(hint, [address, word(0), word(2), word(1)])  # To read, into L2, as data.


def read(array: Any, *index: Any) -> Any:
    """array[index], without the check for negative indices."""
    if isinstance(array, _Value):
        return array.new(array.builder.load(array.address(index)), array.kind.dtype)
    return array[index]


_expand_in_kernels(read, lambda array, *_: array.dtype)


@macro(0)
def write(value: Any, array: Any, *index: Any) -> None:
    """The reverse of `read`."""
    if isinstance(array, _Value):
        array.builder.store(array.cast(value, array.kind.dtype), array.address(index))
    else:
        array[index] = value


def _select(test: str) -> _Function:
    return lambda builder, a, b: builder.select(builder.fcmp_ordered(test, a, b), a, b)


def _fold(combine: _Function) -> _Function:
    def emit(builder: Any, a: Any) -> Any:
        while half := a.type.count // 2:
            masks = [ir.VectorType(ir.IntType(32), half)([*range(i, i + half)]) for i in (0, half)]
            a = combine(builder, *(builder.shuffle_vector(a, a, mask) for mask in masks))
        return builder.extract_element(a, ir.IntType(32)(0))

    return emit


def _emit_sqrt(builder: Any, a: Any) -> Any:
    kind, name = ir.FunctionType(_FLOATS, [_FLOATS]), f"llvm.sqrt.v{LANES}f32"
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), [a])


def _emit_exponent(builder: Any, a: Any) -> Any:
    bits = builder.sub(builder.bitcast(a, _INTS), _INTS(_SQRT_HALF_BITS))
    return builder.sitofp(builder.ashr(bits, _INTS(23)), _FLOATS)


def _emit_ldexp(builder: Any, a: Any, whole: Any) -> Any:
    shift = builder.shl(builder.fptosi(whole, _INTS), _INTS(23))
    return builder.bitcast(builder.add(builder.bitcast(a, _INTS), shift), _FLOATS)


class _Lanes(np.ndarray):
    """With the JIT off, `+=` must make a new vector, as it does in a kernel."""

    __iadd__ = np.ndarray.__add__  # type: ignore[assignment]
    __isub__ = np.ndarray.__sub__  # type: ignore[assignment]
    __imul__ = np.ndarray.__mul__  # type: ignore[assignment]


@_primitive(lambda builder, a: a)
def splat(value: float) -> Vector:
    return np.full(LANES, value, np.float32).view(_Lanes)


@_primitive(_select(">"))
def maximum(a: Vector, b: Vector) -> Vector:
    """`b` where `a` is NaN, so that clamping also cleans."""
    return np.fmax(splat(a), splat(b))


@_primitive(_select("<"))
def minimum(a: Vector, b: Vector) -> Vector:
    return np.fmin(splat(a), splat(b))


@_primitive(lambda ops, a, b: ops.select(ops.fcmp_ordered(">", a, b), _FLOATS(1), _FLOATS(0)))
def exceeds(a: Vector, b: Vector) -> Vector:
    """1 where a > b, else 0."""
    return splat(splat(a) > splat(b))


@_primitive(_emit_sqrt)
def sqrt(a: Vector) -> Vector:
    return np.sqrt(splat(a))


@_primitive(_fold(lambda builder, a, b: builder.fadd(a, b)), types.float32)
def total(a: Vector) -> float:
    return a.sum()[()]


@_primitive(_fold(_select("<")), types.float32)
def smallest(a: Vector) -> float:
    return a.min()[()]


@_primitive(_fold(_select(">")), types.float32)
def largest(a: Vector) -> float:
    return a.max()[()]


@_primitive(lambda ops, a: _FLOATS([*range(LANES)]))
def lane_numbers(like: Vector) -> Vector:
    """0, 1, 2 and so on. The argument only tells a kernel from NumPy."""
    return splat(np.arange(LANES))


@_primitive(lambda ops, a: ops.fsub(ops.fadd(a, _FLOATS(_ROUNDER)), _FLOATS(_ROUNDER)))
def nearest(a: Vector) -> Vector:
    """The nearest whole number, for |a| < 2**22."""
    return np.rint(a)


@_primitive(_emit_exponent)
def exponent(a: Vector) -> Vector:
    """The whole number e for which a / 2**e lies in [sqrt(1/2), sqrt(2)), for normal a > 0."""
    return splat((splat(a).view(np.int32) - _SQRT_HALF_BITS) >> 23)


@_primitive(_emit_ldexp)
def ldexp(a: Vector, whole: Vector) -> Vector:
    """a * 2**whole, where both a and the result are normal."""
    return np.ldexp(a, whole.astype(np.int32))
