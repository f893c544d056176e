"""Steered response power with the phase transform."""

import numpy as np

from .._geometry.projection import Space
from .._support.workers import Workers
from ..kernels.layout import Planar
from ..kernels.spectra.scaling import normalize
from .moments import outer_sums, quadratic_forms
from .options import Options
from .picking import Sources, highest_peaks, paraboloid_top
from .summing import Context, Estimate, SummingMethod


class SrpPhat(SummingMethod):
    """Scores are the mean agreement of phases, from 0 to 1; strength is that over the median."""

    default_threshold = 0.02

    def __init__(self, steering: np.ndarray, space: Space, options: Options) -> None:
        super().__init__(steering.copy(), space, options)
        # Where channels differ in gain alone, as in Ambisonics, they are scaled together.
        self._group = 1 if steering[:, :, 1].any() else self.n_channels
        normalize(self.steering, self._group)

    def summarise(self, spectra: Planar, context: Context, workers: Workers) -> np.ndarray:
        phases = spectra.data.copy()
        normalize(phases, self._group)
        return outer_sums(phases).astype(float)

    def solve(
        self, summary: np.ndarray, context: Context, n_src: int | None, workers: Workers
    ) -> Estimate:
        forms = quadratic_forms(summary, self.steering)[:, : len(self.grid)]
        power = forms.sum(axis=0, dtype=float)
        most = self.n_channels // self._group * np.trace(summary[:, :, 0]).sum()
        return Estimate(np.maximum(power, 1e-12 * most) / max(most, 1.0))

    def pick(self, scores: np.ndarray, n_src: int | None) -> Sources:
        strength = np.clip(scores - np.median(scores), 0.0, 1.0)
        return highest_peaks(scores, strength, self.grid, n_src, self.threshold, paraboloid_top)
