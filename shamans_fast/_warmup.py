"""Paying for compilation at a time of the application's choosing."""

import warnings
from typing import Any

import numpy as np

from ._arrays.steering import SteeringVectors
from ._geometry.grid import Grid
from ._localizer import Localizer
from ._stream import Stream
from .errors import InputWarning
from .kernels import tangent
from .kernels.layout import LANES, floats


def warmup(method: str = "shamans", **options: Any) -> None:
    """Compile, or load from the cache, all that `method` needs with these `Localizer` options.

    The first call on a machine takes some seconds. After it, no call of `localize`, `Localizer`
    or `Stream` in this process compiles anything, whatever its array, grid or input.
    """
    mics = 0.05 * Grid.circle(max(4, int(options.get("subspace") or 0) + 1)).vectors
    svs = SteeringVectors.free_field(mics, 16_000, Grid.circle(16))
    # These change no kernel, and might not suit the stand-in array.
    options = {**options, "method": method, "fs": None, "band": None}
    bursts = _noise(LANES * svs.n_fft, len(mics))  # Fewer frames are packed by another kernel.
    bursts[:2000] *= 0.01
    if options.get("noise") is not None:
        options["noise"] = np.tile(bursts, (8, 1))
    localizer = Localizer(svs, **options)
    for x in _forms(bursts, svs.n_fft):
        localizer(x, 1)
    Stream(svs, **options).push(bursts)
    if method == "paper":  # Threads finish its updates with a kernel of their own.
        Localizer(svs, **{**options, "threads": 2})(bursts, 1)
        row = floats(LANES)  # Whether the tangent is ever corrected depends on the sound.
        tangent.correct_tangent(row, floats(2, LANES), row, row, 1.0, floats(LANES, LANES), row)


def rehearse() -> None:
    """Use the default method in every way that `shamans-fast compile` provides for."""
    warmup()
    warmup(noise=True)
    svs = SteeringVectors.from_device("respeaker-hat-6")
    hiss = 0.001 * _noise(2 * int(svs.fs), svs.values.shape[2])
    audio = hiss.copy()
    for start in range(2000, len(audio), 4000):  # Bursts from overhead, for the tracker to follow.
        audio[start : start + 2000] += 0.2 * _noise(2000, 1)
    one_dead = audio * (np.arange(audio.shape[1]) > 0)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", InputWarning)
        variants: list[dict[str, Any]] = [{}, {"noise": hiss}, {"band": (300, 3000)}]
        for options in variants:
            localizer = Localizer(svs, **options)
            for x in *_forms(audio, svs.n_fft), one_dead, np.tile(audio, (8, 1)):
                localizer(x)
                localizer(x, 3)
            for x in audio, audio.astype(np.float32), _as_pcm(audio), one_dead:
                Stream(svs, **options).push(x)
        Localizer(svs, threads=2)(np.tile(audio, (8, 1)))
        stream = Stream(svs, step=0.02)
        for block in np.array_split(audio, 150):
            stream.push(block)


def _noise(*shape: int) -> np.ndarray:
    """White enough, and spares a process the import of `numpy.random`."""
    return np.sin(np.arange(np.prod(shape), dtype=float) ** 2).reshape(shape)


def _as_pcm(audio: np.ndarray) -> np.ndarray:
    return (audio * 30_000).astype(np.int16)


def _forms(audio: np.ndarray, n_fft: int) -> list[np.ndarray]:
    """Audio and an STFT in each precision and order, since a kernel may be compiled for each."""
    frames = audio[: len(audio) // n_fft * n_fft].reshape(-1, n_fft, audio.shape[1])
    spectra = np.fft.rfft(frames, axis=1).T
    forms = audio, audio.astype(np.float32), _as_pcm(audio), spectra, spectra.astype(np.complex64)
    return [order(x) for x in forms for order in (np.ascontiguousarray, np.asfortranarray)]
