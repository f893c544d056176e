"""Simulated training scenes, each of at most one chunk, mixed from a venue's sources."""

from typing import NamedTuple

import numpy as np

from . import sounds
from .arrays import pick
from .venues import TICK, Image, Venue

# The odds of lengths in ticks. A stream's window holds 20, and less at first.
_TICKS = {2: 0.015, 5: 0.055, 10: 0.07, 20: 0.3, 30: 0.06, 40: 0.2, 60: 0.15, 80: 0.15}
_COUNTS = {0: 0.07, 1: 0.34, 2: 0.25, 3: 0.22, 4: 0.09, 5: 0.03, 6: 0.05}
_SNRS = {(5, 45): 0.72, (-7, 5): 0.17, (-17, -7): 0.11}
# Decibels. Real noise has its lumps, and a fainter source may pass for one. Hiss has none.
_LEAST_SNR, _LEAST_OVER_HISS = -7.0, -13.0
# Under all the sources, one is first neither right nor wrong, and then background. Sound that comes
# and goes has moments of its own, and may be fainter, unless it is over in a moment.
_STEADY_LIMITS, _PASSING_LIMITS, _BRIEF_LIMITS = (-12, -18), (-19, -25), (-9, -12)
_BRIEF = 8  # Ticks.
_CREST = 5.0  # Of speech: the power of its loudest tick, over the mean.


class Source(NamedTuple):
    path: np.ndarray  # (ticks, 3) unit vectors
    is_steady: bool
    is_optional: bool  # So faint that no answer about it is wrong.


class Scene(NamedTuple):
    audio: np.ndarray  # (samples, channels)
    sources: list[Source]
    placement: str
    seems_a_source: bool  # Its electrical noise cannot be told from a sound on the array's axis.


def draw_scene(rng: np.random.Generator, venue: Venue) -> Scene:
    ticks = min(pick(rng, _TICKS), len(venue.chatter.power) - 4)
    parts = [_excerpt(rng, image, ticks, gain) for image, gain in _draw_levels(rng, venue)]
    audio = sum(
        (part.audio for part in parts), np.zeros((len(venue.ambience), ticks * TICK), np.float32)
    )
    level = float(np.sqrt(np.vdot(audio, audio) / audio.size))
    is_heard = sum(part.power.mean() for part in parts) > max(0.3 * level**2, 1e-3)
    level = level if is_heard else 1.0
    if is_heard:
        _add_bustle(rng, venue, audio, level)

    noise, is_hiss = level * _gain(-rng.uniform(*pick(rng, _SNRS))), rng.random() < 0.42
    hiss = noise if is_hiss else max(noise, level) * _gain(-rng.uniform(25, 65))
    audio += sounds.white(rng, *audio.shape) * hiss
    if not is_hiss:
        audio += _piece(venue.ambience, rng.integers(venue.ambience.shape[1]), ticks * TICK) * noise
    if rng.random() < 0.04:
        clicks = rng.standard_t(rng.uniform(1.0, 1.8), audio.shape).clip(-1e4, 1e4)
        audio += clicks * (level * _gain(-rng.uniform(5, 35)))
    seems_a_source = False
    if rng.random() < (0.1 if is_heard else 0.3):
        sound = pick(rng, {sounds.buzz: 0.3, sounds.fan: 0.45, sounds.hum: 0.25})
        wired = (
            level * _gain(-rng.uniform(-5, 40)) if is_heard else noise * _gain(rng.uniform(-15, 40))
        )
        gains = wired * rng.normal(1, rng.choice([0, 0.02]), (len(audio), 1))
        audio += gains.astype(np.float32) * sound(rng, audio.shape[1]).astype(np.float32)
        is_clear = wired > _gain(12) * noise and sound is not sounds.buzz
        seems_a_source = is_clear and (
            not is_heard
            or (venue.placement == "open air" and wired > _gain(_STEADY_LIMITS[0]) * level)
        )
    least = noise * _gain(_LEAST_OVER_HISS if is_hiss else _LEAST_SNR)
    audio = np.multiply(audio.T, 100 / max(level, noise), order="C")
    return Scene(audio, _sources(parts, level, least), venue.placement, seems_a_source)


def _add_bustle(rng: np.random.Generator, venue: Venue, audio: np.ndarray, level: float) -> None:
    """Talk further off, knocks, and a rustle or a word in passing. All are background."""
    ticks = audio.shape[1] // TICK
    for image, least in (venue.chatter, 19), (venue.clatter, 12):
        if rng.random() < 0.13:
            audio += _excerpt(rng, image, ticks, level * _gain(-rng.uniform(least, 33))).audio
    if ticks >= 3 * _BRIEF and rng.random() < 0.25:
        image, length = (venue.chatter, venue.extras[0])[rng.integers(2)], rng.integers(3, _BRIEF)
        burst = _excerpt(rng, image, length, 1.0).audio * np.hanning(length * TICK)
        size = level * _gain(-rng.uniform(12, 24)) * np.sqrt(ticks / length) / (burst.std() + 0.1)
        audio[:, rng.integers(ticks - length) * TICK :][:, : length * TICK] += size * burst


def _gain(decibels: float) -> float:
    return 10 ** (float(decibels) / 20)


def _draw_levels(rng: np.random.Generator, venue: Venue) -> list[tuple[Image, float]]:
    count = pick(rng, {count: odds for count, odds in _COUNTS.items() if count <= len(venue.cast)})
    chosen = [venue.cast[i] for i in rng.permutation(len(venue.cast))[:count]]
    decibels = rng.uniform(-1, 1, count) * pick(rng, {0: 0.4, 3: 0.35, 6: 0.17, 9: 0.08})
    if 1 < count < 4 and not chosen[0].is_steady and rng.random() < 0.1:
        decibels = np.append(-rng.uniform(9, 17), np.zeros(count - 1))
    if rng.random() < (0.14 if count else 0.4):
        chosen.append(extra := venue.extras[rng.integers(len(venue.extras))])
        decibels = np.append(decibels, -rng.uniform(-5, 30 if extra.is_steady and count else 5))
    return [(image, _gain(level)) for image, level in zip(chosen, decibels, strict=True)]


def _piece(values: np.ndarray, start: int, length: int) -> np.ndarray:
    """Along the last axis, going round at its end."""
    piece = values[..., start : start + length]
    return (
        piece
        if piece.shape[-1] == length
        else np.hstack([piece, values[..., : length - piece.shape[-1]]])
    )


def _excerpt(rng: np.random.Generator, image: Image, ticks: int, gain: float) -> Image:
    has_ends = image.is_steady or np.ptp(image.path, axis=0).any()
    start = (
        rng.integers(3, len(image.power) - ticks) if has_ends else rng.integers(len(image.power))
    )
    return Image(
        _piece(image.audio, start * TICK, ticks * TICK) * gain,
        _piece(image.path.T, start, ticks).T,
        _piece(image.power, start, ticks) * gain**2,
        image.is_steady,
    )


def _sources(parts: list[Image], level: float, least: float) -> list[Source]:
    """`level` is the amplitude of them all, and `least` that from which one must be found."""
    sources = []
    for _, path, power, is_steady in parts:
        is_brief = np.count_nonzero(power > power.max() / 30) < min(_BRIEF, len(power) / 3)
        limits = _STEADY_LIMITS if is_steady else _BRIEF_LIMITS if is_brief else _PASSING_LIMITS
        optional, background = (level * _gain(limit) for limit in limits)
        size, peak = np.sqrt([power.mean(), power.max() / _CREST * (not is_steady)])
        if size > background:
            sources.append(Source(path, is_steady, size < optional or max(size, peak) < least))
    return sources
