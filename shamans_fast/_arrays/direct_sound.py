"""Which tiles of a recording hold direct sound, and the delays that explain them best."""

from typing import NamedTuple

import numpy as np

from .._support.loading import needing

TINY = 1e-30
_MEMORY = 0.2  # Seconds for which a sound counts as the cause of what follows.
_FADE = 40.0  # Decibels a second by which it is forgotten: slower than most rooms.
_FLOOR_PERCENTILE = 15
_LAG_STEP = 1.5e-5  # Seconds.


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


def free_delays(
    phases: np.ndarray, weights: np.ndarray, frequencies: np.ndarray, *, aligned: bool = False
) -> tuple[np.ndarray, np.ndarray]:
    """(segments, channels) delays in seconds, and each segment's share of the fit that they give.

    `aligned` says that (segments, bands, channels) `phases` are nearly in step already.
    """
    widest = 0.45 / (frequencies[1] - frequencies[0])
    lags = np.arange(-int(widest / _LAG_STEP), int(widest / _LAG_STEP) + 1) * _LAG_STEP
    advance = turned(2 * np.pi * np.outer(frequencies, lags))
    n_channels = phases.shape[2]
    delays, current = np.zeros((len(phases), n_channels)), phases.copy()
    for sweep in range(2 if aligned else 3):
        for channel in range(n_channels):
            beam = current.sum(axis=2) - current[..., channel]
            if sweep == 0 and not aligned:
                beam = phases_of(current[..., : max(channel, 1)].sum(axis=2))
            best = ((weights * phases[..., channel] * beam.conj()) @ advance).real.argmax(axis=1)
            delays[:, channel] = lags[best]
            current[..., channel] = phases[..., channel] * advance[:, best].T
    return delays, (weights * pair_mean(current)).sum(axis=1)


def turned(angles: np.ndarray) -> np.ndarray:
    """exp(i angles) in single precision, which is several times faster."""
    single = angles.astype(np.float32)
    return np.stack([np.cos(single), np.sin(single)], axis=-1).view(np.complex64)[..., 0]


def pair_mean(phases: np.ndarray) -> np.ndarray:
    """The mean cosine of the difference in phase, over all pairs along the last axis."""
    count = phases.shape[-1]
    alone = (np.abs(phases) ** 2).sum(axis=-1)
    return (np.abs(phases.sum(axis=-1)) ** 2 - alone) / (count * (count - 1))
