"""Steering vectors from microphone positions and a model of the sound field."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from .._geometry import positions as placing
from .._geometry.coverage import Coverage
from .._geometry.grid import Grid
from .._geometry.search import search_grid
from .._io.files import FilePath, reading
from .._support import checks
from .._support.loading import no_fork
from ..errors import InputError
from .acoustics import SPEED_OF_SOUND, free_field_response, rigid_sphere_response
from .ambisonics import AMBISONIC_RATE, CONVENTIONS, MAX_ORDER, ambisonic_gains
from .devices import DEVICES, PRESETS
from .frames import bin_frequencies
from .table import Search, SteeringTable, plan_frames

if TYPE_CHECKING:
    from typing_extensions import Self

_SEARCH_VALUES = 1 << 22
_DETOUR = 1.3  # Sound that goes round a sphere takes about this much longer.
_MAX_SPHERE_RADIUS = 1.0
_OFF_SURFACE = 0.25  # Share of the radius by which a microphone may miss the sphere.
_OWN_GRIDS: dict[str, Callable[[], Grid]] = {
    "board": partial(Grid.hemisphere, 300),
    "line": partial(Grid.arc, -90.0, 90.0, 31),
    "line along x": partial(Grid.arc, 0.0, 180.0, 31),
    "sphere": partial(Grid.sphere, 600),
}


class FromModels(SteeringTable):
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
    ) -> "Self":
        """Microphones in open air: plane waves, or spherical ones from `distance` metres.

        `mics` is (channels, 3) or (channels, 2) in `units` ("m", "cm", "mm", "in"), with any
        origin: directions are seen from the array's centre. (3, channels) and (2, channels)
        work from four microphones up. `rotation` turns the array counter-clockwise, and so adds
        to every azimuth. Arrays wider than 10 m need `allow_large`. The default `grid` is half
        a circle for a line of microphones, otherwise 60 azimuths; the default `n_fft` is 16 ms.
        """
        positions = placing.place(mics, units, rotation, allow_large)
        return cls._in_open_air(positions, fs, grid, n_fft, distance, speed_of_sound)

    @classmethod
    def _in_open_air(
        cls,
        positions: np.ndarray,
        fs: float,
        grid: Grid | None,
        n_fft: int | None,
        distance: float | None,
        speed: float,
        coverage: Coverage | None = None,
    ) -> "Self":
        """`free_field` for checked positions. `coverage` bounds the default grid and its search."""
        is_chosen = grid is not None
        if grid is None:
            grid = placing.default_grid(positions)
            grid = grid if coverage is None else coverage.default_grid(grid, positions)
        n_fft, frequencies = plan_frames(fs, n_fft, grid, len(positions))
        offsets = positions - positions.mean(axis=0)
        radius = np.linalg.norm(offsets, axis=1).max()
        if distance is not None and checks.number("distance", distance, 0, 1e6) <= radius:
            raise InputError(
                f"distance={distance} m is inside the array, whose radius is {radius:.3g} m; "
                "give a larger one, or None for plane waves"
            )
        speed = _checked_speed(speed)
        placing.warn_of_mirror_images(positions, grid, is_chosen)
        response = partial(free_field_response, offsets=offsets, distance=distance, speed=speed)
        svs = cls(response(frequencies, grid.vectors), grid, fs, n_fft, positions)
        return svs if is_chosen else svs._searching_all(response, offsets / speed, coverage)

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
        speed_of_sound: float = SPEED_OF_SOUND,
    ) -> "Self":
        """Plane waves at microphones on a hard sphere, such as a head or a round enclosure.

        `mics` are measured from the sphere's centre. `radius`, in the same `units`, defaults to
        their mean distance from it. The rest is as in `free_field`.
        """
        positions = placing.place(mics, units, 0.0, allow_large=False)
        positions = placing.turn(positions, rotation)
        ranges = np.linalg.norm(positions, axis=1)
        if radius is None:
            radius = float(ranges.mean())
        else:
            radius = checks.number("radius", radius) * placing.metres_per(units)
        checks.number("the sphere's radius in metres", radius, 1e-4, _MAX_SPHERE_RADIUS)
        worst = np.argmax(np.abs(ranges - radius))
        if abs(ranges[worst] - radius) > _OFF_SURFACE * radius:
            raise InputError(
                f"microphone {worst} is {ranges[worst]:.3g} m from the origin, off a sphere of "
                f"radius {radius:.3g} m; measure the positions from the sphere's centre"
            )
        is_chosen = grid is not None
        grid = placing.default_grid(positions) if grid is None else grid
        n_fft, frequencies = plan_frames(fs, n_fft, grid, len(positions))
        placing.warn_of_mirror_images(np.vstack([positions, np.zeros(3)]), grid, is_chosen)
        normals = positions / ranges[:, None]
        speed = _checked_speed(speed_of_sound)
        response = partial(rigid_sphere_response, normals=normals, radius=radius, speed=speed)
        svs = cls(response(frequencies, grid.vectors), grid, fs, n_fft, positions)
        delays = np.vstack([_DETOUR * radius * normals, np.zeros(3)]) / speed
        return svs if is_chosen else svs._searching_all(response, delays)

    def _searching_all(
        self,
        response: Callable[[np.ndarray, np.ndarray], np.ndarray],
        delays: np.ndarray,
        coverage: Coverage | None = None,
    ) -> "Self":
        """Search all that the array tells apart. `delays` are its positions over the speed."""
        frequencies = bin_frequencies(self.fs, self.n_fft)
        grid = search_grid(delays, frequencies[-1], _SEARCH_VALUES // self.values[:, 0].size)
        grid = grid if coverage is None else coverage.search(grid, delays)
        return self._searching(
            Search(grid, response(frequencies, grid.vectors).astype(np.complex64))
        )

    @classmethod
    def ambisonics(
        cls,
        order: int,
        fs: float,
        *,
        convention: str = "ambix",
        grid: Grid | None = None,
        n_fft: int | None = None,
        rotation: float = 0.0,
    ) -> "Self":
        """B-format of first to third `order`: 4, 9 or 16 channels, with the front at 0 degrees.

        `convention` is "ambix" (ACN order, SN3D weights) or "fuma" (Furse-Malham). The default
        `grid` is a sphere of 600 directions. `rotation` adds to every azimuth.
        """
        order = checks.integer("order", order, 1, MAX_ORDER)
        convention = checks.choice("convention", convention, CONVENTIONS)
        if grid is None:
            grid = Grid(placing.turn(Grid.sphere().vectors, rotation))
        n_fft, frequencies = plan_frames(fs, n_fft, grid, (order + 1) ** 2)
        own = placing.turn(grid.vectors, -checks.number("rotation", rotation))
        gains = ambisonic_gains(own, order, convention)
        return cls(np.broadcast_to(gains, (len(frequencies), *gains.shape)), grid, fs, n_fft)

    @classmethod
    def from_device(
        cls,
        name: str,
        fs: float | None = None,
        grid: Grid | None = None,
        n_fft: int | None = None,
        *,
        rotation: float = 0.0,
        speed_of_sound: float = SPEED_OF_SOUND,
    ) -> "Self":
        """A preset from `shamans-fast devices`, which takes the device's stream as it comes.

        Table-top boards search a hemisphere of 300 directions, since talkers sit above them.
        "ambix" and "fuma" are `ambisonics` of first order, on which the speed has no effect.
        """
        speed = _checked_speed(speed_of_sound)
        if checks.choice("device", name, PRESETS) in CONVENTIONS:
            fs = AMBISONIC_RATE if fs is None else fs
            return cls.ambisonics(1, fs, convention=name, grid=grid, n_fft=n_fft, rotation=rotation)
        device = DEVICES[name]
        model: Callable[..., Self] = cls.free_field
        if device.shape == "sphere":
            model = cls.rigid_sphere
        model = partial(
            model, device.mics, device.fs if fs is None else fs, n_fft=n_fft, speed_of_sound=speed
        )
        layout = {"channel_map": tuple(device.channels), "stream_channels": device.stream_channels}
        if grid is not None:
            return model(grid, rotation=rotation)._replaced(**layout)
        # The grids turn with the device, so that `rotation` changes only azimuths.
        own = _OWN_GRIDS[device.shape]()
        svs = model()._postponing(own, partial(model, own))
        plan_frames(svs.fs, svs.n_fft, own, len(device.mics))
        mics = placing.place(device.mics, "m", rotation, allow_large=False)
        return svs._turned(rotation)._replaced(mics=mics, **layout)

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
        speed_of_sound: float | None = None,
    ) -> "Self":
        """`free_field` for the positions in a CSV, text, JSON, .npy, Acoular, HARK or ODAS file.

        `units`, `fs` and `speed_of_sound` default to what the file states, or else to metres,
        16 kHz and 343 m/s. Without a `grid`, an ODAS file's facing and spatial filters bound
        the directions.
        """
        with no_fork:  # Its parsers are slow to import.
            from .._io.geometry import read_geometry

        geometry = read_geometry(path)
        with reading(path, "microphone positions", "give one row of x, y, z per microphone"):
            stated = geometry.units and placing.short_unit(geometry.units)
            if units and stated and placing.short_unit(units) != stated:
                raise InputError(
                    f"it states {geometry.units!r}, not units={units!r}; correct one of them"
                )
            speeds = (speed_of_sound, geometry.speed_of_sound, SPEED_OF_SOUND)
            svs = cls._in_open_air(
                placing.place(geometry.mics, units or stated or "m", rotation, allow_large),
                (geometry.fs or 16_000) if fs is None else fs,
                grid,
                n_fft,
                distance,
                next(speed for speed in speeds if speed is not None),
                geometry.coverage and geometry.coverage.turned(rotation),
            )
            return svs._replaced(
                channel_map=geometry.channel_map, stream_channels=geometry.stream_channels
            )


def _checked_speed(speed: float) -> float:
    return checks.number("speed_of_sound", speed, 10, 1e5)
