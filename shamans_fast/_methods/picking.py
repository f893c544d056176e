"""From one score per direction to a list of sources."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._geometry.grid import Grid


class Sources(NamedTuple):
    """The leading fields of a `Result`."""

    vectors: np.ndarray
    indices: np.ndarray
    strength: np.ndarray
    spectrum: np.ndarray
    uncertainty: np.ndarray


def unknown(count: int) -> np.ndarray:
    """The uncertainty of sources of which it cannot be said."""
    return np.full((count, 2), np.nan)


def silence(n_directions: int) -> Sources:
    spectrum = np.zeros(n_directions)
    return Sources(np.zeros((0, 3)), np.zeros(0, np.int64), np.zeros(0), spectrum, unknown(0))


def highest_peaks(
    scores: np.ndarray,
    strength: np.ndarray,
    grid: Grid,
    n_src: int | None,
    threshold: float,
    locate: Callable[[np.ndarray, np.ndarray], np.ndarray],
) -> Sources:
    """Rank local maxima by height. `locate` takes a peak's directions and scores, its own first."""
    if not scores.any():
        return silence(len(grid))
    starts, neighbours = grid._graph
    maxima = local_maxima(scores, grid)
    maxima = maxima[: n_src or np.count_nonzero(strength[maxima] >= threshold)]
    vectors = np.empty((len(maxima), 3))
    for row, index in enumerate(maxima):
        near = np.append(index, neighbours[starts[index] : starts[index + 1]])
        near = near[grid.vectors[near] @ grid.vectors[index] > 0.5]
        vectors[row] = locate(grid.vectors[near], scores[near])
    vectors /= np.linalg.norm(vectors, axis=1, keepdims=True)
    found = Sources(vectors, maxima, strength[maxima], scores / scores.max(), unknown(len(maxima)))
    return filled(found, grid, n_src)


def local_maxima(scores: np.ndarray, grid: Grid) -> np.ndarray:
    """The directions that no neighbour beats, highest first. Ties go to the lower index."""
    order = np.argsort(-scores, kind="stable")
    if len(order) == 1:
        return order
    rank = np.empty_like(order)
    rank[order] = np.arange(len(order))
    starts, neighbours = grid._graph
    return order[(rank < np.minimum.reduceat(rank[neighbours], starts[:-1]))[order]]


def centre_of_mass(directions: np.ndarray, scores: np.ndarray) -> np.ndarray:
    """For a measure, which splits a source between the grid points round it."""
    return scores / scores[0] @ directions if scores[0] else directions[0]


def paraboloid_top(directions: np.ndarray, scores: np.ndarray) -> np.ndarray:
    """For a smooth spectrum: the top of a round paraboloid through the peak and its neighbours."""
    peak, steps = directions[0], directions[1:] - directions[0]
    if len(steps) < 2 or not scores[0]:
        return peak
    tangents = steps - np.outer(steps @ peak, peak)
    _, extent, axes = np.linalg.svd(tangents, full_matrices=False)
    axes = axes[extent >= 0.3 * extent[0]]  # One axis along a ring, two on a surface.
    offsets = tangents @ axes.T
    squares = (offsets**2).sum(axis=1)
    if len(steps) <= len(axes):
        return peak
    design = np.column_stack([offsets, -squares])
    *slope, bend = np.linalg.lstsq(design, scores[1:] / scores[0] - 1.0, rcond=None)[0]
    if bend <= 0:
        return peak
    # Never past half way to a neighbour, nor off the grid's edge.
    top = np.clip(
        np.array(slope) / (2 * bend), offsets.min(0).clip(None, 0) / 2, offsets.max(0).clip(0) / 2
    )
    return peak + top @ axes


def highest_others(spectrum: np.ndarray, taken: np.ndarray, count: int) -> np.ndarray:
    ranked = np.argsort(-spectrum, kind="stable")
    return ranked[~np.isin(ranked, taken)][:count]


def filled(sources: Sources, grid: Grid, n_src: int | None) -> Sources:
    """Where peaks are too few, the highest other directions follow with strength 0."""
    missing = (n_src or 0) - len(sources.indices)
    if missing <= 0:
        return sources
    extra = highest_others(sources.spectrum, sources.indices, missing)
    return Sources(
        np.concatenate([sources.vectors, grid.vectors[extra]]),
        np.concatenate([sources.indices, extra]),
        np.concatenate([sources.strength, np.zeros(missing)]),
        sources.spectrum,
        np.concatenate([sources.uncertainty, unknown(missing)]),
    )
