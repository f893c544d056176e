"""Finding dead and duplicated channels."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..._geometry.positions import n_dimensions
from ..._support.notices import Problem

_PROBE = 48
_BLOCK_VALUES = 1 << 18
_DEAD_LEVEL = 10 ** (-50 / 20)  # Of the median channel. A broken microphone still hisses.
_PLAIN_LEVEL = 0.1  # The same for swings within a few samples, which favour hiss.
_WHAT_IS_LEFT = {
    1: "; the rest lie on a line, so only a source's angle to that line can be trusted",
    2: "; the rest lie in a plane, so a source may be reported on the wrong side of it",
}


class Health(NamedTuple):
    """Microphones, as counted in the steering vectors. None is `live` when all is silent."""

    live: tuple[int, ...]
    dead: tuple[int, ...] = ()
    duplicates: tuple[tuple[int, int], ...] = ()

    def flaws(self, channels: np.ndarray, mics: np.ndarray | None) -> Iterator[Problem]:
        """For a user in whose input the microphones are `channels`."""
        if dead := tuple(channels[list(self.dead)].tolist()) if self.dead else ():
            named = ", ".join(f"channel {channel}" for channel in dead)
            cause = f"dead or constant, and left out: {named} (counted from 0)"
            cure = f"check the microphones and the channel order{self._loss(mics)}"
            yield Problem("dead", dead, cause, cure)
        if pairs := [channels[list(pair)].tolist() for pair in self.duplicates]:
            named = ", ".join(f"channel {copy} duplicates channel {one}" for one, copy in pairs)
            copies, cure = (
                tuple(copy for _, copy in pairs),
                "record the raw microphones, not a processed mix",
            )
            yield Problem("duplicate", copies, f"{named} (counted from 0)", cure)

    def _loss(self, mics: np.ndarray | None) -> str:
        if mics is None or len(self.live) < 2:
            return ""
        left = n_dimensions(mics[list(self.live)])
        return _WHAT_IS_LEFT.get(left, "") if left < n_dimensions(mics) else ""


def check_channels(
    signal: np.ndarray,
    channels: np.ndarray,
    needed: Sequence[int] = (),
    swings: Sequence[float] = (),
) -> Health:
    """Judge `channels` of (samples, width) audio, or of a (frames, bins, width) STFT.

    A small probe clears a healthy recording, as do the `swings` that its transform has measured;
    only a doubt costs a pass over all of it. In Ambisonics, silent or equal channels are no fault.
    Beside those that are `needed`, silent ones are absent; else the source lies in their nulls.
    """
    if swings and _are_unalike(swings, _PLAIN_LEVEL):
        return Health(tuple(range(len(channels))))
    if needed:
        live = check_channels(signal, channels).live
        return Health(live if not live or {*needed} <= {*live} else tuple(range(len(channels))))
    if signal.ndim == 3 and signal.shape[1] > 4:
        signal = signal[:, 2:]  # A constant shows in the two lowest bins.
    probe = signal[:: max(1, len(signal) // _PROBE)]
    if signal.ndim == 3:
        probe = probe[::8, :: max(1, signal.shape[1] // 8)]
    if _is_plainly_healthy(probe, channels):
        return Health(tuple(range(len(channels))))
    origin = signal[0, channels, None] if signal.ndim == 2 else 0.0
    health = _judge([probe], origin, channels)
    if len(health.live) == len(channels) and not health.duplicates:
        return health
    stride = max(1, _BLOCK_VALUES // signal[0].size)
    return _judge([signal[i : i + stride] for i in range(0, len(signal), stride)], origin, channels)


def _is_plainly_healthy(probe: np.ndarray, channels: np.ndarray) -> bool:
    """What `_judge` mostly finds, in fewer steps: channels that swing unalike are no copies."""
    rows = np.multiply(probe.T, 0.5, order="C")
    swings = np.abs(rows - rows[:, :1] if probe.ndim == 2 else rows.reshape(len(rows), -1))
    return _are_unalike(np.maximum.reduce(swings, axis=1)[channels].tolist(), _DEAD_LEVEL)


def _are_unalike(swings: Sequence[float], least: float) -> bool:
    levels = sorted(swings)
    return len(set(levels)) == len(levels) and levels[0] > least * levels[len(levels) // 2]


def _judge(blocks: list[np.ndarray], origin: np.ndarray | float, channels: np.ndarray) -> Health:
    swing = np.zeros(len(channels))
    groups = [list(range(len(channels)))]
    for block in blocks:
        rows = block.T[channels].reshape(len(channels), -1)
        # Halved, so that the difference of two finite numbers is finite.
        swing = np.maximum(swing, np.abs(rows * 0.5 - origin * 0.5).max(axis=1))
        groups = [part for group in groups for part in _identical(rows, group)]
    levels = swing.tolist()
    least = _DEAD_LEVEL * sorted(levels)[len(levels) // 2]
    live = tuple(i for i, level in enumerate(levels) if level > least)
    if not live:
        return Health(())
    dead = tuple(i for i in range(len(levels)) if i not in live)
    pairs = tuple((first, other) for first, *others in groups if first in live for other in others)
    return Health(live, dead, pairs)


def _identical(rows: np.ndarray, members: list[int]) -> list[list[int]]:
    by_content: dict[bytes, list[int]] = {}
    for member in members:
        by_content.setdefault(rows[member].tobytes(), []).append(member)
    return [group for group in by_content.values() if len(group) > 1]
