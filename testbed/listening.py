"""How well separated audio matches the dry speech."""

from collections.abc import Iterable, Sequence

import numpy as np
from scipy.linalg import solve_toeplitz
from scipy.optimize import linear_sum_assignment
from scipy.signal import correlate

from shamans_fast.separation import Piece

_TAPS, _EARLY = 512, 32


def sdr(estimate: np.ndarray, dry: np.ndarray) -> float:
    """BSS Eval's signal-to-distortion ratio in dB. `dry` is delayed to its arrival."""
    late = np.pad(estimate.astype(float), (_EARLY, _TAPS))
    own, cross = (
        correlate(x, dry)[len(dry) - 1 :][:_TAPS] for x in (np.pad(dry, (0, _TAPS)), late)
    )
    own[0] *= 1 + 1e-9
    explained = cross @ solve_toeplitz(own, cross)
    return float(10 * np.log10((explained + 1e-20) / (late @ late - explained + 1e-15)))


def matched(
    microphone: np.ndarray, outputs: Iterable[np.ndarray], dry: Sequence[np.ndarray]
) -> tuple[np.ndarray, list[np.ndarray]]:
    """Each talker's gain in SDR, and their output. One who has none gets the microphone."""
    choices = [*outputs, *[microphone] * len(dry)]
    table = np.array([[sdr(y, speech) for y in choices] for speech in dry])
    rows, columns = linear_sum_assignment(-table)
    return table[rows, columns] - table[:, -1], [choices[i] for i in columns]


def joined(pieces: Iterable[Piece], n_samples: int) -> dict[int, np.ndarray]:
    """Each track's audio, on the input's clock."""
    tracks: dict[int, np.ndarray] = {}
    for piece in pieces:
        track = tracks.setdefault(piece.track_id, np.zeros(n_samples, np.float32))
        track[piece.start : piece.start + len(piece.audio)] = piece.audio
    return tracks
