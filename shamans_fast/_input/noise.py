"""A known noise. Whitened by its covariance, it becomes like the sensors' own, and no source."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from .._methods.moments import outer_sums
from .._support import checks
from ..errors import InputError
from ..kernels.layout import floats, padded
from ..kernels.spectra.scaling import normalize, whiten
from .recording import Recording
from .setup import Setup

_LOADING = 1e-5  # Of a bin's own power: the noise is held down by up to 50 dB.
_LEAST_POWER = 1e-7  # Of the mean over the bins.
_LEAST_FRAMES, _FRAMES_PER_CHANNEL = 30, 4


def with_noise(setup: Setup, noise: ArrayLike | None) -> Setup:
    """`noise` is audio or an STFT, in any form that a recording takes."""
    if noise is None:
        return setup
    try:
        recording = Recording(noise, setup.for_noise(), name="noise")
    except InputError as error:
        raise InputError(f"noise cannot be used: {error}") from error
    for flaw in recording.plain_flaws:
        if flaw.kind != "loopback":
            checks.warn(str(flaw))
    needed, live = (
        max(_LEAST_FRAMES, _FRAMES_PER_CHANNEL * setup.n_microphones),
        recording.microphones,
    )
    if recording.n_frames < needed:
        length = (
            f"{(needed + 1) * (setup.n_fft // 2) / setup.fs:.2f} s"
            if setup.fs
            else f"{needed} frames"
        )
        raise InputError(
            f"noise is too short to be measured; give at least {length}, better some seconds"
        )
    matrices = np.zeros((len(setup.bins), *[setup.n_microphones] * 2), complex)
    for frames in recording.chunks if live else []:
        sums = outer_sums(recording.spectra(frames).data)[..., : len(matrices)]
        matrices[np.ix_(range(len(matrices)), live, live)] += (
            sums[:, :, 0] + 1j * sums[:, :, 1]
        ).transpose(2, 0, 1)
    power = np.trace(matrices, axis1=1, axis2=2).real / setup.n_microphones
    if not power.any():
        raise InputError(
            "noise is silent in the band; record the unwanted sound alone, or leave noise out"
        )
    loading = _LOADING * power + _LEAST_POWER * power.mean()
    return replace(
        setup,
        noise=(matrices + loading[:, None, None] * np.eye(setup.n_microphones)) / power.mean(),
    )


def steering_for(setup: Setup, microphones: list[int]) -> tuple[np.ndarray, np.ndarray | None]:
    """The steering vectors of these microphones, and the factors that whiten their noise."""
    if setup.noise is None and len(microphones) == setup.n_microphones:
        return setup.steering, None
    steering, factors = setup.steering.take(microphones, axis=1), None
    if setup.noise is not None:
        # Both read only the lower triangle.
        lower = np.linalg.cholesky(setup.noise[:, microphones][:, :, microphones])
        diagonal = np.eye(len(microphones), dtype=bool)
        lower[:, diagonal] = 1.0 / lower[:, diagonal]
        factors = floats(*diagonal.shape, 2, padded(len(lower)))
        factors[..., : len(lower)] = np.stack([lower.real, lower.imag]).transpose(2, 3, 0, 1)
        whiten(factors, steering)
    normalize(steering, len(microphones))
    return steering, factors
