"""Bin weights that favour onsets, which carry the direct path.

`power` is (bins, HISTORY + padded frames): the first columns hold the frames before.
"""

import math

import numpy as np

from .elementary import TINY
from .jit import kernel
from .planar import squared_modulus
from .simd import read, write, LANES, exceeds, load, maximum, minimum, smallest, splat, store, total

HISTORY = LANES
_BISECTIONS = 7


@kernel
def bin_power(spectra: np.ndarray, first: int, power: np.ndarray) -> None:
    """Write the power over channels into the columns from `first`.

    From four channels up the loudest is left out, so that a click in one is no onset.
    """
    n_bins, n_channels, _, n_frames = spectra.shape
    loudest_counts = 1.0 if n_channels < 4 else 0.0
    for row in range(n_bins):
        for start in range(0, n_frames, LANES):
            loudest, others = splat(0.0), splat(0.0)
            for channel in range(n_channels):
                level = squared_modulus(spectra, row, channel, start)
                others += minimum(level, loudest)
                loudest = maximum(level, loudest)
            store(others + loudest * loudest_counts, power, row, first + start)


@kernel
def noise_floor(power: np.ndarray, share: float, floor: np.ndarray, mean: np.ndarray) -> None:
    """The level below which `share` of each row's sounding bins lie, and their mean.

    It bisects between the least and the mean, since counting vectorises and sorting does not.
    """
    n_bins, width = power.shape
    for row in range(n_bins):
        sounding, summed, least = splat(0.0), splat(0.0), splat(1e38)
        for start in range(HISTORY, width, LANES):
            level = load(power, row, start)
            heard = exceeds(level, TINY)
            sounding, summed = sounding + heard, summed + level
            least = minimum(level + (1.0 - heard) * 1e38, least)
        count = total(sounding)
        high, low = total(summed) / (count + TINY), smallest(least)
        write(high, mean, row)
        for _ in range(_BISECTIONS):
            middle, above = math.sqrt(low * high), splat(0.0)
            for start in range(HISTORY, width, LANES):
                above += exceeds(load(power, row, start), middle)
            if total(above) > (1.0 - share) * count:
                low = middle
            else:
                high = middle
        write(math.sqrt(low * high), floor, row)


@kernel
def onset_weights(
    power: np.ndarray,
    first: int,
    threshold: np.ndarray,
    memory: np.ndarray,
    least: float,
    weight: np.ndarray,
) -> None:
    """The share of each bin's power that is new, for the columns from `first`; 0 below `least`.

    What is not new is the greater of the row's `threshold` and memory[k] times the power k + 1
    frames before.
    """
    for row in range(len(power)):
        for start in range(0, weight.shape[1], LANES):
            before = splat(read(threshold, row) + TINY)
            for lag in range(len(memory)):
                before = maximum(
                    load(power, row, first + start - lag - 1) * read(memory, lag), before
                )
            level = maximum(load(power, row, first + start), before)
            new = 1.0 - before / level
            store(new * exceeds(new, least), weight, row, start)
