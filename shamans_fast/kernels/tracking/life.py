"""How tracks begin, pass each other and end."""

import math

from ..compiler.decorators import helper, stage
from ..detections import Detection
from . import tuning
from .motion import course, density, distance, start
from .records import NOBODY, Measurement, Seats, Track, Tracker, Tracks


@stage
def fit(tracker: Tracker, track: Track, measurement: Measurement) -> float:
    """The measurement's density. Heavy tails alone would let a track jump to the next person."""
    motion = track.motion
    seconds = measurement.age + measurement.spread + tracker.time - track.last_heard
    gate = tuning.GATE + abs(motion.east.speed) * motion.moves * seconds
    is_near = distance(motion.vector, measurement.vector, tracker.hidden) < gate
    return density(motion, measurement) if is_near else 0.0


@helper
def is_over(tracker: Tracker, seen: Detection, measurement: Measurement) -> bool:
    return measurement.age > tuning.OVER * tracker.window and not seen.is_steady


@stage
def begin(
    tracker: Tracker, tracks: Tracks, seen: Detection, row: int, measurement: Measurement
) -> None:
    """Start a track for a detection that none has taken, if it deserves one."""
    is_sure = seen.strength >= tracker.threshold
    if is_sure:
        # A moving source leaves a trail of detections in one window, but they do not sound at once.
        for i in range(tracker.n_tracks):
            are_clear = min(tracks[i].log_odds, seen.log_odds) > tuning.SURE_ODDS
            are_two = are_clear and (tracks[i].partners >> min(row, 63)) & 1 == 1
            # Only a young track, whose speed is unknown, is wide enough to hide a neighbour.
            are_two &= tracker.time - tracks[i].born < tuning.SETTLING
            are_two &= distance(tracks[i].heard_at, seen.vector, tracker.hidden) > tuning.NEAREST
            is_near = fit(tracker, tracks[i], measurement) > tuning.NEWCOMERS
            if tracks[i].is_source and is_near and not are_two:
                return
    elif tracker.n_tracks >= tracker.n_src:
        return
    track = tracks[tracker.n_tracks]
    tracker.n_tracks += 1
    start(track.motion, measurement, tracker.hidden)
    track.id = track.seat = track.passing = NOBODY
    track.heard_at, track.log_odds, track.uncertainty = seen.vector, seen.log_odds, seen.uncertainty
    silence = 0.0 if seen.is_steady else max(measurement.age - measurement.spread, 0.0)
    track.last_heard, track.away, track.partners = tracker.time - silence, 0.0, int(seen.partners)
    track.is_source, track.strength, track.mass = is_sure, seen.strength, seen.mass
    track.born, track.last_seen = tracker.time - tracker.between_detections, tracker.time
    track.last_placed, track.lasted, track.coasts = -math.inf, 0.0, False


@stage
def mature(tracker: Tracker, tracks: Tracks, seats: Seats) -> None:
    """Count the time for which each track has sounded. Most echoes end before theirs is up."""
    for i in range(tracker.n_tracks):
        track = tracks[i]
        if track.id != NOBODY or tracker.time - track.last_heard >= tuning.ACTIVE_SECONDS:
            continue
        pace = min(max(track.log_odds / tuning.SURE_ODDS, tuning.SLOWEST_PACE), 1.0)
        for k in range(len(seats)):
            apart = distance(track.heard_at, seats[k].vector, tracker.hidden)
            if seats[k].weight > tuning.KNOWN_SECONDS and apart < 0.5 * tracker.seat_width:
                pace = 1.0
        track.lasted += pace * tracker.between_detections


@stage
def find_passing(tracker: Tracker, tracks: Tracks, row: int) -> None:
    """Sources that pass each other mask each other, and at their nearest their peaks merge."""
    track = tracks[row]
    before, track.passing, track.coasts = track.passing, NOBODY, False
    for i in range(tracker.n_tracks):
        other = tracks[i]
        apart = distance(track.motion.vector, other.motion.vector, tracker.hidden)
        is_settled = tracker.time - max(track.born, other.born) > tuning.SETTLING
        have_met = is_settled and apart < tuning.CROSSING_DISTANCE
        if (have_met or (i == before and apart < tuning.MASKING_DISTANCE)) and abs(
            course(track.motion) - course(other.motion)
        ) > tuning.CROSSING_SPEED:
            track.passing, track.coasts = i, apart < tuning.CROSSING_DISTANCE
            return


@stage
def retire(tracker: Tracker, tracks: Tracks) -> None:
    """Drop the tracks that have been absent too long."""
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
        if absence < (0.0 if track.id == NOBODY else tracker.death):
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
