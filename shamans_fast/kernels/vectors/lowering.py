"""The LLVM code of the `primitives`, and of operators and indices on vectors and arrays."""

import operator as op
from collections.abc import Callable
from functools import partial, reduce
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import lower_builtin, type_callable

from . import primitives as p
from .numba_types import ArrayType, ComplexType, IndexType, Lanewise, VectorType
from .primitives import LANES

_Function = Callable[..., Any]
_FLOAT, _WORD, _LONG = ir.FloatType(), ir.IntType(32), ir.IntType(64)
_ROUNDER = 1.5 * 2**23  # Adding it pushes a float32's fraction out of the mantissa.
_FUSED = ("contract",)


class _Emitter:
    """Writes the code of one operation, whose operands it widens to `n` lanes."""

    def __init__(self, context: Any, builder: Any, signature: Any) -> None:
        self.b, self.kinds, self.result = builder, signature.args, signature.return_type
        self.type = context.get_value_type(self.result)
        self.n = _width(*self.kinds, self.result)
        self.floats, self.ints = ir.VectorType(_FLOAT, self.n), ir.VectorType(_WORD, self.n)

    def members(self, value: Any) -> list[Any]:
        if not isinstance(value.type, ir.Aggregate):
            return [value]
        return [self.b.extract_value(value, i) for i in range(len(value.type))]

    def joined(self, *parts: Any) -> Any:
        """The result, from its members."""
        if not isinstance(self.type, ir.Aggregate):
            return parts[0]
        whole = self.type(None)
        for i, part in enumerate(parts):
            whole = self.b.insert_value(whole, part, i)
        return whole

    def cast(self, value: Any, to: Any) -> Any:
        old, new = (getattr(kind, "element", kind) for kind in (value.type, to))
        if isinstance(old, ir.IntType):
            convert = self.b.uitofp if old.width == 1 else self.b.sitofp
            return (self.b.zext if isinstance(new, ir.IntType) else convert)(value, to)
        return (self.b.fptrunc if new == _FLOAT else self.b.fpext)(value, to)

    def shuffle(self, a: Any, b: Any, order: Any) -> Any:
        return self.b.shuffle_vector(a, b, ir.VectorType(_WORD, len(order))([*order]))

    def vector(self, value: Any) -> Any:
        if isinstance(value.type, ir.VectorType):
            return value
        if isinstance(value.type, ir.Aggregate):  # An index.
            return self.b.fadd(self.vector(*self.members(value)), self.floats([*range(self.n)]))
        first = self.b.insert_element(self.floats(None), self.cast(value, _FLOAT), _WORD(0))
        return self.shuffle(first, first, [0] * self.n)

    def parts(self, value: Any) -> list[Any]:
        """One vector for a real value, and two for a complex one."""
        members = self.members(value)
        return [*map(self.vector, members if len(members) == 2 else [value])]

    def call(self, name: str, returns: Any, *args: Any) -> Any:
        kind, module = ir.FunctionType(returns, [arg.type for arg in args]), self.b.module
        return self.b.call(module.globals.get(name) or ir.Function(module, kind, name), args)

    def addresses(self, array: Any, index: Any, is_inside: bool = True) -> list[Any]:
        """Of a value, or of both its parts."""
        (data, shape), kind = self.members(array), self.kinds[0]
        *outer, last = (self.cast(self.members(i)[0], _LONG) for i in self.members(index))
        indices = [[*outer, last]] if kind.kind.element is None else [[last, _LONG(0)]]
        if kind.element == types.complex64:
            indices = [[*outer, _LONG(part), last] for part in range(2)]
        found = []
        for offset, *inner in indices:
            for size, i in zip(self.members(shape)[1:], inner, strict=True):
                offset = self.b.add(self.b.mul(offset, size), i)
            found.append(self.b.gep(data, [offset], inbounds=is_inside))
        return found

    def as_lanes(self, address: Any) -> Any:
        """The address of as many values as the index has lanes."""
        lanes = ir.VectorType(address.type.pointee, self.n)
        return self.b.bitcast(address, lanes.as_pointer()) if self.n else address


def _width(*kinds: Any) -> int:
    """The lanes of the first of these that has any, or that of an index's last part; else 0."""
    lasts = (kind[-1] if isinstance(kind, types.Tuple | types.UniTuple) else kind for kind in kinds)
    return next((kind.n_lanes for kind in lasts if isinstance(kind, Lanewise)), 0)


def _define(function: _Function, typer: _Function, emit: _Function, *operands: Any) -> None:
    """`typer` maps Numba's types to that of the result, and `emit` LLVM values to the result."""
    type_callable(function)(lambda _: typer)
    for kinds in operands or [[types.VarArg(types.Any)]]:
        lower_builtin(function, *kinds)(lambda c, b, call, args: emit(_Emitter(c, b, call), *args))


def _widest(a: Any, b: Any = None, c: Any = None) -> Any:
    is_complex = any(isinstance(kind, ComplexType | types.Complex) for kind in (a, b, c))
    has_lanes = any(isinstance(kind, Lanewise) for kind in (a, b, c))
    return (ComplexType if is_complex else VectorType)(_width(a, b, c)) if has_lanes else None


def _sum_type(a: Any, b: Any) -> Any:
    return a if isinstance(a, IndexType) and isinstance(b, types.Integer) else _widest(a, b)


def _sum(name: str, e: _Emitter, a: Any, b: Any) -> Any:
    if isinstance(e.result, IndexType):
        return e.joined(getattr(e.b, name)(*e.members(a), b))
    # Adding -0 changes nothing, so LLVM drops it.
    pairs = zip(*([*e.parts(x), e.floats(-0.0)][:2] for x in (a, b)), strict=True)
    return e.joined(*(getattr(e.b, f"f{name}")(x, y, flags=_FUSED) for x, y in pairs))


def _product(e: _Emitter, a: Any, b: Any) -> Any:
    terms = [e.b.fmul(x, y, flags=_FUSED) for x in e.parts(a) for y in e.parts(b)]
    if len(terms) == 4:
        re_re, re_im, im_re, im_im = terms
        terms = [e.b.fsub(re_re, im_im, flags=_FUSED), e.b.fadd(re_im, im_re, flags=_FUSED)]
    return e.joined(*terms)


def _quotient(e: _Emitter, a: Any, b: Any) -> Any:
    return e.joined(*(e.b.fdiv(x, *e.parts(b)) for x in e.parts(a)))


def _on_vectors(emit: _Function) -> _Function:
    return lambda e, *args: emit(e, *map(e.vector, args))


def _choose(test: str, e: _Emitter, a: Any, b: Any) -> Any:
    return e.b.select(e.b.fcmp_ordered(test, a, b), a, b)


def _compare(test: str, e: _Emitter, a: Any, b: Any) -> Any:
    return e.b.select(e.b.fcmp_ordered(test, a, b), e.floats(1.0), e.floats(0.0))


def _reduce(combine: _Function, e: _Emitter, a: Any) -> Any:
    while half := a.type.count // 2:
        a = combine(e, e.shuffle(a, a, range(half)), e.shuffle(a, a, range(half, 2 * half)))
    return e.b.extract_element(a, _WORD(0))


def _from_root(e: _Emitter, a: Any) -> Any:
    return e.b.sub(e.b.bitcast(a, e.ints), e.ints(p.SQRT_HALF_BITS))


def _mantissa(e: _Emitter, a: Any) -> Any:
    fraction = e.b.and_(_from_root(e, a), e.ints(2**23 - 1))
    return e.b.bitcast(e.b.add(fraction, e.ints(p.SQRT_HALF_BITS)), e.floats)


def _ldexp(e: _Emitter, a: Any, power: Any) -> Any:
    shift = e.b.shl(e.b.bitcast(e.b.fadd(power, e.floats(_ROUNDER)), e.ints), e.ints(23))
    return e.b.bitcast(e.b.add(e.b.bitcast(a, e.ints), shift), e.floats)


def _as_vector(e: _Emitter, values: Any) -> Any:
    vector = e.floats(None)
    for lane, value in enumerate(e.members(values)):
        vector = e.b.insert_element(vector, e.cast(value, _FLOAT), _WORD(lane))
    return vector


def _item_type(array: Any, index: Any) -> Any:
    if not isinstance(array, ArrayType):
        return None
    return _widest(VectorType(_width(index)), array.element) if _width(index) else array.element


def _store_type(array: Any, index: Any, value: Any) -> Any:
    return types.none if isinstance(array, ArrayType) else None


def _length_type(a: Any) -> Any:
    return types.int64 if isinstance(a, ArrayType | IndexType) else None


def _length(e: _Emitter, a: Any) -> Any:
    return _LONG(e.n) if e.n else e.members(e.members(a)[1])[0]


def _get(e: _Emitter, array: Any, index: Any) -> Any:
    addresses = e.addresses(array, index)
    if isinstance(e.result, types.Record):  # A record's value is its address.
        return e.b.bitcast(addresses[0], e.type)
    parts = [e.b.load(e.as_lanes(address), align=4) for address in addresses]
    return e.joined(*(e.cast(part, e.floats) if e.n else part for part in parts))


def _set(e: _Emitter, array: Any, index: Any, value: Any) -> None:
    addresses = e.addresses(array, index)
    if isinstance(e.kinds[2], types.Record):
        e.b.store(e.b.load(value), e.b.bitcast(addresses[0], value.type))
        return
    parts = e.parts(value) if e.n else e.members(value)
    for address, part in zip(map(e.as_lanes, addresses), parts, strict=True):
        e.b.store(e.cast(part, address.type.pointee), address, align=4)


def _leading(e: _Emitter, array: Any, count: Any) -> Any:
    data, shape = e.members(array)
    return e.joined(data, e.b.insert_value(shape, count, 0))


def _trailing(e: _Emitter, array: Any, start: Any) -> Any:
    data, shape = e.members(array)
    length, *inner = e.members(shape)
    data = e.b.gep(data, [reduce(e.b.mul, inner, start)])
    return e.joined(data, e.b.insert_value(shape, e.b.sub(length, start), 0))


def _prefetch(e: _Emitter, array: Any, index: Any) -> None:
    for address in e.addresses(array, index, False):  # To read, into the first cache, as data.
        line = e.b.bitcast(address, ir.IntType(8).as_pointer())
        e.call("llvm.prefetch.p0", ir.VoidType(), line, _WORD(0), _WORD(3), _WORD(1))


_LANEWISE: dict[_Function, _Function] = {
    p.maximum: partial(_choose, ">"),
    p.minimum: partial(_choose, "<"),
    p.where: lambda e, is_a, a, b: e.b.select(e.b.fcmp_ordered("!=", is_a, e.floats(0.0)), a, b),
    p.sqrt: lambda e, a: e.call(f"llvm.sqrt.v{e.n}f32", e.floats, a),
    p.nearest: lambda e, a: e.b.fsub(e.b.fadd(a, e.floats(_ROUNDER)), e.floats(_ROUNDER)),
    p.exponent: lambda e, a: e.b.sitofp(e.b.ashr(_from_root(e, a), e.ints(23)), e.floats),
    p.mantissa: _mantissa,
    p.ldexp: _ldexp,
}
_REDUCTIONS = {
    p.total: lambda e, a, b: e.b.fadd(a, b),
    p.largest: _LANEWISE[p.maximum],
    p.smallest: _LANEWISE[p.minimum],
}


def register(register_lanes: int) -> None:
    """Teach Numba all of this. Call it once, after the kernels are imported."""
    _register_operators()
    for function, emit in _LANEWISE.items():
        _define(function, _widest, _on_vectors(emit))
    for function, combine in _REDUCTIONS.items():
        _define(function, lambda a: types.float32, _on_vectors(partial(_reduce, combine)))
    pair = min(2 * register_lanes, LANES)
    widths = {p.lanes: LANES, p.quad: 4, p.register: register_lanes, p.register_pair: pair}
    for function, n in widths.items():
        _define(function, partial(lambda n, start: IndexType(n), n), _Emitter.joined)
    for function, order in p.SHUFFLES.items():
        _define(function, partial(lambda n, a, b: type(a)(n), len(order)), partial(_shuffle, order))
    _define(p.full, _widest, lambda e, _, value: e.joined(*e.parts(value)))
    _define(p.as_vector, lambda values: VectorType(LANES), _as_vector)
    _define(p.as_complex, lambda a, b: ComplexType(_width(a, b)), _on_vectors(_Emitter.joined))
    _define(p.leading, lambda array, count: array, _leading)
    _define(p.trailing, lambda array, start: array, _trailing)
    _define(p.prefetch, lambda array, index: types.none, _prefetch)


def _shuffle(order: list[int], e: _Emitter, a: Any, b: Any) -> Any:
    return e.joined(*(e.shuffle(*pair, order) for pair in zip(e.parts(a), e.parts(b), strict=True)))


def _register_operators() -> None:
    mixed = [(Lanewise, other) for other in (Lanewise, types.Number, types.Boolean)]
    operands = *mixed, *(pair[::-1] for pair in mixed[1:])
    sums: dict[str, _Function] = {name: partial(_sum, name) for name in ("add", "sub")}
    for name, emit in {**sums, "mul": _product, "truediv": _quotient}.items():
        for function in getattr(op, name), getattr(op, f"i{name}"):
            _define(function, _sum_type if name in sums else _widest, emit, *operands)
    for function, test in (op.lt, "<"), (op.gt, ">"), (op.eq, "=="):
        _define(function, _widest, _on_vectors(partial(_compare, test)), *operands)
    _define(op.neg, _widest, lambda e, a: e.joined(*map(e.b.fneg, e.parts(a))), [Lanewise])
    _define(abs, _widest, lambda e, a: e.call(f"llvm.fabs.v{e.n}f32", e.floats, a), [VectorType])
    _define(op.getitem, _item_type, _get, [ArrayType, types.Any])
    _define(op.setitem, _store_type, _set, [ArrayType, types.Any, types.Any])
    _define(len, _length_type, _length, [ArrayType], [IndexType])
