"""The fields of steering vectors, and their validation."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._geometry import positions as placing
from .._geometry.grid import Grid
from .._support import checks
from .._support.frozen import Frozen
from ..errors import InputError
from .frames import bin_frequencies, frame_length

if TYPE_CHECKING:
    from typing_extensions import Self


class Search(NamedTuple):
    """What the default method searches in place of a grid that the user did not choose."""

    grid: Grid
    values: np.ndarray  # complex64 (bins, directions, channels)


@dataclass(frozen=True, init=False, repr=False, eq=False)
class SteeringTable(Frozen):
    """The base of `SteeringVectors`, which documents it."""

    values: np.ndarray
    grid: Grid
    fs: float
    n_fft: int
    mics: np.ndarray | None
    channel_map: tuple[int, ...] | None
    stream_channels: int | None
    # No field, so that `dataclasses.replace` cannot carry it over to other values.
    _search: ClassVar[Search | None] = None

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
        fs = checks.sample_rate(fs)
        n_fft = frame_length(fs, n_fft)
        given = checks.numeric_array("values", values, allow_complex=True)
        expected = (n_fft // 2 + 1, len(checked_grid(grid)))
        if given.ndim != 3 or given.shape[:2] != expected:
            raise InputError(
                f"values has shape {given.shape}; with n_fft={n_fft} and this grid, give "
                f"({expected[0]} bins, {expected[1]} directions, channels)"
            )
        checks.steering_size(*given.shape)
        checks.finite_array("values", given, allow_complex=True)
        if not given.any():
            raise InputError("values is all zero; give the array's response to each direction")
        n_channels = given.shape[2]
        positions = None if mics is None else placing.as_positions(mics)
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

    @property
    def _n_channels(self) -> int:
        return (self._search or self).values.shape[2]

    def _postponing(self, grid: Grid, model: Callable[[], "SteeringTable"]) -> "Self":
        """A copy on `grid`, whose values wait until they are read. A search needs none."""
        kept = {name: value for name, value in vars(self).items() if name != "values"}
        return self._of(**kept | {"grid": grid, "_model": model})

    if not TYPE_CHECKING:  # Else any misspelt name would pass.

        def __getattr__(self, name: str) -> Any:
            if name != "values":
                return object.__getattribute__(self, name)
            return vars(self).setdefault(name, self._model().values)

    def __getstate__(self) -> dict[str, Any]:
        return {"values": self.values} | {n: v for n, v in vars(self).items() if n != "_model"}

    def _searching(self, search: Search | None) -> "Self":
        """Finish a new object by giving it a search."""
        if search is not None:
            search.values.setflags(write=False)
            self._set(_search=search)
        return self

    def _replaced(self, **changes: Any) -> "Self":
        """`dataclasses.replace` that shares `values` and the search, for changes to the rest."""
        new = self._of(**vars(self))
        new._set(**changes)
        places, width = _checked_map(new.channel_map, new.stream_channels, self._n_channels)
        new._set(channel_map=places, stream_channels=width)
        return new

    def _turned(self, rotation: float) -> "Self":
        """The same array turned counter-clockwise by `rotation` degrees, with its grids."""
        search = self._search
        if search is not None:
            search = search._replace(grid=Grid(placing.turn(search.grid.vectors, rotation)))
        mics = None if self.mics is None else placing.turn(self.mics, rotation)
        grid = Grid(placing.turn(self.grid.vectors, rotation))
        return self._replaced(grid=grid, mics=mics)._searching(search)

    def _mapped(self, change: Callable[[np.ndarray], np.ndarray], **changes: Any) -> "Self":
        """A copy whose `values`, and those of its search, have gone through `change`."""
        search = self._search
        if search is not None:
            search = Search(search.grid, change(search.values).astype(np.complex64))
        return replace(self, values=change(self.values), **changes)._searching(search)


def plan_frames(
    fs: float, n_fft: int | None, grid: Grid, n_channels: int
) -> tuple[int, np.ndarray]:
    """The frame length and bin frequencies of a model, once its size is known to be sane."""
    n_fft = frame_length(checks.sample_rate(fs), n_fft)
    checks.steering_size(n_fft // 2 + 1, len(checked_grid(grid)), n_channels)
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
    width = checks.integer("stream_channels", width, n_channels, checks.MAX_CHANNELS)
    given = np.ravel(checks.numeric_array("channel_map", channel_map)).tolist()
    places = tuple(checks.integer("a channel_map entry", i, 0, width - 1) for i in given)
    if len(places) != n_channels or len(set(places)) != n_channels:
        raise InputError(
            f"channel_map={places} does not fit; name {n_channels} different channels, "
            "one per microphone"
        )
    return places, width
