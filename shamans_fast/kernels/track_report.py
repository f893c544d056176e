"""Which tracks a step reports, in what order, and at which directions of the grid."""

import math

import numpy as np

from . import track_tuning as tuning
from .jit import stage
from .simd import read
from .track_motion import dot, set_vector
from .track_records import NOBODY, Track, Tracker, Vector


@stage
def _is_ahead(track: Track, other: Track, is_older: bool) -> bool:
    """Whether `track` has the better claim to be among a given number."""
    if track.is_source != other.is_source:
        return track.is_source > other.is_source
    if track.last_seen != other.last_seen:
        return track.last_seen > other.last_seen
    own = track.strength * (1.0 if track.id == NOBODY else tuning.INCUMBENCY)
    rival = other.strength * (1.0 if other.id == NOBODY else tuning.INCUMBENCY)
    return is_older if own == rival else own > rival


@stage
def _is_shown(tracker: Tracker, tracks: np.ndarray, row: int) -> bool:
    track = read(tracks, row)
    if tracker.n_src == 0:
        has_lasted = tracker.time - track.born > tracker.birth - 0.5 * tracker.step
        return track.strength > 0.0 and (has_lasted or track.id != NOBODY)
    n_ahead = 0
    for i in range(tracker.n_tracks):
        n_ahead += _is_ahead(read(tracks, i), track, i < row)
    return tracker.hears_something != 0 and n_ahead < tracker.n_src


@stage
def _bound(vector: Vector, tracker: Tracker) -> None:
    """Move it to the nearest direction on the side that is searched."""
    hidden = tracker.hidden
    height = dot(vector, hidden)
    x, y, z = (
        vector.x - height * hidden.x,
        vector.y - height * hidden.y,
        vector.z - height * hidden.z,
    )
    length, kept = math.sqrt(x * x + y * y + z * z), 1.0
    if tracker.radius > 0.0:
        kept = 0.0 if length < 1e-9 else min(1.0 if height < 0.0 else length, tracker.radius)
    scale, height = kept / (length + 1e-300), math.sqrt(1.0 - kept * kept)
    x, y, z = (
        scale * x + height * hidden.x,
        scale * y + height * hidden.y,
        scale * z + height * hidden.z,
    )
    set_vector(vector, x, y, z)


@stage
def _nearest_free(grid: np.ndarray, reports: np.ndarray, row: int) -> int:
    """The nearest direction that no earlier report has taken."""
    vector, best, nearest = read(reports, row).vector, -math.inf, 0
    for index in range(len(grid)):
        x, y, z = read(grid, index, 0), read(grid, index, 1), read(grid, index, 2)
        cosine = x * vector.x + y * vector.y + z * vector.z
        if cosine > best:
            for earlier in range(row):
                if read(reports, earlier).index == index:
                    break
            else:
                best, nearest = cosine, index
    return nearest


@stage
def report(tracker: Tracker, tracks: np.ndarray, grid: np.ndarray, reports: np.ndarray) -> int:
    """Fill `reports`, strongest first, and count them. A track gets its id here."""
    for i in range(tracker.n_tracks):
        read(tracks, i).is_shown = _is_shown(tracker, tracks, i)
    for row in range(len(grid)):
        strongest, strength = NOBODY, -math.inf
        for i in range(tracker.n_tracks):
            track = read(tracks, i)
            if track.is_shown and track.strength > strength:
                strongest, strength = i, track.strength
        if strongest == NOBODY:
            return row
        track, entry = read(tracks, strongest), read(reports, row)
        track.is_shown = False
        if track.id == NOBODY:
            track.id = tracker.next_id
            tracker.next_id += 1
        entry.vector, entry.strength, entry.id = track.motion.vector, strength, track.id
        _bound(entry.vector, tracker)
        entry.index = _nearest_free(grid, reports, row)
    return len(grid)
