"""Half the arithmetic for arrays whose microphones lie opposite each other, as on most boards.

In open air, the partners i and j then have conjugate responses. So a steering vector is
Σ c (eᵢ + eⱼ) w + i s (eᵢ - eⱼ) w over the partners, with the real c and s of `Response.folded`.
The weight w is √½, or ½ for a microphone at the centre, which is its own partner.
"""

import math

import numpy as np

from .covariance import quadratic_row
from .gram import Projection
from .jit import helper, paired, stage
from .layout import LANES
from .pairs import mirror_of, pair_at, unmirrored
from .planar import Complex, load_complex, prefetch_complex, read_complex, store_complex
from .records import Response
from .simd import Vector, macro, read, splat, store, vector_lanes

_HALF_ROOT = math.sqrt(0.5)


@helper
def weight_of(partners: np.ndarray, pair: int) -> float:
    return 0.5 if read(partners, pair, 0) == read(partners, pair, 1) else _HALF_ROOT


@helper
def folded_column(direction: int, n_mirrored: int) -> tuple[int, float]:
    """Where a direction lies in `Response.folded`, and the sign that its sines have there."""
    if direction >= n_mirrored:
        return direction - (n_mirrored >> 1), 1.0
    return (direction >> 1 & -LANES) + (direction & LANES - 1), -1.0 if direction & LANES else 1.0


@macro(0)
def store_folded(
    first: Complex, second: Complex, gain: Vector, out: np.ndarray, row: int, pair: int, at: int
) -> None:
    """Two partners' sum and difference, as channels 2 pair and 2 pair + 1."""
    (a_re, a_im), (b_re, b_im) = first, second
    store_complex((a_re + b_re, a_im + b_im), gain, out, row, 2 * pair, at)
    store_complex((a_re - b_re, a_im - b_im), gain, out, row, 2 * pair + 1, at)


@macro(4)
def add_folded_terms(
    sums: Projection, a: Complex, vectors: np.ndarray, row: int, pair: int, column: int
) -> Projection:
    """`gram.add_terms` for two partners at once, with a vector from `store_folded`."""
    (c, s), (re_re, im_im, re_im, im_re) = a, sums
    sum_re, sum_im = read_complex(vectors, row, 2 * pair, column)
    rest_re, rest_im = read_complex(vectors, row, 2 * pair + 1, column)
    return re_re + c * sum_re, im_im + s * rest_im, re_im + c * sum_im, im_re + s * rest_re


@macro(4)
def add_folded_product(sums: Projection, a: Complex, b: Complex) -> Projection:
    """The same for another steering vector, with which the product is real."""
    (a_c, a_s), (b_c, b_s), (re_re, im_im, re_im, im_re) = a, b, sums
    return re_re + a_c * b_c, im_im + a_s * b_s, re_im, im_re


@stage
def steer(
    matrices: np.ndarray,
    weight: np.ndarray,
    least: float,
    response: Response,
    blocks: np.ndarray,
    out: np.ndarray,
) -> None:
    """out[f, l] = aᴴQa in the bins whose weight exceeds `least`. `blocks` is scratch."""
    for start in range(0, len(out), LANES):
        _fold_matrices(matrices, start, response.partners, blocks)
        for row in range(start, start + LANES if start + LANES < len(out) else len(out)):
            if read(weight, row) <= least:
                continue
            if len(response.partners):
                _folded_row(blocks, row - start, response, row, out)
            else:
                quadratic_row(matrices, response.steering, response.n_mirrored, row, out)


@helper
def _fold_matrices(
    matrices: np.ndarray, start: int, partners: np.ndarray, blocks: np.ndarray
) -> None:
    """blocks[p, q] holds the factors of cₚ c_q, sₚ s_q and cₚ s_q in aᴴQa."""
    for p in range(len(partners)):
        for q in range(len(partners)):
            cosines = sines = mixed = splat(0.0)
            for corner in range(4):
                i, j = read(partners, p, corner >> 1), read(partners, q, corner & 1)
                real, imag = load_complex(matrices, i if j < i else j, j if j < i else i, start)
                cosines += real
                sines += real * (1 - 2 * (corner == 1 or corner == 2))
                mixed += imag * ((2 * (corner & 1) - 1) * (1 if j < i else -1 if i < j else 0))
            gain = weight_of(partners, p) * weight_of(partners, q)
            store(cosines * gain, blocks, p, q, 0, 0)
            store(sines * gain, blocks, p, q, 1, 0)
            store(mixed * (2.0 * gain), blocks, p, q, 2, 0)


@helper
@paired
def _folded_row(
    blocks: np.ndarray, lane: int, response: Response, row: int, out: np.ndarray
) -> None:
    folded, n_mirrored, zero = response.folded, response.n_mirrored, splat(0.0)
    stop = folded.shape[3]
    for start in range(0, stop, vector_lanes(stop)):
        at, even, odd = unmirrored(start, stop, n_mirrored), zero, zero
        own = pair_at(start, stop)
        for p in range(len(blocks)):
            prefetch_complex(folded, row + 2, p, own)
            cosines = sines = mixed = zero
            for q in range(len(blocks)):
                c, s = load_complex(folded, row, q, own)
                cosines += c * read(blocks, p, q, 0, lane)
                sines += s * read(blocks, p, q, 1, lane)
                mixed += s * read(blocks, p, q, 2, lane)
            c, s = load_complex(folded, row, p, own)
            even, odd = even + c * cosines + s * sines, odd + c * mixed
        store(even + odd, out, row, at)
        if at[0] < n_mirrored:
            store(even - odd, out, row, mirror_of(at, n_mirrored))
