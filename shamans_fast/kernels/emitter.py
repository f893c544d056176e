"""From typed Numba code to LLVM code, in a third of the instructions that Numba would emit.

Each instruction costs Python and LLVM time before it is optimised away again. Loops also come out
with one counter, and without a division to find their length.
"""

import operator
from collections import Counter
from typing import Any

from numba.core import cgutils, ir, types
from numba.core.analysis import compute_cfg_from_blocks
from numba.core.lowering import Lower

_RANGE = types.range_state64_type


class Emitter(Lower):
    def init(self) -> None:
        self._singly_assigned_vars: set[str] = set()
        self._blk_local_varmap: dict[str, Any] = {}
        super(Lower, self).init()
        assigned = Counter(
            line.target.name
            for block in self.blocks.values()
            for line in block.find_insts(ir.Assign)
        )
        self._needs_no_slot = {name for name, count in assigned.items() if count == 1}
        self._values: dict[str, Any] = {}
        # Unless a use may come first, as it may after a loop that sets the variable.
        dominators, homes = compute_cfg_from_blocks(self.blocks).dominators(), {}
        for label, block in sorted(self.blocks.items()):
            for line in block.body:
                if isinstance(line, ir.Assign):
                    homes[line.target.name] = label
                for variable in line.list_vars():
                    if homes.get(variable.name) not in dominators.get(label, ()):
                        self._needs_no_slot.discard(variable.name)

    def storevar(self, value: Any, name: str, argidx: int | None = None) -> None:
        if name in self._needs_no_slot:
            self._values[name] = value
        else:
            self.builder.store(value, self.getvar(name))

    def loadvar(self, name: str) -> Any:
        return self._values[name] if name in self._values else super().loadvar(name)

    def lower_expr(self, resty: Any, expr: Any) -> Any:
        shortcut = getattr(self, f"_shorten_{expr.op}", None)
        code = shortcut and shortcut(resty, expr)
        return super().lower_expr(resty, expr) if code is None else code

    def _shorten_getattr(self, resty: Any, expr: Any) -> Any:
        if expr.attr == "shape" and isinstance(self.typeof(expr.value.name), types.Array):
            return self._shape(expr.value)
        return None

    def _shorten_binop(self, resty: Any, expr: Any) -> Any:
        if expr.fn is not operator.pow or self.typeof(expr.rhs.name) != types.literal(2):
            return None
        base = self._cast_var(expr.lhs, resty)
        return (self.builder.fmul if isinstance(resty, types.Float) else self.builder.mul)(
            base, base
        )

    def _shorten_call(self, resty: Any, expr: Any) -> Any:
        function = getattr(self.typeof(expr.func.name), "typing_key", None)
        if function is len and isinstance(self.typeof(expr.args[0].name), types.Array):
            length = self.builder.extract_value(self._shape(expr.args[0]), 0)
            return self.context.cast(self.builder, length, types.intp, resty)
        if function is range and resty == _RANGE:
            given = [self._cast_var(argument, types.int64) for argument in expr.args]
            zero, one = (self.context.get_constant(types.int64, i) for i in (0, 1))
            parts = [zero, *given, one] if len(given) == 1 else [*given, one][:3]
            return cgutils.make_anonymous_struct(self.builder, parts)
        return None

    def _shorten_getiter(self, resty: Any, expr: Any) -> Any:
        if self.typeof(expr.value.name) != _RANGE:
            return None
        start, stop, step = cgutils.unpack_tuple(self.builder, self.loadvar(expr.value.name), 3)
        counter = cgutils.alloca_once(self.builder, start.type)
        self.builder.store(start, counter)
        return cgutils.make_anonymous_struct(self.builder, [counter, stop, step, counter])

    def _shorten_iternext(self, resty: Any, expr: Any) -> Any:
        if self.typeof(expr.value.name) != _RANGE.iterator_type:
            return None
        builder = self.builder
        counter, stop, step = cgutils.unpack_tuple(builder, self.loadvar(expr.value.name), 3)
        index = builder.load(counter)
        builder.store(builder.add(index, step, flags=["nsw"]), counter)
        rises = builder.icmp_signed(">", step, step.type(0))
        is_inside = builder.select(rises, *(builder.icmp_signed(way, index, stop) for way in "<>"))
        return cgutils.make_anonymous_struct(builder, [index, is_inside])

    def _shorten_pair_first(self, resty: Any, expr: Any) -> Any:
        return self.builder.extract_value(self.loadvar(expr.value.name), 0)

    def _shorten_pair_second(self, resty: Any, expr: Any) -> Any:
        return self.builder.extract_value(self.loadvar(expr.value.name), 1)

    def _shape(self, array: Any) -> Any:
        model = self.context.data_model_manager[self.typeof(array.name)]
        return model.get(self.builder, self.loadvar(array.name), "shape")
