"""Bringing arrays of any type, layout and level into the form that kernels take."""

import math

import numpy as np
from numpy.lib.stride_tricks import as_strided

from .._support import checks
from ..kernels.layout import padded, scratch
from ..kernels.spectra import pack_doubles, pack_singles

# Peaks in this range leave float32 room for squares, sums and 150 dB of dynamics.
QUIETEST, LOUDEST = 2.0**-20, 2.0**16


def to_planar(vectors: np.ndarray) -> np.ndarray:
    """(rows, channels, count) complex values of an ordinary level, in the kernels' layout."""
    pack(vectors, 0, data := scratch(*vectors.shape[:2], 2, padded(vectors.shape[2])))
    return data


def pack(vectors: np.ndarray, shift: int, out: np.ndarray) -> float:
    """The same into `out`, times 2**shift. Returns the peak, or NaN if a value is not finite."""
    is_plain = vectors.dtype in (np.complex64, np.complex128) and vectors.flags.aligned
    if (
        shift
        or not is_plain
        or min(vectors.strides) < 0
        or math.gcd(*vectors.strides) % vectors.itemsize
    ):
        wide = np.array(vectors, np.complex128, order="C")
        vectors = rescaled(wide.view(float), shift).view(complex)
    n_rows, n_channels, count = vectors.shape
    size = vectors.itemsize // 2
    steps = vectors.strides[0] // size, vectors.strides[1] // size, vectors.strides[2] // size
    span = 2 + steps[0] * (n_rows - 1) + steps[1] * (n_channels - 1) + steps[2] * (count - 1)
    is_dense = span == 2 * vectors.size and 0 not in steps
    parts = (
        vectors.ravel("K").view(f"f{size}")
        if is_dense
        else as_strided(vectors.real, (span,), (size,))
    )
    return (pack_singles if size == 4 else pack_doubles)(parts, steps, count, out)


def is_safe(peak: float) -> bool:
    return QUIETEST <= peak <= LOUDEST


def rescaled(values: np.ndarray, shift: int) -> np.ndarray:
    """Real `values` times 2**shift, which rounds nothing."""
    if not shift:
        return values
    with np.errstate(over="ignore"):  # The kernels notice infinity.
        return np.ldexp(values, shift, dtype=np.promote_types(values.dtype, np.float32))


def safe_shift(peak: float) -> int:
    """The power of two that brings `peak` into float32's comfortable range; mostly 0."""
    return 0 if is_safe(peak) else -math.frexp(peak)[1]


def finite_peak(name: str, values: np.ndarray) -> float:
    """The largest absolute real or imaginary part. NaN and infinity are refused."""
    parts = (values.real, values.imag) if values.dtype.kind == "c" else (values,)
    peak = float(np.max([(part.max(), -part.min()) for part in parts]))
    if not math.isfinite(peak):
        checks.finite(name, values)
    return peak


def full_scale(dtype: np.dtype) -> float:
    """The sample value that stands for 1.0."""
    return 2.0 ** (8 * dtype.itemsize - 1) if dtype.kind in "iu" else 1.0
