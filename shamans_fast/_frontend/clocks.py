"""Lags between channels that are longer than sound takes across the array."""

from functools import lru_cache

import numpy as np
import numpy.fft  # Now: a fork during a later import would leave it locked.

from .._arrays.acoustics import SPEED_OF_SOUND
from .._arrays.frames import fast_length
from .._support.notices import Problem
from .setup import Setup

_RATE = 4000  # Hertz. It resolves a quarter of a millisecond, and is cheap.
_LONGEST = 0.3  # Seconds of lag.
_CLEAR, _NEAR = 7.5, 0.04  # A peak over the mean size within these seconds of it.
_OUTDONE = 2.0  # A peak over the best that the array allows.
_SLACK = 3e-4  # Seconds.


@lru_cache(maxsize=4)
def _taper(length: int) -> np.ndarray:
    """Sharp ends would agree."""
    return np.hanning(length) ** 0.25


def correlations(
    first: np.ndarray, second: np.ndarray, fs: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """GCC-PHAT of (channels, samples) audio, in sizes; whether each has a clear peak; and the lags.

    A positive lag, in seconds, means that `second` is later.
    """
    factor = max(int(fs / _RATE), 1)
    count = first.shape[1] // factor
    reach = min(round(_LONGEST * fs / factor), count // 2)
    size, taper, phases = fast_length(count + reach), _taper(count - 1), []
    for audio in first, second:
        slow = sum(audio[:, i : count * factor : factor].astype(float) for i in range(factor))
        slow = np.diff(slow) * taper
        spectra = np.fft.rfft(slow, size)
        phases.append(spectra / (np.abs(spectra) + 1e-300))
    lags = np.arange(-reach, reach + 1)
    sizes = np.abs(np.fft.irfft(phases[0].conj() * phases[1], size)[:, lags])
    # A brief sound agrees by chance at the lags within its own length, and at no others.
    power = np.square(slow / (np.abs(slow).max() or 1.0))
    duration = power.sum(axis=1, keepdims=True) ** 2 / ((power**2).sum(axis=1)[:, None] + 1e-300)
    near = np.abs(lags - lags[sizes.argmax(axis=1), None]) <= duration.clip(0, _NEAR * fs / factor)
    return sizes, sizes.max(axis=1) > _CLEAR * sizes.mean(axis=1, where=near), lags * factor / fs


def clock_problem(
    rows: np.ndarray, setup: Setup, microphones: np.ndarray, names: np.ndarray
) -> Problem | None:
    """Judge the second round a loud sample. `names` are the microphones' channels to the user."""
    loudest, length = 16 * int(rows[microphones[0], ::16].argmax()), int(setup.fs)
    start = max(min(loudest - length // 2, rows.shape[1] - length), 0)
    audio = rows[microphones, start : start + length]
    sizes, is_clear, lags = correlations(audio[:-1], audio[1:], setup.fs)
    for i in np.flatnonzero(is_clear).tolist():
        is_possible = np.abs(lags) <= _longest_delay(setup, *microphones[i : i + 2]) + _SLACK
        if sizes[i].max() > _OUTDONE * sizes[i, is_possible].max():
            lag, (one, other) = 1e3 * lags[sizes[i].argmax()], names[i : i + 2].tolist()
            return Problem(
                "clocks",
                (one, other),
                f"channel {other} is about {float(f'{abs(lag):.1g}'):g} ms "
                f"{'behind' if lag > 0 else 'ahead of'} channel {one}, more than sound takes "
                "between them, so directions are wrong",
                "record with one sound card, on one clock, and check that both channels are "
                "microphones, the array's size and the sample rate",
            )
    return None


def _longest_delay(setup: Setup, first: int, second: int) -> float:
    """From how far their phase turns between bins, which holds for measured arrays too."""
    key = "delay", first, second
    if key not in setup.memo:
        low = setup.steering[:16, [first, second]]
        vectors = low[:, :, 0] + 1j * low[:, :, 1]
        cross = vectors[:, 0] * vectors[:, 1].conj()
        turn = np.abs(np.angle((cross[1:] * cross[:-1].conj()).sum(axis=0))).max()
        apart = (
            0.0 if setup.mics is None else np.linalg.norm(setup.mics[first] - setup.mics[second])
        )
        setup.memo[key] = max(turn / (2 * np.pi) * setup.n_fft / setup.fs, apart / SPEED_OF_SOUND)
    return setup.memo[key]
