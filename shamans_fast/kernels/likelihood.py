"""The likelihood of each direction for tiles: the weighted bins of one frame in one band.

A unit vector x from the source a has the complex angular Gaussian likelihood
(1 - κ) (1 - κ |aᴴx|²)**(-channels), against 1 for noise.
"""

import math

import numpy as np

from .elementary import exp2, log2
from .gram import squared_projection
from .jit import helper, kernel
from .planar import load_complex, scale_to_unit, store_complex
from .simd import LANES, load, maximum, minimum, smallest, splat, store

MAX_TILE_BINS = 32
# Misfits lie in [1 - κ, 1]. Scaled by this, a product of MAX_TILE_BINS stays within float32.
_BALANCE = 4.0


@helper
def _whiten(
    factors: np.ndarray, row: int, source: np.ndarray, source_row: int, start: int, out: np.ndarray
) -> None:
    """Solve by the row's Cholesky factor, and scale to unit norm, into out[0]."""
    for i in range(len(factors)):
        real, imag = load_complex(source, source_row, i, start)
        for j in range(i):
            done_re, done_im = load_complex(out, 0, j, start)
            factor_re, factor_im = factors[i, j, 0, row], factors[i, j, 1, row]
            real = real - done_re * factor_re + done_im * factor_im
            imag = imag - done_im * factor_re - done_re * factor_im
        pivot = factors[i, i, 0, row]
        store_complex(out, 0, i, start, real * pivot, imag * pivot)
    scale_to_unit(out, 0, start, 0, len(factors))


@kernel
def tile_misfits(
    spectra: np.ndarray,
    steering: np.ndarray,
    factors: np.ndarray,
    weight: np.ndarray,
    band_starts: np.ndarray,
    spread: tuple[float, float],
    scratch: tuple[np.ndarray, np.ndarray, np.ndarray],
    misfits: np.ndarray,
    tallies: np.ndarray,
) -> int:
    """Multiply 1 - κ |aᴴx|² over each tile, and return the number of tiles.

    `band_starts` is true for the first bin of each band. Vectors are first whitened by `factors`, unless that is empty. 1 - κ runs from spread[0] at
    weight 1 to spread[1] at weight 0. Each tile gets a row of `misfits`, and a column of
    `tallies`: its weight, its bins, and their product of 1 - κ. `scratch` holds arrays like
    steering[:1] and spectra[:1], and integers of shape (2, frames).
    """
    white, chosen, places = scratch
    n_frames, n_tiles = weight.shape[1], 0
    for row in range(len(spectra)):
        if band_starts[row]:
            for frame in range(n_frames):
                places[0, frame] = -1
        count = np.uint64(0)
        for frame in range(n_frames):  # Without a branch, which could not be predicted.
            places[1, count] = frame
            count += np.uint64(weight[row, frame] > 0.0)
        for k in range(count):
            frame = np.uint64(places[1, k])
            for channel in range(spectra.shape[1]):
                for part in range(2):
                    chosen[0, channel, part, k] = spectra[row, channel, part, frame]
        basis, basis_row = steering, row
        if count and len(factors):
            basis, basis_row = white, 0
            for start in range(0, steering.shape[3], LANES):
                _whiten(factors, row, steering, row, start, white)
            for start in range(0, np.int64(count), LANES):
                _whiten(factors, row, chosen, 0, start, chosen)
        for k in range(count):
            frame = places[1, k]
            if places[0, frame] < 0:
                places[0, frame] = n_tiles
                tallies[0, n_tiles], tallies[1, n_tiles], tallies[2, n_tiles] = 0.0, 0.0, 1.0
                for start in range(0, misfits.shape[1], LANES):
                    store(misfits, (n_tiles, start), 1.0)
                n_tiles += 1
            tile = places[0, frame]
            slack = spread[1] + (spread[0] - spread[1]) * weight[row, frame]
            tallies[0, tile] += weight[row, frame]
            tallies[1, tile] += 1.0
            tallies[2, tile] *= _BALANCE * slack
            for start in range(0, steering.shape[3], LANES):
                fit = squared_projection(basis, basis_row, start, chosen, 0, k)
                misfit = _BALANCE - fit * (_BALANCE * (1.0 - slack))
                store(misfits, (tile, start), load(misfits, (tile, start)) * misfit)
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
    """Turn `tile_misfits` into likelihoods in place, each row scaled to a peak of 1.

    A tile of n bins counts as n**(1 - dependence) independent ones. Noise takes `noise_column`.
    """
    for tile in range(n_tiles):
        bins = tallies[1, tile]
        # The misfit at which a direction would be exactly as likely as noise.
        log_slack = math.log(tallies[2, tile]) - bins * math.log(_BALANCE)
        misfits[tile, noise_column] = math.exp(log_slack / n_channels + bins * math.log(_BALANCE))
        best = splat(1e38)
        for start in range(0, misfits.shape[1], LANES):
            logarithm = log2(load(misfits, (tile, start)))
            store(misfits, (tile, start), logarithm)
            best = minimum(logarithm, best)
        least, power = smallest(best), n_channels * bins**-dependence
        for start in range(0, misfits.shape[1], LANES):
            excess = maximum(load(misfits, (tile, start)) - least, 0.0)
            store(misfits, (tile, start), exp2(excess * -power, 40.0))
