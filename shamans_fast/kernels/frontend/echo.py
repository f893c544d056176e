"""Cancelling what a device plays: a Wiener filter from each loopback to each microphone.

A filter is real, so two microphones share one transform as its real and imaginary parts. There are
R loopbacks, P such pairs, and N samples in a frame.

A *shadow filter* has the same sums, but forgets them within a few frames. When it predicts a new
frame better than the main filter, the echo path has changed.
"""

import math
from typing import NamedTuple

from ..algebra.elementary import abs2, conj, multiply_add, real_dot, times_i, wide_versine_and_sine
from ..algebra.hermitian import invert
from ..algebra.loops import splat, vectors
from ..compiler.decorators import helper, kernel
from ..layout import TINY
from ..stft.fourier import ORIGIN, FourierPlan, transform
from ..vectors.arrays import Complexes2, Complexes3, Doubles1, Floats1, Floats2
from ..vectors.primitives import (
    LANES,
    Complex,
    Lanes,
    Vector,
    as_complex,
    full,
    lanes,
    leading,
    minimum,
    total,
    where,
)

LOADING = 1e-3  # Of the power in the bins nearby,
LEAST_LOADING = 1e-6  # and of that in all.
LOWEST_BIN = 8  # Below it lie offsets and rumble, which no loopback explains.
GAIN_WINS = 0.6  # A new volume is adopted if it cuts the residual to under this share.
_WINDOWING = 0.22  # The window alone changes the gain of a frame's onset or end by so much.
SHADOW_KEPT = 0.5  # From frame to frame.
SHADOW_LOADING = 0.1  # Times a bin's new power. With less data, the shadow keeps to the main one.
# What `learn` measures: the powers of the frame, and of what each filter leaves of it; the gain by
# which the volume has changed; and by how many samples the echo was late, with its variance.
HEARD, RESIDUAL, SHADOW_RESIDUAL, GAIN, SLIP, SLIP_VARIANCE = range(6)


class Sums(NamedTuple):
    powers: Complexes3  # (R, R, N): Σ xxᴴ of the loopbacks
    products: Complexes3  # (R, P, N): Σ d conj(x)


class Echo(NamedTuple):
    fourier: FourierPlan
    window: Floats1  # (N,)
    n_taps: int
    knee: int  # Bins under this one weigh less in the powers, and alone measure the timing error.
    played: Floats2  # (R, samples): the recent loopback,
    heard: Floats2  # (2 P, samples): and the microphones.
    sums: Sums
    shadow: Sums
    responses: Complexes2  # (R P, taps): the solution,
    filters: Complexes2  # (R P, line): and its transform.
    measured: Doubles1
    block: Doubles1  # Of `subtract`: the mean d², d y and y², for microphones d and their echoes y.
    inverse: Complexes3  # Scratch, from here on: (R + 1, R, LANES),
    lines: Complexes2
    spare: Complexes2


@kernel
def learn(echo: Echo, heard_from: int, delay: float, kept: float, least: float) -> None:
    """Measure both filters on one frame, and add it to their fading sums.

    If more than `least` is left, and a change of volume explains it, the sums are rescaled.
    """
    lines, (n_played, n_pairs, _, size) = echo.lines, echo.sums.products.shape
    played_from = heard_from - round(delay)
    for at in vectors(0, size):
        for r in range(n_played):
            played = echo.played[r, at + played_from] * echo.window[at]
            lines[r, at + ORIGIN] = as_complex(played, 0.0)
        for p in range(n_pairs):
            heard = echo.heard[2 * p, at + heard_from], echo.heard[2 * p + 1, at + heard_from]
            lines[n_played + p, at + ORIGIN] = as_complex(heard[0], heard[1]) * echo.window[at]
    transform(echo.fourier, lines, echo.spare, n_played + n_pairs)
    _delay(lines, n_played, size, delay - round(delay))
    gain = _measure(echo, least)
    for sums, share in (echo.sums, kept), (echo.shadow, SHADOW_KEPT):
        for r in range(n_played):
            for bins in vectors(0, size):
                x = conj(lines[r, bins + ORIGIN])
                for s in range(n_played):
                    old = sums.powers[s, r, bins] * share
                    sums.powers[s, r, bins] = multiply_add(old, lines[s, bins + ORIGIN], x)
                for p in range(n_pairs):
                    old, d = sums.products[r, p, bins], lines[n_played + p, bins + ORIGIN]
                    sums.products[r, p, bins] = multiply_add(old * (share * gain), d, x)


@helper
def _frequencies(bins: Lanes, size: int) -> Vector:
    """In radians a sample. The upper half of the bins are the negative ones."""
    return ((bins > size // 2) * -size + bins) * (2.0 * math.pi / size)


@helper
def _delay(lines: Complexes2, n_lines: int, size: int, samples: float) -> None:
    for bins in vectors(0, size):
        versine, sine = wide_versine_and_sine(_frequencies(bins, size) * samples)
        for line in range(n_lines):
            lines[line, bins + ORIGIN] *= as_complex(1.0 - versine, -sine)


@helper
def _measure(echo: Echo, least: float) -> float:
    """The shadow's estimate is y + (products - H powers) (powers + loading)⁻¹ x."""
    lines, inverse, (n_played, n_pairs, _, size) = (
        echo.lines,
        echo.inverse,
        echo.sums.products.shape,
    )
    heard = residual = predicted = shadow_residual = slope = curvature = noise = splat(0.0)
    shadow, first = echo.shadow, lanes(0)
    for bins in vectors(0, size):
        power, at = splat(TINY), bins + ORIGIN
        for r in range(n_played):
            power += SHADOW_LOADING * abs2(lines[r, at]) + LOADING * shadow.powers[r, r, bins].real
        _invert_loaded(shadow.powers, bins, power, inverse)
        for r in range(n_played):
            inverse[n_played, r, first] = 0j
            for s in range(n_played):
                inverse[n_played, r, first] += inverse[r, s, first] * lines[s, at]
        frequency, knee = _frequencies(bins, size), 2.0 * math.pi * echo.knee / size
        weight = _is_used(bins, size) * minimum(abs(frequency) / knee, 1.0)
        frequency *= abs(frequency) < knee
        for p in range(n_pairs):
            d = lines[n_played + p, at] * weight
            y, correction = full(first, 0j), full(first, 0j)
            for r in range(n_played):
                y = multiply_add(y, echo.filters[r * n_pairs + p, at], lines[r, at])
                misfit = shadow.products[r, p, bins]
                for s in range(n_played):
                    misfit -= echo.filters[s * n_pairs + p, at] * shadow.powers[s, r, bins]
                correction = multiply_add(correction, misfit, inverse[n_played, r, first])
            rest, derivative = d - y * weight, times_i(y) * (weight * frequency)
            heard, residual, predicted = (
                heard + abs2(d),
                residual + abs2(rest),
                predicted + abs2(d - rest),
            )
            shadow_residual += abs2(rest - correction * weight)
            slope, curvature = slope - real_dot(derivative, rest), curvature + abs2(derivative)
            noise += abs2(derivative) * abs2(rest)
    measured, scale = echo.measured, 1.0 / (total(curvature) + TINY)
    measured[HEARD], measured[RESIDUAL] = total(heard), total(residual)
    measured[SHADOW_RESIDUAL], measured[SLIP] = total(shadow_residual), total(slope) * scale
    measured[SLIP_VARIANCE] = (total(noise) + TINY) * scale * scale
    gain = max(0.5 * total(heard + predicted - residual) / (total(predicted) + TINY), 0.0)
    scaled_residual = total(heard - predicted * (gain * gain))
    is_volume = total(residual) > least and scaled_residual < min(
        GAIN_WINS * total(residual), total(shadow_residual)
    )
    measured[GAIN] = gain if is_volume and abs(gain - 1.0) > _WINDOWING else 1.0
    return measured[GAIN]


@helper
def _is_used(bins: Lanes, size: int) -> Vector:
    return (bins > LOWEST_BIN) * (bins < size - LOWEST_BIN)


@helper
def _invert_loaded(powers: Complexes3, bins: Lanes, loading: Vector, out: Complexes3) -> None:
    for r in range(len(powers)):
        for s in range(len(powers)):
            out[r, s, lanes(0)] = powers[r, s, bins]
        out[r, r, lanes(0)] += loading
    invert(leading(out, len(powers)), lanes(0))


@kernel
def solve(echo: Echo) -> None:
    """H = products powers⁻¹, cut to `n_taps` in time. An inverse transform is conj, FFT, conj."""
    filters, inverse, (powers, products) = echo.filters, echo.inverse, echo.sums
    (n_played, n_pairs, _, size), everywhere, first = products.shape, splat(0.0), lanes(0)
    for r in range(n_played):
        for bins in vectors(0, size):
            everywhere += powers[r, r, bins].real
    least = LEAST_LOADING * total(everywhere) / size + TINY
    for bins in vectors(0, size):
        nearby = 0.0
        for r in range(n_played):
            nearby += total(powers[r, r, bins].real) / LANES
        _invert_loaded(powers, bins, splat(LOADING * nearby + least), inverse)
        for r in range(n_played):
            for p in range(n_pairs):
                gain = full(first, 0j)
                for s in range(n_played):
                    gain = multiply_add(gain, products[s, p, bins], inverse[s, r, first])
                filters[r * n_pairs + p, bins + ORIGIN] = conj(gain) * (_is_used(bins, size) / size)
    transform(echo.fourier, filters, echo.spare, len(filters))
    for line in range(len(filters)):
        for at in vectors(0, size):
            filters[line, at + ORIGIN] = conj(filters[line, at + ORIGIN]) * (at < echo.n_taps)
        for at in vectors(0, echo.responses.shape[2]):
            echo.responses[line, at] = filters[line, at + ORIGIN]
    transform(echo.fourier, filters, echo.spare, len(filters))


@kernel
def subtract(
    echo: Echo,
    out: Floats2,
    column: int,
    start: int,
    stop: int,
    delay: float,
    reference: int,
    is_trusted: bool,
) -> None:
    """Put what is left of the `heard` columns from `start` to `stop` in `out`, from `column` on.

    Its last row gets the `reference` microphone's echo. The estimate follows a change of volume at
    once, and unless it `is_trusted`, no channel gets so much of it that it grows louder.
    """
    lines, count, size = echo.lines, stop - start, len(echo.window)
    n_mics, first = len(out) - len(echo.played) - 1, ORIGIN + size - count
    _estimate(echo, stop - size, delay)
    heard = cross = predicted = 0.0
    for m in range(n_mics):
        sums = _products(echo, m, start, first, count)
        heard, cross, predicted = heard + sums[0], cross + sums[1], predicted + sums[2]
    echo.block[0], echo.block[1], echo.block[2] = heard / count, cross / count, predicted / count
    best = cross / max(predicted, TINY)
    is_volume = heard - best * cross < GAIN_WINS * (heard - 2.0 * cross + predicted)
    gain = max(best, 0.0) if is_volume else 1.0
    for m in range(n_mics):
        power, cross, own = _products(echo, m, start, first, count)
        most = gain if is_trusted and power > 0.0 else 2.0 * cross / max(own, TINY)
        scale = max(min(gain, most), 0.0)
        for at in vectors(0, count):
            y = _of_microphone(lines[m // 2, at + first], m)
            is_new, there = at < count, at + column
            out[m, there] = where(is_new, echo.heard[m, at + start] - y * scale, out[m, there])
            if m == reference:
                out[len(out) - 1, there] = where(is_new, y * scale, out[len(out) - 1, there])


@helper
def _estimate(echo: Echo, heard_from: int, delay: float) -> None:
    """The echoes of a frame, in `lines`. Those of its first `n_taps` samples are void."""
    lines, (n_played, n_pairs, _, size) = echo.lines, echo.sums.products.shape
    played_from = heard_from - round(delay)
    for r in range(n_played):
        for at in vectors(0, size):
            lines[r, at + ORIGIN] = as_complex(echo.played[r, at + played_from], 0.0)
    transform(echo.fourier, lines, echo.spare, n_played)
    _delay(lines, n_played, size, delay - round(delay))
    for bins in vectors(ORIGIN, ORIGIN + size):
        for r in range(n_played):
            echo.inverse[r, 0, lanes(0)] = lines[r, bins] * (1.0 / size)
        for p in range(n_pairs):
            y = full(bins, 0j)
            for r in range(n_played):
                x = echo.inverse[r, 0, lanes(0)]
                y = multiply_add(y, echo.filters[r * n_pairs + p, bins], x)
            lines[p, bins] = conj(y)
    transform(echo.fourier, lines, echo.spare, n_pairs)


@helper
def _of_microphone(both: Complex, m: int) -> Vector:
    return -both.imag if m % 2 else both.real


@helper
def _products(echo: Echo, m: int, start: int, first: int, count: int) -> tuple[float, float, float]:
    """Σ d², Σ d y and Σ y² of a microphone d and its estimated echo y. Offsets are left out."""
    heard = cross = predicted = mean = mean_echo = splat(0.0)
    for at in vectors(0, count):
        d = (echo.heard[m, at + start] - echo.heard[m, start]) * (at < count)
        y = where(at < count, _of_microphone(echo.lines[m // 2, at + first], m), 0.0)
        heard, cross, predicted = heard + d * d, cross + d * y, predicted + y * y
        mean, mean_echo = mean + d, mean_echo + y
    a, b = total(mean), total(mean_echo)
    return (
        total(heard) - a * a / count,
        total(cross) - a * b / count,
        total(predicted) - b * b / count,
    )
