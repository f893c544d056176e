"""Finding the conjugates in planar steering vectors, which spare the kernels half of their work."""

import math

import numpy as np

from ...kernels.layout import LANES, scratch

_CONJUGATE = np.array([[1], [-1]], np.float32)
_ROUNDING = 2e-5


def count_mirrored(steering: np.ndarray, n_directions: int) -> int:
    """How many leading columns lie in pairs of conjugate vectors."""
    for start in range(0, n_directions - LANES, 2 * LANES):
        opposites = steering[..., start + LANES : min(start + 2 * LANES, n_directions)]
        if not _are_conjugates(opposites, steering[..., start : start + opposites.shape[3]]):
            return start
    return steering.shape[3] // (2 * LANES) * 2 * LANES


def folded(steering: np.ndarray, n_mirrored: int) -> tuple[np.ndarray, np.ndarray]:
    """`Response.partners` and `Response.folded`. They are empty unless each channel has one."""
    n_bins, n_channels, _, width = steering.shape
    last = steering[-1, ..., : 4 * LANES]
    nearest = np.abs(last[:, None] * _CONJUGATE - last).max(axis=(2, 3)).argmin(axis=1).tolist()
    partners = [(i, j) for i, j in enumerate(nearest) if i <= j and nearest[j] == i]
    is_whole = len({*sum(partners, ())}) == n_channels and 2 * len(partners) <= n_channels + 1
    if not (is_whole and all(_are_conjugates(steering[:, i], steering[:, j]) for i, j in partners)):
        partners = []
    table = scratch(n_bins, len(partners), 2, width - n_mirrored // 2)
    kept = [k for k in range(width // LANES) if k % 2 == 0 or k * LANES >= n_mirrored]
    for pair, (i, j) in enumerate(partners):
        vectors = steering[:, i].reshape(n_bins, 2, -1, LANES)[:, :, kept].reshape(n_bins, 2, -1)
        np.multiply(vectors, 1.0 if i == j else math.sqrt(2.0), out=table[:, pair])
    return np.array(partners, np.int64).reshape(-1, 2), table


def _are_conjugates(first: np.ndarray, second: np.ndarray) -> bool:
    errors = first * _CONJUGATE
    errors -= second
    return bool(np.abs(errors, out=errors).max() <= _ROUNDING)
