"""The tables that the FFT and STFT kernels follow for one length."""

from functools import lru_cache

import numpy as np

from ..layout import LANES, floats, padded, scratch
from .fourier import ORIGIN, FourierPlan
from .frames import BATCH, StftPlan

_RADICES = 4, 2, 3, 5, 7, 11, 13, 17, 19, 23  # With a larger factor, the chirps are faster.


def stft_plan(n_fft: int, bins: range, overlap: int = 2) -> StftPlan:
    """It holds scratch, so it serves one thread."""
    window, fourier = floats(padded(n_fft)), fourier_plan(n_fft)
    window[:n_fft] = 0.25 - 0.25 * np.cos(2 * np.pi * np.arange(n_fft) / n_fft)
    # An odd number of vectors keeps the lines from competing for the same places in the cache.
    lines, spare = (floats(BATCH, 2, LANES * (len(fourier.columns) + 3)) for _ in range(2))
    return StftPlan(n_fft, n_fft // overlap, bins.start, len(bins), window, fourier, lines, spare)


@lru_cache(maxsize=16)
def fourier_plan(length: int) -> FourierPlan:
    n_vectors = length // LANES
    if length % LANES or np.prod(_radices(n_vectors)) != n_vectors:
        needed = padded(2 * length) // LANES
        n_vectors = min(odd << (-(-needed // odd) - 1).bit_length() for odd in (1, 3))
    size, butterflies, span = LANES * n_vectors, [], n_vectors
    j = np.arange(padded(n_vectors))
    digits, places = j % n_vectors, np.zeros_like(j)
    for radix in _radices(n_vectors):  # Split each transform of `span` into `radix` shorter ones.
        stride = span // radix
        butterflies += [
            (radix, ORIGIN + LANES * (first + i), LANES * stride, i * n_vectors // span)
            for first in range(0, n_vectors, span)
            for i in range(stride)
        ]
        digits, places, span = digits // radix, places + digits % radix * stride, stride
    lanes = np.arange(LANES)
    turns = np.vstack([np.outer(range(4), lanes % 4) / LANES, np.outer(j, lanes) / size])
    return FourierPlan(
        np.array(butterflies, np.int64).reshape(-1, 4),
        _parts(_unit(j[:n_vectors] / n_vectors)),
        (ORIGIN + LANES * places).astype(np.int64),
        _parts(_unit(turns).ravel()),
        _parts(_chirps(length, size)) if size > length else scratch(0, 2, size),
    )


def _radices(count: int) -> list[int]:
    found = []
    for radix in _RADICES:
        while count and count % radix == 0:
            found.append(radix)
            count //= radix
    return found


def _chirps(length: int, size: int) -> np.ndarray:
    """nk = ((n + k)² - n² - k²) / 2 makes the transform a correlation with one chirp."""
    n = np.arange(size, dtype=np.int64)
    chirp = _unit(n * n % (2 * length) / (2 * length))
    ends = chirp.conj() * (n < length)
    return np.stack([ends, np.fft.ifft(chirp), ends])


def _unit(turns: np.ndarray) -> np.ndarray:
    return np.exp(-2j * np.pi * turns)


def _parts(values: np.ndarray) -> np.ndarray:
    parts = scratch(*values.shape[:-1], 2, values.shape[-1])
    parts[..., 0, :], parts[..., 1, :] = values.real, values.imag
    return parts
