"""Multiplicative updates of the spatial measure Υ, which lower a β-divergence."""

from typing import NamedTuple

from ..algebra.elementary import raised
from ..algebra.loops import row_total, splat, vectors
from ..algebra.products import backward, forward, updated
from ..compiler.decorators import kernel
from ..layout import TINY
from ..vectors.arrays import Floats1, Floats2
from ..vectors.primitives import lanes, maximum, minimum, total


class LinearProblem(NamedTuple):
    """target[f] ≈ Ψ[f] Υ + floor[f], where each row counts as its weight says; padding, 0."""

    psi: Floats2  # (bins * probes, directions), with both of the last padded
    target: Floats2  # (bins, probes)
    weight: Floats2  # (bins, probes)
    floor: Floats1  # (bins,). It is fitted too, and stays 0 if it is 0.
    beta: float
    sparsity: float


class Terms(NamedTuple):
    """Of an update. Both are divided by (ΣΥ)^(β-1), to stay in range."""

    numerator: Floats1  # Σ weight model^(β-2) target Ψ
    denominator: Floats1  # Σ weight model^(β-1) Ψ. At β = 1 it is worked out only if negative.
    factors: Floats1  # One vector of scratch.


@kernel
def multiplicative_updates(
    problem: LinearProblem, terms: Terms, measure: Floats1, n_iter: int
) -> None:
    """Lower the β-divergence from the target, plus sparsity ΣΥ, `n_iter` times."""
    for _ in range(n_iter):
        evaluate_terms(problem, terms, measure)
        apply_update(terms, problem.beta, problem.sparsity, measure)


@kernel
def evaluate_terms(problem: LinearProblem, terms: Terms, measure: Floats1) -> None:
    """One pass over Ψ. It also updates the floors."""
    beta, mass, (n_bins, n_probes) = problem.beta, row_total(measure), problem.target.shape
    needs_denominator = beta != 1.0 or terms.denominator[0] < 0.0
    for at in vectors(0, len(measure)):
        terms.numerator[at] = 0.0
        if needs_denominator:
            terms.denominator[at] = 0.0
    for row in range(n_bins):
        floor_up, floor_down, floor = splat(0.0), splat(TINY), problem.floor[row]
        for probes in vectors(0, n_probes):
            first = row * n_probes + probes.start
            model = maximum(forward(problem.psi, first, measure, terms.factors) + floor, TINY)
            down = problem.weight[row, probes]
            if beta != 1.0:
                down *= raised(model / mass, beta - 1.0)
            terms.factors[lanes(0)] = up = minimum(down * problem.target[row, probes] / model, 1e30)
            backward(problem.psi, first, terms.factors, terms.numerator)
            if needs_denominator:
                terms.factors[lanes(0)] = down
                backward(problem.psi, first, terms.factors, terms.denominator)
            floor_up, floor_down = floor_up + up, floor_down + down
        if TINY < floor < 1e10:
            problem.floor[row] *= total(floor_up) / total(floor_down)


@kernel
def apply_update(terms: Terms, beta: float, sparsity: float, measure: Floats1) -> None:
    """Υ ← Υ numerator / (denominator + sparsity)"""
    mass = row_total(measure)
    penalty = raised(splat(mass), 1.0 - beta) * sparsity
    for at in vectors(0, len(measure)):
        factor = terms.numerator[at] / (terms.denominator[at] + penalty + TINY)
        measure[at] = updated(measure[at], factor, mass)
