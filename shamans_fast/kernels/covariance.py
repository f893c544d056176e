"""Spatial covariance matrices, as float32 (channels, channels, 2, padded bins).

With one frequency in each lane, the small dense algebra on them vectorises too.
"""

import math

import numpy as np

from .jit import kernel
from .planar import inverse, load_complex, scale_to_unit, squared_modulus, store_complex
from .simd import LANES, load, maximum, splat, sqrt, store, total


@kernel
def add_outer_products(
    vectors: np.ndarray, unit: bool, gains: np.ndarray, sums: np.ndarray
) -> None:
    """Add each bin's sum of xxᴴ to `sums`, with x scaled to `unit` norm if asked.

    `gains` is scratch of the vectors' padded count.
    """
    n_bins, n_channels, _, count = vectors.shape
    for row in range(n_bins):
        for start in range(0, count, LANES):
            power = splat(0.0)
            for channel in range(n_channels):
                power += squared_modulus(vectors, row, channel, start)
            store(gains, (start,), inverse(power) if unit else splat(1.0))
        for i in range(n_channels):
            for j in range(i + 1):
                real, imag = splat(0.0), splat(0.0)
                for start in range(0, count, LANES):
                    a_re, a_im = load_complex(vectors, row, i, start)
                    b_re, b_im = load_complex(vectors, row, j, start)
                    real += (a_re * b_re + a_im * b_im) * load(gains, (start,))
                    imag += (a_im * b_re - a_re * b_im) * load(gains, (start,))
                sums[i, j, 0, row] += total(real)
                if j < i:
                    sums[i, j, 1, row] += total(imag)
                    sums[j, i, 0, row] = sums[i, j, 0, row]
                    sums[j, i, 1, row] = -sums[i, j, 1, row]


@kernel
def quadratic_forms(matrices: np.ndarray, steering: np.ndarray, out: np.ndarray) -> None:
    """out[f, l] = aᴴ Q a for Hermitian Q."""
    for row in range(len(steering)):
        for start in range(0, steering.shape[3], LANES):
            form = splat(0.0)
            for i in range(steering.shape[1]):
                a_re, a_im = load_complex(steering, row, i, start)
                real, imag = splat(0.0), splat(0.0)
                for j in range(i):
                    b_re, b_im = load_complex(steering, row, j, start)
                    real += b_re * matrices[i, j, 0, row] - b_im * matrices[i, j, 1, row]
                    imag += b_im * matrices[i, j, 0, row] + b_re * matrices[i, j, 1, row]
                form += 2.0 * (a_re * real + a_im * imag)
                form += (a_re * a_re + a_im * a_im) * matrices[i, i, 0, row]
            store(out, (row, start), form)


@kernel
def cholesky(sums: np.ndarray, loading: float, factors: np.ndarray) -> None:
    """Lower factors of the matrices scaled to a mean diagonal of 1, plus `loading` * identity.

    The diagonal of `factors` holds reciprocals, ready for substitution.
    """
    n_channels = len(sums)
    for start in range(0, sums.shape[3], LANES):
        trace = splat(0.0)
        for i in range(n_channels):
            trace += load(sums, (i, i, 0, start))
        gain = inverse(trace) * n_channels
        for i in range(n_channels):
            for j in range(i + 1):
                real, imag = load_complex(sums, i, j, start)
                real, imag = real * gain, imag * gain
                for k in range(j):
                    a_re, a_im = load_complex(factors, i, k, start)
                    b_re, b_im = load_complex(factors, j, k, start)
                    real -= a_re * b_re + a_im * b_im
                    imag -= a_im * b_re - a_re * b_im
                if j < i:
                    pivot = load(factors, (j, j, 0, start))
                    store_complex(factors, i, j, start, real * pivot, imag * pivot)
                else:
                    pivot = 1.0 / sqrt(maximum(real, 0.0) + loading)
                    store_complex(factors, i, i, start, pivot, splat(0.0))


@kernel
def principal_vectors(
    sums: np.ndarray, n_iter: int, work: np.ndarray, vectors: np.ndarray, summary: np.ndarray
) -> None:
    """Each matrix's leading eigenvector, by power iteration, into vectors[:, :, :, 0].

    `summary` (2, padded bins) gets the trace, and the purity: tr(R²) / tr(R)², which is 1 for
    one source alone and 1 / channels for white noise. `work` is (2, channels, 2, LANES).
    """
    n_channels = len(sums)
    for start in range(0, sums.shape[3], LANES):
        trace, purity = splat(0.0), splat(0.0)
        for i in range(n_channels):
            trace += load(sums, (i, i, 0, start))
            # Irregular phases, so that no steering vector is orthogonal to the start.
            store_complex(work, 0, i, 0, splat(math.cos(i * i)), splat(math.sin(i * i)))
            for j in range(n_channels):
                purity += squared_modulus(sums, i, j, start)
        store(summary, (0, start), trace)
        store(summary, (1, start), purity * inverse(trace * trace))
        shift = trace * (0.45 / n_channels)  # Taking off part of the noise widens the gap.
        for step in range(n_iter):
            side = step % 2
            for i in range(n_channels):
                real, imag = load_complex(work, side, i, 0)
                real, imag = 0.0 - shift * real, 0.0 - shift * imag
                for j in range(n_channels):
                    a_re, a_im = load_complex(sums, i, j, start)
                    b_re, b_im = load_complex(work, side, j, 0)
                    real += a_re * b_re - a_im * b_im
                    imag += a_re * b_im + a_im * b_re
                store_complex(work, 1 - side, i, 0, real, imag)
            scale_to_unit(work, 1 - side, 0, 0, n_channels)
        for row in range(start, min(start + LANES, len(vectors))):
            for i in range(n_channels):
                for part in range(2):
                    vectors[row, i, part, 0] = work[n_iter % 2, i, part, row - start]
