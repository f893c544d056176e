"""Spectra and steering vectors: packing, normalising, whitening and transposing them."""

import numpy as np

from .algebra.elementary import abs2, inverse, multiply_add
from .algebra.loops import splat, vectors
from .algebra.shuffles import even_lanes, four_columns, odd_lanes
from .compiler.decorators import helper, kernel
from .layout import padded, scratch
from .vectors.arrays import Complexes3, Doubles1, Floats1, Floats3
from .vectors.primitives import (
    LANES,
    Lanes,
    as_complex,
    lanes,
    largest,
    maximum,
    prefetch,
    sqrt,
    total,
)

Steps = tuple[int, int, int]


@kernel
def pack_singles(parts: Floats1, steps: Steps, count: int, out: Complexes3) -> float:
    """out[row, channel, column] is the pair of `parts` at steps · (row, channel, column).

    Columns from `count` on are 0. Returns the largest real or imaginary part, or NaN if one is
    not finite.
    """
    return _pack(parts, steps, count, out)


@kernel
def pack_doubles(parts: Doubles1, steps: Steps, count: int, out: Complexes3) -> float:
    return _pack(parts, steps, count, out)


@helper
def _pack(parts: Floats1, steps: Steps, count: int, out: Complexes3) -> float:
    n_rows, n_channels, _, width = out.shape
    is_across = steps[0] == 2 and n_rows > 1 and count >= LANES
    peak = poison = splat(0.0)
    for channel in range(n_channels):
        for row in range(n_rows if count < width else 0):
            out[row, channel, lanes(width - LANES)] = 0j
        if is_across:
            _pack_across(parts, steps, count, channel, out)
        for row in range(n_rows):
            if not is_across:
                _pack_along(parts, steps, count, row, channel, out)
            for at in vectors(0, width):
                x = out[row, channel, at]
                peak = maximum(maximum(abs(x.real), abs(x.imag)), peak)
                poison += x.real * 0.0 + x.imag * 0.0
    return largest(peak) + total(poison)


@helper
def _pack_along(
    parts: Floats1, steps: Steps, count: int, row: int, channel: int, out: Complexes3
) -> None:
    first, whole = row * steps[0] + channel * steps[1], count & -LANES if steps[2] == 2 else 0
    for at in vectors(0, whole):
        low, high = parts[lanes(first + 2 * at.start)], parts[lanes(first + 2 * at.start + LANES)]
        out[row, channel, at] = as_complex(even_lanes(low, high), odd_lanes(low, high))
    for column in range(whole, count):
        at_pair = first + column * steps[2]
        out[row, channel, column] = complex(parts[at_pair], parts[at_pair + 1])


@helper
def _pack_across(parts: Floats1, steps: Steps, count: int, channel: int, out: Complexes3) -> None:
    """Where neighbours in `parts` go to neighbouring rows. The last blocks overlap the others."""
    for start in range(0, count, LANES):
        at = lanes(min(start, count - LANES))
        first = channel * steps[1] + at.start * steps[2]
        for even_row in range(0, len(out), 2):
            row = min(even_row, len(out) - 2)
            for line in range(0, 4 * LANES, 8):  # Memory is faster when it is asked in order.
                prefetch(parts, (first + LANES * steps[2] + 2 * LANES * row + line,))
            real, imag, next_real, next_imag = four_columns(parts, first + 2 * row, steps[2])
            out[row, channel, at] = as_complex(real, imag)
            out[row + 1, channel, at] = as_complex(next_real, next_imag)


@kernel
def normalize(x: Complexes3, group: int) -> None:
    """Give unit norm to each `group` channels: all of them, or 1 for the phase transform."""
    n_bins, n_channels, _, count = x.shape
    for row in range(n_bins):
        for first in range(0, n_channels, group):
            for at in vectors(0, count):
                power = splat(0.0)
                for i in range(first, first + group):
                    power += abs2(x[row, i, at])
                for i in range(first, first + group):
                    x[row, i, at] *= sqrt(inverse(power))


@kernel
def whiten(factors: Complexes3, x: Complexes3) -> None:
    """x ← L⁻¹x for vectors by bin. `factors` is each bin's lower L, with its diagonal inverted."""
    for row in range(len(x)):
        for at in vectors(0, x.shape[3]):
            _solve(factors, row, x, row, at)


@kernel
def whiten_frames(factors: Complexes3, x: Complexes3) -> None:
    """The same for spectra by frame."""
    for frame in range(len(x)):
        for bins in vectors(0, x.shape[3]):
            _solve(factors, bins, x, frame, bins)


@helper
def _solve(factors: Complexes3, bins: Lanes | int, x: Complexes3, row: int, at: Lanes) -> None:
    for i in range(len(factors)):
        rest = x[row, i, at]
        for j in range(i):
            rest = multiply_add(rest, factors[i, j, bins], -x[row, j, at])
        x[row, i, at] = rest * factors[i, i, bins].real


def transposed(data: np.ndarray, length: int) -> np.ndarray:
    """Planar (length, channels, rows), from (rows, channels, length)."""
    out = scratch(length, data.shape[1], 2, padded(len(data)))
    transpose(data.ravel(), len(data), out.reshape(length, 2 * data.shape[1], -1))
    return out


@kernel
def transpose(flat: Floats1, count: int, out: Floats3) -> None:
    """out[row, line, k] = source[k, line, row] for k < count, and 0 up to a whole vector.

    `flat` is that source, which is padded along its last axis.
    """
    n_rows, n_lines, _ = out.shape
    step = len(flat) // count
    whole_rows, whole = n_rows & -4, count & -LANES
    for line in range(n_lines):
        origin = line * (step // n_lines)
        for at in vectors(0, whole):
            for row in range(0, whole_rows, 4):
                a, b, c, d = four_columns(flat, origin + at.start * step + row, step)
                out[row, line, at], out[row + 1, line, at] = a, b
                out[row + 2, line, at], out[row + 3, line, at] = c, d
        for row in range(n_rows):
            if whole < count:
                out[row, line, lanes(whole)] = 0.0
            for k in range(whole if row < whole_rows else 0, count):
                out[row, line, k] = flat[origin + k * step + row]
