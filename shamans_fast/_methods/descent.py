"""The paper's hundreds of multiplicative updates, with as few passes over Ψ as possible.

At β = 1 the model ΨΥ settles within a few updates, while Υ creeps on for hundreds. The update's
numerator is then almost linear in Υ, and its tangent costs L² per update instead of F·L².
Every stretch along the tangent ends in an exact pass, and is undone if it has strayed.
"""

import numpy as np

from .._options import Options
from .._planar import floats, scratch
from .._workers import Workers
from ..kernels import updates
from ..kernels.simd import LANES
from .stable import uniform_measure

_SETTLING_UPDATES = 8
_TOLERANCE = 4e-6  # Relative error of the numerator at the end of a stretch.


class Descent:
    """Updates of a measure that starts at 1, against `target` ≈ `psi` @ measure."""

    def __init__(
        self, psi: np.ndarray, target: np.ndarray, n_directions: int, options: Options, workers: Workers
    ) -> None:
        self._psi, self._target, self._workers = psi, target, workers
        self._beta, self._sparsity = options.beta, options.sparsity
        self._width = psi.shape[2]
        self._measure = uniform_measure(n_directions, self._width)
        self._weight = np.tile(self._measure, (len(psi), 1))
        self._floor = floats(len(psi))
        self._terms = floats(2, self._width)

    def run(self, n_iter: int) -> np.ndarray:
        # A tangent costs about this many passes, and must be worth them.
        tangent_cost = 4 + self._width // 12
        use_tangent = self._beta == 1.0 and n_iter > _SETTLING_UPDATES + 4 * tangent_cost
        exact = _SETTLING_UPDATES if use_tangent else n_iter
        self._evaluate(2)
        for _ in range(exact):
            updates.apply_update(self._terms, self._beta, self._sparsity, self._measure)
            self._evaluate(1 if self._beta == 1.0 else 2)

        left, stretch, passes = n_iter - exact, 2, 0
        hessian = self._curvature() if left else self._terms
        while left:
            stretch = min(stretch, left)
            before = self._measure.copy(), self._terms.copy()
            updates.linearised_updates(hessian, self._sparsity, stretch, self._terms, self._measure)
            strayed = self._evaluate_against_tangent() / _TOLERANCE
            if strayed > 2.0 and stretch > 1:  # A single update starts from exact terms.
                self._measure, self._terms = before
            else:
                left -= stretch
            passes += 1
            stretch = max(1, round(stretch * min(2.0, 0.9 / max(strayed, 1e-9) ** 0.7)), 2 * (strayed < 0.5))
            if passes >= tangent_cost and left > 3 * tangent_cost * stretch:
                hessian, passes = self._curvature(), 0
        return self._measure

    def _evaluate(self, n_terms: int) -> None:
        def part(bins: slice) -> np.ndarray:
            terms = scratch(2, self._width)
            rows = self._psi[bins], self._target[bins], self._weight[bins], self._floor[bins]
            updates.update_terms(*rows, self._measure, self._beta, terms, n_terms, scratch(LANES))
            return terms[:n_terms]

        self._terms[:n_terms] = sum(self._workers.over(part, len(self._psi)))

    def _evaluate_against_tangent(self) -> float:
        predicted = self._terms[0].copy()
        self._evaluate(1)
        error = np.abs(predicted - self._terms[0]) / np.maximum(self._terms[0], 1e-30)
        return float(np.nan_to_num(error.max(), nan=np.inf))

    def _curvature(self) -> np.ndarray:
        def part(bins: slice) -> np.ndarray:
            upper = floats(self._width, self._width)
            work = np.empty_like(self._psi[0]), scratch(LANES)
            updates.curvature(self._psi[bins], self._target[bins], self._measure, upper, *work)
            return upper

        upper = np.triu(np.sum(self._workers.over(part, len(self._psi)), axis=0))
        return upper + np.triu(upper, 1).T
