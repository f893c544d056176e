"""The default method on a stream. The window says whether, and the newest tiles where."""

import math
from bisect import bisect_left
from operator import neg

import numpy as np

from ...kernels.driver import FLOORS, GLIMPSE, JUDGE, METRIC, STEADY, TILES
from ...kernels.layout import Planar
from ...kernels.records import N_PICKS
from ...kernels.tuning import TUNING
from ..base import NO_SIGHTINGS, Observation, Timing
from .array import Array
from .buffers import Plan, plan_for
from .engine import Engine
from .misfit import Clarity
from .networks import networks
from .sightings import ODDS, Canvas


def live_plan(array: Array, timing: Timing) -> Plan:
    window = max(round(timing.step * timing.n_steps), timing.most)
    shortest, longest = (round(seconds * timing.per_second) for seconds in TUNING.floor_seconds)
    return plan_for(array, timing.most, min(max(window, shortest), longest), window)


class LiveShamans:
    """Every step is heard. The window is judged at some, and the fits are repeated at fewer."""

    def __init__(self, array: Array, canvas: Canvas, timing: Timing) -> None:
        self._engine, self._canvas = Engine(array, networks(), live_plan(array, timing)), canvas
        self._kept = math.exp(-1.0 / (TUNING.fade * timing.n_steps))
        steps_a_second = timing.per_second / timing.step
        self._judge_every = max(round(TUNING.judge_seconds * steps_a_second), 1)
        # These count verdicts.
        self._metric_every, self._steady_every, self._weigh_every = (
            max(round(steps / self._judge_every), 1)
            for steps in (
                TUNING.metric_seconds * steps_a_second,
                TUNING.steady_seconds * steps_a_second,
                timing.n_steps,
            )
        )
        self._steps = self._age = self._next_steady = 0
        self._clarity, self._level, self._is_hushed = Clarity(), -math.inf, False
        self._fits_nothing, self._spectrum = False, canvas.spectrum(NO_SIGHTINGS)

    def step(self, spectra: Planar, log2_gain: int, n_src: int | None) -> Observation:
        engine, is_judged, sightings = self._engine, self._steps % self._judge_every == 0, None
        tasks = TILES | GLIMPSE | (self._tasks_of_a_verdict() if is_judged else 0)
        kept, self._is_hushed = 0.0 if self._is_hushed else self._kept, False
        engine.drive(spectra.data, tasks, kept, engine.plan.window, n_src or 0)
        if is_judged:
            sightings = self._take_verdict(n_src or 0)
        self._steps += 1
        return Observation(sightings, engine.glimpses(), self._spectrum, None, self._fits_nothing)

    def _tasks_of_a_verdict(self) -> int:
        tasks = FLOORS | JUDGE
        if self._age < self._steady_every or self._age % self._metric_every == 0:
            tasks |= METRIC  # At first, the floors and the covariances change fast.
        if self._age == self._next_steady:
            self._next_steady += self._steady_every if self._age else self._metric_every
            tasks |= METRIC | STEADY
        self._age += 1
        return tasks

    def _take_verdict(self, n_src: int) -> np.ndarray:
        clarity, sightings = self._engine.clarity(), self._engine.sightings()
        odds = sightings[:, ODDS].tolist()
        sightings = sightings[: max(n_src + 1, bisect_left(odds, -TUNING.faintest, key=neg))]
        self._spectrum = self._canvas.spectrum(sightings)
        if self._steps // self._judge_every % self._weigh_every == 0:
            is_enough = self._clarity.trust > TUNING.least_clear
            self._clarity = clarity if is_enough else clarity.joined(self._clarity)
        self._fits_nothing = self._clarity.fits_nothing(bool(odds) and odds[0] > 0.0)
        # The sums fade, and would keep a loud sound for longer than the window does.
        self._is_hushed, self._level = clarity.loudest < self._level - TUNING.hush, clarity.loudest
        if self._is_hushed:
            self._engine.state.counts[N_PICKS], self._age = 0, 1
            self._next_steady = self._steady_every
        return sightings
