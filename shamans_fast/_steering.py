"""What an array hears from each direction."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _checks, _geometry, _interpolation
from ._acoustics import SPEED_OF_SOUND, free_field_response, rigid_sphere_response
from ._devices import DEVICES
from ._frames import bin_frequencies, frame_length
from ._frozen import Frozen
from ._grid import Grid
from ._io.archive import read_archive, write_archive
from ._io.files import FilePath, reading
from ._io.geometry import read_geometry
from ._io.hdf5 import read_sofa, read_spear
from ._io.response_table import read_response_table
from ._measurements import DIRECT_WINDOW, Measurements, steering_values
from .errors import InputError

_KIND, _FORMAT_VERSION = "steering vectors", 1
_MAX_SPHERE_RADIUS = 1.0
_OFF_SURFACE = 0.25  # Share of the radius by which a microphone may miss the sphere.


@dataclass(frozen=True, init=False, repr=False, eq=False)
class SteeringVectors(Frozen):
    """An array's response to every direction of a grid.

    `values` is complex, (n_fft // 2 + 1, directions, channels), with NumPy's FFT sign. A gain
    or delay common to all channels does not matter. `mics` is (channels, 3) in metres, if known.
    When the microphones are only some of a device's channels, `channel_map` gives their places
    in its stream, counted from 0, and `stream_channels` the stream's width; audio of either
    width is then accepted.
    """

    values: np.ndarray
    grid: Grid
    fs: float
    n_fft: int
    mics: np.ndarray | None
    channel_map: tuple[int, ...] | None
    stream_channels: int | None

    def __init__(
        self,
        values: ArrayLike,
        grid: Grid,
        fs: float,
        n_fft: int,
        mics: ArrayLike | None = None,
        *,
        channel_map: Sequence[int] | None = None,
        stream_channels: int | None = None,
    ) -> None:
        fs = _checks.sample_rate(fs)
        n_fft = frame_length(fs, n_fft)
        given = _checks.numeric_array("values", values, allow_complex=True)
        expected = (n_fft // 2 + 1, len(checked_grid(grid)))
        if given.ndim != 3 or given.shape[:2] != expected:
            raise InputError(
                f"values has shape {given.shape}; with n_fft={n_fft} and this grid, give "
                f"({expected[0]} bins, {expected[1]} directions, channels)"
            )
        _checks.steering_size(*given.shape)
        _checks.finite_array("values", given, allow_complex=True)
        if not given.any():
            raise InputError("values is all zero; give the array's response to each direction")
        n_channels = given.shape[2]
        positions = None if mics is None else _geometry.as_positions(mics)
        if positions is not None and len(positions) != n_channels:
            raise InputError(
                f"mics holds {len(positions)} positions and values {n_channels} channels; "
                "give one position per channel"
            )
        channel_map, stream_channels = _checked_map(channel_map, stream_channels, n_channels)
        dtype = np.complex64 if given.dtype == np.complex64 else np.complex128
        self._set(
            values=np.array(given, dtype=dtype, order="C"),
            grid=grid,
            fs=fs,
            n_fft=n_fft,
            mics=positions,
            channel_map=channel_map,
            stream_channels=stream_channels,
        )

    @classmethod
    def free_field(
        cls,
        mics: ArrayLike,
        fs: float,
        grid: Grid | None = None,
        n_fft: int | None = None,
        distance: float | None = None,
        *,
        units: str = "m",
        rotation: float = 0.0,
        allow_large: bool = False,
        speed_of_sound: float = SPEED_OF_SOUND,
    ) -> "SteeringVectors":
        """Microphones in open air: plane waves, or spherical ones from `distance` metres.

        `mics` is (channels, 3) or (channels, 2) in `units` ("m", "cm", "mm", "in"), with any
        origin: directions are seen from the array's centre. (3, channels) and (2, channels)
        work from four microphones up. `rotation` turns the array counter-clockwise, and so adds
        to every azimuth. Arrays wider than 10 m need `allow_large`. The default `grid` is half
        a circle for a line of microphones, otherwise 60 azimuths; the default `n_fft` is 16 ms.
        """
        positions = _geometry.place(mics, units, rotation, allow_large)
        grid = _geometry.default_grid(positions) if grid is None else grid
        n_fft, frequencies = _plan(fs, n_fft, grid, len(positions))
        offsets = positions - positions.mean(axis=0)
        radius = np.linalg.norm(offsets, axis=1).max()
        if distance is not None and _checks.number("distance", distance, 0, 1e6) <= radius:
            raise InputError(
                f"distance={distance} m is inside the array, whose radius is {radius:.3g} m; "
                "give a larger one, or None for plane waves"
            )
        speed = _checks.number("speed_of_sound", speed_of_sound, 10, 1e5)
        _geometry.warn_of_mirror_images(positions, grid)
        values = free_field_response(frequencies, grid.vectors, offsets, distance, speed)
        return cls(values, grid, fs, n_fft, positions)

    @classmethod
    def rigid_sphere(
        cls,
        mics: ArrayLike,
        fs: float,
        grid: Grid | None = None,
        n_fft: int | None = None,
        *,
        radius: float | None = None,
        units: str = "m",
        rotation: float = 0.0,
    ) -> "SteeringVectors":
        """Plane waves at microphones on a hard sphere, such as a head or a round enclosure.

        `mics` are measured from the sphere's centre. `radius`, in the same `units`, defaults to
        their mean distance from it. The rest is as in `free_field`.
        """
        positions = _geometry.place(mics, units, 0.0, allow_large=False)
        positions = _geometry.turn(positions, rotation)
        ranges = np.linalg.norm(positions, axis=1)
        if radius is None:
            radius = float(ranges.mean())
        else:
            radius = _checks.number("radius", radius) * _geometry.METRES_PER_UNIT[units]
        _checks.number("the sphere's radius in metres", radius, 1e-4, _MAX_SPHERE_RADIUS)
        worst = np.argmax(np.abs(ranges - radius))
        if abs(ranges[worst] - radius) > _OFF_SURFACE * radius:
            raise InputError(
                f"microphone {worst} is {ranges[worst]:.3g} m from the origin, off a sphere of "
                f"radius {radius:.3g} m; measure the positions from the sphere's centre"
            )
        grid = _geometry.default_grid(positions) if grid is None else grid
        n_fft, frequencies = _plan(fs, n_fft, grid, len(positions))
        _geometry.warn_of_mirror_images(np.vstack([positions, np.zeros(3)]), grid)
        normals = positions / ranges[:, None]
        values = rigid_sphere_response(frequencies, grid.vectors, normals, radius)
        return cls(values, grid, fs, n_fft, positions)

    @classmethod
    def from_device(
        cls,
        name: str,
        fs: float | None = None,
        grid: Grid | None = None,
        n_fft: int | None = None,
        *,
        rotation: float = 0.0,
    ) -> "SteeringVectors":
        """A preset from `shamans-fast devices`, which takes the device's stream as it comes.

        Table-top boards search a hemisphere of 300 directions, since talkers sit above them.
        """
        device = DEVICES[_checks.choice("device", name, DEVICES)]
        if grid is None:  # It turns with the device, so that `rotation` changes only azimuths.
            own = Grid.hemisphere(300) if device.table_top else Grid.arc(-90.0, 90.0, 31)
            grid = Grid(_geometry.turn(own.vectors, rotation))
        rate = device.fs if fs is None else fs
        svs = cls.free_field(device.mics, rate, grid, n_fft, rotation=rotation)
        return replace(
            svs, channel_map=tuple(device.channels), stream_channels=device.stream_channels
        )

    @classmethod
    def from_geometry(
        cls,
        path: FilePath,
        fs: float | None = None,
        grid: Grid | None = None,
        n_fft: int | None = None,
        distance: float | None = None,
        *,
        units: str | None = None,
        rotation: float = 0.0,
        allow_large: bool = False,
    ) -> "SteeringVectors":
        """`free_field` for the positions in a CSV, text, JSON, .npy, Acoular XML or ODAS file.

        `units` and `fs` default to what the file states, or else to metres and 16 kHz.
        """
        geometry = read_geometry(path)
        with reading(path, "microphone positions", "give one row of x, y, z per microphone"):
            if units and geometry.units and units != geometry.units:
                raise InputError(
                    f"it states {geometry.units!r}, not units={units!r}; correct one of them"
                )
            svs = cls.free_field(
                geometry.mics,
                (geometry.fs or 16_000) if fs is None else fs,
                grid,
                n_fft,
                distance,
                units=units or geometry.units or "m",
                rotation=rotation,
                allow_large=allow_large,
            )
            return replace(
                svs, channel_map=geometry.channel_map, stream_channels=geometry.stream_channels
            )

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
    ) -> "SteeringVectors":
        """Measured (directions, channels, samples) responses at rate `fs`, one per row of `grid`.

        (directions, samples, channels) works too: the shorter axis is the channels. Only the
        direct path is kept, up to `window` seconds after it has reached the last microphone.
        With None, responses that fit in a frame stay whole. Repeated directions are averaged.
        """
        given = _checks.numeric_array("responses", responses)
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
    ) -> "SteeringVectors":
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
    ) -> "SteeringVectors":
        """A SOFA file of impulse responses or transfer functions, for audio at rate `fs`.

        `fs` defaults to the file's. `window` is as in `from_impulse_responses`. Needs the `sofa`
        extra.
        """
        return cls._measured(read_sofa, path, fs, n_fft, window)

    @classmethod
    def from_spear(
        cls, path: FilePath, fs: float | None = None, n_fft: int | None = None
    ) -> "SteeringVectors":
        """The SPEAR or EasyCom glasses' Device_ATFs.h5. Needs the `sofa` extra."""
        return cls._measured(read_spear, path, fs, n_fft, None)

    @classmethod
    def _measured(
        cls, read: Callable[[FilePath], Measurements], path: FilePath, *framing: Any
    ) -> "SteeringVectors":
        measured = read(path)
        with reading(path, "measurements", "check its responses and positions"):
            return cls(*steering_values(measured, *framing), measured.mics)

    @classmethod
    def load(cls, path: FilePath) -> "SteeringVectors":
        """Read what `save` wrote, in this or an earlier release."""
        with read_archive(path, _KIND, _FORMAT_VERSION) as arrays:
            return from_arrays(arrays)

    def save(self, path: FilePath) -> None:
        """Write one versioned .npz file of plain arrays, atomically."""
        write_archive(path, _KIND, _FORMAT_VERSION, to_arrays(self))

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
        _, frequencies = _plan(self.fs, self.n_fft, grid, self.values.shape[2])
        values = _interpolation.interpolate(
            self.values,
            frequencies,
            self.grid.vectors,
            grid.vectors,
            method=_checks.choice("method", method, _interpolation.METHODS),
            align=_checks.flag("align", align),
            mics=self.mics,
            order=None
            if order is None
            else _checks.integer("order", order, 0, _interpolation.MAX_ORDER),
            smoothing=None
            if smoothing is None
            else _checks.number("smoothing", smoothing, 1e-9, 1e9),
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
            f"SteeringVectors({self.values.shape[2]} channels, {len(self.grid)} directions, "
            f"fs={self.fs}, n_fft={self.n_fft})"
        )


def to_arrays(svs: SteeringVectors) -> dict[str, Any]:
    """The entries of a saved file."""
    return {**vars(svs), "grid": svs.grid.vectors}


def from_arrays(arrays: dict[str, np.ndarray]) -> SteeringVectors:
    """The reverse of `to_arrays`."""
    optional = {
        name: arrays[name].tolist()
        for name in ("mics", "channel_map", "stream_channels")
        if name in arrays
    }
    framing = arrays["fs"].item(), arrays["n_fft"].item()
    return SteeringVectors(arrays["values"], Grid(arrays["grid"]), *framing, **optional)


def _plan(fs: float, n_fft: int | None, grid: Grid, n_channels: int) -> tuple[int, np.ndarray]:
    """The frame length and bin frequencies of a model, once its size is known to be sane."""
    n_fft = frame_length(_checks.sample_rate(fs), n_fft)
    _checks.steering_size(n_fft // 2 + 1, len(checked_grid(grid)), n_channels)
    return n_fft, bin_frequencies(fs, n_fft)


def checked_grid(grid: Grid) -> Grid:
    if not isinstance(grid, Grid):
        raise InputError(f"grid is {type(grid).__name__}; give a Grid, such as Grid.circle(60)")
    return grid


def _checked_map(
    channel_map: Sequence[int] | None, width: int | None, n_channels: int
) -> tuple[tuple[int, ...] | None, int | None]:
    if channel_map is None and width is None:
        return None, None
    width = _checks.integer("stream_channels", width, n_channels, _checks.MAX_CHANNELS)
    given = np.ravel(_checks.numeric_array("channel_map", channel_map)).tolist()
    places = tuple(_checks.integer("a channel_map entry", i, 0, width - 1) for i in given)
    if len(places) != n_channels or len(set(places)) != n_channels:
        raise InputError(
            f"channel_map={places} does not fit; name {n_channels} different channels, "
            "one per microphone"
        )
    return places, width
