"""Frame lengths and the frequencies of their bins."""

import numpy as np

from .._geometry.grid import Grid
from .._support import checks

_FRAME_SECONDS = 0.016
_LENGTH_TOLERANCE = 0.003  # As harmless as 2 degrees Celsius of air temperature.
_WIDE_TURN = 0.45  # Radians from bin to bin. In frames of 16 ms, an array about 0.8 m across.
_MOST_TURN = 0.72  # What longer frames leave of it, where memory allows.
MOST_VALUES = 1 << 24  # Of a steering table that is made finer.
_UNWRAPPED = 1.0  # Metres of lead within which the turn is under half a circle.


def frame_length(fs: float, n_fft: int | None = None) -> int:
    """`n_fft` checked, or the default for this rate."""
    if n_fft is None:
        return max(fast_length(_FRAME_SECONDS * fs), 16)
    return checks.integer("n_fft", n_fft, 4, checks.MAX_N_FFT)


def fast_length(samples: float) -> int:
    """The frame length nearest to `samples`, or an almost equal one with a faster FFT."""
    slack = _LENGTH_TOLERANCE * samples
    close = range(int(np.ceil(samples - slack)), int(samples + slack) + 1)
    smooth = [n for n in close if (2 * 3 * 5 * 7 * 11) ** 16 % n == 0]
    return min(smooth, key=lambda n: abs(n - samples), default=round(samples))


def bin_frequencies(fs: float, n_fft: int) -> np.ndarray:
    """The centre of each bin, in hertz."""
    return np.arange(n_fft // 2 + 1) * (fs / n_fft)


def with_longer_frames(
    table: np.ndarray, grid: Grid, mics: np.ndarray, most: float
) -> tuple[np.ndarray, int]:
    """The table for frames that span a wide array, and how many times as long those are.

    In shorter ones, a harmonic that lies off its bin's centre has the phases of another direction.
    """
    leads = grid.vectors @ (mics - mics.mean(axis=0)).T
    near = leads * (np.abs(leads) < _UNWRAPPED)
    # The table tells the speed of sound, and the positions tell the whole turns that it cannot.
    rate = (np.angle(table[2] * table[1].conj()) * near).sum() / ((near * near).sum() + 1e-30)
    widest, factor = np.abs(rate * leads).max(), 1
    while (
        widest > factor * (_WIDE_TURN if factor == 1 else _MOST_TURN)
        and 2 * factor <= most
        and 2 * factor * table.size <= MOST_VALUES
    ):
        factor *= 2
    if factor == 1:
        return table, 1
    offsets = np.arange(-factor // 2, factor // 2)[:, None, None] / factor
    turns = np.exp(1j * offsets * rate * leads).astype(np.complex64)
    finer = (table.astype(np.complex64, copy=False)[:, None] * turns).reshape(-1, *leads.shape)
    return finer[factor // 2 : len(finer) - factor // 2 + 1], factor
