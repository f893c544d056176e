"""Peak picking on a spatial measure."""

import math

import numpy as np

from .jit import helper, kernel


@helper
def _cosine(vectors: np.ndarray, i: int, j: int) -> float:
    return (
        vectors[i, 0] * vectors[j, 0]
        + vectors[i, 1] * vectors[j, 1]
        + vectors[i, 2] * vectors[j, 2]
    )


@kernel
def gather_peaks(
    measure: np.ndarray,
    vectors: np.ndarray,
    starts: np.ndarray,
    neighbours: np.ndarray,
    reach: tuple[float, float],
    shoulder: float,
    owner: np.ndarray,
    indices: np.ndarray,
    peaks: np.ndarray,
) -> int:
    """Let the highest free direction take the mass around it, again and again; count the turns.

    It takes directions whose cosine to it exceeds reach[0], and neighbours above reach[1].
    `peaks` gets rows of (mass, x, y, z): the mass, times `shoulder` if a neighbour is higher,
    and its centre. `owner` starts at -1, and gets each direction's peak.
    """
    for peak in range(len(indices)):
        top = -1
        for i in range(len(measure)):
            if owner[i] < 0 and (top < 0 or measure[i] > measure[top]):
                top = i
        if top < 0:
            return peak
        indices[peak], owner[top], discount = top, peak, 1.0
        for k in range(starts[top], starts[top + 1]):
            i = neighbours[k]
            if measure[i] > measure[top]:
                discount = shoulder
            if owner[i] < 0 and _cosine(vectors, top, i) > reach[1]:
                owner[i] = peak
        mass, x, y, z = 0.0, 0.0, 0.0, 0.0
        for i in range(len(measure)):
            if owner[i] < 0 and _cosine(vectors, top, i) > reach[0]:
                owner[i] = peak
            if owner[i] == peak:
                share = measure[i] + (1e-30 if i == top else 0.0)
                mass, x = mass + share, x + share * vectors[i, 0]
                y, z = y + share * vectors[i, 1], z + share * vectors[i, 2]
        length = math.sqrt(x * x + y * y + z * z)
        peaks[peak, 0], peaks[peak, 1] = mass * discount, x / length
        peaks[peak, 2], peaks[peak, 3] = y / length, z / length
    return len(indices)
