"""Steering vectors from speech or noise that came from known directions in an ordinary room."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from .._geometry.grid import Grid
from .._io.measurements import Measurements
from .._support import checks
from ..errors import InputError
from .direct_sound import TINY, covariances, free_delays, phases_of, sort_tiles, spectra_of
from .frames import bin_frequencies, frame_length
from .interpolation.alignment import in_phase_with
from .measurements import steering_values
from .table import SteeringTable, checked_grid

if TYPE_CHECKING:
    from typing_extensions import Self

_SHORTEST, _STRETCH = 0.25, 8.0  # Seconds.
_OVERLAP = 4
_BAND = (150.0, 7_600.0)  # In which the delays are found.
_STEADY = 1e-3  # A sound whose onsets weigh less than this a tile has none, so all of it counts.
# Hertz, and weight. Echoes ripple faster over frequency than a head does. The wide ones fill gaps.
_SMOOTHINGS = ((400.0, 1.0), (1_500.0, 0.1), (20_000.0, 0.03))
_CLEAR = 0.3  # Beyond this, coherence is as likely an echo's doing.
_LEAST_FIT = 0.04


class FromRecordings(SteeringTable):
    @classmethod
    def from_recordings(
        cls,
        recordings: Iterable[ArrayLike],
        grid: Grid,
        fs: float,
        *,
        n_fft: int | None = None,
        mics: ArrayLike | None = None,
    ) -> "Self":
        """Some seconds of speech or noise at rate `fs` from each direction of `grid`, in turn.

        Each recording is (samples, channels) or (channels, samples), of any length and level. The
        room may be an ordinary one: onsets count most, and what ripples over frequency like an
        echo is smoothed away. Frequencies that the sound lacks follow their neighbours. Repeated
        directions are averaged.
        """
        takes = _checked(recordings, len(checked_grid(grid)))
        estimated = estimate_responses(takes, grid.vectors, checks.sample_rate(fs), n_fft)
        return cls(*steering_values(estimated, fs, n_fft, None), mics)


def _checked(recordings: Iterable[ArrayLike], count: int) -> list[np.ndarray]:
    """(channels, samples) takes."""
    given = list(recordings) if isinstance(recordings, Iterable) else [recordings]
    if len(given) != count:
        raise InputError(f"there are {len(given)} recordings for {count} directions; give one each")
    takes: list[np.ndarray] = []
    for index, recording in enumerate(given):
        take = checks.finite_array(f"recording {index}", recording)
        takes.append(take.T if take.ndim == 2 and take.shape[0] > take.shape[1] else take)
        if take.ndim != 2 or len(takes[-1]) != len(takes[0]):
            raise InputError(
                f"recording {index} has shape {take.shape}; "
                "give (samples, channels) audio, with the same channels in each"
            )
    return takes


def estimate_responses(
    takes: list[np.ndarray], directions: np.ndarray, fs: float, n_fft: int | None
) -> Measurements:
    """The direct path's transfer functions, from (channels, samples) takes."""
    n_fft = frame_length(fs, n_fft)
    frequencies = bin_frequencies(fs, n_fft)
    checks.steering_size(len(frequencies), len(takes), len(takes[0]))
    band = (frequencies >= _BAND[0]) & (frequencies <= _BAND[1])
    if band.sum() < 4:
        raise InputError(
            f"frames of {n_fft} samples at {fs} Hz have too few bins in the band of speech; "
            "use a rate of 4 kHz or more, and the default n_fft"
        )
    responses, unclear = [], []
    for index, take in enumerate(takes):
        if take.shape[1] < max(_SHORTEST * fs, n_fft) or (take == take[:, :1]).all():
            raise InputError(
                f"recording {index} is silent or only {take.shape[1] / fs:.2g} s long; "
                "give some seconds of speech or noise"
            )
        response, fit = _direct_path(_covariance(take.T, fs, n_fft), frequencies, band)
        responses.append(response.T)
        unclear += [index] * (fit < _LEAST_FIT)
    if unclear:
        checks.warn(
            f"recordings {unclear} (counted from 0) hold hardly any direct sound; "
            "repeat them louder or nearer, and leave out channels that are no microphones"
        )
    return Measurements(np.stack(responses), directions, fs, frequencies=frequencies)


def _covariance(audio: np.ndarray, fs: float, n_fft: int) -> np.ndarray:
    """(bins, channels, channels), mostly of onsets. A bin with enough of them has a trace of 1."""
    hop, peak = max(n_fft // _OVERLAP, 1), np.abs(audio * 1.0).max()
    total = np.zeros((n_fft // 2 + 1, audio.shape[1], audio.shape[1]), complex)
    for part in np.array_split(audio, max(int(len(audio) / max(_STRETCH * fs, n_fft)), 1)):
        spectra = spectra_of(part / peak, n_fft, hop)
        power = (spectra.real**2 + spectra.imag**2).sum(axis=2)
        tiles = sort_tiles(power, hop / fs, _OVERLAP)
        weights = tiles.onset**3
        weights += _STEADY * (tiles.audible + 3.0 / (1.0 + (weights.mean() / _STEADY) ** 2))
        total += covariances(spectra.swapaxes(0, 1), (weights / (power + 1e-20)).T)
    count = np.einsum("fmm->f", total).real
    total[[0, -1]] = 0  # These bins are real, whatever the direction.
    return total / (count + 0.3 * np.percentile(count, 80) + TINY)[:, None, None]


def _direct_path(
    covariance: np.ndarray, frequencies: np.ndarray, band: np.ndarray
) -> tuple[np.ndarray, float]:
    """The (bins, channels) response, and how well plain delays explain the covariance."""
    sizes, vectors = np.linalg.eigh(covariance)
    clarity = (sizes[:, -1] - sizes[:, -2]) / (sizes.sum(axis=1) + TINY)  # Near 0 in a gap.
    weights = (clarity * sizes.sum(axis=1))[None, band]
    delays = free_delays(phases_of(vectors[band][None, ..., -1]), weights, frequencies[band])[0][0]
    late = np.exp(-2j * np.pi * np.outer(frequencies, delays - delays.mean()))
    aligned = covariance * late[:, :, None].conj() * late[:, None]
    apart = frequencies[:, None] - frequencies
    kernel = sum(
        share / width * np.exp(-0.5 * (apart / width) ** 2) for width, share in _SMOOTHINGS
    )
    response = np.linalg.eigh(np.tensordot(kernel * np.minimum(clarity, _CLEAR), aligned, 1))[1][
        ..., -1
    ]
    # Low frequencies are coherent even in reverberation, and gaps are no fault.
    is_telling = band & (frequencies > frequencies[band].mean() / 3)
    whole = np.tensordot(is_telling * np.minimum(clarity, _CLEAR), aligned, 1).real
    fit = (whole.sum() / (np.trace(whole) + TINY) - 1.0) / (len(whole) - 1)
    return in_phase_with(response, 1.0) * late, float(fit)
