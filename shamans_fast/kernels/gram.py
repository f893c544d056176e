"""Inner products between one vector and a block of steering vectors, and the Ψ matrices."""

import numpy as np

from .elementary import exp2, log2
from .jit import helper, kernel
from .planar import load_complex
from .simd import LANES, Vector, exceeds, load, splat, store


@helper
def squared_projection(
    steering: np.ndarray, row: int, start: int, vectors: np.ndarray, vector_row: int, column: int
) -> Vector:
    """|aᴴx|² for one block of directions and the vector x at (`vector_row`, `column`)."""
    at, vector_row = np.uint64(column), np.uint64(vector_row)
    # Four separate sums hide the latency of the multiply-adds.
    re_re, im_im, re_im, im_re = splat(0.0), splat(0.0), splat(0.0), splat(0.0)
    for channel in range(steering.shape[1]):
        real, imag = load_complex(steering, row, channel, start)
        x_real, x_imag = vectors[vector_row, channel, 0, at], vectors[vector_row, channel, 1, at]
        re_re += real * x_real
        im_im += imag * x_imag
        re_im += real * x_imag
        im_re += imag * x_real
    real, imag = re_re + im_im, re_im - im_re
    return real * real + imag * imag


@kernel
def gram(probes: np.ndarray, steering: np.ndarray, alpha: float, psi: np.ndarray) -> None:
    """psi[f, k, l] = |probe_kᴴ a_l|**alpha."""
    for row in range(len(steering)):
        for probe in range(psi.shape[1]):
            for start in range(0, steering.shape[3], LANES):
                square = squared_projection(steering, row, start, probes, row, probe)
                store(psi, (row, probe, start), square)
        if alpha != 2.0:  # In a loop of its own, the long polynomials overlap.
            for probe in range(psi.shape[1]):
                for start in range(0, steering.shape[3], LANES):
                    square = load(psi, (row, probe, start))
                    power = exp2(log2(square) * (0.5 * alpha), 40.0)
                    store(psi, (row, probe, start), power * exceeds(square, 0.0))
