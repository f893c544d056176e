"""Scenes as the default method hears them."""

import math

import numpy as np

from shamans_fast._input.noise import steering_for, with_noise
from shamans_fast._input.precedence import Precedence
from shamans_fast._input.recording import whitened
from shamans_fast._input.setup import make_setup
from shamans_fast._input.stft import Stft
from shamans_fast._methods.default.array import prepare_array
from shamans_fast._methods.default.buffers import plan_for
from shamans_fast._methods.default.engine import Engine
from shamans_fast._methods.options import Options
from shamans_fast.kernels.default.records import Networks

from .arrays import Array

_LONGEST = 1 << 16  # Samples.


class Listener:
    """The method's engine and input, for one array and perhaps one known noise."""

    def __init__(self, array: Array, networks: Networks, noise: np.ndarray | None = None) -> None:
        options = Options(band=array.band, noise=noise is not None)
        self.setup = setup = with_noise(make_setup(array.steering(), options, math.inf), noise)
        channels = np.arange(setup.n_microphones)
        steering, self._whitening = steering_for(setup, channels.tolist())
        prepared = prepare_array(steering, setup.space, knows_levels=noise is None)
        self._stft = Stft(len(channels), channels, setup.n_fft, setup.bins)
        self.grid, self.hop, self._is_line = prepared.grid, setup.n_fft // 2, array.shape == "line"
        self._engine = Engine(prepared, networks, plan_for(prepared, *[_LONGEST // self.hop] * 3))

    def hear(self, audio: np.ndarray, tasks: int, wanted: int = 0) -> tuple[Engine, np.ndarray]:
        """An engine that has done `tasks`, and the spectra that it was given."""
        # Clicks stay in, as they do in an STFT that a user brings.
        audio = Precedence(self.setup)(audio) if self.setup.is_wide else audio
        spectra = whitened(self._stft(audio).spectra, self._whitening, by_frame=True).data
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
