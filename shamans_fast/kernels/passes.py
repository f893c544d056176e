"""The pieces of a multiplicative update: a pass over a matrix, and the rescaling after it.

A pass handles `LANES` rows forwards and backwards while they are in cache, so the matrix
streams from memory once.
"""

import numpy as np

from .elementary import exp2, log2
from .jit import helper, narrow
from .lanes import half_totals, joined_totals
from .layout import TINY
from .simd import (
    LANES,
    Vector,
    load,
    macro,
    maximum,
    minimum,
    read,
    register_lanes,
    splat,
    store,
    total,
    vector_lanes,
    write,
)

_LOWEST_SHARE = 1e-12  # Of the total. Without a floor, a fading direction goes denormal.
Four = tuple[Vector, ...]


@macro(8)
def _add_rows(
    sums: tuple[Vector, ...], matrix: np.ndarray, group: int, row: int, start: int, mass: Vector
) -> tuple[Vector, ...]:
    return tuple(old + load(matrix, group, row + i, start) * mass for i, old in enumerate(sums))


@helper
def forward(
    matrix: np.ndarray, group: int, first: int, measure: np.ndarray, lanes: np.ndarray
) -> Vector:
    """matrix @ measure for the rows from `first`. It is also left in `lanes`."""
    if register_lanes(first) < LANES:
        _forward_narrowly(matrix, group, first, measure, lanes)
        return load(lanes, 0)
    earlier = later = zero = splat(0.0)
    for row in range(first, first + LANES, 8):
        sums = zero, zero, zero, zero, zero, zero, zero, zero
        for start in range(0, len(measure), LANES):
            sums = _add_rows(sums, matrix, group, row, start, load(measure, start))
        earlier, later = later, half_totals(sums)
    store(joined_totals(earlier, later), lanes, 0)
    return load(lanes, 0)


@helper
@narrow
def _forward_narrowly(
    matrix: np.ndarray, group: int, first: int, measure: np.ndarray, lanes: np.ndarray
) -> None:
    """Eight sums of `LANES` would not fit in the registers."""
    zero = splat(0.0)
    for row in range(0, LANES, 8):
        sums = zero, zero, zero, zero, zero, zero, zero, zero
        for start in range(0, len(measure), vector_lanes(row)):
            sums = _add_rows(sums, matrix, group, first + row, start, load(measure, start))
        _write_totals(sums, lanes, row)


@macro(0)
def _write_totals(sums: tuple[Vector, ...], out: np.ndarray, first: int) -> None:
    for i, terms in enumerate(sums):
        write(total(terms), out, first + i)


@macro(0)
def backward(
    matrix: np.ndarray,
    group: int,
    first: int,
    lanes: np.ndarray,
    terms: np.ndarray,
    slot: int,
    start: int,
) -> None:
    """terms[slot] += lanes @ matrix, for the rows from `first` and the columns from `start`."""
    sums = [load(matrix, group, first + i, start) * read(lanes, i) for i in range(2)]
    for i in range(2, LANES):
        sums[i % 2] = sums[i % 2] + load(matrix, group, first + i, start) * read(lanes, i)
    store(load(terms, slot, start) + (sums[0] + sums[1]), terms, slot, start)


@helper
def total_mass(measure: np.ndarray) -> Vector:
    lanes = splat(0.0)
    for start in range(0, len(measure), LANES):
        lanes += load(measure, start)
    return splat(total(lanes))


@macro(0)
def rescale(measure: np.ndarray, start: int, factor: Vector, mass: Vector) -> None:
    old = load(measure, start)
    lowest = minimum(old, maximum(mass * _LOWEST_SHARE, TINY))
    store(minimum(maximum(old * factor, lowest), 1e20), measure, start)


@macro(1)
def raised(base: Vector, power: float) -> Vector:
    return exp2(log2(base) * power, 60.0)


@helper
def apply_terms(terms: np.ndarray, penalty: Vector, mass: Vector, measure: np.ndarray) -> None:
    for start in range(0, len(measure), LANES):
        ratio = load(terms, 0, start) / (load(terms, 1, start) + penalty + TINY)
        rescale(measure, start, ratio, mass)
