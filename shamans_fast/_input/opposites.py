"""Ordering the directions so that the default method can work out two at a time.

In open air, a wave from the opposite place has the conjugate steering vector. The kernels use that
if the last directions are the opposites of the first; see `kernels.default.symmetry`.
"""

from functools import lru_cache

import numpy as np

from .._geometry.grid import Grid
from .._geometry.projection import Space
from ..kernels.layout import LANES, padded

_SKEW = np.sqrt([0.2, 0.3, 0.5])  # No two points of a regular grid lie equally far along it.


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
