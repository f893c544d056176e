"""Weighted prediction error (Nakatani et al. 2010): late echoes are what earlier frames predict.

    d = x - Gᴴ x̃,  G = (Σ x̃x̃ᴴ / λ)⁻¹ Σ x̃xᴴ / λ,  λ = ‖d‖^(2 SHAPE)

x̃ stacks N values, from the frames `DELAY` and more before. `x` has those in front of the new ones.
"""

from typing import NamedTuple

from ..algebra.elementary import abs2, clip, conj, inverse, multiply_add, raised, real_dot
from ..algebra.hermitian import add_outer_products
from ..algebra.loops import registers, splat, vectors
from ..compiler.decorators import helper, kernel
from ..layout import TINY
from ..vectors.arrays import Complexes3
from ..vectors.primitives import Lanes, Vector, full, lanes, sqrt

DELAY = 2
SHAPE = 0.6  # The published 1 heeds quiet frames too much, and separates 0.8 dB worse.
LEAST_POWER = 1e-2  # Of x̃'s, which bounds the weight of a frame after a cut.
CHANCE = 0.8  # N weights fitted to T frames explain about this times N / T of the power by chance.
TONE = 0.85, 0.95  # Between these explained shares, a bin goes from reverberation to a steady tone.


class Predictor(NamedTuple):
    sums: Complexes3  # (N + M, N + M, F'): of x̃ and then x; the lower triangle
    filters: Complexes3  # (N, M, F'): conj(G)
    rows: Complexes3  # Scratch: (frames at a time, N + M, LANES),
    factors: Complexes3  # and (N + M, N, LANES).


@kernel
def add_frames(predictor: Predictor, x: Complexes3, d: Complexes3, kept: float) -> None:
    """sums ← kept sums + Σ [x̃ x][x̃ x]ᴴ / λ, over the frames of the estimate `d`."""
    sums, rows, n_channels = predictor.sums, predictor.rows, x.shape[1]
    n_taps, lead = len(predictor.filters) // n_channels, len(x) - len(d)
    for bins in registers(0, sums.shape[3]):
        at = bins - bins.start
        for first in range(0, len(d), len(rows)):
            count = min(len(rows), len(d) - first)
            for k in range(count):
                frame, power = lead + first + k, full(bins, 0.0)
                for i in range(n_channels):
                    before = abs2(x[frame - DELAY, i, bins])
                    power += abs2(d[first + k, i, bins]) + LEAST_POWER * before
                scale = raised(power + TINY, -SHAPE / 2)
                for tap in range(n_taps + 1):
                    source = frame - DELAY - tap if tap < n_taps else frame
                    for i in range(n_channels):
                        rows[k, tap * n_channels + i, at] = x[source, i, bins] * scale
            add_outer_products(rows, count, 1.0 if first else kept, sums, bins)


@kernel
def solve_filters(predictor: Predictor, loading: float, n_frames: float) -> None:
    """By Cholesky, with `loading` times the diagonal's mean added to it, from sums of `n_frames`.

    The factor's last M rows are Gᴴ L, which leaves one back-substitution.
    """
    filters, factors, at = predictor.filters, predictor.factors, lanes(0)
    for bins in vectors(0, filters.shape[3]):
        _factorise(predictor.sums, bins, loading, factors)
        for m in range(filters.shape[1]):
            for j in range(len(filters) - 1, -1, -1):
                rest = factors[len(filters) + m, j, at]
                for k in range(j + 1, len(filters)):
                    rest = multiply_add(rest, -filters[k, m, bins], factors[k, j, at])
                filters[j, m, bins] = rest * factors[j, j, at].real
        scale = _shrinkage(predictor, bins, n_frames)
        for j in range(len(filters)):
            for m in range(filters.shape[1]):
                filters[j, m, bins] *= scale


@helper
def _shrinkage(predictor: Predictor, bins: Lanes, n_frames: float) -> Vector:
    """The share of the prediction that is an echo, from how much of the sound it explains.

    The part that overfitting explains is taken off, which is James-Stein shrinkage.
    What is explained almost wholly is no echo either, but a steady tone.
    """
    (size, n_channels, _, _), explained, whole = predictor.filters.shape, splat(0.0), splat(0.0)
    for m in range(size, size + n_channels):
        whole += predictor.sums[m, m, bins].real
        for j in range(size):
            explained += abs2(predictor.factors[m, j, lanes(0)])
    share = explained * inverse(whole)
    is_echo = clip((TONE[1] - share) / (TONE[1] - TONE[0]), 0.0, 1.0)
    return clip(1.0 - CHANCE * size / n_frames * inverse(share), 0.0, 1.0) * is_echo


@helper
def _factorise(sums: Complexes3, bins: Lanes, loading: float, factors: Complexes3) -> None:
    """The first columns of L, with the diagonal inverted."""
    size, at, trace = factors.shape[1], lanes(0), splat(0.0)
    for j in range(size):
        trace += sums[j, j, bins].real
    for j in range(size):
        for i in range(j, len(factors)):
            rest = sums[i, j, bins]
            for k in range(j):
                rest = multiply_add(rest, -factors[i, k, at], conj(factors[j, k, at]))
            if i == j:
                pivot = rest.real + trace * (loading / size)
                factors[j, j, at] = full(at, 0j) + sqrt(inverse(pivot))
            else:
                factors[i, j, at] = rest * factors[j, j, at].real


@kernel
def subtract_prediction(predictor: Predictor, x: Complexes3, d: Complexes3, least: float) -> None:
    """The share `least` of it; and more, as far as the frame holds it.

    Bins above those of the filters are copied.
    """
    filters, n_channels, lead = predictor.filters, x.shape[1], len(x) - len(d)
    for bins in vectors(0, x.shape[3]):
        n_taps = len(filters) // n_channels if bins.start < filters.shape[3] else 0
        for frame in range(len(d)):
            held = predicted = splat(0.0)
            for m in range(n_channels):
                echo = full(bins, 0j)
                for tap in range(n_taps):
                    for i in range(n_channels):
                        past = x[lead + frame - DELAY - tap, i, bins]
                        echo = multiply_add(echo, filters[tap * n_channels + i, m, bins], past)
                d[frame, m, bins] = echo
                held += real_dot(echo, x[lead + frame, m, bins])
                predicted += abs2(echo)
            share = clip(held * inverse(predicted), least, 1.0)
            for m in range(n_channels):
                d[frame, m, bins] = x[lead + frame, m, bins] - d[frame, m, bins] * share
