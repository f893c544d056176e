"""Wideband MUSIC: the mean of each frequency's pseudo-spectrum."""

import numpy as np

from .._geometry.projection import Space
from .._support.workers import Workers
from ..errors import InputError
from ..kernels.layout import Planar
from .moments import outer_sums, quadratic_forms
from .options import Options
from .picking import Sources, highest_peaks, paraboloid_top
from .summing import Context, Estimate, SummingMethod

_LEAST_DISTANCE = 1e-6  # Float32 cannot resolve a smaller projection on the noise subspace.


class Music(SummingMethod):
    """Strength is the share of a peak that stands above the median of the spectrum."""

    default_threshold = 0.35

    def __init__(self, steering: np.ndarray, space: Space, options: Options) -> None:
        super().__init__(steering, space, options)
        if (options.subspace or 0) >= self.n_channels:
            raise InputError(
                f"subspace={options.subspace} leaves no noise subspace with {self.n_channels} "
                f"live microphones; give at most {self.n_channels - 1}"
            )
        self._unheard = ~steering[..., : len(self.grid)].any(axis=(1, 2))

    def summarise(self, spectra: Planar, context: Context, workers: Workers) -> np.ndarray:
        return outer_sums(spectra.data).astype(float)

    def solve(
        self, summary: np.ndarray, context: Context, n_src: int | None, workers: Workers
    ) -> Estimate:
        size = self.options.subspace or min(n_src or self.n_channels // 2, self.n_channels - 1)
        matrices = (summary[:, :, 0] + 1j * summary[:, :, 1]).transpose(2, 0, 1)[: self.n_bins]
        powers, axes = np.linalg.eigh(matrices, UPLO="L")
        noise = axes[:, :, :-size]
        projector = (noise @ noise.conj().transpose(0, 2, 1)).transpose(1, 2, 0)
        parts = np.stack([projector.real, projector.imag], axis=2)
        distance = quadratic_forms(parts, self.steering)[:, : len(self.grid)].astype(float)
        distance[self._unheard] = 1.0
        spectra = 1.0 / np.maximum(distance[powers[:, -1] > 0], _LEAST_DISTANCE)
        if self.options.normalize:
            spectra /= spectra.max(axis=1, keepdims=True)
        return Estimate(spectra.sum(axis=0))

    def pick(self, scores: np.ndarray, n_src: int | None) -> Sources:
        strength = np.clip(1.0 - np.median(scores) / np.maximum(scores, 1e-300), 0.0, 1.0)
        return highest_peaks(scores, strength, self.grid, n_src, self.threshold, _cusp_top)


def _cusp_top(directions: np.ndarray, scores: np.ndarray) -> np.ndarray:
    """MUSIC's peaks are cusps; it is their reciprocal that is smooth."""
    return paraboloid_top(directions, 2.0 - scores[0] / scores)
