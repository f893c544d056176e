"""Which tiles of a recording hold direct sound, for work on the array itself."""

from typing import NamedTuple

import numpy as np

from .._support.extras import needing

TINY = 1e-30
_MEMORY = 0.2  # Seconds for which a sound counts as the cause of what follows.
_FADE = 40.0  # Decibels a second by which it is forgotten: slower than most rooms.
_FLOOR_PERCENTILE = 15


class Tiles(NamedTuple):
    """Weights from 0 to 1, each (frames, bins)."""

    onset: np.ndarray  # Well above what came just before, so not yet mixed with its echoes.
    decay: np.ndarray  # Well below it, so mostly reverberation.
    pause: np.ndarray  # Only the background.
    audible: np.ndarray  # Well above the background.


def spectra_of(audio: np.ndarray, n_fft: int, hop: int) -> np.ndarray:
    """(frames, bins, channels) spectra of (samples, channels) audio. Frames lose their mean."""
    with needing("scipy"):
        from scipy.fft import rfft

    frames = np.lib.stride_tricks.sliding_window_view(audio, n_fft, axis=0)[::hop]
    window = np.hanning(n_fft + 1)[:-1].astype(np.float32)
    centred = (frames - frames.mean(axis=2, keepdims=True)).astype(np.float32)
    return np.ascontiguousarray(rfft(centred * window).transpose(0, 2, 1))


def sort_tiles(power: np.ndarray, hop_seconds: float, overlap: int = 2) -> Tiles:
    """Judge (frames, bins) `power` by its past. `overlap` frames share each sample."""
    with needing("scipy"):
        from scipy.ndimage import uniform_filter, uniform_filter1d

    power = uniform_filter1d(power.astype(float), 3, axis=1).clip(0)
    around = uniform_filter(power, (2 * overlap + 1, 3)).clip(0)
    sounding = around[power.any(axis=1)]  # Digital silence is not the background.
    floor = np.percentile(sounding, _FLOOR_PERCENTILE, axis=0) if len(sounding) else 0.0
    past = np.zeros_like(power)
    past[:overlap] = power[:overlap]  # The recording may start in the middle of a sound.
    for lag in range(overlap, max(round(_MEMORY / hop_seconds), overlap + 1)):
        fade = 10 ** (-_FADE * lag * hop_seconds / 10)
        np.maximum(past[lag:], fade * power[:-lag], out=past[lag:])
    rise = (1.0 - past / (power + TINY)).clip(0)
    audible = (1.0 - 4.0 * floor / (power + TINY)).clip(0)
    return Tiles(
        onset=rise**2 * audible,
        decay=(1.0 - 3.0 * around / (past + TINY)).clip(0) * audible,
        pause=((around <= 1.3 * floor) & (power > 0)).astype(float),
        audible=audible,
    )


def covariances(spectra: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The weighted sum of x xᴴ over the second axis from the end, for (..., tiles, channels)."""
    return (spectra * weights[..., None].astype(np.float32)).swapaxes(-1, -2) @ spectra.conj()


def phases_of(values: np.ndarray) -> np.ndarray:
    """Each value over its magnitude. Zero stays zero."""
    return values / np.maximum(np.abs(values), TINY)
