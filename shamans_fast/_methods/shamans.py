"""The default method: a weighted characteristic-function fit, refined by likelihood."""

import numpy as np

from .._grid import Grid
from .._options import Options
from .._planar import Planar, floats, scratch
from .._workers import SERIAL, Workers
from ..kernels.simd import LANES, padded
from ..kernels.updates import mixture_updates
from . import stable
from .alpha import estimate_alpha
from .base import Context, Estimate, Live, Method
from .evidence import Evidence, Rows
from .moments import outer_sums
from .paper import MeasureMethod
from .picking import Sources, heaviest_peaks
from .tuning import Tuning
from .weights import OnsetWeigher

_UNREFINED_PROBES = 64
_UNREFINED_UPDATES = 60
_STEADY_WEIGHT = 0.02


class UnrefinedShamans(MeasureMethod):
    """The paper's fit with onset weights and a fitted noise floor: `refine=False`."""

    tuning = Tuning()

    def __init__(self, steering: np.ndarray, grid: Grid, options: Options) -> None:
        super().__init__(steering, grid, options)
        self._probes = stable.some_probes(steering, len(grid), _UNREFINED_PROBES)

    def summarise(self, spectra: Planar, context: Context, workers: Workers) -> np.ndarray:
        weigher = OnsetWeigher(self.n_bins, self.n_channels, spectra.count, self.tuning)
        weight = weigher.weigh(spectra)
        weight[:, : spectra.count] += _STEADY_WEIGHT * weigher.sounding()
        return stable.characteristic_summary(
            spectra.data, self._probes, weight, self.options.p, context, workers
        )

    def solve(
        self, summary: np.ndarray, context: Context, n_src: int | None, workers: Workers
    ) -> Estimate:
        options = self.options
        psi = stable.gram_matrices(self._probes, self.steering, context.alpha, workers)
        n_iter = _UNREFINED_UPDATES if options.n_iter is None else options.n_iter
        measure = stable.fit_with_floor(
            summary, psi, len(self.grid), options.beta, options.sparsity, n_iter, self.tuning.fit_floor
        )
        return Estimate(measure, context.alpha)


class Shamans(Method):
    """Each chunk is solved alone, and adds its evidence to the directions that explain it.

    A summary is that evidence per direction, followed by the noise's, the doubt, and α times
    all evidence. Strength is a peak's share of evidence and doubt together.
    """

    tuning = Tuning()
    default_threshold = tuning.threshold

    def __init__(self, steering: np.ndarray, grid: Grid, options: Options) -> None:
        super().__init__(steering, grid, options)
        self.evidence = Evidence(steering, len(grid), self.tuning)
        # The start only has to be rough, so a few frequencies and probes do.
        count = min(self.tuning.start_bins, self.n_bins)
        self._start_bins = (2 * np.arange(count) + 1) * self.n_bins // max(2 * count, 1)
        self._start_steering = steering[self._start_bins]
        self._start_probes = stable.some_probes(self._start_steering, len(grid), self.tuning.start_probes)

    def summarise(self, spectra: Planar, context: Context, workers: Workers) -> np.ndarray:
        evidence, tuning = self.evidence, self.tuning
        weigher = OnsetWeigher(self.n_bins, self.n_channels, spectra.count, tuning)
        bin_weight = weigher.weigh(spectra)
        sums = outer_sums(spectra.data, unit=True)
        room = padded(evidence.n_steady_rows + evidence.rows_per_frame * spectra.count)
        likelihood, weight = scratch(room, evidence.width), floats(room)
        evidence.steady_rows(sums, weigher, Rows(likelihood, weight))
        used = evidence.n_steady_rows
        used += evidence.onset_rows(spectra.data, bin_weight, sums, Rows(likelihood[used:], weight[used:]))
        likelihood[used : padded(used)] = 0.0

        sounding = weigher.sounding()
        alpha = self.options.alpha or estimate_alpha(spectra.data, sounding, tuning.alpha_sample)
        start = self._start(spectra.data, bin_weight, context._replace(alpha=alpha))
        mass = self.refine(likelihood[None, : padded(used)], weight[None, : padded(used)], start, tuning.updates)
        return np.append(mass, [tuning.doubt * np.count_nonzero(sounding), alpha * mass.sum()])

    def solve(
        self, summary: np.ndarray, context: Context, n_src: int | None, workers: Workers
    ) -> Estimate:
        mass, (doubt, weighted_alpha) = summary[:-2], summary[-2:]
        total = mass.sum()
        alpha = self.options.alpha or (min(float(weighted_alpha / total), 2.0) if total else None)
        return Estimate(mass[:-1] / (total + doubt + self.tuning.least_doubt), alpha)

    def pick(self, scores: np.ndarray, n_src: int | None) -> Sources:
        shoulder = self.tuning.shoulder if n_src else self.tuning.counting_shoulder
        return heaviest_peaks(scores, self.grid, n_src, self.threshold, shoulder)

    def refine(
        self, likelihood: np.ndarray, weight: np.ndarray, start: np.ndarray, n_iter: int
    ) -> np.ndarray:
        """Share the rows' weight out among the directions and, last, the noise."""
        count = len(self.grid)
        if not weight.any():
            return np.zeros(count + 1)
        # Half on the noise, a quarter as `start` says, and a quarter everywhere.
        measure = stable.uniform_measure(count, self.evidence.width, 0.25 / count)
        measure[:count] += 0.25 * start / max(start.sum(), 1e-300)
        measure[count] = 0.5
        work = scratch(2, len(measure)), scratch(LANES)
        mixture_updates(likelihood, weight, measure, n_iter, self.tuning.stride, *work)
        return measure[: count + 1].astype(float)

    def _start(self, spectra: np.ndarray, weight: np.ndarray, context: Context) -> np.ndarray:
        options, bins, probes = self.options, self._start_bins, self._start_probes
        if not len(bins):
            return np.ones(len(self.grid))
        summary = stable.characteristic_summary(spectra[bins], probes, weight[bins], options.p, context, SERIAL)
        psi = stable.gram_matrices(probes, self._start_steering, context.alpha, SERIAL)
        n_iter = self.tuning.start_updates if options.n_iter is None else options.n_iter
        return stable.fit_with_floor(
            summary, psi, len(self.grid), options.beta, options.sparsity, n_iter, self.tuning.fit_floor
        )
