"""The STFT: periodic Hann frames, each less its own mean; and its inverse."""

from typing import NamedTuple

from ..algebra.elementary import abs2, conj, times_i
from ..algebra.loops import splat, vectors
from ..algebra.shuffles import backwards
from ..compiler.decorators import helper, kernel, stage
from ..vectors.arrays import Complexes2, Complexes3, Doubles1, Floats1, Floats2, Ints1
from ..vectors.primitives import LANES, as_complex, lanes, prefetch, total, where
from .fourier import ORIGIN, FourierPlan, transform

BATCH = 4  # Frames at a time: so few that they stay in the first cache.
CLEAR_BIN = 4  # The lowest into which a rumble does not leak.


class StftPlan(NamedTuple):
    n_fft: int
    hop: int
    first_bin: int
    n_bins: int
    window: Floats1  # Half a Hann window, since parting two channels doubles them; padded with 0.
    fourier: FourierPlan
    lines: Complexes2  # Scratch for the transform.
    spare: Complexes2


@kernel
def stft(
    plan: StftPlan,
    rows: Floats2,
    channels: Ints1,
    spectra: Complexes3,
    powers: Doubles1,
    start: int,
) -> None:
    """Fill all frames of `spectra` with the band's bins of these `channels`, from column `start`.

    Unless it is empty, `powers` sums the power below the band's clear bins, in them and above them,
    for the first two channels in the first frame of each batch.
    """
    for line in range(BATCH):  # What a vector reads beside the values must be finite.
        for at in vectors(0, plan.lines.shape[2] if len(plan.fourier.chirps) else ORIGIN):
            plan.lines[line, at] = 0j
    for first in range(0, len(spectra), BATCH):
        n_lines = min(BATCH, len(spectra) - first)
        for m in range(0, len(channels), 2):  # Two channels share each complex transform.
            other = min(m + 1, len(channels) - 1)
            a, b = channels[m], channels[other]
            _window(plan, rows, a, b, start + first * plan.hop, n_lines)
            _prefetch_outputs(spectra, first, n_lines, m, other)
            transform(plan.fourier, plan.lines, plan.spare, n_lines)
            for line in range(n_lines):
                if plan.first_bin < 2:
                    _take_off_mean(plan, rows, a, b, start + (first + line) * plan.hop, line)
                _separate(plan, line, spectra, first + line, m, other)
            if m == 0 and len(powers):
                _add_powers(plan, powers)


@kernel
def add_inverse(plan: StftPlan, spectra: Complexes3, gains: Floats2, rows: Floats2) -> None:
    """Overlap and add the windowed frames, times their (frames, channels) `gains`, to `rows`.

    The band may hold neither 0 Hz nor Nyquist. Two frames share each transform, as a + ib.
    """
    lines, first, end = plan.lines, ORIGIN + plan.first_bin, ORIGIN + plan.n_fft - plan.first_bin
    for row in range(len(rows)):
        for frame in range(0, len(spectra), 2):
            other = min(frame + 1, len(spectra) - 1)
            if not gains[frame, row] and not gains[other, row]:
                continue
            for at in vectors(0, lines.shape[2]):
                lines[0, at] = 0j
            for bins in vectors(0, plan.n_bins):  # An inverse transform is conj, FFT, conj.
                a, b = spectra[frame, row, bins], times_i(spectra[other, row, bins])
                lines[0, bins + first] += conj(a + b)
                lines[0, lanes(end - bins.start - (LANES - 1))] += backwards(a - b, a - b)
            transform(plan.fourier, lines, plan.spare, 1)
            for k in range(frame, other + 1):
                for at in vectors(0, plan.n_fft):
                    both = lines[0, at + ORIGIN] * (plan.window[at] * gains[k, row])
                    rows[row, at + k * plan.hop] += both.real if k == frame else -both.imag


@helper
def _add_powers(plan: StftPlan, powers: Doubles1) -> None:
    n_fft, top = plan.n_fft, plan.first_bin + plan.n_bins
    below = inside = above = splat(0.0)
    for bins in vectors(0, n_fft):
        power = where(bins < n_fft, abs2(plan.lines[0, bins + ORIGIN]), 0.0)
        distance = 0.5 * n_fft - abs(0.5 * n_fft - bins)  # The upper half mirrors the lower one.
        is_low, is_high = distance < max(plan.first_bin, CLEAR_BIN), distance > top - 1
        below += power * is_low
        inside += power * (1.0 - is_low) * (1.0 - is_high)
        above += power * is_high
    powers[0] += total(below)
    powers[1] += total(inside)
    powers[2] += total(above)


@stage
def _window(plan: StftPlan, rows: Floats2, a: int, b: int, first: int, n_frames: int) -> None:
    """Measuring from a frame's first sample makes a constant one exactly silent."""
    for line in range(n_frames):
        start = first + line * plan.hop
        origin = complex(rows[a, start], rows[b, start])
        for at in vectors(0, plan.n_fft):
            x = as_complex(rows[a, at + start], rows[b, at + start])
            plan.lines[line, at + ORIGIN] = (x - origin) * plan.window[at]


@stage
def _take_off_mean(plan: StftPlan, rows: Floats2, a: int, b: int, start: int, line: int) -> None:
    """From a transformed line. Under a Hann window, a constant reaches only three bins."""
    real = imag = splat(0.0)
    for at in vectors(0, plan.n_fft):
        real += (rows[a, at + start] - rows[a, start]) * (at < plan.n_fft)
        imag += (rows[b, at + start] - rows[b, start]) * (at < plan.n_fft)
    summed = complex(total(real), total(imag))
    plan.lines[line, ORIGIN] -= summed * 0.25
    plan.lines[line, ORIGIN + 1] += summed * 0.125
    plan.lines[line, ORIGIN + plan.n_fft - 1] += summed * 0.125


@helper
def _prefetch_outputs(spectra: Complexes3, first: int, n_frames: int, a: int, b: int) -> None:
    """Stores that miss the cache would hold up the transform behind them."""
    for frame in range(first, first + n_frames):
        for bins in vectors(0, spectra.shape[3]):
            prefetch(spectra, (frame, a, bins))
            prefetch(spectra, (frame, b, bins))


@helper
def _separate(plan: StftPlan, line: int, spectra: Complexes3, frame: int, a: int, b: int) -> None:
    """Split the transform of a + ib into those of a and b, by the symmetry of real signals."""
    lines, first, end = plan.lines, ORIGIN + plan.first_bin, ORIGIN + plan.n_fft
    lines[line, lanes(end)] = lines[line, lanes(ORIGIN)]
    for bins in vectors(0, plan.n_bins):
        negative = lines[line, lanes(end - plan.first_bin - bins.start - (LANES - 1))]
        x, y = lines[line, bins + first], backwards(negative, negative)
        spectra[frame, b, bins] = as_complex(x.imag + y.imag, y.real - x.real)
        spectra[frame, a, bins] = as_complex(x.real + y.real, x.imag - y.imag)
    last = lanes(spectra.shape[3] - LANES)
    spectra[frame, a, last] *= last < plan.n_bins
    spectra[frame, b, last] *= last < plan.n_bins
