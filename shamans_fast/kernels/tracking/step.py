"""One step of the tracker."""

from ..compiler.decorators import kernel
from ..detections import Detections, Peaks
from .evidence import confirm, place
from .life import find_passing
from .motion import predict, recentre
from .records import TrackTables
from .report import report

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
