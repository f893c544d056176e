"""From a table of detections, strongest first, to sources and a spectrum."""

import numpy as np

from ..._geometry.grid import Grid
from ...kernels.default.report import show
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
        self._show = show.bind(vectors, np.array(grid.vectors, order="C"))

    def sources(self, detections: np.ndarray, n_src: int | None, threshold: float) -> Sources:
        count = n_src or sum(value >= threshold for value in detections[:, STRENGTH].tolist())
        rows = detections[: min(count, len(self._grid))]
        spectrum, indices = np.zeros(self.vectors.shape[1]), np.empty(len(rows), np.int64)
        self._show(detections, spectrum, indices)
        vectors, strength = rows[:, :STRENGTH].copy(), rows[:, STRENGTH].copy()
        uncertainty = rows[:, UNCERTAINTY:].copy()
        sources = Sources(vectors, indices, strength, spectrum[: len(self._grid)], uncertainty)
        return filled(sources, self._grid, n_src)
