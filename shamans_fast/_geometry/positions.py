"""Microphone positions: their layout, units and shape, and the grid that suits them."""

import re

import numpy as np
from numpy.typing import ArrayLike

from .._support import checks
from ..errors import InputError
from .grid import Grid
from .search import half_circle

METRES_PER_UNIT = {"m": 1.0, "cm": 0.01, "mm": 0.001, "in": 0.0254}
_SPELLINGS = {
    "m": r"m|met(er|re)s?",
    "cm": r"cm|centimet(er|re)s?",
    "mm": r"mm|millimet(er|re)s?",
    "in": r"in|inch(es)?",
}
_MAX_WIDTH = 10.0
_USUAL_WIDTHS = (0.001, 2.0)  # A small array in centimetres passes for one of a few metres.
_MAX_COORDINATE = 1e9
_COINCIDENT = 1e-6  # metres
_THIN = 0.01  # An array thinner than this share of its length is a line or a plane.


def short_unit(spelled: str) -> str:
    """A unit such as "MM" or "millimetres" as "mm". What is no known unit comes back as it is."""
    word = str(spelled).strip().lower()
    return next((unit for unit, forms in _SPELLINGS.items() if re.fullmatch(forms, word)), spelled)


def metres_per(units: str) -> float:
    return METRES_PER_UNIT[checks.choice("units", short_unit(units), METRES_PER_UNIT)]


def as_positions(mics: ArrayLike) -> np.ndarray:
    """Positions as a new (channels, 3) array. Rows are microphones whenever they can be."""
    given = checks.numeric_array("mics", mics)
    if given.ndim == 2 and given.shape[1] not in (2, 3):
        given = given.T
    if given.ndim != 2 or given.shape[1] not in (2, 3):
        raise InputError(
            f"mics has shape {np.shape(mics)}; give one row of (x, y, z) or (x, y) per microphone"
        )
    checks.integer("the number of microphones", len(given), 2, checks.MAX_CHANNELS)
    positions = np.zeros((len(given), 3))
    positions[:, : given.shape[1]] = checks.finite_array("mics", given)
    checks.number("the largest coordinate", np.abs(positions).max(), 0, _MAX_COORDINATE)
    return positions


def place(mics: ArrayLike, units: str, rotation: float, allow_large: bool) -> np.ndarray:
    """Checked positions in metres, turned counter-clockwise about the array's centre."""
    positions = metres_per(units) * as_positions(mics)
    distances = np.linalg.norm(positions[:, None] - positions, axis=-1)
    if distances.max() > _MAX_WIDTH and not checks.flag("allow_large", allow_large):
        raise InputError(
            f"the array is {distances.max():g} m wide, so its positions are probably not in "
            "metres; set units to 'mm' or 'cm', or allow_large if it really is that wide"
        )
    low, high = _USUAL_WIDTHS
    if 0 < distances.max() < low or (distances.max() > high and not allow_large):
        checks.warn(
            f"the array is {distances.max():.3g} m wide, which is unusual; check units"
            + (", or set allow_large if it is right" if distances.max() > high else "")
        )
    coincident = np.argwhere(np.triu(distances < _COINCIDENT, k=1))
    if len(coincident):
        pairs = ", ".join(f"{first} and {second}" for first, second in coincident[:8])
        raise InputError(
            f"microphones {pairs} (counted from 0) are coincident; "
            "give each its own position, or leave one out"
        )
    centre = positions.mean(axis=0)
    return positions + (turn(positions - centre, rotation) - (positions - centre))


def turn(positions: np.ndarray, rotation: float) -> np.ndarray:
    """Positions turned counter-clockwise about the z axis by `rotation` degrees."""
    angle = np.radians(checks.number("rotation", rotation))
    cos, sin = np.cos(angle), np.sin(angle)
    return positions @ np.array([[cos, sin, 0], [-sin, cos, 0], [0, 0, 1]])


def default_grid(positions: np.ndarray) -> Grid:
    """Half a circle for a line of microphones, otherwise 60 azimuths."""
    spanned, _ = _axes(positions)
    if len(spanned) > 1:
        return Grid.circle(60)
    return half_circle(spanned[0], 31)


def n_dimensions(positions: np.ndarray) -> int:
    """1 for a line, 2 for a flat array and 3 for a solid one."""
    return len(_axes(positions)[0])


def warn_of_mirror_images(positions: np.ndarray, grid: Grid, is_chosen: bool) -> None:
    """Warn when the grid holds directions that this array hears alike."""
    spanned, blind = _axes(positions)
    if not len(blind):
        return
    sideways = grid.vectors @ blind.T
    _, spread, sides = np.linalg.svd(sideways, full_matrices=False)
    side = sideways @ sides[0]
    margin = 0.1  # About 6 degrees: nearer than that, a mirror image does no harm.
    on_both_sides = side.min() < -margin and side.max() > margin
    around_a_line = len(spread) > 1 and spread[1] > 0.5 * spread[0]
    if len(spanned) == 1 and (on_both_sides or around_a_line):
        checks.warn(
            "a line of microphones cannot tell a direction from its mirror images around the "
            "line, and this grid holds both; search half a circle (the default grid, or Grid.arc)"
        )
    elif on_both_sides:
        cure = (
            "this grid holds both; search one side only"
            if is_chosen
            else "this one is not level; the default method searches one side, and any other "
            "needs a grid that keeps to one"
        )
        checks.warn(
            "a flat array cannot tell a direction from its mirror image in the array's plane, "
            f"and {cure} (Grid.hemisphere or Grid.arc)"
        )


def _axes(positions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The axes along which the array extends, and the remaining ones."""
    _, extent, axes = np.linalg.svd(positions - positions.mean(axis=0))
    rank = int(np.count_nonzero(extent > _THIN * extent[0]))
    return axes[:rank], axes[rank:]
