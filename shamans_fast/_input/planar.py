"""Bringing arrays of any type, layout and level into the form that kernels take."""

import math

import numpy as np
from numpy.lib.stride_tricks import as_strided

from .._support.workers import SERIAL, Workers
from ..errors import InputError
from ..kernels.layout import Planar, padded, scratch
from ..kernels.spectra.packing import pack_doubles, pack_singles

# Peaks in this range leave float32 room for squares, sums and 150 dB of dynamics.
_SAFE_PEAKS = (2.0**-12, 2.0**16)
LOUDEST = 1e12  # For audio that is not rescaled. Its squares and their sums must fit float32.
_SCAN_VALUES = 1 << 17  # Both passes over a block of this size find it in cache.


def to_planar(vectors: np.ndarray, shift: int = 0) -> tuple[Planar, bool]:
    """(rows, channels, count) complex values times 2**shift, and whether their level is safe.

    It is not where they are all zero, or hold NaN or infinity.
    """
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
    data = scratch(n_rows, n_channels, 2, padded(count))
    peak = (pack_singles if size == 4 else pack_doubles)(parts, steps, count, data)
    return Planar(data, count), is_safe(peak)


def is_safe(peak: float) -> bool:
    return _SAFE_PEAKS[0] <= peak <= _SAFE_PEAKS[1]


def rescaled(values: np.ndarray, shift: int) -> np.ndarray:
    """Real `values` times 2**shift, which rounds nothing."""
    if not shift:
        return values
    return np.ldexp(values.astype(np.promote_types(values.dtype, np.float32), copy=False), shift)


def safe_shift(peak: float) -> int:
    """The power of two that brings `peak` into float32's comfortable range; mostly 0."""
    return 0 if is_safe(peak) else -math.frexp(peak)[1]


def finite_peak(name: str, values: np.ndarray, workers: Workers = SERIAL) -> float:
    """The largest absolute real or imaginary part. NaN and infinity are refused."""
    slowest = max(range(values.ndim), key=lambda i: abs(values.strides[i]) * (values.shape[i] > 1))
    rows = values.swapaxes(0, slowest)
    peak = max(workers.over(lambda part: _peak(rows[part]), len(rows))) if values.size else 0.0
    if peak == math.inf:
        where = np.unravel_index(np.argmin(np.isfinite(values)), values.shape)
        raise InputError(
            f"{name} holds {values[where]} at index {tuple(map(int, where))}; "
            "remove or replace NaN and infinity"
        )
    return peak


def _peak(rows: np.ndarray) -> float:
    peak, stride = 0.0, max(1, _SCAN_VALUES * len(rows) // rows.size)
    for start in range(0, len(rows), stride):
        block = rows[start : start + stride].ravel("K")
        parts = block.view(block.real.dtype)
        high, low = float(parts.max()), float(parts.min())
        peak = math.inf if math.isnan(high) else max(peak, high, -low)
    return peak


def by_frame_view(spectra: Planar, by_frame: bool) -> np.ndarray:
    """(frames, channels, 2, bins), whichever way they lie."""
    return spectra.data if by_frame else spectra.data[..., : spectra.length].transpose(3, 1, 2, 0)


def with_trust(spectra: Planar, trust: np.ndarray, by_frame: bool) -> Planar:
    """Weigh each bin's vote by the (frames, padded bins) `trust`.

    The default method still needs the levels of all. For the others, doubtful bins are silenced.
    """
    if by_frame:
        return spectra._replace(trust=trust if spectra.trust is None else trust * spectra.trust)
    view = by_frame_view(spectra, by_frame)
    view *= trust[:, None, None, : view.shape[3]] > 0.5
    return spectra
