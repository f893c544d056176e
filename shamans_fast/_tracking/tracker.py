"""Giving the sources of successive steps stable identities."""

from typing import Any, NamedTuple

import numpy as np

from .._geometry.chart import Projection
from .._methods.base import NO_SIGHTINGS, Observation
from ..kernels.fields import table_of
from ..kernels.track_records import READING, REPORT, SLOT, TRACK, TRACKER, TrackTables
from ..kernels.track_step import TOO_SMALL, step_tracks

_FIRST_CAPACITY = 48


class Rules(NamedTuple):
    """Times are in seconds. A source is reported once it has lasted `birth`, and keeps its id
    through an absence of `death`. Sightings from `threshold` up are sources.
    """

    step: float
    birth: float
    death: float
    threshold: float
    n_src: int  # 0 to count.
    frame_rate: float


class Tracker:
    """Owns the tables of `step_tracks`, and doubles them if a step needs more."""

    def __init__(self, rules: Rules, projection: Projection, grid: np.ndarray) -> None:
        header = table_of(TRACKER, 1)
        settings = {**rules._asdict(), "hidden": projection.axis, "radius": projection.radius}
        for name, value in settings.items():
            header.view(TRACKER)[name] = value
        self._spare_ids: list[int] = []
        self._plan(header, table_of(TRACK, _FIRST_CAPACITY), np.array(grid, float, order="C"))

    def update(
        self, time: float, n_frames: int, seen: Observation
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """The vectors, grid indices, strengths and ids to report, strongest first."""
        is_judged = seen.sightings is not None
        sightings = seen.sightings if is_judged else NO_SIGHTINGS
        while (n := self._step(time, n_frames, seen.glimpses, sightings, is_judged)) == TOO_SMALL:
            old = self._tables
            self._plan(old.tracker, np.vstack([old.tracks, np.zeros_like(old.tracks)]), old.grid)
        vectors, indices, strength, ids = self._columns
        return vectors[:n].copy(), indices[:n].copy(), strength[:n].copy(), ids[:n].copy()

    def spare_ids(self, count: int) -> list[int]:
        """For directions that only make up a given number, where even faint tracks are too few."""
        header = self._tables.tracker.view(TRACKER)[0, 0]
        while len(self._spare_ids) < count:
            self._spare_ids.append(int(header.next_id))
            header.next_id += 1
        return self._spare_ids[:count]

    def _plan(self, header: np.ndarray, tracks: np.ndarray, grid: np.ndarray) -> None:
        size = len(tracks)
        readings, slots, reports = (table_of(layout, size) for layout in (READING, SLOT, REPORT))
        gains = np.zeros((size, size))
        self._tables = TrackTables(header, tracks, readings, slots, reports, gains, grid)
        self._step = step_tracks.bind(self._tables)
        rows = reports.view(REPORT)[:, 0]
        vectors = rows["vector"].view((float, 3))
        self._columns = vectors, rows["index"], rows["strength"], rows["id"]

    def __getstate__(self) -> tuple[Any, ...]:
        """The rest is scratch, and views of it, which a copy would cut loose."""
        return self._spare_ids, self._tables.tracker, self._tables.tracks, self._tables.grid

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        self._spare_ids, *tables = state
        self._plan(*map(np.array, tables))
