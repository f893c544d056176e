"""Cancelling what a device plays: a Wiener filter from each loopback to each microphone.

A filter is real, so two microphones share one transform as its real and imaginary parts. There are
R loopbacks, P such pairs, and N samples in a frame.
"""

from typing import NamedTuple

from ..algebra.complexes import abs2, conj, multiply_add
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
ALIKE = 0.6  # The squared cosine from which a bin sounds like the loudspeaker.
# The echo's power over the rest's, from which
LOUD = 0.5  # such bins get no vote,
DROWNING = 4.0  # they count as left over,
CANCELLED = 300.0  # and the rest is no more than any filter leaves.
RINGING = 0.93  # Of that power, from frame to frame: the room outlasts the filter.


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
def cancel(echo: Echo, played_from: int, heard_from: int, out: Floats2) -> None:
    """The end of a frame less its echo, as (samples, microphones + 1): last, the first's echo."""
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
    first, last = size - len(out), out.shape[1] - 1
    for p in range(n_pairs):
        for n in range(first, size):
            both = lines[p, ORIGIN + n]
            out[n - first, 2 * p] = echo.heard[2 * p, heard_from + n] - both.real
            out[n - first, 2 * p + 1] = echo.heard[2 * p + 1, heard_from + n] + both.imag
    for n in range(first, size):
        out[n - first, last] = lines[0, ORIGIN + n].real


@kernel
def distrust(
    spectra: Complexes3,
    speakers: Complexes3,
    audio: Floats2,
    hop: int,
    held: Floats1,
    trust: Floats2,
) -> float:
    """0 where a bin may be what is left of the playback, and else 1. `audio` is from `cancel`.

    Distortion is not in the loopback, but it takes the same way as the unit `speakers`. Returns the
    share of bins that it seems to fill in the band's upper half, where directions differ. `held[0]`
    carries the echo's fading power to the next call.
    """
    last, left, counted = audio.shape[1] - 1, splat(0.0), splat(TINY)
    for frame in range(len(spectra)):
        echo = rest = 0.0
        for n in range(frame * hop + 1, (frame + 2) * hop, 4):  # Differences, for the offsets.
            echo += (audio[n, last] - audio[n - 1, last]) ** 2
            rest += (audio[n, 0] - audio[n - 1, 0]) ** 2
        held[0] = max(echo, RINGING * held[0])
        is_cancelled = held[0] > CANCELLED * rest
        may_be_left = echo > DROWNING * rest and not is_cancelled
        for bins in vectors(0, spectra.shape[3]):
            trust[frame, bins] = 0.0 if is_cancelled else 1.0
            for r in range(len(speakers) if echo > LOUD * rest and not is_cancelled else 0):
                product, power = full(bins, 0j), splat(0.0)
                for i in range(spectra.shape[1]):
                    x = spectra[frame, i, bins]
                    product = multiply_add(product, x, conj(speakers[r, i, bins]))
                    power += abs2(x)
                trust[frame, bins] *= abs2(product) < ALIKE * power
            counts = (bins > spectra.shape[3] // 2 - 1) * (abs2(spectra[frame, 0, bins]) > 0.0)
            left += counts * (1.0 - trust[frame, bins]) * (1.0 if may_be_left else 0.0)
            counted += counts
    return total(left) / total(counted)
