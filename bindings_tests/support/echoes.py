"""Simulated talkers in an evenly reverberant room, with nothing but the core dependencies."""

import numpy as np
import scipy.signal

from shamans_fast import Grid
from testbed.material import ArrayModel, diffuse_noise
from testbed.voices import voice

from .scenes import FS

_RT60, _GAP = 0.4, 0.005  # Seconds.


def spoken(
    model: ArrayModel, azimuth: float, seconds: float, elevation: float = 20.0, seed: int = 0
) -> np.ndarray:
    """A synthetic voice whose reverberation is as loud as half of it, in faint noise."""
    rng = np.random.default_rng([seed, round(azimuth)])
    svs = model(Grid.from_angles(azimuth, elevation))
    direct = np.fft.fftshift(np.fft.irfft(svs.values[:, 0], axis=0), axes=0)
    times = np.arange(round(_RT60 / 2 * FS))[:, None] / FS
    tail = diffuse_noise(rng, model, len(times)) * 1e-3 ** (times / _RT60)
    tail[: len(direct) // 2 + round(_GAP * FS)] = 0
    response = tail * np.sqrt(0.5 * (direct**2).sum() / (tail**2).sum())
    response[: len(direct)] += direct
    sound = voice(rng, seconds)
    audio = scipy.signal.oaconvolve(sound[:, None], response, axes=0)[: len(sound)]
    return audio + 0.003 * rng.standard_normal(audio.shape)


def all_round(model: ArrayModel, count: int = 8, seconds: float = 3.0) -> np.ndarray:
    """One talker after another, from evenly spread directions."""
    places = zip(np.arange(count) * 360 / count + 10, np.resize([10, 30, 20], count), strict=True)
    return np.concatenate([spoken(model, around, seconds, up) for around, up in places])
