"""What the vectors and macros of `simd` become in a kernel: LLVM code."""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.core.typing.templates import AbstractTemplate, infer, infer_global, signature
from numba.extending import lower_builtin, models, register_model

from .layout import LANES
from .simd import SQRT_HALF_BITS, Returns, Traced

_Function = Callable[..., Any]

_FLOATS = ir.VectorType(ir.FloatType(), LANES)
_INTS = ir.VectorType(ir.IntType(32), LANES)
_ROUNDER = 1.5 * 2**23  # Adding it pushes a float32's fraction out of the mantissa.


class _VectorType(types.Type):
    pass


VECTOR = _VectorType(f"float32x{LANES}")
register_model(_VectorType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _FLOATS))


class _Value(Traced):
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

    def emit(self, name: str, *args: Any) -> Any:
        if name in _ON_MEMORY:
            return _ON_MEMORY[name](*args)
        if name == "shuffle":
            a, b, lanes = args
            return self.new(self.builder.shuffle_vector(self.cast(a), self.cast(b), _INTS(lanes)))
        code = _ON_VECTORS[name](self.builder, *map(self.cast, args))
        return self.new(code, VECTOR if code.type == _FLOATS else types.float32)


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


def register_macro(function: _Function, returns: Returns) -> None:
    def result(*kinds: Any) -> Any:
        if isinstance(returns, int):
            return {0: types.none, 1: VECTOR}.get(returns) or types.UniTuple(VECTOR, returns)
        if returns == "records":
            return types.Array(kinds[1].dtype, 1, "C")
        return kinds[0].dtype if returns == "element" else getattr(types, returns)

    _expand_in_kernels(function, result)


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


def _load(array: _Value, *index: Any) -> _Value:
    return array.new(array.builder.load(array.vector_address(index), align=4))


def _store(value: Any, array: _Value, *index: Any) -> None:
    array.builder.store(array.cast(value), array.vector_address(index), align=4)


def _load_pairs(array: _Value, at: Any) -> tuple[_Value, _Value]:
    builder, address = array.builder, array.address((at,))
    kind = ir.VectorType(array.context.get_value_type(array.kind.dtype), 2 * LANES)
    both = builder.load(builder.bitcast(address, kind.as_pointer()), align=4)
    if array.kind.dtype == types.float64:
        both = builder.fptrunc(both, ir.VectorType(ir.FloatType(), 2 * LANES))
    even, odd = (
        builder.shuffle_vector(both, both, _INTS([*range(i, 2 * LANES, 2)])) for i in (0, 1)
    )
    return array.new(even), array.new(odd)


def _prefetch(array: _Value, *index: Any) -> None:
    word, builder = ir.IntType(32), array.builder
    address = builder.bitcast(array.address(index, is_inside=False), cgutils.voidptr_t)
    kind = ir.FunctionType(ir.VoidType(), [address.type, word, word, word])
    hint = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
    builder.call(hint, [address, word(0), word(2), word(1)])  # To read, into L2, as data.


def _read(array: _Value, *index: Any) -> _Value:
    address, kind = array.address(index), array.kind.dtype
    is_reference = isinstance(kind, types.Record)
    return array.new(address if is_reference else array.builder.load(address), kind)


def _records(table: _Value, layout: _Value) -> _Value:
    """Numba's own `view` compiles a function for each layout."""
    context, builder, record = table.context, table.builder, layout.kind.dtype
    assert (table.kind.layout, table.kind.ndim) == ("C", 2)
    kind = types.Array(record, 1, "C")
    old = context.make_array(table.kind)(context, builder, table.code)
    new, size = context.make_array(kind)(context, builder), table.cast(record.size, types.intp)
    data, length = builder.bitcast(old.data, new.data.type), builder.extract_value(old.shape, 0)
    context.populate_array(
        new, data=data, shape=[length], strides=[size], itemsize=size, meminfo=None
    )
    return table.new(new._getvalue(), kind)


def _write(value: Any, array: _Value, *index: Any) -> None:
    array.builder.store(array.cast(value, array.kind.dtype), array.address(index))


def _select(test: str) -> _Function:
    return lambda builder, a, b: builder.select(builder.fcmp_ordered(test, a, b), a, b)


def _fold(combine: _Function) -> _Function:
    def emit(builder: Any, a: Any) -> Any:
        while half := a.type.count // 2:
            masks = [ir.VectorType(ir.IntType(32), half)([*range(i, i + half)]) for i in (0, half)]
            a = combine(builder, *(builder.shuffle_vector(a, a, mask) for mask in masks))
        return builder.extract_element(a, ir.IntType(32)(0))

    return emit


def _sqrt(builder: Any, a: Any) -> Any:
    kind, name = ir.FunctionType(_FLOATS, [_FLOATS]), f"llvm.sqrt.v{LANES}f32"
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), [a])


def _exponent(builder: Any, a: Any) -> Any:
    bits = builder.sub(builder.bitcast(a, _INTS), _INTS(SQRT_HALF_BITS))
    return builder.sitofp(builder.ashr(bits, _INTS(23)), _FLOATS)


def _ldexp(builder: Any, a: Any, whole: Any) -> Any:
    shift = builder.shl(builder.fptosi(whole, _INTS), _INTS(23))
    return builder.bitcast(builder.add(builder.bitcast(a, _INTS), shift), _FLOATS)


# The primitives of `simd`, by name. These take its arguments, and return `_Value`s.
_ON_MEMORY: dict[str, _Function] = {
    "load": _load,
    "store": _store,
    "load_pairs": _load_pairs,
    "prefetch": _prefetch,
    "read": _read,
    "records": _records,
    "write": _write,
}
# These take a builder and the code of vectors, and return code.
_ON_VECTORS: dict[str, _Function] = {
    "splat": lambda ops, a: a,
    "maximum": _select(">"),
    "minimum": _select("<"),
    "exceeds": lambda ops, a, b: ops.select(ops.fcmp_ordered(">", a, b), _FLOATS(1), _FLOATS(0)),
    "sqrt": _sqrt,
    "total": _fold(lambda ops, a, b: ops.fadd(a, b)),
    "smallest": _fold(_select("<")),
    "largest": _fold(_select(">")),
    "lane_numbers": lambda ops, a: _FLOATS([*range(LANES)]),
    "nearest": lambda ops, a: ops.fsub(ops.fadd(a, _FLOATS(_ROUNDER)), _FLOATS(_ROUNDER)),
    "exponent": _exponent,
    "ldexp": _ldexp,
}
