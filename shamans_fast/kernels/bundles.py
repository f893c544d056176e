"""Named tuples that compiled code passes by address; see `jit.bundle`.

Numba would pass every word of every array in one as an argument of its own: some 700 for the
default method's driver, which are slow to compile and to call.
"""

from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import (
    NativeValue,
    lower_getattr_generic,
    models,
    register_model,
    typeof_impl,
    unbox,
)


class Bundle(types.Type):
    def __init__(self, kind: Any, members: tuple[Any, ...]) -> None:
        self.kind, self.members = kind, members
        super().__init__(kind.__name__)

    @property
    def key(self) -> Any:
        return self.kind, self.members

    @property
    def mangling_args(self) -> Any:
        return self.name, ()  # Numba numbers its symbols, so they differ without the members.


def register_bundle(kind: type) -> None:
    @typeof_impl.register(kind)
    def _(value: Any, context: Any) -> Bundle | None:
        members = tuple(typeof_impl(member, context) for member in value)
        return None if None in members else Bundle(kind, members)


@register_model(Bundle)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, bundle: Bundle) -> None:
        fields = [manager.lookup(member).get_value_type() for member in bundle.members]
        super().__init__(manager, bundle, ir.LiteralStructType(fields).as_pointer())


@infer_getattr
class _Members(AttributeTemplate):
    key = Bundle

    def generic_resolve(self, bundle: Bundle, name: str) -> Any:  # type: ignore[override]
        return dict(zip(bundle.kind._fields, bundle.members, strict=True)).get(name)


@lower_getattr_generic(Bundle)
def _member(context: Any, builder: Any, bundle: Bundle, address: Any, name: str) -> Any:
    def fetch() -> Any:
        place = cgutils.gep_inbounds(builder, address, 0, bundle.kind._fields.index(name))
        return builder.load(place)

    if not isinstance(address, ir.Argument):
        return fetch()
    # LLVM cannot know that no store changes a bundle, and would read it again in every loop.
    fetched = vars(address).setdefault("members", {})
    if name not in fetched:
        with builder.goto_entry_block():
            fetched[name] = fetch()
    return fetched[name]


@unbox(Bundle)
def _unbox(bundle: Bundle, value: Any, caller: Any) -> NativeValue:
    """The members' types have been checked, so nothing can fail."""
    builder, api = caller.builder, caller.pyapi
    address = cgutils.alloca_once(builder, caller.context.get_value_type(bundle).pointee)
    for index, member in enumerate(bundle.members):
        item, place = (
            api.tuple_getitem(value, index),
            cgutils.gep_inbounds(builder, address, 0, index),
        )
        if isinstance(member, types.Array):
            api.numba_array_adaptor(item, builder.bitcast(place, api.voidptr))
        else:
            builder.store(caller.unbox(member, item).value, place)
    return NativeValue(address)
