"""Inner products between one vector and a block of steering vectors, and the Ψ matrices."""

import numpy as np

from .elementary import exp2, log2
from .jit import kernel
from .planar import Complex, load_complex, read_complex
from .simd import LANES, Vector, exceeds, load, macro, splat, store

Projection = tuple[Vector, Vector, Vector, Vector]  # Four sums hide the multiply-adds' latency.


@macro(4)
def project(
    sums: Projection,
    steering: np.ndarray,
    row: int,
    start: int,
    vectors: np.ndarray,
    column: int,
    i: int,
) -> Projection:
    """Add channel `i`'s part of aᴴx, for a block of directions and one column of `vectors`."""
    direction = load_complex(steering, row, i, start)
    return add_terms(sums, direction, read_complex(vectors, row, i, column))


@macro(4)
def add_terms(sums: Projection, a: Complex, x: Complex) -> Projection:
    (a_re, a_im), (x_re, x_im) = a, x
    re_re, im_im, re_im, im_re = sums
    return re_re + a_re * x_re, im_im + a_im * x_im, re_im + a_re * x_im, im_re + a_im * x_re


@macro(1)
def squared(projection: Projection) -> Vector:
    """|aᴴx|², once every channel is added."""
    re_re, im_im, re_im, im_re = projection
    real, imag = re_re + im_im, re_im - im_re
    return real * real + imag * imag


@macro(1)
def mirrored(projection: Projection) -> Vector:
    """The same for the conjugate of a."""
    re_re, im_im, re_im, im_re = projection
    real, imag = re_re - im_im, re_im + im_re
    return real * real + imag * imag


@macro(1)
def _root(square: Vector, alpha: float) -> Vector:
    return exp2(log2(square) * (0.5 * alpha), 40.0) * exceeds(square, 0.0)


@kernel
def gram(probes: np.ndarray, steering: np.ndarray, alpha: float, psi: np.ndarray) -> None:
    """psi[f, k, l] = |probe_kᴴ a_l|**alpha, for planar probes and steering vectors."""
    n_bins, n_channels, _, width = steering.shape
    zero = splat(0.0)
    for row in range(n_bins):
        for probe in range(psi.shape[1]):
            for start in range(0, width, LANES):
                sums = zero, zero, zero, zero
                for i in range(n_channels):
                    sums = project(sums, steering, row, start, probes, probe, i)
                store(squared(sums), psi, row, probe, start)
            for start in range(0, width, LANES):  # On their own, the long polynomials overlap.
                store(_root(load(psi, row, probe, start), alpha), psi, row, probe, start)
