"""How an array is turned in its room, as time goes by."""

import math
from collections import deque

import numpy as np
from numpy.typing import ArrayLike

from .._support import checks
from ..errors import InputError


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
