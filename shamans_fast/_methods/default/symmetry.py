"""Finding the conjugates in planar steering vectors, which spare the kernels half of their work."""

import numpy as np

from ...kernels.default.symmetry import fold
from ...kernels.layout import LANES, padded, scratch

_CONJUGATE = np.array([[1], [-1]], np.float32)
_ROUNDING = 2e-5


def count_mirrored(steering: np.ndarray, n_directions: int) -> int:
    """How many of the last columns, padding included, are the conjugates of the first."""
    width = steering.shape[3]
    for start in range(padded(width // 2), n_directions, LANES):
        own, images = steering[..., : n_directions - start], steering[..., start:n_directions]
        if all(
            np.abs(images[part] * _CONJUGATE - own[part]).max() <= _ROUNDING
            for part in (np.s_[-1, ..., :1], ...)
        ):
            return width - start
    return 0


def folded(steering: np.ndarray, n_mirrored: int) -> tuple[np.ndarray, np.ndarray]:
    """`Response.partners` and `Response.folded`. They are empty unless each channel has one."""
    n_bins, n_channels, _, width = steering.shape
    last = steering[-1, ..., : 4 * LANES]
    nearest = np.abs(last[:, None] * _CONJUGATE - last).max(axis=(2, 3)).argmin(axis=1).tolist()
    partners = [(i, j) for i, j in enumerate(nearest) if i <= j and nearest[j] == i]
    is_whole = len({*sum(partners, ())}) == n_channels and 2 * len(partners) <= n_channels + 1
    pairs = np.array(partners if is_whole else [], np.int64).reshape(-1, 2)
    table = scratch(n_bins, len(pairs), 2, width - n_mirrored)
    if fold(steering, pairs, table) <= _ROUNDING:
        return pairs, table
    return pairs[:0], scratch(n_bins, 0, 2, table.shape[3])
