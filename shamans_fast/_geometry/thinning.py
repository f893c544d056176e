"""Coarse to fine: of a dense 3-D grid, only as many points as a flat array can tell apart.

The default method places each source between the points that it has searched, so the others would
only cost time. On a whole sphere that is not so: thinning there lost 3 to 4% of the counts.
"""

import math

import numpy as np

from .grid import Grid
from .projection import Space
from .search import MOST_DIRECTIONS, PHASE_STEP, WIDEST_STEP, one_side

_DENSE = 800  # Directions. Fewer cost little.
_FEWEST = 150  # Fewer would be left only of a small patch, whose point is its detail.
_LEAST_GAIN = 4  # With less to choose from, the points that are kept would lie unevenly.
_SNAP = 0.6  # In steps. A lattice point that is further from the grid lies outside it.
_N_PROBES, _N_BINS, _AT_ONCE = 32, 8, 256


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
