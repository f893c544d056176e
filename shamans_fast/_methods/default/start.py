"""The paper's fit as a start for the refinement, for those who set its options.

The refinement ends alike from any start, so by default none is made.
"""

import math

import numpy as np

from ..._support.workers import SERIAL
from ...kernels.default import tuning
from ...kernels.layout import Planar
from ...kernels.spectra.transposition import transposed
from ..options import Options
from ..paper import stable
from ..summing import SPEECH_ALPHA, Context


def wants_start(options: Options) -> bool:
    names = "alpha", "beta", "sparsity", "n_iter", "p"
    return options.n_iter != 0 and any(getattr(options, n) != getattr(Options, n) for n in names)


class Start:
    """It only has to be rough, so a few frequencies and probes do."""

    def __init__(self, steering: np.ndarray, n_directions: int, options: Options) -> None:
        stride = math.ceil(len(steering) / tuning.START_BINS)
        self._bins, self._n_directions, self._options = (
            slice(stride // 2, None, stride),
            n_directions,
            options,
        )
        self.alpha, sample = options.alpha or SPEECH_ALPHA, steering[self._bins].copy()
        self._probes = stable.some_probes(sample, n_directions, tuning.START_PROBES)
        self._psi = stable.gram_matrices(self._probes, sample, self.alpha, SERIAL)

    def measure(self, spectra: Planar, log2_gain: int) -> np.ndarray:
        options, context = self._options, Context(self.alpha, log2_gain)
        summary = stable.characteristic_summary(
            transposed(spectra).data[self._bins].copy(), self._probes, None, options.p, context
        )
        n_iter = options.n_iter or tuning.START_UPDATES
        fit = stable.fit_with_floor(summary, self._psi, self._n_directions, options, n_iter)
        return 1.0 + fit / (fit.mean() + 1e-300)
