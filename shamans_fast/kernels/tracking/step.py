"""One step of the tracker, and which tracks it reports."""

import math

from ..compiler.decorators import helper, kernel, stage
from ..detections import Detections, Direction, Peaks, nearest_free
from ..vectors.arrays import Doubles2, Ints1
from . import tuning
from .evidence import confirm, place
from .life import find_passing
from .motion import dot, predict, recentre
from .records import NOBODY, ReportedTracks, Track, Tracker, Tracks, TrackTables

TOO_SMALL = -1


@kernel
def step_tracks(
    tables: TrackTables,
    time: float,
    n_frames: int,
    peaks: Peaks,
    detections: Detections,
    is_detected: bool,
) -> int:
    """Take in an `Observation` that ends at `time`, after `n_frames`, and count the reports.

    Return TOO_SMALL, with nothing changed, if the tables might overflow.
    """
    tracker, tracks = tables.tracker[0], tables.tracks
    room = len(tracks) - tracker.n_tracks
    if len(peaks) > room or len(detections) > room:
        return TOO_SMALL
    tracker.time, tracker.n_frames = time, n_frames
    for i in range(tracker.n_tracks):
        find_passing(tracker, tracks, i)
    for i in range(tracker.n_tracks):
        track = tracks[i]
        predict(track.motion, tracker.step, track.strength, track.coasts)
    place(tables, peaks)
    if is_detected:
        confirm(tables, detections)
    for i in range(tracker.n_tracks):
        recentre(tracks[i].motion, tracker.hidden)
    return report(tracker, tracks, tables.grid, tables.reports, tables.indices)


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
def _is_shown(tracker: Tracker, tracks: Tracks, row: int) -> bool:
    track = tracks[row]
    if tracker.n_src == 0:
        has_lasted = (
            track.lasted + tracker.time - tracker.last_detected > tracker.birth - 0.5 * tracker.step
        )
        return track.strength > 0.0 and (has_lasted or track.id != NOBODY)
    n_ahead = 0
    for i in range(tracker.n_tracks):
        n_ahead += _is_ahead(tracks[i], track, i < row)
    return tracker.hears_something != 0 and n_ahead < tracker.n_src


@stage
def _bound(vector: Direction, tracker: Tracker) -> None:
    """Move it to the nearest direction on the side that is searched."""
    hidden = tracker.hidden
    height = dot(vector, hidden)
    _move(vector, 1.0, -height, hidden)
    length, kept = math.sqrt(dot(vector, vector)), 1.0
    if tracker.radius > 0.0:
        kept = 0.0 if length < 1e-9 else min(1.0 if height < 0.0 else length, tracker.radius)
    _move(vector, kept / (length + 1e-300), math.sqrt(1.0 - kept * kept), hidden)


@helper
def _move(vector: Direction, scale: float, height: float, axis: Direction) -> None:
    """vector ← scale vector + height axis"""
    vector.x = scale * vector.x + height * axis.x
    vector.y = scale * vector.y + height * axis.y
    vector.z = scale * vector.z + height * axis.z


@stage
def report(
    tracker: Tracker, tracks: Tracks, grid: Doubles2, reports: ReportedTracks, indices: Ints1
) -> int:
    """Fill `reports`, strongest first, and count them. A track gets its id here."""
    for i in range(tracker.n_tracks):
        tracks[i].is_shown = _is_shown(tracker, tracks, i)
    for row in range(len(grid)):
        strongest, strength = NOBODY, -math.inf
        for i in range(tracker.n_tracks):
            track = tracks[i]
            if track.is_shown and track.strength > strength:
                strongest, strength = i, track.strength
        if strongest == NOBODY:
            return row
        track, entry = tracks[strongest], reports[row]
        track.is_shown = False
        if track.id == NOBODY:
            track.id = tracker.next_id
            tracker.next_id += 1
        entry.vector, entry.strength, entry.id = track.motion.vector, strength, track.id
        entry.uncertainty = track.uncertainty
        _bound(entry.vector, tracker)
        entry.index = indices[row] = nearest_free(grid, entry.vector, indices, row)
    return len(grid)
