"""What the default method works out once for an array."""

import math

import numpy as np

from .covariance import add_products, inner_product
from .elementary import log2
from .folded import folded_column, steer
from .gram import project, squared
from .jit import helper, kernel
from .lanes import band_stop, clamp, lanes_below
from .layout import LANES
from .planar import load_complex, squared_modulus, store_complex
from .records import BAND, Response
from .simd import largest, load, maximum, minimum, read, smallest, splat, sqrt, store, total, write
from .tuning import TUNING

_ROOT_2 = math.sqrt(2.0)
ROW_STEP = 4  # Every fourth bin says enough of the levels.


@kernel
def fold(steering: np.ndarray, partners: np.ndarray, n_mirrored: int, out: np.ndarray) -> float:
    """Fill `Response.folded`. Returns how far the partners are from being conjugates."""
    error = splat(0.0)
    for row in range(len(steering)):
        for pair in range(len(partners)):
            i, j = read(partners, pair, 0), read(partners, pair, 1)
            for start in range(0, steering.shape[3], LANES):
                real, imag = load_complex(steering, row, i, start)
                other_re, other_im = load_complex(steering, row, j, start)
                for miss in real - other_re, imag + other_im:
                    error = maximum(maximum(miss, 0.0 - miss), error)
                column, sign = folded_column(start, n_mirrored)
                if sign > 0.0:
                    store_complex((real, imag), 1.0 if i == j else _ROOT_2, out, row, pair, column)
    return largest(error)


@kernel
def prepare(
    response: Response, n_directions: int, neighbour: int, levels: np.ndarray, blocks: np.ndarray
) -> None:
    """Fill `response` from its `diffuse` to its `level_range`. They start at 0.

    `neighbour` is the direction nearest to direction 0. `levels` is (M, LANES) scratch, and
    `blocks` is that of `steer`.
    """
    steering, fit = response.steering, splat(1.0)
    for row in range(len(steering)):
        add_products(steering, row, steering, row, n_directions, 0.0, response.diffuse, row)
    for start in range(0, len(steering), LANES):
        _floors(start, n_directions, response)
    floor, last = response.floor_response, steering.shape[3] - LANES
    steer(response.floor_matrix, response.coherence, -1.0, response, blocks, floor)
    for row in range(len(steering)):
        store(load(floor, row, last) * lanes_below(n_directions - last), floor, row, last)
        # It only falls, since a sparse array's grating lobes would let it rise again.
        fit = minimum(splat(_fit(steering, row, neighbour)), fit)
        low, high = TUNING.coarse_fit
        ceiling = clamp((fit - low) / (high - low), TUNING.least_ceiling, 1.0)
        write(TUNING.most_kappa * largest(ceiling), response.ceiling, row)
    for band in range(len(response.evenness)):
        for start in range(0, n_directions, LANES):
            _widen_ranges(steering, band, start, levels, response.level_range)


@helper
def _floors(start: int, n_directions: int, response: Response) -> None:
    """Scale the sums to D, and take its part that the identity does not span."""
    diffuse, size, trace = response.diffuse, len(response.diffuse), splat(0.0)
    for i in range(size):
        for j in range(i + 1):
            store_complex(
                load_complex(diffuse, i, j, start), size / n_directions, diffuse, i, j, start
            )
        trace += load(diffuse, i, i, 0, start)
    squares = inner_product(diffuse, diffuse, start)
    store(squares / (size * size), response.coherence, start)
    gain = 1.0 / sqrt(maximum(squares - trace * trace / size, 0.0) + 1e-3)
    for i in range(size):
        for j in range(i + 1):
            real, imag = load_complex(diffuse, i, j, start)
            traceless = real - trace * ((i == j) / size), imag
            store_complex(traceless, gain, response.floor_matrix, i, j, start)


@helper
def _fit(steering: np.ndarray, row: int, neighbour: int) -> float:
    """|a₀ᴴb|² for the neighbour's b, or 1 in a bin for which there is no response."""
    zero = splat(0.0)
    own = other = zero, zero, zero, zero
    for i in range(steering.shape[1]):
        own = project(own, steering, row, 0, steering, 0, i)
        other = project(other, steering, row, 0, steering, neighbour, i)
    return total((1.0 + squared(other) - squared(own)) * lanes_below(1))


@helper
def _widen_ranges(
    steering: np.ndarray, band: int, start: int, levels: np.ndarray, ranges: np.ndarray
) -> None:
    """Take in log₂|aₘ|² less its channel mean, averaged over the band's sampled bins."""
    mean = splat(0.0)
    for i in range(len(levels)):
        summed, count = splat(0.0), 0
        for row in range(band * BAND, band_stop(band * BAND, len(steering)), ROW_STEP):
            summed, count = summed + log2(squared_modulus(steering, row, i, start)), count + 1
        store(summed / count, levels, i, 0)
        mean += summed / (count * len(levels))
    for i in range(len(levels)):
        level = load(levels, i, 0) - mean
        write(smallest(minimum(level, read(ranges, 0, band, i))), ranges, 0, band, i)
        write(largest(maximum(level, read(ranges, 1, band, i))), ranges, 1, band, i)
