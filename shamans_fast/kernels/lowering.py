"""What the vectors and macros of `simd` become in a kernel: LLVM code."""

import operator
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.core.typing.templates import AbstractTemplate, infer, infer_global, signature
from numba.extending import lower_builtin, models, register_model

from .instructions import ON_VECTORS, WORD, as_ints, constant_lanes
from .layout import LANES
from .simd import Returns, Traced

_Function = Callable[..., Any]


class _VectorType(types.Type):
    def __init__(self, n_lanes: int, is_paired: bool) -> None:
        self.floats, self.is_paired = ir.VectorType(ir.FloatType(), n_lanes), is_paired
        super().__init__(f"{'pair' if is_paired else 'vector'}{n_lanes}")


register_model(_VectorType)(lambda manager, kind: models.PrimitiveModel(manager, kind, kind.floats))
# Of the functions that are being compiled, with the innermost last. Numba's lock guards it.
_vector_types: list[_VectorType] = []


@contextmanager
def vectors_for(n_registers: int, context: Any) -> Iterator[None]:
    """Choose what a vector is in the function that is compiled meanwhile. 0 is `LANES`."""
    n_lanes = n_registers * _register_lanes(context) or LANES
    _vector_types.append(_VectorType(n_lanes, n_registers == 2))
    try:
        yield
    finally:
        _vector_types.pop()


def _register_lanes(context: Any) -> int:
    features = context.codegen().magic_tuple()[2].split(",")
    return 16 if "+avx512f" in features else 8 if "+avx" in features else 4


class _Value(Traced):
    """An LLVM value of Numba type `kind`, inside a kernel that is being compiled."""

    def __init__(self, context: Any, builder: Any, code: Any, kind: Any) -> None:
        self.context, self.builder, self.code, self.kind = context, builder, code, kind

    def new(self, code: Any, kind: Any = None) -> "_Value":
        return _Value(self.context, self.builder, code, kind or _vector_types[-1])

    def cast(self, value: Any, kind: Any = None) -> Any:
        """The code of another value, or of a constant, as type `kind` or else as a vector."""
        kind = kind or _vector_types[-1]
        if not isinstance(value, _Value):
            return self.context.get_value_type(kind)(value)
        if not isinstance(kind, _VectorType) or isinstance(value.kind, _VectorType):
            return self.context.cast(self.builder, value.code, value.kind, kind)
        scalar = self.cast(value, types.float32)
        first = self.builder.insert_element(kind.floats(ir.Undefined), scalar, WORD(0))
        return self.builder.shuffle_vector(first, first, as_ints(first)(None))

    def address(self, index: tuple[Any, ...], is_inside: bool = True) -> Any:
        assert (self.kind.layout, self.kind.ndim) == ("C", len(index))
        field, builder = self.context.data_model_manager[self.kind].get, self.builder
        shape, offset = field(builder, self.code, "shape"), self.cast(index[0], types.intp)
        for axis in range(1, len(index)):
            scaled = builder.mul(offset, builder.extract_value(shape, axis))
            offset = builder.add(scaled, self.cast(index[axis], types.intp))
        return builder.gep(field(builder, self.code, "data"), [offset], inbounds=is_inside)

    def vector_addresses(self, index: tuple[Any, ...]) -> list[Any]:
        """One, or that of each half."""
        assert self.kind.dtype == types.float32
        vector, builder = _vector_types[-1], self.builder
        if not vector.is_paired:
            return [builder.bitcast(self.address(index), vector.floats.as_pointer())]
        half = ir.VectorType(ir.FloatType(), vector.floats.count // 2).as_pointer()
        row, starts = self.address((*index[:-1], 0)), [self.cast(x, types.intp) for x in index[-1]]
        return [builder.bitcast(builder.gep(row, [x], inbounds=True), half) for x in starts]

    def __iter__(self) -> Any:
        return map(self.new, cgutils.unpack_tuple(self.builder, self.code), self.kind)

    def emit(self, name: str, *args: Any) -> Any:
        if name in _ON_MEMORY:
            return _ON_MEMORY[name](*args)
        if name == "shuffle":
            a, b, lanes = args
            return self.new(
                self.builder.shuffle_vector(self.cast(a), self.cast(b), constant_lanes(lanes))
            )
        code = ON_VECTORS[name](self.builder, *map(self.cast, args))
        return self.new(code, types.float32 if code.type == ir.FloatType() else None)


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
            vector = _vector_types[-1]
            return {0: types.none, 1: vector}.get(returns) or types.UniTuple(vector, returns)
        if returns == "pair":
            return types.UniTuple(types.intp, 2)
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
    mixed = [(_VectorType, types.Number), (_VectorType, types.Boolean)]
    operands = [(_VectorType, _VectorType), *mixed, *(pair[::-1] for pair in mixed)]
    for function in getattr(operator, name), getattr(operator, "i" + name):
        _expand_in_kernels(function, _vector_among, *operands)


def _vector_among(*kinds: Any) -> Any:
    return next((kind for kind in kinds if isinstance(kind, _VectorType)), None)


for _names in ("add", "fadd"), ("sub", "fsub"), ("mul", "fmul"), ("truediv", "fdiv"):
    _define_operator(*_names)


def _load(array: _Value, *index: Any) -> _Value:
    parts = [array.builder.load(address, align=4) for address in array.vector_addresses(index)]
    if len(parts) == 1:
        return array.new(parts[0])
    return array.new(
        array.builder.shuffle_vector(*parts, constant_lanes(range(2 * parts[0].type.count)))
    )


def _store(value: Any, array: _Value, *index: Any) -> None:
    builder, whole, addresses = array.builder, array.cast(value), array.vector_addresses(index)
    size = whole.type.count // len(addresses)
    for i, address in reversed([*enumerate(addresses)]):
        lanes = constant_lanes(range(i * size, (i + 1) * size))
        part = builder.shuffle_vector(whole, whole, lanes) if len(addresses) > 1 else whole
        builder.store(part, address, align=4)


def _narrowed(array: _Value, at: Any, count: int) -> Any:
    builder, address = array.builder, array.address((at,))
    kind = ir.VectorType(array.context.get_value_type(array.kind.dtype), count)
    values = builder.load(builder.bitcast(address, kind.as_pointer()), align=4)
    if array.kind.dtype == types.float64:
        return builder.fptrunc(values, ir.VectorType(ir.FloatType(), count))
    return values


def _load_pairs(array: _Value, at: Any) -> tuple[_Value, _Value]:
    both, shuffle = _narrowed(array, at, 2 * LANES), array.builder.shuffle_vector
    even, odd = (shuffle(both, both, constant_lanes(range(i, 2 * LANES, 2))) for i in (0, 1))
    return array.new(even), array.new(odd)


def _prefetch(array: _Value, *index: Any) -> None:
    word, builder = WORD, array.builder
    address = builder.bitcast(array.address(index, is_inside=False), cgutils.voidptr_t)
    kind = ir.FunctionType(ir.VoidType(), [address.type, word, word, word])
    hint = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
    builder.call(hint, [address, word(0), word(3), word(1)])  # To read, into L1, as data.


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


def _whole(site: _Value, number: int) -> _Value:
    return site.new(site.cast(number, types.intp), types.intp)


# The other primitives of `simd`, by name. These take its arguments, and return `_Value`s.
_ON_MEMORY: dict[str, _Function] = {
    "load": _load,
    "store": _store,
    "load_pairs": _load_pairs,
    "load_run": lambda array, at: array.new(_narrowed(array, at, LANES)),
    "prefetch": _prefetch,
    "read": _read,
    "records": _records,
    "register_lanes": lambda like: _whole(like, _register_lanes(like.context)),
    "vector_lanes": lambda like: _whole(like, _vector_types[-1].floats.count),
    "write": _write,
}
