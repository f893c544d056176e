"""What the default method works out once for an array."""

from ..algebra.elementary import abs2, log2, times_i
from ..algebra.hermitian import trace_of_product
from ..algebra.loops import splat, vectors
from ..compiler.decorators import helper, kernel
from ..vectors.arrays import Complexes3, Floats2, Floats3, Floats4
from ..vectors.primitives import LANES, Lanes, full, lanes, largest, maximum, smallest, sqrt, total
from . import tuning
from .levels import band_bins
from .records import Response
from .symmetry import ALL_BINS, steer

ROW_STEP = 4  # Every fourth bin says enough of the levels.


@kernel
def prepare(
    response: Response, n_directions: int, neighbour: int, levels: Floats2, blocks: Floats4
) -> None:
    """Fill `response` from its `diffuse` to its `level_range`. They start at 0.

    `neighbour` is the direction nearest to direction 0. `levels` is (M, LANES) scratch, and
    `blocks` is that of `steer`.
    """
    steering, (low, high), fit = response.steering, tuning.COARSE_FIT, 1.0
    _add_outer_sums(steering, response.diffuse)
    for bins in vectors(0, len(steering)):
        _floors(bins, n_directions, response)
    steer(
        response.floor_matrix,
        response.coherence,
        ALL_BINS,
        response,
        blocks,
        response.floor_response,
    )
    last = lanes(steering.shape[3] - LANES)
    for row in range(len(steering)):
        response.floor_response[row, last] *= last < n_directions
        # It only falls, since a sparse array's grating lobes would let it rise again.
        fit = min(fit, 1.0 + _gram(steering, row, neighbour) - _gram(steering, row, 0))
        share = min(max((fit - low) / (high - low), 0.0), 1.0)
        response.ceiling[row] = tuning.MOST_KAPPA * share
    for band in range(len(response.evenness)):
        for at in vectors(0, n_directions):
            _widen_ranges(steering, band, at, levels, response.level_range)


@helper
def _floors(bins: Lanes, n_directions: int, response: Response) -> None:
    """Scale the sums to D, and take its part that the identity does not span."""
    diffuse, size, trace = response.diffuse, len(response.diffuse), splat(0.0)
    for i in range(size):
        for j in range(i + 1):
            diffuse[i, j, bins] *= size / n_directions
        trace += diffuse[i, i, bins].real
    squares = trace_of_product(diffuse, diffuse, bins)
    response.coherence[bins] = squares / (size * size)
    gain = 1.0 / sqrt(maximum(squares - trace * trace / size, 0.0) + 1e-3)
    for i in range(size):
        for j in range(i + 1):
            response.floor_matrix[i, j, bins] = (
                diffuse[i, j, bins] - trace * ((i == j) / size)
            ) * gain


@helper
def _gram(steering: Complexes3, row: int, other: int) -> float:
    """|a₀ᴴb|². With b = a₀ it is 1, or 0 in a bin for which there is no response."""
    product = 0j
    for i in range(steering.shape[1]):
        product += steering[row, i, 0].conjugate() * steering[row, i, other]
    return abs2(product)


@helper
def _widen_ranges(
    steering: Complexes3, band: int, at: Lanes, levels: Floats2, ranges: Floats3
) -> None:
    """Take in log₂|aₘ|² less its channel mean, averaged over the band's sampled bins."""
    mean, (first, stop) = splat(0.0), band_bins(band, len(steering))
    for i in range(len(levels)):
        summed, count = splat(0.0), 0
        for row in range(first, stop, ROW_STEP):
            summed, count = summed + log2(abs2(steering[row, i, at])), count + 1
        levels[i, lanes(0)] = summed / count
        mean += summed / (count * len(levels))
    for i in range(len(levels)):
        level = levels[i, lanes(0)] - mean
        ranges[0, band, i] = min(ranges[0, band, i], smallest(level))
        ranges[1, band, i] = max(ranges[1, band, i], largest(level))


@helper
def _add_outer_sums(steering: Complexes3, sums: Complexes3) -> None:
    """Each bin's Σ aaᴴ over the directions."""
    for row in range(len(steering)):
        for i in range(len(sums)):
            for j in range(i + 1):
                by_real = by_imag = full(lanes(0), 0j)
                for at in vectors(0, steering.shape[3]):
                    by_real += steering[row, i, at] * steering[row, j, at].real
                    by_imag += steering[row, i, at] * steering[row, j, at].imag
                summed = by_real - times_i(by_imag)
                sums[i, j, row] += complex(total(summed.real), total(summed.imag))
