"""The directions that an array can tell apart, as finely as its width needs.

A dense 3-D grid is thinned to those of a flat array. The default method places each source between
the points that it has searched, so the others would only cost time. On a whole sphere that is not
so: thinning there lost 3 to 4% of the counts.
"""

import math

import numpy as np

from .directions import azimuth_of
from .grid import Grid
from .projection import Space

TOP_FREQUENCY = 8_000.0  # Of speech. An array that is made for higher ones is smaller.
PHASE_STEP = 0.72  # Radians, RMS over the microphones, between neighbours at that frequency.
WIDEST_STEP = 0.15  # Radians. Talkers must fall on different points however small the array.
_ARC_REFINEMENT = 0.5  # An arc has few points, so finer ones cost little.
MOST_DIRECTIONS, _FEWEST_DIRECTIONS = 4_000, 200
# An array is a line or a plane where it is thinner than both a share of its width and a delay.
_THIN_SHARE, _THIN_DELAY = 0.1, 2e-5
_FLAT_SHARE = 0.01  # Thinner than this, whatever the delay.
_DENSE = 800  # Directions. Fewer cost little.
_FEWEST = 150  # Fewer would be left only of a small patch, whose point is its detail.
_LEAST_GAIN = 4  # With less to choose from, the points that are kept would lie unevenly.
_SNAP = 0.6  # In steps. A lattice point that is further from the grid lies outside it.
_N_PROBES, _N_BINS, _AT_ONCE = 32, 8, 256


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


def thinned(values: np.ndarray, space: Space) -> tuple[np.ndarray, Space]:
    """(bins, directions, channels) `values` and their space, with far fewer directions or all."""
    projection = space.projection
    if len(space.searched) < _DENSE or not projection.radius:
        return values, space
    places = projection.places(space.searched.vectors)
    step = min(PHASE_STEP / max(_turn_rate(values, places), 1e-9), WIDEST_STEP)
    if np.pi / step**2 > min(len(places), MOST_DIRECTIONS):
        return values, space
    lattice = one_side(np.array(projection.axis), step)
    nearest, distances = _nearest(projection.places(lattice.vectors), places)
    kept = np.unique(nearest[distances < _SNAP * step])
    if not _FEWEST <= len(kept) <= len(places) // _LEAST_GAIN:
        return values, space
    return values[:, kept], space._replace(searched=Grid(space.searched.vectors[kept]))


def _turn_rate(values: np.ndarray, places: np.ndarray) -> float:
    """The angle between the vectors of neighbours over their distance, in the most telling bin."""
    probes = np.linspace(0, len(places) - 1, _N_PROBES).astype(int)
    others, distances = _nearest(places[probes], places, beyond=0.02)
    sampled = values[np.linspace(0, len(values) - 1, _N_BINS).astype(int)]
    a, b = (sampled[:, index].astype(complex) for index in (probes, others))
    a, b = (x / np.maximum(np.abs(x).max(axis=2, keepdims=True), 1e-300) for x in (a, b))
    norms = np.linalg.norm(a, axis=2) * np.linalg.norm(b, axis=2)
    cosines = np.where(norms > 0, np.abs((a.conj() * b).sum(axis=2)) / np.maximum(norms, 1), 1)
    return float(np.quantile(np.arccos(cosines.clip(max=1)) / distances, 0.75, axis=1).max())


def _nearest(
    points: np.ndarray, places: np.ndarray, beyond: float = -math.inf
) -> tuple[np.ndarray, np.ndarray]:
    """For each point, the nearest place that is further than `beyond`, and how far it is."""
    indices, distances, lengths = [], [], (places * places).sum(axis=1)
    for start in range(0, len(points), _AT_ONCE):
        part = points[start : start + _AT_ONCE]
        apart = np.sqrt(np.abs(lengths + (part * part).sum(axis=1)[:, None] - 2 * part @ places.T))
        apart[apart <= beyond] = np.inf
        indices.append(apart.argmin(axis=1))
        distances.append(apart.min(axis=1))
    return np.concatenate(indices), np.concatenate(distances)
