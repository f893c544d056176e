"""Who sounds when, and the gains that keep the others quiet."""

import numpy as np

from ._frames import OVERLAP, Framing

QUIET = 0.03  # The gain of a source that does not sound.
AUDIBLE, _SPEAKING = 3e-3, 3e-2  # Of the reference's power: to open the gate, and to have a turn.
_SMOOTHING, _MARGIN = 13, 20  # Frames: of a mean, and for which a gate is open to either side.
_LONGEST_PAUSE, _SHORTEST_TURN = 0.6, 0.15  # Seconds.


def _running_mean(values: np.ndarray, length: int) -> np.ndarray:
    sums = np.pad(values, [(length // 2 + 1, length // 2), (0, 0)], "edge").cumsum(0, float)
    return (sums[length:] - sums[:-length]) / length


class Turns:
    def __init__(self, n_sources: int, framing: Framing) -> None:
        self._hop, self._n_frames = framing.hop / framing.fs, 0
        self._runs: list[list[list[float]]] = [[] for _ in range(n_sources)]

    def add(self, powers: np.ndarray) -> np.ndarray:
        """Take those of `Classes.outputs`, and return the frames' (frames, sources) gains."""
        means = _running_mean(powers, _SMOOTHING)
        shares = means[:, :-1] / (means[:, -1:] + 1e-6 * means[:, -1].max() + 1e-300)
        for runs, flags in zip(self._runs, shares.T > _SPEAKING, strict=True):
            edges = np.flatnonzero(np.diff(flags, prepend=False, append=False))
            times = (self._n_frames + edges + 0.5 - OVERLAP / 2) * self._hop
            for start, stop in times.reshape(-1, 2).tolist():
                if runs and start - runs[-1][1] < _LONGEST_PAUSE:
                    runs[-1][1] = stop
                else:
                    runs.append([start, stop])
        self._n_frames += len(powers)
        is_open = _running_mean(shares > AUDIBLE, 2 * _MARGIN + 1) > 0
        return (QUIET + (1 - QUIET) * _running_mean(is_open, _SMOOTHING)).astype(np.float32)

    def listed(self, duration: float) -> tuple[tuple[int, float, float], ...]:
        """(source, start, stop), by start."""
        turns = [
            (source, round(max(start, 0.0), 3), min(round(stop, 3), duration))
            for source, runs in enumerate(self._runs)
            for start, stop in runs
            if min(stop, duration) - max(start, 0.0) >= _SHORTEST_TURN
        ]
        return tuple(sorted(turns, key=lambda turn: turn[1]))
