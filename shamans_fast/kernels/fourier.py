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

from .jit import helper, narrow
from .planar import Complex
from .simd import LANES, Vector, load, macro, read, store, vector_lanes
from .transposition import swap_quads, swap_within_quads

LINE_ROWS, _SPARE = 4, 2
ORIGIN = LANES
_Four = tuple[Vector, ...]  # Complex values: four real parts, then four imaginary ones.


class FourierPlan(NamedTuple):
    """Flat tables, since an index with one axis costs no multiplication."""

    butterflies: np.ndarray  # Of the R-point transform: radix, column, stride and turn of each
    roots: np.ndarray  # The two parts of exp(-2πi j / R), for each j
    columns: np.ndarray  # (R',): where the butterflies leave each j
    turns: np.ndarray  # 4 complex vectors inside the 16-point transform, and R' before it
    chirps: np.ndarray  # (6 or 0, 16 R): complex factors before, between and after two transforms


@macro(2)
def fetch(work: np.ndarray, row: int, column: int) -> Complex:
    return load(work, row, column), load(work, row + 1, column)


@macro(0)
def put(value: Complex, work: np.ndarray, row: int, column: int) -> None:
    for part, values in enumerate(value):
        store(values, work, row + part, column)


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
        _across_vectors(butterflies, roots, work, n_lines)
        for line in lines:
            for i in range(len(columns) >> 2):
                _across_quads(work, line, (i >> 2) * LANES + (i & 3), columns, turns)
        for line in lines:
            # Backwards, so that what a part-filled vector spills is overwritten.
            for i in range((len(columns) >> 2) - 1, -1, -1):
                column = ORIGIN + (i >> 2) * LANES + (i & 3) * pitch
                _within_quads(work, line, 4 * LANES * i, column, pitch)
            for i in range(LANES if n_vectors < LANES else 0):
                put(fetch(work, line, ORIGIN + i * LANES), work, line, ORIGIN + i * n_vectors)


@helper
@narrow
def _across_vectors(
    butterflies: np.ndarray, roots: np.ndarray, work: np.ndarray, n_lines: int
) -> None:
    lines = range(0, n_lines * LINE_ROWS, LINE_ROWS)
    for i in range(0, len(butterflies), 4):
        radix, first = read(butterflies, i), read(butterflies, i + 1)
        stride, turn = read(butterflies, i + 2), read(butterflies, i + 3)
        if radix == 4:
            for line in lines:
                for lane in range(0, LANES, vector_lanes(i)):
                    values = _butterfly_of_four(work, line, first + lane, stride)
                    if turn:
                        values = _turned(values, roots, turn)
                    _put_four(values, work, line, first + lane, stride)
        elif radix == 2:
            for line in lines:
                for lane in range(0, LANES, vector_lanes(i)):
                    _butterfly_of_two(work, line, first + lane, stride, roots, turn)
        else:
            _odd_butterflies(work, n_lines, radix, first, stride, roots, turn)


def _product(a: Complex, b: Complex) -> Complex:
    return a[0] * b[0] - a[1] * b[1], a[0] * b[1] + a[1] * b[0]


def _root(roots: np.ndarray, turn: int) -> Complex:
    return read(roots, 2 * turn), read(roots, 2 * turn + 1)


def _turn(turns: np.ndarray, i: int) -> Complex:
    return load(turns, 2 * LANES * i), load(turns, 2 * LANES * i + LANES)


def _four_point(values: Sequence[Complex]) -> list[Complex]:
    (a_re, a_im), (b_re, b_im), (c_re, c_im), (d_re, d_im) = values
    a_re, a_im, c_re, c_im = a_re + c_re, a_im + c_im, a_re - c_re, a_im - c_im
    b_re, b_im, d_re, d_im = b_re + d_re, b_im + d_im, b_re - d_re, b_im - d_im
    return [
        (a_re + b_re, a_im + b_im),
        (c_re + d_im, c_im - d_re),
        (a_re - b_re, a_im - b_im),
        (c_re - d_im, c_im + d_re),
    ]


def _flat(values: Sequence[Complex]) -> _Four:
    return tuple(value[part] for part in range(2) for value in values)


def _paired(values: _Four) -> list[Complex]:
    parts = [*values]
    return [*zip(parts[:4], parts[4:], strict=True)]


def _swapped(swap: Callable[[_Four], list[Vector]], values: Sequence[Complex]) -> list[Complex]:
    parts = _flat(values)
    return _paired((*swap(parts[:4]), *swap(parts[4:])))


@macro(0)
def _chirp(chirps: np.ndarray, step: int, start: int, work: np.ndarray, line: int) -> None:
    value = _product(fetch(work, line, ORIGIN + start), fetch(chirps, 2 * step, start))
    put(value, work, line, ORIGIN + start)


@macro(8)
def _butterfly_of_four(work: np.ndarray, line: int, column: int, stride: int) -> _Four:
    return _flat(_four_point([fetch(work, line, column + j * stride) for j in range(4)]))


@macro(8)
def _turned(values: _Four, roots: np.ndarray, turn: int) -> _Four:
    first, *others = _paired(values)
    return _flat([first, *(_product(x, _root(roots, j * turn)) for j, x in enumerate(others, 1))])


@macro(0)
def _put_four(values: _Four, work: np.ndarray, line: int, column: int, stride: int) -> None:
    for j, value in enumerate(_paired(values)):
        put(value, work, line, column + j * stride)


@macro(0)
def _butterfly_of_two(
    work: np.ndarray, line: int, column: int, stride: int, roots: np.ndarray, turn: int
) -> None:
    (a_re, a_im), (b_re, b_im) = fetch(work, line, column), fetch(work, line, column + stride)
    put((a_re + b_re, a_im + b_im), work, line, column)
    put(_product((a_re - b_re, a_im - b_im), _root(roots, turn)), work, line, column + stride)


@helper
def _odd_butterflies(
    work: np.ndarray,
    n_lines: int,
    radix: int,
    column: int,
    stride: int,
    roots: np.ndarray,
    turn: int,
) -> None:
    """Inputs j and radix - j share a cosine, and so do the outputs: a quarter of the products."""
    half, circle = (radix >> 1) + 1, len(roots) >> 1
    unit = circle // radix
    for line in range(0, n_lines * LINE_ROWS, LINE_ROWS):
        first = summed = fetch(work, line, column)
        for j in range(1, half):
            summed = _fold(
                summed, work, line, column + j * stride, column + (radix - j) * stride, j
            )
        put(summed, work, line, column)
        for k in range(1, half):
            sums, angle = _no_terms(first), 0
            for j in range(1, half):
                angle += k * unit if angle + k * unit < circle else k * unit - circle
                sums = _add_terms(sums, work, line, j, roots, angle)
            _unfold(sums, work, line, column, stride, (k, radix - k), roots, turn)


@macro(2)
def _fold(
    summed: Complex, work: np.ndarray, line: int, column: int, mirror: int, j: int
) -> Complex:
    (a_re, a_im), (b_re, b_im) = fetch(work, line, column), fetch(work, line, mirror)
    (real, imag), even = summed, (a_re + b_re, a_im + b_im)
    put(even, work, line + _SPARE, 2 * LANES * j)
    put((a_re - b_re, a_im - b_im), work, line + _SPARE, 2 * LANES * j + LANES)
    return real + even[0], imag + even[1]


@macro(4)
def _no_terms(first: Complex) -> tuple[Vector, ...]:
    real, imag = first
    return real, imag, real * 0.0, imag * 0.0


@macro(4)
def _add_terms(
    sums: tuple[Vector, ...], work: np.ndarray, line: int, j: int, roots: np.ndarray, angle: int
) -> tuple[Vector, ...]:
    terms = [
        part * factor
        for side, factor in enumerate(_root(roots, angle))
        for part in fetch(work, line + _SPARE, 2 * LANES * j + LANES * side)
    ]
    return tuple(old + term for old, term in zip(sums, terms, strict=True))


@macro(0)
def _unfold(
    sums: tuple[Vector, ...],
    work: np.ndarray,
    line: int,
    column: int,
    stride: int,
    outputs: tuple[int, int],
    roots: np.ndarray,
    turn: int,
) -> None:
    even_re, even_im, odd_re, odd_im = sums
    values = (even_re - odd_im, even_im + odd_re), (even_re + odd_im, even_im - odd_re)
    for k, value in zip(outputs, values, strict=True):
        put(_product(value, _root(roots, k * turn)), work, line, column + k * stride)


@macro(0)
def _across_quads(
    work: np.ndarray, line: int, j: int, columns: np.ndarray, turns: np.ndarray
) -> None:
    """The first half of the 16-point transform, and of a transposition, for j, j + 4 and so on."""
    values = [
        _product(fetch(work, line, read(columns, j + quad)), _turn(turns, 4 + j + quad))
        for quad in range(0, LANES, 4)
    ]
    for m, value in enumerate(_four_point(_swapped(swap_quads, values))):
        turned = _product(value, _turn(turns, m)) if m else value
        put(turned, work, line + _SPARE, (j + 4 * m) * LANES)


@macro(0)
def _within_quads(work: np.ndarray, line: int, source: int, column: int, pitch: int) -> None:
    """The second half of both, which leaves j in the lanes."""
    values = [fetch(work, line + _SPARE, source + i * LANES) for i in range(4)]
    for m, value in enumerate(_four_point(_swapped(swap_within_quads, values))):
        put(value, work, line, column + 4 * m * pitch)
