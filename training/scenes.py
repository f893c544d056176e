"""Simulated training scenes, each of at most one chunk."""

from typing import NamedTuple

import numpy as np
import scipy.fft

from shamans_fast import Grid

from . import rooms, sounds
from .arrays import FS, Array, board, draw_array, log_uniform, on_sphere, wide_array

KINDS = {  # Each up to this seed.
    "plain": 12_000,
    "busy": 18_000,  # More flaws and hard surfaces, and things going on further off
    "buzzing": 18_750,  # Mains pulses in all channels
    "wide": 19_500,  # An array of metres
    "faint": 23_000,  # Sources under noise, clicks or each other
    "standing": 25_000,  # A board at head height
    "crowded": 28_000,  # Many level talkers
    "droning": 30_500,  # Steady sources alone, often in noise
    "clean": 33_000,  # As in a first trial: mostly without a room, and often with a talker overhead
    "walled": 36_000,  # A board on a shelf
    "empty": 37_250,  # Noise alone, of which a ring of directions is a poor model
    "whirring": 39_000,  # Fans or hums of one level, often deep in noise
    "bare": 41_000,  # Claps or talk between bare walls, whose late echoes come from few directions
}
LEAD = 4000  # The room is already ringing when a clip begins.
TICK = 800  # Samples between the points of a source's path.
_TALKERS = 0.2, 0.3, 0.22, 0.16, 0.07, 0.03, 0.02  # The odds of 0 to 6.
_BUSY_TALKERS = 0.12, 0.45, 0.27, 0.16, 0, 0, 0
_LEAST_SNR = -7.0  # Real noise has its lumps, and a source under this may pass for one.
_STEADY = (sounds.fan, sounds.hum, sounds.tone)


class Source(NamedTuple):
    path: np.ndarray  # (ticks, 3) unit vectors
    power: np.ndarray  # (ticks,) at the array
    is_steady: bool
    is_optional: bool  # So faint beside the others that no answer about it is wrong.


class Scene(NamedTuple):
    array: Array
    audio: np.ndarray  # float16 (samples, channels)
    sources: list[Source]


def kind_of(seed: int) -> str:
    return next(kind for kind, stop in KINDS.items() if seed % max(KINDS.values()) < stop)


def draw_scene(seed: int) -> Scene:
    kind = kind_of(seed)
    is_busy, is_buzzing, is_wide, is_faint = (kind == name for name in [*KINDS][1:5])
    is_standing, is_crowded, is_droning, is_clean = (kind == name for name in [*KINDS][5:9])
    is_walled, is_empty, is_whirring, is_bare = (kind == name for name in [*KINDS][9:])
    is_droning |= is_whirring
    rng = np.random.default_rng([seed, 11])
    told = (wide_array if is_wide else board if is_standing or is_walled else draw_array)(rng)
    told = on_sphere(rng) if is_empty and rng.random() < 0.5 else told
    if (is_crowded or is_droning or is_empty) and told.body != "patterns" and rng.random() < 0.6:
        told = told._replace(grid="arc" if told.shape == "line" else "circle")
    flaws = rng.choice([1.0, 1.0, 2.5, 4.0] if is_busy else [0.0, 1.0, 1.0, 2.5])
    flaws *= not (is_clean and rng.random() < 0.6)
    errors = rng.normal(0, 0.0007 * flaws, told.mics.shape) * (told.body != "patterns")
    array = told._replace(
        mics=told.mics * (1 + rng.normal(0, 0.015 * flaws) * (not is_wide)) + errors
    )
    room = rooms.draw_room(rng, 0 if told.body == "patterns" else np.abs(told.mics).max())
    room = room._replace(rt60=0.0) if is_wide and rng.random() < 0.6 else room
    if is_clean and rng.random() < 0.8:
        room = room._replace(rt60=0.0, table=None, clutter=0.0)
    if is_standing or ((is_faint or is_crowded or is_droning) and rng.random() < 0.4):
        room = rooms.at_head_height(rng, room)
    room = rooms.by_a_wall(rng, room, np.abs(told.mics).max()) if is_walled else room
    room = rooms.bare(rng, room) if is_bare else room
    cover = rng.choice(["noise", "clicks", "talk"], p=[0.55, 0.22, 0.23]) if is_faint else None
    ticks = int(rng.choice([5, 10, 20, 30, 40, 60, 80], p=[0.04, 0.05, 0.11, 0.1, 0.3, 0.2, 0.2]))
    length = LEAD + ticks * TICK
    size = 2 * scipy.fft.next_fast_len(length // 2 + 2100, True)
    frequencies = np.fft.rfftfreq(size, 1 / FS).astype(np.float32)

    n_talkers = rng.choice(7, p=_BUSY_TALKERS if is_busy else _TALKERS)
    n_talkers *= not (is_buzzing and rng.random() < 0.4)
    if is_faint:
        n_talkers = rng.choice(4, p=[0, 0, 0.6, 0.4] if cover == "talk" else [0.3, 0.3, 0.25, 0.15])
    if is_walled or is_bare:
        n_talkers = rng.integers(1, 4 - is_bare)
    if is_crowded or is_droning:
        n_talkers = rng.integers(3, 7) * is_crowded
    n_steady = rng.choice(4, p=[0.87, 0.11, 0.02, 0] if n_talkers else [0.25, 0.35, 0.25, 0.15])
    n_steady *= not is_buzzing
    if is_droning or (is_clean and not n_talkers):
        n_steady = rng.integers(1, 4)
    passing = rng.choice([sounds.speech, sounds.knocks, sounds.notes], p=[0.89, 0.06, 0.05])
    passing = sounds.knocks if is_bare and rng.random() < 0.6 else passing
    kinds = [passing if rng.random() < 0.8 else sounds.speech for _ in range(n_talkers)]
    kinds += [rng.choice(_STEADY, p=[0.5, 0.27, 0.23]) for _ in range(n_steady)]
    if is_whirring or is_empty:
        kinds = [rng.choice([sounds.fan, sounds.fan, sounds.hum])] * (len(kinds) * is_whirring)
    mixture, sources = np.zeros((len(array.mics), len(frequencies)), np.complex64), []
    spread = rng.choice([0, 0, 3] if is_crowded or is_droning or is_walled else [0, 3, 6, 9])
    places = _places(rng, room, told, len(kinds))
    if is_clean and n_talkers and told.grid in ("default", "hemisphere") and rng.random() < 0.4:
        places[0] = [*rng.normal(0, rng.choice([0, 0.1]), 2), rng.uniform(0.5, 0.8)]
    for sound, offset in zip(kinds, places, strict=True):
        signal, is_steady = sound(rng, length), sound in _STEADY
        if not is_steady and ticks >= 30 and rng.random() < 0.4:
            start = rng.integers(length - FS)
            signal[:start], signal[start + rng.integers(FS, length) :] = 0, 0
        decibels = rng.uniform(-spread, spread) - (
            rng.uniform(-5, 30) if is_steady and n_talkers else 0
        )
        decibels -= 15 * (rng.random() < 0.04)
        if cover == "talk":
            decibels = 0 if sources else -rng.uniform(9, 17)
        speed = (
            rng.choice([-1, 1])
            * log_uniform(rng, 8, 100)
            * (sound is sounds.speech and rng.random() < 0.2 / n_talkers)
        )
        path = _path(room, offset, speed * (not is_bare), length)
        image = _image(
            rng, array, room, signal, path, frequencies, is_steady, is_busy and rng.random() < 0.5
        )
        gain = 10 ** (decibels / 20) * signal.std() / (np.sqrt(np.mean(np.abs(image) ** 2)) + 1e-20)
        mixture += image * np.float32(gain)
        power = (signal[LEAD:].reshape(ticks, TICK) ** 2).mean(axis=1) * 10 ** (decibels / 10)
        is_optional = (is_steady and n_talkers > 0 and decibels < -12) or power.max() < 0.01
        if not (is_steady and n_talkers and decibels < -18):  # Fainter still, it is background.
            sources.append(
                Source(Grid(path[LEAD // TICK :]).vectors, power, is_steady, is_optional)
            )

    level = np.sqrt(np.mean(np.abs(mixture) ** 2)) or 1.0
    snr = rng.uniform(-15, 5) if rng.random() < 0.15 else rng.uniform(5, 45)
    if is_busy and sources and rng.random() < 0.75:
        mixture += _bustle(rng, array, room, length, frequencies) * np.float32(level)
        snr = rng.uniform(3, 30)
    if is_faint:
        snr = rng.uniform(-17, 0) if cover == "noise" else rng.uniform(12, 35)
    if is_droning and rng.random() < (0.7 if is_whirring else 0.5):
        snr = rng.uniform(-14, -3)
    if snr < _LEAST_SNR:
        sources = [source._replace(is_optional=True) for source in sources]
    lean = max(rng.uniform(-1.5, 1.2), 0.0) if kind in ("plain", "busy") else 0.0
    ambience = _ambience(rng, array, frequencies, size, lean)
    mixture += ambience * np.float32(level * 10 ** (-snr / 20))
    mixture *= _mismatch(rng, array, frequencies, flaws)
    audio = scipy.fft.irfft(mixture, size)[:, LEAD:length].T
    if is_buzzing:
        decibels = rng.uniform(-25, 5) if sources else rng.uniform(0, 40)
        audio += sounds.buzz(rng, len(audio))[:, None] * (audio.std() * 10 ** (decibels / 20))
    level_of_sound = audio.std()
    if cover == "clicks":
        clicks = rng.standard_t(rng.uniform(1.0, 1.8), audio.shape).clip(-1e4, 1e4)
        audio += clicks * (level_of_sound * 10 ** (-rng.uniform(5, 25) / 20))
    audio += _electronics(rng, audio.shape) * level_of_sound
    return Scene(
        told, (audio * (1000 / np.abs(audio).max())).astype(np.float16, order="C"), sources
    )


def _places(rng: np.random.Generator, room: rooms.Room, array: Array, count: int) -> np.ndarray:
    """Offsets from the array. Most sources are talkers round it; some are anywhere."""
    is_level = rng.random() < (0.7 if "circle" in array.grid else 0.15)
    nearest = 0.25 + (array.body == "air") * 2 * np.abs(array.mics).max()
    gap, places = np.cos(np.radians(rng.choice([12, 20, 30]))), []
    for attempt in range(100_000):
        if len(places) == count:
            break
        azimuth, reach = (
            rng.uniform(0, 360),
            log_uniform(rng, nearest, 4.0) if rng.random() < 0.3 else rng.uniform(0.7, 2.2),
        )
        offset = reach * Grid.from_angles(azimuth).vectors[0]
        offset[2] = 0 if is_level else max(rng.uniform(1.05, 1.8) - room.position[2], 0.02)
        if not is_level and "circle" not in array.grid and rng.random() < 0.15:
            height = rng.uniform(-0.8 * (array.shape == "solid" and room.table is None), 1)
            if places and rng.random() < 0.4:
                azimuth = Grid(places[-1:]).azimuth[0]
            offset = reach * Grid.from_angles(azimuth, np.degrees(np.arcsin(height))).vectors[0]
        point = room.position + offset
        is_apart = not places or (Grid(places).vectors @ Grid([offset]).vectors[0]).max() < gap
        if np.all((point > 0.15) & (point < room.size - 0.15)) and (is_apart or attempt > 500):
            places.append(offset)
    return np.reshape(places, (-1, 3))


def _path(room: rooms.Room, offset: np.ndarray, speed: float, length: int) -> np.ndarray:
    """The offset at each tick, circling at `speed` degrees a second, and kept inside the room."""
    angles = np.radians(speed) * (np.arange(length // TICK) + 0.5) * TICK / FS
    level = (offset[0] + 1j * offset[1]) * np.exp(1j * angles)
    path = np.column_stack([level.real, level.imag, np.full(len(level), offset[2])])
    inside = np.clip(room.position + path, 0.1, room.size - 0.1) - room.position
    return path if np.linalg.norm(inside, axis=1).min() < 0.2 else inside


def _image(
    rng: np.random.Generator,
    array: Array,
    room: rooms.Room,
    signal: np.ndarray,
    path: np.ndarray,
    frequencies: np.ndarray,
    is_steady: bool,
    has_mirror: bool = False,
) -> np.ndarray:
    """The spectrum at each microphone."""
    size, distance = 2 * len(frequencies) - 2, np.linalg.norm(path[0])
    facing = Grid([-path[0] / distance + rng.normal(0, 0.8, 3) * [1, 1, 0.2]]).vectors[0]
    facing = facing * (room.clutter > 0 and not is_steady)
    signal, is_far, seed = signal.astype(np.float32), rng.random() < 0.3, rng.integers(2**31)
    is_far |= np.ptp(array.mics) > 0.5 and not room.rt60  # In the open, sources are far off.
    parts, early = [rooms.scattered(rng, room, distance)], 0
    if np.ptp(path, axis=0).any():
        moved, fade = (
            np.zeros((len(array.mics), size + 8 * TICK), np.float32),
            np.hanning(4 * TICK).astype(np.float32),
        )
        for tick in range(0, len(path) - 3, 2):
            arrivals = rooms.early_arrivals(
                np.random.default_rng(seed), room, path[tick + 2], facing
            )
            response = rooms.responses(array, arrivals, is_far=is_far)
            piece = _filtered(signal[tick * TICK :][: 4 * TICK] * fade, response, 6 * TICK)
            moved[:, tick * TICK :][:, : 6 * TICK] += scipy.fft.irfft(piece)
        early = scipy.fft.rfft(moved[:, :size])
        parts.append(rooms.Arrivals(path[:1], np.zeros((1, 2))))
    else:
        parts.append(rooms.early_arrivals(rng, room, path[0], facing))
        if has_mirror:  # A screen, a cupboard or the array's own stand.
            way = Grid(
                [path[0] / distance + rng.normal(0, rng.choice([0.5, 3.0]), 3) * [1, 1, 0.3]]
            ).vectors
            further = distance + log_uniform(rng, 0.05, 3.0)
            parts.append(rooms.Arrivals(way * further, rng.uniform(0.4, 1.1, (1, 2))))
    image = early + _filtered(signal, rooms.responses(array, *parts, is_far=is_far), size)
    return image * sounds.colouring(rng, frequencies, rng.normal(0, 1), 2.5)


def _bustle(
    rng: np.random.Generator, array: Array, room: rooms.Room, length: int, frequencies: np.ndarray
) -> np.ndarray:
    """Other tables' talk and clatter, 16 to 35 dB under unit power. It is background."""
    mixture = 0
    for _ in range(rng.integers(1, 4)):
        offset = rng.uniform(0.2, room.size - 0.2) * [1, 1, 0.7] - room.position
        if np.linalg.norm(offset) > 0.5 + 2 * np.abs(array.mics).max() * (array.body == "air"):
            signal = rng.choice([sounds.speech, sounds.knocks])(rng, length)
            image = _image(rng, array, room, signal, offset[None], frequencies, False)
            mixture += image * np.float32(
                10 ** (-rng.uniform(16, 35) / 20) / (np.sqrt(np.mean(np.abs(image) ** 2)) + 1e-20)
            )
    return mixture


def _filtered(signal: np.ndarray, response: np.ndarray, size: int) -> np.ndarray:
    short = min(8192, size)
    low, high = scipy.fft.rfft(response, short)
    share = np.clip(np.fft.rfftfreq(short, 1 / FS) / 4000, 0, 1).astype(np.float32)
    joined = scipy.fft.irfft(low + share * (high - low), short)
    return scipy.fft.rfft(joined, size) * scipy.fft.rfft(signal, size)


def _ambience(
    rng: np.random.Generator, array: Array, frequencies: np.ndarray, size: int, lean: float
) -> np.ndarray:
    """Diffuse noise, babble, or each sensor's own noise, with unit power in the spectrum."""
    kind, size = (
        rng.choice(["diffuse", "babble", "sensors"], p=[0.4, 0.25, 0.35]),
        2 * len(frequencies) - 2,
    )
    if kind == "sensors":
        noise = scipy.fft.rfft(rng.standard_normal((len(array.mics), size), np.float32))
        noise *= sounds.colouring(rng, frequencies, rng.choice([0, 0, 3]), 0.5)
    else:
        noise, side = 0, Grid.from_angles(rng.uniform(0, 360) if lean else 0).vectors[0]
        for _ in range(3):
            drive = sounds.speech(rng, size) if kind == "babble" else rng.standard_normal(size)
            response = rooms.responses(array, rooms.far_crowd(rng, 500, lean * side))[0]
            noise += scipy.fft.rfft(response, size) * scipy.fft.rfft(drive.astype(np.float32))
        noise *= sounds.colouring(rng, frequencies, rng.uniform(0, 7) * (kind == "diffuse"), 3)
    return noise / np.sqrt(np.mean(np.abs(noise) ** 2))


def _mismatch(
    rng: np.random.Generator, array: Array, frequencies: np.ndarray, flaws: float
) -> np.ndarray:
    """Each microphone's own response, and a treble that the recorder may cut."""
    knots, count = np.array([0, 200, 500, 1000, 2000, 3000, 4500, 6000, 8000]), len(array.mics)
    errors = rng.normal(0, 0.025 * flaws, (2, count, len(knots))) * (1 + knots / 4000)
    gains = np.exp(errors[0] + 1j * errors[1] + rng.normal(0, 0.08 * flaws, (count, 1)))
    response = np.array([np.interp(frequencies, knots, row) for row in gains], np.complex64)
    return response / (1 + (frequencies / rng.uniform(3400, 7000)) ** 30 * (rng.random() < 0.1))


def _electronics(rng: np.random.Generator, shape: tuple[int, int]) -> np.ndarray:
    """Sensor noise, perhaps with clicks, and hiss or buzz that is common to all channels."""
    noise = rng.standard_normal(shape, np.float32) * 10 ** (-rng.uniform(25, 65) / 20)
    if rng.random() < 0.04:
        noise += rng.standard_t(1.3, shape).clip(-300, 300) * 10 ** (-rng.uniform(10, 40) / 20)
    if rng.random() < 0.15:
        common = rng.choice([sounds.fan, sounds.hum])(rng, shape[0])[:, None]
        noise += common * 10 ** (-rng.uniform(-10, 40) / 20) * rng.normal(1, 0.02, shape[1])
    return noise
