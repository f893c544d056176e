"""Simulated scenes that resemble use: each draws its room, placement, talkers, noise and flaws."""

import zlib
from typing import NamedTuple

import numpy as np
from scipy.signal import oaconvolve

from shamans_fast import Grid
from shamans_fast._geometry.positions import turn
from shamans_fast.sim import Scene, simulate
from shamans_fast.sim._room import room_response

from .material import diffuse_noise, open_air, speakers, talkers

FS = 16_000
_MARGIN = 0.3  # Metres between a talker and a wall.
_SEPARATION = 25.0


class Room(NamedTuple):
    """`table` is the array's height above one, as `simulate` takes it."""

    size: np.ndarray
    rt60: float
    position: np.ndarray
    table: float | None


def draw_room(rng: np.random.Generator, by_wall: bool) -> Room:
    """The array is on a table, or on a shelf by the wall at y = 0."""
    size = rng.uniform([4, 3.5, 2.5], [9, 7, 3.4])
    position = np.append(rng.uniform(1.4, size[:2] - 1.4), 0.78)
    if by_wall:
        position[1:] = rng.uniform([0.1, 0.8], [0.4, 1.2])
    return Room(size, rng.uniform(0.2, 1.0), position, None if by_wall else 0.03)


def draw_places(rng: np.random.Generator, room: Room, count: int) -> np.ndarray:
    """(count, 3) offsets from the array of mouths, seated or standing, 0.7 to 2.5 m away."""
    while True:
        azimuth = np.sort(rng.uniform(0, 360, count))
        offsets = rng.uniform(0.7, 2.5, (count, 1)) * Grid.from_angles(azimuth).vectors
        offsets[:, 2] = rng.choice([1.2, 1.2, 1.6], count) + rng.normal(0, 0.05, count)
        offsets[:, 2] = np.maximum(offsets[:, 2] - room.position[2], 0.0)
        points = room.position + offsets
        is_inside = np.all((points > _MARGIN) & (points < room.size - _MARGIN))
        if is_inside and np.diff(azimuth, append=azimuth[0] + 360).min() >= _SEPARATION:
            return rng.permutation(offsets)


def record(mics: np.ndarray, room: Room, offsets: np.ndarray, signals: list[np.ndarray]) -> Scene:
    """The signals from those places, with no noise."""
    directions = Grid(offsets)
    return simulate(
        open_air(mics),
        signals,
        rt60=room.rt60,
        snr=None,
        azimuth=directions.azimuth,
        elevation=directions.elevation,
        distance=np.linalg.norm(offsets, axis=1),
        room=room.size,
        position=room.position,
        table=room.table,
        decay=30,
    )


def walk(
    mics: np.ndarray, room: Room, offset: np.ndarray, speed: float, signal: np.ndarray
) -> np.ndarray:
    """A talker who circles from `offset` at `speed` degrees a second.

    The early echoes follow the talker, and the late reverberation stays that of the first place.
    """
    model, hop = open_air(mics), FS // 10 if abs(speed) > 40 else FS // 5

    def response(seconds: float, decay: float) -> np.ndarray:
        place = room.position + turn(offset, speed * seconds)
        return room_response(model, room.size, room.rt60, room.position, place, room.table, decay)

    tail, early = response(0, 30), round(0.06 * FS)
    tail[:early] = 0
    audio = np.pad(oaconvolve(signal[:, None], tail, axes=0), [(hop, 2 * hop), (0, 0)])
    padded, fade = np.pad(signal, (hop, 2 * hop)), np.hanning(2 * hop + 1)[:-1]
    for at in range(0, len(signal) + 1, hop):
        piece = padded[at : at + 2 * hop] * fade
        image = oaconvolve(piece[:, None], response(at / FS, 60 * 0.07 / room.rt60)[:early], axes=0)
        audio[at:][: len(image)] += image
    return audio[hop : hop + len(signal)]


def conversation(
    rng: np.random.Generator, count: int, seconds: float, split: str
) -> list[np.ndarray]:
    """All speak at once for up to 3 s. Longer, they take turns that overlap, each at least one."""
    signals = talkers(rng, count, seconds, split)
    if seconds > 3 and count > 1:
        n_turns = max(count, round(seconds / 3))
        order = np.r_[rng.permutation(count), rng.integers(count, size=n_turns - count)]
        gates, length = np.zeros((count, len(signals[0]))), len(signals[0]) / n_turns
        for number, talker in enumerate(rng.permutation(order)):
            early, late = rng.uniform(0, 0.5, 2)
            gates[
                talker,
                max(round((number - early) * length), 0) : round((number + 1 + late) * length),
            ] = 1
        signals = list(signals * gates)
    return [signal * 10 ** (rng.uniform(-3, 3) / 20) for signal in signals]


def with_noise(
    rng: np.random.Generator, audio: np.ndarray, mics: np.ndarray, split: str
) -> np.ndarray:
    """Diffuse noise or babble 10 to 30 dB down, sensor noise 40 dB down, and gains of ±3 dB."""
    length, pool = len(audio), speakers(split)
    drive = rng.standard_normal((length, len(mics)))
    if rng.random() < 0.5:  # Babble: six voices for each degree of freedom of the field.
        for column, picks in zip(
            drive.T, rng.integers(len(pool), size=(len(mics), 6)), strict=True
        ):
            voices = [np.roll(pool[i] / pool[i].std(), rng.integers(len(pool[i]))) for i in picks]
            column[:] = sum(np.resize(voice, length) for voice in voices)
    else:
        pink = np.fft.rfftfreq(length, 1 / FS).clip(100)[:, None] ** -0.5
        drive = np.fft.irfft(np.fft.rfft(drive, axis=0) * pink, length, axis=0)
    noise = diffuse_noise(rng, open_air(mics), length, drive) * 10 ** (-rng.uniform(10, 30) / 20)
    noisy = audio + audio.std() * (noise + 0.01 * rng.standard_normal(audio.shape))
    return (noisy * 10 ** (rng.uniform(-3, 3, len(mics)) / 20)).astype(np.float32)


def random_scene(mics: np.ndarray, by_wall: bool, index: int, split: str = "report") -> Scene:
    """One to three talkers for 1 to 60 s, on microphones that are 1 mm off.

    The "tune" and "report" splits share no seed and no speaker.
    """
    rng = np.random.default_rng([zlib.crc32(f"{split} {len(mics)} {by_wall}".encode()), index])
    room, count = draw_room(rng, by_wall), 1 + index % 3
    true_mics = mics + rng.normal(0, 0.001, mics.shape)
    signals = conversation(rng, count, 60 ** rng.random(), split)
    scene = record(true_mics, room, draw_places(rng, room, count), signals)
    audio = with_noise(rng, scene.audio, true_mics, split)
    return Scene(audio, FS, scene.azimuth, elevation=scene.elevation)
