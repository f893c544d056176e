"""Multiplicative updates of a non-negative measure under a linear model.

`matrix` is (groups, rows, columns), with both of the last padded. `target` and `weight` are
(groups, rows), and the weight of a padding row is 0. Each pass handles `LANES` rows forwards
and backwards while they are in cache, so the matrix streams from memory once.
"""

import math

import numpy as np

from .elementary import TINY, exp2, log2
from .jit import helper, kernel
from .simd import LANES, Vector, load, maximum, minimum, splat, store, total

_LOWEST_SHARE = 1e-15  # Of the total. Without a floor, a fading direction goes denormal.


@helper
def _forward(
    matrix: np.ndarray, group: int, first: int, measure: np.ndarray, lanes: np.ndarray
) -> Vector:
    """matrix @ measure for the rows from `first`."""
    for i in range(0, LANES, 4):
        a, b, c, d = splat(0.0), splat(0.0), splat(0.0), splat(0.0)
        for start in range(0, len(measure), LANES):
            mass = load(measure, (start,))
            a += load(matrix, (group, first + i, start)) * mass
            b += load(matrix, (group, first + i + 1, start)) * mass
            c += load(matrix, (group, first + i + 2, start)) * mass
            d += load(matrix, (group, first + i + 3, start)) * mass
        lanes[i], lanes[i + 1], lanes[i + 2], lanes[i + 3] = total(a), total(b), total(c), total(d)
    return load(lanes, (0,))


@helper
def _backward(
    matrix: np.ndarray,
    group: int,
    first: int,
    factors: Vector,
    lanes: np.ndarray,
    sums: np.ndarray,
    slot: int,
) -> None:
    """sums[slot] += factors @ matrix for the rows from `first`."""
    store(lanes, (0,), factors)
    for start in range(0, sums.shape[1], LANES):
        even, odd = splat(0.0), splat(0.0)
        for i in range(0, LANES, 2):
            even += load(matrix, (group, first + i, start)) * lanes[i]
            odd += load(matrix, (group, first + i + 1, start)) * lanes[i + 1]
        store(sums, (slot, start), load(sums, (slot, start)) + (even + odd))


@helper
def _sum(measure: np.ndarray) -> float:
    lanes = splat(0.0)
    for start in range(0, len(measure), LANES):
        lanes += load(measure, (start,))
    return total(lanes)


@helper
def _rescale(measure: np.ndarray, start: int, factor: Vector, mass: float) -> None:
    old = load(measure, (start,))
    lowest = minimum(old, max(_LOWEST_SHARE * mass, TINY))
    store(measure, (start,), minimum(maximum(old * factor, lowest), 1e20))


@kernel
def update_terms(
    matrix: np.ndarray,
    target: np.ndarray,
    weight: np.ndarray,
    floor: np.ndarray,
    measure: np.ndarray,
    beta: float,
    terms: np.ndarray,
    n_terms: int,
    lanes: np.ndarray,
) -> None:
    """One pass: the update's numerator in terms[0] and, if `n_terms` is 2, its denominator.

    The model is matrix @ measure + floor[group]. Both terms are divided by
    sum(measure)**(beta - 1), to stay in range. The floor takes its own update; zero stays zero.
    """
    for slot in range(n_terms):
        for start in range(0, len(measure), LANES):
            store(terms, (slot, start), 0.0)
    log_mass = log2(splat(_sum(measure)))
    for group in range(len(matrix)):
        floor_up, floor_down = splat(0.0), splat(0.0)
        for first in range(0, matrix.shape[1], LANES):
            model = maximum(_forward(matrix, group, first, measure, lanes) + floor[group], TINY)
            down = load(weight, (group, first))
            if beta != 1.0:
                down = down * exp2((log2(model) - log_mass) * (beta - 1.0), 60.0)
            up = minimum(down * load(target, (group, first)) / model, 1e30)
            for slot in range(n_terms):
                _backward(matrix, group, first, down if slot else up, lanes, terms, slot)
            floor_up, floor_down = floor_up + up, floor_down + down
        if floor[group] > TINY:
            floor[group] = min(floor[group] * total(floor_up) / (total(floor_down) + TINY), 1e20)


@kernel
def apply_update(terms: np.ndarray, beta: float, sparsity: float, measure: np.ndarray) -> None:
    """Multiply the measure by the ratio of the `update_terms`."""
    mass = _sum(measure)
    penalty = sparsity * math.exp(min((1.0 - beta) * math.log(mass), 60.0)) + TINY
    for start in range(0, len(measure), LANES):
        ratio = load(terms, (0, start)) / (load(terms, (1, start)) + penalty)
        _rescale(measure, start, ratio, mass)


@kernel
def multiplicative_updates(
    matrix: np.ndarray,
    target: np.ndarray,
    weight: np.ndarray,
    floor: np.ndarray,
    measure: np.ndarray,
    beta: float,
    sparsity: float,
    n_iter: int,
    terms: np.ndarray,
    lanes: np.ndarray,
) -> None:
    """Lower the β-divergence from the target, plus sparsity * sum(measure), `n_iter` times."""
    for step in range(n_iter):
        n_terms = 1 if step and beta == 1.0 else 2  # At β = 1 the denominator is constant.
        update_terms(matrix, target, weight, floor, measure, beta, terms, n_terms, lanes)
        apply_update(terms, beta, sparsity, measure)


@kernel
def mixture_updates(
    likelihood: np.ndarray,
    weight: np.ndarray,
    measure: np.ndarray,
    n_iter: int,
    stride: float,
    terms: np.ndarray,
    lanes: np.ndarray,
) -> None:
    """The β = 1 update as expectation-maximisation; the measure ends summing to the weights.

    All steps but the last raise their factor to the power `stride`, which speeds them up.
    """
    for step in range(n_iter):
        for start in range(0, len(measure), LANES):
            store(terms, (0, start), 0.0)
        for group in range(len(likelihood)):
            for first in range(0, likelihood.shape[1], LANES):
                if total(load(weight, (group, first))) > 0.0:
                    model = maximum(_forward(likelihood, group, first, measure, lanes), TINY)
                    ratio = load(weight, (group, first)) / model
                    _backward(likelihood, group, first, ratio, lanes, terms, 0)
        mass, power = _sum(measure), stride if step < n_iter - 1 else 1.0
        explained = splat(TINY)
        for start in range(0, len(measure), LANES):
            explained += load(measure, (start,)) * load(terms, (0, start))
        growth = total(explained) / mass
        for start in range(0, len(measure), LANES):
            factor = exp2(log2(load(terms, (0, start)) / growth) * power, 60.0)
            # Likelihoods reach down to 2**-40, so this floor is higher than the other.
            _rescale(measure, start, factor * growth, 1e3 * mass * growth)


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
    for group in range(len(matrix)):
        for first in range(0, n_rows, LANES):
            model = maximum(_forward(matrix, group, first, measure, lanes), TINY)
            store(lanes, (0,), load(target, (group, first)) / model / model)
            for i in range(LANES):
                for start in range(0, n_columns, LANES):
                    row = load(matrix, (group, first + i, start))
                    store(scaled, (first + i, start), row * lanes[i])
        for start in range(0, n_columns, LANES):
            for j in range(0, start + LANES, 4):
                a, b, c, d = splat(0.0), splat(0.0), splat(0.0), splat(0.0)
                at, one = np.uint64(j), np.uint64(1)
                for i in range(n_rows):
                    row = load(matrix, (group, i, start))
                    a += row * scaled[i, at]
                    b += row * scaled[i, at + one]
                    c += row * scaled[i, at + one + one]
                    d += row * scaled[i, at + one + one + one]
                for offset, part in enumerate((a, b, c, d)):
                    store(hessian, (j + offset, start), load(hessian, (j + offset, start)) + part)


@kernel
def linearised_updates(
    hessian: np.ndarray, sparsity: float, n_iter: int, terms: np.ndarray, measure: np.ndarray
) -> None:
    """β = 1 updates that carry the numerator in `terms` along its tangent, without the matrix."""
    change = np.empty(len(measure), np.float32)
    for _ in range(n_iter):
        for start in range(0, len(measure), LANES):
            store(change, (start,), load(measure, (start,)))
        apply_update(terms, 1.0, sparsity, measure)
        for start in range(0, len(measure), LANES):
            store(change, (start,), load(measure, (start,)) - load(change, (start,)))
        for start in range(0, len(measure), LANES):
            fall = splat(0.0)
            for column in range(len(measure)):
                fall += load(hessian, (column, start)) * change[column]
            store(terms, (0, start), load(terms, (0, start)) - fall)
