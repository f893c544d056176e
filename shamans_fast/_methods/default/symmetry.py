"""Finding the conjugates in planar steering vectors, which spare the kernels half of their work."""

import numpy as np

from ...kernels.layout import LANES, scratch
from ...kernels.response import fold

_CONJUGATE = np.array([[1], [-1]], np.float32)
_ROUNDING = 2e-5


def count_mirrored(steering: np.ndarray, n_directions: int) -> int:
    """How many leading columns lie in pairs of conjugate vectors."""
    for start in range(0, n_directions - LANES, 2 * LANES):
        opposites = steering[..., start + LANES : min(start + 2 * LANES, n_directions)]
        errors = opposites * _CONJUGATE - steering[..., start : start + opposites.shape[3]]
        if np.abs(errors).max() > _ROUNDING:
            return start
    return steering.shape[3] // (2 * LANES) * 2 * LANES


def folded(steering: np.ndarray, n_mirrored: int) -> tuple[np.ndarray, np.ndarray]:
    """`Response.partners` and `Response.folded`. They are empty unless each channel has one."""
    n_bins, n_channels, _, width = steering.shape
    last = steering[-1, ..., : 4 * LANES]
    nearest = np.abs(last[:, None] * _CONJUGATE - last).max(axis=(2, 3)).argmin(axis=1).tolist()
    partners = [(i, j) for i, j in enumerate(nearest) if i <= j and nearest[j] == i]
    is_whole = len({*sum(partners, ())}) == n_channels and 2 * len(partners) <= n_channels + 1
    pairs = np.array(partners if is_whole else [], np.int64).reshape(-1, 2)
    table = scratch(n_bins, len(pairs), 2, width - n_mirrored // 2)
    if fold(steering, pairs, n_mirrored, table) <= _ROUNDING:
        return pairs, table
    return pairs[:0], scratch(n_bins, 0, 2, table.shape[3])
