"""Multiplicative updates of a non-negative measure under a linear model.

`matrix` is (groups, rows, columns), with both of the last padded. `target` and `weight` are
(groups, rows), and the weight of a padding row is 0.
"""

from typing import NamedTuple

import numpy as np

from .jit import kernel
from .layout import TINY
from .passes import apply_terms, backward, forward, raised, total_mass
from .simd import LANES, load, maximum, minimum, read, splat, store, total, write


class LinearProblem(NamedTuple):
    """target[g, r] ≈ Σₗ matrix[g, r, l] measure[l] + floor[g], where row r counts weight[g, r]."""

    matrix: np.ndarray
    target: np.ndarray
    weight: np.ndarray


@kernel
def multiplicative_updates(
    problem: LinearProblem,
    beta: float | None,
    sparsity: float,
    n_iter: int,
    measure: np.ndarray,
    floor: np.ndarray,
    terms: np.ndarray,
    lanes: np.ndarray,
) -> None:
    """Lower the β-divergence from the target, plus sparsity * sum(measure), `n_iter` times.

    With the problem's model m, an update multiplies measure[l] by
    Σ weight m^(β-2) target matrix[l] / (Σ weight m^(β-1) matrix[l] + sparsity), and each floor
    likewise; a floor of zero stays zero. None stands for β = 1, and compiles without the powers.
    `measure` is (columns,), `floor` (groups,), `terms` (2, columns), and `lanes` is one vector of
    scratch.

    `terms` gets the last update's numerator and denominator, both divided by
    sum(measure)**(β - 1) to stay in range; with `n_iter` 0, nothing else changes. At β = 1 the
    denominator is constant, and is computed only if its first entry is negative.
    """
    matrix, target, weight = problem
    n_groups, n_rows, width = matrix.shape
    for _ in range(n_iter if n_iter else 1):
        n_terms, mass, penalty = 1 + (read(terms, 1, 0) < 0.0), total_mass(measure), splat(sparsity)
        if beta is not None:
            n_terms, penalty = 2, penalty * raised(mass, 1.0 - beta)
        for slot in range(n_terms):
            for start in range(0, width, LANES):
                store(0.0, terms, slot, start)
        for group in range(n_groups):
            floor_up, floor_down, level = splat(0.0), splat(TINY), read(floor, group)
            for first in range(0, n_rows, LANES):
                model = maximum(forward(matrix, group, first, measure, lanes) + level, TINY)
                down = load(weight, group, first)
                if beta is not None:
                    down *= raised(model / mass, beta - 1.0)
                up = minimum(down * load(target, group, first) / model, 1e30)
                floor_up, floor_down = floor_up + up, floor_down + down
                for slot in range(n_terms):
                    store(down if slot else up, lanes, 0)
                    for start in range(0, width, LANES):
                        backward(matrix, group, first, lanes, terms, slot, start)
            if n_iter and TINY < level < 1e10:
                write(level * total(floor_up) / total(floor_down), floor, group)
        if n_iter:
            apply_terms(terms, penalty, mass, measure)


@kernel
def apply_update(terms: np.ndarray, beta: float, sparsity: float, measure: np.ndarray) -> None:
    """measure *= terms[0] / (terms[1] + sparsity), for (2, columns) terms computed in parts."""
    mass = total_mass(measure)
    apply_terms(terms, raised(mass, 1.0 - beta) * sparsity, mass, measure)
