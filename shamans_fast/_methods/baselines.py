"""SRP-PHAT and wideband MUSIC. Both work on each bin's covariance matrix."""

import numpy as np

from .._geometry.projection import Space
from .._support.workers import Workers
from ..errors import InputError
from ..kernels.algebra import hermitian
from ..kernels.layout import LANES, floats, scratch
from ..kernels.spectra import normalize
from .base import Frames
from .options import Options
from .picking import Sources, highest_peaks, paraboloid_top
from .summing import Estimate, SummingMethod

_LEAST_DISTANCE = 1e-6  # Float32 cannot resolve a smaller projection on the noise subspace.


def outer_sums(spectra: np.ndarray, group: int = 0) -> np.ndarray:
    """Each bin's Σ xxᴴ, laid out as `algebra.hermitian` describes. See there for `group`."""
    _, n_channels, _, width = spectra.shape
    sums = floats(n_channels, n_channels, 2, width)
    hermitian.outer_sums(spectra, group, scratch(LANES, n_channels, 2, LANES), sums)
    return sums.astype(float)


def as_matrices(sums: np.ndarray, n_bins: int) -> np.ndarray:
    """Complex (bins, channels, channels), of which only the lower triangles count."""
    return (sums[:, :, 0] + 1j * sums[:, :, 1]).transpose(2, 0, 1)[:n_bins]


def quadratic_forms(matrices: np.ndarray, steering: np.ndarray) -> np.ndarray:
    """aᴴQa, as (bins, padded directions)."""
    forms = scratch(len(steering), steering.shape[3])
    hermitian.quadratic_forms(np.ascontiguousarray(matrices, np.float32), steering, forms)
    return forms


class SrpPhat(SummingMethod):
    """Scores are the mean agreement of phases, from 0 to 1; strength is that over the median."""

    default_threshold = 0.02

    def __init__(self, steering: np.ndarray, space: Space, options: Options) -> None:
        super().__init__(steering.copy(), space, options)
        # Where channels differ in gain alone, as in Ambisonics, they are scaled together.
        self._group = 1 if steering[:, :, 1].any() else self.n_channels
        normalize(self.steering, self._group)

    def summarise(self, frames: Frames, alpha: float, workers: Workers) -> np.ndarray:
        return outer_sums(frames.masked(), self._group)

    def solve(
        self, summary: np.ndarray, alpha: float, n_src: int | None, workers: Workers
    ) -> Estimate:
        forms = quadratic_forms(summary, self.steering)[:, : len(self.grid)]
        power = forms.sum(axis=0, dtype=float)
        most = self.n_channels // self._group * np.trace(summary[:, :, 0]).sum()
        return Estimate(np.maximum(power, 1e-12 * most) / max(most, 1.0))

    def pick(self, scores: np.ndarray, n_src: int | None) -> Sources:
        strength = np.clip(scores - np.median(scores), 0.0, 1.0)
        return highest_peaks(scores, strength, self.grid, n_src, self.threshold, paraboloid_top)


class Music(SummingMethod):
    """Strength is the share of a peak that stands above the median of the spectrum."""

    default_threshold = 0.35

    def __init__(self, steering: np.ndarray, space: Space, options: Options) -> None:
        super().__init__(steering, space, options)
        if (options.subspace or 0) >= self.n_channels:
            raise InputError(
                f"subspace={options.subspace} leaves no noise subspace with {self.n_channels} "
                f"working microphones; give at most {self.n_channels - 1}"
            )
        self._unheard = ~steering[..., : len(self.grid)].any(axis=(1, 2))

    def summarise(self, frames: Frames, alpha: float, workers: Workers) -> np.ndarray:
        return outer_sums(frames.masked())

    def solve(
        self, summary: np.ndarray, alpha: float, n_src: int | None, workers: Workers
    ) -> Estimate:
        size = self.options.subspace or min(n_src or self.n_channels // 2, self.n_channels - 1)
        powers, axes = np.linalg.eigh(as_matrices(summary, self.n_bins), UPLO="L")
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
