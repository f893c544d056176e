"""The operations on vectors, as they run in NumPy with the JIT off. `lowering` compiles them.

A *vector* is a few float32 or complex64 values, its *lanes*, that the processor treats at once.
`a[k, lanes(i)]` reads or writes the vector a[k, i : i + LANES]. Vectors take + - * /, `abs`, and
the comparisons < > ==, which give 1 or 0. Operands may be numbers if one is a vector.
"""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

LANES = 16
Vector = Any
Complex = Any
Lanes = Any  # An index. Beside anything but an int that shifts it, it is a vector of its numbers.
SHUFFLES: dict[Callable[..., Vector], list[int]] = {}
SQRT_HALF_BITS = 0x3F3504F3


class _Array(np.ndarray):
    """In a kernel, `+=` makes a new vector."""

    __iadd__, __isub__ = np.ndarray.__add__, np.ndarray.__sub__  # type: ignore[assignment]
    __imul__ = np.ndarray.__mul__  # type: ignore[assignment]
    start = property(lambda at: int(at[0]))


def _own(function: Any) -> Callable[..., Any]:
    """Numba has its own plans for NumPy's functions."""
    return lambda *args: function(*map(np.asarray, args))


def _single(values: np.ndarray) -> np.ndarray:
    return values.astype("c8" if values.dtype.kind == "c" else "f4")


def _index(n_lanes: int) -> Callable[[int], Lanes]:
    return lambda start: np.arange(start, start + n_lanes).view(_Array)


# Indices from `start` on: 16 lanes, 4, and those of one of the processor's registers, or of two.
lanes, quad, register, register_pair = map(_index, (LANES, 4, LANES // 2, LANES))

# Lane by lane. Of a NaN and then a number, the first two give the number.
maximum, minimum, where, sqrt, nearest = map(_own, (np.fmax, np.fmin, np.where, np.sqrt, np.rint))
total, largest, smallest = map(_own, (np.sum, np.max, np.min))  # Over the lanes.


def full(like: Lanes, value: complex) -> Vector:
    """`value` in as many lanes as `like` has."""
    return np.full(len(like), value, "c8" if isinstance(value, complex) else "f4").view(_Array)


def as_vector(values: tuple[float, ...]) -> Vector:
    """Up to `LANES` numbers, and zeros after them."""
    return np.pad(np.array(values, np.float32), (0, LANES - len(values)))


def as_complex(real: Vector, imag: Vector) -> Complex:
    return np.asarray(real + 1j * imag, np.complex64).view(_Array)


def shuffle(order: Iterable[int]) -> Callable[[Vector, Vector], Vector]:
    """Make a function that takes these lanes from two vectors, laid end to end."""
    chosen = [*order]
    SHUFFLES[take := lambda a, b: _single(np.concatenate([a, b])[chosen])] = chosen
    return take


def exponent(a: Vector) -> Vector:
    """The whole number e for which a / 2**e lies in [sqrt(1/2), sqrt(2)), for normal a > 0."""
    return ((a.astype("f4").view("i4") - SQRT_HALF_BITS) >> 23).astype("f4")


def mantissa(a: Vector) -> Vector:
    """That a / 2**e."""
    return ldexp(a, -exponent(a))


def ldexp(a: Vector, power: Vector) -> Vector:
    """a * 2**nearest(power), where a and the result are normal. `nearest` needs |power| < 2**22."""
    return np.ldexp(a, np.rint(power).astype("i4"))


def leading(array: Any, count: int) -> Any:
    """The first `count` along an array's first axis, without a copy."""
    return array[:count] if isinstance(array, np.ndarray) else type(array)(array.parts[:count])


def trailing(array: Any, start: int) -> Any:
    """The rest from `start` on."""
    return array[start:] if isinstance(array, np.ndarray) else type(array)(array.parts[start:])


def prefetch(array: np.ndarray, index: tuple[Any, ...]) -> None:
    """Ask the cache for array[index], which may lie past the array's end."""
