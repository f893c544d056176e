"""Unit vectors and angles in degrees, and how an array is turned in its room."""

import math
from collections import deque

import numpy as np
from numpy.typing import ArrayLike

from .._support import checks
from ..errors import InputError


def unit_vectors(azimuth: ArrayLike, elevation: ArrayLike = 0.0) -> np.ndarray:
    """Unit vectors, shape (..., 3), for angles that broadcast against each other."""
    around, up = np.broadcast_arrays(
        np.radians(np.asarray(azimuth, float)), np.radians(np.asarray(elevation, float))
    )
    return np.stack([np.cos(up) * np.cos(around), np.cos(up) * np.sin(around), np.sin(up)], -1)


def azimuth_of(vectors: np.ndarray) -> np.ndarray:
    """Azimuth in [0, 360)."""
    # Rounding first keeps -1e-15 from wrapping to 360.
    return np.degrees(np.arctan2(vectors[..., 1], vectors[..., 0])).round(9) % 360.0


def elevation_of(vectors: np.ndarray) -> np.ndarray:
    """Elevation in [-90, 90]."""
    level = np.hypot(vectors[..., 0], vectors[..., 1])
    return np.degrees(np.arctan2(vectors[..., 2], level)).round(9) + 0.0


def angles_between(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """The angle from each of `first` (n, 3) to each of `second` (m, 3), shape (n, m)."""
    return np.degrees(np.arccos(np.clip(first @ second.T, -1.0, 1.0)))


def quaternion_of(orientation: ArrayLike) -> np.ndarray:
    """(x, y, z, w), from that or from a yaw in degrees."""
    given = checks.finite_array("orientation", orientation).astype(float)
    if given.shape == ():
        half = math.radians(given) / 2
        return np.array([0.0, 0.0, math.sin(half), math.cos(half)])
    if given.shape != (4,) or not 0.9 < math.hypot(*given) < 1.1:
        raise InputError(
            f"orientation={orientation!r} cannot be used; give a yaw in degrees, or a quaternion "
            "(x, y, z, w) of length 1"
        )
    return given


class Orientations:
    """Quaternions at some samples of a stream, and a steady turn between them."""

    def __init__(self) -> None:
        self.known: deque[tuple[int, np.ndarray]] = deque()

    def add(self, sample: int, quaternion: np.ndarray) -> None:
        if self.known and self.known[-1][0] == sample:
            self.known.pop()
        # A quaternion and its negative are one rotation, and the nearer gives the shorter way.
        is_far = bool(self.known) and quaternion @ self.known[-1][1] < 0
        self.known.append((sample, -quaternion if is_far else quaternion))

    def matrix_at(self, sample: float) -> np.ndarray:
        """From the array's frame to the room's. What lies before `sample` is forgotten."""
        while len(self.known) > 1 and self.known[1][0] <= sample:
            self.known.popleft()
        (start, first), (stop, last) = self.known[0], self.known[len(self.known) > 1]
        between = first + (last - first) * max((sample - start) / (stop - start or 1), 0.0)
        x, y, z, w = (between / math.hypot(*between)).tolist()
        cross = np.array([[0, -z, y], [z, 0, -x], [-y, x, 0]])
        return np.eye(3) + 2 * w * cross + 2 * cross @ cross
