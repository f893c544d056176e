"""Methods that summarise chunks of spectra, add the summaries up, solve, and pick peaks."""

import math
from abc import abstractmethod
from collections import deque
from functools import reduce
from typing import NamedTuple

import numpy as np

from .._support.workers import SERIAL, Workers
from ..kernels.layout import Planar
from .base import NO_PEAKS, Chunked, Findings, Method, Observation, Timing
from .picking import Sources

SPEECH_ALPHA = 1.5
_SPARE_PEAKS = 3  # In a stream, some are only the trail of a moving talker.
_PEAK_MASS = 3.0


class Estimate(NamedTuple):
    """One score per direction, on the method's own scale. All zero means silence."""

    scores: np.ndarray
    alpha: float | None = None


class Context(NamedTuple):
    """What a summary needs to know beyond its own spectra."""

    alpha: float
    log2_gain: int


class SummingMethod(Method):
    @abstractmethod
    def summarise(self, spectra: Planar, context: Context, workers: Workers) -> np.ndarray:
        """Statistics of some frames, which add to those of other frames."""

    @abstractmethod
    def solve(
        self, summary: np.ndarray, context: Context, n_src: int | None, workers: Workers
    ) -> Estimate: ...

    @abstractmethod
    def pick(self, scores: np.ndarray, n_src: int | None) -> Sources: ...

    def context(self, log2_gain: int) -> Context:
        return Context(self.options.alpha or SPEECH_ALPHA, log2_gain)

    def recording_context(self, recording: Chunked) -> Context:
        return self.context(recording.log2_gain)

    def locate(self, recording: Chunked, n_src: int | None, workers: Workers) -> Findings:
        context = self.recording_context(recording)
        chunks = recording.chunks
        # Threads take a run of chunks each, or share the only one.
        across, within = (workers, SERIAL) if len(chunks) > 1 else (SERIAL, workers)

        def summarise(run: slice) -> np.ndarray:
            spectra = map(recording.spectra, chunks[run])
            return reduce(np.add, (self.summarise(part, context, within) for part in spectra))

        summary = reduce(np.add, across.over(summarise, len(chunks)))
        estimate = self.solve(summary, context, n_src, workers)
        return Findings(self.pick(estimate.scores, n_src), estimate.alpha)

    def live(self, timing: Timing) -> "RecentSummaries":
        return RecentSummaries(self, timing)

    def live_bytes(self, timing: Timing) -> int:
        return 8 * timing.n_steps * self.n_bins * max(2 * self.n_channels**2, 3 * len(self.grid))


class RecentSummaries:
    def __init__(self, method: SummingMethod, timing: Timing) -> None:
        self._method, self._step, self._n_heard = method, timing.step, 0
        self._summaries: deque[np.ndarray] = deque(maxlen=timing.n_steps)

    def step(self, spectra: Planar, log2_gain: int, n_src: int | None) -> Observation:
        # Summaries add up only under one α, and a first step is too short to estimate it.
        method, context = self._method, self._method.context(log2_gain)
        self._summaries.append(method.summarise(spectra, context, SERIAL))
        self._n_heard += spectra.length
        scores, alpha = method.solve(reduce(np.add, self._summaries), context, n_src, SERIAL)
        peaks = method.pick(scores, n_src and min(n_src + _SPARE_PEAKS, len(method.grid)))
        span = self._step * len(self._summaries)
        frame, spread, odds, motion = self._n_heard - span / 2, span / 4, 0.0, math.nan
        shared = np.tile([frame, spread, _PEAK_MASS, odds, motion], (len(peaks.strength), 1))
        detections = np.column_stack([peaks.vectors, peaks.strength, shared, peaks.uncertainty])
        strongest_first = np.argsort(-peaks.strength, kind="stable")
        return Observation(detections[strongest_first], NO_PEAKS, peaks.spectrum, alpha)
