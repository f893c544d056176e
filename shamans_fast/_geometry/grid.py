"""The directions that are searched."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .._support import checks
from .._support.frozen import Frozen
from .._support.loading import lazy
from ..errors import InputError
from .directions import azimuth_of, elevation_of, unit_vectors
from .neighbours import Neighbours, find_neighbours

_GOLDEN_ANGLE = 180.0 * (3.0 - 5.0**0.5)


@dataclass(frozen=True, init=False, repr=False, eq=False)
class Grid(Frozen):
    """Candidate directions, and which of them are neighbours.

    `vectors` is (directions, 3), or (directions, 2) in the x-y plane; each row is scaled to
    unit length. Directions on one circle wrap around unless they leave a gap: arcs have ends.
    """

    vectors: np.ndarray

    def __init__(self, vectors: ArrayLike) -> None:
        given = checks.numeric_array("the grid", vectors)
        if given.ndim != 2 or given.shape[1] not in (2, 3):
            raise InputError(
                f"the grid has shape {given.shape}; give (directions, 3) vectors, "
                "or use Grid.from_angles for degrees"
            )
        _count(len(given))
        rows = np.zeros((len(given), 3))
        rows[:, : given.shape[1]] = checks.finite_array("the grid", given)
        largest = np.abs(rows).max(axis=1, keepdims=True)
        if not largest.all():
            raise InputError(f"grid vector {np.argmin(largest)} is zero; give it a direction")
        scaled = rows / largest
        unit = scaled / np.linalg.norm(scaled, axis=1, keepdims=True)
        # Unit vectors pass through bit for bit, so that a saved grid loads as it was.
        self._set(vectors=rows if np.abs(unit - rows).max() < 1e-14 else unit)

    @classmethod
    def from_angles(cls, azimuth: ArrayLike, elevation: ArrayLike = 0.0) -> "Grid":
        """One direction for each pair of angles, in degrees. A single angle serves all."""
        around = checks.finite_array("azimuth", azimuth)
        up = checks.finite_array("elevation", elevation)
        try:
            shape = np.broadcast_shapes(around.shape, up.shape)
        except ValueError:
            raise InputError(
                f"azimuth has shape {around.shape} and elevation {up.shape}; "
                "give one elevation for each azimuth, or one for all"
            ) from None
        _count(int(np.prod(shape)))
        steepest = np.abs(up.astype(float)).max()
        if steepest > 90.0 + 1e-6:
            raise InputError(
                f"an elevation of {steepest:g} is past the pole; "
                "give degrees up from the x-y plane, from -90 to 90"
            )
        turns = around.astype(float) / (2 * np.pi)
        if turns.size > 3 and np.ptp(turns) > 0.25 and np.abs(turns).max() < 1.01 and steepest < 2:
            checks.warn(
                f"the azimuths span only {around.min():.3g} to {around.max():.3g}, like radians; "
                "give degrees, or use Grid.arc for so narrow a grid"
            )
        return cls(unit_vectors(around, up).reshape(-1, 3))

    @classmethod
    def circle(cls, n: int = 60) -> "Grid":
        """`n` equal steps round the x-y plane, from 0 degrees."""
        return cls.from_angles(np.arange(_count(n)) * 360.0 / n)

    @classmethod
    def arc(cls, start: float, stop: float, n: int = 31) -> "Grid":
        """`n` azimuths counter-clockwise from `start` to `stop` degrees, both included."""
        span = (checks.number("stop", stop) - checks.number("start", start)) % 360.0
        if span == 0:
            raise InputError(
                f"an arc from {start} to {stop} degrees ends where it starts; "
                "use Grid.circle for a whole turn"
            )
        return cls(unit_vectors(start + np.linspace(0.0, span, _count(n))))

    @classmethod
    def hemisphere(cls, n: int = 300) -> "Grid":
        """`n` evenly spread directions above the x-y plane."""
        return cls._spiral(n, lowest=0.0)

    @classmethod
    def sphere(cls, n: int = 600) -> "Grid":
        """`n` evenly spread directions."""
        return cls._spiral(n, lowest=-1.0)

    @classmethod
    def _spiral(cls, n: int, lowest: float) -> "Grid":
        steps = np.arange(_count(n))
        height = lowest + (1.0 - lowest) * (steps + 0.5) / n
        return cls.from_angles(steps * _GOLDEN_ANGLE, np.degrees(np.arcsin(height)))

    @property
    def azimuth(self) -> np.ndarray:
        """Degrees in [0, 360), counter-clockwise from +x."""
        return azimuth_of(self.vectors)

    @property
    def elevation(self) -> np.ndarray:
        """Degrees up from the x-y plane."""
        return elevation_of(self.vectors)

    def neighbours(self, index: int) -> np.ndarray:
        """The indices of the directions next to direction `index`."""
        index = checks.integer("index", index, 0, len(self) - 1)
        starts, indices = self._graph
        return indices[starts[index] : starts[index + 1]].copy()

    @lazy
    def _graph(self) -> Neighbours:
        return find_neighbours(self.vectors)

    def __len__(self) -> int:
        return len(self.vectors)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Grid) and np.array_equal(self.vectors, other.vectors)

    def __hash__(self) -> int:
        return hash((self.vectors + 0.0).tobytes())

    def __repr__(self) -> str:
        return f"Grid({len(self)} directions)"


def _count(n: int) -> int:
    return checks.integer("the number of directions", n, 1, checks.MAX_DIRECTIONS)
