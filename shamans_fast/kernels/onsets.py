"""Bin weights that favour onsets, which carry the direct path."""

import math

import numpy as np

from .elementary import TINY
from .jit import helper, kernel
from .planar import squared_modulus
from .simd import (
    LANES,
    exceeds,
    load,
    maximum,
    minimum,
    prefetch,
    read,
    smallest,
    splat,
    store,
    total,
    write,
)

HISTORY = LANES
_BISECTIONS = 7


@helper
def _floor_and_mean(power: np.ndarray, row: int, share: float) -> tuple[float, float]:
    """The level below which `share` of the row's sounding bins lie, and their mean.

    It bisects between the least and the mean, since counting vectorises and sorting does not.
    """
    sounding, summed, least = splat(0.0), splat(0.0), splat(1e38)
    for start in range(HISTORY, power.shape[1], LANES):
        level = load(power, row, start)
        heard = exceeds(level, TINY)
        sounding, summed = sounding + heard, summed + level
        least = minimum(level + (1.0 - heard) * 1e38, least)
    count = total(sounding)
    mean = total(summed) / (count + TINY)
    low, high = smallest(least), mean
    for _ in range(_BISECTIONS):
        middle, above = math.sqrt(low * high), splat(0.0)
        for start in range(HISTORY, power.shape[1], LANES):
            above += exceeds(load(power, row, start), middle)
        if total(above) > (1.0 - share) * count:
            low = middle
        else:
            high = middle
    return math.sqrt(low * high), mean


@kernel
def onset_weights(
    spectra: np.ndarray,
    purity: np.ndarray,
    place: tuple[int, int],
    memory: np.ndarray,
    constants: tuple[float, float, float, float],
    power: np.ndarray,
    steadiness: np.ndarray,
    weight: np.ndarray,
) -> None:
    """The share of each bin's power that is new: above memory[k] times the power k + 1 frames
    before, and above what steady noise of this `purity` reaches.

    `power` remembers frames from column HISTORY on. It moves back by place[1] columns, and the
    new frames go in from place[0]. `constants` are those of `Tuning`, as named below.
    """
    n_bins, n_channels, _, n_frames = spectra.shape
    first, shift = place
    floor_share, steady_floor, steady_margin, least_weight = constants
    # From four channels up the loudest is left out, so that a click in one is no onset.
    loudest_counts = 1.0 if n_channels < 4 else 0.0
    for row in range(n_bins):
        for start in range(0, first if shift else 0, LANES):
            store(load(power, row, start + shift), power, row, start)
        for start in range(0, n_frames, LANES):
            loudest, others = splat(0.0), splat(0.0)
            for channel in range(n_channels):
                level = squared_modulus(spectra, row, channel, start)
                prefetch(spectra, row + 1, channel, 0, start)
                prefetch(spectra, row + 1, channel, 1, start)
                others, loudest = others + minimum(level, loudest), maximum(level, loudest)
            store(others + loudest * loudest_counts, power, row, first + start)
        if not shift:  # What sounded before the start is unknown, so the first frame is no onset.
            write(read(power, row, first), power, row, first - 1)

        floor, mean = _floor_and_mean(power, row, floor_share)
        steady = floor / (steady_floor * mean) if floor < steady_floor * mean else 1.0
        write(steady, steadiness, row)
        # Noise that fewer channels hear independently swings further above its mean.
        noise = steady * steady * mean * (1.0 + steady_margin * read(purity, row)) + TINY
        for start in range(0, n_frames, LANES):
            old = splat(noise)
            for lag in range(len(memory)):
                old = maximum(load(power, row, first + start - lag - 1) * read(memory, lag), old)
            new = 1.0 - old / maximum(load(power, row, first + start), old)
            store(new * exceeds(new, least_weight), weight, row, start)
