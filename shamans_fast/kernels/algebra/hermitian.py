"""One Hermitian matrix for each bin, as planar (channels, channels, 2, padded bins).

Only the lower triangle is kept, unless they are called *whole*. With one bin in each lane, the
small dense algebra on them vectorises too.
"""

from ..compiler.decorators import helper, kernel
from ..vectors.arrays import Complexes3
from ..vectors.primitives import Lanes, Vector, full, sqrt
from .elementary import abs2, conj, inverse, log2, multiply_add, real_dot, times_i
from .loops import registers, splat


@kernel
def outer_sums(x: Complexes3, group: int, rows: Complexes3, sums: Complexes3) -> None:
    """Add each bin's Σ xxᴴ over the frames of spectra. `rows` is scratch for some of them.

    Unless `group` is 0, that many channels at a time are first scaled to unit norm.
    """
    for first in range(0, len(x), len(rows)):
        count = min(len(rows), len(x) - first)
        for bins in registers(0, x.shape[3]):
            for k in range(count):
                for start in range(0, len(sums), group or len(sums)):
                    power = full(bins, 0.0)
                    for i in range(start, start + group):
                        power += abs2(x[first + k, i, bins])
                    scale = sqrt(inverse(power)) if group else full(bins, 1.0)
                    for i in range(start, start + (group or len(sums))):
                        rows[k, i, bins - bins.start] = x[first + k, i, bins] * scale
            add_outer_products(rows, count, 1.0, sums, bins)


@helper
def add_outer_products(
    x: Complexes3, count: int, kept: float, sums: Complexes3, bins: Lanes
) -> None:
    """sums ← kept sums + Σₖ x[k] x[k]ᴴ, in blocks of 2 x 2 that share what they load."""
    at, last = bins - bins.start, len(sums) - 1
    for i in range(0, len(sums), 2):
        for j in range(0, i + 1, 2):
            m, n = min(i + 1, last), min(j + 1, last)
            ij, mj = sums[i, j, bins] * kept, sums[m, j, bins] * kept
            in_, mn = sums[i, n, bins] * kept, sums[m, n, bins] * kept
            for k in range(count):
                x_i, x_m, x_j, x_n = x[k, i, at], x[k, m, at], conj(x[k, j, at]), conj(x[k, n, at])
                ij, mj = multiply_add(ij, x_i, x_j), multiply_add(mj, x_m, x_j)
                in_, mn = multiply_add(in_, x_i, x_n), multiply_add(mn, x_m, x_n)
            sums[i, j, bins], sums[m, j, bins], sums[i, n, bins], sums[m, n, bins] = ij, mj, in_, mn


@helper
def trace_of_product(first: Complexes3, second: Complexes3, bins: Lanes) -> Vector:
    summed = splat(0.0)
    for i in range(len(first)):
        for j in range(i + 1):
            summed += real_dot(first[i, j, bins], second[i, j, bins]) * (2 if j < i else 1)
    return summed


@helper
def quadratic_form(
    matrices: Complexes3, steering: Complexes3, row: int, at: Lanes
) -> tuple[Vector, Vector]:
    """aᴴQa in one bin, as the parts from Re Q and from Im Q. For conj(a), the second is negated."""
    even = odd = full(at, 0.0)
    for i in range(len(matrices)):
        a = steering[row, i, at]
        by_real, by_imag = a * matrices[i, i, row].real * 0.5, full(at, 0j)
        for j in range(i):
            by_real += steering[row, j, at] * matrices[i, j, row].real
            by_imag += steering[row, j, at] * matrices[i, j, row].imag
        even += real_dot(a, by_real)
        odd += real_dot(a, times_i(by_imag))
    return 2.0 * even, 2.0 * odd


@helper
def invert(matrices: Complexes3, bins: Lanes) -> Vector:
    """In place, by Gauss-Jordan. Returns log₂ of the determinants that they had.

    They are whole and positive definite, so need no pivoting.
    """
    size, volume = len(matrices), full(bins, 0.0)
    for k in range(size):
        volume += log2(matrices[k, k, bins].real)
        scale = 1.0 / matrices[k, k, bins].real
        matrices[k, k, bins] = 1 + 0j
        for j in range(size):
            matrices[k, j, bins] *= scale
        for i in range(size):
            if i != k:
                factor = -matrices[i, k, bins]
                matrices[i, k, bins] = 0j
                for j in range(size):
                    matrices[i, j, bins] = multiply_add(
                        matrices[i, j, bins], factor, matrices[k, j, bins]
                    )
    return volume
