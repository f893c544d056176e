"""Finding dead and duplicated channels."""

from collections.abc import Iterator
from itertools import combinations
from typing import NamedTuple

import numpy as np

_PROBE = 48
_BLOCK_VALUES = 1 << 18
_DEAD_LEVEL = 10 ** (-50 / 20)  # Of the median channel. A broken microphone still hisses.


class Health(NamedTuple):
    """The input's channels, as counted there. None is `live` when all is silent."""

    live: tuple[int, ...]
    dead: tuple[int, ...] = ()
    duplicates: tuple[tuple[int, int], ...] = ()

    def complaints(self) -> Iterator[str]:
        if self.dead:
            yield (
                f"{_named(self.dead)} dead or constant, and left out (counted from 0); "
                "check the microphones and the channel order"
            )
        if self.duplicates:
            copies = ", ".join(f"channel {b} duplicates channel {a}" for a, b in self.duplicates)
            yield f"{copies} (counted from 0); record the raw microphones, not a processed mix"


def _named(channels: tuple[int, ...]) -> str:
    listed = ", ".join(map(str, channels))
    return f"channels {listed} are" if len(channels) > 1 else f"channel {listed} is"


def check_channels(signal: np.ndarray, channels: np.ndarray) -> Health:
    """Judge `channels` of (samples, width) audio, or of a (frames, bins, width) STFT.

    A small probe clears a healthy recording; only a doubt costs a pass over all of it.
    """
    if signal.ndim == 3 and signal.shape[1] > 4:
        signal = signal[:, 2:]  # A constant shows in the two lowest bins.
    probe = signal[tuple(slice(None, None, max(1, n // _PROBE)) for n in signal.shape[:-1])]
    health = _judge([probe[:: 1 if signal.ndim == 2 else 8]], signal, channels)
    if len(health.live) == len(channels) and not health.duplicates:
        return health
    stride = max(1, _BLOCK_VALUES // signal[0].size)
    return _judge([signal[i : i + stride] for i in range(0, len(signal), stride)], signal, channels)


def _judge(blocks: list[np.ndarray], signal: np.ndarray, channels: np.ndarray) -> Health:
    is_audio = signal.ndim == 2
    swing = np.zeros(len(channels))
    groups = [list(range(len(channels)))]
    for block in blocks:
        rows = np.moveaxis(block, -1, 0)[channels].reshape(len(channels), -1)
        # Halved, so that the difference of two finite numbers is finite.
        change = rows * 0.5 - signal[0, channels, None] * 0.5 if is_audio else rows * 0.5
        swing = np.maximum(swing, np.abs(change).max(axis=1))
        groups = [part for group in groups for part in _identical(rows, group)]
    if not swing.any():
        return Health(())
    is_live = swing > _DEAD_LEVEL * np.sort(swing)[len(swing) // 2]
    pairs = [pair for group in groups for pair in combinations(group, 2) if pair[0] == group[0]]
    return Health(
        tuple(channels[is_live].tolist()),
        tuple(channels[~is_live].tolist()),
        tuple((int(channels[a]), int(channels[b])) for a, b in pairs if is_live[a]),
    )


def _identical(rows: np.ndarray, members: list[int]) -> list[list[int]]:
    by_content: dict[bytes, list[int]] = {}
    for member in members:
        by_content.setdefault(rows[member].tobytes(), []).append(member)
    return [group for group in by_content.values() if len(group) > 1]
