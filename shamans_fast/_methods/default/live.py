"""The default method on a stream. The window says whether, and the newest zones where."""

import math
from bisect import bisect_left
from operator import neg

import numpy as np

from ..._support.notices import Flaw
from ...kernels.default import tuning
from ...kernels.default.driver import DETECT, FLOORS, PEAKS, PRECISION, STEADY, ZONES
from ...kernels.default.records import N_ATOMS
from ...kernels.detections import LOG_ODDS
from ...kernels.layout import Planar
from ..base import NO_DETECTIONS, Observation, Timing
from .array import Array
from .buffers import Plan, plan_for
from .display import Display
from .doubts import misfit, wiring
from .engine import Engine
from .networks import networks


def live_plan(array: Array, timing: Timing) -> Plan:
    window = max(round(timing.step * timing.n_steps), timing.most)
    shortest, longest = (round(seconds * timing.per_second) for seconds in tuning.FLOOR_SECONDS)
    return plan_for(array, timing.most, min(max(window, shortest), longest), window)


class LiveShamans:
    """Every step is heard. Sources are detected at some, and the fits are repeated at fewer."""

    def __init__(self, array: Array, display: Display, timing: Timing) -> None:
        self._engine, self._display = Engine(array, networks(), live_plan(array, timing)), display
        self._kept = math.exp(-1.0 / (tuning.FADE * timing.n_steps))
        steps_a_second = timing.per_second / timing.step
        self._detect_every = max(round(tuning.DETECT_SECONDS * steps_a_second), 1)
        # These count the steps that detect.
        self._precision_every, self._steady_every, self._weigh_every = (
            max(round(steps / self._detect_every), 1)
            for steps in (
                tuning.PRECISION_SECONDS * steps_a_second,
                tuning.STEADY_SECONDS * steps_a_second,
                timing.n_steps,
            )
        )
        self._steps = self._age = self._next_steady = 0
        self._level, self._is_hushed = -math.inf, False
        self._fits = np.zeros(3)  # Fading Σκ of clear zones: all, fitting, and beside a source.
        self._doubt: Flaw | None = None
        self._spectrum = display.spectrum(NO_DETECTIONS)

    def step(self, spectra: Planar, log2_gain: int, n_src: int | None) -> Observation:
        engine, is_detected, detections = self._engine, self._steps % self._detect_every == 0, None
        tasks = ZONES | PEAKS | (self._tasks_of_a_detection() if is_detected else 0)
        kept, self._is_hushed = 0.0 if self._is_hushed else self._kept, False
        engine.hear(spectra, tasks, kept, engine.plan.window, n_src or 0)
        if is_detected:
            detections = self._take_detections(n_src or 0)
        self._steps += 1
        return Observation(detections, engine.peaks(), self._spectrum, None, self._doubt)

    def _tasks_of_a_detection(self) -> int:
        tasks = FLOORS | DETECT
        if self._age < self._steady_every or self._age % self._precision_every == 0:
            tasks |= PRECISION  # At first, the floors and the covariances change fast.
        if self._age == self._next_steady:
            self._next_steady += self._steady_every if self._age else self._precision_every
            tasks |= PRECISION | STEADY
        self._age += 1
        return tasks

    def _take_detections(self, n_src: int) -> np.ndarray:
        summary, detections = self._engine.summary(), self._engine.detections()
        odds = detections[:, LOG_ODDS].tolist()
        detections = detections[: max(n_src + 1, bisect_left(odds, -tuning.FAINTEST, key=neg))]
        self._spectrum = self._display.spectrum(detections)
        has_source = bool(odds) and odds[0] > 0.0
        self._doubt = wiring(summary, has_source)
        if self._steps // self._detect_every % self._weigh_every == 0 and summary.clear:
            heard = summary.clear, summary.fitting, summary.clear * has_source
            self._fits = tuning.FIT_KEPT * self._fits + heard
            clear, fitting, explained = self._fits.tolist()
            self._doubt = misfit(clear, fitting, explained > clear / 3) or self._doubt
        # The sums fade, and would keep a loud sound for longer than the window does.
        self._is_hushed, self._level = summary.loudest < self._level - tuning.HUSH, summary.loudest
        if self._is_hushed:
            self._engine.state.report.counts[N_ATOMS], self._age = 0, 1
            self._next_steady = self._steady_every
        return detections
