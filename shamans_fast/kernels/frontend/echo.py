"""Cancelling what a device plays: a Wiener filter from each loopback to each microphone.

A filter is real, so two microphones share one transform as its real and imaginary parts. There are
R loopbacks, P such pairs, and N samples in a frame.
"""

from typing import NamedTuple

from ..algebra.elementary import conj, multiply_add
from ..algebra.hermitian import invert
from ..algebra.loops import splat, vectors
from ..compiler.decorators import kernel
from ..layout import TINY
from ..stft.fourier import ORIGIN, FourierPlan, transform
from ..vectors.arrays import Complexes2, Complexes3, Floats1, Floats2
from ..vectors.primitives import LANES, as_complex, full, lanes, total

LOADING = 1e-3  # Of the power in the bins nearby,
LEAST_LOADING = 1e-6  # and of that in all.
LOWEST_BIN = 8  # Below it lie offsets and rumble, which no loopback explains.


class Echo(NamedTuple):
    fourier: FourierPlan
    window: Floats1  # (N,)
    n_taps: int
    played: Floats2  # (R, samples): the recent loopback,
    heard: Floats2  # (2 P, samples): and the microphones.
    powers: Complexes3  # (R, R, N): Σ xxᴴ of the loopbacks
    products: Complexes3  # (R, P, N): Σ d conj(x)
    responses: Complexes2  # (R P, taps): the solution,
    filters: Complexes2  # (R P, line): and its transform.
    estimates: Floats2  # (2 P, N): the echo in each microphone.
    inverse: Complexes3  # Scratch, from here on.
    lines: Complexes2
    spare: Complexes2


@kernel
def learn(echo: Echo, played_from: int, heard_from: int, kept: float) -> None:
    """Add one frame to the fading sums."""
    lines, (n_played, n_pairs, _, size) = echo.lines, echo.products.shape
    for at in vectors(0, size):
        for r in range(n_played):
            played = echo.played[r, at + played_from] * echo.window[at]
            lines[r, at + ORIGIN] = as_complex(played, 0.0)
        for p in range(n_pairs):
            heard = echo.heard[2 * p, at + heard_from], echo.heard[2 * p + 1, at + heard_from]
            lines[n_played + p, at + ORIGIN] = as_complex(heard[0], heard[1]) * echo.window[at]
    transform(echo.fourier, lines, echo.spare, n_played + n_pairs)
    for r in range(n_played):
        for bins in vectors(0, size):
            x = conj(lines[r, bins + ORIGIN])
            for s in range(n_played):
                old = echo.powers[s, r, bins] * kept
                echo.powers[s, r, bins] = multiply_add(old, lines[s, bins + ORIGIN], x)
            for p in range(n_pairs):
                old = echo.products[r, p, bins] * kept
                echo.products[r, p, bins] = multiply_add(old, lines[n_played + p, bins + ORIGIN], x)


@kernel
def solve(echo: Echo) -> None:
    """H = products powers⁻¹, cut to `n_taps` in time. An inverse transform is conj, FFT, conj."""
    filters, inverse, (n_played, n_pairs, _, size) = echo.filters, echo.inverse, echo.products.shape
    everywhere, first = splat(0.0), lanes(0)
    for r in range(n_played):
        for bins in vectors(0, size):
            everywhere += echo.powers[r, r, bins].real
    least = LEAST_LOADING * total(everywhere) / size + TINY
    for bins in vectors(0, size):
        for r in range(n_played):
            for s in range(n_played):
                inverse[r, s, first] = echo.powers[r, s, bins]
            inverse[r, r, first] += LOADING * total(echo.powers[r, r, bins].real) / LANES + least
        invert(inverse, first)
        scale = (bins > LOWEST_BIN) * (bins < size - LOWEST_BIN) / size
        for r in range(n_played):
            for p in range(n_pairs):
                gain = full(first, 0j)
                for s in range(n_played):
                    gain = multiply_add(gain, echo.products[s, p, bins], inverse[s, r, first])
                filters[r * n_pairs + p, bins + ORIGIN] = conj(gain) * scale
    transform(echo.fourier, filters, echo.spare, len(filters))
    for line in range(len(filters)):
        for at in vectors(0, size):
            filters[line, at + ORIGIN] = conj(filters[line, at + ORIGIN]) * (at < echo.n_taps)
        for at in vectors(0, echo.responses.shape[2]):
            echo.responses[line, at] = filters[line, at + ORIGIN]
    transform(echo.fourier, filters, echo.spare, len(filters))


@kernel
def estimate(echo: Echo, played_from: int) -> None:
    """Put the echoes of a frame in `estimates`. Those of its first `n_taps` samples are void."""
    lines, (n_played, n_pairs, _, size) = echo.lines, echo.products.shape
    for r in range(n_played):
        for at in vectors(0, size):
            lines[r, at + ORIGIN] = as_complex(echo.played[r, at + played_from], 0.0)
    transform(echo.fourier, lines, echo.spare, n_played)
    for bins in vectors(ORIGIN, ORIGIN + size):
        for r in range(n_played):
            echo.inverse[r, 0, lanes(0)] = lines[r, bins] * (1.0 / size)
        for p in range(n_pairs):
            y = full(bins, 0j)
            for r in range(n_played):
                y = multiply_add(
                    y, echo.filters[r * n_pairs + p, bins], echo.inverse[r, 0, lanes(0)]
                )
            lines[p, bins] = conj(y)
    transform(echo.fourier, lines, echo.spare, n_pairs)
    for p in range(n_pairs):
        for at in vectors(0, size):
            both = lines[p, at + ORIGIN]
            echo.estimates[2 * p, at], echo.estimates[2 * p + 1, at] = both.real, -both.imag
