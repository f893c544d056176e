"""Methods that summarise chunks of spectra, add the summaries up, solve, and pick peaks."""

from abc import ABC, abstractmethod
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from .._support.workers import SERIAL, Workers
from ..kernels.detections import (
    STRENGTH,
    Detection,
    observed,
    table_of,
)
from ..kernels.layout import floats
from ..kernels.peaks import Peaks, find_peaks
from .base import (
    Chunked,
    Findings,
    Frames,
    Method,
    Observation,
    Prepared,
    Sources,
    Timing,
    filled,
    silence,
    unknown,
)

SPEECH_ALPHA = 1.5
_SPARE_PEAKS = 3  # In a stream, some are only the trail of a moving talker.


class Estimate(NamedTuple):
    """One score per direction, on the method's own scale. All zero means silence."""

    scores: np.ndarray
    alpha: float | None = None


class SummingMethod(Method):
    kind: int  # Of its scores, as `kernels.peaks` names them.

    @abstractmethod
    def summarise(self, frames: Frames, alpha: float, workers: Workers) -> np.ndarray:
        """Statistics of some frames, which add to those of other frames."""

    @abstractmethod
    def solve(
        self, summary: np.ndarray, alpha: float, n_src: int | None, workers: Workers
    ) -> Estimate: ...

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
                    new = prepared(frames.working).summarise(frames, alpha, within)
                    summary = np.add(summary, new, dtype=float)
                    found[frames.working] = summary, count + len(frames.spectra)
            return found

        runs, scores, used = across.over(summarise, len(chunks)), np.zeros(len(self.grid)), None
        for working in sorted({working for run in runs for working in run}):
            summaries, counts = zip(*(run[working] for run in runs if working in run), strict=True)
            estimate = prepared(working).solve(reduce(np.add, summaries), alpha, n_src, workers)
            scores += estimate.scores * (sum(counts) / chunks[-1].stop)
            used = estimate.alpha or used
        return Findings(self._pick(scores, n_src), used)

    def new_peaks(self, count: int | None) -> Peaks:
        """For so many of the highest, or for all that reach the threshold."""
        size = len(self.grid)
        room = min(count or size, size)
        return Peaks(
            self.kind,
            0.0 if count else self.threshold,
            np.ascontiguousarray(self.grid.vectors),
            *self.grid._graph,
            floats(self.steering.shape[3]),
            np.zeros(size),
            np.zeros(room, np.int64),
            observed(table_of(Detection, room), 0),
        )

    def _pick(self, scores: np.ndarray, n_src: int | None) -> Sources:
        if not scores.any():
            return silence(len(scores))
        peaks = self.new_peaks(n_src)
        peaks.scores[: len(scores)] = scores
        count = find_peaks(peaks, 0, 0.0)
        rows, indices = peaks.found.detections[:count], peaks.indices[:count]
        found = Sources(rows[:, :3], indices, rows[:, STRENGTH], peaks.spectrum, unknown(count))
        return filled(found, self.grid, n_src)


class SlidingWindow(ABC):
    """A summing method in a stream. Each step's summary takes the place of the oldest."""

    summaries: np.ndarray
    alpha: float | None = None

    def __init__(self, method: SummingMethod, timing: Timing, n_src: int | None) -> None:
        self._timing, self._n_steps = timing, 0
        self.peaks = method.new_peaks(n_src and n_src + _SPARE_PEAKS)

    @abstractmethod
    def add(self, frames: Frames, slot: int, span: float) -> None:
        """Summarise into this slot, and fill `peaks` for the window, which spans so many frames."""

    def __call__(self, frames: Frames) -> Observation:
        slot, self._n_steps = self._n_steps % self._timing.n_steps, self._n_steps + 1
        self.add(frames, slot, self._timing.step * min(self._n_steps, self._timing.n_steps))
        return Observation(self.peaks.found, self.peaks.spectrum, self.alpha)

    def turn(self, rotation: np.ndarray, is_far: bool) -> None:
        if is_far:  # Summaries cannot be turned.
            self.summaries.fill(0.0)
            self._n_steps = 0
