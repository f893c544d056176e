"""The default method on a stream. The window says whether, and the newest tiles where."""

import math

import numpy as np

from ..._geometry.chart import Space
from ...kernels.layout import Planar
from ...kernels.records import HISTORY
from ...kernels.tuning import TUNING
from ..base import NO_GLIMPSES, NO_SIGHTINGS, Glimpse, Observation, Sighting, Timing
from .array import Array
from .buffers import Buffers
from .engine import Engine, plan_for
from .misfit import Clarity
from .sightings import spectrum_of


def state_bytes(array: Array, timing: Timing) -> int:
    n_bands, width = array.response.level_range.shape[1], array.chart.places.shape[1]
    return 4 * n_bands * width * math.ceil(timing.step * timing.n_steps)


def _table(rows: list[Sighting] | list[Glimpse], empty: np.ndarray) -> np.ndarray:
    return np.array([(*row.vector, *row[1:]) for row in rows], float) if rows else empty


class LiveShamans:
    def __init__(self, array: Array, space: Space, timing: Timing) -> None:
        window = max(round(timing.step * timing.n_steps), timing.most)
        shortest, longest = (round(seconds * timing.per_second) for seconds in TUNING.floor_seconds)
        span = max(min(max(window, shortest), longest), timing.most)
        self._engine = Engine(
            array, Buffers(plan_for(array, timing.most, span, window)), HISTORY + span
        )
        self._space, self._kept = space, math.exp(-1.0 / (TUNING.fade * timing.n_steps))
        steps_a_second = timing.per_second / timing.step
        self._judge_every = max(round(TUNING.judge_seconds * steps_a_second), 1)
        self._fit_every = self._judge_every * max(
            round(TUNING.steady_seconds * steps_a_second / self._judge_every), 1
        )
        self._weigh_every = self._judge_every * max(timing.n_steps // self._judge_every, 1)
        self._steps, self._next_fit, self._clarity = 0, 0, Clarity()
        self._level, self._is_hushed, self._has_source = -math.inf, False, False
        self._spectrum = np.zeros(len(space.shown))

    def step(self, spectra: Planar, log2_gain: int, n_src: int | None) -> Observation:
        engine, table = self._engine, None
        engine.hear(spectra, 0.0 if self._is_hushed else self._kept)
        # The sums fade, and would keep a loud sound for longer than the window does.
        before, self._level = (
            self._level,
            float(engine.buffers.levels.mean[: engine.buffers.plan.n_bins].max()),
        )
        self._is_hushed = self._level < before - TUNING.hush
        if self._is_hushed:
            engine.forget_steady()
            self._next_fit = self._steps + self._fit_every
        glimpses = _table(engine.glimpses(spectra.length), NO_GLIMPSES)
        if self._steps == self._next_fit:
            self._next_fit += self._fit_every if self._steps else 3 * self._judge_every
            engine.fit_steady(n_src or 0)
        if self._steps % self._judge_every == 0:
            engine.judge()
            sightings = sorted(engine.sightings(), key=lambda seen: -seen.odds)
            sightings = sightings[
                : max((n_src or 0) + 1, sum(s.odds > TUNING.faintest for s in sightings))
            ]
            self._has_source = any(seen.odds > 0.0 for seen in sightings)
            self._spectrum = spectrum_of(sightings, self._space)
            table = _table(sightings, NO_SIGHTINGS)
        if self._steps % self._weigh_every == 0:
            is_enough = self._clarity.trust > TUNING.least_clear
            self._clarity = engine.clarity() + (Clarity() if is_enough else self._clarity)
        self._steps += 1
        return Observation(
            table, glimpses, self._spectrum, None, self._clarity.fits_nothing(self._has_source)
        )
