"""Peak picking on a spatial measure."""

import math

import numpy as np

from .jit import helper, kernel
from .simd import macro, read, write


@helper
def _cosine(vectors: np.ndarray, i: int, j: int) -> float:
    cosine = 0.0
    for axis in range(3):
        cosine += read(vectors, i, axis) * read(vectors, j, axis)
    return cosine


@kernel
def gather_peaks(
    measure: np.ndarray,
    vectors: np.ndarray,
    graph: tuple[np.ndarray, np.ndarray],
    reach: tuple[float, float],
    shoulder: float,
    least: float,
    owner: np.ndarray,
    peaks: np.ndarray,
    spectrum: np.ndarray,
) -> int:
    """Let the highest free direction take the mass around it, again and again; count the turns.

    It takes directions whose cosine to it exceeds reach[0], and neighbours above reach[1]. It
    stops when less than `least` is left. `peaks` gets rows of: the centre of
    mass (x, y, z); the mass, times `shoulder` if a neighbour is higher; the direction's index.
    `spectrum` gets the measure, with each peak as high as that mass. `owner` is scratch.
    """
    starts, neighbours = graph
    left = 0.0
    for i in range(len(measure)):
        write(-1, owner, i)
        write(read(measure, i) * shoulder, spectrum, i)
        left += read(measure, i)
    for peak in range(len(peaks)):
        top, height, kept = -1, -1.0, 1.0
        for i in range(len(measure)):
            if read(owner, i) < 0 and read(measure, i) > height:
                top, height = i, read(measure, i)
        if top < 0 or (peak and left < least):
            return peak
        for k in range(read(starts, top), read(starts, top + 1)):
            i = read(neighbours, k)
            kept = shoulder if read(measure, i) > height else kept
            if read(owner, i) < 0 and _cosine(vectors, top, i) > reach[1]:
                write(peak, owner, i)
        mass, x, y, z = 0.0, 0.0, 0.0, 0.0
        for i in range(len(measure)):
            if read(owner, i) < 0 and _cosine(vectors, top, i) > reach[0]:
                write(peak, owner, i)
            if read(owner, i) == peak:
                share = 1.0 if i == top else read(measure, i) / (height + 1e-300)
                mass, x = mass + share, x + share * read(vectors, i, 0)
                y, z = y + share * read(vectors, i, 1), z + share * read(vectors, i, 2)
        for i in range(len(measure)):
            if read(owner, i) == peak:
                write(read(measure, i) * mass * kept, spectrum, i)
        length, left = math.sqrt(x * x + y * y + z * z), left - mass * height
        _write_row(
            (x / length, y / length, z / length, mass * height * kept, top * 1.0), peaks, peak
        )
    return len(peaks)


@macro(0)
def _write_row(values: tuple[float, ...], table: np.ndarray, row: int) -> None:
    for column, value in enumerate(values):
        write(value, table, row, column)


@kernel
def spread_peaks(
    power: np.ndarray, mass: np.ndarray, graph: tuple[np.ndarray, np.ndarray], out: np.ndarray
) -> None:
    """Add the `mass` at each local maximum of `power` to `out`, shared with its neighbours.

    On a ring, the shares put its centre at the top of the parabola through the three powers.
    """
    starts, neighbours = graph
    for i in range(len(power)):
        height = lowest = highest = read(power, i)
        first, stop = read(starts, i), read(starts, i + 1)
        for k in range(first, stop):
            other = read(power, read(neighbours, k))
            lowest, highest = (
                other if other < lowest else lowest,
                other if other > highest else highest,
            )
        if highest > height:
            continue
        kept = read(mass, i)
        for k in range(first, stop):
            j = read(neighbours, k)
            rise = read(power, j) - lowest
            share = (
                read(mass, i) * rise / ((2.0 * (height - lowest) - rise) * (stop - first) + 1e-300)
            )
            write(read(out, j) + share, out, j)
            kept -= share
        write(read(out, i) + kept, out, i)
