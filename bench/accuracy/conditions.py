"""The simulated conditions of the accuracy suite, each a seeded recipe for scenes."""

import zlib
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
import scipy.signal

from shamans_fast import Grid, SteeringVectors
from shamans_fast.sim import Scene, simulate
from testbed.material import SPHERE_MICS, ArrayModel, open_air, ring, sphere, talkers

FS = 16_000
OPEN_ARRAYS = {
    "ring-4": ring(4, 0.032),
    "ring-6": ring(6, 0.046),
    "pair": np.array([[-0.05, 0, 0], [0.05, 0, 0]]),
    "ring-16": ring(16, 0.1),
    "ring-32": ring(32, 0.15),
}


@dataclass(frozen=True)
class Condition:
    """`array` is "sphere" or one of `OPEN_ARRAYS`; `flaw` is what the localizer is not told."""

    array: str = "ring-6"
    n_src: int = 2
    rt60: float = 0.27
    snr: float = 20.0
    seconds: float = 2.0
    sound: str = "speech"
    flaw: str = ""

    def scene(self, index: int, split: str = "report") -> Scene:
        """Scene number `index`. The "tune" and "report" splits share no seed and no speaker."""
        rng = np.random.default_rng([zlib.crc32(f"{split} {self}".encode()), index])
        length = round(self.seconds * FS)
        if self.sound == "speech":
            signals = talkers(rng, self.n_src, self.seconds, split)
        else:
            signals = [SOUNDS[self.sound](rng, length) for _ in range(self.n_src)]
            signals = [signal / signal.std() for signal in signals]
        if self.flaw == "quiet talker":
            signals[0] = signals[0] * 10 ** (-15 / 20)
        model = true_model(self.array)
        if self.flaw == "positions":
            mics = OPEN_ARRAYS[self.array]
            shifts = Grid(rng.standard_normal(mics.shape)).vectors
            model = open_air(mics + 0.1 * np.linalg.norm(mics, axis=1, keepdims=True) * shifts)
        # The room is already ringing when the clip begins, as in a real recording.
        lead = FS // 4
        scene = simulate(
            model,
            [np.r_[signal[::-1][-lead:], signal] for signal in signals],
            seed=int(rng.integers(2**31)),
            rt60=self.rt60,
            snr=None,
            candidates=np.arange(15, 166) if self.array == "pair" else None,
        )
        audio = scene.audio[-length:].astype(float)
        noise = NOISES.get(self.flaw, white_noise)(rng, audio.shape)
        audio += noise * audio.std() * 10 ** (-self.snr / 20)
        if self.flaw == "gains":
            audio *= 10 ** (rng.permutation(np.linspace(-3, 3, audio.shape[1])) / 20)
        return replace(scene, audio=audio.astype(np.float32))

    def steering(self) -> SteeringVectors:
        """What every method is given: the level grid on which the sources are."""
        return _steering(self.array, self.flaw == "free field", is_level=True)

    def default_steering(self) -> SteeringVectors:
        """What a user who names no grid gets."""
        return _steering(self.array, self.flaw == "free field", is_level=False)


@cache
def true_model(array: str) -> ArrayModel:
    return sphere(FS) if array == "sphere" else open_air(OPEN_ARRAYS[array])


@cache
def _steering(array: str, ignore_sphere: bool, is_level: bool) -> SteeringVectors:
    model = (
        SteeringVectors.rigid_sphere
        if array == "sphere" and not ignore_sphere
        else SteeringVectors.free_field
    )
    grid = _steering(array, ignore_sphere, is_level=False).grid if is_level else None
    return model(OPEN_ARRAYS.get(array, SPHERE_MICS), FS, grid)


def white_noise(rng: np.random.Generator, shape: tuple[int, ...]) -> np.ndarray:
    return rng.standard_normal(shape)


def impulsive_noise(rng: np.random.Generator, shape: tuple[int, ...]) -> np.ndarray:
    """Symmetric stable noise with α = 1.2, scaled so that its bulk has unit power."""
    alpha, angle = 1.2, rng.uniform(-np.pi / 2, np.pi / 2, shape)
    tail = (np.cos((1 - alpha) * angle) / rng.exponential(size=shape)) ** ((1 - alpha) / alpha)
    noise = np.sin(alpha * angle) / np.cos(angle) ** (1 / alpha) * tail
    return noise * 0.6745 / np.median(np.abs(noise))


def _pink(rng: np.random.Generator, length: int) -> np.ndarray:
    frequencies = np.fft.rfftfreq(length, 1 / FS).clip(100)
    return np.fft.irfft(np.fft.rfft(rng.standard_normal(length)) / np.sqrt(frequencies), length)


def _harmonics(rng: np.random.Generator, pitch: float, length: int, top: float) -> np.ndarray:
    orders = np.arange(1, int(top / pitch) + 1)[:, None]
    phases = 2 * np.pi * (orders * pitch * np.arange(length) / FS + rng.random(orders.shape))
    return (np.sin(phases) / orders).sum(axis=0)


def _hum(rng: np.random.Generator, length: int) -> np.ndarray:
    return _harmonics(rng, rng.uniform(90, 300), length, 4000)


def _music(rng: np.random.Generator, length: int) -> np.ndarray:
    """Synthetic: held notes of a harmonic instrument, with soft attacks."""
    notes: list[np.ndarray] = []
    while sum(map(len, notes)) < length:
        held = round(rng.uniform(0.25, 0.7) * FS)
        note = _harmonics(rng, 220 * 2 ** (rng.integers(-5, 15) / 12), held, 6000)
        notes.append(note * scipy.signal.windows.tukey(held, 0.06 * FS / held))
    return np.concatenate(notes)[:length]


def _claps(rng: np.random.Generator, length: int) -> np.ndarray:
    signal, burst = np.zeros(length), FS // 40
    for start in rng.integers(0, length - burst, 3):
        signal[start:][:burst] += rng.standard_normal(burst) * np.exp(-np.arange(burst) / 60)
    return signal


SOUNDS = {"noise": _pink, "hum": _hum, "music": _music, "claps": _claps}
NOISES = {"impulsive noise": impulsive_noise}

# (RT60 in seconds, sources, SNR in dB)
_NINE = [
    (0.27, 1, 20), (0.27, 1, -5), (0.6, 1, 20), (0.27, 2, 20), (0.27, 3, 20),
    (0.27, 4, 20), (0.27, 6, 20), (0.27, 3, 0), (0.6, 3, 20),
]  # fmt: skip
SUITE = {
    name: [Condition(array, n_src, rt60, snr, flaw=flaw) for rt60, n_src, snr in _NINE]
    for name, array, flaw in [
        ("6 on a sphere", "sphere", ""),
        ("6 on a sphere, free-field vectors", "sphere", "free field"),
        ("4 in a ring", "ring-4", ""),
        ("6 in a ring", "ring-6", ""),
    ]
}
WEAK_SPOTS = {
    "steady noise": [Condition(n_src=n, sound="noise") for n in (1, 2, 3)],
    "harmonic hum": [Condition(n_src=n, sound="hum") for n in (1, 2)],
    "music": [Condition(n_src=n, sound="music") for n in (1, 2)],
    "claps": [Condition(n_src=n, sound="claps") for n in (1, 3)],
    "SNR 0 dB": [Condition(n_src=n, snr=0) for n in (1, 3)],
    "SNR -10 dB": [Condition(n_src=n, snr=-10) for n in (1, 2)],
    "SNR -15 dB": [Condition(n_src=n, snr=-15) for n in (1, 2)],
    "steady noise at -10 dB": [Condition(n_src=n, snr=-10, sound="noise") for n in (1, 2)],
    "impulsive noise": [Condition(n_src=n, snr=10, flaw="impulsive noise") for n in (1, 3)],
    "talker 15 dB down": [Condition(n_src=n, flaw="quiet talker") for n in (2, 3)],
    "0.25 s clips": [Condition(n_src=n, seconds=0.25) for n in (1, 2)],
    "2 microphones": [Condition("pair", n) for n in (1, 2, 3)],
    "16 microphones": [Condition("ring-16", n) for n in (2, 4)],
    "32 microphones": [Condition("ring-32", n) for n in (2, 4)],
    "positions 10% off": [Condition(n_src=n, flaw="positions") for n in (1, 3)],
    "gains ±3 dB": [Condition(n_src=n, flaw="gains") for n in (1, 3)],
}
