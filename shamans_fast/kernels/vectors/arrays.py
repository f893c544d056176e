"""The annotations of the arrays that kernels index. All are C-ordered."""

from typing import Annotated, Any, NamedTuple

import numpy as np

from .primitives import Complex, as_complex


class ArrayOf(NamedTuple):
    """How an array is stored, and what an index into it gives."""

    stored: type
    ndim: int
    element: Any = None  # If that is no stored number, but a complex one or a record.

    def stored_shape(self, shape: list[int]) -> list[int]:
        if self.element is np.complex64:
            return [*shape[:-1], 2, shape[-1]]
        return shape if self.element is None else [*shape, self.element.itemsize // 8]


# The digit counts the indices. Complex arrays are planar: (..., 2, count) real and imaginary parts.
Floats1 = Annotated[np.ndarray, ArrayOf(np.float32, 1)]
Floats2 = Annotated[np.ndarray, ArrayOf(np.float32, 2)]
Floats3 = Annotated[np.ndarray, ArrayOf(np.float32, 3)]
Floats4 = Annotated[np.ndarray, ArrayOf(np.float32, 4)]
Doubles1 = Annotated[np.ndarray, ArrayOf(np.float64, 1)]
Doubles2 = Annotated[np.ndarray, ArrayOf(np.float64, 2)]
Ints1 = Annotated[np.ndarray, ArrayOf(np.int64, 1)]
Ints2 = Annotated[np.ndarray, ArrayOf(np.int64, 2)]
Complexes1 = Annotated[np.ndarray, ArrayOf(np.float32, 2, np.complex64)]
Complexes2 = Annotated[np.ndarray, ArrayOf(np.float32, 3, np.complex64)]
Complexes3 = Annotated[np.ndarray, ArrayOf(np.float32, 4, np.complex64)]


def array_of(annotation: Any) -> Any:
    """Its `ArrayOf`, or None."""
    return getattr(annotation, "__metadata__", [None])[0]


class PlanarView:
    """A complex array as kernels see it with the JIT off."""

    def __init__(self, parts: np.ndarray) -> None:
        self.shape, self.real, self.imag = parts.shape, parts[..., 0, :], parts[..., 1, :]
        self.parts = parts

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, index: Any) -> Complex:
        return as_complex(self.real[index], self.imag[index])

    def __setitem__(self, index: Any, value: Complex) -> None:
        self.real[index], self.imag[index] = np.real(value), np.imag(value)
