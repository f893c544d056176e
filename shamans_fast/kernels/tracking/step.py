"""One step of the tracker, and which tracks it reports."""

import math

from ..compiler.decorators import helper, kernel, stage
from ..detections import Direction, Observed, nearest_free
from ..vectors.arrays import Doubles2
from ..vectors.primitives import leading
from . import tuning
from .evidence import confirm, place
from .life import find_passing
from .motion import dot, predict, recentre, set_vector
from .records import NOBODY, Track, Tracker, Tracks, TrackTables
from .seats import is_superseded, take_seat

TOO_SMALL = -1
_TO_ROOM, _TO_ARRAY = False, True


@kernel
def step_tracks(tables: TrackTables, seen: Observed, time: float) -> int:
    """Take in a step that ends at `time`, and count the reports.

    Return TOO_SMALL, with nothing changed, if the tables might overflow.
    """
    detections = leading(seen.detections, max(seen.counts[0], 0))
    peaks = leading(seen.peaks, seen.counts[1])
    tracker, tracks = tables.tracker[0], tables.tracks
    room = len(tracks) - tracker.n_tracks
    if len(peaks) > room or len(detections) > room:
        return TOO_SMALL
    tracker.time, tracker.n_frames = time, seen.counts[2]
    _rotate(tables.rotation, _TO_ROOM, tracker.axis, tracker.hidden)
    for j in range(len(peaks)):
        _rotate(tables.rotation, _TO_ROOM, peaks[j].vector, peaks[j].vector)
    for j in range(len(detections)):
        _rotate(tables.rotation, _TO_ROOM, detections[j].vector, detections[j].vector)
    for i in range(tracker.n_tracks):
        find_passing(tracker, tracks, i)
    for i in range(tracker.n_tracks):
        track = tracks[i]
        predict(track.motion, tracker.step, track.strength, track.coasts)
    place(tables, peaks)
    if seen.counts[0] >= 0:
        confirm(tables, detections)
    for i in range(tracker.n_tracks):
        track = tracks[i]
        recentre(track.motion, tracker.hidden)
        track.is_active = track.strength > 0.0 and time - track.last_heard < tuning.ACTIVE_SECONDS
        # A track that is not heard is not moved on by its speed, unless another masks it.
        if track.is_active or track.coasts or track.motion.moves < 0.5:
            track.heard_at = track.motion.vector
            _bound(track.heard_at, tracker)
    for i in range(tracker.n_tracks):
        if tracks[i].is_source and (tracker.n_src or _is_due(tracker, tracks[i])):
            take_seat(tracker, tracks, i, tables.seats)
    return report(tables)


@helper
def _rotate(rotation: Doubles2, is_back: bool, vector: Direction, out: Direction) -> None:
    x = y = z = 0.0
    for axis, part in (0, vector.x), (1, vector.y), (2, vector.z):
        x += part * (rotation[axis, 0] if is_back else rotation[0, axis])
        y += part * (rotation[axis, 1] if is_back else rotation[1, axis])
        z += part * (rotation[axis, 2] if is_back else rotation[2, axis])
    set_vector(out, x, y, z)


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


@helper
def _is_due(tracker: Tracker, track: Track) -> bool:
    """Without a given count."""
    lasted = track.lasted + tracker.time - tracker.last_detected
    return track.strength > 0.0 and (
        track.id != NOBODY or lasted > tracker.birth - 0.5 * tracker.step
    )


@stage
def _is_shown(tracker: Tracker, tracks: Tracks, row: int) -> bool:
    track = tracks[row]
    if is_superseded(tracker, tracks, row):
        return False
    if tracker.n_src == 0:
        return _is_due(tracker, track)
    n_ahead = 0
    for i in range(tracker.n_tracks):
        if not is_superseded(tracker, tracks, i):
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
def report(tables: TrackTables) -> int:
    """Fill `reports`, strongest first, and count them. Tracks and seats get their ids here."""
    tracker, tracks, grid, indices = tables.tracker[0], tables.tracks, tables.grid, tables.indices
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
        track, entry = tracks[strongest], tables.reports[row]
        track.is_shown = False
        if track.id == NOBODY:
            track.id = tracker.next_id
            tracker.next_id += 1
        entry.id, entry.seat_id, entry.is_active = track.id, NOBODY, track.is_active
        if track.seat != NOBODY:
            seat = tables.seats[track.seat]
            if seat.id == NOBODY:
                seat.id = tracker.next_seat_id
                tracker.next_seat_id += 1
            entry.seat_id = seat.id
        entry.vector, entry.strength, entry.uncertainty = (
            track.heard_at,
            strength,
            track.uncertainty,
        )
        # The grid turns with the array.
        _rotate(tables.rotation, _TO_ARRAY, entry.vector, tracker.scratch)
        entry.index = indices[row] = nearest_free(grid, tracker.scratch, indices, row)
    return len(grid)
