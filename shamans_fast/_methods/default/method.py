"""The default method: likelihoods of onsets, the Ψ fit of steady sound, and a judge of both."""

from itertools import chain

import numpy as np

from ..._geometry.chart import Space
from ..._support.workers import Workers
from ...kernels.driver import CHUNK
from ...kernels.tuning import TUNING
from ..base import Chunked, Findings, Live, Method, Timing
from ..options import Options
from ..picking import silence
from .array import prepare_array
from .chunks import Chunk, merged
from .engine import borrow, give_back
from .fragments import joined
from .live import LiveShamans, live_plan
from .misfit import Clarity
from .networks import networks
from .sightings import ODDS, Canvas
from .start import Start, wants_start

_STEADY_ALPHA = 2.0


class Shamans(Method):
    """Each chunk is judged alone, so that no source is hidden by the recording's length."""

    default_threshold = TUNING.threshold
    by_frame = True

    def __init__(self, steering: np.ndarray, space: Space, options: Options) -> None:
        super().__init__(steering, space, options)
        self._array = prepare_array(steering, space, not options.noise)
        self._start = Start(steering, len(self.grid), options) if wants_start(options) else None
        self._canvas = Canvas(space.shown)

    def locate(self, recording: Chunked, n_src: int | None, workers: Workers) -> Findings:
        def judge(run: slice) -> list[tuple[Chunk, Clarity]]:
            return [self._judge(recording, frames, n_src or 0) for frames in recording.chunks[run]]

        (first, clarity), *others = chain(*workers.over(judge, len(recording.chunks)))
        chunks = [first]
        for chunk, heard in others:
            chunks.append(chunk)
            clarity = clarity.joined(heard)
        alpha = self._start.alpha if self._start else self.options.alpha or _STEADY_ALPHA
        if not clarity.heard:
            return Findings(silence(len(self.space.shown)), alpha)
        sightings = merged(chunks, self.space.projection, min(self.threshold, TUNING.threshold))
        sightings = joined(sightings, self.space.projection) if len(chunks) > 1 else sightings
        has_source = len(sightings) > 0 and sightings[0, ODDS] > 0.0
        sources = self._canvas.sources(sightings, n_src, self.threshold)
        return Findings(sources, alpha, clarity.fits_nothing(has_source))

    def _judge(self, recording: Chunked, frames: range, wanted: int) -> tuple[Chunk, Clarity]:
        spectra, engine = recording.spectra(frames), borrow(self._array, networks(), len(frames))
        if self._start:
            engine.start_from(self._start.measure(spectra, recording.log2_gain))
        engine.drive(spectra.data, CHUNK, 0.0, len(frames), wanted)
        sightings = joined(engine.sightings().copy(), self.space.projection)
        clarity = engine.clarity()
        give_back(engine)
        return Chunk(sightings, frames.start, clarity.level), clarity

    def live(self, timing: Timing) -> Live:
        return LiveShamans(self._array, self._canvas, timing)

    def live_bytes(self, timing: Timing) -> int:
        return live_plan(self._array, timing).n_bytes
