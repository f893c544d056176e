"""SHAMaNS as published."""

import math
from functools import lru_cache

import numpy as np

from ..._geometry.projection import Space
from ..._support.workers import Workers
from ...errors import InputError
from ...kernels.layout import TINY
from ..base import Chunked, Frames
from ..options import Options
from ..picking import Sources, centre_of_mass, highest_peaks
from ..summing import Estimate, SummingMethod
from . import stable
from .descent import Descent

_MAX_PSI_BYTES = 1 << 30
_ITERATIONS = 500
_TOP_DIRECTIONS = 12
_LOWEST_ESTIMATE = 0.3
_SAMPLE_BYTES = 16 << 20


class MeasureMethod(SummingMethod):
    """A method whose scores are a spatial measure; strength is a peak's share of its top."""

    default_threshold = 0.055

    def alpha_for(self, recording: Chunked) -> float:
        return self.options.alpha or recording_alpha(recording)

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

    def summarise(self, frames: Frames, alpha: float, workers: Workers) -> np.ndarray:
        return stable.characteristic_summary(
            frames, self.steering, None, self.options.p, alpha, workers
        )

    def solve(
        self, summary: np.ndarray, alpha: float, n_src: int | None, workers: Workers
    ) -> Estimate:
        if not summary[2].any():
            return Estimate(np.zeros(len(self.grid)))
        psi = stable.gram_matrices(self.steering, self.steering, alpha, workers)
        descent = Descent(
            psi, stable.levy_exponents(summary), len(self.grid), self.options, workers
        )
        measure = descent.run(_ITERATIONS if self.options.n_iter is None else self.options.n_iter)
        return Estimate(measure[: len(self.grid)].astype(float), alpha)


def estimate_alpha(spectra: np.ndarray) -> float:
    """α of the vectors in planar `spectra`: a sum of n is n**(1 / α) times as large as one."""
    vectors = spectra.transpose(3, 0, 1, 2).reshape(-1, 2 * spectra.shape[1])
    power = np.einsum("ij,ij->i", vectors, vectors)
    sounding = np.flatnonzero(power > TINY)
    block = round(math.sqrt(len(sounding)) / 2)
    if block < 2:
        return 2.0
    order = sounding[_shuffled(len(sounding))[: len(sounding) // block * block]]
    sums = vectors.take(order, axis=0).reshape(block, -1, vectors.shape[1]).sum(axis=0)
    sum_power = np.einsum("ij,ij->i", sums, sums) + TINY
    growth = 0.5 * float(np.log(sum_power).mean() - np.log(power[order]).mean())
    return 1.0 / min(max(growth / math.log(block), 0.5), 1.0 / _LOWEST_ESTIMATE)


def recording_alpha(recording: Chunked) -> float:
    """α of a whole recording; of a long one, from a random sample of its chunks."""
    chunks, sample = recording.chunks, list[np.ndarray]()
    for index in _shuffled(len(chunks)) if len(chunks) > 1 else [0]:
        for spectra, _, working, _ in recording.blocks(chunks[index : index + 1]):
            if (
                len(working) > 1
                and spectra.any()
                and (not sample or len(working) == sample[0].shape[1])
            ):
                sample.append(spectra.copy() if len(chunks) > 1 else spectra)
        if sum(part.nbytes for part in sample) >= _SAMPLE_BYTES:
            break
    return estimate_alpha(np.concatenate(sample)) if sample else 2.0


@lru_cache(maxsize=4)
def _shuffled(count: int) -> np.ndarray:
    return np.random.default_rng(0).permutation(count)
