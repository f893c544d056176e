"""Steering vectors from measured responses."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike

from .._geometry.grid import Grid
from .._io.files import FilePath, reading
from .._io.measurements import Measurements
from .._io.response_table import read_response_table
from .._support import checks
from .._support.loading import no_fork
from ..errors import InputError
from .measurements import DIRECT_WINDOW, steering_values
from .table import SteeringTable, checked_grid

if TYPE_CHECKING:
    from typing_extensions import Self


class FromMeasurements(SteeringTable):
    @classmethod
    def from_impulse_responses(
        cls,
        responses: ArrayLike,
        grid: Grid,
        fs: float,
        n_fft: int | None = None,
        mics: ArrayLike | None = None,
        *,
        window: float | None = DIRECT_WINDOW,
    ) -> "Self":
        """Measured (directions, channels, samples) responses at rate `fs`, one per row of `grid`.

        (directions, samples, channels) works too: the shorter axis is the channels. Only the
        direct path is kept, up to `window` seconds after it has reached the last microphone.
        With None, responses that fit in a frame stay whole. Repeated directions are averaged.
        """
        given = checks.numeric_array("responses", responses)
        if given.ndim != 3 or len(given) != len(checked_grid(grid)) or not given.size:
            raise InputError(
                f"responses has shape {given.shape}; "
                f"give ({len(grid)} directions, channels, samples)"
            )
        given = given.swapaxes(1, 2) if given.shape[1] > given.shape[2] else given
        return cls(*steering_values(Measurements(given, grid.vectors, fs), fs, n_fft, window), mics)

    @classmethod
    def from_response_files(
        cls,
        table: FilePath,
        fs: float | None = None,
        n_fft: int | None = None,
        *,
        window: float | None = DIRECT_WINDOW,
    ) -> "Self":
        """`from_impulse_responses` for the audio files in a table of file, azimuth, elevation."""
        return cls._measured(read_response_table, table, fs, n_fft, window)

    @classmethod
    def from_sofa(
        cls,
        path: FilePath,
        fs: float | None = None,
        n_fft: int | None = None,
        *,
        window: float | None = None,
    ) -> "Self":
        """A SOFA file of impulse responses or transfer functions, for audio at rate `fs`.

        `fs` defaults to the file's. `window` is as in `from_impulse_responses`. Needs the `sofa`
        extra.
        """
        with no_fork:  # A reader is imported by the run that needs it.
            from .._io.sofa import read_sofa

        return cls._measured(read_sofa, path, fs, n_fft, window)

    @classmethod
    def from_spear(
        cls, path: FilePath, fs: float | None = None, n_fft: int | None = None
    ) -> "Self":
        """The SPEAR or EasyCom glasses' Device_ATFs.h5. Needs the `sofa` extra."""
        with no_fork:
            from .._io.hdf5 import read_spear

        return cls._measured(read_spear, path, fs, n_fft, None)

    @classmethod
    def from_hark(
        cls, path: FilePath, *, fs: float | None = None, n_fft: int | None = None
    ) -> "Self":
        """A HARK transfer-function zip, for audio at rate `fs`, which defaults to the file's.

        `mics` is None where the file's positions are placeholders.
        """
        with no_fork:
            from .._io.hark import read_transfer_functions

        return cls._measured(read_transfer_functions, path, fs, n_fft, None)

    @classmethod
    def _measured(
        cls, read: Callable[[FilePath], Measurements], path: FilePath, *framing: Any
    ) -> "Self":
        measured = read(path)
        with reading(path, "measurements", "check its responses and positions"):
            return cls(*steering_values(measured, *framing), measured.mics)
