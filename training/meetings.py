"""Long simulated scenes: turns, pauses, one-word answers, leaning, and faint sounds in between."""

import numpy as np
import scipy.fft

from . import sounds
from .arrays import FS, log_uniform, pick
from .scenes import LEAST_SNR, Scene, gain_of, power_of, recorded
from .venues import TICK, Image, Venue

_SECONDS = {10: 0.5, 20: 0.34, 40: 0.13, 120: 0.03}
_TAIL = 14 * TICK  # Room for the echoes of what is said.


def draw_meeting(rng: np.random.Generator, venue: Venue) -> Scene | None:
    """None unless the venue has talkers who stay in their places."""
    seated = [image for image in venue.cast if image.transfer is not None]
    if not seated or venue.chatter.transfer is None:
        return None
    ticks = pick(rng, _SECONDS) * FS // TICK
    audio, bustle = np.zeros((2, len(venue.ambience), ticks * TICK), np.float32)
    parts = _talk(rng, venue, seated[: rng.integers(1, 6)], audio)
    for _ in range(rng.poisson(rng.choice([0, 0.4]) * ticks * TICK / FS)):
        start, gain = rng.integers(ticks) * TICK, gain_of(-rng.uniform(24, 42))
        if rng.random() < 0.5:
            _say(venue.chatter, gain * _words(rng, log_uniform(rng, 0.2, 2)), start, bustle)
        else:
            _add(gain * venue.clatter.audio, start, bustle)
    machine = venue.extras[0]
    if machine.is_steady and rng.random() < 0.15:  # It is switched on, and off again.
        start, gain, power = rng.integers(ticks), gain_of(-rng.uniform(0, 30)), np.zeros(ticks)
        _add(gain * machine.audio, start * TICK, audio)
        _add(gain**2 * machine.power, start, power)
        parts.append(machine._replace(path=np.tile(machine.path[0], (ticks, 1)), power=power))
    noise = gain_of(-rng.uniform(*pick(rng, {(25, 55): 0.65, (5, 25): 0.35})))
    hiss = pick(rng, {1.0: 0.45, gain_of(-rng.uniform(5, 30)): 0.55})
    audio += bustle
    for start in range(0, audio.shape[1], venue.ambience.shape[1]):
        mixed = hiss * sounds.white(rng, *venue.ambience.shape) + (1 - hiss) * venue.ambience
        _add(noise * mixed, start, audio)
    least = noise * gain_of(LEAST_SNR)
    return Scene(
        recorded(rng, audio, 100), parts, 1.0, least, power_of(bustle), venue.placement, False
    )


def _talk(
    rng: np.random.Generator, venue: Venue, people: list[Image], audio: np.ndarray
) -> list[Image]:
    """Add their turns to `audio`, and return where and how loud each is in each tick."""
    ticks = audio.shape[1] // TICK
    parts = [
        image._replace(path=np.tile(image.path[0], (ticks, 1)), power=np.zeros(ticks))
        for image in people
    ]
    gains = 10 ** (rng.uniform(-1, 0, len(people)) * pick(rng, {5: 0.6, 12: 0.3, 20: 0.1}) / 20)

    def say(who: int, tick: int, seconds: float, gain: float) -> int:
        image, words = people[who], gain * gains[who] * _words(rng, seconds)
        may_lean = image is venue.cast[0] and venue.leaning and venue.leaning.transfer is not None
        if may_lean and rng.random() < 0.5:
            image = venue.leaning
        _say(image, words, tick * TICK, audio)
        _add(power_of(words[None]), tick, parts[who].power)
        parts[who].path[tick:] = image.path[0]
        return len(words) // TICK

    tick = rng.integers(3 * FS // TICK)
    while tick < ticks:
        who = rng.integers(len(people))
        length = say(who, tick, log_uniform(rng, 0.5, 7), 1.0)
        if (other := rng.integers(len(people))) != who and rng.random() < 0.6:
            say(other, tick + rng.integers(length), rng.uniform(0.25, 0.6), rng.uniform(0.4, 1))
        pause = rng.uniform(*pick(rng, {(-1.0, 0.8): 0.65, (0.8, 4.0): 0.35}))
        tick += max(length + round(pause * FS / TICK), 4)
    return parts


def _words(rng: np.random.Generator, seconds: float) -> np.ndarray:
    """Whole ticks of speech, which fades in and out."""
    length = max(round(seconds * FS / TICK), 1) * TICK
    edges = np.minimum(np.arange(length), np.arange(length)[::-1]) / (TICK / 4)
    return (sounds.speech(rng, max(length, FS))[:length] * edges.clip(0, 1)).astype(np.float32)


def _say(image: Image, words: np.ndarray, start: int, audio: np.ndarray) -> None:
    size = image.audio.shape[1]
    for first in range(0, len(words), size - _TAIL):
        spectrum = scipy.fft.rfft(words[first : first + size - _TAIL], size)
        _add(scipy.fft.irfft(image.transfer * spectrum, size), start + first, audio)


def _add(values: np.ndarray, start: int, out: np.ndarray) -> None:
    """Along the last axis, as far as `out` reaches."""
    part = out[..., start : start + values.shape[-1]]
    part += values[..., : part.shape[-1]]
