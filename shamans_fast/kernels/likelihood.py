"""The likelihood of each direction for tiles: the weighted bins of one frame in one band.

A unit vector x from the source a has the complex angular Gaussian likelihood
(1 - κ) (1 - κ |aᴴx|²)**(-channels), against 1 for noise.
"""

import numpy as np

from .elementary import exp2, log2
from .gram import project, squared
from .jit import helper, kernel
from .planar import (
    inverse,
    load_complex,
    multiply_subtract,
    read_complex,
    squared_modulus,
    store_complex,
)
from .simd import LANES, load, minimum, read, smallest, splat, sqrt, store, total, write

MAX_TILE_BINS = 32
# Misfits lie in [1 - κ, 1]. Scaled by 2**this, a product of MAX_TILE_BINS stays within float32.
_BALANCE = 2
_WEIGHT, _BINS, _SLACK = range(3)


@helper
def _whiten(
    factors: np.ndarray, row: int, source: np.ndarray, source_row: int, count: int, out: np.ndarray
) -> None:
    """Solve by the row's Cholesky factor, and scale to unit norm, into out[0]."""
    for start in range(0, count, LANES):
        power = splat(0.0)
        for i in range(len(factors)):
            rest = load_complex(source, source_row, i, start)
            for j in range(i):
                solved = load_complex(out, 0, j, start)
                rest = multiply_subtract(rest, read_complex(factors, i, j, row), solved)
            store_complex(rest, read(factors, i, i, 0, row), out, 0, i, start)
            power += squared_modulus(out, 0, i, start)
        gain = sqrt(inverse(power))
        for i in range(len(factors)):
            store_complex(load_complex(out, 0, i, start), gain, out, 0, i, start)


@kernel
def tile_misfits(
    spectra: np.ndarray,
    steering: np.ndarray,
    factors: np.ndarray,
    weight: np.ndarray,
    band: int,
    spread: tuple[float, float],
    scratch: tuple[np.ndarray, np.ndarray, np.ndarray],
    misfits: np.ndarray,
    tallies: np.ndarray,
) -> int:
    """Multiply 1 - κ |aᴴx|² over each tile of `band` bins, and return the number of tiles.

    Vectors are first whitened by `factors`. 1 - κ runs from spread[0] at weight 1 to spread[1]
    at weight 0. Each tile gets a row of `misfits`, and a column of `tallies`: its weight, its
    bins, and their product of 1 - κ. `scratch` holds arrays like steering[:1] and spectra[:1],
    and integers of shape (2, frames). `tallies` starts at 0.
    """
    white, chosen, places = scratch
    n_bins, n_channels, _, n_frames = spectra.shape
    width, n_tiles, zero, scale = steering.shape[3], 0, splat(0.0), 2.0**_BALANCE
    for row in range(n_bins):
        if row % band == 0:
            for frame in range(n_frames):
                write(0, places, 0, frame)  # Otherwise, one more than the frame's tile.
        count = 0
        for frame in range(n_frames):  # Without a branch, which could not be predicted.
            write(frame, places, 1, count)
            count += read(weight, row, frame) > 0.0
        if count == 0:
            continue
        for k in range(count):
            frame = read(places, 1, k)
            for i in range(n_channels):
                write(read(spectra, row, i, 0, frame), chosen, 0, i, 0, k)
                write(read(spectra, row, i, 1, frame), chosen, 0, i, 1, k)
        _whiten(factors, row, steering, row, width, white)
        _whiten(factors, row, chosen, 0, count, chosen)
        for k in range(count):
            frame = read(places, 1, k)
            tile = read(places, 0, frame) - 1
            if tile < 0:
                tile, n_tiles = n_tiles, n_tiles + 1
                write(n_tiles, places, 0, frame)
                write(1.0, tallies, _SLACK, tile)
                for start in range(0, misfits.shape[1], LANES):
                    store(1.0 if start < width else 1e38, misfits, tile, start)
            new = read(weight, row, frame)
            slack = spread[1] + (spread[0] - spread[1]) * new
            write(read(tallies, _WEIGHT, tile) + new, tallies, _WEIGHT, tile)
            write(read(tallies, _BINS, tile) + 1.0, tallies, _BINS, tile)
            write(read(tallies, _SLACK, tile) * scale * slack, tallies, _SLACK, tile)
            for start in range(0, width, LANES):
                sums = zero, zero, zero, zero
                for i in range(n_channels):
                    sums = project(sums, white, 0, start, chosen, k, i)
                misfit = scale - squared(sums) * (scale * (1.0 - slack))
                store(load(misfits, tile, start) * misfit, misfits, tile, start)
    return n_tiles


@kernel
def tile_likelihoods(
    misfits: np.ndarray,
    tallies: np.ndarray,
    n_tiles: int,
    n_channels: int,
    dependence: float,
    noise_column: int,
) -> None:
    """Turn `tile_misfits` into likelihoods and final weights in place. Each row peaks at 1.

    A tile of n bins counts as n**(1 - dependence) independent ones. Noise takes `noise_column`.
    """
    width = misfits.shape[1]
    for start in range(0, n_tiles, LANES):
        bins, balanced = load(tallies, _BINS, start), load(tallies, _SLACK, start)
        # The misfit at which a direction would be exactly as likely as noise.
        even = (log2(balanced) - bins * _BALANCE) / n_channels + bins * _BALANCE
        store(exp2(even, 120.0), tallies, _SLACK, start)
        store(exp2(log2(bins) * -dependence, 40.0) * -n_channels, tallies, _BINS, start)
    for tile in range(n_tiles):
        write(read(tallies, _SLACK, tile), misfits, tile, noise_column)
        best, summed = splat(1e38), splat(0.0)
        for start in range(0, width, LANES):
            logarithm = log2(load(misfits, tile, start))
            store(logarithm, misfits, tile, start)
            best = minimum(logarithm, best)
        least, power = smallest(best), read(tallies, _BINS, tile)
        for start in range(0, width, LANES):
            likelihood = exp2((load(misfits, tile, start) - least) * power, 40.0)
            store(likelihood, misfits, tile, start)
            summed += likelihood
        over_directions = total(summed)
        for column in range(noise_column, width):
            over_directions -= read(misfits, tile, column)
        # Noise gives many light tiles, and many that favour no direction: both count for less.
        weight, focus = read(tallies, _WEIGHT, tile), 1.0 - over_directions / noise_column
        weight *= weight * weight / (1.0 + weight * weight) * focus * (focus > 0.0)
        write(weight, tallies, _WEIGHT, tile)
