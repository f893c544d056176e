"""From a table of sightings, strongest first, to sources and a spectrum."""

import math

import numpy as np

from ..._geometry.grid import Grid
from ...kernels.layout import padded, scratch
from ...kernels.report import choose_sources, draw_peaks
from ...kernels.tuning import TUNING
from ..picking import Sources, filled

STRENGTH, FRAME, SPREAD, MASS, ODDS, MOTION = range(3, 9)  # The columns after the vector.


def probability(odds: float) -> float:
    return 1.0 / (1.0 + math.exp(min(-odds, 50.0)))


def strength_of(odds: float) -> float:
    """A power of the probability, so that the default threshold stands at even odds."""
    return probability(odds) ** TUNING.strength_power


class Canvas:
    """The grid on which results are shown."""

    def __init__(self, grid: Grid) -> None:
        self._grid, self._vectors = grid, scratch(3, padded(len(grid)))
        self._vectors[:] = grid.vectors[-1, :, None]
        self._vectors[:, : len(grid)] = grid.vectors.T
        self._rows = np.array(grid.vectors, order="C")

    def spectrum(self, sightings: np.ndarray) -> np.ndarray:
        if not len(sightings):
            return np.zeros(len(self._rows))
        spectrum = np.empty(len(self._rows))
        draw_peaks(sightings, self._vectors, np.empty(self._vectors.shape, np.float32), spectrum)
        return spectrum

    def sources(self, sightings: np.ndarray, n_src: int | None, threshold: float) -> Sources:
        count = n_src or sum(value >= threshold for value in sightings[:, STRENGTH].tolist())
        count = min(count, len(sightings), len(self._rows))
        vectors, indices, strength = (
            np.empty((count, 3)),
            np.empty(count, np.int64),
            np.empty(count),
        )
        if count:
            choose_sources(sightings, self._rows, vectors, indices, strength)
        return filled(
            Sources(vectors, indices, strength, self.spectrum(sightings)), self._grid, n_src
        )
