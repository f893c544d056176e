"""Which directions of a grid lie next to each other."""

from typing import NamedTuple

import numpy as np

from .._support.loading import needing

_SAME_DIRECTION_DECIMALS = 6
_FLATNESS = 1e-3  # Thickness over width below which directions lie on one circle.
_ARC_GAP = 1.5  # A gap this many times the next largest opens a circle into an arc.
_HOLE = 3.0  # A triangle this many times the usual size spans a region that is not searched.


class Neighbours(NamedTuple):
    """A sparse graph: direction `i` touches `indices[starts[i]:starts[i + 1]]`."""

    starts: np.ndarray
    indices: np.ndarray


def find_neighbours(vectors: np.ndarray) -> Neighbours:
    """Link directions along their circle or arc, or else by triangulating the sphere."""
    rounded = vectors.round(_SAME_DIRECTION_DECIMALS) + 0.0
    _, first, group = np.unique(rounded, axis=0, return_index=True, return_inverse=True)
    edges = first[_edges(vectors[first])]
    original = first[group.ravel()]
    repeats = np.flatnonzero(original != np.arange(len(vectors)))
    # A repeated direction, such as the pole of a mesh, hangs on its first occurrence alone.
    edges = np.concatenate([edges, np.column_stack([repeats, original[repeats]])])
    edges = np.unique(np.concatenate([edges, edges[:, ::-1]]), axis=0)
    starts = np.searchsorted(edges[:, 0], np.arange(len(vectors) + 1))
    return Neighbours(starts.astype(np.int64), edges[:, 1].astype(np.int64))


def _edges(vectors: np.ndarray) -> np.ndarray:
    if len(vectors) < 3:
        return np.array([[0, 1]] * (len(vectors) - 1), dtype=np.int64).reshape(-1, 2)
    _, extent, axes = np.linalg.svd(vectors - vectors.mean(axis=0), full_matrices=False)
    if extent[2] <= _FLATNESS * extent[0]:
        return _ring_edges(np.arctan2(vectors @ axes[1], vectors @ axes[0]))
    return _surface_edges(vectors)


def _ring_edges(angles: np.ndarray) -> np.ndarray:
    order = np.argsort(angles)
    gaps = np.diff(angles[order], append=angles[order[0]] + 2 * np.pi)
    edges = np.column_stack([order, np.roll(order, -1)])
    second, widest = np.argsort(gaps)[-2:]
    return np.delete(edges, widest, axis=0) if gaps[widest] > _ARC_GAP * gaps[second] else edges


def _surface_edges(vectors: np.ndarray) -> np.ndarray:
    with needing("scipy"):
        from scipy.spatial import ConvexHull

    hull = ConvexHull(vectors, qhull_options="QJ")
    size = np.arccos(np.clip(-hull.equations[:, 3], -1.0, 1.0))
    # Each corner keeps its smallest triangles, so sparse parts of a grid stay connected.
    smallest = np.full(len(vectors), np.inf)
    np.minimum.at(smallest, hull.simplices, size[:, None])
    usual = np.maximum(np.median(size), smallest[hull.simplices].max(axis=1))
    triangles = hull.simplices[size <= _HOLE * usual]
    return np.concatenate([triangles[:, [0, 1]], triangles[:, [1, 2]], triangles[:, [0, 2]]])
