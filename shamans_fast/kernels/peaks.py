"""From one score for each direction to detections, for all methods but the default."""

import math
from typing import NamedTuple

from .algebra.loops import ranked
from .compiler.decorators import helper, kernel, stage
from .detections import Direction, Observed
from .layout import TINY
from .vectors.arrays import Doubles1, Doubles2, Floats1, Ints1

# What the scores are: a spatial measure, a steered power from 0 to 1, or a pseudo-spectrum.
MEASURE, POWER, PSEUDO_SPECTRUM = range(3)
TOP_DIRECTIONS = 12  # A share of the whole measure would shrink with the grid's size and the noise.
_MASS = 3.0  # A peak counts as this many clear zones of the default method.
_NARROW = 0.3  # Neighbours that spread less than this across, over along, lie on a ring.


class Peaks(NamedTuple):
    kind: int
    threshold: float  # The strength that a peak needs.
    grid: Doubles2  # (directions, 3)
    starts: Ints1  # Direction i touches neighbours[starts[i] : starts[i + 1]].
    neighbours: Ints1
    scores: Floats1  # The input, padded.
    spectrum: Doubles1  # The output: the scores over the highest,
    indices: Ints1  # the directions of the highest peaks, as many as there is room for,
    found: Observed  # and their detections.


@kernel
def find_peaks(peaks: Peaks, n_frames: int, span: float) -> int:
    """Returns how many. The scores are of the last `span` frames, of which `n_frames` are new."""
    scores, size, highest = peaks.scores, len(peaks.grid), 0.0
    for i in range(size):
        highest = max(highest, scores[i])
    for i in range(size):
        peaks.spectrum[i] = scores[i] / max(float(highest), TINY)
    median = 0.5 * (ranked(scores, size, (size - 1) // 2) + ranked(scores, size, size // 2))
    top, count = 0.0, 0
    for rank in range(max(size - TOP_DIRECTIONS, 0), size if peaks.kind == MEASURE else 0):
        top += ranked(scores, size, rank)
    peaks.found.counts[2] += n_frames
    for k in range(_rank_maxima(peaks) if highest > 0.0 else 0):
        score = float(scores[peaks.indices[k]])
        if peaks.kind == MEASURE:
            strength = max(score - median, 1e-6 * score) / top
        else:
            strength = max(score - median, 0.0) / (1.0 if peaks.kind == POWER else score + TINY)
        if strength >= peaks.threshold:
            source, count = peaks.found.detections[k], k + 1
            _place(peaks, peaks.indices[k], source.vector)
            source.strength, source.mass, source.log_odds = min(strength, 1.0), _MASS, math.inf
            source.frame, source.spread = peaks.found.counts[2] - span / 2, span / 4
            source.motion = source.uncertainty.azimuth = source.uncertainty.elevation = math.nan
            source.is_steady = 1.0
    peaks.found.counts[0] = count
    return count


@stage
def _rank_maxima(peaks: Peaks) -> int:
    """List the directions that no neighbour beats, highest first. Ties go to the lower index."""
    scores, indices, count = peaks.scores, peaks.indices, 0
    for i in range(len(peaks.grid)):
        for edge in range(peaks.starts[i], peaks.starts[i + 1]):
            j = peaks.neighbours[edge]
            if scores[j] > scores[i] or (scores[j] == scores[i] and j < i):
                break
        else:
            k, count = count, min(count + 1, len(indices))
            while k > 0 and scores[indices[k - 1]] < scores[i]:
                if k < count:
                    indices[k] = indices[k - 1]
                k -= 1
            if k < count:
                indices[k] = i
    return count


@stage
def _place(peaks: Peaks, peak: int, out: Direction) -> None:
    """Between the points of the grid."""
    x, y, z = peaks.grid[peak, 0], peaks.grid[peak, 1], peaks.grid[peak, 2]
    if peaks.kind == MEASURE:  # It splits a source between the points round it.
        moment, mass = 0j, peaks.scores[peak] + TINY
        for edge in range(peaks.starts[peak], peaks.starts[peak + 1]):
            offset, cosine = _offset(peaks, peak, edge)
            score = peaks.scores[peaks.neighbours[edge]]
            moment, mass = moment + score * offset, mass + score * cosine
        shift = moment * (1.0 / mass)
    else:
        shift = _paraboloid_top(peaks, peak)
    east, level = _east(x, y), math.sqrt(x * x + y * y)
    across = complex(x, y) + east * complex(shift.real, z * shift.imag)
    height = z + level * shift.imag
    scale = 1.0 / math.sqrt(_square(across) + height * height)
    out.x, out.y, out.z = across.real * scale, across.imag * scale, height * scale


@helper
def _paraboloid_top(peaks: Peaks, peak: int) -> complex:
    """Least squares of rise = slope · offset - bend |offset|², along their principal axes."""
    first, last, squares, fourths, bent = peaks.starts[peak], peaks.starts[peak + 1], 0.0, 0.0, 0.0
    doubled = 0j
    for edge in range(first, last):
        offset = _offset(peaks, peak, edge)[0]
        doubled, squares = doubled + offset * offset, squares + _square(offset)
    excess = math.sqrt(_square(doubled))
    along, across = 0.5 * (squares + excess) + TINY, 0.5 * (squares - excess)
    has_two = across > _NARROW * _NARROW * along
    angle = 0.5 * math.atan2(doubled.imag, doubled.real)
    axis, rises, skew, low, high = complex(math.cos(angle), math.sin(angle)), 0j, 0j, 0j, 0j
    for edge in range(first, last):
        offset = _offset(peaks, peak, edge)[0] * axis.conjugate()
        offset = offset if has_two else complex(offset.real, 0.0)
        ratio = (peaks.scores[peaks.neighbours[edge]] + TINY) / (peaks.scores[peak] + TINY)
        # MUSIC's peaks are cusps; it is their reciprocal that is smooth.
        rise, square = ratio - 1.0 if peaks.kind == POWER else 1.0 - 1.0 / ratio, _square(offset)
        rises, skew = rises + rise * offset, skew + square * offset
        fourths, bent = fourths + square * square, bent + square * rise
        low = complex(min(low.real, offset.real), min(low.imag, offset.imag))
        high = complex(max(high.real, offset.real), max(high.imag, offset.imag))
    lean = complex(skew.real / along, skew.imag / max(across, TINY))
    free = fourths - (lean * skew.conjugate()).real
    bend = ((lean * rises.conjugate()).real - bent) / max(free, TINY)
    if free <= 1e-9 * fourths or bend <= 0.0:  # Too few neighbours, or no top.
        return 0j
    slope = complex(rises.real / along, rises.imag / max(across, TINY)) + bend * lean
    # Never past half way to a neighbour, nor off the grid's edge.
    u = min(max(slope.real / bend, low.real), high.real)
    return 0.5 * axis * complex(u, min(max(slope.imag / bend, low.imag), high.imag))


@helper
def _offset(peaks: Peaks, peak: int, edge: int) -> tuple[complex, float]:
    """A neighbour's, as east + i north, and its cosine. Both are 0 for one over 60 degrees away."""
    grid, other = peaks.grid, peaks.neighbours[edge]
    x, y, z = grid[peak, 0], grid[peak, 1], grid[peak, 2]
    cosine = x * grid[other, 0] + y * grid[other, 1] + z * grid[other, 2]
    turned = complex(grid[other, 0], grid[other, 1]) * _east(x, y).conjugate()
    north = z * turned.imag + math.sqrt(x * x + y * y) * grid[other, 2]
    return (complex(turned.real, north), cosine) if cosine > 0.5 else (0j, 0.0)


@helper
def _east(x: float, y: float) -> complex:
    level = math.sqrt(x * x + y * y)
    return complex(-y / level, x / level) if level > 1e-12 else 1j


@helper
def _square(z: complex) -> float:
    return z.real * z.real + z.imag * z.imag
