"""The directions that the default method searches: closer, fewer, or in opposite pairs."""

from functools import lru_cache

import numpy as np

from ..._arrays.frames import MOST_VALUES
from ..._geometry.grid import Grid
from ..._geometry.projection import Space
from ..._geometry.search import TOP_FREQUENCY, thinned
from ...kernels.layout import LANES, floats, padded

_HIGHEST_WITHOUT_Z = 0.64  # The sine of 40°.
_NEIGHBOURS = 1.45  # Times the distance of the nearest.
_SKEW = np.sqrt([0.2, 0.3, 0.5])  # No two points of a regular grid lie equally far along it.


def suited_grid(
    table: np.ndarray, space: Space, band: np.ndarray, is_own: bool
) -> tuple[np.ndarray, Space]:
    """For a (bins, directions, channels) table of these frequencies.

    The array's own grid is made finer for a high band, and a dense one of the user's is thinned.
    """
    if not is_own:
        return thinned(table, space)
    if band[-1] > TOP_FREQUENCY:
        table, space = with_closer_directions(table, space)
        if band[0] > TOP_FREQUENCY / 2:  # No low bins tell a source from its aliases.
            table, space = with_closer_directions(table, space)
    return table, space


def with_closer_directions(table: np.ndarray, space: Space) -> tuple[np.ndarray, Space]:
    """With one more halfway between each two neighbours, where the phases are halfway too."""
    projection, vectors = space.projection, space.searched.vectors
    if 4 * table.size > MOST_VALUES or len(vectors) < 2:
        return table, space
    places = projection.places(vectors).astype(np.float32)
    lengths = (places * places).sum(axis=1)
    squares = lengths + lengths[:, None] - 2 * places @ places.T
    np.fill_diagonal(squares, np.inf)
    is_near = squares < _NEIGHBOURS**2 * squares.min(axis=1)
    first, second = np.nonzero(np.triu(is_near | is_near.T))
    middles = projection.places(vectors[first] + vectors[second]) / 2
    middles += (
        np.sqrt((1 - (middles * middles).sum(axis=1, keepdims=True)).clip(0)) * projection.axis
    )
    a, b = table[:, first], table[:, second]
    between = (a + b) * (0.5 * (np.abs(a) + np.abs(b)) / (np.abs(a + b) + 1e-30))
    closer = Grid(np.concatenate([vectors, middles]))
    return np.concatenate([table, between], axis=1), space._replace(searched=closer)


def without_z(steering: np.ndarray, space: Space) -> tuple[np.ndarray, Space]:
    """For Ambisonics that lacks it. Below then sounds like above, and echoes like the zenith."""
    vectors = space.searched.vectors
    heights = vectors[:, 2]
    is_kept = heights >= min(heights.max(), -1e-9)
    kept = np.flatnonzero(is_kept & (heights <= heights[is_kept].min() + _HIGHEST_WITHOUT_Z))
    fewer = floats(*steering.shape[:3], padded(len(kept)))
    fewer[..., : len(kept)] = steering[..., kept]
    return fewer, space._replace(searched=Grid(vectors[kept]))


def pair_opposites(steering: np.ndarray, space: Space) -> Space:
    """Reorder planar `steering` in place, so that the kernels can work out two at a time.

    In open air, a wave from the opposite place has the conjugate steering vector. The kernels use
    that if the last directions are the opposites of the first; see `kernels.default.symmetry`.
    """
    if pairing := in_opposite_pairs(space):
        order, n_own, paired = pairing
        first, opposite = steering[-1, ..., order[0]], steering[-1, ..., order[n_own]]
        if np.abs(first - opposite * [1, -1]).max() < 1e-4:  # Else the copying would gain nothing.
            steering[..., : len(order)] = steering.take(order, axis=3)
            return paired
    return space


@lru_cache(maxsize=8)
def in_opposite_pairs(space: Space) -> tuple[np.ndarray, int, Space] | None:
    """The order, where the opposites begin, and the space in that order; if enough pair off."""
    places = space.projection.places(space.searched.vectors)
    along, index = places @ _SKEW, np.arange(len(places))
    ranked = along.argsort()
    other = ranked[along[ranked].searchsorted(-along - 1e-7).clip(max=index[-1])]
    is_paired = (np.abs(places + places[other]).max(axis=1) < 1e-6) & (other[other] == index)
    first = np.flatnonzero(is_paired & (index < other))
    alone, second = np.flatnonzero(~is_paired | (index == other)), other[first]
    # The opposites begin a vector, and may end in the padding.
    n_own = padded(max(len(places) - len(first), padded(len(places)) // 2))
    count = len(places) - n_own
    if count <= 0 or len(first) < min(LANES, len(places) - LANES):
        return None
    order = np.concatenate([first, second[count:], alone, second[:count]])
    return order, n_own, space._replace(searched=Grid(space.searched.vectors[order]))
