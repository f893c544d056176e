"""Simulated scenes of up to 4 s, mixed from a venue's sources, and what is true of them."""

from typing import NamedTuple

import numpy as np

from testbed import flaws

from . import sounds
from .arrays import pick
from .venues import TICK, Image, Venue

# The odds of lengths in ticks. A stream's window holds 20, and less at first.
_TICKS = {2: 0.015, 5: 0.055, 10: 0.07, 20: 0.3, 30: 0.06, 40: 0.2, 60: 0.15, 80: 0.15}
_COUNTS = {0: 0.07, 1: 0.34, 2: 0.25, 3: 0.22, 4: 0.09, 5: 0.03, 6: 0.05}
_SNRS = {(5, 45): 0.72, (-7, 5): 0.17, (-17, -7): 0.11}
# Decibels. Real noise has its lumps, and a fainter source may pass for one. Hiss has none.
LEAST_SNR, _LEAST_OVER_HISS = -7.0, -13.0
# Under all the sources, one is first neither right nor wrong, and then background. Sound that comes
# and goes has moments of its own, and may be fainter. A word is judged by its loudest moment.
_STEADY_LIMITS, _PASSING_LIMITS, _BRIEF_LIMITS = (-12, -18), (-19, -25), (-11, -18)
_BRIEF = 8  # Ticks.
# Under the loudest sound that a stream has heard, the same holds for any source.
_REMEMBERED_LIMITS = -20, -29
_CREST = 5.0  # Of speech: the power of its loudest tick, over the mean.


class Source(NamedTuple):
    path: np.ndarray  # (ticks, 3) unit vectors
    is_steady: bool
    is_optional: bool  # So faint that no answer about it is wrong.


class Scene(NamedTuple):
    audio: np.ndarray  # (samples, channels)
    parts: list[Image]  # Their paths and powers.
    level: float  # The amplitude of them all,
    least: float  # and that from which one must be found.
    bustle: np.ndarray  # The power of the background that comes and goes, in each tick.
    placement: str
    seems_a_source: bool  # Its electrical noise cannot be told from a sound on the array's axis.

    @property
    def sources(self) -> list[Source]:
        return _sources(self.parts, self.level, self.least, 0.0)

    def recently(self, stop: int, window: int, is_live: bool) -> tuple[list[Source], bool]:
        """The sources of the `window` before tick `stop`, and whether all else is surely none.

        A stream remembers how loud the room has been. It need not report one that has just begun,
        nor one that has been silent for half of the window.
        """
        ticks, late = slice(max(stop - window, 0), stop), max(stop - window // 2, 0)
        parts = [
            part._replace(path=part.path[ticks], power=part.power[ticks]) for part in self.parts
        ]
        power = sum((part.power[:stop] for part in self.parts), np.zeros(stop))
        sounding = power[power > power.max() / 30]
        loudest = float(np.sqrt(sounding.mean())) if is_live and len(sounding) > _BRIEF else 0.0
        level, sources = float(np.sqrt(power[ticks].mean())), []
        for part, whole in zip(parts, self.parts, strict=True):
            is_loud = whole.power[:stop] > part.power.max() / 10
            is_due = is_loud[late:].any() and is_loud[ticks][:-1].sum() > 1
            is_due &= not part.is_steady or bool(is_loud[ticks].mean() > 0.8)
            for source in _sources([part], level, self.least, loudest):
                sources.append(
                    source._replace(is_optional=source.is_optional or (is_live and not is_due))
                )
        background = max(level * gain_of(-12), loudest * gain_of(-25), 0.3 * self.least)
        return sources, bool(np.sqrt(self.bustle[ticks].mean()) < background)


def draw_scene(rng: np.random.Generator, venue: Venue) -> Scene:
    ticks = min(pick(rng, _TICKS), len(venue.chatter.power) - 4)
    parts = [_excerpt(rng, image, ticks, gain) for image, gain in _draw_levels(rng, venue)]
    audio = sum(
        (part.audio for part in parts), np.zeros((len(venue.ambience), ticks * TICK), np.float32)
    )
    level = float(np.sqrt(np.vdot(audio, audio) / audio.size))
    is_heard = sum(part.power.mean() for part in parts) > max(0.3 * level**2, 1e-3)
    level = level if is_heard else 1.0
    bustle = _bustle(rng, venue, ticks, level) if is_heard else 0 * audio
    audio += bustle

    noise, is_hiss = level * gain_of(-rng.uniform(*pick(rng, _SNRS))), rng.random() < 0.42
    hiss = noise if is_hiss else max(noise, level) * gain_of(-rng.uniform(25, 65))
    audio += sounds.white(rng, *audio.shape) * hiss
    if not is_hiss:
        audio += (
            piece_of(venue.ambience, rng.integers(venue.ambience.shape[1]), ticks * TICK) * noise
        )
    if rng.random() < 0.04:
        clicks = rng.standard_t(rng.uniform(1.0, 1.8), audio.shape).clip(-1e4, 1e4)
        audio += clicks * (level * gain_of(-rng.uniform(5, 35)))
    seems_a_source = False
    if rng.random() < (0.1 if is_heard else 0.3):
        sound = pick(rng, {sounds.buzz: 0.3, sounds.fan: 0.45, sounds.hum: 0.25})
        wired = (
            level * gain_of(-rng.uniform(-5, 40))
            if is_heard
            else noise * gain_of(rng.uniform(-15, 40))
        )
        gains = wired * rng.normal(1, rng.choice([0, 0.02]), (len(audio), 1))
        audio += gains.astype(np.float32) * sound(rng, audio.shape[1]).astype(np.float32)
        is_clear = wired > gain_of(12) * noise and sound is not sounds.buzz
        seems_a_source = is_clear and (
            not is_heard
            or (venue.placement == "open air" and wired > gain_of(_STEADY_LIMITS[0]) * level)
        )
    least = noise * gain_of(_LEAST_OVER_HISS if is_hiss else LEAST_SNR)
    audio = recorded(rng, audio, 100 / max(level, noise))
    return Scene(audio, parts, level, least, power_of(bustle), venue.placement, seems_a_source)


def power_of(audio: np.ndarray) -> np.ndarray:
    """In each tick, of the first of (channels, samples)."""
    return np.square(audio[0]).reshape(-1, TICK).mean(axis=1)


def recorded(rng: np.random.Generator, audio: np.ndarray, gain: float) -> np.ndarray:
    """(samples, channels). Now and then the recorder clips, or a codec spoils each channel."""
    flaw = pick(rng, {"none": 0.94, "clipping": 0.04, "codec": 0.02})
    if flaw == "clipping":
        limit = np.quantile(np.abs(audio[:, ::7]), 1 - 10 ** rng.uniform(-3, -0.8))
        audio = audio.clip(-limit, limit)
    elif flaw == "codec" and audio.size < 1 << 19:
        how = "VORBIS", rng.uniform(0.3, 0.9)
        audio = np.array([flaws.coded(rng, row, *how) * 2 * np.abs(row).max() for row in audio])
    return np.multiply(audio.T, gain, order="C", dtype=np.float32)


def _bustle(rng: np.random.Generator, venue: Venue, ticks: int, level: float) -> np.ndarray:
    """Talk further off, knocks, and a rustle or a word in passing. All are background."""
    audio = np.zeros((len(venue.ambience), ticks * TICK), np.float32)
    for image, least in (venue.chatter, 19), (venue.clatter, 12):
        if rng.random() < 0.13:
            audio += _excerpt(rng, image, ticks, level * gain_of(-rng.uniform(least, 33))).audio
    if ticks >= 3 * _BRIEF and rng.random() < 0.25:
        image, length = (venue.chatter, venue.extras[0])[rng.integers(2)], rng.integers(3, _BRIEF)
        burst = _excerpt(rng, image, length, 1.0).audio * np.hanning(length * TICK)
        size = level * gain_of(-rng.uniform(17, 30)) / (burst.std() + 0.1)
        audio[:, rng.integers(ticks - length) * TICK :][:, : length * TICK] += size * burst
    return audio


def gain_of(decibels: float) -> float:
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
    return [(image, gain_of(level)) for image, level in zip(chosen, decibels, strict=True)]


def piece_of(values: np.ndarray, start: int, length: int) -> np.ndarray:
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
        piece_of(image.audio, start * TICK, ticks * TICK) * gain,
        piece_of(image.path.T, start, ticks).T,
        piece_of(image.power, start, ticks) * gain**2,
        image.is_steady,
    )


def _sources(parts: list[Image], level: float, least: float, loudest: float) -> list[Source]:
    """`loudest` is the amplitude of the loudest sound that is remembered."""
    sources = []
    for _, path, power, is_steady, _ in parts:
        is_brief = np.count_nonzero(power > power.max() / 30) < min(_BRIEF, len(power) / 3)
        limits = _STEADY_LIMITS if is_steady else _BRIEF_LIMITS if is_brief else _PASSING_LIMITS
        optional, background = (level * gain_of(limit) for limit in limits)
        size, peak = np.sqrt([power.mean(), power.max() / _CREST * (not is_steady)])
        size = peak if is_brief and not is_steady else size
        faint, forgotten = (loudest * gain_of(limit) for limit in _REMEMBERED_LIMITS)
        if size > background and max(size, peak) > forgotten:
            is_optional = size < optional or max(size, peak) < max(least, faint)
            sources.append(Source(path, is_steady, is_optional))
    return sources
