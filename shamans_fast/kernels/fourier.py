"""A complex FFT of R x 16 values, in place, with neighbouring values in the lanes.

With n = 16 r + l and k = j + R m, it takes an R-point transform over r, across the vectors; turns
each value by exp(-2πi j l / 16 R); and takes a 16-point transform over l, across the lanes. Any
other length becomes a convolution with a chirp (Bluestein), which two such transforms compute.

Several lines are transformed side by side, so that no pass waits for the one before it. A line has
`LINE_ROWS` rows of `work`, each of 16 R' + 32 values or more, where R' is R padded. The first two
hold its real and imaginary parts, from column `ORIGIN` on, and the others are scratch.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from .butterflies import (
    LINE_ROWS,
    SPARE,
    Four,
    across_vectors,
    as_complex,
    butterfly_of_four,
    fetch,
    flat,
    four_point,
    product,
    put,
    put_four,
    turned,
)
from .jit import helper, narrow
from .planar import Complex
from .simd import LANES, Vector, load, macro, read, splat, vector_lanes
from .transposition import swap_quads, swap_within_quads

ORIGIN = LANES
SQUARE = LANES * LANES  # The length of all frames at 16 kHz. It needs two passes fewer.
_QUARTER = SQUARE // 4


class FourierPlan(NamedTuple):
    """Flat tables, since an index with one axis costs no multiplication."""

    butterflies: np.ndarray  # Of the R-point transform: radix, column, stride and turn of each
    roots: np.ndarray  # The two parts of exp(-2πi j / R), for each j
    columns: np.ndarray  # (R',): where the butterflies leave each j
    turns: np.ndarray  # 4 complex vectors inside the 16-point transform, and R' before it
    chirps: np.ndarray  # (6 or 0, 16 R): complex factors before, between and after two transforms


@helper
def transform(plan: FourierPlan, work: np.ndarray, n_lines: int) -> None:
    """Past a length that needs chirps, the lines may hold anything finite."""
    butterflies, roots, columns, turns, chirps = plan
    n_vectors, lines = len(roots) >> 1, range(0, n_lines * LINE_ROWS, LINE_ROWS)
    pitch = n_vectors if n_vectors > LANES else LANES
    for step in range(3 if len(chirps) else 1):
        for start in range(0, chirps.shape[1] if len(chirps) else 0, LANES):
            for line in lines:
                _chirp(chirps, step, start, work, line)
        if step == 2:
            break
        across_vectors(butterflies, roots, work, n_lines)
        for line in lines:
            for i in range(len(columns) >> 2):
                j = (i >> 2) * LANES + (i & 3)
                _across_quads(_every_fourth(work, line, j, columns), work, line, j, turns)
        for line in lines:
            # Backwards, so that what a part-filled vector spills is overwritten.
            for i in range((len(columns) >> 2) - 1, -1, -1):
                column = ORIGIN + (i >> 2) * LANES + (i & 3) * pitch
                _within_quads(work, line, 4 * LANES * i, column, pitch)
            for i in range(LANES if n_vectors < LANES else 0):
                put(fetch(work, line, ORIGIN + i * LANES), work, line, ORIGIN + i * n_vectors)


@helper
@narrow
def start_square(
    work: np.ndarray,
    rows: tuple[int, int],
    at: int,
    window: np.ndarray,
    roots: np.ndarray,
    line: int,
) -> None:
    """The first butterflies of a `SQUARE` transform, on two rows of samples from `at`.

    Those lose their first value and are weighted by window[0] on the way, which saves a pass.
    """
    origin = splat(read(work, rows[0], at)), splat(read(work, rows[1], at))
    for start in range(0, _QUARTER, vector_lanes(at)):
        values = _windowed_butterfly(work, rows, at, origin, window, start)
        put_four(turned(values, roots, start // LANES), work, line, ORIGIN + start, _QUARTER)


@helper
def finish_square(turns: np.ndarray, work: np.ndarray, n_lines: int) -> None:
    """The rest of it. Each of the second butterflies yields just what `_across_quads` takes."""
    for line in range(0, n_lines * LINE_ROWS, LINE_ROWS):
        for j in range(4):
            values = butterfly_of_four(work, line, ORIGIN + j * _QUARTER, LANES)
            _across_quads(values, work, line, j, turns)
    for line in range(0, n_lines * LINE_ROWS, LINE_ROWS):
        for i in range(4):
            _within_quads(work, line, _QUARTER * i, ORIGIN + i * LANES, LANES)


def _turn(turns: np.ndarray, i: int) -> Complex:
    return load(turns, 2 * LANES * i), load(turns, 2 * LANES * i + LANES)


def _swapped(swap: Callable[[Four], list[Vector]], values: Sequence[Complex]) -> list[Complex]:
    parts = flat(values)
    return as_complex((*swap(parts[:4]), *swap(parts[4:])))


@macro(0)
def _chirp(chirps: np.ndarray, step: int, start: int, work: np.ndarray, line: int) -> None:
    value = product(fetch(work, line, ORIGIN + start), fetch(chirps, 2 * step, start))
    put(value, work, line, ORIGIN + start)


@macro(2)
def windowed(
    work: np.ndarray,
    rows: tuple[int, int],
    at: int,
    origin: Complex,
    window: np.ndarray,
    start: int,
) -> Complex:
    """Two channels' samples as one complex line."""
    a, b = (load(work, row, at + start) - first for row, first in zip(rows, origin, strict=True))
    weight = load(window, 0, start)
    return a * weight, b * weight


@macro(8)
def _windowed_butterfly(
    work: np.ndarray,
    rows: tuple[int, int],
    at: int,
    origin: Complex,
    window: np.ndarray,
    start: int,
) -> Four:
    starts = (start + j * _QUARTER for j in range(4))
    return flat(four_point([windowed(work, rows, at, origin, window, i) for i in starts]))


@macro(8)
def _every_fourth(work: np.ndarray, line: int, j: int, columns: np.ndarray) -> Four:
    return flat([fetch(work, line, read(columns, j + quad)) for quad in range(0, LANES, 4)])


@macro(0)
def _across_quads(given: Four, work: np.ndarray, line: int, j: int, turns: np.ndarray) -> None:
    """The first half of the 16-point transform, and of a transposition, for j, j + 4 and so on."""
    values = [product(x, _turn(turns, 4 + j + 4 * i)) for i, x in enumerate(as_complex(given))]
    for m, value in enumerate(four_point(_swapped(swap_quads, values))):
        turned = product(value, _turn(turns, m)) if m else value
        put(turned, work, line + SPARE, (j + 4 * m) * LANES)


@macro(0)
def _within_quads(work: np.ndarray, line: int, source: int, column: int, pitch: int) -> None:
    """The second half of both, which leaves j in the lanes."""
    values = [fetch(work, line + SPARE, source + i * LANES) for i in range(4)]
    for m, value in enumerate(four_point(_swapped(swap_within_quads, values))):
        put(value, work, line, column + 4 * m * pitch)
