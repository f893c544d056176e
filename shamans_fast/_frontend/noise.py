"""A known noise. Whitened by its covariance, it becomes like the sensors' own, and no source."""

from dataclasses import replace
from functools import reduce

import numpy as np
from numpy.typing import ArrayLike

from .._methods.baselines import as_matrices, outer_sums
from .._support import checks
from ..errors import InputError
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
        sums = reduce(np.add, (outer_sums(frames.spectra) for frames in recording.blocks()))
        problems = recording.problems()
    except InputError as error:
        raise InputError(f"noise cannot be used: {error}") from error
    for problem in problems:
        if problem.kind != "loopback":
            checks.warn(str(problem))
    needed = max(_LEAST_FRAMES, _FRAMES_PER_CHANNEL * setup.n_microphones)
    if recording.n_frames < needed:
        length = (
            f"{(needed + 1) * (setup.n_fft // 2) / setup.fs:.2f} s"
            if setup.fs
            else f"{needed} frames"
        )
        raise InputError(
            f"noise is too short to be measured; give at least {length}, better some seconds"
        )
    matrices = as_matrices(sums, len(setup.bins))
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
