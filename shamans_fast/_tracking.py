"""Giving the sources of successive steps stable identities."""

from typing import Any, NamedTuple

import numpy as np

from ._geometry.projection import Projection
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


class Tracker:
    """Owns the tables of `step_tracks`, and doubles them if a step needs more."""

    tables: records.TrackTables
    _step: Kernel
    _reports: memoryview

    def __init__(self, rules: Rules, projection: Projection, grid: np.ndarray) -> None:
        header = table_of(records.Tracker, 1)
        settings = {**rules._asdict(), "hidden": projection.axis, "radius": projection.radius}
        for name, value in settings.items():
            header.view(_HEADER)[name] = value
        self._spare_ids: list[int] = []
        self._plan(
            header, table_of(records.Track, _FIRST_CAPACITY), np.array(grid, float, order="C")
        )

    def update(self, time: float, seen: Observation) -> tuple[Sources, np.ndarray]:
        """The sources to report, strongest first, and their ids."""
        is_detected = seen.detections is not None
        found = seen.detections if is_detected else NO_DETECTIONS
        while (n := self._step(time, seen.n_frames, seen.peaks, found, is_detected)) == TOO_SMALL:
            old = self.tables
            self._plan(old.tracker, np.vstack([old.tracks, np.zeros_like(old.tracks)]), old.grid)
        rows = np.frombuffer(self._reports[: n * _REPORT.itemsize].tobytes(), _REPORT)  # Read-only.
        fields = rows["vector"], rows["index"], rows["strength"], seen.spectrum, rows["uncertainty"]
        return Sources._make(fields), rows["id"]

    def living_ids(self) -> list[int]:
        """Of the tracks that have been reported, and may be again."""
        count = self.tables.tracker.view(_HEADER)[0, 0].n_tracks
        ids = self.tables.tracks[:count].view(_TRACK)["id"].ravel().tolist()
        return [i for i in ids if i != records.NOBODY] + self._spare_ids

    def spare_ids(self, count: int) -> list[int]:
        """For directions that only make up a given number, where even faint tracks are too few."""
        header = self.tables.tracker.view(_HEADER)[0, 0]
        while len(self._spare_ids) < count:
            self._spare_ids.append(int(header.next_id))
            header.next_id += 1
        return self._spare_ids[:count]

    def _plan(self, header: np.ndarray, tracks: np.ndarray, grid: np.ndarray) -> None:
        size = len(tracks)
        kinds = records.Measurement, records.Slot, records.ReportedTrack
        measurements, slots, reports = (table_of(kind, size) for kind in kinds)
        indices, gains = np.zeros(size, np.int64), np.zeros((size, size))
        tables = records.TrackTables(
            header, tracks, measurements, slots, reports, indices, gains, grid
        )
        step, raw = step_tracks.bind(tables), reports.data.cast("B")
        vars(self).update(tables=tables, _step=step, _reports=raw)  # No interrupt can part them.

    def __getstate__(self) -> tuple[Any, ...]:
        """The rest is scratch, and views of it, which a copy would cut loose."""
        return self._spare_ids, self.tables.tracker, self.tables.tracks, self.tables.grid

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        self._spare_ids, *tables = state
        self._plan(*map(np.array, tables))
