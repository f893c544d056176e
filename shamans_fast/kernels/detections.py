"""What a method tells of its sources, as rows of float64 tables that kernels read by name.

A record is a class of annotations, and is never instantiated. With the JIT off, it is a
`numpy.record`.
"""

import math
from functools import cache
from typing import Annotated, NamedTuple

import numpy as np

from .compiler.decorators import helper
from .vectors.arrays import ArrayOf, Doubles2, Ints1

_WORDS = {float: np.float64, int: np.int64, bool: np.int64}


@cache
def layout_of(record: type) -> np.dtype:
    """Each field is a float, an int, a bool or another record. Each number takes one column."""
    fields = record.__annotations__.items()
    return np.dtype((np.record, [(name, _WORDS.get(of) or layout_of(of)) for name, of in fields]))


def plain_layout_of(record: type) -> np.dtype:
    """The same for NumPy's users: a bool is one, and a record within is an array of floats."""
    fields, whole = record.__annotations__, layout_of(record)
    formats = [
        of if of is bool else _WORDS.get(of) or (float, len(of.__annotations__))
        for of in fields.values()
    ]
    offsets = [offset for _, offset, *_ in (whole.fields or {}).values()]  # All are little-endian.
    return np.dtype(
        {"names": [*fields], "formats": formats, "offsets": offsets, "itemsize": whole.itemsize}
    )


def rows_of(record: type) -> ArrayOf:
    return ArrayOf(np.float64, 2, layout_of(record))


def table_of(record: type, n_rows: int) -> np.ndarray:
    return np.zeros((n_rows, layout_of(record).itemsize // 8))


class Direction:
    x: float
    y: float
    z: float


class Uncertainty:
    """Standard deviations in degrees, or NaN."""

    azimuth: float
    elevation: float


class Detection:
    """What may be a source, in a block of a recording or in the window of a stream."""

    vector: Direction
    strength: float
    frame: float  # The mean of when it was heard, counted from the start,
    spread: float  # and the deviation of that.
    mass: float  # How much evidence placed it. One clear zone gives about 1.
    log_odds: float  # That it is a source.
    motion: float  # The probability that it moves, or NaN if that is not known.
    level: float  # The base-2 logarithm of its power.
    is_steady: float  # 1 if it sounds now, whether or not it has a peak.
    partners: float  # A bit for each row of the table whose detection sounds at once with it.
    uncertainty: Uncertainty


class Peak:
    """Of the newest frames alone. It says where, not whether, a source is."""

    vector: Direction
    mass: float


Detections = Annotated[np.ndarray, rows_of(Detection)]
Peaks = Annotated[np.ndarray, rows_of(Peak)]


class Observed(NamedTuple):
    """What a method hands to the tracker in each step."""

    detections: Detections  # Strongest first.
    peaks: Peaks
    # How many detections there are, or -1 if none were sought anew; how many peaks; and how many
    # frames the method has heard.
    counts: Ints1


def observed(detections: np.ndarray, n_frames: int) -> Observed:
    """Of a method that has no peaks."""
    return Observed(detections, table_of(Peak, 0), np.array([len(detections), 0, n_frames], "i8"))


# Columns of the detections, after the vector's three. The uncertainty has two.
STRENGTH, FRAME, SPREAD, MASS, LOG_ODDS, MOTION, LEVEL, IS_STEADY, PARTNERS = range(3, 12)
UNCERTAINTY = 12


@helper
def nearest_free(grid: Doubles2, vector: Direction, taken: Ints1, n_taken: int) -> int:
    """The nearest of (directions, 3) unit vectors that is not among the first `n_taken`."""
    best, nearest = -math.inf, 0
    for index in range(len(grid)):
        cosine = grid[index, 0] * vector.x + grid[index, 1] * vector.y + grid[index, 2] * vector.z
        if cosine > best:
            for earlier in range(n_taken):
                if taken[earlier] == index:
                    break
            else:
                best, nearest = cosine, index
    return nearest
