"""Interpolation of measured steering values between directions, without torch."""

import numpy as np

from ..._support.loading import needing
from .alignment import estimate_delays, in_phase_with, unit
from .harmonics import default_order, fit_harmonics, harmonics

METHODS = ("harmonics", "nearest")
MAX_ORDER = 40


def nearest(measured: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """For each of the `wanted` unit vectors, the index of the nearest `measured` one."""
    with needing("scipy"):
        from scipy.spatial import KDTree

    return KDTree(measured).query(wanted)[1]


def interpolate(
    values: np.ndarray,
    frequencies: np.ndarray,
    measured: np.ndarray,
    wanted: np.ndarray,
    *,
    method: str,
    align: bool,
    mics: np.ndarray | None,
    order: int | None,
    smoothing: float | None,
) -> np.ndarray:
    """(bins, directions, channels) values at the `wanted` directions."""
    if align:
        delays = estimate_delays(values, frequencies, measured, mics)
        values = in_phase_with(unit(values) * delays.response(frequencies, measured).conj(), 1.0)
    if method == "nearest":
        dense = values[:, nearest(measured, wanted)]
    else:
        order = default_order(len(measured)) if order is None else order
        # Aligned values scatter round their mean, so that is what smoothing falls back on.
        mean = values.mean(axis=1, keepdims=True) * align
        dense = mean + harmonics(wanted, order) @ fit_harmonics(
            values - mean, measured, order, smoothing
        )
    return dense * delays.response(frequencies, wanted) if align else dense
