"""Peak picking on a spatial measure."""

import math

import numpy as np

from .jit import helper, kernel
from .simd import macro, read, write

FAVOURED = 0.1  # Likelihood, against a row's best, from which the row speaks for a direction.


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


@helper
def _spread(
    i: int,
    mass: float,
    power: np.ndarray,
    graph: tuple[np.ndarray, np.ndarray],
    peaks_only: bool,
    out: np.ndarray,
) -> None:
    """Add `mass` to out[i], shared with the neighbours where `power` is higher.

    On a ring, that puts its centre at the top of the parabola through the three powers.
    """
    starts, neighbours = graph
    first, stop = read(starts, i), read(starts, i + 1)
    lowest = highest = read(power, i)
    for k in range(first, stop):
        other = read(power, read(neighbours, k))
        lowest, highest = (
            other if other < lowest else lowest,
            other if other > highest else highest,
        )
    if peaks_only and highest > read(power, i):
        return
    kept, per_axis = mass, stop - first if stop - first < 4 else (stop - first) / 2
    for k in range(first, stop):
        j = read(neighbours, k)
        rise = read(power, j) - lowest
        share = mass * rise / ((2.0 * (highest - lowest) - rise) * per_axis + 1e-300)
        share = share if share < kept else kept
        write(read(out, j) + share, out, j)
        kept -= share
    write(read(out, i) + kept, out, i)


@kernel
def spread_peaks(
    power: np.ndarray, mass: np.ndarray, graph: tuple[np.ndarray, np.ndarray], out: np.ndarray
) -> None:
    """Add the `mass` at each local maximum of `power` to `out`, centred between grid points."""
    for i in range(len(power)):
        _spread(i, read(mass, i), power, graph, True, out)


@kernel
def spread_measure(
    likelihood: np.ndarray,
    weight: np.ndarray,
    measure: np.ndarray,
    least: float,
    graph: tuple[np.ndarray, np.ndarray],
    pooled: np.ndarray,
    out: np.ndarray,
) -> None:
    """Add `measure` to `out`, with masses above `least` centred between grid points.

    Each leans towards the neighbours that the (rows, directions) likelihoods favouring it find
    likelier. `pooled` is scratch, with one value per direction.
    """
    starts, neighbours = graph
    for i in range(len(pooled)):
        mass = np.float64(read(measure, i))
        if mass <= least:
            write(read(out, i) + mass, out, i)
            continue
        for k in range(read(starts, i), read(starts, i + 1)):
            write(0.0, pooled, read(neighbours, k))
        write(0.0, pooled, i)
        for row in range(len(weight)):
            own = read(likelihood, row, i)
            if own > FAVOURED and read(weight, row) > 0.0:
                for k in range(read(starts, i), read(starts, i + 1)):
                    j = read(neighbours, k)
                    gain = math.log(read(likelihood, row, j) / own) * own * read(weight, row)
                    write(read(pooled, j) + gain, pooled, j)
        _spread(i, mass, pooled, graph, False, out)
