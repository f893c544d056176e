"""Scenes as the default method hears them."""

import numpy as np

from shamans_fast._input.setup import make_setup
from shamans_fast._input.stft import Stft
from shamans_fast._methods.default.array import prepare_array
from shamans_fast._methods.default.buffers import plan_for
from shamans_fast._methods.default.engine import Engine
from shamans_fast._methods.options import Options
from shamans_fast.kernels.default.records import Networks

from .arrays import Array


class Listener:
    """The method's engine and input, for one array."""

    def __init__(self, array: Array, networks: Networks) -> None:
        self._setup, self._networks = (
            make_setup(array.steering(), Options(band=array.band)),
            networks,
        )
        self._array = prepare_array(self._setup.steering, self._setup.space, knows_levels=True)
        self.grid, self.hop = self._array.grid, array.n_fft // 2

    def hear(self, audio: np.ndarray, tasks: int, wanted: int = 0) -> tuple[Engine, np.ndarray]:
        """An engine that has done `tasks`, and the spectra that it was given."""
        setup, channels = self._setup, np.arange(audio.shape[1])
        # Clicks stay in, as they do in an STFT that a user brings.
        spectra = Stft(len(channels), channels, setup.n_fft, setup.bins)(audio).spectra.data
        engine = Engine(self._array, self._networks, plan_for(self._array, *[len(spectra)] * 3))
        engine.drive(spectra, tasks, 0.0, len(spectra), wanted)
        return engine, spectra


def true_places(listener: Listener, array: Array, vectors: np.ndarray) -> np.ndarray:
    """The places of (..., 3) directions, as far as the array and its grid can tell."""
    if array.shape == "line":
        return vectors * [1, 0, 0]
    if listener.grid.is_surface and not listener.grid.is_projected:
        return vectors
    level = vectors * [1, 1, 0]
    return (
        level
        if listener.grid.is_projected
        else level / (np.linalg.norm(level, axis=-1, keepdims=True) + 1e-9)
    )
