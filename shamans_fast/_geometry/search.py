"""The directions that an array can tell apart, as finely as its width needs."""

import math

import numpy as np

from .directions import azimuth_of
from .grid import Grid

TOP_FREQUENCY = 8_000.0  # Of speech. An array that is made for higher ones is smaller.
PHASE_STEP = 0.72  # Radians, RMS over the microphones, between neighbours at that frequency.
WIDEST_STEP = 0.15  # Radians. Talkers must fall on different points however small the array.
_ARC_REFINEMENT = 0.5  # An arc has few points, so finer ones cost little.
MOST_DIRECTIONS, _FEWEST_DIRECTIONS = 4_000, 200
# An array is a line or a plane where it is thinner than both a share of its width and a delay.
_THIN_SHARE, _THIN_DELAY = 0.1, 2e-5
_FLAT_SHARE = 0.01  # Thinner than this, whatever the delay.


def search_grid(delays: np.ndarray, nyquist: float, most: int) -> Grid:
    """Half a circle for a line, one side of a plane, and otherwise the whole sphere.

    `delays` are the (microphones, 3) positions over the speed of sound.
    """
    centred = delays - delays.mean(axis=0)
    axes = np.linalg.svd(centred)[2]
    extent = np.ptp(centred @ axes.T, axis=0)
    thin = max(min(_THIN_SHARE * extent[0], _THIN_DELAY), _FLAT_SHARE * extent[0])
    phase = 2 * np.pi * min(nyquist, TOP_FREQUENCY) * (centred @ axes[0]).std()
    step = min(PHASE_STEP / phase, WIDEST_STEP)
    most = min(max(most, _FEWEST_DIRECTIONS), MOST_DIRECTIONS)
    if extent[1] <= thin:
        return half_circle(axes[0], min(math.ceil(np.pi / (_ARC_REFINEMENT * step)) + 1, most))
    if extent[2] <= thin:
        return one_side(axes[2], max(step, math.sqrt(4.0 / most)))
    return Grid.sphere(min(round(4 * np.pi / step**2), most))


def half_circle(axis: np.ndarray, count: int) -> Grid:
    """One direction for each angle to a line: level ones, unless the line is upright."""
    if math.hypot(axis[0], axis[1]) < _FLAT_SHARE:
        return Grid.from_angles(0.0, np.linspace(-90.0, 90.0, count))
    start = (azimuth_of(axis).round(6) + 90.0) % 180.0 - 90.0
    return Grid.arc(start, start + 180.0, count)


def one_side(normal: np.ndarray, step: float) -> Grid:
    """Rings that are evenly spaced as seen along the normal, which is how a flat array hears.

    The side is the upper one; for an upright array, that of +x, or else of +y.
    """
    normal = normal * np.sign(next(normal[i] for i in (2, 0, 1) if abs(normal[i]) > 0.1))
    across = np.eye(3)[np.argmax(np.abs(normal) < 0.9)]
    across = (across - (across @ normal) * normal) / math.sqrt(1.0 - (across @ normal) ** 2)
    rings = []
    for index, radius in enumerate(np.linspace(1.0, 0.0, math.ceil(1.1 / step) + 1)):
        count = max(2 * round(np.pi * radius / step), 1)  # Each has its opposite.
        angles = 2 * np.pi * (np.arange(count) + index % 2 / 2) / count
        height = np.full(count, math.sqrt(1.0 - radius**2))
        rings.append(np.column_stack([radius * np.cos(angles), radius * np.sin(angles), height]))
    return Grid(np.concatenate(rings) @ np.stack([across, np.cross(normal, across), normal]))
