"""The paper's hundreds of multiplicative updates, with as few passes over Ψ as possible.

At β = 1 the model ΨΥ settles within a few updates, while Υ creeps on for hundreds. The update's
numerator is then almost linear in Υ, and its tangent costs L² per update instead of F·L².
Every stretch along the tangent ends in an exact pass, and is undone if it has strayed. What
the pass shows also corrects the tangent, which so follows the path without being made anew.
"""

import math
from functools import reduce

import numpy as np

from ..._support.workers import Workers
from ...kernels.layout import LANES, floats, scratch
from ...kernels.paper import tangent, updates
from ..options import Options
from .stable import new_terms, uniform_measure

_SETTLING_UPDATES = 10
_TOLERANCE = 1e-3  # The numerator's relative error at the end of a stretch, times its length.
_CORRECTION = 1.5  # The slope at a stretch's end differs more than its chord's does.
_TELLING_ERRORS = 1e-6, 0.1  # A smaller one is rounding, and a larger one says nothing of slopes.


class Descent:
    """Updates of a measure that starts at 1, against `target` ≈ `psi` @ measure."""

    def __init__(
        self,
        psi: np.ndarray,
        target: np.ndarray,
        n_directions: int,
        options: Options,
        workers: Workers,
    ) -> None:
        self._psi, self._target, self._workers = psi, target, workers
        self._beta, self._sparsity = options.beta, options.sparsity
        self._width = psi.shape[2]
        self._measure = uniform_measure(n_directions, self._width)
        self._weight = np.tile(self._measure, (len(psi), 1))
        self._terms = new_terms(self._width)
        whole = self._problem(slice(None)), self._terms, self._measure
        self._iterate = updates.multiplicative_updates.bind(*whole)
        self._whole_pass = updates.evaluate_terms.bind(*whole)

    def run(self, n_iter: int) -> np.ndarray:
        # A tangent costs about this many passes, and must be worth them.
        tangent_cost = 4 + self._width // 12
        if self._beta != 1.0 or n_iter <= _SETTLING_UPDATES + 4 * tangent_cost:
            self._exact_updates(n_iter)
        else:
            self._exact_updates(_SETTLING_UPDATES)
            self._follow_tangent(n_iter - _SETTLING_UPDATES, tangent_cost)
        return self._measure

    def _follow_tangent(self, left: int, tangent_cost: int) -> None:
        self._evaluate()
        line = tangent.Tangent(self._curvature(), *scratch(3, self._width))
        kernels = tangent.linearised_updates, tangent.tangent_error, tangent.correct_tangent
        advance, find_error, correct = (k.bind(line, self._terms, self._measure) for k in kernels)
        stretch, passes = 2, 0
        while left:
            stretch, numerator = min(stretch, left), self._terms.numerator.copy()
            advance(self._sparsity, stretch)
            self._evaluate()
            if _TELLING_ERRORS[0] < (error := find_error()) < _TELLING_ERRORS[1]:
                correct(_CORRECTION)
            strayed = error * stretch / _TOLERANCE if math.isfinite(error) else math.inf
            if strayed > 2.0 and stretch > 1:  # A single update starts from exact terms.
                self._measure[:], self._terms.numerator[:] = line.earlier, numerator
            else:
                left -= stretch
            stretch = max(
                2 if strayed < 1.0 else 1, round(stretch * 0.9 / math.sqrt(strayed + 0.2))
            )
            passes += 1
            if passes >= 4 * tangent_cost and left > 3 * tangent_cost * stretch:
                line.hessian[:], passes = self._curvature(), 0

    def _problem(self, bins: slice) -> updates.LinearProblem:
        psi, target = self._psi[bins].reshape(-1, self._width), self._target[bins]
        return updates.LinearProblem(
            psi, target, self._weight[bins], floats(len(target)), self._beta, self._sparsity
        )

    def _exact_updates(self, n_iter: int) -> None:
        if self._workers.count == 1:
            self._iterate(n_iter)
            return
        for _ in range(n_iter):
            self._evaluate()
            updates.apply_update(self._terms, self._beta, self._sparsity, self._measure)

    def _evaluate(self) -> None:
        """The exact terms at the present measure."""
        if self._workers.count == 1:
            self._whole_pass()
            return

        def part(bins: slice) -> np.ndarray:
            terms = updates.Terms(*map(np.copy, self._terms))
            updates.evaluate_terms(self._problem(bins), terms, self._measure)
            return np.stack([terms.numerator, terms.denominator])

        numerator, denominator = reduce(np.add, self._workers.over(part, len(self._psi)))
        self._terms.numerator[:] = numerator
        if self._beta != 1.0 or self._terms.denominator[0] < 0:
            self._terms.denominator[:] = denominator

    def _curvature(self) -> np.ndarray:
        def part(bins: slice) -> np.ndarray:
            upper = floats(self._width, self._width)
            work = scratch(*self._psi.shape[1:]), scratch(LANES)
            tangent.curvature(self._problem(bins), self._measure, upper, *work)
            return upper

        upper = reduce(np.add, self._workers.over(part, len(self._psi)))
        return np.ascontiguousarray(np.where(np.tri(self._width, dtype=bool), upper.T, upper))
