"""Framing, checks, search and tracker."""

from ..compiler.decorators import kernel
from ..default import records
from ..tracking.records import TrackTables
from ..tracking.step import TOO_SMALL, step_tracks
from ..vectors.arrays import Complexes3
from ..vectors.primitives import leading
from .front import Front, plain_spectra
from .schedule import N_DOUBTS, Search, search_step

NOT_PLAIN = -2


@kernel
def step_stream(
    search: Search,
    tables: TrackTables,
    front: Front,
    spectra: Complexes3,
    time: float,
    n_held: int,
    n_new: int,
    is_checked: bool,
    extra_tasks: int,
) -> int:
    """Hear `n_new` samples, for which `spectra` is scratch; or, with none, those spectra.

    Returns N_DOUBTS times the number of reports, plus the doubt. After TOO_SMALL or NOT_PLAIN,
    nothing has changed.
    """
    if len(tables.tracks) - tables.tracker[0].n_tracks < records.MOST_CANDIDATES:
        return TOO_SMALL
    n_frames = plain_spectra(front, n_held, n_new, is_checked, spectra) if n_new else len(spectra)
    if not n_frames:
        return NOT_PLAIN
    count, report = (
        search_step(search, leading(spectra, n_frames), extra_tasks),
        search.state.report,
    )
    peaks = leading(report.peaks, report.counts[records.N_PEAKS])
    detections, n_heard = leading(report.detections, max(count, 0)), report.counts[records.N_HEARD]
    n_reports = step_tracks(tables, time, n_heard, peaks, detections, count >= 0)
    return N_DOUBTS * n_reports + search.schedule[0].doubt
