"""Scenes as the default method hears them."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from shamans_fast._frontend.front import FrontEnd
from shamans_fast._frontend.noise import with_noise
from shamans_fast._frontend.setup import make_setup
from shamans_fast._methods.base import Timing
from shamans_fast._methods.default.engine import Engine, sizes_for, take_weights
from shamans_fast._methods.default.method import LiveSearch
from shamans_fast._methods.options import Options
from shamans_fast.kernels.default.records import Networks, State

from .arrays import FS, Array

_LONGEST = 1 << 16  # Samples.


class Listener:
    """The method's engine and input, for one array and perhaps one known noise."""

    def __init__(self, array: Array, networks: Networks, noise: np.ndarray | None = None) -> None:
        options = Options(band=array.band, noise=noise is not None)
        setup = with_noise(make_setup(array.steering(), options, math.inf), noise)
        # Clicks and poor channels stay in, as they may in an STFT that a user brings.
        self.setup = replace(setup, click_ratio=0.0, is_measuring=True)
        self._front = FrontEnd(self.setup, _LONGEST)
        self._method = setup.method(options, self._front.working)
        self._networks, prepared = networks, self._method.array
        self.grid, self.hop, self._is_line = prepared.grid, setup.n_fft // 2, array.shape == "line"
        self._engine = Engine(prepared, networks, sizes_for(prepared, *[_LONGEST // self.hop] * 2))

    def hear(self, audio: np.ndarray, tasks: int, wanted: int = 0) -> tuple[Engine, np.ndarray]:
        """An engine that has done `tasks`, and the spectra that it was given."""
        self._front.restart()
        self._front.write(audio)
        frames = self._front.read()
        tasks |= take_weights(self._engine.state, frames)
        self._engine.drive(frames.spectra, tasks, 0.0, len(frames.spectra), wanted)
        return self._engine, frames.spectra

    def follow(
        self, audio: np.ndarray, step: int, window: int, wanted: int, may_rest: bool
    ) -> Iterator[tuple[State, float, bool]]:
        """A stream's state after each `step`, how much it kept, and whether it detected anew.

        Times are in samples. A stream rests only while it has no source, which the classifier that
        is being fitted would decide. So `may_rest` decides here.
        """
        front = FrontEnd(self.setup, step + self.setup.n_fft, step / FS)
        timing = Timing(step / self.hop, round(window / step), step // self.hop + 1, FS / self.hop)
        search = LiveSearch(self._method, self._networks, timing, wanted, 2.0 * may_rest)
        for start in range(0, len(audio) - step + 1, step):
            front.write(audio[start : start + step])
            has_news = search(front.read()).tables.counts[0] >= 0
            yield search.state, search.kept, has_news

    def places(self, vectors: np.ndarray) -> np.ndarray:
        """Those of (n, 3) true directions, as far as the array and its grid can tell."""
        if self._is_line:
            vectors = np.column_stack(
                [vectors[:, 0], np.sqrt(1.0001 - vectors[:, 0] ** 2), 0 * vectors[:, 0]]
            )
        elif not self.grid.is_surface:
            vectors = vectors * [1, 1, 0] / (np.hypot(vectors[:, :1], vectors[:, 1:2]) + 1e-9)
        return self.setup.space.projection.places(vectors)
