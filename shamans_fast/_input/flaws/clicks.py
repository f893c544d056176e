"""Blanking clicks in single channels, which a transform would smear over every bin of a frame."""

import numpy as np

_PROBE = 48  # Samples of each channel.
_LONE = 6.0  # The peak over what most channels reach within a quarter of a frame of it.
_SLACK = 2.0  # A sample over what most channels reach within a block or two.
_BLOCKS_IN_A_FRAME = 16
_FEWEST_CHANNELS = 3


def without_clicks(audio: np.ndarray, channels: np.ndarray, n_fft: int) -> np.ndarray | None:
    """A mended copy of (samples, width) audio, or None unless its loudest sample is a click.

    Sound reaches every microphone within a moment, and a click only one. Channels are compared
    by their usual levels, so that gains do not matter.
    """
    if len(channels) < _FEWEST_CHANNELS:
        return None
    loudest = max(audio.argmax(), audio.argmin(), key=lambda index: abs(audio.item(index)))
    at, peak = loudest // audio.shape[1], abs(audio.item(loudest))
    probe = audio[:: 1 + len(audio) // _PROBE, channels].astype(np.float32)
    middle = np.median(probe, axis=0)
    usual = np.median(np.abs(probe - middle), axis=0) + np.float32(1e-7 * peak)

    def sizes_in(part: np.ndarray) -> np.ndarray:
        return np.abs(part[:, channels].astype(np.float32) - middle) / usual

    near = sizes_in(audio[max(at - n_fft // 4, 0) : at + n_fft // 4]).max(axis=0)
    if near.max() <= _LONE * _of_most(near):
        return None
    sizes = sizes_in(audio)
    block = max(n_fft // _BLOCKS_IN_A_FRAME, 1)
    highest = np.pad(np.maximum.reduceat(sizes, range(0, len(sizes), block)), [(1, 1), (0, 0)])
    near = np.maximum(np.maximum(highest[:-2], highest[2:]), highest[1:-1])
    limit = _SLACK * _of_most(near).repeat(block)[: len(sizes), None]
    mended = audio.astype(np.float32)
    mended[:, channels] = np.where(sizes > limit, middle, mended[:, channels])
    return mended


def _of_most(values: np.ndarray) -> np.ndarray:
    """What two thirds of the channels reach. In dense crackle, half may click at once."""
    return np.sort(values, axis=-1)[..., max((values.shape[-1] - 1) // 3, 1)]
