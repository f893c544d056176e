"""A float32 vector for kernels, which LLVM lowers to AVX-512, AVX2, SSE or NEON registers.

Vectors take + - * /, and a number may stand for any operand. A `macro` is a function without
branches that a kernel expands in place: while the kernel compiles, it runs once on `Traced`
values, whose operations emit LLVM code (see `lowering`). That compiles far faster than a Numba
function. With the JIT off, the same functions run on NumPy arrays of `LANES` values, as below.
"""

from collections.abc import Callable
from functools import wraps
from typing import Any, Literal

import numpy as np

from .layout import LANES

Vector = Any
# So many vectors, a scalar, two indices, an element of the first argument, or records of the
# second's type.
Returns = int | Literal["float32", "intp", "pair", "element", "records"]
_Function = Callable[..., Any]

SQRT_HALF_BITS = 0x3F3504F3
NEW_MACROS: list[tuple[_Function, Returns]] = []  # Those that `compiler` has yet to register.


class Traced:
    """A value inside a kernel that is being compiled."""

    def emit(self, name: str, *args: Any) -> Any:
        """Add the primitive of this name to the kernel."""
        raise NotImplementedError


def macro(returns: Returns) -> Callable[[_Function], _Function]:
    """Decorate a function that returns this many vectors, or one scalar."""

    def register(function: _Function) -> _Function:
        NEW_MACROS.append((function, returns))
        return function

    return register


def _primitive(returns: Returns) -> Callable[[_Function], _Function]:
    """Decorate a NumPy function that kernels replace by its namesake in `lowering`."""

    def register(in_numpy: _Function) -> _Function:
        @wraps(in_numpy)
        def either(*args: Any) -> Any:
            for arg in args:
                if isinstance(arg, Traced):
                    return arg.emit(in_numpy.__name__, *args)
            return in_numpy(*args)

        return macro(returns)(either)

    return register


@_primitive(1)
def load(array: Any, *index: Any) -> Vector:
    """The `LANES` values from `index` on, along the last axis of a C-ordered float32 array.

    In a paired function, the last index is a `pairs.Pair`.
    """
    if isinstance(index[-1], tuple):
        return np.concatenate([_half(array[index[:-1]], start) for start in index[-1]])
    return array[index[:-1]][index[-1] :][:LANES].reshape(LANES).copy()


@_primitive(0)
def store(value: Vector, array: Any, *index: Any) -> None:
    """The reverse of `load`."""
    if isinstance(index[-1], tuple):
        for start, half in reversed([*zip(index[-1], splat(value).reshape(2, -1), strict=True)]):
            _half(array[index[:-1]], start)[:] = half
    else:
        array[index[:-1]][index[-1] :][:LANES].reshape(LANES)[:] = value


def _half(row: np.ndarray, start: int) -> np.ndarray:
    return row[start:][: LANES // 2].reshape(LANES // 2)


@_primitive("intp")
def vector_lanes(like: int) -> int:
    """In this function: 4 to 32. The argument only tells a kernel from NumPy."""
    return LANES


@_primitive("intp")
def register_lanes(like: int) -> int:
    """Of the processor's widest register: 4, 8 or 16."""
    return LANES // 2


@_primitive(2)
def load_pairs(array: Any, at: Any) -> tuple[Vector, Vector]:
    """The even and the odd ones of 2 * `LANES` values in a flat float32 or float64 array."""
    even, odd = array[at : at + 2 * LANES].reshape(LANES, 2).T
    return splat(even), splat(odd)


@_primitive(1)
def load_run(array: Any, at: Any) -> Vector:
    """`load` from a flat float32 or float64 array."""
    return splat(array[at : at + LANES].reshape(LANES))


def shuffle(a: Vector, b: Vector, lanes: list[int]) -> Vector:
    """These lanes of a and b, laid end to end. Only for macros, since `lanes` is a constant."""
    if isinstance(a, Traced):
        return a.emit("shuffle", a, b, lanes)
    return splat(np.concatenate([splat(a), splat(b)])[lanes])


@_primitive(0)
def prefetch(array: Any, *index: Any) -> None:
    """Ask for the cache line at `index`, which may lie past the array's end."""


@_primitive("element")
def read(array: Any, *index: Any) -> Any:
    """array[index], without the check for negative indices."""
    return array[index]


@_primitive(0)
def write(value: Any, array: Any, *index: Any) -> None:
    """The reverse of `read`."""
    array[index] = value


@_primitive("records")
def records(table: Any, layout: Any) -> Any:
    """The rows of a C-ordered table as a flat array of records, as `fields` describes."""
    return table.view(layout)[:, 0]


class _Lanes(np.ndarray):
    """With the JIT off, `+=` must make a new vector, as it does in a kernel."""

    __iadd__ = np.ndarray.__add__  # type: ignore[assignment]
    __isub__ = np.ndarray.__sub__  # type: ignore[assignment]
    __imul__ = np.ndarray.__mul__  # type: ignore[assignment]


@_primitive(1)
def splat(value: float) -> Vector:
    return np.full(LANES, value, np.float32).view(_Lanes)


@_primitive(1)
def maximum(a: Vector, b: Vector) -> Vector:
    """`b` where `a` is NaN, so that clamping also cleans."""
    return np.fmax(splat(a), splat(b))


@_primitive(1)
def minimum(a: Vector, b: Vector) -> Vector:
    return np.fmin(splat(a), splat(b))


@_primitive(1)
def exceeds(a: Vector, b: Vector) -> Vector:
    """1 where a > b, else 0."""
    return splat(splat(a) > splat(b))


@_primitive(1)
def sqrt(a: Vector) -> Vector:
    return np.sqrt(splat(a))


@_primitive("float32")
def total(a: Vector) -> float:
    return a.sum()[()]


@_primitive("float32")
def smallest(a: Vector) -> float:
    return a.min()[()]


@_primitive("float32")
def largest(a: Vector) -> float:
    return a.max()[()]


@_primitive(1)
def lane_numbers(like: Vector) -> Vector:
    """0, 1, 2 and so on. The argument only tells a kernel from NumPy."""
    return splat(np.arange(LANES))


@_primitive(1)
def nearest(a: Vector) -> Vector:
    """The nearest whole number, for |a| < 2**22."""
    return np.rint(a)


@_primitive(1)
def exponent(a: Vector) -> Vector:
    """The whole number e for which a / 2**e lies in [sqrt(1/2), sqrt(2)), for normal a > 0."""
    return splat((splat(a).view(np.int32) - SQRT_HALF_BITS) >> 23)


@_primitive(1)
def mantissa(a: Vector) -> Vector:
    """That a / 2**e."""
    return np.ldexp(a, -exponent(a).astype(np.int32))


@_primitive(1)
def ldexp(a: Vector, power: Vector) -> Vector:
    """a * 2**nearest(power), where both a and the result are normal."""
    return np.ldexp(a, np.rint(power).astype(np.int32))
