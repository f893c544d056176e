"""The STFT: Hann frames with half overlap, each less its own mean."""

from typing import NamedTuple

from ..algebra.complexes import abs2
from ..algebra.loops import splat, vectors
from ..algebra.shuffles import backwards
from ..compiler.decorators import helper, kernel, stage
from ..layout import TINY
from ..vectors.arrays import Complexes2, Complexes3, Doubles1, Floats1, Floats2, Ints1
from ..vectors.primitives import (
    LANES,
    Vector,
    as_complex,
    lanes,
    largest,
    maximum,
    prefetch,
    total,
    where,
)
from .deinterleave import deinterleave
from .fourier import ORIGIN, FourierPlan, transform

BATCH = 4  # Frames at a time: so few that they stay in the first cache.
STILL = 4  # Steps between samples that make a standstill,
STILLNESS = 32.0  # if they are together this much smaller than the step into or out of it.
CLEAR_BIN = 4  # The lowest into which a rumble does not leak.
USUAL, FULLEST, JOLT, STRONGEST, ABOVE, N_SIGNS = range(6)


class StftPlan(NamedTuple):
    width: int
    channels: Ints1
    n_fft: int
    first_bin: int
    n_bins: int
    window: Floats1  # Half a Hann window, since parting two channels doubles them; padded with 0.
    fourier: FourierPlan
    samples: Floats2  # Scratch: a batch of each channel,
    lines: Complexes2  # and for the transform.
    spare: Complexes2
    swings: Floats1  # Results: how far each channel moves in a frame's first `LANES` samples,
    signs: Floats1  # and the fields of `Transformed` after the peak.


@kernel
def stft_of_singles(
    plan: StftPlan, spectra: Complexes3, n_frames: int, audio: Floats1, step: int, pitch: int
) -> float:
    """Fill spectra[:n_frames]. Returns the samples' peak, or NaN if float32 does not hold them.

    `step` is between samples of the audio, and `pitch` between channels.
    """
    return _stft(plan, spectra, n_frames, audio, step, pitch)


@kernel
def stft_of_doubles(
    plan: StftPlan, spectra: Complexes3, n_frames: int, audio: Doubles1, step: int, pitch: int
) -> float:
    return _stft(plan, spectra, n_frames, audio, step, pitch)


@helper
def _stft(
    plan: StftPlan, spectra: Complexes3, n_frames: int, audio: Floats1, step: int, pitch: int
) -> float:
    hop, n_channels = plan.n_fft // 2, len(plan.channels)
    peak = jolt = poison = splat(0.0)
    usual = fullest = strongest = inside = above = 0.0
    share = 2 * BATCH * hop // (n_channels + n_channels % 2)  # Of the next batch's samples.
    _reset(plan)
    for first in range(0, n_frames, BATCH):
        n_lines = min(BATCH, n_frames - first)
        count = (n_lines - 1) * hop + len(plan.window)
        deinterleave(audio, step, pitch, first * hop, count, plan.samples)
        peak, size = _measure(plan, n_lines, count, peak)
        usual, fullest = usual + size * n_lines / n_frames, max(size, fullest)
        for row in range(plan.width if plan.width > n_channels else 0):
            for at in vectors(0, count):  # The channels that are not used must be finite too.
                poison += plan.samples[row, at] * 0.0
        row = plan.channels[first // BATCH % n_channels]  # Most damage is in all, or lasts.
        jolt = _jolts(plan.samples, row, (n_lines - 1) * hop + plan.n_fft, jolt)
        for m in range(0, n_channels, 2):  # Two channels share each complex transform.
            other = min(m + 1, n_channels - 1)
            _window(plan, plan.channels[m], plan.channels[other], n_lines)
            _prefetch_outputs(spectra, first, n_lines, m, other)
            transform(plan.fourier, plan.lines, plan.spare, n_lines)
            for line in range(n_lines):
                if plan.first_bin < 2:
                    _take_off_mean(plan, plan.channels[m], plan.channels[other], line)
                lowest = plan.lines[line, lanes(ORIGIN)]
                poison += (lowest.real + lowest.imag) * 0.0
                _separate(plan, line, spectra, first + line, m, other)
                if m == 0:
                    power = _power_inside(plan, spectra, first + line)
                    strongest, inside = max(power, strongest), inside + power
                    above += _power_above(plan, line)
                ahead = (first + BATCH + 1) * hop + m // 2 * share + line * share // BATCH
                _prefetch_audio(audio, step, ahead, share // BATCH + 1)
    plan.signs[USUAL], plan.signs[JOLT] = usual, largest(jolt)
    plan.signs[FULLEST] = min(fullest, 0.6 * plan.swings[0])  # Not an offset.
    plan.signs[STRONGEST], plan.signs[ABOVE] = strongest, above / (inside + above + TINY)
    return largest(peak) + total(poison)


@helper
def _prefetch_audio(audio: Floats1, step: int, first: int, count: int) -> None:
    """If it is interleaved. The processor foresees a channel's own run."""
    for at in range(first * step, min((first + count) * step, len(audio)) * (step > 1), LANES):
        prefetch(audio, (at,))


@helper
def _reset(plan: StftPlan) -> None:
    """What a vector reads beside the values must be finite."""
    for line in range(BATCH):
        for at in vectors(0, plan.lines.shape[2] if len(plan.fourier.chirps) else ORIGIN):
            plan.lines[line, at] = 0j
    for m in range(len(plan.channels)):
        plan.swings[m] = 0.0


@helper
def _measure(plan: StftPlan, n_frames: int, count: int, peak: Vector) -> tuple[Vector, float]:
    """Add a batch to the swings and the peak. Also returns its samples' mean size."""
    samples, head, sizes = plan.samples, lanes(0), splat(0.0)
    for m in range(len(plan.channels)):
        row, swing = plan.channels[m], splat(plan.swings[m])
        for at in vectors(0, count):
            peak, sizes = maximum(abs(samples[row, at]), peak), sizes + abs(samples[row, at])
        for frame in range(n_frames):
            start = frame * (plan.n_fft // 2)
            swing = maximum(abs(samples[row, head + start] - samples[row, start]), swing)
        plan.swings[m] = largest(swing * (head < plan.n_fft))
    return peak, total(sizes) / (count * len(plan.channels))


@helper
def _jolts(samples: Floats2, row: int, count: int, jolt: Vector) -> Vector:
    """The largest step into or out of a standstill, as clipping and dropouts make them."""
    for at in vectors(1, count - STILL - 1):
        start, moved = samples[row, at], splat(0.0)
        for lag in range(1, STILL + 1):
            moved += abs(samples[row, at + lag] - start)
        step = maximum(abs(samples[row, at - 1] - start), abs(samples[row, at + STILL + 1] - start))
        jolt = maximum(
            where((step > STILLNESS * moved) * (at < count - STILL - 1), step, 0.0), jolt
        )
    return jolt


@helper
def _power_inside(plan: StftPlan, spectra: Complexes3, frame: int) -> float:
    power = splat(0.0)
    for bins in vectors(0, plan.n_bins):
        power += abs2(spectra[frame, 0, bins]) * (bins > CLEAR_BIN - 1 - plan.first_bin)
    return total(power)


@helper
def _power_above(plan: StftPlan, line: int) -> float:
    """The mean of a transformed line's two channels."""
    power, first = splat(0.0), plan.first_bin + plan.n_bins
    for bins in vectors(first, plan.n_fft - first + 1):
        power += where(bins < plan.n_fft - first + 1, abs2(plan.lines[line, bins + ORIGIN]), 0.0)
    return total(power)


@stage
def _window(plan: StftPlan, real_row: int, imag_row: int, n_frames: int) -> None:
    """Measuring from a frame's first sample makes a constant one exactly silent."""
    samples = plan.samples
    for line in range(n_frames):
        start = line * (plan.n_fft // 2)
        origin = complex(samples[real_row, start], samples[imag_row, start])
        for at in vectors(0, plan.n_fft):
            x = as_complex(samples[real_row, at + start], samples[imag_row, at + start])
            plan.lines[line, at + ORIGIN] = (x - origin) * plan.window[at]


@stage
def _take_off_mean(plan: StftPlan, real_row: int, imag_row: int, line: int) -> None:
    """From a transformed line. Under a Hann window, a constant reaches only three bins."""
    samples, start, real, imag = plan.samples, line * (plan.n_fft // 2), splat(0.0), splat(0.0)
    for at in vectors(0, plan.n_fft):
        real += (samples[real_row, at + start] - samples[real_row, start]) * (at < plan.n_fft)
        imag += (samples[imag_row, at + start] - samples[imag_row, start]) * (at < plan.n_fft)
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
