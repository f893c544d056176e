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
from ...kernels import tangent, updates
from ...kernels.layout import LANES, floats, scratch
from ..options import Options
from .stable import uniform_measure, unless_one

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
        self._floor, self._lanes = floats(len(psi)), scratch(LANES)
        self._problem = updates.LinearProblem(psi, target, self._weight)
        self._terms = np.full((2, self._width), -1.0, np.float32)

    def run(self, n_iter: int) -> np.ndarray:
        # A tangent costs about this many passes, and must be worth them.
        tangent_cost = 4 + self._width // 12
        if self._beta != 1.0 or n_iter <= _SETTLING_UPDATES + 4 * tangent_cost:
            self._exact_updates(n_iter)
            return self._measure
        self._exact_updates(_SETTLING_UPDATES)
        self._evaluate()
        left, stretch, passes, hessian = n_iter - _SETTLING_UPDATES, 2, 0, self._curvature()
        change = scratch(self._width)
        while left:
            stretch = min(stretch, left)
            before = self._measure.copy(), self._terms.copy()
            state = self._terms, self._measure, change
            tangent.linearised_updates(hessian, self._sparsity, stretch, *state)
            predicted = self._terms[0].copy()
            self._evaluate()
            error = tangent.tangent_error(predicted, self._terms, self._measure)
            if _TELLING_ERRORS[0] < error < _TELLING_ERRORS[1]:
                tangent.correct_tangent(
                    predicted, self._terms, before[0], self._measure, _CORRECTION, hessian, change
                )
            strayed = error * stretch / _TOLERANCE if math.isfinite(error) else math.inf
            if strayed > 2.0 and stretch > 1:  # A single update starts from exact terms.
                self._measure, self._terms = before
            else:
                left -= stretch
            stretch = max(
                2 if strayed < 1.0 else 1, round(stretch * 0.9 / math.sqrt(strayed + 0.2))
            )
            passes += 1
            if passes >= 4 * tangent_cost and left > 3 * tangent_cost * stretch:
                hessian, passes = self._curvature(), 0
        return self._measure

    def _exact_updates(self, n_iter: int) -> None:
        if self._workers.count == 1 and n_iter:
            self._whole_pass(n_iter)
            return
        for _ in range(n_iter):
            self._evaluate()
            updates.apply_update(self._terms, self._beta, self._sparsity, self._measure)

    def _whole_pass(self, n_iter: int) -> None:
        state = self._measure, self._floor, self._terms, self._lanes
        updates.multiplicative_updates(
            self._problem, unless_one(self._beta), self._sparsity, n_iter, *state
        )

    def _terms_of(self, bins: slice) -> np.ndarray:
        terms = self._terms.copy()
        problem = updates.LinearProblem(self._psi[bins], self._target[bins], self._weight[bins])
        state = self._measure, self._floor[bins], terms, scratch(LANES)
        updates.multiplicative_updates(problem, unless_one(self._beta), self._sparsity, 0, *state)
        return terms

    def _evaluate(self) -> None:
        """The exact terms at the present measure."""
        if self._workers.count == 1:
            self._whole_pass(0)
            return
        n_terms = 1 if self._beta == 1.0 and self._terms[1, 0] >= 0 else 2
        parts = self._workers.over(self._terms_of, len(self._psi))
        self._terms[:n_terms] = reduce(np.add, parts)[:n_terms]

    def _curvature(self) -> np.ndarray:
        def part(bins: slice) -> np.ndarray:
            upper = floats(self._width, self._width)
            work = np.empty_like(self._psi[0]), scratch(LANES)
            tangent.curvature(self._psi[bins], self._target[bins], self._measure, upper, *work)
            return upper

        upper = reduce(np.add, self._workers.over(part, len(self._psi)))
        return np.ascontiguousarray(np.where(np.tri(self._width, dtype=bool), upper.T, upper))
