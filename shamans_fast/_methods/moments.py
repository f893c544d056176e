"""Second-order statistics of planar vectors."""

import numpy as np

from .._planar import floats, scratch
from ..kernels import covariance
from ..kernels.simd import padded


def outer_sums(vectors: np.ndarray, unit: bool) -> np.ndarray:
    """Each bin's sum of xxᴴ, laid out as the covariance kernels describe."""
    n_bins, n_channels = vectors.shape[:2]
    sums = floats(n_channels, n_channels, 2, padded(n_bins))
    covariance.outer_sums(vectors, unit, np.empty_like(vectors[:1]), sums)
    return sums


def trace_and_purity(sums: np.ndarray, n_bins: int) -> tuple[np.ndarray, np.ndarray]:
    """Per bin, tr(R) and tr(R²) / tr(R)²: 1 for one source alone, 1 / channels for white noise."""
    trace = np.einsum("iif->f", sums[:, :, 0, :n_bins])
    return trace, np.einsum("ijkf,ijkf->f", sums, sums)[:n_bins] / (trace * trace + 1e-30)


def quadratic_forms(matrices: np.ndarray, steering: np.ndarray, n_directions: int) -> np.ndarray:
    """aᴴQa, as (bins, directions)."""
    forms = scratch(len(steering), steering.shape[3])
    covariance.quadratic_forms(np.ascontiguousarray(matrices, np.float32), steering, forms)
    return forms[:, :n_directions]
