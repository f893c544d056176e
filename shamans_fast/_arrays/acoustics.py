"""Analytic array responses, as (bins, directions, channels) arrays."""

import numpy as np

SPEED_OF_SOUND = 343.0


def free_field_response(
    frequencies: np.ndarray,
    directions: np.ndarray,
    offsets: np.ndarray,
    distance: float | None = None,
    speed: float = SPEED_OF_SOUND,
) -> np.ndarray:
    """Pressure at `offsets` from the array's centre, relative to that at the centre."""
    if distance is None:
        lead, gain = directions @ offsets.T, np.ones(1)
    else:
        ranges = np.linalg.norm(distance * directions[:, None] - offsets, axis=-1)
        lead, gain = distance - ranges, distance / ranges
    turns = 2j * np.pi / speed * frequencies
    if len(turns) < 3 or np.ptp(np.diff(frequencies)) > 1e-12 * abs(frequencies[-1]):
        return np.exp(turns[:, None, None] * lead) * gain
    # Between evenly spaced bins the phase turns by one step, and a product is cheaper than exp.
    response = np.empty((len(turns), *lead.shape), complex)
    step = np.exp((turns[1] - turns[0]) * lead)
    response[0] = np.exp(turns[0] * lead) * gain
    for row in range(1, len(turns)):
        np.multiply(response[row - 1], step, out=response[row])
    return response


def rigid_sphere_response(
    frequencies: np.ndarray,
    directions: np.ndarray,
    normals: np.ndarray,
    radius: float,
    speed: float = SPEED_OF_SOUND,
) -> np.ndarray:
    """Pressure of plane waves on a rigid sphere at the points with unit `normals`.

    It is relative to the pressure that the centre would have without the sphere.
    """
    size = np.maximum(2 * np.pi / speed * radius * frequencies, 1e-9)[:, None]
    needed = size + 4 * np.cbrt(size) + 4  # Past this order the series' terms vanish.
    orders = np.arange(int(needed.max()) + 1)
    modes = (orders <= needed) * (2 * orders + 1) * 1j ** ((orders - 1) % 4) / size**2
    modes *= _inverse_hankel_slopes(size[:, 0], len(orders))
    legendre = np.polynomial.legendre.legvander(directions @ normals.T, orders[-1])
    return np.tensordot(modes, legendre, axes=(1, 2))


def _inverse_hankel_slopes(x: np.ndarray, count: int) -> np.ndarray:
    """1 / h'(x) for the first `count` spherical Hankel functions of the second kind.

    Presets must not wait for SciPy to load. The recurrence runs on 1 / h and on the ratio of
    successive orders, since h itself overflows for a small x.
    """
    result = np.empty((len(x), count), complex)
    inverse, ratio = -1j * x * np.exp(1j * x), np.full(len(x), -1j)  # 1 / h[n], h[n-1] / h[n]
    with np.errstate(under="ignore"):
        for n in range(count):
            result[:, n] = inverse / (ratio - (n + 1) / x)
            ratio = 1 / ((2 * n + 1) / x - ratio)
            inverse = inverse * ratio
    return result
