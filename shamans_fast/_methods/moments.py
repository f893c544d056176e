"""Second-order statistics of planar vectors."""

import numpy as np

from .._planar import floats, scratch
from ..kernels import covariance
from ..kernels.simd import padded


def outer_sums(vectors: np.ndarray, unit: bool) -> np.ndarray:
    """Each bin's sum of xxᴴ, laid out as the covariance kernels describe."""
    n_bins, n_channels, _, count = vectors.shape
    sums = floats(n_channels, n_channels, 2, padded(n_bins))
    covariance.add_outer_products(vectors, unit, scratch(count), sums)
    return sums


def quadratic_forms(matrices: np.ndarray, steering: np.ndarray, n_directions: int) -> np.ndarray:
    """aᴴQa, as (bins, directions)."""
    forms = scratch(len(steering), steering.shape[3])
    covariance.quadratic_forms(np.ascontiguousarray(matrices, np.float32), steering, forms)
    return forms[:, :n_directions].astype(float)
