"""The part of `fourier` that runs across the vectors, and so treats every lane alike."""

from collections.abc import Sequence

import numpy as np

from .jit import helper, narrow
from .planar import Complex
from .simd import LANES, Vector, load, macro, read, store, vector_lanes

LINE_ROWS, SPARE = 4, 2
Four = tuple[Vector, ...]  # Complex values: four real parts, then four imaginary ones.


@macro(2)
def fetch(work: np.ndarray, row: int, column: int) -> Complex:
    return load(work, row, column), load(work, row + 1, column)


@macro(0)
def put(value: Complex, work: np.ndarray, row: int, column: int) -> None:
    for part, values in enumerate(value):
        store(values, work, row + part, column)


@helper
@narrow
def across_vectors(
    butterflies: np.ndarray, roots: np.ndarray, work: np.ndarray, n_lines: int
) -> None:
    lines = range(0, n_lines * LINE_ROWS, LINE_ROWS)
    for i in range(0, len(butterflies), 4):
        radix, first = read(butterflies, i), read(butterflies, i + 1)
        stride, turn = read(butterflies, i + 2), read(butterflies, i + 3)
        if radix == 4:
            for line in lines:
                for lane in range(0, LANES, vector_lanes(i)):
                    values = butterfly_of_four(work, line, first + lane, stride)
                    if turn:
                        values = turned(values, roots, turn)
                    put_four(values, work, line, first + lane, stride)
        elif radix == 2:
            for line in lines:
                for lane in range(0, LANES, vector_lanes(i)):
                    _butterfly_of_two(work, line, first + lane, stride, roots, turn)
        else:
            _odd_butterflies(work, n_lines, radix, first, stride, roots, turn)


def product(a: Complex, b: Complex) -> Complex:
    return a[0] * b[0] - a[1] * b[1], a[0] * b[1] + a[1] * b[0]


def _root(roots: np.ndarray, turn: int) -> Complex:
    return read(roots, 2 * turn), read(roots, 2 * turn + 1)


def four_point(values: Sequence[Complex]) -> list[Complex]:
    (a_re, a_im), (b_re, b_im), (c_re, c_im), (d_re, d_im) = values
    a_re, a_im, c_re, c_im = a_re + c_re, a_im + c_im, a_re - c_re, a_im - c_im
    b_re, b_im, d_re, d_im = b_re + d_re, b_im + d_im, b_re - d_re, b_im - d_im
    return [
        (a_re + b_re, a_im + b_im),
        (c_re + d_im, c_im - d_re),
        (a_re - b_re, a_im - b_im),
        (c_re - d_im, c_im + d_re),
    ]


def flat(values: Sequence[Complex]) -> Four:
    return tuple(value[part] for part in range(2) for value in values)


def as_complex(values: Four) -> list[Complex]:
    parts = [*values]
    return [*zip(parts[:4], parts[4:], strict=True)]


@macro(8)
def butterfly_of_four(work: np.ndarray, line: int, column: int, stride: int) -> Four:
    return flat(four_point([fetch(work, line, column + j * stride) for j in range(4)]))


@macro(8)
def turned(values: Four, roots: np.ndarray, turn: int) -> Four:
    first, *others = as_complex(values)
    return flat([first, *(product(x, _root(roots, j * turn)) for j, x in enumerate(others, 1))])


@macro(0)
def put_four(values: Four, work: np.ndarray, line: int, column: int, stride: int) -> None:
    for j, value in enumerate(as_complex(values)):
        put(value, work, line, column + j * stride)


@macro(0)
def _butterfly_of_two(
    work: np.ndarray, line: int, column: int, stride: int, roots: np.ndarray, turn: int
) -> None:
    (a_re, a_im), (b_re, b_im) = fetch(work, line, column), fetch(work, line, column + stride)
    put((a_re + b_re, a_im + b_im), work, line, column)
    put(product((a_re - b_re, a_im - b_im), _root(roots, turn)), work, line, column + stride)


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
    put(even, work, line + SPARE, 2 * LANES * j)
    put((a_re - b_re, a_im - b_im), work, line + SPARE, 2 * LANES * j + LANES)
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
        for part in fetch(work, line + SPARE, 2 * LANES * j + LANES * side)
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
        put(product(value, _root(roots, k * turn)), work, line, column + k * stride)
