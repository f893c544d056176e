"""Loops over the vectors of a row, and work along rows."""

import math
from collections.abc import Iterator

from ..compiler.decorators import helper, stage
from ..vectors.arrays import Floats1, Floats2
from ..vectors.primitives import (
    Lanes,
    Vector,
    full,
    lanes,
    largest,
    maximum,
    register,
    register_pair,
    total,
    where,
)

_SCATTER = 2_654_435_761  # A prime over any count.


@helper
def vectors(start: int, stop: int) -> Iterator[Lanes]:
    """The usual loop. Its last vector may reach past `stop`, into the padding."""
    return _steps(lanes(start), stop)


@helper
def registers(start: int, stop: int) -> Iterator[Lanes]:
    """For work on eight sums at once. A vector is four registers on a small processor."""
    return _steps(register(start), stop)


@helper
def register_pairs(start: int, stop: int) -> Iterator[Lanes]:
    """For work on about four."""
    return _steps(register_pair(start), stop)


@helper
def _steps(at: Lanes, stop: int) -> Iterator[Lanes]:
    at -= len(at)  # With every turn alike, LLVM makes a plain loop of this.
    while True:
        at += len(at)
        if at.start >= stop:
            return
        yield at


@helper
def splat(value: float) -> Vector:
    return full(lanes(0), value)


@helper
def row_total(values: Floats1) -> float:
    summed = splat(0.0)
    for at in vectors(0, len(values)):
        summed += values[at]
    return total(summed)


@helper
def clear(table: Floats2, n_rows: int) -> None:
    for row in range(n_rows):
        for at in vectors(0, table.shape[1]):
            table[row, at] = 0.0


@helper
def highest_lane(values: Vector) -> int:
    """Of equal ones, the last."""
    return int(largest(where(values < largest(values), 0.0, lanes(0))))


@helper
def argmax(table: Floats2, row: int) -> int:
    """Of equal values, it need not be the first."""
    best, starts = splat(-1e38), splat(0.0)
    for at in vectors(0, table.shape[1]):
        starts = maximum(where(table[row, at] > best, at.start, 0.0), starts)
        best = maximum(table[row, at], best)
    return int(largest(where(best < largest(best), 0.0, starts + lanes(0))))


@stage
def ranked(values: Floats1, count: int, rank: int) -> float:
    """sorted(values[:count])[rank]. Counting vectorises, and sorting does not."""
    low, high = -math.inf, math.inf
    for k in range(count):
        value = values[k * _SCATTER % count]  # In this order, the bounds close in quickly.
        if low < value < high:
            below = above = splat(0.0)
            for at in vectors(0, count):
                below += (values[at] < value) * (at < count)
                above += (values[at] > value) * (at < count)
            if total(below) <= rank < count - total(above):
                return value
            low, high = (low, value) if total(below) > rank else (value, high)
    return high
