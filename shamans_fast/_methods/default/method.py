"""The default method: likelihoods of onsets, the Ψ fit of steady sound, and a classifier."""

import math
from itertools import chain

import numpy as np

from ..._geometry.grid import Grid
from ..._geometry.projection import Space
from ..._support.notices import Problem
from ..._support.workers import Workers
from ...kernels.default import tuning
from ...kernels.default.driver import TURN, WHOLE
from ...kernels.default.records import N_ATOMS, Networks
from ...kernels.default.report import Summary, is_misfit, show
from ...kernels.detections import (
    LOG_ODDS,
    STRENGTH,
    UNCERTAINTY,
    Observed,
    layout_of,
    table_of,
)
from ...kernels.layout import padded, scratch
from ...kernels.live import Schedule, StreamState, search_step
from ..base import (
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
)
from ..options import Options
from .array import prepare_array
from .engine import borrow, give_back, live_sizes, networks, new_state, take_weights
from .seats import Seats

_STEADY_ALPHA = 2.0
FITS_NOTHING = Problem(
    "misfit",
    (),
    "clear sound fits no direction, so the array's description may be wrong (channel order, "
    "polarity, size or sample rate) or the grid may miss it",
    "`shamans-fast check` or calibration.check names the fault",
)
MAY_BE_WIRED = Problem(
    "wired",
    (),
    "a source reaches all microphones with no delay and no echo, as electrical noise does",
    "tilt or turn the array, and if the direction stays, give a recording of it as noise",
)


class Shamans(Method):
    """A recording's blocks are heard each by itself, so that its length hides no source."""

    default_threshold = tuning.THRESHOLD

    def __init__(self, steering: np.ndarray, space: Space, options: Options) -> None:
        super().__init__(steering, space, options)
        self.array = prepare_array(steering, space, not options.noise)
        self.display = Display(space.shown)

    def locate(
        self, recording: Chunked, prepared: Prepared, n_src: int | None, workers: Workers
    ) -> Findings:
        def search(run: slice) -> list[tuple[np.ndarray, Summary]]:
            return [
                prepared(frames.working).detect(frames, n_src or 0)
                for frames in recording.blocks(recording.chunks[run])
                if len(frames.working) > 1 and len(frames.spectra)
            ]

        found = [*chain(*workers.over(search, len(recording.chunks)))]
        if not any(summary.heard for _, summary in found):
            return Findings(silence(len(self.space.shown)))
        seats = Seats(self.space.projection, self.options.seat_width)
        detections = seats.sources([table for table, _ in found])
        has_source = len(detections) > 0 and detections[0, LOG_ODDS] > 0.0
        sources = self.display.sources(detections, n_src, self.threshold)
        return Findings(sources, _STEADY_ALPHA, _warning([s for _, s in found], has_source))

    def detect(self, frames: Frames, wanted: int) -> tuple[np.ndarray, Summary]:
        engine = borrow(self.array, networks(), len(frames.spectra))
        tasks = WHOLE | take_weights(engine.state, frames)
        engine.drive(frames.spectra, tasks, 0.0, len(frames.spectra), wanted)
        detections, summary = engine.detections().copy(), engine.summary()
        give_back(engine)
        return detections, summary

    def live(self, timing: Timing, n_src: int | None) -> "LiveSearch":
        return LiveSearch(self, networks(), timing, n_src or 0, self.threshold)

    def live_bytes(self, timing: Timing) -> int:
        return live_sizes(self.array, timing).n_bytes


def _warning(summaries: list[Summary], has_source: bool) -> Problem | None:
    if is_misfit(sum(s.clear for s in summaries), sum(s.fitting for s in summaries), has_source):
        return FITS_NOTHING
    is_wired = max(summary.wired for summary in summaries) > tuning.LEAST_WIRED
    return MAY_BE_WIRED if has_source and is_wired else None


class Display:
    """The grid on which results are shown."""

    def __init__(self, grid: Grid) -> None:
        self._grid = grid
        self.vectors = vectors = scratch(3, padded(len(grid)))
        vectors[:] = grid.vectors[-1, :, None]
        vectors[:, : len(grid)] = grid.vectors.T
        self._show = show.bind(vectors, np.array(grid.vectors, order="C"))

    def sources(self, detections: np.ndarray, n_src: int | None, threshold: float) -> Sources:
        count = n_src or sum(value >= threshold for value in detections[:, STRENGTH].tolist())
        rows = detections[: min(count, len(self._grid))]
        spectrum, indices = np.zeros(self.vectors.shape[1]), np.empty(len(rows), np.int64)
        self._show(detections, spectrum, indices)
        vectors, strength = rows[:, :STRENGTH].copy(), rows[:, STRENGTH].copy()
        uncertainty = rows[:, UNCERTAINTY:].copy()
        sources = Sources(vectors, indices, strength, spectrum[: len(self._grid)], uncertainty)
        return filled(sources, self._grid, n_src)


class LiveSearch:
    """A stream's state. Its sums say whether there is a source, and the newest block where."""

    def __init__(
        self, method: Shamans, networks: Networks, timing: Timing, n_src: int, threshold: float
    ) -> None:
        sizes = live_sizes(method.array, timing)
        steps_a_second = timing.per_second / timing.step
        detect_every = max(round(tuning.DETECT_SECONDS * steps_a_second), 1)
        self.kept = math.exp(-1.0 / (tuning.FADE * timing.n_steps))
        settings = {
            "kept": self.kept,
            "window": timing.window,
            "threshold": threshold,
            "n_src": n_src,
            "detect_every": detect_every,
            "level": -math.inf,
        }
        for name, steps in {
            "precision_every": tuning.PRECISION_SECONDS * steps_a_second,
            "steady_every": tuning.STEADY_SECONDS * steps_a_second,
        }.items():
            settings[name] = max(round(steps / detect_every), 1)
        schedule, shown = table_of(Schedule, 1), method.display.vectors
        for name, value in settings.items():
            schedule.view(layout_of(Schedule))[name] = value
        self.state = state = new_state(sizes)
        counts, spectrum = np.zeros(3, np.int64), np.zeros(shown.shape[1])
        tables = Observed(state.report.detections, state.report.peaks, counts)
        warnings = None, FITS_NOTHING, MAY_BE_WIRED
        self._observations = [Observation(tables, spectrum, None, told) for told in warnings]
        search = StreamState(state, *method.array, networks, schedule, counts, shown, spectrum)
        self._search_step = search_step.bind(search)
        self._tasks = 0  # For the next step.

    def turn(self, rotation: np.ndarray, is_far: bool) -> None:
        self.state.room.turn[:], self._tasks = rotation, TURN
        if is_far:  # Atoms come from covariances, which cannot be turned.
            self.state.report.counts[N_ATOMS] = 0

    def __call__(self, frames: Frames) -> Observation:
        tasks, self._tasks = self._tasks, 0
        if frames.weights is not None:
            tasks |= take_weights(self.state, frames)
        return self._observations[self._search_step(frames.spectra, tasks)]
