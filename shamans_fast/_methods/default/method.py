"""The default method: likelihoods of onsets, the Ψ fit of steady sound, and a classifier."""

from functools import reduce
from itertools import chain

import numpy as np

from ..._geometry.projection import Space
from ..._support.workers import Workers
from ...kernels.default import tuning
from ...kernels.default.driver import CHUNK, DOUBT
from ...kernels.default.report import Summary
from ...kernels.detections import LOG_ODDS
from ..base import Chunked, Findings, Method, Timing
from ..options import Options
from ..picking import silence
from .array import prepare_array
from .buffers import live_plan
from .chunks import Chunk, merged
from .display import Display
from .doubts import combined, doubt_of
from .engine import borrow, give_back
from .networks import networks
from .start import Start, wants_start

_STEADY_ALPHA = 2.0


class Shamans(Method):
    """Each chunk is searched alone, so that no source is hidden by the recording's length."""

    default_threshold = tuning.THRESHOLD
    by_frame = True

    def __init__(self, steering: np.ndarray, space: Space, options: Options) -> None:
        super().__init__(steering, space, options)
        self.array = prepare_array(steering, space, not options.noise)
        self._start = Start(steering, len(self.grid), options) if wants_start(options) else None
        self.display = Display(space.shown)

    def locate(self, recording: Chunked, n_src: int | None, workers: Workers) -> Findings:
        return self.concluded(self.heard(recording, n_src, workers), n_src)

    def heard(
        self, recording: Chunked, n_src: int | None, workers: Workers
    ) -> list[tuple[Chunk, Summary]]:
        def detect(run: slice) -> list[tuple[Chunk, Summary]]:
            return [self._detect(recording, frames, n_src or 0) for frames in recording.chunks[run]]

        return [*chain(*workers.over(detect, len(recording.chunks)))]

    def concluded(self, heard: list[tuple[Chunk, Summary]], n_src: int | None) -> Findings:
        chunks, summary = (
            [chunk for chunk, _ in heard],
            reduce(combined, (part for _, part in heard)),
        )
        alpha = self._start.alpha if self._start else self.options.alpha or _STEADY_ALPHA
        if not summary.heard:
            return Findings(silence(len(self.space.shown)), alpha)
        detections = merged(chunks, self.space.projection)
        has_source = len(detections) > 0 and detections[0, LOG_ODDS] > 0.0
        sources = self.display.sources(detections, n_src, self.threshold)
        return Findings(sources, alpha, doubt_of(summary, has_source))

    def _detect(self, recording: Chunked, frames: range, wanted: int) -> tuple[Chunk, Summary]:
        spectra, engine = recording.spectra(frames), borrow(self.array, networks(), len(frames))
        if self._start:
            engine.start_from(self._start.measure(spectra, recording.log2_gain))
        engine.hear(spectra, CHUNK | DOUBT, 0.0, len(frames), wanted)
        detections, summary = engine.detections().copy(), engine.summary()
        give_back(engine)
        return Chunk(detections, frames.start, summary.level), summary

    def live_bytes(self, timing: Timing) -> int:
        return live_plan(self.array, timing).n_bytes
