"""A simulated venue: an array in a room, and what it hears of each of several sources.

Rooms are slow to simulate and sums are quick, so many scenes are mixed from one venue. Convolution
is circular, so the sound of a source at rest may be taken from any moment on.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
import scipy.fft

from shamans_fast import Grid
from shamans_fast._arrays.acoustics import SPEED_OF_SOUND
from shamans_fast._arrays.ambisonics import ambisonic_gains

from . import rooms, sounds
from .arrays import CORNERS, FS, Array, draw_array, log_uniform, pick

TICK = 800  # Samples between the points of a source's path.
_FOLLOWING, _ALL = 3, 100  # Orders of echoes: those under the first follow a source that moves.
_KNOTS = np.array([0, 200, 500, 1000, 2000, 3000, 4500, 6000, 8000])
_Sound = Callable[[np.random.Generator, int], np.ndarray]


class Image(NamedTuple):
    """One source as the array hears it."""

    audio: np.ndarray  # (channels, samples)
    path: np.ndarray  # (ticks, 3) unit vectors
    power: np.ndarray  # (ticks,)
    is_steady: bool
    transfer: np.ndarray | None = None  # (channels, bins), of a talker who stays in one place.


class Venue(NamedTuple):
    array: Array  # As the localizer is told.
    placement: str
    cast: list[Image]  # Mostly of one kind.
    extras: list[Image]  # Of other kinds.
    chatter: Image  # Talk further off,
    clatter: Image  # and knocks.
    ambience: np.ndarray
    leaning: Image | None  # The first of the cast, sitting a little differently.


def draw_venue(rng: np.random.Generator) -> Venue:
    told = draw_array(rng)
    room, length = rooms.draw_room(rng, told), TICK * pick(rng, {40: 0.3, 60: 0.35, 80: 0.35})
    stage = _Stage(rng, told, room, length)
    cast, extras = _draw_sounds(rng, told, room)
    places = _places(rng, room, told, len(cast) + len(extras))
    n_moving = pick(rng, {0: 0.65, 1: 0.22, 2: 0.13}) * (told.radius < 0.2)
    images = []
    for index, (sound, offset) in enumerate(zip(cast + extras, places, strict=True)):
        may_move = 0 < index <= n_moving and (sound is sounds.speech or not room.rt60)
        speed = may_move * rng.choice([-1, 1]) * log_uniform(rng, 8, 120)
        images.append(stage.image(sound, _path(room, offset, speed, length)))
    chatter, clatter = (
        stage.image(sound, _path(room, _places(rng, room, told, 1, reach)[0], 0, length))
        for sound, reach in zip(
            (sounds.speech, sounds.knocks), rng.uniform([1.5, 0.3], 5), strict=True
        )
    )
    groups = images[: len(cast)], images[len(cast) :]
    leaning = None
    if cast[0] is sounds.speech and rng.random() < 0.5:
        offset = places[0] + np.linalg.norm(places[0]) * rng.uniform(-0.15, 0.15, 3) * [1, 1, 0.3]
        leaning = stage.image(sounds.speech, _path(room, offset, 0, length))
    return Venue(told, room.placement, *groups, chatter, clatter, stage.ambience(), leaning)


def _draw_sounds(
    rng: np.random.Generator, array: Array, room: rooms.Room
) -> tuple[list[_Sound], list[_Sound]]:
    if array.band and array.band[0] > 1000:
        return [partial(sounds.song, band=array.band)] * 3, [sounds.knocks, sounds.fan]
    odds = {"talk": 0.69, "passing": 0.12, "steady": 0.19}
    odds |= {"passing": 0.7} if array.radius > 0.2 else {}
    odds |= {"steady": 0.5} if not room.rt60 else {}
    passing, steady = pick(rng, sounds.PASSING), pick(rng, sounds.STEADY)
    match pick(rng, odds):
        case "talk":
            return [sounds.speech] * pick(rng, {4: 0.6, 6: 0.4}), [
                pick(rng, {steady: 3, passing: 1})
            ]
        case "passing":
            return [passing] * 3, [sounds.speech, steady]
    return [steady] * 3, [pick(rng, sounds.STEADY), sounds.speech]


def _places(
    rng: np.random.Generator, room: rooms.Room, array: Array, count: int, reach: float = 0.0
) -> np.ndarray:
    """Offsets from the array. Most sources are talkers round it; some are anywhere."""
    is_on_a_stand = room.table is None and room.position[2] > 1.3
    is_level = rng.random() < (0.6 if "circle" in array.grid or is_on_a_stand else 0.04)
    anywhere = 0.0 if "circle" in array.grid else 0.1 if room.rt60 else 0.6
    nearest, gap = 0.25 + 2 * array.radius, np.cos(np.radians(rng.choice([12, 20, 30])))
    axis, places = np.linalg.svd(array.mics - array.mics.mean(axis=0))[2][2], np.empty((0, 3))
    axis = np.eye(3)[1] if array.shape == "line" else axis * np.sign(axis.sum())
    while len(places) < count:
        distance = reach or pick(rng, {log_uniform(rng, 0.25, 5): 0.3, rng.uniform(0.7, 2.4): 0.7})
        distance = max(distance, nearest * rng.uniform(1, 3 if array.radius > 0.2 else 1.2))
        turn = np.exp(2j * np.pi * rng.random())
        height = (
            (room.rt60 == 0) * rng.normal(0, 0.15) if is_level else _mouth(rng) - room.position[2]
        )
        offset = np.array([distance * turn.real, distance * turn.imag, height])
        if not is_level and rng.random() < anywhere:
            up = np.radians(rng.uniform(-50 * (array.shape == "solid"), rng.choice([40, 90])))
            offset = distance * np.array(
                [np.cos(up) * turn.real, np.cos(up) * turn.imag, np.sin(up)]
            )
        if not len(places) and array.shape != "solid" and rng.random() < anywhere / 2:
            offset = distance * (axis + rng.normal(0, rng.choice([0, 0.03, 0.1]), 3))
        if not room.rt60 and rng.random() < 0.6:
            offset *= min(log_uniform(rng, 3, 20), 60 / distance)
        offset[2] = offset[2] if room.table is None else max(offset[2], 0.02)
        point, way = room.position + offset, offset / np.linalg.norm(offset)
        is_apart = (places @ way < gap * np.linalg.norm(places, axis=1)).all()
        if np.all((point > 0.15) & (point < room.size - 0.15)) and is_apart:
            places = np.vstack([places, offset])
        # A small room may have no place for it.
        gap, nearest, reach = min(gap + 2e-4, 1.1), nearest * 0.998, reach * 0.95
    return places


def _mouth(rng: np.random.Generator) -> float:
    return rng.normal(*pick(rng, {(1.2, 0.08): 0.6, (1.6, 0.1): 0.4}))


def _path(room: rooms.Room, offset: np.ndarray, speed: float, length: int) -> np.ndarray:
    """The offset at each tick, circling at `speed` degrees a second, and kept inside the room."""
    angles = np.radians(speed) * (np.arange(length // TICK) + 0.5) * TICK / FS
    level = (offset[0] + 1j * offset[1]) * np.exp(1j * angles)
    path = np.column_stack([level.real, level.imag, np.full(len(level), offset[2])])
    inside = np.clip(room.position + path, 0.1, room.size - 0.1) - room.position
    return np.tile(offset, (len(path), 1)) if np.linalg.norm(inside, axis=1).min() < 0.2 else inside


class _Stage:
    """The true array in its room. Its microphones are a little off, in place and in response."""

    def __init__(
        self, rng: np.random.Generator, told: Array, room: rooms.Room, length: int
    ) -> None:
        flaws = pick(rng, {0.0: 0.28 if room.rt60 else 1.0, 1.0: 0.42, 2.5: 0.22, 4.0: 0.08})
        mics = told.mics * (1 + rng.normal(0, (0.01 if room.rt60 else 0.004) * flaws))
        mics += rng.normal(0, 0.0007 * flaws, mics.shape) * bool(told.radius)
        self._rng, self._array, self._room = rng, told._replace(mics=mics), room
        self._length, self._frequencies = length, np.fft.rfftfreq(length, 1 / FS)
        self._mixing = self._draw_mixing(flaws)

    def _draw_mixing(self, flaws: float) -> np.ndarray:
        """(channels, microphones or 1, bins). Ambisonic channels also leak into each other."""
        rng, array, count = self._rng, self._array, len(self._array.mics)

        def errors(*shape: int) -> np.ndarray:
            return rng.normal(0, 1, (*shape, len(_KNOTS), 2)) @ [1, 1j] * (1 + _KNOTS / 4000)

        sensitivity = rng.normal(0, (0.03 if array.order else 0.08) * flaws, (count, 1))
        knots = np.exp(0.025 * flaws * rng.random() ** 0.5 * errors(count) + sensitivity)[:, None]
        if array.order:
            leaks = 0.06 * flaws * rng.random() * errors(count, count) * (_KNOTS / 8000 + 0.1)
            knots = knots * (np.eye(count)[..., None] + leaks * 2 / np.sqrt(count))
        if array.order == 1:
            matrix = ambisonic_gains(CORNERS, 1, array.body).T * [[0.5], [1.5], [1.5], [1.5]]
            # The capsules' spacing turns W ahead of the others, which a maker undoes in part.
            turn = rng.uniform(0, 0.8) * 2 * np.pi * _KNOTS * array.radius / SPEED_OF_SOUND
            knots[0] *= np.exp(-1j * turn)
            knots = np.einsum("ijk,jl->ilk", knots, matrix)
        rows = [np.interp(self._frequencies, _KNOTS, row) for row in knots.reshape(-1, len(_KNOTS))]
        mixing = np.reshape(rows, (*knots.shape[:2], -1))
        if rng.random() < 0.1:  # The recorder cuts the treble.
            mixing /= 1 + (self._frequencies / rng.uniform(3400, 7000)) ** 30
        return mixing.astype(np.complex64)

    def _mixed(self, spectra: np.ndarray) -> np.ndarray:
        """From the microphones' spectra to the channels'."""
        if self._array.order:
            return (self._mixing * spectra).sum(axis=1)
        return self._mixing[:, 0] * spectra

    def _heard(self, spectra: np.ndarray, colouring: np.ndarray) -> tuple[np.ndarray, np.float32]:
        """Audio of unit power, and the gain that this took."""
        audio = scipy.fft.irfft(self._mixed(spectra) * colouring, self._length)
        gain = np.float32(1 / (np.sqrt(np.vdot(audio, audio) / audio.size) + 1e-20))
        return audio * gain, gain

    def _convolved(self, signal: np.ndarray, response: np.ndarray, size: int = 0) -> np.ndarray:
        size = size or self._length
        return scipy.fft.rfft(response, size) * scipy.fft.rfft(signal.astype(np.float32), size)

    def image(self, sound: _Sound, path: np.ndarray) -> Image:
        rng, room, length, is_steady = self._rng, self._room, self._length, sound in sounds.STEADY
        signal, distance = sound(rng, length).astype(np.float32), np.linalg.norm(path[0])
        if sound is sounds.speech and rng.random() < 0.35:  # It takes a turn.
            start = rng.integers(length - FS // 2)
            signal[:start], signal[start + round(log_uniform(rng, FS / 2, length)) :] = 0, 0
        if is_steady:  # Or the join of its ends would click.
            edge = np.linspace(0, 1, TICK // 4, dtype=np.float32)
            signal[: len(edge)] *= edge
            signal[-len(edge) :] *= edge[::-1]
        facing = Grid([-path[0] / distance + rng.normal(0, 0.8, 3) * [1, 1, 0.2]]).vectors[0]
        facing = facing * (room.clutter > 0 and not is_steady)
        moves, is_far = np.ptp(path, axis=0).any(), rng.random() < (0.3 if room.rt60 else 0.6)
        is_far &= self._array.radius < 0.2 or not room.rt60
        orders = range(_FOLLOWING * moves, _ALL)
        parts = [
            rooms.early_arrivals(rng, room, path[0], facing, orders),
            rooms.scattered(rng, room, distance),
        ]
        if not moves and room.clutter and rng.random() < 0.35:
            parts += [rooms.mirror(rng, path[0]) for _ in range(rng.integers(1, 3))]
        spectra = self._followed(signal, path, facing) if moves else 0
        if any(len(part.offsets) for part in parts):
            response = scipy.fft.rfft(rooms.response(self._array, *parts, is_far=is_far), length)
            spectra += response * scipy.fft.rfft(signal)
        colouring = sounds.colouring(rng, length, rng.normal(0, 1), 2.5)
        audio, gain = self._heard(spectra, colouring)
        transfer = None
        if sound is sounds.speech and not moves and signal.std() > 0.1:
            transfer = self._mixed(response) * (colouring * gain * signal.std())
        delay = round(distance * FS / SPEED_OF_SOUND)
        power = (np.roll(signal, delay).reshape(-1, TICK) ** 2).mean(axis=1)
        return Image(audio * signal.std(), Grid(path).vectors, power, is_steady, transfer)

    def _followed(self, signal: np.ndarray, path: np.ndarray, facing: np.ndarray) -> np.ndarray:
        """The spectra of the first arrivals from a moving source, in pieces that fade across."""
        path = path * min(1, 10 / np.linalg.norm(path[0]))  # Keeps the responses short.
        seed, fade = self._rng.integers(2**31), np.hanning(4 * TICK)
        padded = np.pad(signal, 2 * TICK)
        audio = np.zeros((len(self._array.mics), len(signal) + 8 * TICK), np.float32)
        for tick in range(0, len(path) + 1, 2):
            place, rng = path[max(tick - 1, 0) : tick + 1].mean(axis=0), np.random.default_rng(seed)
            arrivals = rooms.early_arrivals(rng, self._room, place, facing, range(_FOLLOWING))
            piece, response = (
                padded[tick * TICK :][: 4 * TICK],
                rooms.response(self._array, arrivals),
            )
            spectra = self._convolved(piece * fade, response, 6 * TICK)
            audio[:, tick * TICK :][:, : 6 * TICK] += scipy.fft.irfft(spectra)
        return scipy.fft.rfft(audio[:, 2 * TICK :], len(signal))

    def ambience(self) -> np.ndarray:
        """Diffuse noise or babble, perhaps more of it from one side."""
        rng, is_babble, spectra = self._rng, self._rng.random() < 0.4, 0
        lean = max(rng.uniform(-1.5, 1.0), 0.0) * Grid.from_angles(rng.uniform(0, 360)).vectors[0]
        for _ in range(4):
            response = rooms.response(self._array, rooms.far_crowd(rng, 500, lean), is_far=True)
            spectra += self._convolved(
                (sounds.speech if is_babble else sounds.white)(rng, self._length), response
            )
        slope = 0 if is_babble else rng.uniform(0, 7)
        return self._heard(spectra, sounds.colouring(rng, self._length, slope, 3))[0]
