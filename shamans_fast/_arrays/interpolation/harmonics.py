"""Real spherical harmonics, and smooth fits with them."""

import math

import numpy as np

from ..._support.loading import needing

_REACHES = (1.0, 3.0, 8.0)  # Degrees of harmonic from which a fit's spectrum is assumed to fall.
_SMOOTHINGS = np.geomspace(1e-4, 30.0, 12)
_POOLED_BINS = 15  # Neighbouring frequencies share their held-out errors, which are noisy.


def harmonics(vectors: np.ndarray, order: int) -> np.ndarray:
    """(directions, (order + 1)²) values, each harmonic with a mean square of 1 on the sphere."""
    with needing("scipy"):
        from scipy.special import lpmv

    azimuth, height = np.arctan2(vectors[:, 1], vectors[:, 0]), vectors[:, 2].clip(-1, 1)
    columns = []
    for degree in range(order + 1):
        for m in range(-degree, degree + 1):
            ratio = math.factorial(degree - abs(m)) / math.factorial(degree + abs(m))
            around = np.sin(-m * azimuth) if m < 0 else np.cos(m * azimuth)
            norm = math.sqrt((2 * degree + 1) * ratio * (2 if m else 1))
            columns.append(norm * lpmv(abs(m), degree, height) * around)
    return np.column_stack(columns)


def degrees(order: int) -> np.ndarray:
    """The degree of each column of `harmonics`."""
    return np.repeat(np.arange(order + 1), 2 * np.arange(order + 1) + 1)


def default_order(n_measurements: int) -> int:
    return min(max(2 * math.isqrt(n_measurements), 6), 24)


def fit_harmonics(
    values: np.ndarray, vectors: np.ndarray, order: int, smoothing: float | None = None
) -> np.ndarray:
    """Ridge regression of (bins, directions, channels) values: (bins, harmonics, channels).

    Higher degrees are penalised more. How much, and the ridge unless `smoothing` gives it, are
    chosen per frequency for the least leave-one-out error, which has a closed form.
    """
    basis, degree = harmonics(vectors, order), degrees(order)
    n_bins, n_directions, n_channels = values.shape
    columns = (
        np.ascontiguousarray(values.transpose(1, 0, 2), complex)
        .view(float)
        .reshape(n_directions, -1)
    )
    best = np.zeros((len(degree), n_bins, 2 * n_channels))
    least = np.full(n_bins, np.inf)
    for reach in _REACHES:
        spread = 1.0 / (1.0 + degree * (degree + 1) / reach**2)
        spread /= np.linalg.norm(spread)
        left, singular, right = np.linalg.svd(basis * spread, full_matrices=False)
        projected = left.T @ columns
        for ridge in _SMOOTHINGS if smoothing is None else [smoothing]:
            passed = singular**2 / (singular**2 + ridge)
            residual = columns - (left * passed) @ projected
            held_out = residual / np.maximum(1.0 - left**2 @ passed, 1e-12)[:, None]
            error = (held_out**2).sum(axis=0).reshape(n_bins, -1).sum(axis=1)
            error = np.convolve(error, np.hanning(_POOLED_BINS))[_POOLED_BINS // 2 :][:n_bins]
            better = error < least
            solution = spread[:, None] * right.T * (singular / (singular**2 + ridge))
            best[:, better] = np.tensordot(
                solution, projected.reshape(len(singular), n_bins, -1)[:, better], 1
            )
            least[better] = error[better]
    return best.view(complex).transpose(1, 0, 2)
