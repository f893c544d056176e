"""Clipping and dropouts: stretches in which samples stand still."""

from typing import NamedTuple

import numpy as np

from ...kernels.flaws.signs import LEAST_JOLT
from ...kernels.stft.frames import STILL, STILLNESS
from ..stft import count_frames

_FEWEST_LEVELS = 16  # With fewer, as in dither, most samples are extremes.
_SQUARE = 0.92  # A frame's mean size over its root mean square. Speech has 0.8, and a tone 0.9.
_CEILING, _FLAT = 0.9, 0.15  # Of that root: the size of a squashed sample, and a step between two.
_FLAT_SHARES = 0.1, 0.95  # A high tone has less, and steps between an offset and zero have more.
_PERIODIC = 0.85  # The correlation with the sound of some frames later.


class Damage(NamedTuple):
    """For each frame."""

    clipped: np.ndarray  # The share of its samples, in the worst channel.
    is_broken: np.ndarray  # A dropout or a mute begins or ends in it.


def damage_of(audio: np.ndarray, n_fft: int) -> Damage:
    """Of (channels, samples) float32 audio."""
    peak = np.abs(audio).max()
    highest, lowest = audio.max(axis=1, keepdims=True), audio.min(axis=1, keepdims=True)
    # Beside an offset, the zeros of a dropout are an extreme too.
    is_clipped = ((audio == highest) | (audio == lowest)) & (np.abs(audio) > peak / 4)
    is_clipped |= _is_squashed(audio, n_fft)
    steps = np.abs(np.diff(audio))
    is_clipped &= steps.min(initial=np.inf, where=steps > 0) < peak / _FEWEST_LEVELS

    start, stop = audio[:, 1 : -STILL - 1], audio.shape[1] - STILL - 1
    moved = sum(np.abs(audio[:, 1 + lag : stop + lag] - start) for lag in range(1, STILL + 1))
    least = np.maximum(STILLNESS * moved, LEAST_JOLT * peak)
    is_free = ~is_clipped[:, 1:stop]
    is_edge = np.zeros(audio.shape[1])
    is_edge[1:stop] = ((np.abs(audio[:, : stop - 1] - start) > least) & is_free).any(axis=0)
    is_edge[STILL + 2 :] += ((np.abs(audio[:, STILL + 2 :] - start) > least) & is_free).any(axis=0)
    worst = is_clipped.sum(axis=1).argmax()
    clipped = is_clipped[worst] & (is_clipped.any() and not _is_periodic(audio[worst], n_fft))
    return Damage(_by_frame(clipped, n_fft), _by_frame(is_edge, n_fft) > 0)


def _is_squashed(audio: np.ndarray, n_fft: int) -> np.ndarray:
    """Where a limiter has been at work, or a filter has rounded off the clipping."""
    sizes = np.abs(audio - audio.mean(axis=1, keepdims=True))
    means, powers = (_by_frame((sizes**power).mean(axis=0), n_fft) for power in (1, 2))
    loudest, root = powers.argmax(), np.sqrt(powers.max())
    is_flat = np.abs(np.diff(audio[:, loudest * (n_fft // 2) :][:, :n_fft])) < _FLAT * root
    is_held = _FLAT_SHARES[0] < (is_flat[:, 1:] & is_flat[:, :-1]).mean() < _FLAT_SHARES[1]
    return (sizes > _CEILING * root) & (is_held and means[loudest] > _SQUARE * root)


def _is_periodic(channel: np.ndarray, n_fft: int) -> bool:
    """A hum may be flat-topped by nature. Clipped or not, its harmonics hold its direction."""
    piece = channel[max(int(channel.argmax()) - 8 * n_fft, 0) :][: 16 * n_fft]
    power = np.abs(np.fft.rfft(piece - piece.mean(), 2 * len(piece))) ** 2
    means = np.fft.irfft(power)[: len(piece) // 2] / np.arange(len(piece), 0, -1)[: len(piece) // 2]
    return bool(means[len(means) // 2 :].max() > _PERIODIC * means[0])


def _by_frame(values: np.ndarray, n_fft: int) -> np.ndarray:
    sums = np.concatenate([[0.0], values.cumsum()])
    starts = np.arange(count_frames(len(values), n_fft)) * (n_fft // 2)
    return (sums[starts + n_fft] - sums[starts]) / n_fft
