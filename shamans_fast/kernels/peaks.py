"""Peak picking on a spatial measure."""

import numpy as np

from .jit import helper, kernel
from .simd import read, write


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
    starts: np.ndarray,
    neighbours: np.ndarray,
    reach: tuple[float, float],
    owner: np.ndarray,
    indices: np.ndarray,
    peaks: np.ndarray,
) -> int:
    """Let the highest free direction take the mass around it, again and again; count the turns.

    It takes directions whose cosine to it exceeds reach[0], and neighbours above reach[1].
    `owner` starts at -1, and gets each direction's peak. `peaks` starts at 0, and gets rows of
    the mass times (x, y, z, 1), followed by 1 if a neighbour is higher.
    """
    for peak in range(len(indices)):
        top, height = -1, -1.0
        for i in range(len(measure)):
            if read(owner, i) < 0 and read(measure, i) > height:
                top, height = i, read(measure, i)
        if top < 0:
            return peak
        write(top, indices, peak)
        for k in range(read(starts, top), read(starts, top + 1)):
            i = read(neighbours, k)
            if read(measure, i) > height:
                write(1.0, peaks, peak, 4)
            if read(owner, i) < 0 and _cosine(vectors, top, i) > reach[1]:
                write(peak, owner, i)
        for i in range(len(measure)):
            if read(owner, i) < 0 and _cosine(vectors, top, i) > reach[0]:
                write(peak, owner, i)
            if read(owner, i) == peak:
                mass = read(measure, i) + 1e-100 * (i == top)  # An empty peak keeps its place.
                for axis in range(4):
                    moment = mass * read(vectors, i, axis) if axis < 3 else mass
                    write(read(peaks, peak, axis) + moment, peaks, peak, axis)
    return len(indices)
