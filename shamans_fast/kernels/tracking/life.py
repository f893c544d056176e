"""How tracks begin, pass each other, merge and end."""

import math

from ..compiler.decorators import stage
from ..detections import Detection
from . import tuning
from .motion import course, density, distance, start
from .records import NOBODY, Measurement, Track, Tracker, Tracks


@stage
def begin(tracker: Tracker, tracks: Tracks, seen: Detection, measurement: Measurement) -> None:
    """Start a track for a detection that none has taken, if it deserves one."""
    is_sure = seen.strength >= tracker.threshold
    if is_sure:
        # A moving source leaves a trail of detections in one window. A loud one also has echoes,
        # which are light and doubtful, and lie further off; a given count leaves them to ranking.
        doubt = 0.0 if tracker.n_src else (1.0 - seen.strength) / (seen.mass + 1.0)
        measurement.tails = tuning.TRAIL_TAILS
        for i in range(tracker.n_tracks):
            other = tracks[i]
            if other.is_source and (
                density(other.motion, measurement) > tuning.TRAIL_DENSITY
                or (
                    doubt * other.mass > tuning.ECHO_RATIO
                    and distance(other.motion.vector, seen.vector, tracker.hidden)
                    < tuning.ECHO_REACH
                )
            ):
                return
    elif tracker.n_tracks >= tracker.n_src:
        return
    track = tracks[tracker.n_tracks]
    tracker.n_tracks += 1
    moves = seen.motion if seen.motion >= 0.0 else 0.5
    moves = min(max(moves, tuning.LEAST_MOVES), 1.0 - tuning.LEAST_MOVES)
    start(track.motion, measurement, moves, tracker.hidden)
    track.id = track.passing = NOBODY
    track.is_source, track.strength, track.mass = is_sure, seen.strength, seen.mass
    track.born, track.last_seen = tracker.time - tracker.between_detections, tracker.time
    track.last_placed, track.standing, track.coasts = -math.inf, 0.0, False


@stage
def find_passing(tracker: Tracker, tracks: Tracks, row: int) -> None:
    """Sources that pass each other mask each other, and at their nearest their peaks merge."""
    track = tracks[row]
    before, track.passing, track.coasts = track.passing, NOBODY, False
    for i in range(tracker.n_tracks):
        other = tracks[i]
        apart = distance(track.motion.vector, other.motion.vector, tracker.hidden)
        have_met = (
            apart < tuning.CROSSING_DISTANCE
            and tracker.time - max(track.born, other.born) > tuning.SETTLING
            and tracker.time - min(track.last_seen, other.last_seen) < tuning.MEETING
        )
        if (have_met or (i == before and apart < tuning.MASKING_DISTANCE)) and abs(
            course(track.motion) - course(other.motion)
        ) > tuning.CROSSING_SPEED:
            track.passing, track.coasts = i, apart < tuning.CROSSING_DISTANCE
            return


@stage
def _go_together(track: Track, other: Track, tracker: Tracker) -> bool:
    a, b = track.motion, other.motion
    speed = min(
        a.moves * math.hypot(a.east.speed, a.north.speed),
        b.moves * math.hypot(b.east.speed, b.north.speed),
    )
    difference = math.hypot(
        a.moves * a.east.speed - b.moves * b.east.speed,
        a.moves * a.north.speed - b.moves * b.north.speed,
    )
    # Two sources at rest that are both heard, and both placed by the newest frames, are two.
    are_two = (
        min(track.strength, other.strength) > 0.0
        and speed < tuning.TWIN_SPEED
        and max(track.last_placed, other.last_placed)
        < min(track.last_placed, other.last_placed) + tuning.PATIENCE
    )
    return (
        track.passing == NOBODY
        and not are_two
        and difference < tuning.TWIN_SPEED + tuning.TWIN_SLACK * speed
        and distance(a.vector, b.vector, tracker.hidden)
        < tuning.TWIN_DISTANCE + tuning.TWIN_TIME * speed
    )


@stage
def _merge(track: Track, older: Track) -> None:
    """The stronger gives the place, and the one that has been heard more gives the id."""
    if track.id != NOBODY and (older.id == NOBODY or track.standing > older.standing):
        older.id, older.standing = track.id, track.standing
    if track.strength > older.strength:
        older.motion, older.strength, older.mass = track.motion, track.strength, track.mass
        older.last_seen, older.last_placed = track.last_seen, track.last_placed
        older.is_source |= track.is_source


@stage
def retire(tracker: Tracker, tracks: Tracks) -> None:
    """Drop the tracks that have been absent too long, and merge those that go together."""
    for i in range(tracker.n_tracks):
        track = tracks[i]
        if track.passing != NOBODY and tracks[track.passing].strength > 0.0:
            track.last_seen = tracker.time  # It may only be masked.
    n_kept = 0
    for i in range(tracker.n_tracks):
        track = tracks[i]
        track.new_row = NOBODY
        # Half an interval of slack keeps rounding from deciding.
        absence = tracker.time - track.last_seen - 1.5 * tracker.between_detections
        if absence >= (0.0 if track.id == NOBODY else tracker.death):
            continue
        for j in range(i):
            older = tracks[j]
            if older.new_row != NOBODY and _go_together(track, older, tracker):
                _merge(track, older)
                break
        else:
            track.new_row = n_kept
            n_kept += 1
    for i in range(tracker.n_tracks):
        track = tracks[i]
        if track.passing != NOBODY:
            track.passing = tracks[track.passing].new_row
    for i in range(tracker.n_tracks):
        track = tracks[i]
        if track.new_row != NOBODY:
            tracks[track.new_row] = track
    tracker.n_tracks = n_kept
