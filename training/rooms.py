"""A quick room, less tidy than `shamans_fast.sim`'s.

Early echoes are image sources, and the rest is random. Walls differ, talkers face somewhere,
furniture scatters, and every arrival has one gain for low frequencies and one for high.
"""

from functools import lru_cache
from typing import NamedTuple

import numba
import numpy as np

from shamans_fast import Grid
from shamans_fast._arrays.acoustics import SPEED_OF_SOUND, rigid_sphere_response
from shamans_fast._arrays.ambisonics import ambisonic_gains
from shamans_fast.sim._room import over_table

from .arrays import CORNERS, FS, Array, log_uniform, pick

_EARLY, _EARLY_ORDER = 0.07, 12  # Seconds, and reflections.
_LONGEST = 1.0  # Seconds.
_LATE_RATE = 4000  # Arrivals a second.
_TAPS, _STEPS = 40, 128
PLACEMENTS = "open air", "table", "wall", "stand", "midway", "anywhere"


class Room(NamedTuple):
    size: np.ndarray
    rt60: float  # 0 in the open.
    walls: np.ndarray  # (2 bands, 3 axes, 2 sides): the amplitude that each reflects
    placement: str
    position: np.ndarray
    table: float | None
    clutter: float  # From 0 for a bare shoebox to 1.
    order: int = 0  # If not 0, all echoes are image sources, up to this order.


class Arrivals(NamedTuple):
    offsets: np.ndarray  # (n, 3) metres from the array
    gains: np.ndarray  # (n, 2 bands)


def draw_room(rng: np.random.Generator, array: Array) -> Room:
    if rng.random() < (0.45 if array.radius > 0.2 or (array.band or [0])[0] > 1000 else 0.11):
        return _open_air(rng, array)
    reach, scale = np.abs(array.mics).max(axis=0), pick(rng, {1: 0.88, 2: 0.08, 4: 0.04})
    size = rng.uniform([3, 3, 2.3], [9, 7, 3.5]) * scale + 2 * reach * [2, 2, 1]
    rt60, area = log_uniform(rng, 0.17, 1.0) * scale**0.7, 2 * (size @ np.roll(size, 1))
    absorption = min(0.161 * size.prod() / area / rt60, 0.9)
    clutter = rng.choice([0.0, rng.random(), rng.random()])
    uneven = np.exp(clutter * rng.normal(0, 0.9, (3, 2)) + clutter * rng.normal(0, 0.3, (2, 3, 2)))
    walls = np.sqrt(1 - np.clip(absorption * uneven / uneven.mean(), 0.01, 0.95))
    # Between bare walls, late echoes flutter between those that are furthest apart.
    order = int(rng.integers(8, 22)) * (not clutter and rng.random() < 0.25)
    return Room(size, rt60, walls, *_stand(rng, array, size, reach), clutter, order)


def _stand(
    rng: np.random.Generator, array: Array, size: np.ndarray, reach: np.ndarray
) -> tuple[str, np.ndarray, float | None]:
    """Where the array is, and how far over a table."""
    odds = {"table": 0.38, "wall": 0.28, "stand": 0.14, "midway": 0.15, "anywhere": 0.05}
    if array.shape == "solid" or array.body != "air" or array.radius > 0.2:
        odds |= {"table": 0.1, "wall": 0.08, "stand": 0.2}
    place, position = pick(rng, odds), rng.uniform([1, 1, 0.5], size - [1, 1, 0.9])
    heights = {"table": (0.7, 0.9), "wall": (0.75, 1.3), "stand": (1.0, 1.8)}
    if place in heights:
        position[2] = rng.uniform(*heights[place])
    if place == "midway":  # The floor's echo and the ceiling's come together.
        position[2] = min(size[2] / 2, 1.8) + rng.normal(0, 0.03)
    if place == "wall":  # Its echo is nearly as loud as the source, and comes at once.
        position[rng.integers(2)] = rng.uniform(0.05, 0.5)
    has_table = rng.random() < {"table": 0.9, "wall": 0.15}.get(place, 0) and not reach[2]
    table = log_uniform(rng, *pick(rng, {(0.004, 0.05): 0.7, (0.02, 0.3): 0.3}))
    return place, np.clip(position, reach + 0.03, size - reach - 0.03), table if has_table else None


def _open_air(rng: np.random.Generator, array: Array) -> Room:
    """Only the ground may reflect."""
    walls, height = np.zeros((2, 3, 2)), np.abs(array.mics[:, 2]).max() + rng.uniform(0.3, 2)
    walls[:, 2, 0] = rng.uniform(0.5, 0.95) * np.array([1, rng.uniform(0.6, 1)]) * rng.integers(2)
    return Room(
        np.full(3, 400.0), 0.0, walls, "open air", np.array([200, 200, height]), None, 0.0, 1
    )


@lru_cache
def _orders_up_to(order: int) -> np.ndarray:
    """(3, images): how often each is mirrored along each axis, with the direct sound first."""
    orders = np.mgrid[(slice(-order, order + 1),) * 3].reshape(3, -1)
    sums = np.abs(orders).sum(axis=0)
    return orders[:, np.argsort(sums, kind="stable")[: np.count_nonzero(sums <= order)]]


def early_arrivals(
    rng: np.random.Generator, room: Room, offset: np.ndarray, facing: np.ndarray, orders: range
) -> Arrivals:
    """The image sources of these orders, as far as the room has them. `facing` is 0 for no beam."""
    last = min(room.order or _EARLY_ORDER, orders.stop - 1)
    counts = _orders_up_to(last)[
        :, _orders_up_to(orders.start - 1).shape[1] if orders.start else 0 :
    ]
    source, is_odd = (room.position + offset)[:, None], counts & 1
    offsets = (counts + is_odd) * room.size[:, None] + (1 - 2 * is_odd) * source
    offsets -= room.position[:, None]
    ranges = np.sqrt((offsets * offsets).sum(axis=0))
    kept = ranges < np.linalg.norm(offset) + SPEED_OF_SOUND * (0.45 if room.order else _EARLY)
    counts, offsets, is_odd, ranges = (
        counts[:, kept],
        offsets[:, kept],
        is_odd[:, kept],
        ranges[kept],
    )
    hits = np.stack([np.abs(counts >> 1), np.abs((counts + 1) >> 1)], axis=1).reshape(6, -1)
    ahead = facing @ ((2 * is_odd - 1) * offsets) / ranges
    gains = np.exp(np.log(room.walls.reshape(2, 6) + 1e-9) @ hits + np.outer([0.3, 0.85], ahead)).T
    offsets, is_echo = offsets.T, counts.any(axis=0)[:, None]
    if room.clutter:
        offsets = offsets + is_echo * rng.normal(0, 0.05 * room.clutter, offsets.shape)
        gains *= np.exp(is_echo * room.clutter * rng.normal(-0.1, 0.3, gains.shape))
    if room.table is not None and offset[2] > 0 and (offsets[:, 2] > 0).any():
        low, high = (over_table(offsets, band, room.table) for band in gains.T)
        offsets, gains = low[0], np.column_stack([low[1], high[1]])
    return Arrivals(offsets, gains)


def mirror(rng: np.random.Generator, offset: np.ndarray) -> Arrivals:
    """A window, a far wall or a hard ceiling, which keeps sending the sound another way."""
    further = np.linalg.norm(offset) + log_uniform(rng, 0.05, 3.0 if rng.random() < 0.7 else 30.0)
    way = _around(rng, 1, 0.5)
    if rng.random() < 0.15:
        above = offset + np.array([0, 0, rng.uniform(2.5, 5)])
        way, further = Grid([above]).vectors, np.linalg.norm(above)
    return Arrivals(way * further, rng.uniform(0.4, 1.3, (1, 2)) * (1 + (way[0, 2] > 0.7)))


def scattered(rng: np.random.Generator, room: Room, distance: float) -> Arrivals:
    """Echoes from things near the array, and the late reverberation."""
    count = rng.poisson(8 * room.clutter)
    near = _around(rng, count, 1.0) * (distance + 3 * rng.random((count, 1)) ** 2 + 0.05)
    near_gains = rng.normal(0, 0.25 * room.clutter, (count, 1)) * [0.6, 1.0]
    span = min(0.65 * room.rt60, _LONGEST) - _EARLY
    count = max(round(span * _LATE_RATE), 0) * (not room.order)
    times = distance / SPEED_OF_SOUND + _EARLY + span * rng.random((count, 1))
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


def response(array: Array, *parts: Arrivals, is_far: bool = False) -> np.ndarray:
    """(microphones, samples). `is_far` makes every wave plane."""
    offsets, gains = (np.concatenate(columns) for columns in zip(*parts, strict=True))
    ranges = np.linalg.norm(offsets, axis=1, keepdims=True)
    ways, filters = offsets / ranges, _filters(0.0)
    paths, levels = ranges - ways @ array.mics.T, np.tile(1 / ranges, len(array.mics))
    if array.body == "sphere":
        paths, filters = np.tile(ranges, len(array.mics)), _filters(round(array.radius, 3))
    elif array.order == 1:
        levels *= 0.5 + 0.5 * ways @ CORNERS.T
    elif array.order:
        levels *= ambisonic_gains(ways, array.order, array.body)
    elif not is_far:
        paths = np.sqrt(ranges**2 - 2 * offsets @ array.mics.T + (array.mics**2).sum(axis=1))
        levels = 1 / paths
    starts = (delays := paths * (FS / SPEED_OF_SOUND) + _TAPS).astype(int)
    fractions = delays - starts
    if array.body == "sphere":
        fractions = np.arccos(np.clip(ways @ Grid(array.mics).vectors.T, -1, 1)) / np.pi
    out = np.zeros((len(array.mics), starts.max() + _TAPS), np.float32)
    _add(starts, (fractions * _STEPS + 0.5).astype(int), levels, gains, filters, out)
    return out


@lru_cache(maxsize=128)
def _filters(radius: float) -> np.ndarray:
    """(steps + 1, 2 bands, taps): for fractions of a sample or, on a sphere, of half a turn."""
    cycles, steps = np.fft.rfftfreq(256), np.linspace(0, 1, _STEPS + 1)
    spectra = np.exp(-2j * np.pi * np.outer(cycles, steps))
    if radius:
        ways = np.column_stack([np.cos(np.pi * steps), np.sin(np.pi * steps), 0 * steps])
        spectra = rigid_sphere_response(cycles * FS, ways, np.eye(3)[:1], radius)[..., 0]
    roll_off = np.sin(np.pi / 2 * np.clip((0.5 - cycles) / 0.08, 0, 1)) ** 2
    high = np.sin(np.pi / 2 * np.clip(cycles * FS / 4000, 0, 1)) ** 2
    bands = np.array([1 - high, high]) * roll_off * np.exp(-1j * np.pi * cycles * _TAPS)
    return np.fft.irfft(spectra.T[:, None] * bands)[..., :_TAPS].astype(np.float32, order="C")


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
        step, level, target = steps[arrival, mic], levels[arrival, mic], out[mic]
        low, high = np.float32(gains[arrival, 0] * level), np.float32(gains[arrival, 1] * level)
        start = np.uint64(starts[arrival, mic])  # Unsigned, or the loop would not use vectors.
        for tap in range(_TAPS):
            target[start + np.uint64(tap)] += (
                low * filters[step, 0, tap] + high * filters[step, 1, tap]
            )
