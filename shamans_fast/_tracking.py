"""Giving the sources of successive steps stable identities."""

from typing import Any, NamedTuple

import numpy as np

from ._geometry.projection import Projection, chord
from ._methods.base import NO_DETECTIONS, Observation
from ._methods.picking import Sources
from .kernels.compiler.decorators import Kernel
from .kernels.detections import layout_of, plain_layout_of, table_of
from .kernels.tracking import records
from .kernels.tracking.step import TOO_SMALL, step_tracks

_FIRST_CAPACITY = 48
_HEADER, _TRACK = layout_of(records.Tracker), layout_of(records.Track)
_REPORT = plain_layout_of(records.ReportedTrack)


class Rules(NamedTuple):
    """Times are in seconds. A source is reported once it has lasted `birth`, and keeps its id
    through an absence of `death`. Detections from `threshold` up are sources.
    """

    step: float
    birth: float
    death: float
    threshold: float
    n_src: int  # 0 to count.
    frame_rate: float
    seat_width: float  # Degrees.


class Identities(NamedTuple):
    """The fields that only a stream's `Result` has."""

    track_ids: np.ndarray
    seat_ids: np.ndarray
    active: np.ndarray


class Tracker:
    """Owns the tables of `step_tracks`, and doubles them if a step needs more."""

    tables: records.TrackTables
    _step: Kernel
    _reports: memoryview

    def __init__(self, rules: Rules, projection: Projection, grid: np.ndarray) -> None:
        header = table_of(records.Tracker, 1)
        settings = rules._asdict() | projection._asdict() | {"seat_width": chord(rules.seat_width)}
        for name, value in settings.items():
            header.view(_HEADER)[name] = value
        self._spare_ids: list[int] = []
        tracks, seats = (table_of(kind, _FIRST_CAPACITY) for kind in (records.Track, records.Seat))
        self._plan(header, tracks, seats, np.eye(3), np.array(grid, float, order="C"))

    def update(self, time: float, seen: Observation) -> tuple[Sources, Identities]:
        """The sources to report, strongest first. Their arrays are read-only."""
        is_detected = seen.detections is not None
        found = seen.detections if is_detected else NO_DETECTIONS
        while (n := self._step(seen.peaks, found, time, seen.n_frames, is_detected)) == TOO_SMALL:
            old = self.tables
            tracks, seats = (np.vstack([t, np.zeros_like(t)]) for t in (old.tracks, old.seats))
            self._plan(old.tracker, tracks, seats, old.rotation, old.grid)
        rows = np.frombuffer(self._reports[: n * _REPORT.itemsize].tobytes(), _REPORT)
        fields = rows["vector"], rows["index"], rows["strength"], seen.spectrum, rows["uncertainty"]
        return Sources._make(fields), Identities(rows["id"], rows["seat_id"], rows["is_active"])

    def living_ids(self) -> list[int]:
        """Of the tracks that have been reported, and may be again."""
        count = self.tables.tracker.view(_HEADER)[0, 0].n_tracks
        ids = self.tables.tracks[:count].view(_TRACK)["id"].ravel().tolist()
        return [i for i in ids if i != records.NOBODY] + self._spare_ids

    def with_spares(self, ids: Identities, count: int) -> Identities:
        """With `count` more, for directions that only make up a given number. They have no seat."""
        header = self.tables.tracker.view(_HEADER)[0, 0]
        while len(self._spare_ids) < count:
            self._spare_ids.append(int(header.next_id))
            header.next_id += 1
        spares = self._spare_ids[:count], [records.NOBODY] * count, [False] * count
        longer = Identities._make(np.r_[pair] for pair in zip(ids, spares, strict=True))
        for column in longer:
            column.setflags(write=False)
        return longer

    def _plan(self, *kept: np.ndarray) -> None:
        """From the tables that are no scratch."""
        size = len(kept[1])
        kinds = records.Measurement, records.Slot, records.ReportedTrack
        measurements, slots, reports = (table_of(kind, size) for kind in kinds)
        scratch = measurements, slots, reports, np.zeros(size, np.int64), np.zeros((size, size))
        tables = records.TrackTables._make([*kept, *scratch])
        step, raw = step_tracks.bind(tables), reports.data.cast("B")
        vars(self).update(tables=tables, _step=step, _reports=raw)  # No interrupt can part them.

    def __getstate__(self) -> tuple[Any, ...]:
        return self._spare_ids, *self.tables[:5]

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        self._spare_ids, *tables = state
        self._plan(*map(np.array, tables))
