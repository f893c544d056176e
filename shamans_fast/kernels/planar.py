"""Access to planar arrays, and the norms of the vectors in them."""

import numpy as np

from .elementary import TINY, exp2, log2
from .jit import helper, kernel
from .simd import LANES, Vector, exceeds, load, maximum, splat, sqrt, store


@helper
def load_complex(array: np.ndarray, row: int, channel: int, start: int) -> tuple[Vector, Vector]:
    return load(array, (row, channel, 0, start)), load(array, (row, channel, 1, start))


@helper
def store_complex(
    array: np.ndarray, row: int, channel: int, start: int, real: Vector, imag: Vector
) -> None:
    store(array, (row, channel, 0, start), real)
    store(array, (row, channel, 1, start), imag)


@helper
def squared_modulus(array: np.ndarray, row: int, channel: int, start: int) -> Vector:
    real, imag = load_complex(array, row, channel, start)
    return real * real + imag * imag


@helper
def inverse(power: Vector) -> Vector:
    """1 / power, and 0 for silence."""
    return exceeds(power, TINY) / maximum(power, TINY)


@helper
def scale_to_unit(array: np.ndarray, row: int, start: int, first: int, stop: int) -> None:
    """Give unit norm to channels `first` to `stop` of one block of vectors."""
    power = splat(0.0)
    for channel in range(first, stop):
        power += squared_modulus(array, row, channel, start)
    gain = sqrt(inverse(power))
    for channel in range(first, stop):
        real, imag = load_complex(array, row, channel, start)
        store_complex(array, row, channel, start, real * gain, imag * gain)


@kernel
def normalize(vectors: np.ndarray, group: int) -> None:
    """Give unit norm to each `group` channels: all of them, or 1 for the phase transform."""
    for row in range(len(vectors)):
        for start in range(0, vectors.shape[3], LANES):
            for first in range(0, vectors.shape[1], group):
                scale_to_unit(vectors, row, start, first, first + group)


@kernel
def inverse_norms(vectors: np.ndarray, p: float, log2_gain: float, out: np.ndarray) -> None:
    """out[f, t] = 2**log2_gain / sum over channels of |x|**p, and 0 for silence."""
    for row in range(len(vectors)):
        for start in range(0, vectors.shape[3], LANES):
            loudest, norm = splat(0.0), splat(0.0)
            for channel in range(vectors.shape[1]):
                power = squared_modulus(vectors, row, channel, start)
                loudest = maximum(loudest, power)
                norm += sqrt(power)
            log_norm = log2(norm)
            if p != 1.0:  # Relative to the loudest channel, no power overflows.
                norm, log_loudest = splat(0.0), log2(loudest)
                for channel in range(vectors.shape[1]):
                    power = squared_modulus(vectors, row, channel, start)
                    share = exp2((log2(power) - log_loudest) * (0.5 * p), 100.0)
                    norm += share * exceeds(power, 0.0)
                log_norm = log2(norm) + log_loudest * (0.5 * p)
            store(out, (row, start), exp2(log2_gain - log_norm, 70.0) * exceeds(loudest, TINY))
