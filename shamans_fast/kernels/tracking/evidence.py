"""Updating tracks: peaks give a track's direction, and detections whether it is a source.

Column j of `gains` belongs to row j of `measurements`, and of the peaks or detections.
"""

import math

from ..compiler.decorators import helper, stage
from ..detections import Detection, Detections, Peaks
from ..vectors.arrays import Doubles2
from . import tuning
from .assignment import assign
from .life import begin, fit, is_over, mature, retire
from .motion import course, update
from .records import NOBODY, Measurement, Track, Tracker, Tracks, TrackTables


@helper
def _variance(mass: float) -> float:
    return tuning.FLOOR**2 + tuning.ERROR**2 / mass


@stage
def place(tables: TrackTables, peaks: Peaks) -> None:
    """Move the tracks to where the newest frames have them."""
    tracker, tracks, measurements = tables.tracker[0], tables.tracks, tables.measurements
    gains, slots = tables.gains, tables.slots
    for j in range(len(peaks)):
        seen, measurement = peaks[j], measurements[j]
        measurement.vector, measurement.age, measurement.spread = seen.vector, 0.0, 0.0
        measurement.variance, clutter = _variance(seen.mass), tuning.PEAK_CLUTTER / seen.mass**2
        for i in range(tracker.n_tracks):
            track = tracks[i]
            may_follow = track.strength > 0.0 or track.motion.moves > 0.5
            odds = fit(tracker, track, measurement) / clutter if may_follow else 0.0
            gains[i, j] = math.log(odds / tuning.LEAST_ODDS + 1e-300)
    assign(gains, tracker.n_tracks, len(peaks), slots)
    for i in range(tracker.n_tracks):
        track, j = tracks[i], slots[i].choice
        if j != NOBODY:
            if gains[i, j] > -math.log(tuning.LEAST_ODDS):
                track.last_placed = tracker.time
                if peaks[j].mass > tuning.HEARD_MASS:
                    track.last_heard = tracker.time
            if not track.coasts:
                update(track.motion, measurements[j], tuning.PEAK_CLUTTER / peaks[j].mass ** 2)


@stage
def confirm(tables: TrackTables, detections: Detections) -> None:
    """Match the window's detections to the tracks, and start tracks for what is left."""
    tracker, tracks, measurements = tables.tracker[0], tables.tracks, tables.measurements
    gains, slots = tables.gains, tables.slots
    tracker.between_detections = tracker.time - tracker.last_detected
    tracker.last_detected = tracker.time
    count, least = 0, 0.0 if tracker.n_src else tracker.threshold * tuning.HOLDING
    for j in range(len(detections)):
        seen, measurement = detections[j], measurements[j]
        if seen.strength < least:
            break
        count += 1
        _measure(seen, tracker, measurement)
        sureness = tuning.SURENESS if seen.strength >= tracker.threshold else 0.0
        _weigh(tracker, tracks, measurement, sureness, gains, j)
    tracker.hears_something = count > 0
    assign(gains, tracker.n_tracks, count, slots)
    for i in range(tracker.n_tracks):
        track, j = tracks[i], slots[i].choice
        is_taken = j != NOBODY and _take(track, detections[j], measurements[j], tracker)
        track.partners = int(detections[j].partners) if is_taken else 0
        # A walker's evidence is spread along their path, so a peak bridges a moment without one.
        is_bridged = track.last_heard == tracker.time < track.last_seen + tuning.PATIENCE
        if not (is_taken or is_bridged):
            track.strength = track.mass = 0.0
    retire(tracker, tracks)
    for j in range(count):
        if slots[j].owner == NOBODY and not is_over(tracker, detections[j], measurements[j]):
            begin(tracker, tracks, detections[j], j, measurements[j])
    mature(tracker, tracks, tables.seats)


@helper
def _measure(seen: Detection, tracker: Tracker, measurement: Measurement) -> None:
    measurement.vector, measurement.variance = seen.vector, _variance(seen.mass + 1.0)
    measurement.age = (tracker.n_frames - seen.frame) / tracker.frame_rate
    measurement.spread = seen.spread / tracker.frame_rate
    if seen.motion > 0.0:  # It is smeared along its path.
        measurement.variance += tuning.SMEAR**2 * seen.motion


@stage
def _weigh(
    tracker: Tracker,
    tracks: Tracks,
    measurement: Measurement,
    bonus: float,
    gains: Doubles2,
    j: int,
) -> None:
    """Fill column j with each track's log-odds for a detection, against all else that explains it.

    That is a newcomer, and the other tracks in so far as they are heard: a source can make several
    detections, such as a trail, and these must not draw a fainter track to it.
    """
    crowd = 0.0
    for i in range(tracker.n_tracks):
        gains[i, j] = fit(tracker, tracks[i], measurement)
        crowd += gains[i, j] * tracks[i].mass
    for i in range(tracker.n_tracks):
        density, mass = gains[i, j], tracks[i].mass
        rivals = tuning.RIVALRY * (crowd - density * mass) / (mass + tuning.SILENT_MASS)
        odds = density / (tuning.NEWCOMERS + rivals)
        gains[i, j] = math.log(odds) + bonus if odds > 1.0 else 0.0


@stage
def _take(track: Track, seen: Detection, measurement: Measurement, tracker: Tracker) -> bool:
    """Whether the track is heard. A faint detection holds a source, but does not wake it."""
    if is_over(tracker, seen, measurement) and tracker.time - track.last_heard > tracker.window:
        return False
    holding = 1.0 if track.id == NOBODY else tuning.HOLDING
    if seen.strength >= tracker.threshold:
        track.is_source = True
    elif track.is_source and (track.strength == 0.0 or seen.strength < holding * tracker.threshold):
        return False
    track.last_seen, track.strength, track.mass = tracker.time, seen.strength, seen.mass
    track.log_odds, track.uncertainty = seen.log_odds, seen.uncertainty
    # The window places a source that rests, even if stray peaks have set its track moving; and one
    # that peaks have not shown since it was heard. Else it would drag a walker back to their words.
    unplaced = tracker.time - track.last_placed
    is_news = unplaced > tuning.PATIENCE + max(measurement.age - measurement.spread, 0.0)
    rests = seen.motion < tuning.AT_REST and abs(course(track.motion)) < tuning.CROSSING_SPEED
    if seen.is_steady:
        track.last_heard = tracker.time
    if not track.coasts and (is_news or rests):
        update(track.motion, measurement, tuning.NEWCOMERS)
    return True
