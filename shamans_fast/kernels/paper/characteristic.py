"""The empirical characteristic function of the scaled vectors x / ‖x‖ₚᵖ."""

from collections.abc import Callable
from typing import Any

from ..algebra.elementary import abs2, exp2, log2, versine_and_sine, wide_versine_and_sine
from ..algebra.loops import splat, vectors
from ..compiler.decorators import helper, kernel
from ..layout import TINY
from ..vectors.arrays import Complexes3, Floats2, Floats3
from ..vectors.primitives import Complex, Lanes, Vector, as_complex, full, maximum, sqrt, where


@kernel
def inverse_norms(x: Complexes3, p: float, log2_gain: float, out: Floats2) -> None:
    """out[f, t] = 2**log2_gain / ‖x‖ₚᵖ, and 0 for silence."""
    n_bins, n_channels, _, n_frames = x.shape
    for row in range(n_bins):
        for at in vectors(0, n_frames):
            loudest = norm = splat(0.0)
            for i in range(n_channels):
                loudest = maximum(loudest, abs2(x[row, i, at]))
                norm += sqrt(abs2(x[row, i, at]))
            log_norm = log2(norm)
            if p != 1.0:  # Relative to the loudest channel, no power overflows.
                norm, log_loudest = splat(0.0), log2(loudest)
                for i in range(n_channels):
                    power = abs2(x[row, i, at])
                    norm += where(
                        power > 0.0, exp2((log2(power) - log_loudest) * (p / 2), 100.0), 0.0
                    )
                log_norm = log2(norm) + log_loudest * (p / 2)
            out[row, at] = where(loudest > TINY, exp2(log2_gain - log_norm, 70.0), 0.0)


@kernel
def characteristic_sums(
    x: Complexes3, probes: Complexes3, p: float, gain: Floats2, weight: Floats2, sums: Floats3
) -> None:
    """Weighted sums over frames of 1 - cos and sin of the phase gain Re(aᴴx), for each probe a.

    `gain` and `weight` are (bins, frames); `sums` is (2, bins, probes). At p = 1 the gains keep
    every phase below pi / 4, so that none needs wrapping.
    """
    for row in range(len(x)):
        for at in vectors(0, probes.shape[3]):
            if p == 1.0:
                summed = _sums(versine_and_sine, x, probes, gain, weight, row, at)
            else:
                summed = _sums(wide_versine_and_sine, x, probes, gain, weight, row, at)
            sums[0, row, at], sums[1, row, at] = summed.real, summed.imag


@helper
def _sums(
    terms: Callable[..., Any],
    x: Complexes3,
    probes: Complexes3,
    gain: Floats2,
    weight: Floats2,
    row: int,
    at: Lanes,
) -> Complex:
    """Four frames share each load of a probe."""
    summed = full(at, 0j)
    for t in range(0, x.shape[3], 4):
        first = second = third = fourth = full(at, 0.0)
        for i in range(x.shape[1]):
            a = probes[row, i, at]
            first = _add_real_dot(first, a, x[row, i, t])
            second = _add_real_dot(second, a, x[row, i, t + 1])
            third = _add_real_dot(third, a, x[row, i, t + 2])
            fourth = _add_real_dot(fourth, a, x[row, i, t + 3])
        summed += as_complex(*terms(first * gain[row, t])) * weight[row, t]
        summed += as_complex(*terms(second * gain[row, t + 1])) * weight[row, t + 1]
        summed += as_complex(*terms(third * gain[row, t + 2])) * weight[row, t + 2]
        summed += as_complex(*terms(fourth * gain[row, t + 3])) * weight[row, t + 3]
    return summed


@helper
def _add_real_dot(total: Vector, a: Complex, x: complex) -> Vector:
    return total + a.real * x.real + a.imag * x.imag
