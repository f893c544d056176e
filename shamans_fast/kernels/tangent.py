"""The β = 1 update along its tangent, which needs no pass over the matrix."""

import numpy as np

from .jit import kernel
from .layout import TINY
from .passes import Four, apply_terms, forward, total_mass
from .simd import LANES, Vector, exceeds, largest, load, macro, maximum, read, splat, store, total


@macro(4)
def _add_outer(sums: Four, row: Vector, scaled: np.ndarray, i: int, j: int) -> Four:
    return tuple(old + row * read(scaled, i, j + k) for k, old in enumerate(sums))


@macro(0)
def _add_to(sums: Four, hessian: np.ndarray, j: int, start: int) -> None:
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

    That is matrixᵀ diag(target / model²) matrix, (columns, columns), with model = matrix @ measure
    and the shapes of `updates`. `scaled` is scratch like matrix[0].
    """
    n_rows, n_columns = scaled.shape
    zero = splat(0.0)
    for group in range(len(matrix)):
        for first in range(0, n_rows, LANES):
            model = maximum(forward(matrix, group, first, measure, lanes), TINY)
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
    """β = 1 updates that carry the numerator along its tangent, without the matrix.

    Each is measure *= terms[0] / (terms[1] + sparsity), then terms[0] -= hessian @ Δmeasure.
    `hessian` is (columns, columns), `terms` (2, columns), and `change` is scratch like `measure`.
    """
    for _ in range(n_iter):
        for start in range(0, len(measure), LANES):
            store(load(measure, start), change, start)
        apply_terms(terms, splat(sparsity), total_mass(measure), measure)
        for start in range(0, len(measure), LANES):
            store(load(measure, start) - load(change, start), change, start)
        for start in range(0, len(measure), LANES):
            fall = splat(0.0)
            for column in range(len(measure)):
                fall += load(hessian, column, start) * read(change, column)
            store(load(terms, 0, start) - fall, terms, 0, start)


@kernel
def tangent_error(predicted: np.ndarray, terms: np.ndarray, measure: np.ndarray) -> float:
    """The largest relative error of a predicted numerator, or NaN if one is not finite.

    Directions that have little mass, and are losing it, do not count.
    """
    top = worst = poison = splat(0.0)
    for start in range(0, len(measure), LANES):
        top = maximum(load(measure, start), top)
    little = splat(largest(top)) * 1e-4
    for start in range(0, len(measure), LANES):
        mass, numerator = load(measure, start), load(terms, 0, start) + TINY
        holds_on = exceeds(numerator, (load(terms, 1, start) + TINY) * 0.999)
        matters = maximum(exceeds(mass, little), holds_on) * exceeds(mass, 0.0)
        error = (load(predicted, start) / numerator - 1.0) * matters
        worst, poison = maximum(maximum(error, 0.0 - error), worst), poison + error * 0.0
    return total(poison) + largest(worst)


@kernel
def correct_tangent(
    predicted: np.ndarray,
    terms: np.ndarray,
    earlier: np.ndarray,
    measure: np.ndarray,
    gain: float,
    hessian: np.ndarray,
    change: np.ndarray,
) -> None:
    """Broyden's update, times `gain`, from a stretch that led from `earlier` to `measure`.

    At a gain of 1, `hessian` then predicts that stretch exactly. Directions share the blame by
    their relative change. `change` is scratch like `measure`.
    """
    norm = splat(TINY)
    for start in range(0, len(measure), LANES):
        step = load(measure, start) - load(earlier, start)
        relative = step / (load(measure, start) + TINY)
        store(relative, change, start)
        norm += relative * step
    scale = gain / splat(total(norm))
    for start in range(0, len(measure), LANES):
        error = (load(predicted, start) - load(terms, 0, start)) * scale
        for column in range(len(measure)):
            corrected = load(hessian, column, start) + error * read(change, column)
            store(corrected, hessian, column, start)
