"""Giving the sources of successive steps stable identities."""

from typing import Any, NamedTuple

import numpy as np

from ._geometry.projection import Projection, chord
from ._methods.base import highest_others
from .kernels.detections import Observed, layout_of, plain_layout_of, table_of
from .kernels.tracking import records
from .kernels.tracking.step import TOO_SMALL, step_tracks

_FIRST_CAPACITY = 48  # It is also the least number of seats that are remembered.
_HEADER, _TRACK = layout_of(records.Tracker), layout_of(records.Track)
_REPORT = plain_layout_of(records.ReportedTrack)


class Rules(NamedTuple):
    """Times are in seconds. A source is reported once it has lasted `birth`, and keeps its id
    through an absence of `death`. Detections from `threshold` up are sources.
    """

    window: float
    step: float
    birth: float
    death: float
    threshold: float
    n_src: int  # 0 to count.
    frame_rate: float
    seat_width: float  # Degrees.


class Tracker:
    """Owns the tables of `step_tracks`, and doubles them if a step needs more."""

    tables: records.TrackTables
    _seen: Observed | None  # The tables that the kernel is bound to.
    _reports: memoryview

    def __init__(self, rules: Rules, projection: Projection, grid: np.ndarray) -> None:
        header = table_of(records.Tracker, 1)
        settings = rules._asdict() | projection._asdict() | {"seat_width": chord(rules.seat_width)}
        for name, value in settings.items():
            header.view(_HEADER)[name] = value
        self._spare_ids: list[int] = []
        tracks, seats = (table_of(kind, _FIRST_CAPACITY) for kind in (records.Track, records.Seat))
        self._plan(header, tracks, seats, np.eye(3), np.array(grid, float, order="C"))

    def update(self, time: float, seen: Observed) -> np.ndarray:
        """The read-only records of `ReportedTrack`, strongest first."""
        if seen is not self._seen:
            self._step, self._seen = step_tracks.bind(self.tables, seen), seen
        if (count := self._step(time)) == TOO_SMALL:
            old = self.tables
            tracks, seats = (np.vstack([t, np.zeros_like(t)]) for t in (old.tracks, old.seats))
            self._plan(old.tracker, tracks, seats, old.rotation, old.grid)
            return self.update(time, seen)
        return np.frombuffer(self._reports[: count * _REPORT.itemsize].tobytes(), _REPORT)

    def living_ids(self) -> list[int]:
        """Of the tracks that have been reported, and may be again."""
        count = self.tables.tracker.view(_HEADER)[0, 0].n_tracks
        ids = self.tables.tracks[:count].view(_TRACK)["id"].ravel().tolist()
        return [i for i in ids if i != records.NOBODY] + self._spare_ids

    def filled(self, rows: np.ndarray, spectrum: np.ndarray, n_src: int) -> np.ndarray:
        """Where even faint tracks are too few, the highest other directions follow."""
        header, extra = (
            self.tables.tracker.view(_HEADER)[0, 0],
            np.zeros(n_src - len(rows), _REPORT),
        )
        while len(self._spare_ids) < len(extra):
            self._spare_ids.append(int(header.next_id))
            header.next_id += 1
        extra["index"] = highest_others(spectrum, rows["index"], len(extra))
        extra["vector"] = self.tables.grid[extra["index"]] @ self.tables.rotation.T
        extra["id"] = self._spare_ids[: len(extra)]
        extra["seat_id"], extra["uncertainty"] = records.NOBODY, np.nan
        return np.frombuffer(rows.tobytes() + extra.tobytes(), _REPORT)

    def _plan(self, *kept: np.ndarray) -> None:
        """From the tables that are no scratch."""
        size = len(kept[1])
        kinds = records.Measurement, records.Slot, records.ReportedTrack
        measurements, slots, reports = (table_of(kind, size) for kind in kinds)
        scratch = measurements, slots, reports, np.zeros(size, np.int64), np.zeros((size, size))
        tables = records.TrackTables._make([*kept, *scratch])
        # In one call, so that no interrupt can part them.
        vars(self).update(tables=tables, _seen=None, _reports=reports.data.cast("B"))

    def __getstate__(self) -> tuple[Any, ...]:
        return self._spare_ids, *self.tables[:5]

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        self._spare_ids, *tables = state
        self._plan(*map(np.array, tables))
