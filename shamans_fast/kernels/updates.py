"""Multiplicative updates of a non-negative measure under a linear model.

`matrix` is (groups, rows, columns), with both of the last padded. `target` and `weight` are
(groups, rows), and the weight of a padding row is 0. Each pass handles `LANES` rows forwards
and backwards while they are in cache, so the matrix streams from memory once.
"""

import numpy as np

from .elementary import TINY, exp2, log2
from .jit import helper, kernel
from .simd import LANES, Vector, load, macro, maximum, minimum, read, splat, store, total, write

_LOWEST_SHARE = 1e-12  # Of the total. Without a floor, a fading direction goes denormal.
_Four = tuple[Vector, ...]


@macro(4)
def _add_rows(
    sums: _Four, matrix: np.ndarray, group: int, row: int, start: int, mass: Vector
) -> _Four:
    return tuple(old + load(matrix, group, row + i, start) * mass for i, old in enumerate(sums))


@macro(0)
def _write_totals(sums: _Four, lanes: np.ndarray, first: int) -> None:
    for i, part in enumerate(sums):
        write(total(part), lanes, first + i)


@helper
def _forward(
    matrix: np.ndarray, group: int, first: int, measure: np.ndarray, lanes: np.ndarray
) -> Vector:
    """matrix @ measure for the rows from `first`."""
    zero = splat(0.0)
    for i in range(0, LANES, 4):
        sums = zero, zero, zero, zero
        for start in range(0, len(measure), LANES):
            sums = _add_rows(sums, matrix, group, first + i, start, load(measure, start))
        _write_totals(sums, lanes, i)
    return load(lanes, 0)


@macro(0)
def _backward(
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
def _sum(measure: np.ndarray) -> Vector:
    lanes = splat(0.0)
    for start in range(0, len(measure), LANES):
        lanes += load(measure, start)
    return splat(total(lanes))


@macro(0)
def _rescale(measure: np.ndarray, start: int, factor: Vector, mass: Vector) -> None:
    old = load(measure, start)
    lowest = minimum(old, maximum(mass * _LOWEST_SHARE, TINY))
    store(minimum(maximum(old * factor, lowest), 1e20), measure, start)


@macro(1)
def _raised(base: Vector, power: float) -> Vector:
    return exp2(log2(base) * power, 60.0)


@helper
def _apply(terms: np.ndarray, penalty: Vector, mass: Vector, measure: np.ndarray) -> None:
    for start in range(0, len(measure), LANES):
        ratio = load(terms, 0, start) / (load(terms, 1, start) + penalty + TINY)
        _rescale(measure, start, ratio, mass)


@kernel
def multiplicative_updates(
    problem: tuple[np.ndarray, np.ndarray, np.ndarray],
    beta: float | None,
    sparsity: float,
    n_iter: int,
    measure: np.ndarray,
    floor: np.ndarray,
    terms: np.ndarray,
    lanes: np.ndarray,
) -> None:
    """Lower the β-divergence from the target, plus sparsity * sum(measure), `n_iter` times.

    `problem` is (matrix, target, weight), and the model is matrix @ measure + floor[group]. A
    floor of zero stays zero. None stands for β = 1, and compiles without the powers.

    `terms` gets the last update's numerator and denominator, both divided by
    sum(measure)**(β - 1) to stay in range; with `n_iter` 0, nothing else changes. At β = 1 the
    denominator is constant, and is computed only if its first entry is negative.
    """
    matrix, target, weight = problem
    n_groups, n_rows, width = matrix.shape
    for _ in range(n_iter if n_iter else 1):
        n_terms, mass, penalty = 1 + (read(terms, 1, 0) < 0.0), _sum(measure), splat(sparsity)
        if beta is not None:
            n_terms, penalty = 2, penalty * _raised(mass, 1.0 - beta)
        for slot in range(n_terms):
            for start in range(0, width, LANES):
                store(0.0, terms, slot, start)
        for group in range(n_groups):
            floor_up, floor_down, level = splat(0.0), splat(TINY), read(floor, group)
            for first in range(0, n_rows, LANES):
                model = maximum(_forward(matrix, group, first, measure, lanes) + level, TINY)
                down = load(weight, group, first)
                if beta is not None:
                    down *= _raised(model / mass, beta - 1.0)
                up = minimum(down * load(target, group, first) / model, 1e30)
                floor_up, floor_down = floor_up + up, floor_down + down
                for slot in range(n_terms):
                    store(down if slot else up, lanes, 0)
                    for start in range(0, width, LANES):
                        _backward(matrix, group, first, lanes, terms, slot, start)
            if n_iter and TINY < level < 1e10:
                write(level * total(floor_up) / total(floor_down), floor, group)
        if n_iter:
            _apply(terms, penalty, mass, measure)


@kernel
def apply_update(terms: np.ndarray, beta: float, sparsity: float, measure: np.ndarray) -> None:
    """Finish an update whose `terms` were computed in parts."""
    mass = _sum(measure)
    _apply(terms, _raised(mass, 1.0 - beta) * sparsity, mass, measure)


@kernel
def mixture_updates(
    likelihood: np.ndarray,
    weight: np.ndarray,
    n_iter: int,
    stride: float,
    measure: np.ndarray,
    terms: np.ndarray,
    lanes: np.ndarray,
) -> None:
    """The β = 1 update as expectation-maximisation; the measure ends summing to the weights.

    All steps but the last raise their factor to the power `stride`, which speeds them up.
    """
    n_groups, n_rows, width = likelihood.shape
    for step in range(n_iter):
        for start in range(0, width, LANES):
            store(0.0, terms, 0, start)
        evidence = TINY
        for group in range(n_groups):
            for first in range(0, n_rows, LANES):
                weights = load(weight, group, first)
                if total(weights) > 0.0:
                    evidence += total(weights)
                    model = maximum(_forward(likelihood, group, first, measure, lanes), TINY)
                    store(weights / model, lanes, 0)
                    for start in range(0, width, LANES):
                        _backward(likelihood, group, first, lanes, terms, 0, start)
        mass, power = _sum(measure), stride if step < n_iter - 1 else 1.0
        for start in range(0, width, LANES):
            factor = _raised(load(terms, 0, start) * mass / evidence, power)
            store(load(measure, start) / mass, measure, start)
            _rescale(measure, start, factor, splat(1.0))
            store(load(measure, start) * evidence, measure, start)


@macro(4)
def _add_outer(sums: _Four, row: Vector, scaled: np.ndarray, i: int, j: int) -> _Four:
    return tuple(old + row * read(scaled, i, j + k) for k, old in enumerate(sums))


@macro(0)
def _add_to(sums: _Four, hessian: np.ndarray, j: int, start: int) -> None:
    for k, part in enumerate(sums):
        store(load(hessian, j + k, start) + part, hessian, j + k, start)


@kernel
def curvature(
    matrix: np.ndarray,
    target: np.ndarray,
    measure: np.ndarray,
    hessian: np.ndarray,
    scaled: np.ndarray,
    lanes: np.ndarray,
) -> None:
    """Add how fast the β = 1 numerator falls with the measure to the upper part of `hessian`.

    That is matrixᵀ diag(target / model²) matrix. `scaled` is scratch like matrix[0].
    """
    n_rows, n_columns = scaled.shape
    zero = splat(0.0)
    for group in range(len(matrix)):
        for first in range(0, n_rows, LANES):
            model = maximum(_forward(matrix, group, first, measure, lanes), TINY)
            store(load(target, group, first) / model / model, lanes, 0)
            for i in range(LANES):
                for start in range(0, n_columns, LANES):
                    row = load(matrix, group, first + i, start)
                    store(row * read(lanes, i), scaled, first + i, start)
        for start in range(0, n_columns, LANES):
            for j in range(0, start + LANES, 4):
                sums = zero, zero, zero, zero
                for i in range(n_rows):
                    sums = _add_outer(sums, load(matrix, group, i, start), scaled, i, j)
                _add_to(sums, hessian, j, start)


@kernel
def linearised_updates(
    hessian: np.ndarray,
    sparsity: float,
    n_iter: int,
    terms: np.ndarray,
    measure: np.ndarray,
    change: np.ndarray,
) -> None:
    """β = 1 updates that carry the numerator in `terms` along its tangent, without the matrix."""
    for _ in range(n_iter):
        for start in range(0, len(measure), LANES):
            store(load(measure, start), change, start)
        _apply(terms, splat(sparsity), _sum(measure), measure)
        for start in range(0, len(measure), LANES):
            store(load(measure, start) - load(change, start), change, start)
        for start in range(0, len(measure), LANES):
            fall = splat(0.0)
            for column in range(len(measure)):
                fall += load(hessian, column, start) * read(change, column)
            store(load(terms, 0, start) - fall, terms, 0, start)
