"""Checking the shape of an input, with the line that mends a wrong one."""

from os import PathLike
from typing import Any, cast

import numpy as np

from .._io.audio import LazyAudio
from .._support import checks
from ..errors import InputError
from .setup import Setup


def numeric_audio(name: str, x: Any, widths: list[int], allow_complex: bool = False) -> np.ndarray:
    if isinstance(x, LazyAudio):
        return cast(np.ndarray, x)  # It has all of an array that a recording uses.
    if isinstance(x, str | PathLike):
        raise InputError(f"{name} is {type(x).__name__}; give samples, as from soundfile.read")
    if isinstance(x, bytes | bytearray):
        advice = reshaping_advice(np.frombuffer(x, np.uint8), widths, name.split()[-1])
        raise InputError(f"{name} is {type(x).__name__}, and no array of samples; {advice}")
    return checks.numeric_array(name, x, allow_complex=allow_complex)


def reshaping_advice(audio: np.ndarray, widths: list[int], name: str) -> str | None:
    """The line that mends undecoded bytes, interleaved samples or a batch."""
    width, is_bytes = max(widths), audio.dtype.itemsize == 1
    if is_bytes and audio.ndim == 2 and audio.shape[1] / 2 in widths:
        width = audio.shape[1] // 2
    elif is_bytes and audio.ndim == 1:
        width = next((w for w in widths[::-1] if audio.size % (2 * w) == 0), width)
    else:
        is_bytes = False
    if is_bytes:
        return (
            f'for the bytes of 16-bit audio, give np.frombuffer({name}, "<i2").reshape(-1, {width})'
        )
    if audio.ndim == 1 or (audio.ndim == 2 and 1 in audio.shape):
        width = next((w for w in widths[::-1] if audio.size % w == 0), width)
        return (
            "one channel holds no direction, but if several are interleaved, "
            f"give {name}.reshape(-1, {width})"
        )
    if audio.ndim == 3 and len(audio) == 1:
        return f"for a batch of one, give {name}[0]"
    if audio.ndim == 3 and set(audio.shape[1:]) & set(widths):
        return f"for a batch, give each in turn: for one in {name}"
    return None


def oriented_audio(audio: np.ndarray, setup: Setup, name: str) -> np.ndarray:
    """A (samples, channels) view of audio in either axis order."""
    if not setup.n_fft:
        raise InputError(
            "x is real, but a bare array of steering vectors has no sample rate or frame length; "
            "give SteeringVectors, or a complex STFT as x"
        )
    if audio.ndim == 2 and audio.shape[1] in setup.channels:
        return audio
    if audio.ndim == 2 and len(audio) in setup.channels:
        return audio.T
    advice = reshaping_advice(audio, [*setup.channels], name)
    if audio.ndim == 3 and audio.shape[1] == setup.n_input_bins:
        advice = "an STFT must be complex, not a magnitude"
    if audio.ndim == 2 and not advice:
        raise InputError(
            f"audio of shape {audio.shape} has {min(audio.shape)} channels, but the steering "
            f"vectors take {setup.accepted_widths}; pick the microphones' channels, "
            f"or describe the array that made this recording{setup.advice_on_widths}"
        )
    raise InputError(
        f"audio has shape {audio.shape}, and not (samples, channels) with {setup.accepted_widths} "
        f"channels; {advice or 'give it so'}"
    )


def stft_view(spectra: np.ndarray, setup: Setup) -> np.ndarray:
    """A (frames, bins, channels) view of a (channels, bins, frames) STFT."""
    n_channels, n_bins = (*spectra.shape, 0, 0)[:2]
    if spectra.ndim == 3 and n_channels in setup.channels and n_bins == setup.n_input_bins:
        return spectra.T
    wanted = f"({setup.accepted_widths} channels, {setup.n_input_bins} bins, frames)"
    if spectra.ndim != 3:
        raise InputError(f"x is complex with shape {spectra.shape}; give an STFT of {wanted}")
    for order in [(2, 1, 0), (1, 0, 2), (0, 2, 1), (2, 0, 1), (1, 2, 0)]:
        n_channels, n_bins = spectra.shape[order[0]], spectra.shape[order[1]]
        if n_channels in setup.channels and n_bins == setup.n_input_bins:
            raise InputError(
                f"the STFT of shape {spectra.shape} has its axes in the wrong order; "
                f"give {wanted}, which is np.transpose(x, {order})"
            )
    if len(spectra) not in setup.channels:
        raise InputError(
            f"the STFT of shape {spectra.shape} has {len(spectra)} channels; give {wanted}"
        )
    cure = f"use a one-sided STFT with n_fft={setup.n_fft}" if setup.n_fft else "cut both alike"
    raise InputError(
        f"the STFT of shape {spectra.shape} has {spectra.shape[1]} bins, but the steering vectors "
        f"need {setup.n_input_bins}; {cure}"
    )


def checked_block(block: Any, setup: Setup) -> np.ndarray:
    """A stream's block, as (samples, channels)."""
    samples = block
    if type(block) is not np.ndarray or block.dtype.kind not in "iuf":
        samples = numeric_audio("the block", block, [*setup.channels])
    if samples.ndim != 2 or samples.shape[1] not in setup.channels:
        advice = reshaping_advice(samples, [*setup.channels], "block")
        if samples.ndim == 2 and len(samples) in setup.channels:
            advice = ", as block.T is"
        else:
            advice = f": {advice}" if advice else setup.advice_on_widths
        raise InputError(
            f"the block has shape {samples.shape}; give (samples, channels) with "
            f"{setup.accepted_widths} channels{advice}"
        )
    return samples
