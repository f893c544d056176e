"""Clipping and dropouts. Both show as stretches in which the samples of a row stand still."""

import math
from typing import NamedTuple

from ..algebra.loops import splat, vectors
from ..compiler.decorators import helper, stage
from ..vectors.arrays import Floats1, Floats2, Ints1
from ..vectors.primitives import Vector, largest, maximum, minimum, smallest, total, where

STILL = 4  # So many steps between samples are a standstill,
STILLNESS = 32.0  # if together they are this much smaller than the jump into or out of them.
LEAST_JUMP = 1 / 64  # Of the peak. A smaller jump makes no click that matters.
PIECE = 4096  # So many samples tell whether a sound is periodic.
_LOW_CREST = 1.7  # The peak over the mean size of the loudest moment. Speech has 3 or more.
_FEWEST_LEVELS = 16  # With fewer, as in dither, most samples are extremes.
_SQUARE = 0.92  # A limited frame's mean size over its RMS. Speech has 0.8, and a tone 0.9.
_CEILING, _FLAT = 0.9, 0.15  # Of that RMS: the size of a limited sample, and a step between two.
_FLAT_SHARES = 0.1, 0.95  # A high tone has less, and steps between an offset and zero have more.
_PERIODIC = 0.85  # The correlation with the sound of some frames later.
_HUGE = 1e38


class Damage(NamedTuple):
    clipped: Floats1  # For each frame, the share of clipped samples in the worst channel.
    is_broken: Ints1  # For each frame, whether a dropout or a mute begins or ends in it.
    means: Floats1  # Scratch, by row.
    bounds: Floats2  # Scratch, by row: samples from these two values outwards are clipped.
    piece: Floats1  # Scratch.


@stage
def may_be_damaged(rows: Floats2, mics: Ints1, n_fft: int, n_frames: int, turn: int) -> bool:
    """A cheap test, which takes the microphones in turn. Most damage is in all, or lasts."""
    hop = n_fft // 2
    peak = swing = fullest = jump = 0.0
    for frame in range(0, n_frames, 4):
        row, start = mics[(turn + frame // 4) % len(mics)], frame * hop
        stop = (min(frame + 4, n_frames) - 1) * hop + n_fft
        low, high, mean = _extent(rows, row, start, stop)
        peak = max(peak, high, -low)
        swing = max(swing, 0.5 * (high - low))
        fullest = max(fullest, _moments(rows, row, start, stop, mean)[0])
        jump = max(jump, _largest_jump(rows, row, start, stop, -_HUGE, _HUGE))
    return swing < _LOW_CREST * fullest or jump > LEAST_JUMP * peak


@stage
def find_damage(rows: Floats2, mics: Ints1, n_fft: int, n_frames: int, damage: Damage) -> None:
    hop, bounds = n_fft // 2, damage.bounds
    count = (n_frames - 1) * hop + n_fft
    peak = _find_bounds(rows, mics, n_fft, n_frames, damage)
    worst, most = 0, 0.0
    for i in range(len(mics)):
        share = _clipped_share(rows, mics[i], 0, count, bounds)
        if share > most:
            worst, most = mics[i], share
    # Every channel has two extremes, so no more than that need the costly test for a hum.
    is_clipped = most * count > 2.5 and not _is_periodic(rows, worst, n_fft, count, damage)
    for frame in range(n_frames):
        start, stop, jump = frame * hop, frame * hop + n_fft, 0.0
        for i in range(len(mics)):
            low, high = bounds[mics[i], 0], bounds[mics[i], 1]
            jump = max(jump, _largest_jump(rows, mics[i], start, stop, low, high))
        damage.is_broken[frame] = jump > LEAST_JUMP * peak
        damage.clipped[frame] = _clipped_share(rows, worst, start, stop, bounds) * is_clipped


@helper
def _find_bounds(rows: Floats2, mics: Ints1, n_fft: int, n_frames: int, damage: Damage) -> float:
    """Fill `means` and `bounds`, and return the peak."""
    count, bounds = (n_frames - 1) * (n_fft // 2) + n_fft, damage.bounds
    peak, finest = 0.0, splat(_HUGE)
    for i in range(len(mics)):
        row = mics[i]
        bounds[row, 0], bounds[row, 1], damage.means[row] = _extent(rows, row, 0, count)
        peak = max(peak, bounds[row, 1], -bounds[row, 0])
        for at in vectors(1, count):
            step = abs(rows[row, at] - rows[row, at - 1])
            finest = minimum(where((at < count) * (step > 0.0), step, _HUGE), finest)
    ceiling = _limiter_ceiling(rows, mics, n_fft, n_frames, damage.means)
    for i in range(len(mics)):
        for side in range(2):
            row, sign = mics[i], 2.0 * side - 1.0
            # Beside an offset, the zeros of a dropout are an extreme too.
            extreme = sign * bounds[row, side] if abs(bounds[row, side]) > peak / 4 else _HUGE
            bound = min(extreme, sign * damage.means[row] + ceiling)
            bounds[row, side] = sign * (
                bound if smallest(finest) < peak / _FEWEST_LEVELS else _HUGE
            )
    return peak


@helper
def _limiter_ceiling(
    rows: Floats2, mics: Ints1, n_fft: int, n_frames: int, means: Floats1
) -> float:
    """Where a limiter, or a filter after clipping, has flattened the loudest frame, if at all."""
    start, size, power = 0, 0.0, 0.0
    for first in range(0, n_frames * (n_fft // 2), n_fft // 2):
        sizes = powers = 0.0
        for i in range(len(mics)):
            moments = _moments(rows, mics[i], first, first + n_fft, means[mics[i]])
            sizes += moments[0] / len(mics)
            powers += moments[1] / len(mics)
        if powers > power:
            start, size, power = first, sizes, powers
    rms, n_flat = math.sqrt(power), splat(0.0)
    for i in range(len(mics)):
        for at in vectors(start + 1, start + n_fft - 1):
            x = rows[mics[i], at]
            step = maximum(abs(x - rows[mics[i], at - 1]), abs(x - rows[mics[i], at + 1]))
            n_flat += (step < _FLAT * rms) * (at < start + n_fft - 1)
    is_flat = _FLAT_SHARES[0] < total(n_flat) / (len(mics) * (n_fft - 2)) < _FLAT_SHARES[1]
    return _CEILING * rms if is_flat and size > _SQUARE * rms else _HUGE


@stage
def _is_periodic(rows: Floats2, row: int, n_fft: int, count: int, damage: Damage) -> bool:
    """A hum may be flat-topped by nature. Clipped or not, its harmonics hold its direction."""
    piece, highest, length, power = damage.piece, 0, 0, 0.0
    for n in range(count):
        highest = n if rows[row, n] > rows[row, highest] else highest
    start = max(highest - 8 * n_fft, 0)
    for n in range(start, min(start + 16 * n_fft, count), (16 * n_fft - 1) // PIECE + 1):
        piece[length] = rows[row, n] - damage.means[row]
        power += piece[length] ** 2
        length += 1
    for at in vectors(length, length + 1):
        piece[at] = 0.0
    for lag in range(length // 4, length // 2):
        product = splat(0.0)
        for at in vectors(lag, length):
            product += piece[at] * piece[at - lag]
        if total(product) / (length - lag) > _PERIODIC * power / length:
            return True
    return False


@stage
def _largest_jump(rows: Floats2, row: int, start: int, stop: int, low: float, high: float) -> float:
    """Into or out of a standstill that lies between `low` and `high`."""
    found = splat(0.0)
    for at in vectors(start + 1, stop - STILL - 1):
        x, moved = rows[row, at], splat(0.0)
        for lag in range(1, STILL + 1):
            moved += abs(rows[row, at + lag] - x)
        jump = maximum(abs(rows[row, at - 1] - x), abs(rows[row, at + STILL + 1] - x))
        counts = (jump > STILLNESS * moved) * (at < stop - STILL - 1)
        counts *= _is_between(x, low, high) * _is_between(rows[row, at + STILL // 2], low, high)
        found = maximum(where(counts, jump, 0.0), found)
    return largest(found)


@helper
def _is_between(x: Vector, low: float, high: float) -> Vector:
    return (x > low) * (x < high)


@stage
def _clipped_share(rows: Floats2, row: int, start: int, stop: int, bounds: Floats2) -> float:
    clipped = splat(0.0)
    for at in vectors(start, stop):
        clipped += (1.0 - _is_between(rows[row, at], bounds[row, 0], bounds[row, 1])) * (at < stop)
    return total(clipped) / (stop - start)


@stage
def _extent(rows: Floats2, row: int, start: int, stop: int) -> tuple[float, float, float]:
    """The lowest sample, the highest, and the mean."""
    low = high = splat(rows[row, start])
    summed = splat(0.0)
    for at in vectors(start, stop):
        x = where(at < stop, rows[row, at], rows[row, start])
        low, high = minimum(x, low), maximum(x, high)
        summed += x - rows[row, start]
    return smallest(low), largest(high), rows[row, start] + total(summed) / (stop - start)


@stage
def _moments(rows: Floats2, row: int, start: int, stop: int, mean: float) -> tuple[float, float]:
    """The mean size and the mean square of the deviations from `mean`."""
    sizes = squares = splat(0.0)
    for at in vectors(start, stop):
        x = where(at < stop, rows[row, at] - mean, 0.0)
        sizes += abs(x)
        squares += x * x
    return total(sizes) / (stop - start), total(squares) / (stop - start)
