"""Exchanging lanes with rows, which turns spectra by bin into spectra by frame, and back."""

from collections.abc import Sequence

import numpy as np

from .jit import kernel
from .lanes import lanes_below
from .layout import Planar, padded, scratch
from .simd import (
    LANES,
    Vector,
    largest,
    load,
    load_run,
    macro,
    maximum,
    prefetch,
    read,
    shuffle,
    splat,
    sqrt,
    store,
    total,
)

# Row n counts up to n - 1 and stays there, so a tile at an edge needs no branch.
_UP_TO = np.minimum(np.arange(LANES), np.arange(-1, LANES)[:, None])
_QUADS = range(0, LANES, 4)
_TILE_ROWS = LANES // 2  # Of complex values.


def swap_quads(rows: Sequence[Vector]) -> list[Vector]:
    """Transpose four vectors as 4 x 4 quads of lanes. With 128-bit registers, nothing moves."""

    def alternate(a: Vector, b: Vector, first: int) -> Vector:
        return shuffle(a, b, [q + i for q in range(4 * first, 2 * LANES, 8) for i in range(4)])

    for _ in range(2):
        rows = [alternate(rows[i], rows[i + 1], first) for first in (0, 1) for i in (0, 2)]
    return [*rows]


def swap_within_quads(rows: Sequence[Vector]) -> list[Vector]:
    """Transpose the 4 x 4 values that four vectors hold in each quad of lanes."""

    def weave(a: Vector, b: Vector, first: int) -> Vector:
        return shuffle(a, b, [q + first + i for q in _QUADS for i in (0, LANES, 1, LANES + 1)])

    for _ in range(2):
        rows = [weave(rows[i], rows[i + 2], first) for i in (0, 1) for first in (0, 2)]
    return [*rows]


def _swap_all(rows: Sequence[Vector]) -> list[Vector]:
    groups = [swap_within_quads(rows[first : first + 4]) for first in _QUADS]
    columns = [swap_quads([group[i] for group in groups]) for i in range(4)]
    return [columns[i][quad] for quad in range(4) for i in range(4)]


def transposed(planar: Planar) -> Planar:
    """Spectra by frame from spectra by bin, or the reverse."""
    n_rows, n_channels, _, _ = planar.data.shape
    data = scratch(planar.length, n_channels, 2, padded(n_rows))
    transpose(planar.data, 0, data)
    return Planar(data, n_rows)


@kernel
def transpose(source: np.ndarray, first: int, out: np.ndarray) -> None:
    """out[b, m, part, first + a] = source[a, m, part, b], and zeros up to a whole vector."""
    for row in range(0, len(out), LANES):
        n_rows = LANES if row + LANES <= len(out) else len(out) - row
        for start in range(0, len(source), LANES):
            n_lanes = LANES if start + LANES <= len(source) else len(source) - start
            for line in range(2 * out.shape[1]):
                corner = row, line >> 1, line & 1, first + start
                _move_tile(source, start, n_lanes, n_rows, _UP_TO, out, corner)


@macro(0)
def _move_tile(
    source: np.ndarray,
    start: int,
    n_lanes: int,
    n_rows: int,
    up_to: np.ndarray,
    out: np.ndarray,
    corner: tuple[int, int, int, int],
) -> None:
    row, channel, part, column = corner
    tile = [load(source, start + read(up_to, n_lanes, i), channel, part, row) for i in range(LANES)]
    is_value = lanes_below(n_lanes)
    # Backwards, so that the last row replaces the padding that is stored in its place.
    for i, values in reversed([*enumerate(_swap_all(tile))]):
        store(values * is_value, out, row + read(up_to, n_rows, i), channel, part, column)


@kernel
def pack_across(
    parts: np.ndarray, steps: tuple[int, int, int], count: int, out: np.ndarray
) -> float:
    """`planar.pack` where neighbours in `parts` go to neighbouring rows.

    It needs `LANES` or more of both rows and vectors. Its peak is that of the moduli.
    """
    seen, n_rows = (splat(0.0), splat(0.0)), len(out)
    for row in range(n_rows if count < out.shape[3] else 0):
        for line in range(2 * out.shape[1]):
            store(0.0, out, row, line >> 1, line & 1, out.shape[3] - LANES)
    for channel in range(out.shape[1]):
        for start in range(0, count, LANES):
            column = start if start + LANES <= count else count - LANES
            at, done = channel * steps[1] + column * steps[2], 0
            ahead = at + LANES * steps[2]
            for first in range(0, n_rows, _TILE_ROWS):
                # A tile reads sixteen places at once. Memory is faster when asked in order.
                _prefetch_tile(parts, ahead + done)
                done += LANES * LANES
                if done >= 2 * n_rows:
                    ahead, done = ahead + steps[2], 0
                row = first if first + _TILE_ROWS <= n_rows else n_rows - _TILE_ROWS
                seen = _pack_tile(parts, at + 2 * row, steps[2], out, (row, channel, column), seen)
    return total(seen[1]) * 0.0 + largest(sqrt(seen[0]))


@macro(0)
def _prefetch_tile(parts: np.ndarray, at: int) -> None:
    for line in range(0, LANES * LANES, 8):
        prefetch(parts, at + line)


@macro(2)
def _pack_tile(
    parts: np.ndarray,
    at: int,
    step: int,
    out: np.ndarray,
    corner: tuple[int, int, int],
    seen: tuple[Vector, Vector],
) -> tuple[Vector, Vector]:
    """Also updates the highest power, and the sum of all."""
    (row, channel, start), (highest, summed) = corner, seen
    rows = _swap_all([load_run(parts, at + i * step) for i in range(LANES)])
    for i, (real, imag) in enumerate(zip(rows[::2], rows[1::2], strict=True)):
        store(real, out, row + i, channel, 0, start)
        store(imag, out, row + i, channel, 1, start)
        power = real * real + imag * imag
        highest, summed = maximum(power, highest), summed + power
    return highest, summed
