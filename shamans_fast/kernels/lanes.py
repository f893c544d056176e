"""Work across the lanes of a vector, and along rows."""

import numpy as np

from .jit import helper
from .layout import LANES
from .records import BAND
from .simd import (
    Vector,
    exceeds,
    lane_numbers,
    largest,
    load,
    macro,
    maximum,
    minimum,
    shuffle,
    splat,
    store,
    write,
)


@macro(1)
def clamp(value: Vector, low: Vector, high: Vector) -> Vector:
    return minimum(maximum(value, low), high)


@macro(1)
def only_lane(lane: int) -> Vector:
    """1 in that lane, and 0 in the others."""
    at = splat(lane)
    return exceeds(at + 0.5, lane_numbers(at)) * exceeds(lane_numbers(at), at - 0.5)


@macro(1)
def lanes_below(count: int) -> Vector:
    return exceeds(splat(count), lane_numbers(splat(count)))


@macro(0)
def write_row(values: tuple[float, ...], table: np.ndarray, first: int, *row: int) -> None:
    """table[row][first:] = values"""
    for column, value in enumerate(values):
        write(value, table, *row, first + column)


@macro(0)
def add_to(value: Vector, array: np.ndarray, *index: int) -> None:
    store(load(array, *index) + value, array, *index)


def _folded(a: Vector, b: Vector, size: int, span: int) -> Vector:
    """Within each `span` lanes, add neighbouring runs of `size`: those of a, then those of b."""
    lanes = [
        side + first + run + i
        for first in range(0, LANES, span)
        for side in (0, LANES)
        for run in range(0, span, 2 * size)
        for i in range(size)
    ]
    return shuffle(a, b, lanes) + shuffle(a, b, [lane + size for lane in lanes])


@macro(1)
def half_totals(sums: tuple[Vector, ...]) -> Vector:
    """Eight vectors folded into one, with far fewer steps than eight totals take."""
    parts = [*sums]
    for size, span in (1, 4), (1, 4), (4, LANES):
        parts = [_folded(parts[i], parts[i + 1], size, span) for i in range(0, len(parts), 2)]
    return parts[0]


@macro(1)
def joined_totals(first_half: Vector, second_half: Vector) -> Vector:
    return _folded(first_half, second_half, 4, LANES)


@macro(4)
def four_totals(sums: tuple[Vector, ...]) -> tuple[Vector, ...]:
    """Each in every lane, in half the steps that four totals take."""
    a, b, c, d = sums
    parts = _folded(_folded(a, b, 1, 4), _folded(c, d, 1, 4), 1, 4)
    for distance in 4, 8:
        parts = parts + shuffle(parts, parts, [lane ^ distance for lane in range(LANES)])
    return tuple(shuffle(parts, parts, [i] * LANES) for i in range(4))


@helper
def highest_lane(values: Vector) -> int:
    """Of equal ones, the last."""
    return int(largest(lane_numbers(values) * (1.0 - exceeds(largest(values), values))))


@helper
def highest_in(table: np.ndarray, row: int) -> int:
    """The column of a row's highest value. Of equal ones, it need not be the first."""
    best, columns = splat(-1e38), splat(0.0)
    for start in range(0, table.shape[1], LANES):
        value = load(table, row, start)
        columns = maximum(exceeds(value, best) * (lane_numbers(value) + start), columns)
        best = maximum(value, best)
    return int(largest(columns * (1.0 - exceeds(largest(best), best))))


@helper
def clear(table: np.ndarray, n_rows: int) -> None:
    for row in range(n_rows):
        for start in range(0, table.shape[1], LANES):
            store(0.0, table, row, start)


@helper
def scale_row(table: np.ndarray, row: int, factor: float) -> None:
    for start in range(0, table.shape[1], LANES):
        store(load(table, row, start) * factor, table, row, start)


@helper
def band_stop(first: int, n_bins: int) -> int:
    """The end of the band that starts at bin `first`."""
    return first + BAND if first + BAND < n_bins else n_bins
