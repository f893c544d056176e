"""The default method's evidence: rows of likelihoods over the directions, each with a weight.

Onsets give one row per tile. Sounds without onsets give a few rows from the leading
eigenvectors of the covariances. The column after the last direction stands for noise.
"""

import math
from typing import NamedTuple

import numpy as np

from .._planar import floats, scratch
from ..kernels import covariance, likelihood
from ..kernels.simd import LANES, padded
from .moments import outer_sums
from .tuning import Tuning
from .weights import OnsetWeigher

_POWER_ITERATIONS = 8
_NO_WHITENING = floats(0, 0, 2, 0)


class Rows(NamedTuple):
    """Views to fill: (rows, width) likelihoods, and their weights."""

    likelihood: np.ndarray
    weight: np.ndarray


class Evidence:
    """Makes rows for one array. It holds no state."""

    def __init__(self, steering: np.ndarray, n_directions: int, tuning: Tuning) -> None:
        self._steering, self._n_directions, self._tuning = steering, n_directions, tuning
        self._n_bins, self._n_channels = steering.shape[:2]
        self.width = padded(n_directions + 1)
        self._onset_bands = self._band_starts(tuning.tile_bins)
        self._steady_bands = self._band_starts(tuning.steady_tile_bins)
        self._steady_edges = np.flatnonzero(self._steady_bands)
        self.rows_per_frame = np.count_nonzero(self._onset_bands)
        self.n_steady_rows = len(self._steady_edges)
        self._diffuse_purity = self._principal(outer_sums(steering, unit=False), 0)[2]

    def onset_rows(self, spectra: np.ndarray, weight: np.ndarray, sums: np.ndarray, out: Rows) -> int:
        """Fill the first rows of `out`, and count them. `sums` are the unit vectors' covariances.

        Whitening by them discounts what is always there: reverberation, noise, a fan.
        """
        factors = np.empty_like(sums)
        covariance.cholesky(sums, self._tuning.loading, factors)
        return self._rows(spectra, weight, factors, self._onset_bands, self._tuning.spread, out)

    def steady_rows(self, sums: np.ndarray, weigher: OnsetWeigher, out: Rows) -> None:
        """Fill the first `n_steady_rows` of `out`."""
        tuning, white = self._tuning, 1.0 / self._n_channels
        vectors, frames, purity = self._principal(sums, _POWER_ITERATIONS)
        # A finite sample of noise looks purer than noise is.
        excess = (purity - 1.5 * (1.0 - purity) / (frames + 1e-6)) / (1.0 - white)
        coherence = np.sqrt(np.clip(excess - white / (1.0 - white), 1e-8, 1.0))
        directness = np.sqrt(np.maximum(excess - self._diffuse_purity / (1.0 - white), 0.0))
        steadiness = np.minimum(weigher.floor / (tuning.steady_floor * weigher.mean + 1e-37), 1.0)
        trust = np.sqrt(coherence / coherence.max())[:, None]
        self._rows(vectors, trust, _NO_WHITENING, self._steady_bands, tuning.steady_spread, out)
        worth = tuning.steady_weight * directness + tuning.faint_weight * coherence
        # The constant leaves a trace of any sound, so that only silence gives no source.
        weight = frames * (worth * steadiness + 1e-9)
        out.weight[: self.n_steady_rows] = np.add.reduceat(weight, self._steady_edges)

    def _rows(
        self,
        vectors: np.ndarray,
        weight: np.ndarray,
        factors: np.ndarray,
        bands: np.ndarray,
        spread: tuple[float, float],
        out: Rows,
    ) -> int:
        tallies = scratch(3, len(out.weight))
        work = (
            np.empty_like(self._steering[:1]),
            floats(1, *vectors.shape[1:3], padded(vectors.shape[3])),
            np.empty((2, weight.shape[1]), np.int64),
        )
        count = likelihood.tile_misfits(
            vectors, self._steering, factors, weight, bands, spread, work, out.likelihood, tallies
        )
        likelihood.tile_likelihoods(
            out.likelihood, tallies, count, min(self._n_channels, self._tuning.most_channels), self._tuning.dependence, self._n_directions
        )
        out.weight[:count] = tallies[0, :count]
        return count

    def _principal(self, sums: np.ndarray, n_iter: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each bin's leading eigenvector, trace and purity."""
        vectors, summary = scratch(self._n_bins, self._n_channels, 2, 1), scratch(2, sums.shape[3])
        work = scratch(2, self._n_channels, 2, LANES)
        covariance.principal_vectors(sums, n_iter, work, vectors, summary)
        return vectors, summary[0, : self._n_bins], summary[1, : self._n_bins]

    def _band_starts(self, most_bins: int) -> np.ndarray:
        count = math.ceil(self._n_bins / min(most_bins, likelihood.MAX_TILE_BINS))
        starts = np.zeros(self._n_bins, bool)
        starts[np.arange(count) * self._n_bins // count] = True
        return starts
