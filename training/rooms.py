"""A quick room, less tidy than `shamans_fast.sim`'s.

Early echoes are image sources, and the rest is random. Walls differ, talkers face somewhere,
furniture scatters, and every arrival has one gain for low frequencies and one for high.
"""

from functools import lru_cache
from typing import NamedTuple

import numba
import numpy as np

from shamans_fast._arrays.acoustics import SPEED_OF_SOUND, rigid_sphere_response
from shamans_fast.sim._room import over_table

from .arrays import FS, Array, log_uniform, pattern_gains

_EARLY = 0.07  # Seconds.
_LONGEST = 8000  # Samples.
_LATE_RATE = 4000  # Arrivals a second.
_TAPS, _STEPS = 40, 128
_ORDERS = np.stack(np.meshgrid(*[np.arange(-n, n + 1) for n in (7, 7, 9)]), -1).reshape(-1, 3)


class Room(NamedTuple):
    size: np.ndarray
    rt60: float
    walls: np.ndarray  # (2 bands, 3 axes, 2 sides): the amplitude that each reflects
    position: np.ndarray
    table: float | None
    clutter: float  # From 0 for a bare shoebox to 1.
    order: int = 0  # If not 0, all echoes are image sources, up to this order.


class Arrivals(NamedTuple):
    offsets: np.ndarray  # (n, 3) metres from the array
    gains: np.ndarray  # (n, 2 bands)


def draw_room(rng: np.random.Generator, margin: float) -> Room:
    size = rng.uniform([3, 3, 2.3], [9, 7, 3.5]) * (1 if rng.random() < 0.9 else 2) + [
        2 * margin,
        2 * margin,
        0,
    ]
    rt60 = 0.0 if rng.random() < 0.08 else log_uniform(rng, 0.17, 1.0)
    area = 2 * (size @ np.roll(size, 1))
    absorption = min(0.161 * size.prod() / area / max(rt60, 1e-3), 0.9)
    clutter = rng.choice([0.0, rng.random(), rng.random()])
    uneven = np.exp(clutter * rng.normal(0, 0.9, (3, 2)) + clutter * rng.normal(0, 0.3, (2, 3, 2)))
    walls = np.sqrt(1 - np.clip(absorption * uneven / uneven.mean(), 0.01, 0.95))
    position, table = rng.uniform([1, 1, 0.5], size - [1, 1, 0.9]), None
    if (place := rng.random()) < 0.7:
        position[2] = rng.uniform(0.7, 1.0)
        table = rng.choice([None, log_uniform(rng, 0.004, 0.05), log_uniform(rng, 0.02, 0.3)])
    if place < 0.25:
        position[rng.integers(2)] = margin + log_uniform(rng, 0.05, 0.6)
    return Room(size, rt60, walls, position, table, clutter)


def at_head_height(rng: np.random.Generator, room: Room) -> Room:
    """On a stand, where the floor's echo and the ceiling's may come together."""
    is_midway = rng.random() < 0.4
    height = room.size[2] / 2 + rng.normal(0, 0.03) if is_midway else rng.uniform(1.1, 1.8)
    return room._replace(position=np.array([*room.position[:2], height]), table=None)


def by_a_wall(rng: np.random.Generator, room: Room, margin: float) -> Room:
    """Its echo is nearly as loud as the source, and comes at once."""
    position = room.position.copy()
    position[[rng.integers(2), 2]] = margin + rng.uniform(0.03, 0.45), rng.uniform(0.75, 1.3)
    return room._replace(position=position, table=room.table if rng.random() < 0.3 else None)


def bare(rng: np.random.Generator, room: Room) -> Room:
    """Late echoes flutter between the walls that are furthest apart."""
    walls = np.full_like(room.walls, np.sqrt(1 - rng.uniform(0.12, 0.4)))
    return room._replace(rt60=0.4, walls=walls, clutter=0.0, order=int(rng.integers(8, 22)))


@lru_cache
def _orders_up_to(order: int) -> np.ndarray:
    orders = np.mgrid[(slice(-order, order + 1),) * 3].reshape(3, -1).T
    sums = np.abs(orders).sum(axis=1)
    return orders[np.argsort(sums)[: np.count_nonzero(sums <= order)]]


def early_arrivals(
    rng: np.random.Generator, room: Room, offset: np.ndarray, facing: np.ndarray
) -> Arrivals:
    """The direct sound, which comes first, and the first echoes. `facing` is 0 for no beam."""
    orders = (
        _ORDERS[np.argsort(np.abs(_ORDERS).sum(axis=1))] if room.rt60 else np.zeros((1, 3), int)
    )
    orders = _orders_up_to(room.order) if room.order else orders
    source, is_odd = room.position + offset, orders % 2 == 1
    offsets = orders * room.size + np.where(is_odd, room.size - source, source) - room.position
    kept = np.linalg.norm(offsets, axis=1) < SPEED_OF_SOUND * (0.45 if room.order else _EARLY)
    orders, offsets, is_odd = orders[kept], offsets[kept], is_odd[kept]
    hits = np.stack([np.abs(orders // 2), np.abs((orders + 1) // 2)], axis=2)
    gains = np.exp(hits.reshape(-1, 6) @ np.log(room.walls.reshape(2, 6)).T)
    ranges = np.linalg.norm(offsets, axis=1, keepdims=True)
    ahead = (np.where(is_odd, offsets, -offsets) / ranges) @ facing
    gains *= np.exp(np.outer(ahead, [0.3, 0.85]))
    offsets[1:] += rng.normal(0, 0.005 + 0.05 * room.clutter, offsets[1:].shape)
    gains[1:] *= np.exp(room.clutter * rng.normal(-0.1, 0.3, gains[1:].shape))
    if room.table is not None and offset[2] > 0:
        low, high = (over_table(offsets, band, room.table) for band in gains.T)
        offsets, gains = low[0], np.column_stack([low[1], high[1]])
    return Arrivals(offsets, gains)


def scattered(rng: np.random.Generator, room: Room, distance: float) -> Arrivals:
    """Echoes from things near the array, and the late reverberation."""
    count = rng.poisson(8 * room.clutter)
    near = _around(rng, count, 1.0) * (distance + 3 * rng.random((count, 1)) ** 2 + 0.05)
    near_gains = rng.normal(0, 0.25 * room.clutter, (count, 1)) * [0.6, 1.0]
    span = min(0.65 * room.rt60, _LONGEST / FS - 0.02) - _EARLY
    times = _EARLY + span * rng.random((max(round(span * _LATE_RATE), 0) * (not room.order), 1))
    ranges = SPEED_OF_SOUND * times
    level = np.sqrt(4 * np.pi * SPEED_OF_SOUND / room.size.prod() / _LATE_RATE) * ranges
    decay = 10 ** (-3 * times / (room.rt60 * np.array([1.1, 1.1 - 0.4 * room.clutter]) + 1e-9))
    late_gains = level * decay * rng.standard_normal(times.shape)
    late = _around(rng, len(times), rng.uniform(0.3, 1.0)) * ranges
    return Arrivals(np.vstack([near, late]), np.vstack([near_gains, late_gains]))


def far_crowd(rng: np.random.Generator, count: int, lean: np.ndarray) -> Arrivals:
    """A response with no direct sound and no decay: from all round, and most from `lean`."""
    ranges = rng.uniform(20, 80, (count, 1))
    offsets = _around(rng, count, rng.uniform(0.3, 1.0)) * ranges
    gains = rng.standard_normal((count, 1)) * np.exp(offsets @ lean[:, None] / ranges)
    return Arrivals(offsets, gains * ranges * [1, 1])


def _around(rng: np.random.Generator, count: int, flattening: float) -> np.ndarray:
    directions = rng.standard_normal((count, 3)) * [1, 1, flattening]
    return directions / np.linalg.norm(directions, axis=1, keepdims=True)


def responses(array: Array, *parts: Arrivals, is_far: bool = False) -> np.ndarray:
    """(2 bands, channels, samples). `is_far` makes every wave plane."""
    offsets, gains = (np.concatenate(columns) for columns in zip(*parts, strict=True))
    ranges = np.linalg.norm(offsets, axis=1, keepdims=True)
    paths, weights = np.repeat(ranges, len(array.mics), axis=1), np.ones((1, 1))
    if array.body == "air" and is_far:
        paths = ranges - offsets @ array.mics.T / ranges
    elif array.body == "air":
        paths = np.sqrt(ranges**2 - 2 * offsets @ array.mics.T + (array.mics**2).sum(axis=1))
    elif array.body == "patterns":
        weights = pattern_gains(array.mics, offsets / ranges)
    starts, fraction = np.divmod(paths * (FS / SPEED_OF_SOUND) + _TAPS, 1.0)
    filters = _filters(0.0)
    if array.body == "sphere":
        radii = np.linalg.norm(array.mics, axis=1)
        fraction = np.arccos(np.clip(offsets @ array.mics.T / ranges / radii, -1, 1)) / np.pi
        filters = _filters(round(radii.mean(), 3))
    out = np.zeros((2, len(array.mics), int(starts.max()) + _TAPS), np.float32)
    levels = weights / (ranges * np.ones_like(paths) if is_far else paths)
    _add(starts.astype(int), np.rint(fraction * _STEPS).astype(int), levels, gains, filters, out)
    return out[..., :_LONGEST]


@lru_cache(maxsize=128)
def _filters(radius: float) -> np.ndarray:
    """(steps + 1, taps): for fractions of a sample or, on a sphere, of half a turn."""
    cycles, steps = np.fft.rfftfreq(256), np.linspace(0, 1, _STEPS + 1)
    response = np.exp(-2j * np.pi * np.outer(cycles, steps))
    if radius:
        ways = np.column_stack([np.cos(np.pi * steps), np.sin(np.pi * steps), 0 * steps])
        response = rigid_sphere_response(cycles * FS, ways, np.eye(3)[:1], radius)[..., 0]
    roll_off = np.sin(np.pi / 2 * np.clip((0.5 - cycles) / 0.08, 0, 1)) ** 2
    centred = response * (roll_off * np.exp(-1j * np.pi * cycles * _TAPS))[:, None]
    return np.fft.irfft(centred, axis=0)[:_TAPS].T.astype(np.float32, order="C")


@numba.njit(fastmath=True)
def _add(
    starts: np.ndarray,
    steps: np.ndarray,
    levels: np.ndarray,
    gains: np.ndarray,
    filters: np.ndarray,
    out: np.ndarray,
) -> None:
    for arrival, mic in np.ndindex(starts.shape):
        taps, start = filters[steps[arrival, mic]], starts[arrival, mic]
        for band in range(2):
            gain, target = (
                np.float32(gains[arrival, band] * levels[arrival, mic]),
                out[band, mic, start:],
            )
            for tap in range(len(taps)):
                target[tap] += gain * taps[tap]
