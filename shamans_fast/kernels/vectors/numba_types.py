"""Vectors and arrays as Numba types, through its extension interface.

Numba's own arrays count references and wrap negative indices. These are an address and a shape.
"""

from typing import Any

import numba
from llvmlite import ir
from numba import types
from numba.extending import make_attribute_wrapper, models, register_model

from .arrays import ArrayOf


class Lanewise(types.Type):
    def __init__(self, n_lanes: int) -> None:
        self.n_lanes = n_lanes
        super().__init__(f"{type(self).__name__}{n_lanes}")


class VectorType(Lanewise): ...


class ComplexType(Lanewise): ...


class IndexType(Lanewise): ...


class ArrayType(types.Type):
    def __init__(self, kind: ArrayOf) -> None:
        self.kind, self.element = kind, numba.from_dtype(kind.element or kind.stored)
        super().__init__(f"{self.element}[{kind.ndim}]")


def _struct(kind: type, **fields: Any) -> None:
    """Store a type as a C struct, whose members are its attributes."""

    @register_model(kind)
    def model(manager: Any, own: Any) -> Any:
        return models.StructModel(manager, own, [(name, of(own)) for name, of in fields.items()])

    for name in fields:
        make_attribute_wrapper(kind, name, name)


register_model(VectorType)(
    lambda manager, own: models.PrimitiveModel(
        manager, own, ir.VectorType(ir.FloatType(), own.n_lanes)
    )
)
_struct(IndexType, start=lambda _: types.int64)
_struct(ComplexType, **dict.fromkeys(["real", "imag"], lambda own: VectorType(own.n_lanes)))
_struct(
    ArrayType,
    data=lambda own: types.CPointer(numba.from_dtype(own.kind.stored)),
    shape=lambda own: types.UniTuple(types.int64, own.kind.ndim),
)
