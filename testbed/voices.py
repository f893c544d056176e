"""A synthetic voice, for clips and tests that must not depend on recorded speech."""

import numpy as np
import scipy.signal

# The first three formants of five vowels, in hertz.
_VOWELS = [
    (750, 1200, 2500),
    (500, 1850, 2500),
    (300, 2250, 3000),
    (520, 880, 2450),
    (330, 850, 2300),
]


def voice(rng: np.random.Generator, seconds: float, fs: int = 16_000) -> np.ndarray:
    """Babble of unit power: syllables of a hiss and a vowel, with short pauses between."""
    pitch, parts = rng.uniform(100, 220), []
    while sum(map(len, parts)) < seconds * fs:
        parts += [
            np.zeros(round(rng.uniform(0.02, 0.12) * fs)),
            _hiss(rng, fs),
            _vowel(rng, pitch, fs),
        ]
    signal = np.concatenate(parts)[: round(seconds * fs)]
    return signal / signal.std()


def _hiss(rng: np.random.Generator, fs: int) -> np.ndarray:
    noise = np.diff(rng.standard_normal(round(rng.uniform(0.02, 0.07) * fs) + 1))
    return 0.2 * noise * scipy.signal.windows.tukey(len(noise), 0.4)


def _vowel(rng: np.random.Generator, pitch: float, fs: int) -> np.ndarray:
    length = round(rng.uniform(0.08, 0.22) * fs)
    cycles = np.cumsum(pitch * np.linspace(*rng.uniform(0.85, 1.2, 2), length)) / fs
    pulses = np.diff(np.floor(cycles), prepend=-1.0) + 0.01 * rng.standard_normal(length)
    formants = [*_VOWELS[rng.integers(len(_VOWELS))], 3500]
    sound = sum(
        scipy.signal.lfilter(*scipy.signal.iirpeak(formant, formant / 110, fs), pulses) / (rank + 1)
        for rank, formant in enumerate(formants)
    )
    return sound / np.std(sound) * scipy.signal.windows.tukey(length, 0.3) * rng.uniform(0.5, 1.0)
