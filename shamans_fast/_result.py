"""What a localization returns."""

import math
import os
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from ._geometry.directions import azimuth_of, elevation_of
from ._geometry.grid import Grid
from ._support.frozen import Frozen
from ._support.loading import no_fork

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, repr=False, eq=False)
class Result(Frozen):
    """The sources of one recording or stream step, strongest first; `len()` counts them.

    `vectors` (n, 3) may lie between grid points; `indices` name the peaks in `grid`.
    `strength` runs from 0 to 1 and does not depend on the recording's level. `spectrum` has one
    value per direction, with a peak of 1, or is all zero for silence. `alpha` is the
    characteristic exponent, or None where none was used. `mics` are the array's positions, if
    known. A `Stream` also sets `time`, the window's end in seconds; `track_ids`; `seat_ids`,
    which say who it is by where they sit; and `active`, whether each sounds now.

    `uncertainty` (n, 2) is one standard deviation of azimuth and of elevation, in degrees. It is
    NaN where the method cannot say, or the grid has only one value of that angle.
    """

    vectors: np.ndarray
    indices: np.ndarray
    strength: np.ndarray
    spectrum: np.ndarray
    alpha: float | None
    grid: Grid
    mics: np.ndarray | None = None
    time: float | None = None
    track_ids: np.ndarray | None = None
    uncertainty: np.ndarray = field(default_factory=lambda: np.empty((0, 2)), kw_only=True)
    seat_ids: np.ndarray | None = field(default=None, kw_only=True)
    active: np.ndarray | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        self._set(**self.__dict__)
        if len(self.uncertainty) != len(self):
            self._set(uncertainty=np.full((len(self), 2), np.nan))

    def __setstate__(self, state: dict[str, Any]) -> None:
        unknown = np.full((len(state["indices"]), 2), np.nan)  # For a pickle of release 0.2.
        self._set(**{"uncertainty": unknown, **state})

    @property
    def azimuth(self) -> np.ndarray:
        """Degrees in [0, 360), counter-clockwise from +x."""
        return azimuth_of(self.vectors)

    @property
    def elevation(self) -> np.ndarray:
        """Degrees up from the x-y plane."""
        return elevation_of(self.vectors)

    def to_dict(self) -> dict[str, Any]:
        """The sources in plain types, ready for JSON."""
        columns = {
            "azimuth": self.azimuth,
            "elevation": self.elevation,
            "strength": self.strength,
            "index": self.indices,
        }
        ids = {"track_id": self.track_ids, "seat_id": self.seat_ids, "active": self.active}
        columns |= {name: column for name, column in ids.items() if column is not None}
        sources = [{key: row[i].item() for key, row in columns.items()} for i in range(len(self))]
        for source, row in zip(sources, self.uncertainty.tolist(), strict=True):
            source["uncertainty"] = [None if math.isnan(value) else value for value in row]
        timing = {} if self.time is None else {"time": self.time}
        return {**timing, "sources": sources, "alpha": self.alpha}

    def rows(self) -> list[dict[str, Any]]:
        """One flat record for each source, as for a CSV file or a DataFrame."""
        return flat_rows(self.to_dict())

    def plot(
        self, path: str | os.PathLike[str] | None = None, *, ax: "Axes | None" = None
    ) -> "Axes":
        """Draw the spectrum and the sources, and save them if `path` is given.

        Bars reach two `uncertainty` to either side of each source.
        A level grid gets a polar plot with the numbered microphones, so `ax` must then be polar.
        A hemisphere is drawn from above, with the microphones too. Any other grid, and a
        hemisphere on an `ax` that is not polar, gets an azimuth-elevation map. Needs the `plot`
        extra.
        """
        with no_fork:
            from ._plot import plot_spectrum

        sources = np.column_stack([self.azimuth, self.elevation, self.uncertainty])
        return plot_spectrum(self.grid, self.spectrum, sources, self.mics, path, ax)

    def __len__(self) -> int:
        return len(self.indices)

    def __repr__(self) -> str:
        fields = [] if self.time is None else [f"time={self.time:.3f}"]
        fields += [
            f"azimuth={(self.azimuth.round(1) % 360).tolist()}",
            f"elevation={(self.elevation.round(1) + 0.0).tolist()}",
            f"strength={self.strength.round(3).tolist()}",
        ]
        if self.track_ids is not None:
            fields.append(f"track_ids={self.track_ids.tolist()}")
        if self.seat_ids is not None:
            fields.append(f"seat_ids={self.seat_ids.tolist()}")
        return f"Result({', '.join(fields)})"


def flat_rows(step: dict[str, Any]) -> list[dict[str, Any]]:
    """From the nested form of `Result.to_dict`."""
    timing, rows = {"time": step["time"]} if "time" in step else {}, []
    for source in step["sources"]:
        rows.append(row := timing | source)
        row["azimuth_uncertainty"], row["elevation_uncertainty"] = row.pop("uncertainty")
    return rows
