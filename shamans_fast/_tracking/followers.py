"""A method and the tracker together: from a step's spectra or samples to sources with ids."""

from typing import Any

import numpy as np

from .._input.inbox import Inbox
from .._input.intake import Intake
from .._methods.base import NO_DETECTIONS, NO_PEAKS, Method, Observation, Timing
from .._methods.default.doubts import FITS_NOTHING, MAY_BE_WIRED
from .._methods.default.live import live_search
from .._methods.default.method import Shamans
from .._methods.picking import Sources
from .._methods.summing import SummingMethod
from .._support.notices import Problem
from ..kernels.compiler.decorators import Kernel
from ..kernels.default.driver import TRUST
from ..kernels.default.records import N_HEARD
from ..kernels.layout import Planar
from ..kernels.live.schedule import N_DOUBTS
from ..kernels.live.step import NOT_PLAIN, step_stream
from ..kernels.tracking.step import TOO_SMALL
from .tracker import Tracker

Step = tuple[Sources, np.ndarray, float | None, Problem | None]  # With ids, α and a doubt.
_DOUBTS = None, FITS_NOTHING, MAY_BE_WIRED


class Follower:
    """For the methods that add up summaries."""

    def __init__(self, method: Method, timing: Timing, tracker: Tracker, n_src: int | None) -> None:
        self._tracker, self._n_src, self._n_frames = tracker, n_src, 0
        self._silence = Observation(NO_DETECTIONS, NO_PEAKS, np.zeros(len(method.space.shown)))
        if isinstance(method, SummingMethod):
            self._live = method.live(timing)

    def step(self, time: float, spectra: Planar, n_frames: int, log2_gain: int) -> Step:
        seen = self._live.step(spectra, log2_gain, self._n_src)
        self._n_frames += n_frames
        return *self._tracker.update(time, self._n_frames, seen), seen.alpha, None

    def silence(self, time: float) -> Step:
        return *self._tracker.update(time, self._n_frames, self._silence), None, None

    def open(self, inbox: Inbox, columns: np.ndarray, audio: np.ndarray) -> None:
        """Say where `plain_step` finds a step's samples, and the `audio` that is held over."""

    def plain_step(self, time: float, n_held: int, n_new: int, is_checked: bool) -> Step | None:
        """Straight from the samples, unless they need more care than that gives."""
        return None


class DefaultFollower(Follower):
    """One kernel does all."""

    def __init__(
        self, method: Shamans, timing: Timing, tracker: Tracker, n_src: int | None, intake: Intake
    ) -> None:
        super().__init__(method, timing, tracker, n_src)
        self._search, self._intake, self._most = (
            live_search(method, timing, n_src or 0),
            intake,
            timing.most,
        )
        self._n_shown = len(method.space.shown)
        self._tables: Any = None  # Those to which the kernels are bound.

    def open(self, inbox: Inbox, columns: np.ndarray, audio: np.ndarray) -> None:
        self._tables, self._sources = None, (inbox, columns, audio)

    def step(self, time: float, spectra: Planar, n_frames: int, log2_gain: int) -> Step:
        if spectra.trust is not None:
            self._search.state.onsets.trust[:n_frames] = spectra.trust
        tasks = TRUST * (spectra.trust is not None)
        while (code := self._kernels()[0](spectra.data, time, 0, 0, False, tasks)) == TOO_SMALL:
            self._tracker.grow()
        return self._reported(code)

    def plain_step(self, time: float, n_held: int, n_new: int, is_checked: bool) -> Step | None:
        code = self._kernels()[1](time, n_held, n_new, is_checked, 0)
        return None if code in (TOO_SMALL, NOT_PLAIN) else self._reported(code)

    def silence(self, time: float) -> Step:
        self._n_frames = int(self._search.state.report.counts[N_HEARD])
        return super().silence(time)

    def _reported(self, code: int) -> Step:
        spectrum = self._search.spectrum[: self._n_shown].copy()
        return *self._tracker.reported(code // N_DOUBTS, spectrum), None, _DOUBTS[code % N_DOUBTS]

    def _kernels(self) -> tuple[Kernel, Kernel]:
        """For given spectra, and for samples."""
        if self._tables is not self._tracker.tables:
            front, scratch = self._intake.front(*self._sources, self._most)
            kernel = step_stream.bind(self._search, self._tracker.tables, front)
            self._bound, self._tables = (kernel, kernel.bind(scratch)), self._tracker.tables
        return self._bound

    def __getstate__(self) -> dict[str, Any]:
        """A copy would cut the views in the kernels' arguments loose."""
        return vars(self) | {"_tables": None, "_bound": None}


def follower_for(
    method: Method, timing: Timing, tracker: Tracker, n_src: int | None, intake: Intake
) -> Follower:
    if isinstance(method, Shamans):
        return DefaultFollower(method, timing, tracker, n_src, intake)
    return Follower(method, timing, tracker, n_src)
