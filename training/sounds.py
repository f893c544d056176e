"""Random signals of about unit power while they sound. Recorded ones are of the "tune" split."""

from functools import cache

import numpy as np
import scipy.fft
from scipy.signal import resample_poly

from testbed.material import real_sounds, speakers
from testbed.voices import voice

from .arrays import FS, log_uniform, pick

_SPEEDS = range(16, 26)  # In twentieths. Sped up and slowed down, few voices stand in for many.
_LASTING = "chainsaw", "fire_crackling", "helicopter", "rain", "sea_waves"
_NOISE = np.random.default_rng(0).standard_normal(1 << 22, np.float32)


def white(rng: np.random.Generator, *shape: int) -> np.ndarray:
    """A piece of one long noise, since drawing it anew would cost more than all else."""
    size = int(np.prod(shape))
    return _NOISE[rng.integers(len(_NOISE) - size) :][:size].reshape(shape)


def colouring(rng: np.random.Generator, length: int, slope: float, ripple: float) -> np.ndarray:
    """Gains for a signal's bins that fall by `slope` dB an octave, and wander by `ripple` dB."""
    decibels = rng.normal(0, ripple, 8) - slope * np.arange(8)
    return np.interp(_octaves(length), np.arange(8), 10 ** (decibels / 20)).astype(np.float32)


@cache
def _octaves(length: int) -> np.ndarray:
    return np.log2(np.maximum(np.fft.rfftfreq(length, 1 / FS) / 60.0, 1.0))


@cache
def _recorded(kind: str) -> list[np.ndarray]:
    if kind == "speech":
        clips = [*speakers("tune"), *(resample_poly(s, 1, 3) for s in speakers("tune", 48_000))]
    else:
        kinds = real_sounds("tune").items()
        clips = [c for name, of in kinds if (name in _LASTING) == (kind == "lasting") for c in of]
    trimmed = [clip[slice(*np.flatnonzero(np.abs(clip) > clip.std())[[0, -1]])] for clip in clips]
    return [
        resample_poly(clip / clip.std(), 20, speed).astype(np.float32)
        for clip in trimmed
        for speed in _SPEEDS
    ]


def _excerpt(rng: np.random.Generator, kind: str, length: int, pause: float) -> np.ndarray:
    clip = _recorded(kind)[rng.integers(len(_recorded(kind)))]
    clip = np.pad(clip, (0, round(pause * FS)))
    return np.resize(np.roll(clip, rng.integers(len(clip))), length)


def speech(rng: np.random.Generator, length: int) -> np.ndarray:
    if rng.random() < 0.04:
        return voice(rng, length / FS)
    return _excerpt(rng, "speech", length, rng.choice([0, 0.5]) * rng.random())


def cries(rng: np.random.Generator, length: int) -> np.ndarray:
    """Real dogs, babies, roosters, sneezes and clocks."""
    return _excerpt(rng, "passing", length, rng.random())


def din(rng: np.random.Generator, length: int) -> np.ndarray:
    """Real rain, waves, fire, saws and helicopters."""
    return _excerpt(rng, "lasting", length, 0.0)


def knocks(rng: np.random.Generator, length: int) -> np.ndarray:
    signal, decay = np.zeros(length + 4000), log_uniform(rng, 15, 500)
    for start in rng.integers(length, size=rng.integers(1, 7)):
        signal[start:][:4000] += white(rng, 4000) * np.exp(-np.arange(4000) / decay)
    return signal[:length] / (signal.std() + 1e-9)


def notes(rng: np.random.Generator, length: int) -> np.ndarray:
    """A tune, or a beeper."""
    parts, gap = [], pick(rng, {0.0: 0.6, rng.uniform(0, 0.4): 0.4})
    partials, attack = pick(rng, {1: 0.2, 4: 0.2, 16: 0.6}), log_uniform(rng, 40, 800)
    while sum(map(len, parts)) < length:
        held = round(rng.uniform(0.1, 0.7) * FS)
        edges = np.minimum(np.arange(held), np.arange(held)[::-1]) / attack
        pitch = log_uniform(rng, 150, 700) * (4 if partials == 1 else 1)
        note = _harmonics(rng, np.full(held, pitch), partials) * edges.clip(0, 1)
        parts += [note, np.zeros(round(gap * FS))]
    return np.concatenate(parts)[:length]


def song(
    rng: np.random.Generator, length: int, band: tuple[float, float] = (1500, 7000)
) -> np.ndarray:
    """A bird's whistles, which glide and trill."""
    parts, pitch, partials = [], rng.uniform(1.1 * band[0], 0.9 * band[1]), rng.choice([1, 1, 2])
    while sum(map(len, parts)) < length:
        time = np.linspace(-1, 1, round(log_uniform(rng, 0.04, 0.5) * FS))
        trill = 0.04 * rng.random() * np.sin(np.arange(len(time)) * rng.uniform(60, 400) / FS)
        course = pitch * (1 + rng.normal(0, 0.1) * time + rng.normal(0, 0.03) * time**2 + trill)
        note = _harmonics(rng, course.clip(200, 7800), partials) * (1 - time**2) ** rng.uniform(
            0.3, 1
        )
        parts += [note, np.zeros(round(rng.uniform(0.02, 0.4) * FS))]
    return np.concatenate(parts)[:length]


def fan(rng: np.random.Generator, length: int) -> np.ndarray:
    """Or tyres, whose roar ends in the middle of the band."""
    shape = colouring(rng, length, rng.uniform(0, 7), rng.uniform(0, 4))
    if rng.random() < 0.25:
        shape /= 1 + np.exp2(rng.uniform(1, 4) * (_octaves(length) - rng.uniform(4, 6)))
    noise = scipy.fft.irfft(scipy.fft.rfft(white(rng, length)) * shape, length)
    return noise / noise.std()


def hum(rng: np.random.Generator, length: int) -> np.ndarray:
    wobble = 1 + rng.choice([0, 0.01]) * np.sin(np.arange(length) / FS * rng.uniform(1, 9))
    return _harmonics(rng, log_uniform(rng, 50, 500) * wobble, rng.integers(4, 40))


def rotors(rng: np.random.Generator, length: int) -> np.ndarray:
    """A few that turn nearly alike, in the rush of their air."""
    pitch, time, signal = log_uniform(rng, 70, 350), np.arange(length) / FS, 0.0
    for _ in range(count := rng.integers(2, 5)):
        wander = rng.normal(1, 0.04) + 0.015 * np.sin(time * rng.uniform(2, 12) + 7 * rng.random())
        signal += _harmonics(rng, pitch * wander, rng.integers(10, 30)) / np.sqrt(count)
    return signal + log_uniform(rng, 0.05, 0.7) * fan(rng, length)


def buzz(rng: np.random.Generator, length: int) -> np.ndarray:
    """Harmonics of the mains, nearly in phase: a pulse in every period."""
    period = rng.choice([320, 267, 160, 133])
    orders = np.arange(1, min(rng.integers(10, 130), period // 2))[:, None]
    turns = orders * (np.arange(period) / period + rng.random())
    turns += rng.random() + rng.normal(0, 0.1 * rng.random(), orders.shape)
    cycle = (np.sin(2 * np.pi * turns) / orders ** rng.uniform(0.3, 1.3)).sum(axis=0)
    return np.resize(cycle / cycle.std(), length)


def tone(rng: np.random.Generator, length: int) -> np.ndarray:
    """Steady, or a slow siren."""
    sweep = rng.choice([0, 0, rng.uniform(0.1, 0.5)])
    turns = np.arange(length) / FS * rng.uniform(0.1, 0.6) + rng.random()
    pitch = log_uniform(rng, 300, 4000) * (1 + sweep * np.sin(2 * np.pi * turns))
    return _harmonics(rng, pitch, rng.choice([1, 1, 3]))


def _harmonics(rng: np.random.Generator, pitch: np.ndarray, count: int) -> np.ndarray:
    angles, signal = (2 * np.pi * (np.cumsum(pitch / FS) % 1)).astype(np.float32), 0.0
    for order in range(1, min(count, max(int(7500 / pitch.max()), 1)) + 1):
        signal += np.sin(order * angles + 2 * np.pi * rng.random()) / order
    return signal / np.std(signal)


# With their odds.
PASSING = {knocks: 0.35, cries: 0.27, notes: 0.23, song: 0.15}
STEADY = {fan: 0.42, hum: 0.22, tone: 0.12, din: 0.16, rotors: 0.08}
