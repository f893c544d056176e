"""Ordering the directions so that the default method can work out two at a time.

In open air, a wave from the opposite place on the chart has the conjugate steering vector. Four
real sums then give the products with both. That needs each vector of directions to be followed by
the vector of their opposites.
"""

from functools import lru_cache

import numpy as np

from .._geometry.chart import Space
from .._geometry.grid import Grid
from ..kernels.layout import LANES

_SKEW = np.sqrt([0.2, 0.3, 0.5])  # No two points of a regular grid lie equally far along it.


@lru_cache(maxsize=8)
def in_opposite_pairs(space: Space) -> tuple[np.ndarray, Space]:
    """The order, and the space with its searched directions in that order."""
    places = space.projection.places(space.searched.vectors)
    along, index = places @ _SKEW, np.arange(len(places))
    ranked = along.argsort()
    other = ranked[along[ranked].searchsorted(-along - 1e-7).clip(max=index[-1])]
    is_paired = (np.abs(places + places[other]).max(axis=1) < 1e-6) & (other[other] == index)
    first = np.flatnonzero(is_paired & (index < other))
    alone, second = np.flatnonzero(~is_paired | (index == other)), other[first]
    whole = len(first) // LANES * LANES
    blocks = np.hstack([first[:whole].reshape(-1, LANES), second[:whole].reshape(-1, LANES)])
    # A last vector that is partly padding pairs off, too, if its directions have opposites.
    last = whole + max(len(places) - 2 * whole - LANES, 0)
    order = np.concatenate(
        [blocks.ravel(), first[whole:], second[last:], alone, second[whole:last]]
    )
    return order, space._replace(searched=Grid(space.searched.vectors[order]))
