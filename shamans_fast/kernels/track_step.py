"""One step of the tracker. Its parts are in the other `track_` modules."""

import numpy as np

from . import track_records as layouts
from .jit import kernel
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
    tracker = tables.tracker.view(layouts.TRACKER)[0, 0]
    tracks = tables.tracks.view(layouts.TRACK)[:, 0]
    readings = tables.readings.view(layouts.READING)[:, 0]
    slots, gains = tables.slots.view(layouts.SLOT)[:, 0], tables.gains
    room = len(tracks) - tracker.n_tracks
    if len(glimpses) > room or len(sightings) > room:
        return TOO_SMALL
    tracker.time, tracker.n_frames = time, n_frames
    for i in range(tracker.n_tracks):
        find_passing(tracker, tracks, i)
    for i in range(tracker.n_tracks):
        track = tracks[i]
        predict(track.motion, tracker.step, track.strength, track.coasts)
    place(tracker, tracks, glimpses.view(layouts.GLIMPSE)[:, 0], readings, gains, slots)
    if is_judged:
        confirm(tracker, tracks, sightings.view(layouts.SIGHTING)[:, 0], readings, gains, slots)
    for i in range(tracker.n_tracks):
        recentre(tracks[i].motion, tracker.hidden)
    return report(tracker, tracks, tables.grid, tables.reports.view(layouts.REPORT)[:, 0])
