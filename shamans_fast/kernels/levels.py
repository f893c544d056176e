"""How loud each channel and each bin is."""

import numpy as np

from .elementary import exp2, log2
from .jit import helper, paired, stage
from .lanes import add_to, band_stop, clamp, lanes_below, scale_row
from .layout import LANES, SILENT, TINY
from .pairs import pair_at, shifted
from .planar import inverse, squared_modulus
from .records import BAND, Levels, Response
from .simd import (
    exceeds,
    load,
    maximum,
    minimum,
    read,
    splat,
    sqrt,
    store,
    total,
    vector_lanes,
    write,
)
from .tuning import TUNING

_BISECTIONS = 5


@stage
def channel_gains(
    spectra: np.ndarray, first_frame: int, kept: float, response: Response, levels: Levels
) -> None:
    """The gains that bring each channel's level into the range that some direction explains.

    A channel's level in a band is the mean over its bins of 2 log₂ Σₜ|x|, less the mean of all
    channels. Frames overlap, so the even ones do. Earlier sums count `kept` times.
    """
    n_frames, n_channels, _, width = spectra.shape
    magnitudes, gains, n_bins = levels.magnitudes, levels.gains, len(response.steering)
    for i in range(n_channels):
        scale_row(magnitudes, i, kept)
    # The newest frames are still in the cache, and the next stage begins with the oldest.
    for frame in range(n_frames - 1 - (first_frame + n_frames - 1 & 1), -1, -2):
        for i in range(n_channels):
            for start in range(0, width, LANES):
                add_to(sqrt(squared_modulus(spectra, frame, i, start)), magnitudes, i, start)
    for band in range(len(gains)):
        mean, stop = 0.0, band_stop(band * BAND, n_bins)
        for i in range(n_channels):
            level = splat(0.0)
            for start in range(band * BAND, stop, LANES):
                level += log2(load(magnitudes, i, start) + TINY) * lanes_below(n_bins - start)
            write(2.0 * total(level) / (stop - band * BAND), gains, band, i)
            mean += read(gains, band, i) / n_channels
        for start in range(0, n_channels, LANES):
            level, ranges = load(gains, band, start) - mean, response.level_range
            explained = clamp(level, load(ranges, 0, band, start), load(ranges, 1, band, start))
            store(exp2((explained - level) * 0.5, 10.0), gains, band, start)


@stage
@paired
def record_levels(spectra: np.ndarray, first_frame: int, levels: Levels) -> None:
    """Enter new frames in the history, and give them their power and imbalance."""
    n_frames, n_channels, _, width = spectra.shape
    # From four channels up the loudest is left out, so that a click in one is no onset.
    loudest_counts = splat(1.0 if n_channels < 4 else 1e-4)
    for frame in range(n_frames):
        row = (first_frame + frame) % len(levels.history)
        for start in range(0, width, vector_lanes(width)):
            at = pair_at(start, width)
            loudest, quietest, others = splat(0.0), splat(1e38), splat(0.0)
            for i in range(n_channels):
                gain = splat(read(levels.gains, start // BAND, i))
                power = squared_modulus(spectra, frame, i, at) * (gain * gain)
                others += minimum(power, loudest)
                loudest, quietest = maximum(power, loudest), minimum(power, quietest)
            store(others + loudest, levels.power, frame, at)
            imbalance = (loudest - quietest) * inverse(others + loudest) * n_channels
            store(minimum(imbalance, TUNING.widest_cue / 2), levels.imbalance, frame, at)
            store(log2(others + loudest * loudest_counts), levels.history, row, shifted(at, LANES))


@stage
@paired
def find_floors(n_heard: int, levels: Levels) -> None:
    """The level below which `floor_share` of a bin's sounding frames lie, and their mean power.

    It bisects between the least and the mean, since counting vectorises and sorting does not.
    Steadiness is floor / mean over `steady_ratio`, up to 1.
    """
    history = levels.history
    n_rows = n_heard if n_heard < len(history) else len(history)
    for start in range(0, len(levels.floor), vector_lanes(n_rows)):
        at = pair_at(start, len(levels.floor))
        count, summed, least = splat(0.0), splat(0.0), splat(1e3)
        for row in range(n_rows):
            level = load(history, row, shifted(at, LANES))
            is_heard = exceeds(level, SILENT)
            count, summed = count + is_heard, summed + exp2(level, 100.0)
            least = minimum(level + (1.0 - is_heard) * 1e3, least)
        mean = log2(summed / (count + 1e-3))
        floor, step = (minimum(least, mean) + mean) * 0.5, maximum(mean - least, 0.0) * 0.25
        for _ in range(_BISECTIONS):
            above = splat(0.0)
            for row in range(n_rows):
                above += exceeds(load(history, row, shifted(at, LANES)), floor)
            floor += (exceeds(above, (1.0 - TUNING.floor_share) * count) * 2.0 - 1.0) * step
            step *= 0.5
        store(floor, levels.floor, at)
        store(mean, levels.mean, at)
        store(count, levels.heard, at)
        steadiness = minimum(exp2(floor - mean, 60.0) / TUNING.steady_ratio, 1.0)
        store(steadiness * exceeds(count, 0.0), levels.steadiness, at)


@helper
def total_power(levels: Levels) -> float:
    """The sum of the bins' mean powers."""
    power = splat(0.0)
    for start in range(0, len(levels.mean), LANES):
        power += exp2(load(levels.mean, start), 100.0) * exceeds(load(levels.heard, start), 0.0)
    return total(power) + TINY


@helper
def mean_of(values: np.ndarray, count: int) -> float:
    """Of a row that is padded with zeros."""
    summed = splat(0.0)
    for start in range(0, count, LANES):
        summed += load(values, start)
    return total(summed) / count
