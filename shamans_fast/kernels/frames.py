"""From audio to spectra by frame: the STFT, and the whitening of a known noise."""

import numpy as np

from .butterflies import LINE_ROWS, fetch, put
from .deinterleave import deinterleave, prefetch_audio
from .fourier import ORIGIN, SQUARE, FourierPlan, finish_square, start_square, transform, windowed
from .jit import helper, kernel
from .lanes import lanes_below
from .planar import load_complex, multiply_subtract, store_complex
from .simd import (
    LANES,
    Vector,
    largest,
    load,
    macro,
    maximum,
    minimum,
    prefetch,
    read,
    shuffle,
    splat,
    store,
    total,
    write,
)

BATCH = 4  # Frames at a time: so few that they stay in the first cache.
FIRST_CHANNEL = BATCH * LINE_ROWS  # The rows of `work` from here on hold their samples.


@kernel
def stft(
    channels: np.ndarray,
    n_fft: int,
    bins: tuple[int, int],
    window: np.ndarray,
    plan: FourierPlan,
    work: np.ndarray,
    swings: np.ndarray,
    singles: np.ndarray,
    doubles: np.ndarray,
    shape: tuple[int, int, int],
    spectra: np.ndarray,
) -> tuple[float, float]:
    """spectra[t, m, f] = 2 Σₙ window[0, n] (x[t hop + n] - mean) exp(-2πi (bins[0] + f) n / n_fft).

    x is channels[m] of the audio, the mean is the frame's own, and the hop is half a frame. The
    audio is whichever of `singles` and `doubles` is not empty, so that one compilation serves
    both; see `deinterleave` for its `shape`. window[1] is 1 within a frame, and both rows are 0 in
    the padding. Returns the peak of x, or NaN if x is not finite; and the mean of |x| over the
    first `LANES` samples from each frame's start. swings[m, 0] gets the furthest that those lie
    from their frame's first sample; the rest of `swings` is scratch.
    """
    hop, last, zero = n_fft >> 1, len(channels) - 1, splat(0.0)
    high = low = poison = sizes = zero
    for line in range(0, FIRST_CHANNEL, LINE_ROWS):
        for start in range(0, ORIGIN + plan.chirps.shape[1] * (len(plan.chirps) > 0), LANES):
            put((zero, zero), work, line, start)
    for m in range(len(swings)):
        store(zero, swings, m, 0)
    share = (2 * hop + len(channels) - 1) // len(channels)  # Of the next samples, to ask for ahead.
    for first in range(0, len(spectra), BATCH):
        n_frames = BATCH if first + BATCH <= len(spectra) else len(spectra) - first
        count, ahead = (n_frames - 1) * hop + window.shape[1], (first + BATCH + 1) * hop
        if len(singles):
            deinterleave(singles, shape, first * hop, count, work, FIRST_CHANNEL)
        else:
            deinterleave(doubles, shape, first * hop, count, work, FIRST_CHANNEL)
        for m in range(0, len(channels), 2):  # Two channels share each complex transform.
            other = m + (m < last)
            rows = FIRST_CHANNEL + read(channels, m), FIRST_CHANNEL + read(channels, other)
            for start in range(0, count, LANES):
                a, b = load(work, rows[0], start), load(work, rows[1], start)
                high, low = maximum(maximum(a, b), high), minimum(minimum(a, b), low)
            for frame in range(n_frames):
                # Measuring from the first sample makes a constant frame exactly silent.
                at, line = frame * hop, frame * LINE_ROWS
                origin = splat(read(work, rows[0], at)), splat(read(work, rows[1], at))
                sizes += _probe(work, rows[0], at, window, swings, m)
                sizes += _probe(work, rows[1], at, window, swings, other) * (m < last)
                if n_fft == SQUARE:
                    start_square(work, rows, at, window, plan.roots, line)
                for start in range(0, n_fft * (n_fft != SQUARE), LANES):
                    put(windowed(work, rows, at, origin, window, start), work, line, ORIGIN + start)
                for start in range(0, 4 * spectra.shape[3], 4 * LANES):
                    _prefetch_four(spectra, first + frame, m, start)
            if n_fft == SQUARE:
                finish_square(plan.turns, work, n_frames)
            else:
                transform(plan, work, n_frames)
            for frame in range(n_frames):
                line = frame * LINE_ROWS
                if bins[0] < 2:
                    _take_off_mean(work, rows, frame * hop, line, n_fft, window)
                real, imag = fetch(work, line, ORIGIN)
                put((real, imag), work, line, ORIGIN + n_fft)
                poison += (real + imag) * 0.0
                if len(singles):
                    prefetch_audio(singles, shape, ahead, share)
                else:
                    prefetch_audio(doubles, shape, ahead, share)
                ahead += share
                for start in range(0, spectra.shape[3], LANES):
                    _separate(work, line, n_fft, bins, spectra, (first + frame, m, other), start)
    for m in range(len(swings)):
        write(largest(load(swings, m, 0)), swings, m, 0)
    peak = total(poison) + largest(maximum(high, 0.0 - low))
    return 1.0 * peak, total(sizes) / (LANES * len(channels) * len(spectra) + 1e-9)


@macro(1)
def _probe(
    work: np.ndarray, row: int, at: int, window: np.ndarray, swings: np.ndarray, m: int
) -> Vector:
    """Widen a channel's swings by the samples from `at`, and return their sizes."""
    samples = load(work, row, at)
    swing = (samples - read(work, row, at)) * load(window, 1, 0)
    store(maximum(maximum(swing, 0.0 - swing), load(swings, m, 0)), swings, m, 0)
    return maximum(samples, 0.0 - samples)


@helper
def _take_off_mean(
    work: np.ndarray, rows: tuple[int, int], at: int, line: int, n_fft: int, window: np.ndarray
) -> None:
    """From a transformed line. Under a Hann window, a constant reaches only three bins."""
    for part in range(2):
        row, summed = rows[1] if part else rows[0], splat(0.0)
        for start in range(0, n_fft, LANES):
            summed += (load(work, row, at + start) - read(work, row, at)) * load(window, 1, start)
        eighth = total(summed) * 0.125
        write(read(work, line + part, ORIGIN) - 2.0 * eighth, work, line + part, ORIGIN)
        for column in ORIGIN + 1, ORIGIN + n_fft - 1:
            write(read(work, line + part, column) + eighth, work, line + part, column)


@macro(0)
def _prefetch_four(spectra: np.ndarray, frame: int, channel: int, start: int) -> None:
    """Stores that miss the cache would hold up the transform behind them."""
    for i in range(4):
        prefetch(spectra, frame, channel, 0, start + i * LANES)


@macro(0)
def _separate(
    work: np.ndarray,
    line: int,
    n_fft: int,
    bins: tuple[int, int],
    spectra: np.ndarray,
    place: tuple[int, int, int],
    start: int,
) -> None:
    """Split the transform of a + ib into those of a and b, by the symmetry of real signals."""
    (first, stop), (frame, a, b) = bins, place
    real, imag = fetch(work, line, ORIGIN + first + start)
    mirror_re, mirror_im = (
        shuffle(part, part, [*reversed(range(LANES))])
        for part in fetch(work, line, ORIGIN + n_fft - first - start - (LANES - 1))
    )
    is_bin = lanes_below(stop - first - start)
    store_complex((imag + mirror_im, mirror_re - real), is_bin, spectra, frame, b, start)
    store_complex((real + mirror_re, imag - mirror_im), is_bin, spectra, frame, a, start)


@kernel
def whiten_frames(factors: np.ndarray, spectra: np.ndarray) -> None:
    """x ← L⁻¹x in place, for spectra by frame.

    `factors` is (channels, channels, 2, padded bins): each bin's L, with its diagonal inverted.
    """
    for frame in range(len(spectra)):
        for i in range(len(factors)):
            for start in range(0, spectra.shape[3], LANES):
                rest = load_complex(spectra, frame, i, start)
                for j in range(i):
                    solved = load_complex(spectra, frame, j, start)
                    rest = multiply_subtract(rest, load_complex(factors, i, j, start), solved)
                store_complex(rest, load(factors, i, i, 0, start), spectra, frame, i, start)
