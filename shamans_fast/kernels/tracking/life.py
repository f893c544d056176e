"""How tracks begin, pass each other and end."""

import math

from ..compiler.decorators import stage
from ..detections import Detection
from . import tuning
from .motion import course, density, distance, start
from .records import NOBODY, Measurement, Tracker, Tracks


@stage
def begin(tracker: Tracker, tracks: Tracks, seen: Detection, measurement: Measurement) -> None:
    """Start a track for a detection that none has taken, if it deserves one."""
    is_sure = seen.strength >= tracker.threshold
    if is_sure:
        for i in range(tracker.n_tracks):  # A moving source leaves a trail of them in one window.
            if tracks[i].is_source and density(tracks[i].motion, measurement) > tuning.NEWCOMERS:
                return
    elif tracker.n_tracks >= tracker.n_src:
        return
    track = tracks[tracker.n_tracks]
    tracker.n_tracks += 1
    start(track.motion, measurement, tracker.hidden)
    track.id = track.passing = NOBODY
    track.uncertainty = seen.uncertainty
    track.is_source, track.strength, track.mass = is_sure, seen.strength, seen.mass
    track.born, track.last_seen = tracker.time - tracker.between_detections, tracker.time
    track.last_placed, track.lasted, track.coasts = -math.inf, 0.0, False


@stage
def mature(tracker: Tracker, tracks: Tracks) -> None:
    """Count the time for which each track has lasted.

    Echoes and stray sounds are doubtful, and light beside a true source. The time of a track that
    is like them passes more slowly, or runs backwards, so it needs longer or is never reported.
    """
    tracker.heaviest *= math.exp(-tracker.between_detections / tuning.ECHO_SECONDS)
    for i in range(tracker.n_tracks):
        tracker.heaviest = max(tracks[i].mass, tracker.heaviest)
    for i in range(tracker.n_tracks):
        track = tracks[i]
        stray = tuning.STRAY_MASS + tuning.ECHO_SHARE * (tracker.heaviest - track.mass)
        pace = min(2.0 - (1.0 - track.strength) * stray / (track.mass + 1.0), 1.0)
        track.lasted = max(track.lasted + pace * tracker.between_detections, 0.0)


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
