"""An STFT with one frame in each lane, which writes planar spectra without a transpose."""

import numpy as np

from .jit import helper, kernel
from .simd import LANES, Vector, load, splat, store


@kernel
def stft(
    samples: np.ndarray,
    channels: np.ndarray,
    window: np.ndarray,
    twiddles: np.ndarray,
    radices: np.ndarray,
    first_bin: int,
    work: np.ndarray,
    spectra: np.ndarray,
) -> None:
    """Transform half-overlapping frames of (samples, width) audio, each less its mean.

    `twiddles` is (n_fft, 2), the parts of exp(-2πik / n_fft); `radices` multiply to n_fft;
    `work` is (2, n_fft, 2, LANES). Two channels share each complex transform.
    """
    n_fft = len(window)
    n_bins, n_channels = spectra.shape[:2]
    n_frames = 1 + (len(samples) - n_fft) // (n_fft // 2)
    for start in range(0, spectra.shape[3], LANES):
        for first in range(0, n_channels, 2):
            second = min(first + 1, n_channels - 1)
            _gather(samples, channels[first], channels[second], start, n_frames, work)
            _taper(window, work)
            side, done = 0, 1
            for radix in radices:
                if radix == 4:
                    _radix_4(twiddles, done, side, work)
                else:
                    _any_radix(twiddles, radix, done, first_bin + n_bins, side, work)
                side, done = 1 - side, done * radix
            for row in range(n_bins):
                k = first_bin + row
                real, imag = _get(work, side, k)
                mirror_real, mirror_imag = _get(work, side, n_fft - k if k else 0)
                store(spectra, (row, second, 0, start), imag + mirror_imag)
                store(spectra, (row, second, 1, start), mirror_real - real)
                store(spectra, (row, first, 0, start), real + mirror_real)
                store(spectra, (row, first, 1, start), imag - mirror_imag)


@helper
def _gather(
    samples: np.ndarray, first: int, second: int, start: int, n_frames: int, work: np.ndarray
) -> None:
    n_fft = work.shape[1]
    lanes = min(LANES, n_frames - start)
    hop, first, second = np.uint64(n_fft // 2), np.uint64(first), np.uint64(second)
    for i in range(n_fft):
        if lanes < LANES:
            _put(work, 0, i, splat(0.0), splat(0.0))
        at = np.uint64(start * (n_fft // 2) + i)  # Unsigned indices skip the wraparound check.
        for lane in range(lanes):
            work[0, i, 0, lane] = samples[at, first]
            work[0, i, 1, lane] = samples[at, second]
            at += hop


@helper
def _taper(window: np.ndarray, work: np.ndarray) -> None:
    for part in range(2):
        # Measuring from the first sample makes a constant frame exactly silent.
        origin, mean = load(work, (0, 0, part, 0)), splat(0.0)
        for i in range(len(window)):
            mean += load(work, (0, i, part, 0)) - origin
        mean = mean / len(window) + origin
        for i in range(len(window)):
            # The half belongs to the separation of the two channels.
            store(work, (0, i, part, 0), (load(work, (0, i, part, 0)) - mean) * window[i] * 0.5)


@helper
def _radix_4(twiddles: np.ndarray, done: int, side: int, work: np.ndarray) -> None:
    """One Stockham pass: join fours of transforms of length `done`."""
    quarter = len(twiddles) // 4
    rest = quarter // done
    for k in range(done):
        for r in range(rest):
            source, target = 4 * k * rest + r, k * rest + r
            a_re, a_im = _get(work, side, source)
            c_re, c_im = _turned(work, side, source + 2 * rest, twiddles, 2 * k * rest)
            b_re, b_im = _turned(work, side, source + rest, twiddles, k * rest)
            d_re, d_im = _turned(work, side, source + 3 * rest, twiddles, 3 * k * rest)
            a_re, a_im, c_re, c_im = a_re + c_re, a_im + c_im, a_re - c_re, a_im - c_im
            b_re, b_im, d_re, d_im = b_re + d_re, b_im + d_im, b_re - d_re, b_im - d_im
            _put(work, 1 - side, target, a_re + b_re, a_im + b_im)
            _put(work, 1 - side, target + quarter, c_re + d_im, c_im - d_re)
            _put(work, 1 - side, target + 2 * quarter, a_re - b_re, a_im - b_im)
            _put(work, 1 - side, target + 3 * quarter, c_re - d_im, c_im + d_re)


@helper
def _any_radix(
    twiddles: np.ndarray, radix: int, done: int, stop_bin: int, side: int, work: np.ndarray
) -> None:
    """The same by direct summation, which can skip what feeds only bins from `stop_bin` up."""
    n_fft, length = len(twiddles), done * radix
    rest = n_fft // length
    for k in range(length):
        if stop_bin <= k <= length - stop_bin:
            continue
        for r in range(rest):
            source, turn = (k % done) * radix * rest + r, 0
            real, imag = _get(work, side, source)
            for j in range(1, radix):
                turn += k * rest
                turn -= n_fft if turn >= n_fft else 0
                term_re, term_im = _turned(work, side, source + j * rest, twiddles, turn)
                real, imag = real + term_re, imag + term_im
            _put(work, 1 - side, k * rest + r, real, imag)


@helper
def _get(work: np.ndarray, side: int, i: int) -> tuple[Vector, Vector]:
    return load(work, (side, i, 0, 0)), load(work, (side, i, 1, 0))


@helper
def _put(work: np.ndarray, side: int, i: int, real: Vector, imag: Vector) -> None:
    store(work, (side, i, 0, 0), real)
    store(work, (side, i, 1, 0), imag)


@helper
def _turned(
    work: np.ndarray, side: int, i: int, twiddles: np.ndarray, turn: int
) -> tuple[Vector, Vector]:
    real, imag = _get(work, side, i)
    cos, sin = twiddles[np.uint64(turn), 0], twiddles[np.uint64(turn), 1]
    return real * cos - imag * sin, real * sin + imag * cos
