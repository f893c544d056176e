"""One step of the tracker. Its parts are in the other `track_` modules."""

import numpy as np

from . import track_records as layouts
from .jit import kernel
from .simd import read, records
from .track_evidence import confirm, place
from .track_life import find_passing
from .track_motion import predict, recentre
from .track_records import TrackTables
from .track_report import report

TOO_SMALL = -1


@kernel
def step_tracks(
    tables: TrackTables,
    time: float,
    n_frames: int,
    glimpses: np.ndarray,
    sightings: np.ndarray,
    is_judged: bool,
) -> int:
    """Take in an `Observation` that ends at `time`, after `n_frames`, and count the reports.

    Return TOO_SMALL, with nothing changed, if the tables might overflow.
    """
    tracker = read(records(tables.tracker, layouts.TRACKER), 0)
    tracks = records(tables.tracks, layouts.TRACK)
    readings = records(tables.readings, layouts.READING)
    slots, gains = records(tables.slots, layouts.SLOT), tables.gains
    room = len(tracks) - tracker.n_tracks
    if len(glimpses) > room or len(sightings) > room:
        return TOO_SMALL
    tracker.time, tracker.n_frames = time, n_frames
    for i in range(tracker.n_tracks):
        find_passing(tracker, tracks, i)
    for i in range(tracker.n_tracks):
        track = read(tracks, i)
        predict(track.motion, tracker.step, track.strength, track.coasts)
    place(tracker, tracks, records(glimpses, layouts.GLIMPSE), readings, gains, slots)
    if is_judged:
        confirm(tracker, tracks, records(sightings, layouts.SIGHTING), readings, gains, slots)
    for i in range(tracker.n_tracks):
        recentre(read(tracks, i).motion, tracker.hidden)
    return report(tracker, tracks, tables.grid, records(tables.reports, layouts.REPORT))
