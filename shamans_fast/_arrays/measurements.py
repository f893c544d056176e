"""From measured responses to steering values, with the delays between microphones kept."""

import numpy as np

from .._geometry.grid import Grid
from .._io.measurements import Measurements
from .._support import checks
from .._support.loading import needing
from .frames import bin_frequencies, frame_length

DIRECT_WINDOW = 0.003  # Seconds. Reflections that travel a metre further come later.
_LEAD = 0.001  # Kept before the first arrival, where band-limiting rings.
_ONSET_LEVEL = 0.25  # Of a response's peak.
_SAME_DIRECTION_DECIMALS = 5


def steering_values(
    measured: Measurements, fs: float | None, n_fft: int | None, window: float | None
) -> tuple[np.ndarray, Grid, float, int]:
    """The arguments of `SteeringVectors`. Bins above the measured range are zero.

    Without a `window`, only responses longer than a frame are cut to their direct path.
    """
    fs = checks.sample_rate(measured.fs if fs is None else fs)
    n_fft, grid = frame_length(fs, n_fft), Grid(measured.sources)
    frequencies = bin_frequencies(fs, n_fft)
    checks.steering_size(len(frequencies), *measured.responses.shape[:2])
    responses = checks.finite_array("the responses", measured.responses, allow_complex=True)
    delays = checks.finite_array("the delays", measured.delays)
    if measured.frequencies is not None:
        values = _resampled(responses, measured.frequencies, frequencies)
    else:
        rate = checks.sample_rate(measured.fs)
        if window is None and responses.shape[2] / rate > 1.001 * n_fft / fs:
            window = DIRECT_WINDOW
        if window is not None:
            responses, cut = _direct_path(
                responses, rate, checks.number("window", window, 1e-4, 0.25)
            )
            delays = delays + cut[:, None]
        values = _transformed(responses, rate, frequencies)
    values *= np.exp(-2j * np.pi * frequencies[:, None, None] * delays)
    return (*_without_repeats(values, grid, np.linalg.norm(measured.sources, axis=1)), fs, n_fft)


def _direct_path(responses: np.ndarray, fs: float, window: float) -> tuple[np.ndarray, np.ndarray]:
    """Cut all channels of a measurement at the same times; also return the seconds cut off."""
    pieces, starts = [], []
    for response in responses:
        level = np.abs(response.astype(float))
        peaks = level.max(axis=1, keepdims=True)
        onsets = np.argmax(level >= _ONSET_LEVEL * peaks, axis=1)[peaks[:, 0] >= 0.01 * peaks.max()]
        start = max(onsets.min() - round(2 * _LEAD * fs), 0)
        end = min(onsets.max(), onsets.min() + round(0.03 * fs)) + window * fs
        times = np.arange(start, min(int(end) + 1, response.shape[1]))
        rise = (times - onsets.min()) / (_LEAD * fs) + 2.0
        ramp = np.clip(np.minimum(rise, 3.0 * (end - times) / (window * fs)), 0.0, 1.0)
        pieces.append(response[:, times] * np.sin(0.5 * np.pi * ramp) ** 2)
        starts.append(start / fs)
    longest = max(piece.shape[1] for piece in pieces)
    return np.stack([np.pad(p, [(0, 0), (0, longest - p.shape[1])]) for p in pieces]), np.array(
        starts
    )


def _transformed(responses: np.ndarray, fs: float, frequencies: np.ndarray) -> np.ndarray:
    """The Fourier transform at exactly these frequencies, so that no rate needs resampling."""
    times = np.arange(responses.shape[2]) / fs
    values = np.zeros((len(frequencies), *responses.shape[:2]), complex)
    rows = responses.astype(float)
    for part in np.array_split(np.flatnonzero(frequencies <= fs / 2), len(frequencies) // 256 + 1):
        phases = 2 * np.pi * np.outer(frequencies[part], times)
        values.real[part] = np.tensordot(np.cos(phases), rows, (1, 2))
        values.imag[part] = np.tensordot(-np.sin(phases), rows, (1, 2))
    return values


def _resampled(transfer: np.ndarray, known: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    with needing("scipy"):
        from scipy.interpolate import make_interp_spline

    order = np.argsort(known)
    known, transfer = known[order], transfer[..., order].transpose(2, 0, 1)
    # Between channels the phase turns slowly, even where the time of flight makes it race.
    common = np.angle(transfer[..., :1])
    phase = np.unwrap(common, axis=0) + np.unwrap(np.angle(transfer) - common, axis=0)
    level, phase = (
        make_interp_spline(known, part, k=1)(wanted) for part in (np.abs(transfer), phase)
    )
    inside = (wanted >= known[0] - 1e-6) & (wanted <= known[-1] + 1e-6)
    return level * np.exp(1j * phase) * inside[:, None, None]


def _without_repeats(
    values: np.ndarray, grid: Grid, distances: np.ndarray
) -> tuple[np.ndarray, Grid]:
    """Average the takes of a direction, in phase. Of several distances, keep the farthest."""
    takes: dict[tuple[float, ...], list[int]] = {}
    for index, vector in enumerate(grid.vectors.round(_SAME_DIRECTION_DECIMALS).tolist()):
        takes.setdefault(tuple(vector), []).append(index)
    for indices in takes.values():
        if len(indices) > 1:
            group = values[:, [i for i in indices if distances[i] > 0.9 * distances[indices].max()]]
            turns = np.angle((group * group[:, :1].conj()).sum(axis=2, keepdims=True))
            values[:, indices[0]] = (group * np.exp(-1j * turns)).mean(axis=1)
    firsts = [indices[0] for indices in takes.values()]
    return values[:, firsts], Grid(grid.vectors[firsts])
