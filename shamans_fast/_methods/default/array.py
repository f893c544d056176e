"""What the default method knows of an array before it hears anything."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..._geometry.grid import Grid
from ..._geometry.projection import Space
from ...kernels.default import tuning
from ...kernels.default.records import BAND, Response, SearchGrid
from ...kernels.default.response import prepare
from ...kernels.default.symmetry import fold
from ...kernels.layout import LANES, floats, padded, scratch

_FAR_AWAY = 30.0
_FLATNESS = 1e-3  # Thickness over width below which directions lie on one circle.
_CONJUGATE = np.array([[1], [-1]], np.float32)
_ROUNDING = 2e-5


class Array(NamedTuple):
    response: Response
    grid: SearchGrid


def prepare_array(steering: np.ndarray, space: Space, knows_levels: bool) -> Array:
    """From planar steering vectors of unit norm. Without `knows_levels`, gains are left alone."""
    grid = _search_grid(space, knows_levels)
    return Array(_response(steering, grid, knows_levels), grid)


def _search_grid(space: Space, knows_levels: bool) -> SearchGrid:
    grid, (axis, radius), shape = space.searched, space.projection, _shape(space.searched)
    inside, places = space.projection.places(grid.vectors), floats(4, padded(len(grid)))
    places[:3] = _FAR_AWAY
    places[:, : len(grid)] = *inside.T, 1.0 - np.linalg.norm(inside, axis=1)
    has_rough_floor = not knows_levels or (space.has_height and not shape[0])
    return SearchGrid(places, len(grid), bool(radius), axis, radius, *shape, has_rough_floor)


@lru_cache(maxsize=16)
def _shape(grid: Grid) -> tuple[bool, bool, bool]:
    """Whether it is a surface, has several azimuths, and has several elevations."""
    extent = np.linalg.svd(grid.vectors - grid.vectors.mean(axis=0), compute_uv=False)
    bearings = np.exp(1j * np.radians(grid.azimuth[np.abs(grid.vectors[:, 2]) < 1 - _FLATNESS]))
    return (
        bool(len(extent) > 2 and extent[2] > _FLATNESS * extent[0]),
        bool((np.abs(bearings - bearings[:1]) > _FLATNESS).any()),
        bool(np.ptp(grid.vectors[:, 2]) > _FLATNESS),
    )


def _response(steering: np.ndarray, grid: SearchGrid, knows_levels: bool) -> Response:
    n_bins, n_channels, _, width = steering.shape
    n_bands = math.ceil(n_bins / BAND)
    diffuse, floor = floats(2, n_channels, n_channels, 2, padded(n_bins))
    coherence, ceiling = floats(2, padded(n_bins))
    level_range, evenness = floats(2, n_bands, padded(n_channels)), floats(n_bands)
    tables = scratch(n_bins, width), coherence, ceiling, level_range, evenness
    n_mirrored = count_mirrored(steering, grid.n_directions)
    response = Response(
        steering, n_mirrored, *folded(steering, n_mirrored), diffuse, floor, *tables
    )
    steps = grid.places[:3, : grid.n_directions] - grid.places[:3, :1]
    distances = np.einsum("ij,ij->j", steps, steps)
    distances[distances < 1e-10] = np.inf
    n_pairs = len(response.partners)
    work = scratch(n_channels, LANES), scratch(n_pairs, n_pairs, 3, LANES)
    prepare(response, grid.n_directions, int(distances.argmin()), *work)
    if not knows_levels:
        level_range[0], level_range[1] = -1e3, 1e3
    evenness[:] = np.maximum(1.0 - level_range[1].max(axis=1) / tuning.UNEVEN, 0.0)
    return response


def count_mirrored(steering: np.ndarray, n_directions: int) -> int:
    """How many of the last columns, padding included, are the conjugates of the first."""
    width = steering.shape[3]
    for start in range(padded(width // 2), n_directions, LANES):
        own, images = steering[..., : n_directions - start], steering[..., start:n_directions]
        if all(
            np.abs(images[part] * _CONJUGATE - own[part]).max() <= _ROUNDING
            for part in (np.s_[-1, ..., :1], ...)
        ):
            return width - start
    return 0


def folded(steering: np.ndarray, n_mirrored: int) -> tuple[np.ndarray, np.ndarray]:
    """`Response.partners` and `Response.folded`. They are empty unless each channel has one."""
    n_bins, n_channels, _, width = steering.shape
    last = steering[-1, ..., : 4 * LANES]
    nearest = np.abs(last[:, None] * _CONJUGATE - last).max(axis=(2, 3)).argmin(axis=1).tolist()
    partners = [(i, j) for i, j in enumerate(nearest) if i <= j and nearest[j] == i]
    is_whole = len({*sum(partners, ())}) == n_channels and 2 * len(partners) <= n_channels + 1
    pairs = np.array(partners if is_whole else [], np.int64).reshape(-1, 2)
    table = scratch(n_bins, len(pairs), 2, width - n_mirrored)
    if fold(steering, pairs, table) <= _ROUNDING:
        return pairs, table
    return pairs[:0], scratch(n_bins, 0, 2, table.shape[3])
