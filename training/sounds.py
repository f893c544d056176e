"""Random signals of about unit power. Speech comes from the "tune" speakers alone."""

import numpy as np
import scipy.fft

from testbed.material import speakers
from testbed.voices import voice

from .arrays import FS, log_uniform


def colouring(
    rng: np.random.Generator, frequencies: np.ndarray, slope: float, ripple: float
) -> np.ndarray:
    """Gains that fall by `slope` dB an octave, and wander by `ripple` dB."""
    octaves = np.log2(np.maximum(frequencies, 60.0) / 60.0)
    decibels = np.interp(octaves, np.arange(8), rng.normal(0, ripple, 8)) - slope * octaves
    return (10 ** (decibels / 20)).astype(np.float32)


def speech(rng: np.random.Generator, length: int) -> np.ndarray:
    """Few speakers stand in for many when they are sped up and slowed down."""
    if rng.random() < 0.1:
        return voice(rng, length / FS)
    pool = speakers("tune")
    talk, taken = (
        pool[rng.integers(len(pool))],
        scipy.fft.next_fast_len(round(length * rng.uniform(0.8, 1.25)), True),
    )
    loud = np.flatnonzero(np.abs(talk) > talk.std())
    talk = talk[loud[0] : loud[-1]] if rng.random() < 0.7 else talk
    piece = np.resize(np.roll(talk, rng.integers(len(talk))), taken).astype(np.float32)
    return scipy.fft.irfft(scipy.fft.rfft(piece), length) / talk.std()


def knocks(rng: np.random.Generator, length: int) -> np.ndarray:
    signal, decay = np.zeros(length + 4000), log_uniform(rng, 30, 500)
    for start in rng.integers(length // 3, length, rng.integers(1, 5)):
        signal[start:][:4000] += rng.standard_normal(4000) * np.exp(-np.arange(4000) / decay)
    return signal[:length] / (signal.std() + 1e-9)


def notes(rng: np.random.Generator, length: int) -> np.ndarray:
    """A tune, or a beeper."""
    parts, gap, partials = [], rng.choice([0, rng.uniform(0, 0.4)]), int(rng.choice([1, 4, 12, 12]))
    while sum(map(len, parts)) < length:
        held = round(rng.uniform(0.1, 0.7) * FS)
        edges = np.minimum(np.arange(held), np.arange(held)[::-1]) / log_uniform(rng, 40, 600)
        pitch = log_uniform(rng, 150, 700) * (4 if partials == 1 else 1)
        parts += [
            _harmonics(rng, np.full(held, pitch), partials) * edges.clip(0, 1),
            np.zeros(round(gap * FS)),
        ]
    return np.concatenate(parts)[:length]


def fan(rng: np.random.Generator, length: int) -> np.ndarray:
    shape = colouring(rng, np.fft.rfftfreq(length, 1 / FS), rng.uniform(0, 7), rng.uniform(0, 4))
    noise = scipy.fft.irfft(scipy.fft.rfft(rng.standard_normal(length, np.float32)) * shape, length)
    return noise / noise.std()


def hum(rng: np.random.Generator, length: int) -> np.ndarray:
    wobble = 1 + rng.choice([0, 0.01]) * np.sin(np.arange(length) / FS * rng.uniform(1, 9))
    return _harmonics(rng, log_uniform(rng, 50, 500) * wobble, rng.integers(4, 40))


def buzz(rng: np.random.Generator, length: int) -> np.ndarray:
    """Harmonics of the mains, nearly in phase: a pulse in every period."""
    orders, period = (
        np.arange(1, rng.integers(10, 130))[:, None],
        int(rng.choice([320, 267, 160, 133])),
    )
    orders = orders[: period // 2 - 1]
    phases = orders * (np.arange(period) / period + rng.random()) + rng.normal(
        0, 0.1 * rng.random(), orders.shape
    )
    cycle = (np.sin(2 * np.pi * phases + rng.uniform(0, 7)) / orders ** rng.uniform(0.3, 1.3)).sum(
        axis=0
    )
    return np.resize(cycle / cycle.std(), length)


def tone(rng: np.random.Generator, length: int) -> np.ndarray:
    """Steady, or a slow siren."""
    sweep = rng.choice([0, 0, rng.uniform(0.1, 0.5)])
    turns = np.arange(length) / FS * rng.uniform(0.1, 0.6) + rng.random()
    pitch = log_uniform(rng, 300, 4000) * (1 + sweep * np.sin(2 * np.pi * turns))
    return _harmonics(rng, pitch, int(rng.choice([1, 1, 3])))


def _harmonics(rng: np.random.Generator, pitch: np.ndarray, count: int) -> np.ndarray:
    orders = np.arange(1, min(count, max(int(7500 / pitch.max()), 1)) + 1)[:, None]
    turns = (orders * np.cumsum(pitch / FS) + rng.random(orders.shape)) % 1
    signal = (np.sin(2 * np.pi * turns.astype(np.float32)) / orders).sum(axis=0)
    return signal / signal.std()
