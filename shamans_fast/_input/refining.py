"""Steering tables, (bins, directions, channels), filled in between their bins or directions."""

import numpy as np

from .._geometry.grid import Grid
from .._geometry.projection import Space

_WIDE_TURN = 0.45  # Radians from bin to bin. In frames of 16 ms, an array about 0.8 m across.
_MOST_TURN = 0.72  # What longer frames leave of it, where memory allows.
_MOST_VALUES = 1 << 24
_UNWRAPPED = 1.0  # Metres of lead within which the turn is under half a circle.
_NEIGHBOURS = 1.45  # Times the distance of the nearest.


def with_longer_frames(
    table: np.ndarray, grid: Grid, mics: np.ndarray, most: float
) -> tuple[np.ndarray, int]:
    """The table for frames that span a wide array, and how many times as long those are.

    In shorter ones, a harmonic that lies off its bin's centre has the phases of another direction.
    """
    leads = grid.vectors @ (mics - mics.mean(axis=0)).T
    near = leads * (np.abs(leads) < _UNWRAPPED)
    # The table tells the speed of sound, and the positions tell the whole turns that it cannot.
    rate = (np.angle(table[2] * table[1].conj()) * near).sum() / ((near * near).sum() + 1e-30)
    widest, factor = np.abs(rate * leads).max(), 1
    while (
        widest > factor * (_WIDE_TURN if factor == 1 else _MOST_TURN)
        and 2 * factor <= most
        and 2 * factor * table.size <= _MOST_VALUES
    ):
        factor *= 2
    if factor == 1:
        return table, 1
    offsets = np.arange(-factor // 2, factor // 2)[:, None, None] / factor
    turns = np.exp(1j * offsets * rate * leads).astype(np.complex64)
    finer = (table.astype(np.complex64, copy=False)[:, None] * turns).reshape(-1, *leads.shape)
    return finer[factor // 2 : len(finer) - factor // 2 + 1], factor


def with_closer_directions(table: np.ndarray, space: Space) -> tuple[np.ndarray, Space]:
    """With one more halfway between each two neighbours, where the phases are halfway too."""
    projection, vectors = space.projection, space.searched.vectors
    if 4 * table.size > _MOST_VALUES or len(vectors) < 2:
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
