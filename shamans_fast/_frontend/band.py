"""Noticing that the sound lies outside the band."""

import math

import numpy as np

from .._support import checks
from .._support.notices import Problem
from .setup import Setup

_INSIDE = 0.01  # A band with less of the power has missed the sound.
_ABOVE = 0.5, 0.02  # The share that may stand out above it, where it holds a source and where not.
_STANDS_OUT = 10.0  # Over the power in the band's upper half.
_TAIL = 0.05  # The advised band leaves out this share of the power at each end.
_PROBE_FRAMES = 8  # A piece this many frames long resolves what lies under the lowest bin.
_MOST_PIECES = 32
_LOWEST_BIN = 2  # Of those that a frame's mean does not disturb.


def band_problem(channel: np.ndarray, setup: Setup, has_source: bool) -> Problem | None:
    """Judge one channel's samples, or its (frames, bins) STFT. None means that the band suits."""
    if channel.ndim == 2:
        sizes = np.abs(channel[:: 1 + len(channel) // _MOST_PIECES])
        power = ((sizes / (sizes.max() or 1.0)) ** 2).sum(axis=0)
        return _problem(power * (np.arange(len(power)) >= _LOWEST_BIN), 1, setup, has_source)
    length = min(_PROBE_FRAMES, len(channel) // setup.n_fft) * setup.n_fft
    if length < _PROBE_FRAMES // 2 * setup.n_fft:
        return None
    # The piece round a loud sample mostly clears a recording; only a suspicion costs more.
    stride = 1 + len(channel) // 4096
    loudest = min(
        max(stride * int(channel[::stride].argmax()) - length // 2, 0), len(channel) - length
    )
    spread = range(0, len(channel) - length + 1, max(length // 2, len(channel) // _MOST_PIECES))
    terms = length // setup.n_fft, setup, has_source
    if (has_source or not has_room_above(setup)) and not _problem(
        _power(channel, [loudest], length), *terms
    ):
        return None
    return _problem(_power(channel, [loudest, *spread], length), *terms)


def has_room_above(setup: Setup) -> bool:
    return setup.bins.stop < 0.9 * setup.n_input_bins


def plainly_suits(powers: np.ndarray, setup: Setup, has_source: bool) -> bool:
    """The verdict of the STFT's own sums, which mostly spares that of `band_problem`."""
    below, inside, above = powers.tolist()
    is_quiet_above = above < _ABOVE[not has_source] / 2 * inside or not has_room_above(setup)
    return is_quiet_above and inside > 2 * _INSIDE * (below + above)


def _power(channel: np.ndarray, starts: list[int], length: int) -> np.ndarray:
    pieces = np.array([channel[start : start + length] for start in starts], float)
    pieces /= np.abs(pieces).max() or 1.0
    spectra = np.fft.rfft(pieces)
    spectra[:, 0] = 0.0
    spectra[:, 1:-1] -= 0.5 * (spectra[:, :-2] + spectra[:, 2:])  # A Hann window.
    return (spectra.real**2 + spectra.imag**2).sum(axis=0)


def _problem(power: np.ndarray, per_bin: int, setup: Setup, has_source: bool) -> Problem | None:
    """`power` has `per_bin` values for each bin of a frame."""
    whole, what = power.sum(), "nearly all of the sound"
    low, high = (math.ceil((edge - 0.5) * per_bin) for edge in (setup.bins.start, setup.bins.stop))
    if power[max(low, 0) : high].sum() >= _INSIDE * whole:
        least = _ABOVE[not has_source] * whole
        if not has_room_above(setup) or power[high:].sum() <= least:
            return None
        power = (power - _STANDS_OUT * power[(low + high) // 2 : high].mean()).clip(0)
        power[:high] = 0.0
        whole, what = power.sum(), "a loud sound"
        if whole <= least:
            return None
    spacing = setup.fs / setup.n_fft
    first, last = np.searchsorted(power.cumsum(), [_TAIL * whole, (1 - _TAIL) * whole]) * (
        spacing / per_bin
    )
    first, last = (float(f"{edge:.2g}") for edge in (0.8 * first, min(1.2 * last, 0.49 * setup.fs)))
    cure = f"give band=({first:g}, {last:g})"
    if first < _LOWEST_BIN * spacing:
        n_fft = 2 ** math.ceil(math.log2(_LOWEST_BIN * setup.fs / max(first, 1.0)))
        cure += (
            f", with steering vectors of n_fft={min(n_fft, checks.MAX_N_FFT)} for so low a sound"
        )
    searched = f"{setup.bins.start * spacing:.0f} to {(setup.bins.stop - 1) * spacing:.0f} Hz"
    return Problem(
        "band", (), f"{what} lies outside the band of {searched}", f"to locate it, {cure}"
    )
