"""An STFT with one frame in each lane, which writes planar spectra without a transpose."""

import numpy as np

from .jit import kernel
from .planar import Complex, load_complex, multiply_add, store_complex
from .simd import LANES, exceeds, load, macro, read, splat, store, write

_LANE_NUMBERS = np.arange(LANES, dtype=np.float32)


@kernel
def stft(
    samples: np.ndarray,
    channels: np.ndarray,
    n_frames: int,
    window: np.ndarray,
    twiddles: np.ndarray,
    radices: np.ndarray,
    first_bin: int,
    halves: np.ndarray,
    work: np.ndarray,
    spectra: np.ndarray,
) -> None:
    """Transform half-overlapping frames of (samples, width) audio, each less its mean.

    `twiddles` is (n_fft, 2), the parts of exp(-2πik / n_fft); `radices` multiply to n_fft;
    the scratch is `halves` (n_fft - n_fft // 2, 2 * LANES) and `work` (2, n_fft, 2, LANES).
    Two channels share each complex Stockham transform.
    """
    n_fft, hop = len(window), len(window) // 2
    n_bins, n_channels, _, _ = spectra.shape
    stop_bin = first_bin + n_bins
    for start in range(0, n_frames, LANES):
        lanes = LANES if start + LANES <= n_frames else n_frames - start
        is_frame = exceeds(splat(lanes), load(_LANE_NUMBERS, 0))
        for first in range(0, n_channels, 2):
            second = first + 1 if first + 1 < n_channels else first
            for part in range(2):
                # Each half frame is gathered once, and serves two lanes.
                channel = read(channels, second if part else first)
                for i in range(len(halves) if lanes < LANES else 0):
                    store(0.0, halves, i, 0)
                    write(0.0, halves, i, LANES)
                for lane in range(lanes + 1):
                    for i in range(len(halves)):
                        write(read(samples, (start + lane) * hop + i, channel), halves, i, lane)
                # Measuring from the first sample makes a constant frame exactly silent.
                origin, mean = load(halves, 0, 0), splat(0.0)
                for i in range(hop):
                    mean += (load(halves, i, 0) - origin) + (load(halves, i, 1) - origin)
                if len(halves) > hop:
                    mean += load(halves, hop, 1) - origin
                mean = mean / n_fft + origin
                for half in range(2):
                    for i in range(len(halves) if half else hop):
                        value = (load(halves, i, half) - mean) * is_frame
                        at = half * hop + i
                        store(value * read(window, at), work, 0, at, part, 0)

            side, done = 0, 1
            for stage in range(len(radices)):  # Join `radix` transforms of length `done`.
                radix = read(radices, stage)
                rest = n_fft // (done * radix)
                if radix == 4:
                    for k in range(done):
                        for r in range(rest):
                            _butterfly(work, side, k * rest, r, rest, done * rest, twiddles)
                else:
                    for k in range(done * radix):
                        if stop_bin <= k <= done * radix - stop_bin:
                            continue  # It would feed only bins above the band.
                        for r in range(rest):
                            source, turn = (k % done) * radix * rest + r, 0
                            value = load_complex(work, side, source, 0)
                            for j in range(1, radix):
                                turn += k * rest if turn + k * rest < n_fft else k * rest - n_fft
                                term = load_complex(work, side, source + j * rest, 0)
                                value = multiply_add(value, term, _twiddle(twiddles, turn))
                            store_complex(value, 1.0, work, 1 - side, k * rest + r, 0)
                side, done = 1 - side, done * radix

            for k in range(first_bin, stop_bin):
                value = load_complex(work, side, k, 0)
                mirror = load_complex(work, side, n_fft - k if k else 0, 0)
                _separate(value, mirror, spectra, k - first_bin, first, second, start)


@macro(2)
def _twiddle(twiddles: np.ndarray, turn: int) -> Complex:
    return splat(read(twiddles, turn, 0)), splat(read(twiddles, turn, 1))


@macro(0)
def _butterfly(
    work: np.ndarray, side: int, turn: int, r: int, rest: int, quarter: int, twiddles: np.ndarray
) -> None:
    def turned(j: int) -> Complex:
        real, imag = load_complex(work, side, 4 * turn + r + j * rest, 0)
        cos, sin = _twiddle(twiddles, j * turn)
        return real * cos - imag * sin, real * sin + imag * cos

    (a_re, a_im), (c_re, c_im) = load_complex(work, side, 4 * turn + r, 0), turned(2)
    a_re, a_im, c_re, c_im = a_re + c_re, a_im + c_im, a_re - c_re, a_im - c_im
    (b_re, b_im), (d_re, d_im) = turned(1), turned(3)
    b_re, b_im, d_re, d_im = b_re + d_re, b_im + d_im, b_re - d_re, b_im - d_im
    outputs = [
        (a_re + b_re, a_im + b_im),
        (c_re + d_im, c_im - d_re),
        (a_re - b_re, a_im - b_im),
        (c_re - d_im, c_im + d_re),
    ]
    for j, value in enumerate(outputs):
        store_complex(value, 1.0, work, 1 - side, turn + r + j * quarter, 0)


@macro(0)
def _separate(
    value: Complex, mirror: Complex, out: np.ndarray, row: int, first: int, second: int, start: int
) -> None:
    """Split one bin of the transform of first + i * second, by the symmetry of real signals."""
    (real, imag), (mirror_re, mirror_im) = value, mirror
    store_complex((imag + mirror_im, mirror_re - real), 0.5, out, row, second, start)
    store_complex((real + mirror_re, imag - mirror_im), 0.5, out, row, first, start)
