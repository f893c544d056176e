"""Step 1: how loud each channel and each bin is."""

import math

from ..algebra.elementary import abs2, clip, exp2, inverse, log2
from ..algebra.loops import register_pairs, splat, vectors
from ..compiler.decorators import helper, stage
from ..layout import SILENT, TINY
from ..vectors.arrays import Complexes3, Floats1, Floats2
from ..vectors.primitives import Vector, full, largest, maximum, minimum, sqrt, total, where
from . import tuning
from .records import BAND, MARGIN, Levels, Response

_BISECTIONS = 5


@helper
def band_bins(band: int, n_bins: int) -> tuple[int, int]:
    """Its first bin, and the one after its last."""
    return band * BAND, min((band + 1) * BAND, n_bins)


@helper
def power_of(level: Vector) -> Vector:
    return exp2(level, 100.0)


@helper
def over(level: Vector, other: Vector) -> Vector:
    return clip(level - other, -tuning.WIDEST_RISE, tuning.WIDEST_RISE)


@helper
def total_power(levels: Levels) -> float:
    """The sum of the bins' mean powers."""
    power = splat(0.0)
    for bins in vectors(0, len(levels.mean)):
        power += where(levels.heard[bins] > 0.0, power_of(levels.mean[bins]), 0.0)
    return total(power) + TINY


@stage
def add_magnitudes(spectra: Complexes3, first_frame: int, kept: float, magnitudes: Floats2) -> None:
    """magnitudes ← kept magnitudes + Σₜ|x|. Frames overlap, so the even ones do."""
    n_frames, n_channels, _, width = spectra.shape
    for i in range(n_channels):
        for bins in vectors(0, width):
            magnitudes[i, bins] *= kept
    # The newest frames are still in the cache, and the next stage begins with the oldest.
    for frame in range(n_frames - 1 - (first_frame + n_frames - 1) % 2, -1, -2):
        for i in range(n_channels):
            for bins in vectors(0, width):
                magnitudes[i, bins] += sqrt(abs2(spectra[frame, i, bins]))


@stage
def fit_gains(response: Response, levels: Levels) -> None:
    """The gains that bring each channel's level into the range that some direction explains.

    Its level in a band is the mean over the bins of 2 log₂ magnitude, less that of all channels.
    """
    gains, ranges, n_channels = levels.gains, response.level_range, len(levels.magnitudes)
    for band in range(len(gains)):
        mean, (first, stop) = 0.0, band_bins(band, len(response.steering))
        for i in range(n_channels):
            summed = splat(0.0)
            for bins in vectors(first, stop):
                summed += where(bins < stop, log2(levels.magnitudes[i, bins] + TINY), 0.0)
            gains[band, i] = 2.0 * total(summed) / (stop - first)  # For now, the level.
            mean += gains[band, i] / n_channels
        for channels in vectors(0, n_channels):
            level = gains[band, channels] - mean
            explained = clip(level, ranges[0, band, channels], ranges[1, band, channels])
            gains[band, channels] = exp2((explained - level) * 0.5, 10.0)


@stage
def record_levels(spectra: Complexes3, first_frame: int, levels: Levels) -> None:
    """Enter new frames in the history, and give them their power and imbalance."""
    n_frames, n_channels, _, width = spectra.shape
    # From four channels up the loudest hardly counts, so that a click in one is no onset.
    loudest_counts = 1.0 if n_channels < 4 else 1e-4
    for frame in range(n_frames):
        row = (first_frame + frame) % len(levels.history)
        for bins in register_pairs(0, width):
            loudest, quietest, others = full(bins, 0.0), full(bins, 1e38), full(bins, 0.0)
            for i in range(n_channels):
                gain = levels.gains[bins.start // BAND, i]
                power = abs2(spectra[frame, i, bins]) * (gain * gain)
                others += minimum(power, loudest)
                loudest, quietest = maximum(power, loudest), minimum(power, quietest)
            levels.power[frame, bins] = power = others + loudest
            levels.imbalance[frame, bins] = (loudest - quietest) * inverse(power) * n_channels
            levels.history[row, bins + MARGIN] = log2(others + loudest * loudest_counts)


@stage
def has_risen(n_frames: int, levels: Levels) -> bool:
    """Whether any bin of the new frames is louder than its mean, by more than noise explains."""
    highest = splat(0.0)
    for bins in vectors(0, len(levels.mean)):
        power = splat(0.0)
        for frame in range(n_frames):
            power += levels.power[frame, bins]
        levels.rise[bins] = power * power_of(-levels.mean[bins]) / n_frames
        highest = maximum(levels.rise[bins], highest)
    return largest(highest) > 1.0 + tuning.CHANGE / math.sqrt(n_frames)


@helper
def count_excluded(weights: Floats2, n_frames: int, kept: float, excluded: Floats1) -> None:
    for bins in vectors(0, len(excluded)):
        count = excluded[bins] * kept
        for frame in range(n_frames):
            count += 1.0 - weights[frame, bins]
        excluded[bins] = count


@stage
def find_floors(n_heard: int, levels: Levels) -> None:
    """The level below which `FLOOR_SHARE` of a bin's sounding frames lie, and their mean power.

    It bisects between the least and the mean, since counting vectorises and sorting does not.
    """
    history, n_rows = levels.history, min(n_heard, len(levels.history))
    for bins in vectors(0, len(levels.floor)):
        count, summed, least = splat(0.0), splat(0.0), splat(1e3)
        for row in range(n_rows):
            level = history[row, bins + MARGIN]
            count, summed = count + (level > SILENT), summed + power_of(level)
            least = minimum(level + where(level > SILENT, 0.0, 1e3), least)
        mean = log2(summed / (count + 1e-3))
        floor, step = (minimum(least, mean) + mean) * 0.5, maximum(mean - least, 0.0) * 0.25
        for _ in range(_BISECTIONS):
            above = splat(0.0)
            for row in range(n_rows):
                above += history[row, bins + MARGIN] > floor
            floor += where(above > (1.0 - tuning.FLOOR_SHARE) * count, step, -step)
            step *= 0.5
        steadiness = minimum(exp2(floor - mean, 60.0) / tuning.STEADY_RATIO, 1.0)
        levels.floor[bins], levels.mean[bins], levels.heard[bins] = floor, mean, count
        levels.steadiness[bins] = where(count > 0.0, steadiness, 0.0)
