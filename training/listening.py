"""Scenes as the default method hears them."""

import math
from dataclasses import replace

import numpy as np

from shamans_fast._frontend.front import FrontEnd
from shamans_fast._frontend.noise import with_noise
from shamans_fast._frontend.setup import make_setup
from shamans_fast._methods.default.engine import Engine, sizes_for
from shamans_fast._methods.options import Options
from shamans_fast.kernels.default.records import Networks

from .arrays import Array

_LONGEST = 1 << 16  # Samples.


class Listener:
    """The method's engine and input, for one array and perhaps one known noise."""

    def __init__(self, array: Array, networks: Networks, noise: np.ndarray | None = None) -> None:
        options = Options(band=array.band, noise=noise is not None)
        setup = with_noise(make_setup(array.steering(), options, math.inf), noise)
        # Clicks and poor channels stay in, as they may in an STFT that a user brings.
        self.setup = replace(setup, click_ratio=0.0, is_measuring=True)
        self._front = FrontEnd(self.setup, _LONGEST)
        prepared = setup.method(options, self._front.working).array
        self.grid, self.hop, self._is_line = prepared.grid, setup.n_fft // 2, array.shape == "line"
        self._engine = Engine(prepared, networks, sizes_for(prepared, *[_LONGEST // self.hop] * 3))

    def hear(self, audio: np.ndarray, tasks: int, wanted: int = 0) -> tuple[Engine, np.ndarray]:
        """An engine that has done `tasks`, and the spectra that it was given."""
        self._front.restart()
        self._front.write(audio)
        spectra = self._front.read().spectra
        self._engine.drive(spectra, tasks, 0.0, len(spectra), wanted)
        return self._engine, spectra

    def places(self, vectors: np.ndarray) -> np.ndarray:
        """Those of (n, 3) true directions, as far as the array and its grid can tell."""
        if self._is_line:
            vectors = np.column_stack(
                [vectors[:, 0], np.sqrt(1.0001 - vectors[:, 0] ** 2), 0 * vectors[:, 0]]
            )
        elif not self.grid.is_surface:
            vectors = vectors * [1, 1, 0] / (np.hypot(vectors[:, :1], vectors[:, 1:2]) + 1e-9)
        return self.setup.space.projection.places(vectors)
