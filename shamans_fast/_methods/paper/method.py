"""SHAMaNS as published."""

import math
from abc import abstractmethod
from collections.abc import Callable
from functools import lru_cache, partial

import numpy as np

from ..._geometry.projection import Space
from ..._support.workers import SERIAL, Workers
from ...errors import InputError
from ...kernels import peaks
from ...kernels.layout import TINY, floats
from ..base import Chunked, Frames, Timing
from ..options import Options
from ..summing import SPEECH_ALPHA, Estimate, SlidingWindow, SummingMethod
from . import stable
from .descent import Descent, LiveDescent

_MAX_PSI_BYTES = 1 << 30
_ITERATIONS = 500
_LOWEST_ESTIMATE = 0.3
_SAMPLE_BYTES = 16 << 20


class MeasureMethod(SummingMethod):
    """A method whose scores are a spatial measure; strength is a peak's share of its top."""

    default_threshold = 0.055
    kind = peaks.MEASURE
    probes: np.ndarray  # The steering vectors that the rows of Ψ stand for.

    def alpha_for(self, recording: Chunked) -> float:
        return self.options.alpha or recording_alpha(recording)

    def live(self, timing: Timing, n_src: int | None) -> "RecentExponents":
        return RecentExponents(self, timing, n_src)

    def live_bytes(self, timing: Timing) -> int:
        return 12 * timing.n_steps * self.n_bins * self.probes.shape[3]

    def solve(
        self, summary: np.ndarray, alpha: float, n_src: int | None, workers: Workers
    ) -> Estimate:
        if not summary[2].any():
            return Estimate(np.zeros(len(self.grid)))
        psi = stable.gram_matrices(self.probes, self.steering, alpha, workers)
        return Estimate(self.fit(psi, summary, workers)[: len(self.grid)].astype(float), alpha)

    @abstractmethod
    def fit(self, psi: np.ndarray, summary: np.ndarray, workers: Workers) -> np.ndarray:
        """The measure, which may have padding."""

    def live_fit(self, psi: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
        return partial(self.fit, psi, workers=SERIAL)


class RecentExponents(SlidingWindow):
    """Summaries add up only under one α, and a first step is too short to estimate it."""

    def __init__(self, method: MeasureMethod, timing: Timing, n_src: int | None) -> None:
        super().__init__(method, timing, n_src)
        self._method, self._alpha = method, method.options.alpha or SPEECH_ALPHA
        self.summaries = floats(timing.n_steps, 3, method.n_bins, method.probes.shape[3])
        psi = stable.gram_matrices(method.probes, method.steering, self._alpha, SERIAL)
        self._fit = method.live_fit(psi)

    def add(self, frames: Frames, slot: int, span: float) -> None:
        self.summaries[slot] = self._method.summarise(frames, self._alpha, SERIAL)
        summary, size = self.summaries.sum(axis=0), len(self._method.grid)
        self.alpha = self._alpha if summary[2].any() else None
        self.peaks.scores[:size] = self._fit(summary)[:size] if self.alpha else 0.0
        peaks.find_peaks(self.peaks, len(frames.spectra), span)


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
        self.probes = steering
        self._n_iter = _ITERATIONS if options.n_iter is None else options.n_iter

    def summarise(self, frames: Frames, alpha: float, workers: Workers) -> np.ndarray:
        return stable.characteristic_summary(
            frames, self.steering, None, self.options.p, alpha, workers
        )

    def fit(self, psi: np.ndarray, summary: np.ndarray, workers: Workers) -> np.ndarray:
        target = stable.levy_exponents(summary)
        return Descent(psi, target, len(self.grid), self.options, workers).run(self._n_iter)

    def live_fit(self, psi: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
        if self.options.beta != 1.0:
            return super().live_fit(psi)
        return partial(LiveDescent(psi, len(self.grid), self.options).fit, n_iter=self._n_iter)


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
