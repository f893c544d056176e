"""What an array hears from each direction."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from .._geometry.grid import Grid
from .._support import checks
from ..errors import InputError
from . import interpolation
from .measured import FromMeasurements
from .modelled import FromModels
from .recorded import FromRecordings
from .saved import Saved
from .table import plan_frames


@dataclass(frozen=True, init=False, repr=False, eq=False)
class SteeringVectors(FromModels, FromMeasurements, FromRecordings, Saved):
    """An array's response to every direction of a grid.

    `values` is complex, (n_fft // 2 + 1, directions, channels), with NumPy's FFT sign. A gain
    or delay common to all channels does not matter. `mics` is (channels, 3) in metres, if known.
    When the microphones are only some of a device's channels, `channel_map` gives their places
    in its stream, counted from 0, and `stream_channels` the stream's width; audio of either
    width is then accepted.
    """

    def interpolate(
        self,
        grid: Grid,
        *,
        method: str = "harmonics",
        align: bool = True,
        order: int | None = None,
        smoothing: float | None = None,
    ) -> "SteeringVectors":
        """Estimate the response for `grid` by regularised "harmonics", or from the "nearest".

        `align` takes the free-field delays out first, and puts them back afterwards; they are
        estimated from the measurements. The harmonics' `order` grows with the number of
        measurements, and their `smoothing` is chosen on held-out ones, unless given.
        """
        _, frequencies = plan_frames(self.fs, self.n_fft, grid, self.values.shape[2])
        values = interpolation.interpolate(
            self.values,
            frequencies,
            self.grid.vectors,
            grid.vectors,
            method=checks.choice("method", method, interpolation.METHODS),
            align=checks.flag("align", align),
            mics=self.mics,
            order=None
            if order is None
            else checks.integer("order", order, 0, interpolation.MAX_ORDER),
            smoothing=None
            if smoothing is None
            else checks.number("smoothing", smoothing, 1e-9, 1e9),
        )
        return replace(self, values=values, grid=grid)

    def take(self, indices: ArrayLike) -> "SteeringVectors":
        """Keep the directions with these indices, or those where a boolean mask is true."""
        try:
            kept = np.arange(len(self.grid))[np.asarray(indices)].reshape(-1)
        except (IndexError, ValueError) as error:
            raise InputError(
                f"cannot take these directions ({error}); give integers below "
                f"{len(self.grid)}, or a boolean mask of that length"
            ) from error
        return replace(self, values=self.values[:, kept], grid=Grid(self.grid.vectors[kept]))

    def __repr__(self) -> str:
        return (
            f"SteeringVectors({self._n_channels} channels, {len(self.grid)} directions, "
            f"fs={self.fs}, n_fft={self.n_fft})"
        )
