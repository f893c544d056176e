"""Second-order statistics of planar vectors, laid out as `algebra.hermitian` describes."""

import numpy as np

from ..kernels.algebra import hermitian
from ..kernels.layout import floats, padded, scratch


def outer_sums(vectors: np.ndarray) -> np.ndarray:
    """Each bin's sum of xxᴴ."""
    n_bins, n_channels, _, _ = vectors.shape
    sums = floats(n_channels, n_channels, 2, padded(n_bins))
    hermitian.outer_sums(vectors, sums)
    return sums


def quadratic_forms(matrices: np.ndarray, steering: np.ndarray) -> np.ndarray:
    """aᴴQa, as (bins, padded directions)."""
    forms = scratch(len(steering), steering.shape[3])
    hermitian.quadratic_forms(np.ascontiguousarray(matrices, np.float32), steering, forms)
    return forms
