"""Pictures of results, drawn with matplotlib."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ._arrays.interpolation import nearest
from ._geometry.grid import Grid
from ._io.files import FilePath, atomic_write
from ._support.loading import require
from .errors import InputError

_SPECTRUM, _SOURCE, _MIC = "tab:blue", "tab:red", "0.25"
_HOLE = 0.7  # The middle of the polar plot, in units of the spectrum, holds the microphones.
_MIC_REACH = 20.0  # Degrees round the zenith in which a sky map has the microphones.
_LEGEND_ENTRIES = 10
_BAR = np.linspace(-2, 2, 41)  # In deviations. On polar axes it bends.


def picture_format(path: FilePath) -> str:
    """The format that `path` asks for, if it can be drawn."""
    known = require("matplotlib.backend_bases").FigureCanvasBase.get_supported_filetypes()
    suffix = Path(path).suffix.lower().lstrip(".") or "png"
    if suffix not in known:
        raise InputError(
            f"cannot draw a .{suffix} file ({path}); end the name in .png, .svg or .pdf"
        )
    return suffix


def plot_spectrum(
    grid: Grid,
    spectrum: np.ndarray,
    sources: np.ndarray,
    mics: np.ndarray | None,
    path: FilePath | None,
    ax: Any,
) -> Any:
    """`sources` has a row of azimuth, elevation and their two deviations for each."""
    is_level = np.ptp(grid.elevation) < 1.0
    is_sky = not is_level and _is_hemisphere(grid)
    if ax is None:
        size = (5.5, 5.5) if is_level else (7.0, 5.8) if is_sky else (8.5, 4.0)
        ax = _new_axes(path, size, polar=is_level or is_sky)
    if is_level and ax.name != "polar":
        raise InputError("this grid is drawn on polar axes; make ax with projection='polar'")
    if is_level:
        _draw_polar(ax, grid, spectrum, sources, mics)
    elif is_sky and ax.name == "polar":
        _draw_sky(ax, grid, spectrum, sources, mics)
    else:
        _draw_map(ax, grid, spectrum, sources)
    _save(ax, path)
    return ax


def plot_turns(
    turns: Sequence[tuple[int, float, float]],
    azimuth: np.ndarray,
    end: float,
    path: FilePath | None,
    ax: Any,
) -> Any:
    """A row of bars for each source."""
    ax = ax or _new_axes(path, (8.5, 1.5 + 0.4 * len(azimuth)), polar=False)
    for source, start, stop in turns:
        ax.barh(source, stop - start, left=start, height=0.6, color=f"C{source}")
    ax.set_yticks(range(len(azimuth)), [f"{i}: {round(a) % 360}°" for i, a in enumerate(azimuth)])
    ax.set(
        xlabel="time (s)", ylabel="source", xlim=(0, end), ylim=(max(len(azimuth), 1) - 0.5, -0.5)
    )
    _save(ax, path)
    return ax


def plot_tracks(
    tracks: Mapping[int, Sequence[tuple[float, float]]], end: float, path: FilePath
) -> None:
    """Azimuth against time. `tracks` holds the (seconds, degrees) points of each seat."""
    ax = _new_axes(path, (8.5, 4.0), polar=False)
    for seat_id, points in tracks.items():
        ax.plot(*np.transpose(points), ".", label=f"seat {seat_id}", clip_on=False)
    ax.set(
        xlabel="time (s)",
        ylabel="azimuth (°)",
        yticks=range(0, 361, 45),
        ylim=(0, 360),
        xlim=(0, end or 1),
    )
    ax.grid(alpha=0.3)
    if 0 < len(tracks) <= _LEGEND_ENTRIES:
        ax.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    _save(ax, path)


def _is_hemisphere(grid: Grid) -> bool:
    """Whether it rises from about the horizon or above, and is no mere band or arc."""
    rises = grid.elevation.min() > -10.0 and grid.elevation.max() > 60.0
    return bool(rises and np.linalg.matrix_rank(grid.vectors, tol=1e-6) == 3)


def _new_axes(path: FilePath | None, size: tuple[float, float], polar: bool) -> Any:
    # For a file, pyplot and its global list of windows stay out of it.
    if path is None:
        figure = require("matplotlib.pyplot").figure(figsize=size, layout="constrained")
    else:
        figure = require("matplotlib.figure").Figure(figsize=size, layout="constrained")
    return figure.add_subplot(polar=polar)


def _save(ax: Any, path: FilePath | None) -> None:
    if path is not None:
        kind = picture_format(path)
        with atomic_write(path) as file:
            ax.figure.savefig(file, format=kind, dpi=110)


def _draw_polar(
    ax: Any, grid: Grid, spectrum: np.ndarray, sources: np.ndarray, mics: np.ndarray | None
) -> None:
    order = np.argsort(grid.azimuth)
    angles = np.radians(grid.azimuth[order])
    start = np.argmax(np.diff(angles, append=angles[0] + 2 * np.pi)) + 1  # After an arc's gap.
    order = np.roll(order, -start)
    if order[0] in grid.neighbours(order[-1]):
        order = np.append(order, order[0])
    angles = np.unwrap(np.radians(grid.azimuth[order]))
    ax.fill_between(angles, 0, spectrum[order], color=_SPECTRUM, alpha=0.3, linewidth=0)
    ax.plot(angles, spectrum[order], color=_SPECTRUM)
    for azimuth, _, deviation, _ in sources:
        angle = np.radians(azimuth)
        _draw_bar(ax, np.radians(azimuth + _BAR * deviation), 1.08)
        ax.plot([angle, angle], [0, 1.08], ":", color=_SOURCE, marker="o", markevery=[1])
        ax.text(
            angle,
            1.24,
            f"{round(azimuth) % 360}°",
            color=_SOURCE,
            ha="center",
            va="center",
            weight="bold",
        )
    _draw_microphones(ax, mics, centre=-_HOLE, reach=0.7 * _HOLE)
    ax.set(ylim=(-_HOLE, 1.4), yticks=[0, 0.5, 1], yticklabels=[])
    _label_azimuths(ax)


def _draw_sky(
    ax: Any, grid: Grid, spectrum: np.ndarray, sources: np.ndarray, mics: np.ndarray | None
) -> None:
    """From above: the radius is the angle from the zenith."""
    low = min(grid.elevation.min(), 0.0)
    around, up = np.linspace(0, 360, 241), np.linspace(90, low, 81)
    image = _image(grid, spectrum, (around[1:] + around[:-1]) / 2, (up[1:] + up[:-1]) / 2)
    ax.grid(False)  # Older matplotlib warns of a grid under a mesh.
    _draw_mesh(ax, np.radians(around), 90 - up, image, shrink=0.7, pad=0.08)
    _draw_microphones(ax, mics, centre=0.0, reach=_MIC_REACH)
    for azimuth, elevation, around, up in sources:
        place = np.radians(azimuth), 90 - max(elevation, low)
        # Labels keep off the rim's ticks, and off the microphones.
        is_below = (0 < azimuth < 180) == (elevation < 40)
        _mark(ax, place, azimuth, elevation, lift=-24 if is_below else 16)
        _draw_bar(ax, np.radians(azimuth + _BAR * around), place[1])
        _draw_bar(ax, place[0], np.clip(place[1] + _BAR * up, 0, 90 - low))
    ax.set_ylim(0, 90 - low)
    ax.set_rgrids([30, 60], ["60° up", "30° up"], angle=22.5, color="0.4", size=8)
    _label_azimuths(ax)


def _draw_map(ax: Any, grid: Grid, spectrum: np.ndarray, sources: np.ndarray) -> None:
    low, high = max(grid.elevation.min() - 4, -90), min(grid.elevation.max() + 4, 90)
    around, up = np.linspace(0, 360, 241), np.linspace(low, high, 80)
    _draw_mesh(ax, around, up, _image(grid, spectrum, around, up))
    for azimuth, elevation, around, up in sources:
        _mark(ax, (azimuth, elevation), azimuth, elevation, lift=16)
        _draw_bar(ax, azimuth + _BAR * around, elevation)
        _draw_bar(ax, azimuth, elevation + _BAR * up)
    ax.set(
        xlabel="azimuth (°)",
        ylabel="elevation (°)",
        xticks=range(0, 361, 45),
        xlim=(0, 360),
        ylim=(low, high),
    )


def _image(grid: Grid, spectrum: np.ndarray, around: np.ndarray, up: np.ndarray) -> np.ndarray:
    """The spectrum at (elevations, azimuths), blank where the grid does not search."""
    pixels = Grid.from_angles(around, up[:, None]).vectors
    cells = nearest(grid.vectors, pixels)
    reach = max(np.cos(2.5 * np.sqrt(np.pi / len(grid))), 0.9)
    is_searched = (pixels * grid.vectors[cells]).sum(axis=1) > min(reach, 0.99)
    return np.where(is_searched, spectrum[cells], np.nan).reshape(len(up), -1)


def _draw_mesh(ax: Any, x: np.ndarray, y: np.ndarray, image: np.ndarray, **bar: float) -> None:
    mesh = ax.pcolormesh(x, y, image, cmap="Blues", vmin=0, vmax=1, rasterized=True)
    ax.figure.colorbar(mesh, ax=ax, label="spectrum", **bar)


def _draw_bar(ax: Any, x: np.ndarray | float, y: np.ndarray | float) -> None:
    if np.isfinite(x + y).all():
        ax.plot(*np.broadcast_arrays(x, y), color=_SOURCE, zorder=3, gid="uncertainty")


def _mark(ax: Any, place: tuple[float, float], azimuth: float, elevation: float, lift: int) -> None:
    ring = {"fillstyle": "none", "markersize": 16, "markeredgewidth": 1.5}
    ax.plot(*place, "o", color=_SOURCE, clip_on=ax.name != "polar", zorder=4, **ring)
    ax.annotate(
        f"{round(azimuth) % 360}°, {round(elevation)}°",
        place,
        (0, lift),
        textcoords="offset points",
        color=_SOURCE,
        ha="center",
        weight="bold",
        bbox={"color": "white", "alpha": 0.85, "pad": 1},
        annotation_clip=False if ax.name == "polar" else None,
    )


def _draw_microphones(ax: Any, mics: np.ndarray | None, centre: float, reach: float) -> None:
    """Their numbers in the middle of polar axes, whose radius starts at `centre`."""
    if mics is None:
        return
    x, y, _ = (mics - mics.mean(axis=0)).T
    radii = centre + reach * np.hypot(x, y) / max(np.hypot(x, y).max(), 1e-12)
    badge = {"boxstyle": "circle,pad=0.2", "color": _MIC}
    for number, place in enumerate(zip(np.arctan2(y, x), radii, strict=True)):
        ax.text(*place, str(number), color="white", size=8, ha="center", va="center", bbox=badge)


def _label_azimuths(ax: Any) -> None:
    ax.set_thetagrids(
        range(0, 360, 45), ["0° +x", "45°", "90° +y", *(f"{a}°" for a in range(135, 360, 45))]
    )
    ax.tick_params(axis="x", pad=10)
    ax.grid(alpha=0.4)
