"""A complex FFT of R x 16 values, in place, with neighbouring values in the lanes.

With n = 16 r + l and k = j + R m, it takes an R-point transform over r, across the vectors; turns
each value by exp(-2πi j l / 16 R); and takes a 16-point transform over l, across the lanes. Any
other length becomes a convolution with a chirp (Bluestein), which two such transforms compute.

Several *lines* are transformed side by side, so that no pass waits for the one before it. Each has
its values from column `ORIGIN` on, and room for 16 R' + 32 or more, where R' is R padded.
"""

from typing import NamedTuple

from ..algebra.loops import vectors
from ..algebra.shuffles import transpose_quads, transpose_within_quads
from ..compiler.decorators import helper, stage
from ..vectors.arrays import Complexes1, Complexes2, Ints1, Ints2
from ..vectors.primitives import LANES, Complex, lanes
from .butterflies import across_vectors, four_point

ORIGIN = LANES


class FourierPlan(NamedTuple):
    butterflies: Ints2  # Of the R-point transform: radix, column, stride and turn of each
    roots: Complexes1  # exp(-2πi j / R), for each j
    columns: Ints1  # (R',): where the butterflies leave each j
    turns: Complexes1  # 4 vectors inside the 16-point transform, and R' before it
    chirps: Complexes2  # (3 or 0, 16 R): factors before, between and after two transforms


@stage
def transform(plan: FourierPlan, lines: Complexes2, spare: Complexes2, n_lines: int) -> None:
    """Past a length that needs chirps, the lines may hold anything finite. `spare` is like them."""
    if not len(plan.chirps):
        _transform(plan, lines, spare, n_lines)
    for step in range(len(plan.chirps)):
        if step:
            _transform(plan, lines, spare, n_lines)
        for line in range(n_lines):
            for at in vectors(0, plan.chirps.shape[2]):
                lines[line, at + ORIGIN] *= plan.chirps[step, at]


@stage
def _transform(plan: FourierPlan, lines: Complexes2, spare: Complexes2, n_lines: int) -> None:
    n_vectors, n_padded = plan.roots.shape[1], len(plan.columns)
    pitch = max(n_vectors, LANES)
    across_vectors(plan.butterflies, plan.roots, lines, spare, n_lines)
    for line in range(n_lines):
        for block in range(0, n_padded, LANES):
            for j in range(block, block + 4):
                _across_quads(plan, lines, spare, line, j)
    for line in range(n_lines):
        # Backwards, so that what a part-filled vector spills is overwritten.
        for i in range(n_padded // 4 - 1, -1, -1):
            _within_quads(
                spare,
                4 * LANES * i,
                lines,
                line,
                ORIGIN + (i >> 2) * LANES + (i & 3) * pitch,
                pitch,
            )
        for m in range(LANES if n_vectors < LANES else 0):
            lines[line, lanes(ORIGIN + m * n_vectors)] = lines[line, lanes(ORIGIN + m * LANES)]


@helper
def _across_quads(
    plan: FourierPlan, lines: Complexes2, spare: Complexes2, line: int, j: int
) -> None:
    """The first half of the 16-point transform, and of a transposition, for j, j + 4 and so on."""
    a, b = _turned(plan, lines, line, j), _turned(plan, lines, line, j + 4)
    c, d = _turned(plan, lines, line, j + 8), _turned(plan, lines, line, j + 12)
    a, b, c, d = four_point(*transpose_quads(a, b, c, d))
    at = lanes(j * LANES)
    spare[line, at] = a
    spare[line, at + 4 * LANES] = b * plan.turns[lanes(LANES)]
    spare[line, at + 8 * LANES] = c * plan.turns[lanes(2 * LANES)]
    spare[line, at + 12 * LANES] = d * plan.turns[lanes(3 * LANES)]


@helper
def _turned(plan: FourierPlan, lines: Complexes2, line: int, j: int) -> Complex:
    return lines[line, lanes(plan.columns[j])] * plan.turns[lanes((4 + j) * LANES)]


@helper
def _within_quads(
    spare: Complexes2, source: int, lines: Complexes2, line: int, target: int, pitch: int
) -> None:
    """The second half of both, which leaves j in the lanes."""
    at, to = lanes(source), lanes(target)
    a, b = spare[line, at], spare[line, at + LANES]
    c, d = spare[line, at + 2 * LANES], spare[line, at + 3 * LANES]
    a, b, c, d = four_point(*transpose_within_quads(a, b, c, d))
    lines[line, to], lines[line, to + 4 * pitch] = a, b
    lines[line, to + 8 * pitch], lines[line, to + 12 * pitch] = c, d
