"""The arrays and the speech that the tests and the experiments share."""

import os
import warnings
from collections.abc import Callable
from functools import cache
from pathlib import Path

import numpy as np
import scipy.signal
import soundfile

from shamans_fast import Grid, SteeringVectors
from shamans_fast._arrays.interpolation.alignment import unit
from shamans_fast.errors import InputWarning
from shamans_fast.sim import accuracy

ArrayModel = Callable[[Grid], SteeringVectors]

# Four microphones where a glasses frame has them, and two ears, on a head of 9 cm radius.
SPHERE_MICS = (
    0.09 * Grid.from_angles([55, 0, -40, -70, 95, -95], [15, 20, 25, 10, -10, -10]).vectors
)


def ring(n_mics: int, radius: float) -> np.ndarray:
    return radius * Grid.circle(n_mics).vectors


@cache
def sphere(fs: int = 16_000) -> ArrayModel:
    """The simulated stand-in for a pair of glasses."""
    return lambda grid: SteeringVectors.rigid_sphere(SPHERE_MICS, fs, grid)


def open_air(mics: np.ndarray, fs: int = 16_000) -> ArrayModel:
    """Free-field microphones as a simulation needs them: mirror images included."""

    def model(grid: Grid) -> SteeringVectors:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", InputWarning)
            return SteeringVectors.free_field(mics, fs, grid)

    return model


def data_folder() -> Path:
    if "SHAMANS_DATA" not in os.environ:
        raise SystemExit("set SHAMANS_DATA to the test data folder (see docs/test-data.md)")
    return Path(os.environ["SHAMANS_DATA"])


@cache
def speakers(split: str, fs: int = 16_000) -> list[np.ndarray]:
    """One utterance per speaker. "tune" is every third 16 kHz file; "report" is the others.

    At 48 kHz there is no split, and the networks have learnt from all.
    """
    if fs == 48_000:
        files = sorted(data_folder().glob("speech48k/*.flac"))
    else:
        files = sorted(data_folder().glob("speech16k/*.flac"))
        files = [file for i, file in enumerate(files) if (i % 3 == 0) == (split == "tune")]
    return [soundfile.read(file)[0] for file in files]


@cache
def real_sounds(split: str) -> dict[str, list[np.ndarray]]:
    """ESC-10's clips by kind, at 16 kHz. "tune" is three of each five; "report" is the others."""
    kinds: dict[str, list[Path]] = {}
    for file in sorted(data_folder().glob("sounds/*.ogg")):
        kinds.setdefault(file.stem.rpartition("_")[0], []).append(file)
    part = slice(3) if split == "tune" else slice(3, None)
    return {
        kind: [scipy.signal.resample_poly(soundfile.read(f)[0], 160, 441) for f in files[part]]
        for kind, files in kinds.items()
    }


def talkers(
    rng: np.random.Generator, count: int, seconds: float, split: str = "report", fs: int = 16_000
) -> list[np.ndarray]:
    """Excerpts of unit power from `count` different speakers, none of them mostly a pause."""
    pool, length = speakers(split, fs), round(seconds * fs)
    excerpts = []
    for index in rng.choice(len(pool), count, replace=False):
        speech = np.resize(pool[index], max(len(pool[index]), length))
        energy = np.cumsum(np.r_[0.0, speech**2])
        power = (energy[length:] - energy[:-length]) / length
        start = rng.choice(np.flatnonzero(power >= min(0.5 * np.mean(speech**2), power.max())))
        excerpts.append(speech[start : start + length] / np.sqrt(power[start]))
    return excerpts


def diffuse_noise(
    rng: np.random.Generator, model: ArrayModel, length: int, drive: np.ndarray | None = None
) -> np.ndarray:
    """Noise of unit power from all directions alike: white, or like the columns of `drive`."""
    svs = model(Grid.sphere(400))
    coherence = np.einsum("flm,fln->fmn", svs.values, svs.values.conj())
    gains, axes = np.linalg.eigh(coherence)
    root = (axes * np.sqrt(gains.clip(0))[:, None]) @ axes.conj().transpose(0, 2, 1)
    taps = (
        np.fft.fftshift(np.fft.irfft(root, axis=0), axes=0) * np.hanning(svs.n_fft)[:, None, None]
    )
    shape = length + svs.n_fft - 1, taps.shape[1]
    drive = rng.standard_normal(shape) if drive is None else np.resize(drive, shape)
    parts = (
        scipy.signal.oaconvolve(drive[:, [i]], taps[:, :, i], "valid", axes=0)
        for i in range(shape[1])
    )
    noise = np.sum(list(parts), axis=0)
    return noise / noise.std()


def similarity(found: np.ndarray, true: np.ndarray) -> float:
    """Mean |âᴴa| of unit vectors, from 100 Hz to 8 kHz."""
    return float(np.abs((unit(found) * unit(true).conj()).sum(axis=2))[2:128].mean())


def is_exact(found: np.ndarray, truth: np.ndarray) -> bool:
    """Whether exactly the true azimuths came back, each within 15 degrees."""
    return len(found) == len(truth) and (not len(truth) or accuracy(found, truth) == 1)


@cache
def _pieces_of_music() -> list[np.ndarray]:
    files = map(soundfile.read, sorted(data_folder().glob("music/*.ogg")))
    return [scipy.signal.resample_poly(x.reshape(len(x), -1)[:, 0], 16_000, fs) for x, fs in files]


def music(rng: np.random.Generator, seconds: float) -> np.ndarray:
    """A passage of real music at 16 kHz, with unit power."""
    piece, count = (
        _pieces_of_music()[rng.integers(len(_pieces_of_music()))],
        round(seconds * 16_000),
    )
    passage = piece[rng.integers(len(piece) - count) :][:count]
    return passage / passage.std()
