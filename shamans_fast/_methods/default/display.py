"""From a table of detections, strongest first, to sources and a spectrum."""

import numpy as np

from ..._geometry.grid import Grid
from ...kernels.default.report import choose_indices, draw_peaks
from ...kernels.detections import STRENGTH, UNCERTAINTY
from ...kernels.layout import padded, scratch
from ..picking import Sources, filled


class Display:
    """The grid on which results are shown."""

    def __init__(self, grid: Grid) -> None:
        self._grid = grid
        self.vectors = vectors = scratch(3, padded(len(grid)))
        vectors[:] = grid.vectors[-1, :, None]
        vectors[:, : len(grid)] = grid.vectors.T
        self._rows = np.array(grid.vectors, order="C")
        self._draw, self._choose = draw_peaks.bind(vectors), choose_indices.bind(self._rows)

    def spectrum(self, detections: np.ndarray) -> np.ndarray:
        spectrum = np.zeros(padded(len(self._rows)))
        self._draw(detections, spectrum)
        return spectrum[: len(self._rows)]

    def sources(self, detections: np.ndarray, n_src: int | None, threshold: float) -> Sources:
        count = n_src or sum(value >= threshold for value in detections[:, STRENGTH].tolist())
        count = min(count, len(detections), len(self._rows))
        indices = np.empty(count, np.int64)
        self._choose(detections, indices)
        rows = detections[:count]
        vectors, strength = rows[:, :STRENGTH].copy(), rows[:, STRENGTH].copy()
        spectrum, uncertainty = self.spectrum(detections), rows[:, UNCERTAINTY:].copy()
        sources = Sources(vectors, indices, strength, spectrum, uncertainty)
        return filled(sources, self._grid, n_src)
