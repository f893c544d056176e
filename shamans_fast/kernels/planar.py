"""Access to planar arrays, and the norms of the vectors in them."""

import numpy as np

from .elementary import exp2, log2
from .jit import kernel
from .layout import TINY
from .simd import (
    LANES,
    Vector,
    exceeds,
    lane_numbers,
    largest,
    load,
    load_pairs,
    macro,
    maximum,
    minimum,
    prefetch,
    read,
    smallest,
    splat,
    sqrt,
    store,
    total,
    write,
)

Complex = tuple[Vector, Vector]
_SAMPLED_FRAMES = 6


@macro(2)
def load_complex(array: np.ndarray, row: int, channel: int, start: int) -> Complex:
    return load(array, row, channel, 0, start), load(array, row, channel, 1, start)


@macro(0)
def prefetch_complex(array: np.ndarray, row: int, channel: int, at: tuple[int, int]) -> None:
    for start in at:
        for part in range(2):
            prefetch(array, row, channel, part, start)


@macro(2)
def read_complex(array: np.ndarray, row: int, channel: int, column: int) -> Complex:
    """One complex value, in every lane."""
    return splat(read(array, row, channel, 0, column)), splat(read(array, row, channel, 1, column))


@macro(2)
def multiply_add(total: Complex, a: Complex, b: Complex) -> Complex:
    (real, imag), (a_re, a_im), (b_re, b_im) = total, a, b
    return real + a_re * b_re - a_im * b_im, imag + a_re * b_im + a_im * b_re


@macro(2)
def multiply_subtract(total: Complex, a: Complex, b: Complex) -> Complex:
    (real, imag), (a_re, a_im), (b_re, b_im) = total, a, b
    return real - a_re * b_re + a_im * b_im, imag - a_re * b_im - a_im * b_re


@macro(0)
def store_complex(
    value: Complex, gain: Vector, array: np.ndarray, row: int, channel: int, start: int
) -> None:
    """Store `value` times a real `gain`."""
    real, imag = value
    store(real * gain, array, row, channel, 0, start)
    store(imag * gain, array, row, channel, 1, start)


@macro(1)
def squared_modulus(array: np.ndarray, row: int, channel: int, start: int) -> Vector:
    real, imag = load_complex(array, row, channel, start)
    return real * real + imag * imag


@macro(1)
def inverse(power: Vector) -> Vector:
    """1 / power, and 0 for silence."""
    return exceeds(power, TINY) / maximum(power, TINY)


@kernel
def pack(parts: np.ndarray, steps: tuple[int, int, int], count: int, out: np.ndarray) -> float:
    """Copy interleaved complex values to planar `out`; return their peak, or NaN if not finite.

    `steps` are the distances in `parts` between bins, between channels and between vectors.
    """
    n_bins, n_channels, _, width = out.shape
    lowest, poison = splat(0.0), splat(0.0)
    for row in range(n_bins):
        for i in range(n_channels):
            for start in range(0, width, LANES):
                at = row * steps[0] + i * steps[1] + start * steps[2]
                lanes = count - start if count - start < LANES else LANES
                if lanes == LANES and steps[2] == 2:
                    for line in range(0, 2 * LANES, 8):
                        prefetch(parts, at + steps[0] + line)
                    store_complex(load_pairs(parts, at), 1.0, out, row, i, start)
                    continue
                store_complex((splat(0.0), splat(0.0)), 1.0, out, row, i, start)
                for k in range(lanes):
                    write(read(parts, at + k * steps[2]), out, row, i, 0, start + k)
                    write(read(parts, at + k * steps[2] + 1), out, row, i, 1, start + k)
            for start in range(0, width, LANES):
                real, imag = load_complex(out, row, i, start)
                lowest = minimum(lowest, minimum(minimum(real, imag), 0.0 - maximum(real, imag)))
                poison += real * 0.0 + imag * 0.0
    return total(poison) - smallest(lowest)


@kernel
def sample_powers(spectra: np.ndarray, out: np.ndarray) -> None:
    """out[m] = the highest |x|² in some frames, less the two bins in which a constant shows."""
    for channel in range(len(out)):
        highest = splat(0.0)
        for frame in range(0, len(spectra), 1 + len(spectra) // _SAMPLED_FRAMES):
            for start in range(0, spectra.shape[3], LANES):
                power = squared_modulus(spectra, frame, channel, start)
                highest = maximum(power * exceeds(lane_numbers(power), 1.5 - start), highest)
        write(largest(highest), out, channel)


@kernel
def normalize(vectors: np.ndarray, group: int) -> None:
    """Give unit norm to each `group` channels: all of them, or 1 for the phase transform."""
    n_bins, n_channels, _, count = vectors.shape
    for row in range(n_bins):
        for start in range(0, count, LANES):
            for first in range(0, n_channels, group):
                power = splat(0.0)
                for i in range(first, first + group):
                    power += squared_modulus(vectors, row, i, start)
                gain = sqrt(inverse(power))
                for i in range(first, first + group):
                    store_complex(
                        load_complex(vectors, row, i, start), gain, vectors, row, i, start
                    )


@kernel
def inverse_norms(vectors: np.ndarray, p: float | None, log2_gain: float, out: np.ndarray) -> None:
    """out[f, t] = 2**log2_gain / sum over channels of |x|**p, and 0 for silence.

    None stands for p = 1, and compiles without the powers.
    """
    n_bins, n_channels, _, count = vectors.shape
    for row in range(n_bins):
        for start in range(0, count, LANES):
            loudest, norm = splat(0.0), splat(0.0)
            for channel in range(n_channels):
                power = squared_modulus(vectors, row, channel, start)
                loudest, norm = maximum(loudest, power), norm + sqrt(power)
            log_norm = log2(norm)
            if p is not None:  # Relative to the loudest channel, no power overflows.
                norm, log_loudest = splat(0.0), log2(loudest)
                for channel in range(n_channels):
                    power = squared_modulus(vectors, row, channel, start)
                    share = exp2((log2(power) - log_loudest) * (0.5 * p), 100.0)
                    norm += share * exceeds(power, 0.0)
                log_norm = log2(norm) + log_loudest * (0.5 * p)
            store(exp2(log2_gain - log_norm, 70.0) * exceeds(loudest, TINY), out, row, start)
