"""The default method without its refinement."""

import numpy as np

from ..._geometry.projection import Space
from ..._support.workers import Workers
from ...kernels.default import tuning
from ...kernels.default.driver import LISTEN
from ...kernels.default.records import MARGIN
from ...kernels.layout import SILENT, floats, padded
from ..base import Frames
from ..options import Options
from ..paper import stable
from ..paper.method import MeasureMethod
from .array import prepare_array
from .engine import borrow, give_back, networks


class UnrefinedShamans(MeasureMethod):
    """The paper's fit with onset weights and a fitted noise floor: `refine=False`."""

    def __init__(self, steering: np.ndarray, space: Space, options: Options) -> None:
        super().__init__(steering, space, options)
        self.probes = stable.some_probes(steering, len(self.grid), tuning.UNREFINED_PROBES)
        self._array = prepare_array(steering, space, not options.noise)

    def summarise(self, frames: Frames, alpha: float, workers: Workers) -> np.ndarray:
        n_bins, n_frames = self.n_bins, len(frames.spectra)
        engine = borrow(self._array, networks(), n_frames)
        engine.drive(frames.masked(), LISTEN, 0.0, n_frames, 0)
        kappa, history = engine.state.onsets.kappa, engine.state.levels.history[:, MARGIN:]
        is_heard, weight = history[:n_frames, :n_bins] > SILENT, floats(n_bins, padded(n_frames))
        weight[:, :n_frames] = (kappa[:n_frames, :n_bins] + tuning.UNREFINED_WEIGHT * is_heard).T
        give_back(engine)
        return stable.characteristic_summary(
            frames, self.probes, weight, self.options.p, alpha, workers
        )

    def fit(self, psi: np.ndarray, summary: np.ndarray, workers: Workers) -> np.ndarray:
        n_iter = tuning.UNREFINED_UPDATES if self.options.n_iter is None else self.options.n_iter
        return stable.fit_with_floor(summary, psi, len(self.grid), self.options, n_iter)
