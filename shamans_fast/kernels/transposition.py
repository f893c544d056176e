"""Exchanging lanes with rows, which turns spectra by bin into spectra by frame, and back."""

from collections.abc import Sequence

import numpy as np

from .jit import kernel
from .layout import Planar, padded, scratch
from .simd import (
    LANES,
    Vector,
    exceeds,
    lane_numbers,
    largest,
    load,
    load_pairs,
    macro,
    maximum,
    read,
    shuffle,
    splat,
    store,
    total,
)

# Row n counts up to n - 1 and stays there, so a tile at an edge needs no branch.
_UP_TO = np.minimum(np.arange(LANES), np.arange(-1, LANES)[:, None])
_QUADS = range(0, LANES, 4)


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


def _first_lanes(count: int) -> Vector:
    return exceeds(splat(count), lane_numbers(splat(count)))


def transposed(planar: Planar) -> Planar:
    """Spectra by frame from spectra by bin, or the reverse."""
    n_rows, n_channels, _, _ = planar.data.shape
    data = scratch(planar.length, n_channels, 2, padded(n_rows))
    transpose(planar.data, data)
    return Planar(data, n_rows)


@kernel
def transpose(source: np.ndarray, out: np.ndarray) -> None:
    """out[b, m, part, a] = source[a, m, part, b], with zeros in the padding."""
    for row in range(0, len(out), LANES):
        n_rows = LANES if row + LANES <= len(out) else len(out) - row
        for line in range(2 * out.shape[1]):
            for start in range(0, len(source), LANES):
                n_lanes = LANES if start + LANES <= len(source) else len(source) - start
                _move_tile(source, line >> 1, line & 1, start, n_lanes, row, n_rows, _UP_TO, out)


@macro(0)
def _move_tile(
    source: np.ndarray,
    channel: int,
    part: int,
    start: int,
    n_lanes: int,
    row: int,
    n_rows: int,
    up_to: np.ndarray,
    out: np.ndarray,
) -> None:
    tile = [load(source, start + read(up_to, n_lanes, i), channel, part, row) for i in range(LANES)]
    is_value = _first_lanes(n_lanes)
    # Backwards, so that the last row replaces the padding that is stored in its place.
    for i, values in reversed([*enumerate(_swap_all(tile))]):
        store(values * is_value, out, row + read(up_to, n_rows, i), channel, part, start)


@kernel
def pack_across(
    parts: np.ndarray, steps: tuple[int, int, int], count: int, out: np.ndarray
) -> float:
    """`planar.pack` where neighbours in `parts` go to neighbouring rows, of `LANES` or more."""
    peak, poison = splat(0.0), splat(0.0)
    for channel in range(out.shape[1]):
        for start in range(0, count, LANES):
            n_lanes = LANES if start + LANES <= count else count - start
            for first in range(0, len(out), LANES):
                row = first if first + LANES <= len(out) else len(out) - LANES
                at = 2 * row + channel * steps[1] + start * steps[2]
                peak, poison = _pack_tile(
                    parts, at, steps[2], n_lanes, _UP_TO, out, (row, channel, start), (peak, poison)
                )
    return total(poison) + largest(peak)


@macro(2)
def _pack_tile(
    parts: np.ndarray,
    at: int,
    step: int,
    n_lanes: int,
    up_to: np.ndarray,
    out: np.ndarray,
    corner: tuple[int, int, int],
    seen: tuple[Vector, Vector],
) -> tuple[Vector, Vector]:
    (row, channel, start), (peak, poison), is_value = corner, seen, _first_lanes(n_lanes)
    tile = [load_pairs(parts, at + read(up_to, n_lanes, i) * step) for i in range(LANES)]
    for part in range(2):
        for i, values in enumerate(_swap_all([pair[part] for pair in tile])):
            store(values * is_value, out, row + i, channel, part, start)
            peak, poison = maximum(maximum(values, 0.0 - values), peak), poison + values * 0.0
    return peak, poison
