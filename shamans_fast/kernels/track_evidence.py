"""What the tracks learn from a step: where from its glimpses, and whether from its sightings.

Column j of `gains` belongs to row j of `readings`, and of the glimpses or sightings.
"""

import math

import numpy as np

from . import track_tuning as tuning
from .jit import helper, stage
from .simd import read, write
from .track_assignment import assign
from .track_life import begin, retire
from .track_motion import density, update
from .track_records import NOBODY, Reading, Sighting, Track, Tracker


@helper
def _variance(floor: float, error: float, mass: float) -> float:
    return floor * floor + error * error / mass


@stage
def _weigh(
    tracker: Tracker, tracks: np.ndarray, reading: Reading, odds: np.ndarray, j: int
) -> None:
    """Fill column j with each track's odds for the reading, against all else that explains it.

    That is clutter, and the other tracks in so far as they are heard: a source can make several
    readings, such as a second peak or a trail, and these must not draw a fainter track to it.
    """
    crowd = 0.0
    for i in range(tracker.n_tracks):
        track = read(tracks, i)
        fit = density(track.motion, reading)
        write(fit, odds, i, j)
        crowd += fit * track.mass
    for i in range(tracker.n_tracks):
        fit, mass = read(odds, i, j), read(tracks, i).mass
        rivals = reading.rivalry * (crowd - fit * mass) / (mass + tuning.SILENT_MASS)
        write(fit / (reading.clutter + rivals), odds, i, j)


@stage
def place(
    tracker: Tracker,
    tracks: np.ndarray,
    glimpses: np.ndarray,
    readings: np.ndarray,
    gains: np.ndarray,
    slots: np.ndarray,
) -> None:
    """Move the tracks to where the newest frames have them."""
    # Glimpses in quick succession share their errors, and each brings less clutter.
    span = min((tracker.time - tracker.last_glimpsed) / tuning.GLIMPSE_SECONDS, 1.0)
    floor = tuning.GLIMPSE_FLOOR / math.pow(span, tuning.SPAN_FLOOR)
    clutter = tuning.GLIMPSE_CLUTTER * math.pow(span, tuning.SPAN_CLUTTER)
    for j in range(len(glimpses)):
        seen, reading, tracker.last_glimpsed = read(glimpses, j), read(readings, j), tracker.time
        reading.vector, reading.age, reading.spread = seen.vector, 0.0, 0.0
        reading.variance = _variance(floor, tuning.GLIMPSE_ERROR, seen.mass)
        reading.clutter = tuning.LEAST_CLUTTER + clutter / (seen.mass * seen.mass)
        reading.rivalry, reading.tails = tuning.GLIMPSE_RIVALRY, tuning.GLIMPSE_TAILS
        _weigh(tracker, tracks, reading, gains, j)
        for i in range(tracker.n_tracks):
            track = read(tracks, i)
            may_follow = track.strength > 0.0 or track.motion.moves > 0.5
            gain = math.log(read(gains, i, j) / tuning.LEAST_ODDS + 1e-300) if may_follow else 0.0
            write(gain, gains, i, j)
    assign(gains, tracker.n_tracks, len(glimpses), slots)
    for i in range(tracker.n_tracks):
        track, j = read(tracks, i), read(slots, i).choice
        if j != NOBODY:
            odds = tuning.LEAST_ODDS * math.exp(read(gains, i, j))
            if odds > 1.0:
                track.last_placed = tracker.time
            if not track.coasts:
                update(
                    track.motion, read(readings, j), density(track.motion, read(readings, j)) / odds
                )


@stage
def confirm(
    tracker: Tracker,
    tracks: np.ndarray,
    sightings: np.ndarray,
    readings: np.ndarray,
    gains: np.ndarray,
    slots: np.ndarray,
) -> None:
    """Match the window's sightings to the tracks, and start tracks for what is left."""
    tracker.between_verdicts, tracker.last_judged = tracker.time - tracker.last_judged, tracker.time
    count, least = 0, 0.0 if tracker.n_src else tracker.threshold * tuning.HOLDING
    for j in range(len(sightings)):
        seen, reading = read(sightings, j), read(readings, j)
        if seen.strength < least:
            break
        count += 1
        reading.vector, reading.clutter = seen.vector, tuning.NEWCOMERS
        reading.age = (tracker.n_frames - seen.frame) / tracker.frame_rate
        reading.spread = seen.spread / tracker.frame_rate
        reading.variance = _variance(tuning.SIGHTING_FLOOR, tuning.SIGHTING_ERROR, seen.mass + 1.0)
        reading.rivalry, reading.tails = tuning.SIGHTING_RIVALRY, tuning.SIGHTING_TAILS
        if seen.motion > 0.0:  # It is smeared along its path, and may be one of a trail.
            reading.variance += tuning.SMEAR * tuning.SMEAR * seen.motion
            reading.rivalry += tuning.TRAIL_RIVALRY * seen.motion
        _weigh(tracker, tracks, reading, gains, j)
        sureness = tuning.SURENESS if seen.strength >= tracker.threshold else 0.0
        for i in range(tracker.n_tracks):
            track, odds = read(tracks, i), read(gains, i, j)
            seniority = tuning.SENIORITY if track.id != NOBODY and track.is_source else 0.0
            write(math.log(odds) + sureness + seniority if odds > 1.0 else 0.0, gains, i, j)
    tracker.hears_something = count > 0
    assign(gains, tracker.n_tracks, count, slots)
    for i in range(tracker.n_tracks):
        track, j = read(tracks, i), read(slots, i).choice
        if j == NOBODY or not _take(track, read(sightings, j), read(readings, j), tracker):
            track.strength = track.mass = 0.0
    retire(tracker, tracks)
    for j in range(count):
        if read(slots, j).owner == NOBODY:
            begin(tracker, tracks, read(sightings, j), read(readings, j))


@stage
def _take(track: Track, seen: Sighting, reading: Reading, tracker: Tracker) -> bool:
    """Whether the track is heard. A faint sighting holds a source, but does not wake it."""
    holding = 1.0 if track.id == NOBODY else tuning.HOLDING
    if seen.strength >= tracker.threshold:
        track.is_source = True
    elif track.is_source and (track.strength == 0.0 or seen.strength < holding * tracker.threshold):
        return False
    track.last_seen, track.strength, track.mass = tracker.time, seen.strength, seen.mass
    track.standing += seen.strength * tracker.between_verdicts
    # The window places a source that rests, or that glimpses have not shown since it was heard.
    # An older sighting would only drag a walker who pauses back to their last word.
    motion, unplaced = track.motion, tracker.time - track.last_placed
    is_news = unplaced > tuning.PATIENCE + max(reading.age - reading.spread, 0.0)
    rests = seen.motion < tuning.AT_REST and motion.moves < tuning.REST_MOVES
    if not track.coasts and (is_news or rests):
        update(motion, reading, tuning.NEWCOMERS)
        if is_news and seen.motion >= 0.0:
            ratio = math.pow(seen.motion / tuning.MOTION_PRIOR + 1e-3, tuning.JUDGE_SAY)
            motion.moves *= ratio / (ratio * motion.moves + 1.0 - motion.moves)
    return True
