"""Which channels of an input are the microphones, and what to say of a shape that has none."""

from os import PathLike
from typing import Any

import numpy as np

from .._arrays.steering import SteeringVectors
from .._support import checks
from ..errors import InputError


def microphone_places(
    n_mics: int, svs: SteeringVectors, playback: tuple[int, ...]
) -> dict[int, np.ndarray]:
    """For each accepted width. Playback lies in a device's stream, or is added to either form."""
    plain = {n_mics: [*range(n_mics)]}
    if svs.stream_channels and svs.channel_map:
        plain[svs.stream_channels] = [*svs.channel_map]
    found = {}
    for width, places in plain.items():
        others = [i for i in range(width + len(playback)) if i not in playback]
        if len(others) == width:
            found[width + len(playback)] = [others[i] for i in places]
    for width, places in plain.items():
        if all(i < width and i not in places for i in playback):
            found[width] = places
    if not found:
        raise InputError(
            f"playback={list(playback)} lies beyond an input of {max(plain) + len(playback)} "
            "channels; count from 0"
        )
    return {width: np.array(found[width], np.int64) for width in sorted(found)}


def numeric_audio(name: str, x: Any, widths: list[int], allow_complex: bool = False) -> np.ndarray:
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
