"""Spatial covariance matrices, as float32 (channels, channels, 2, padded bins).

Only the lower triangle is kept. With one frequency in each lane, the small dense algebra on
them vectorises too.
"""

import numpy as np

from .jit import helper, kernel, paired, stage
from .pairs import mirror_of, unmirrored
from .planar import (
    load_complex,
    multiply_subtract,
    read_complex,
    squared_modulus,
    store_complex,
)
from .simd import LANES, load, read, splat, store, total, vector_lanes, write


@helper
def add_products(
    left: np.ndarray,
    left_row: int,
    right: np.ndarray,
    right_row: int,
    count: int,
    kept: float,
    sums: np.ndarray,
    row: int,
) -> None:
    """sums[i, j] ← kept sums[i, j] + Σₜ leftᵢ conj(rightⱼ) in bin `row`, for planar rows."""
    zero = splat(0.0)
    for i in range(len(sums)):
        for j in range(i + 1):
            re_re, im_im, re_im, im_re = zero, zero, zero, zero
            for start in range(0, count, LANES):
                a_re, a_im = load_complex(left, left_row, i, start)
                b_re, b_im = load_complex(right, right_row, j, start)
                re_re, im_im = re_re + a_re * b_re, im_im + a_im * b_im
                re_im, im_re = re_im + a_re * b_im, im_re + a_im * b_re
            write(kept * read(sums, i, j, 0, row) + total(re_re + im_im), sums, i, j, 0, row)
            write(kept * read(sums, i, j, 1, row) + total(im_re - re_im), sums, i, j, 1, row)


@kernel
def outer_sums(vectors: np.ndarray, sums: np.ndarray) -> None:
    """Add each bin's Σ xxᴴ over planar `vectors` to the matrices `sums`."""
    for row in range(len(vectors)):
        add_products(vectors, row, vectors, row, vectors.shape[3], 1.0, sums, row)


@helper
def inner_product(first: np.ndarray, second: np.ndarray, start: int) -> np.ndarray:
    """tr(AB) of Hermitian matrices."""
    summed = splat(0.0)
    for i in range(len(first)):
        for j in range(i + 1):
            (a_re, a_im), (b_re, b_im) = (
                load_complex(first, i, j, start),
                load_complex(second, i, j, start),
            )
            summed += (a_re * b_re + a_im * b_im) * (1 + (j < i))
    return summed


@stage
@paired
def quadratic_row(
    matrices: np.ndarray, steering: np.ndarray, n_mirrored: int, row: int, out: np.ndarray
) -> None:
    """out[row, l] = aᴴQa in one bin. Q's imaginary part counts against the conjugate of a."""
    stop, zero = steering.shape[3] - (n_mirrored >> 1), splat(0.0)
    for start in range(0, stop, vector_lanes(stop)):
        at, even, odd = unmirrored(start, stop, n_mirrored), zero, zero
        for i in range(steering.shape[1]):
            real, imag = load_complex(steering, row, i, at)
            half = splat(read(matrices, i, i, 0, row)) * 0.5
            re_re, re_im, im_re, im_im = half * real, half * imag, zero, zero
            for j in range(i):
                q_re, q_im = read_complex(matrices, i, j, row)
                a_re, a_im = load_complex(steering, row, j, at)
                re_re, re_im = re_re + q_re * a_re, re_im + q_re * a_im
                im_re, im_im = im_re + q_im * a_re, im_im + q_im * a_im
            even, odd = even + real * re_re + imag * re_im, odd + imag * im_re - real * im_im
        store((even + odd) * 2.0, out, row, at)
        if at[0] < n_mirrored:
            store((even - odd) * 2.0, out, row, mirror_of(at, n_mirrored))


@kernel
def quadratic_forms(matrices: np.ndarray, steering: np.ndarray, out: np.ndarray) -> None:
    """out[f, l] = aᴴ Q a, for each bin's Hermitian Q and planar steering vectors a."""
    for row in range(len(steering)):
        quadratic_row(matrices, steering, 0, row, out)


@helper
def invert(matrices: np.ndarray, start: int) -> None:
    """In place, by Gauss-Jordan. They are whole and positive definite, so need no pivoting."""
    size, zero = len(matrices), splat(0.0)
    for k in range(size):
        scale = 1.0 / load(matrices, k, k, 0, start)
        store_complex((splat(1.0), zero), 1.0, matrices, k, k, start)
        for j in range(size):
            store_complex(load_complex(matrices, k, j, start), scale, matrices, k, j, start)
        for i in range(size):
            if i != k:
                factor = load_complex(matrices, i, k, start)
                store_complex((zero, zero), 1.0, matrices, i, k, start)
                for j in range(size):
                    entry, pivot = (
                        load_complex(matrices, i, j, start),
                        load_complex(matrices, k, j, start),
                    )
                    store_complex(
                        multiply_subtract(entry, factor, pivot), 1.0, matrices, i, j, start
                    )


@helper
def solve_row(
    factors: np.ndarray,
    row: int,
    source: np.ndarray,
    source_row: int,
    start: int,
    out: np.ndarray,
    out_row: int,
) -> np.ndarray:
    """out = L⁻¹x for the planar vectors from `start`, with L of bin `row`. Returns ‖out‖²."""
    power = splat(0.0)
    for i in range(len(factors)):
        rest = load_complex(source, source_row, i, start)
        for j in range(i):
            solved = load_complex(out, out_row, j, start)
            rest = multiply_subtract(rest, read_complex(factors, i, j, row), solved)
        store_complex(rest, read(factors, i, i, 0, row), out, out_row, i, start)
        power += squared_modulus(out, out_row, i, start)
    return power


@kernel
def whiten(factors: np.ndarray, vectors: np.ndarray) -> None:
    """x ← L⁻¹x in place, for planar vectors and each bin's factors L."""
    for row in range(len(vectors)):
        for start in range(0, vectors.shape[3], LANES):
            solve_row(factors, row, vectors, row, start, vectors, row)
