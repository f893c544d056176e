"""The β = 1 update along its tangent, which needs no pass over Ψ."""

from typing import NamedTuple

from ..algebra.loops import register_pairs, splat, vectors
from ..algebra.products import forward, updated
from ..compiler.decorators import helper, kernel
from ..layout import TINY
from ..vectors.arrays import Floats1, Floats2
from ..vectors.primitives import LANES, Lanes, Vector, full, lanes, largest, maximum, total
from .updates import LinearProblem, Terms, apply_update

_LITTLE_MASS = 1e-4  # Of the highest.


class Tangent(NamedTuple):
    hessian: Floats2  # (directions, directions): how fast the numerator falls with Υ
    earlier: Floats1  # Υ at the start of the last stretch of updates,
    predicted: Floats1  # and the numerator that the tangent gave at its end.
    change: Floats1  # Scratch


@kernel
def curvature(
    problem: LinearProblem, measure: Floats1, hessian: Floats2, scaled: Floats2, factors: Floats1
) -> None:
    """Add Ψᵀ diag(target / (ΨΥ)²) Ψ to the upper part of `hessian`.

    `scaled` is scratch like one bin's Ψ, and `factors` one vector of scratch.
    """
    psi, (n_bins, n_probes) = problem.psi, problem.target.shape
    for row in range(n_bins):
        first = row * n_probes
        for probes in vectors(0, n_probes):
            model = maximum(forward(psi, first + probes.start, measure, factors), TINY)
            factors[lanes(0)] = problem.target[row, probes] / model / model
            for i in range(LANES):
                for at in vectors(0, len(measure)):
                    scaled[probes.start + i, at] = psi[first + probes.start + i, at] * factors[i]
        _add_product(scaled, psi, first, hessian)


@helper
def _add_product(left: Floats2, right: Floats2, first: int, upper: Floats2) -> None:
    """upper += leftᵀ @ right[first:]. Four rows share each load."""
    for at in register_pairs(0, len(upper)):
        for j in range(0, at.start + len(at), 4):
            a = b = c = d = full(at, 0.0)
            for i in range(len(left)):
                values = right[first + i, at]
                a, b = a + left[i, j] * values, b + left[i, j + 1] * values
                c, d = c + left[i, j + 2] * values, d + left[i, j + 3] * values
            upper[j, at] += a
            upper[j + 1, at] += b
            upper[j + 2, at] += c
            upper[j + 3, at] += d


@kernel
def linearised_updates(
    tangent: Tangent, terms: Terms, measure: Floats1, sparsity: float, n_iter: int
) -> None:
    """A stretch of updates, each followed by numerator -= hessian @ ΔΥ."""
    change, width = tangent.change, len(measure)
    for at in vectors(0, width):
        tangent.earlier[at] = measure[at]
    for _ in range(n_iter):
        for at in vectors(0, width):
            change[at] = -measure[at]
        apply_update(terms, 1.0, sparsity, measure)
        for at in vectors(0, width):
            change[at] += measure[at]
        for at in vectors(0, width):
            terms.numerator[at] -= _product(tangent.hessian, change, at)
            tangent.predicted[at] = terms.numerator[at]


@kernel
def fit_from_flat(
    hessian: Floats2, pull: Floats1, cost: Floats1, measure: Floats1, fall: Floats1, n_iter: int
) -> None:
    """Υ ← Υ (pull / (cost + hessian @ Υ))², which stays positive however far the tangent is off.

    Squared, it goes as far as two such updates. `fall` is scratch.
    """
    for _ in range(n_iter):
        for at in vectors(0, len(measure)):
            fall[at] = _product(hessian, measure, at)
        for at in vectors(0, len(measure)):
            factor = pull[at] / (cost[at] + fall[at] + TINY)
            measure[at] = updated(measure[at], factor * factor, len(measure))


@helper
def _product(hessian: Floats2, values: Floats1, at: Lanes) -> Vector:
    """Two sums do not wait for each other."""
    even = odd = splat(0.0)
    for j in range(0, len(values), 2):
        even += hessian[j, at] * values[j]
        odd += hessian[j + 1, at] * values[j + 1]
    return even + odd


@kernel
def tangent_error(tangent: Tangent, terms: Terms, measure: Floats1) -> float:
    """The largest relative error of the predicted numerator, or NaN if one is not finite.

    Directions that have little mass, and are losing it, do not count.
    """
    highest = worst = poison = splat(0.0)
    for at in vectors(0, len(measure)):
        highest = maximum(measure[at], highest)
    little = largest(highest) * _LITTLE_MASS
    for at in vectors(0, len(measure)):
        numerator = terms.numerator[at] + TINY
        holds_on = numerator > (terms.denominator[at] + TINY) * 0.999
        matters = maximum(measure[at] > little, holds_on) * (measure[at] > 0.0)
        error = (tangent.predicted[at] / numerator - 1.0) * matters
        worst, poison = maximum(abs(error), worst), poison + error * 0.0
    return largest(worst) + total(poison)


@kernel
def correct_tangent(tangent: Tangent, terms: Terms, measure: Floats1) -> None:
    """Broyden's update, after which the Hessian predicts the last stretch exactly.

    Directions share the blame by their relative change.
    """
    norm = splat(TINY)
    for at in vectors(0, len(measure)):
        step = measure[at] - tangent.earlier[at]
        tangent.change[at] = step / (measure[at] + TINY)
        norm += tangent.change[at] * step
    for at in vectors(0, len(measure)):
        error = (tangent.predicted[at] - terms.numerator[at]) / total(norm)
        for j in range(len(measure)):
            tangent.hessian[j, at] += error * tangent.change[j]
