"""What the tracks learn from a step: where from its peaks, and whether from its detections.

Column j of `gains` belongs to row j of `measurements`, and of the peaks or detections.
"""

import math

from ..compiler.decorators import helper, stage
from ..detections import Detection, Detections, Peaks
from ..vectors.arrays import Doubles2
from . import tuning
from .assignment import assign
from .life import begin, retire
from .motion import density, update
from .records import NOBODY, Measurement, Track, Tracker, Tracks, TrackTables


@helper
def _variance(floor: float, error: float, mass: float) -> float:
    return floor * floor + error * error / mass


@stage
def _weigh(
    tracker: Tracker, tracks: Tracks, measurement: Measurement, odds: Doubles2, j: int
) -> None:
    """Fill column j with each track's odds for the measurement, against all else that explains it.

    That is clutter, and the other tracks in so far as they are heard: a source can make several
    measurements, such as a second peak or a trail, and these must not draw a fainter track to it.
    """
    crowd = 0.0
    for i in range(tracker.n_tracks):
        track = tracks[i]
        fit = density(track.motion, measurement)
        odds[i, j] = fit
        crowd += fit * track.mass
    for i in range(tracker.n_tracks):
        fit, mass = odds[i, j], tracks[i].mass
        rivals = measurement.rivalry * (crowd - fit * mass) / (mass + tuning.SILENT_MASS)
        odds[i, j] = fit / (measurement.clutter + rivals)


@stage
def place(tables: TrackTables, peaks: Peaks) -> None:
    """Move the tracks to where the newest frames have them."""
    tracker, tracks, measurements = tables.tracker[0], tables.tracks, tables.measurements
    gains, slots = tables.gains, tables.slots
    # Peaks in quick succession share their errors, and each brings less clutter.
    span = min((tracker.time - tracker.last_peak) / tuning.PEAK_SECONDS, 1.0)
    floor = tuning.PEAK_FLOOR / math.pow(span, tuning.SPAN_FLOOR)
    clutter = tuning.PEAK_CLUTTER * math.pow(span, tuning.SPAN_CLUTTER)
    for j in range(len(peaks)):
        seen, measurement, tracker.last_peak = peaks[j], measurements[j], tracker.time
        measurement.vector, measurement.age, measurement.spread = seen.vector, 0.0, 0.0
        measurement.variance = _variance(floor, tuning.PEAK_ERROR, seen.mass)
        measurement.clutter = tuning.LEAST_CLUTTER + clutter / (seen.mass * seen.mass)
        measurement.rivalry, measurement.tails = tuning.PEAK_RIVALRY, tuning.PEAK_TAILS
        _weigh(tracker, tracks, measurement, gains, j)
        for i in range(tracker.n_tracks):
            track = tracks[i]
            may_follow = track.strength > 0.0 or track.motion.moves > 0.5
            gain = math.log(gains[i, j] / tuning.LEAST_ODDS + 1e-300) if may_follow else 0.0
            gains[i, j] = gain
    assign(gains, tracker.n_tracks, len(peaks), slots)
    for i in range(tracker.n_tracks):
        track, j = tracks[i], slots[i].choice
        if j != NOBODY:
            odds = tuning.LEAST_ODDS * math.exp(gains[i, j])
            if odds > 1.0:
                track.last_placed = tracker.time
            if not track.coasts:
                update(track.motion, measurements[j], density(track.motion, measurements[j]) / odds)


@stage
def confirm(tables: TrackTables, detections: Detections) -> None:
    """Match the window's detections to the tracks, and start tracks for what is left."""
    tracker, tracks, measurements = tables.tracker[0], tables.tracks, tables.measurements
    gains, slots = tables.gains, tables.slots
    tracker.between_detections, tracker.last_detected = (
        tracker.time - tracker.last_detected,
        tracker.time,
    )
    count, least = 0, 0.0 if tracker.n_src else tracker.threshold * tuning.HOLDING
    for j in range(len(detections)):
        seen, measurement = detections[j], measurements[j]
        if seen.strength < least:
            break
        count += 1
        _measure(seen, tracker, measurement)
        _weigh(tracker, tracks, measurement, gains, j)
        sureness = tuning.SURENESS if seen.strength >= tracker.threshold else 0.0
        for i in range(tracker.n_tracks):
            track, odds = tracks[i], gains[i, j]
            seniority = tuning.SENIORITY if track.id != NOBODY and track.is_source else 0.0
            gains[i, j] = math.log(odds) + sureness + seniority if odds > 1.0 else 0.0
    tracker.hears_something = count > 0
    assign(gains, tracker.n_tracks, count, slots)
    for i in range(tracker.n_tracks):
        track, j = tracks[i], slots[i].choice
        if j == NOBODY or not _take(track, detections[j], measurements[j], tracker):
            track.strength = track.mass = 0.0
    retire(tracker, tracks)
    for j in range(count):
        if slots[j].owner == NOBODY:
            begin(tracker, tracks, detections[j], measurements[j])


@helper
def _measure(seen: Detection, tracker: Tracker, measurement: Measurement) -> None:
    measurement.vector, measurement.clutter = seen.vector, tuning.NEWCOMERS
    measurement.age = (tracker.n_frames - seen.frame) / tracker.frame_rate
    measurement.spread = seen.spread / tracker.frame_rate
    measurement.variance = _variance(
        tuning.DETECTION_FLOOR, tuning.DETECTION_ERROR, seen.mass + 1.0
    )
    measurement.rivalry, measurement.tails = tuning.DETECTION_RIVALRY, tuning.DETECTION_TAILS
    if seen.motion > 0.0:  # It is smeared along its path, and may be one of a trail.
        measurement.variance += tuning.SMEAR * tuning.SMEAR * seen.motion
        measurement.rivalry += tuning.TRAIL_RIVALRY * seen.motion


@stage
def _take(track: Track, seen: Detection, measurement: Measurement, tracker: Tracker) -> bool:
    """Whether the track is heard. A faint detection holds a source, but does not wake it."""
    holding = 1.0 if track.id == NOBODY else tuning.HOLDING
    if seen.strength >= tracker.threshold:
        track.is_source = True
    elif track.is_source and (track.strength == 0.0 or seen.strength < holding * tracker.threshold):
        return False
    track.last_seen, track.strength, track.mass = tracker.time, seen.strength, seen.mass
    track.standing += seen.strength * tracker.between_detections
    # The window places a source that rests, or that peaks have not shown since it was heard.
    # An older detection would only drag a walker who pauses back to their last word.
    motion, unplaced = track.motion, tracker.time - track.last_placed
    is_news = unplaced > tuning.PATIENCE + max(measurement.age - measurement.spread, 0.0)
    rests = seen.motion < tuning.AT_REST and motion.moves < tuning.REST_MOVES
    if not track.coasts and (is_news or rests):
        update(motion, measurement, tuning.NEWCOMERS)
        if is_news and seen.motion >= 0.0:
            ratio = math.pow(seen.motion / tuning.MOTION_PRIOR + 1e-3, tuning.CLASSIFIER_SAY)
            motion.moves *= ratio / (ratio * motion.moves + 1.0 - motion.moves)
    return True
