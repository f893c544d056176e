"""The paper's hundreds of multiplicative updates, with as few passes over Ψ as possible.

At β = 1 the model ΨΥ settles within a few updates, while Υ creeps on for hundreds. The update's
numerator is then almost linear in Υ, and its tangent costs L² per update instead of F·L².
Every stretch along the tangent ends in an exact pass, and is undone if it has strayed. What
the pass shows corrects the tangent, and the stretch is then taken again along the better one.
"""

import math
from functools import reduce

import numpy as np

from ..._support.workers import SERIAL, Workers
from ...kernels.layout import LANES, TINY, floats, scratch
from ...kernels.paper import tangent, updates
from ..options import Options
from .stable import levy_exponents, new_terms, uniform_measure

_SETTLING_UPDATES = 3
_TANGENT_BINS = 16  # So many give a first tangent that is good enough to correct.
_TOLERANCE = 2e-2  # The numerator's relative error at the end of a stretch, times its length.
_USABLE_ERRORS = 1e-6, 0.1  # A smaller one is rounding, and a larger one says nothing of slopes.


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
        stride = max(len(self._psi) // _TANGENT_BINS, 1)
        line = tangent.Tangent(self._curvature(stride), *scratch(3, self._width))
        kernels = tangent.linearised_updates, tangent.tangent_error, tangent.correct_tangent
        advance, find_error, correct = (k.bind(line, self._terms, self._measure) for k in kernels)
        stretch, passes = 2, 0
        while left:
            stretch, numerator = min(stretch, left), self._terms.numerator.copy()
            advance(self._sparsity, stretch)
            self._evaluate()
            error = find_error()
            if is_corrected := _USABLE_ERRORS[0] < error < _USABLE_ERRORS[1]:
                correct()
            excess = error * stretch / _TOLERANCE if math.isfinite(error) else math.inf
            is_kept = excess <= 2.0 or stretch == 1  # A single update needs no tangent.
            if stretch > 1 and (is_corrected or not is_kept):
                self._measure[:], self._terms.numerator[:] = line.earlier, numerator
                advance(self._sparsity, stretch * is_kept)
            left -= stretch * is_kept
            stretch = max(2 if excess < 1.0 else 1, round(stretch * 0.9 / math.sqrt(excess + 0.2)))
            passes += 1
            if passes >= 4 * tangent_cost and left > 3 * tangent_cost * stretch:
                line.hessian[:], passes = self._curvature(stride), 0

    def _problem(self, bins: slice) -> updates.LinearProblem:
        psi = self._psi[bins].reshape(-1, self._width)
        # A stream writes to the target, and a copy of the stream would cut a view loose from it.
        target = self._target if bins == slice(None) else self._target[bins]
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

    def _curvature(self, stride: int) -> np.ndarray:
        """From every bin with a `stride` of 1, and else an estimate."""
        chosen = range(stride // 2, len(self._psi), stride)

        def part(some: slice) -> np.ndarray:
            upper = floats(self._width, self._width)
            work = scratch(*self._psi.shape[1:]), scratch(LANES)
            for f in chosen[some]:
                tangent.curvature(self._problem(slice(f, f + 1)), self._measure, upper, *work)
            return upper

        upper = reduce(np.add, self._workers.over(part, len(chosen))) * (
            len(self._psi) / len(chosen)
        )
        return np.ascontiguousarray(np.where(np.tri(self._width, dtype=bool), upper.T, upper))


class LiveDescent(Descent):
    """The fit at β = 1 for a stream: one exact pass, and then the tangent at a flat measure.

    That tangent, H = Ψᵀ diag(1 / Ψ1) Ψ, does not depend on the audio, so it is made once.
    """

    def __init__(self, psi: np.ndarray, n_directions: int, options: Options) -> None:
        target = psi @ uniform_measure(n_directions, psi.shape[2])
        super().__init__(psi, target, n_directions, options, SERIAL)
        self._evaluate()
        self._hessian = self._curvature(1)

    def fit(self, summary: np.ndarray, n_iter: int) -> np.ndarray:
        self._target[:] = levy_exponents(summary)
        self._evaluate()
        numerator, denominator = self._terms.numerator, self._terms.denominator
        level = numerator.sum() / denominator.sum()  # A flat measure at this level has Î's total.
        pull = numerator / (level + TINY) + denominator
        cost = denominator + self._sparsity
        measure, work = self._measure.copy(), scratch(self._width)
        tangent.fit_from_flat(self._hessian, pull, cost, measure, work, (n_iter + 1) // 2)
        return measure * level
