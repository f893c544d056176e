"""Methods that summarise chunks of spectra, add the summaries up, solve, and pick peaks."""

import math
from abc import abstractmethod
from collections import deque
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from .._support.workers import SERIAL, Workers
from ..kernels.detections import (
    FRAME,
    IS_STEADY,
    LOG_ODDS,
    MASS,
    MOTION,
    SPREAD,
    STRENGTH,
    UNCERTAINTY,
    Detection,
    observed,
    table_of,
)
from .base import Chunked, Findings, Frames, Method, Observation, Prepared, Timing
from .picking import Sources

SPEECH_ALPHA = 1.5
_SPARE_PEAKS = 3  # In a stream, some are only the trail of a moving talker.
_PEAK_MASS = 3.0


class Estimate(NamedTuple):
    """One score per direction, on the method's own scale. All zero means silence."""

    scores: np.ndarray
    alpha: float | None = None


class SummingMethod(Method):
    @abstractmethod
    def summarise(self, frames: Frames, alpha: float, workers: Workers) -> np.ndarray:
        """Statistics of some frames, which add to those of other frames."""

    @abstractmethod
    def solve(
        self, summary: np.ndarray, alpha: float, n_src: int | None, workers: Workers
    ) -> Estimate: ...

    @abstractmethod
    def pick(self, scores: np.ndarray, n_src: int | None) -> Sources: ...

    def alpha_for(self, recording: Chunked) -> float:
        return self.options.alpha or SPEECH_ALPHA

    def locate(
        self, recording: Chunked, prepared: Prepared, n_src: int | None, workers: Workers
    ) -> Findings:
        alpha, chunks = self.alpha_for(recording), recording.chunks
        # Threads take a run of chunks each, or share the only one.
        across, within = (workers, SERIAL) if len(chunks) > 1 else (SERIAL, workers)

        def summarise(run: slice) -> dict[tuple[int, ...], tuple[np.ndarray, int]]:
            """The summary and the number of frames, for each set of microphones that worked."""
            found: dict[tuple[int, ...], tuple[Any, int]] = {}
            for frames in recording.blocks(chunks[run]):
                if len(frames.working) > 1:
                    summary, count = found.get(frames.working, (0.0, 0))
                    summary += prepared(frames.working).summarise(frames, alpha, within)
                    found[frames.working] = summary, count + len(frames.spectra)
            return found

        runs, scores, used = across.over(summarise, len(chunks)), np.zeros(len(self.grid)), None
        for working in sorted({working for run in runs for working in run}):
            summaries, counts = zip(*(run[working] for run in runs if working in run), strict=True)
            estimate = prepared(working).solve(reduce(np.add, summaries), alpha, n_src, workers)
            scores += estimate.scores * (sum(counts) / chunks[-1].stop)
            used = estimate.alpha or used
        return Findings(self.pick(scores, n_src), used)

    def live(self, timing: Timing, n_src: int | None) -> "RecentSummaries":
        return RecentSummaries(self, timing, n_src)

    def live_bytes(self, timing: Timing) -> int:
        return 8 * timing.n_steps * self.n_bins * max(2 * self.n_channels**2, 3 * len(self.grid))


class RecentSummaries:
    def __init__(self, method: SummingMethod, timing: Timing, n_src: int | None) -> None:
        self._method, self._n_src = method, n_src
        self._step, self._n_heard = timing.step, 0
        self._summaries: deque[np.ndarray] = deque(maxlen=timing.n_steps)

    def turn(self, rotation: np.ndarray, is_far: bool) -> None:
        if is_far:  # Summaries cannot be turned.
            self._summaries.clear()

    def __call__(self, frames: Frames) -> Observation:
        # Summaries add up only under one α, and a first step is too short to estimate it.
        method, n_src = self._method, self._n_src
        alpha = method.options.alpha or SPEECH_ALPHA
        self._summaries.append(method.summarise(frames, alpha, SERIAL))
        self._n_heard += len(frames.spectra)
        scores, used = method.solve(reduce(np.add, self._summaries), alpha, n_src, SERIAL)
        peaks = method.pick(scores, n_src and min(n_src + _SPARE_PEAKS, len(method.grid)))
        span = self._step * len(self._summaries)
        detections = table_of(Detection, len(peaks.strength))
        detections[:, : STRENGTH + 1] = np.column_stack([peaks.vectors, peaks.strength])
        alike = self._n_heard - span / 2, span / 4, _PEAK_MASS, math.inf, math.nan, 1.0
        detections[:, [FRAME, SPREAD, MASS, LOG_ODDS, MOTION, IS_STEADY]] = alike
        detections[:, UNCERTAINTY:] = peaks.uncertainty
        strongest_first = np.argsort(-peaks.strength, kind="stable")
        return Observation(
            observed(detections[strongest_first], self._n_heard), peaks.spectrum, used
        )
