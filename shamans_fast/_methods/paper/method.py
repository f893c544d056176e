"""SHAMaNS as published."""

import numpy as np

from ..._geometry.projection import Space
from ..._support.workers import Workers
from ...errors import InputError
from ...kernels.layout import Planar
from ..base import Chunked
from ..options import Options
from ..picking import Sources, centre_of_mass, highest_peaks
from ..summing import Context, Estimate, SummingMethod
from . import stable
from .alpha import recording_alpha
from .descent import Descent

_MAX_PSI_BYTES = 1 << 30
_ITERATIONS = 500
_TOP_DIRECTIONS = 12


class MeasureMethod(SummingMethod):
    """A method whose scores are a spatial measure; strength is a peak's share of its top."""

    default_threshold = 0.055

    def recording_context(self, recording: Chunked) -> Context:
        return Context(self.options.alpha or recording_alpha(recording), recording.log2_gain)

    def pick(self, scores: np.ndarray, n_src: int | None) -> Sources:
        # A share of the whole measure would shrink with the grid's size and with the noise.
        top = max(np.sort(scores)[-_TOP_DIRECTIONS:].sum(), 1e-300)
        share = np.maximum(scores - np.median(scores), 1e-6 * scores) / top
        return highest_peaks(scores, share, self.grid, n_src, self.threshold, centre_of_mass)


class Paper(MeasureMethod):
    def __init__(self, steering: np.ndarray, space: Space, options: Options) -> None:
        needed, count = 4 * len(steering) * steering.shape[3] ** 2, len(space.searched)
        if needed > _MAX_PSI_BYTES:
            raise InputError(
                f'method="paper" would need {needed / 2**30:.1f} GiB of memory for {count} '
                f"directions and {len(steering)} bins, past its limit of {_MAX_PSI_BYTES >> 30} "
                "GiB; use the default method, a coarser grid or a narrower band"
            )
        super().__init__(steering, space, options)

    def summarise(self, spectra: Planar, context: Context, workers: Workers) -> np.ndarray:
        return stable.characteristic_summary(
            spectra.data, self.steering, None, self.options.p, context, workers
        )

    def solve(
        self, summary: np.ndarray, context: Context, n_src: int | None, workers: Workers
    ) -> Estimate:
        if not summary[2].any():
            return Estimate(np.zeros(len(self.grid)))
        psi = stable.gram_matrices(self.steering, self.steering, context.alpha, workers)
        descent = Descent(
            psi, stable.levy_exponents(summary), len(self.grid), self.options, workers
        )
        measure = descent.run(_ITERATIONS if self.options.n_iter is None else self.options.n_iter)
        return Estimate(measure[: len(self.grid)].astype(float), context.alpha)
