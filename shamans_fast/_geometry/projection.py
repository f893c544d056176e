"""Directions as an array hears them.

A flat array hears only a direction's shadow on its plane, and a line only the part along it.
Distances and interpolation are true to the array once the rest is dropped.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .grid import Grid

_THIN = 0.1  # Of the array's width.
_SPAN = 0.3  # A grid that varies less along an axis, such as a ring, needs no projecting.


class Projection(NamedTuple):
    """`axis` is the unit vector that is dropped, or zero. Places lie within `radius` of 0."""

    axis: tuple[float, float, float]
    radius: float

    def places(self, vectors: np.ndarray) -> np.ndarray:
        return vectors - np.outer(vectors @ np.array(self.axis), self.axis)

    def distance(self, first: Sequence[float], second: Sequence[float]) -> float:
        """Between the places of two unit vectors."""
        step = [a - b for a, b in zip(first, second, strict=True)]
        hidden = sum(a * b for a, b in zip(step, self.axis, strict=True))
        return math.sqrt(max(sum(a * a for a in step) - hidden * hidden, 0.0))


def chord(degrees: float) -> float:
    """The distance between unit vectors that lie this far apart."""
    return 2 * math.sin(math.radians(degrees) / 2)


_NONE = Projection((0.0, 0.0, 0.0), 0.0)


def projection(mics: np.ndarray | None, grid: Grid) -> Projection:
    """Drop the axis along which the array has no extent, if the grid lies to one side of it."""
    if mics is None:
        return _NONE
    _, extent, axes = np.linalg.svd(mics - mics.mean(axis=0))
    blind = axes[np.count_nonzero(extent > _THIN * extent[0]) :]
    axis = grid.vectors.mean(axis=0) @ blind.T @ blind
    if (length := np.linalg.norm(axis)) < 0.1:
        return _NONE
    heights = grid.vectors @ (axis / length)
    if heights.min() < -0.02 or np.ptp(heights) < _SPAN:
        return _NONE
    return Projection(
        tuple((axis / length).tolist()), float(np.sqrt(1.0 - max(heights.min(), 0.0) ** 2))
    )


class Space(NamedTuple):
    """The directions that are `searched`, and the grid on which results are `shown`."""

    searched: Grid
    shown: Grid
    projection: Projection
    has_height: bool = False  # The microphones are known not to be level.


def space_for(mics: np.ndarray | None, searched: Grid, shown: Grid) -> Space:
    has_height = mics is not None and np.ptp(mics[:, 2]) > _THIN * np.ptp(mics, axis=0).max()
    return Space(searched, shown, projection(mics, searched), bool(has_height))
