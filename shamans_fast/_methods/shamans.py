"""The default method: a weighted characteristic-function fit, refined by likelihood."""

import math

import numpy as np

from .._grid import Grid
from .._options import Options
from .._planar import Planar, scratch
from .._workers import SERIAL, Workers
from ..kernels.simd import padded
from . import stable
from .alpha import estimate_alpha
from .base import Context, Estimate, Live, Method
from .live import LiveShamans, state_shape
from .moments import Moments
from .picking import Sources, heaviest_peaks
from .refinement import refine, strengths
from .steady import SteadySources
from .tiles import Tiles
from .tuning import Tuning
from .weights import OnsetWeigher


class Shamans(Method):
    """Each chunk is solved alone, and adds its evidence to the directions that explain it.

    A summary is that evidence per direction, followed by the noise's, the number of bins that
    are not silent, and α times all the evidence.
    """

    tuning = Tuning()
    default_threshold = 0.02

    def __init__(self, steering: np.ndarray, grid: Grid, options: Options) -> None:
        super().__init__(steering, grid, options)
        self._tiles = Tiles(steering, len(grid), self.tuning)
        self._steady = SteadySources(steering, grid, self.tuning)
        # The start only has to be rough, so a few frequencies and probes do.
        stride = math.ceil(self.n_bins / self.tuning.start_bins)
        self._start_bins = slice(stride // 2, None, stride)
        self._start_steering = steering[self._start_bins].copy()
        self._probes = stable.some_probes(self._start_steering, len(grid), self.tuning.start_probes)

    def summarise(self, spectra: Planar, context: Context, workers: Workers) -> np.ndarray:
        tuning = self.tuning
        moments = Moments.of(spectra.data, unit=True)
        weigher = OnsetWeigher(self.n_bins, spectra.count, tuning)
        bin_weight = weigher.weigh(spectra, moments.purity)

        room = padded(self._tiles.per_frame * spectra.count)
        likelihood, weight = scratch(room, self._tiles.width), scratch(room)
        used = padded(self._tiles.fill(spectra.data, bin_weight, moments.sums, likelihood, weight))
        start, alpha = self._start(spectra, bin_weight, context)
        evidence = refine(
            likelihood[None, :used], weight[None, :used], start, tuning.updates, tuning
        )
        evidence[:-1] += self._steady.evidence(moments, weigher.steadiness)
        return np.append(evidence, [moments.trace.sum(), alpha * evidence.sum()])

    def solve(
        self, summary: np.ndarray, context: Context, n_src: int | None, workers: Workers
    ) -> Estimate:
        evidence, (n_bins_heard, weighted_alpha) = summary[:-2], summary[-2:].tolist()
        total = float(evidence.sum())
        alpha = (self.options.alpha or min(weighted_alpha / total, 2.0)) if total else None
        return Estimate(strengths(evidence, n_bins_heard, self.tuning), alpha)

    def pick(self, scores: np.ndarray, n_src: int | None) -> Sources:
        return heaviest_peaks(scores, self.grid, n_src, self.threshold)

    def live(self, n_steps: int, step_frames: int) -> Live:
        return LiveShamans(self._tiles, self._steady, self.tuning, n_steps, step_frames)

    def live_bytes(self, n_steps: int, step_frames: int) -> int:
        return 4 * math.prod(state_shape(self._tiles, n_steps, step_frames))

    def _start(
        self, spectra: Planar, weight: np.ndarray, context: Context
    ) -> tuple[np.ndarray, float]:
        """The measure that fits the characteristic function, and the α that it assumed."""
        options, tuning, bins = self.options, self.tuning, self._start_bins
        stride = max(1, self.n_bins * spectra.count // tuning.alpha_sample)
        alpha = options.alpha or estimate_alpha(spectra.data[::stride])
        summary = stable.characteristic_summary(
            spectra.data[bins].copy(),
            self._probes,
            weight[bins].copy(),
            options.p,
            context._replace(alpha=alpha),
            SERIAL,
        )
        psi = stable.gram_matrices(self._probes, self._start_steering, alpha, SERIAL)
        n_iter = tuning.start_updates if options.n_iter is None else options.n_iter
        return stable.fit_with_floor(
            summary, psi, len(self.grid), options, n_iter, tuning.fit_floor
        ), alpha
