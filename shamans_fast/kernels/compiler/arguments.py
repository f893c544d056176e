"""What kernels take, and how it is laid out for machine code: as a row of 8-byte words.

An argument is an int, a bool, a float, one of `vectors.arrays`, or a tuple or NamedTuple of
arguments. An array takes its address and then its shape.
"""

from collections.abc import Callable
from ctypes import addressof, c_char
from functools import cache
from struct import Struct
from typing import Any, get_args

import numpy as np

from ..vectors.arrays import PlanarView, array_of

_start_of = (c_char * 0).from_buffer


def members(annotation: Any) -> tuple[Any, ...]:
    """The annotations in a tuple or NamedTuple."""
    return get_args(annotation) or tuple(annotation.__annotations__.values())


@cache
def packer(annotation: Any) -> Callable[[Any], bytes]:
    """What turns an argument into words. Machine code checks nothing, so this does."""
    if annotation in (int, bool, float):
        return Struct("d" if annotation is float else "q").pack
    if not (kind := array_of(annotation)):
        parts = [*map(packer, members(annotation))]
        return lambda values: b"".join([pack(x) for pack, x in zip(parts, values, strict=True)])
    dtype, words = np.dtype(kind.stored), Struct(f"Q{kind.ndim}q").pack

    def pack(array: Any) -> bytes:
        if array.dtype is not dtype and array.dtype != dtype:  # `words` counts the axes.
            raise TypeError(f"a kernel needs {dtype}, not {array.dtype}")
        try:  # Four times as fast as `array.ctypes`.
            return words(addressof(_start_of(array)), *array.shape)
        except TypeError:  # It is read-only, or else not C-ordered.
            if not array.flags.c_contiguous:
                raise
            return words(array.ctypes.data, *array.shape)

    return pack


def interpreted(annotation: Any, value: Any) -> Any:
    """An argument as kernels see it with the JIT off."""
    if (kind := array_of(annotation)) and isinstance(value, np.ndarray) and not value.dtype.names:
        if kind.element is np.complex64:
            return PlanarView(value)
        return value if kind.element is None else value.view(kind.element)[:, 0]
    if isinstance(value, tuple):
        return getattr(value, "_make", tuple)(map(interpreted, members(annotation), value))
    return value
