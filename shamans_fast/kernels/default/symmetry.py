"""Products with all steering vectors, at a half or a quarter of the work where they are symmetric.

Both symmetries hold only in open air, and each spares about a tenth of a call.

*Mirroring.* Opposite places have conjugate steering vectors, which need the same four real sums.
The last `Response.n_mirrored` columns are the mirror images of the first, and loops leave them out.

*Folding.* Opposite microphones i and j, the H `Response.partners`, have conjugate responses. So
a steering vector is Σ c (eᵢ + eⱼ) + i s (eᵢ - eⱼ), and `Response.folded` holds c + i s. One at
the centre is its own partner, with half its response. Without this symmetry, H is 0.
"""

from ..algebra.elementary import abs2, conj, times_i
from ..algebra.hermitian import quadratic_form
from ..algebra.loops import register_pairs, splat, vectors
from ..compiler.decorators import helper, kernel, stage
from ..vectors.arrays import Complexes3, Floats1, Floats2, Floats4, Ints2
from ..vectors.primitives import LANES, Lanes, Vector, full, lanes, largest, maximum, prefetch
from .records import Response

ALL_BINS = -1.0  # For `steer`: under any weight.
_COSINES, _SINES, _MIXED = range(3)  # blocks[p, q] has the factors of cₚ c_q, sₚ s_q and cₚ s_q.


@helper
def n_unmirrored(response: Response) -> int:
    return response.folded.shape[3]


@helper
def steered_powers(
    response: Response, row: int, at: Lanes, x: Complexes3, k: int, column: int
) -> tuple[Vector, Vector]:
    """|aᴴx|² for the directions `at` and for their mirror images, with x from `store_vector`."""
    by_cosines = by_sines = full(at, 0j)
    if len(response.partners):
        for pair in range(len(response.partners)):
            by_cosines += response.folded[row, pair, at].real * x[k, 2 * pair, column]
            by_sines += response.folded[row, pair, at].imag * x[k, 2 * pair + 1, column]
    else:
        for i in range(response.steering.shape[1]):
            by_cosines += response.steering[row, i, at].real * x[k, i, column]
            by_sines += response.steering[row, i, at].imag * x[k, i, column]
    return abs2(by_cosines - times_i(by_sines)), abs2(by_cosines + times_i(by_sines))


@helper
def gram_column(response: Response, row: int, at: Lanes, direction: int) -> tuple[Vector, Vector]:
    """The same where x is a direction's steering vector. Folded, the product is real."""
    if not len(response.partners):
        return steered_powers(response, row, at, response.steering, row, direction)
    is_image, even, odd = direction >= n_unmirrored(response), full(at, 0.0), full(at, 0.0)
    for pair in range(len(response.partners)):
        x = response.folded[row, pair, direction - is_image * n_unmirrored(response)]
        norm = 2.0 / _share(response.partners, pair)  # ‖eᵢ + eⱼ‖²
        even += response.folded[row, pair, at].real * (x.real * norm)
        odd += response.folded[row, pair, at].imag * (x.imag * (-norm if is_image else norm))
    return (even + odd) * (even + odd), (even - odd) * (even - odd)


@helper
def prefetch_steering(response: Response, row: int, at: Lanes) -> None:
    table = response.folded if len(response.partners) else response.steering
    for i in range(table.shape[1]):
        prefetch(table, (row, i, at))


@helper
def store_vector(
    source: Complexes3,
    row: int,
    at: Lanes,
    gain: Vector,
    partners: Ints2,
    out: Complexes3,
    k: int,
    to: Lanes,
) -> None:
    """out[k, :, to] = gain source[row, :, at], or the partners' sums and differences."""
    for i in range(0 if len(partners) else source.shape[1]):
        out[k, i, to] = source[row, i, at] * gain
    for pair in range(len(partners)):
        a, b = source[row, partners[pair, 0], at], source[row, partners[pair, 1], at]
        out[k, 2 * pair, to] = (a + b) * gain
        out[k, 2 * pair + 1, to] = (a - b) * gain


@stage
def steer(
    matrices: Complexes3,
    weight: Floats1,
    least: float,
    response: Response,
    blocks: Floats4,
    out: Floats2,
) -> None:
    """out[f, l] = aᴴQa in the bins whose weight exceeds `least`. `blocks` is scratch."""
    for row in range(len(out)):
        if row % LANES == 0:
            _fold_matrices(matrices, lanes(row), response.partners, blocks)
        for at in register_pairs(0, n_unmirrored(response) if weight[row] > least else 0):
            if len(response.partners):
                even, odd = _folded_form(blocks, response.folded, row, at)
            else:
                even, odd = quadratic_form(matrices, response.steering, row, at)
            out[row, at] = even + odd
            if at.start < response.n_mirrored:
                out[row, at + n_unmirrored(response)] = even - odd


@kernel
def fold(steering: Complexes3, partners: Ints2, out: Complexes3) -> float:
    """Fill `Response.folded`. Returns how far the partners are from being conjugates."""
    error = splat(0.0)
    for row in range(len(steering)):
        for pair in range(len(partners)):
            for at in vectors(0, steering.shape[3]):
                a = steering[row, partners[pair, 0], at]
                miss = a - conj(steering[row, partners[pair, 1], at])
                error = maximum(maximum(abs(miss.real), abs(miss.imag)), error)
                if at.start < out.shape[3]:
                    out[row, pair, at] = a * _share(partners, pair)
    return largest(error)


@helper
def _share(partners: Ints2, pair: int) -> float:
    return 0.5 if partners[pair, 0] == partners[pair, 1] else 1.0


@helper
def _fold_matrices(matrices: Complexes3, bins: Lanes, partners: Ints2, blocks: Floats4) -> None:
    for p in range(len(partners)):
        for q in range(len(partners)):
            cosines = sines = mixed = splat(0.0)
            for corner in range(4):
                i, j = partners[p, corner >> 1], partners[q, corner & 1]
                p_sign, q_sign = 1 - (corner & 2), 1 - 2 * (corner & 1)
                entry = matrices[max(i, j), min(i, j), bins]
                cosines += entry.real
                sines += entry.real * (p_sign * q_sign)
                mixed -= entry.imag * (q_sign * (1 if j < i else -1 if i < j else 0))
            blocks[p, q, _COSINES, lanes(0)] = cosines
            blocks[p, q, _SINES, lanes(0)] = sines
            blocks[p, q, _MIXED, lanes(0)] = 2.0 * mixed


@helper
def _folded_form(blocks: Floats4, folded: Complexes3, row: int, at: Lanes) -> tuple[Vector, Vector]:
    """`quadratic_form`, in the partners' terms."""
    even = odd = full(at, 0.0)
    for p in range(len(blocks)):
        cosines = sines = mixed = full(at, 0.0)
        for q in range(len(blocks)):
            other = folded[row, q, at]
            cosines += other.real * blocks[p, q, _COSINES, row % LANES]
            sines += other.imag * blocks[p, q, _SINES, row % LANES]
            mixed += other.imag * blocks[p, q, _MIXED, row % LANES]
        own = folded[row, p, at]
        even, odd = even + own.real * cosines + own.imag * sines, odd + own.real * mixed
        prefetch(folded, (row + 2, p, at))
    return even, odd
