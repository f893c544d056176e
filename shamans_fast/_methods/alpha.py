"""Estimating the characteristic exponent α from how sums of vectors grow."""

import math
from functools import lru_cache

import numpy as np

from .._recording import Recording
from ..kernels.characteristic import log_norm_growth

_LOWEST_ESTIMATE = 0.3
_SAMPLE_BYTES = 32 << 20


def estimate_alpha(spectra: np.ndarray, sounding: np.ndarray, most: int | None = None) -> float:
    """α of the bins where `sounding` (bins, frames) is true, or of `most` of them at random.

    A sum of n stable vectors is n**(1 / α) times as large as one.
    """
    places = np.flatnonzero(sounding)
    places = places[_shuffled(len(places), most)]
    block = round(math.sqrt(len(places)) / 2)
    if block < 2:
        return 2.0
    rows, frames = np.divmod(places, sounding.shape[1])
    growth = log_norm_growth(spectra, rows, frames, block, np.empty((spectra.shape[1], 2)))
    return 1.0 / min(max(growth / math.log(block), 0.5), 1.0 / _LOWEST_ESTIMATE)


def recording_alpha(recording: Recording) -> float:
    """α of a whole recording; of a long one, from a random sample of its chunks."""
    sample: list[np.ndarray] = []
    for index in _shuffled(len(recording.chunks), None):
        spectra = recording.spectra(recording.chunks[index]).data
        if not sample or spectra.any():
            sample = [*(part for part in sample if part.any()), spectra]
        if sum(part.nbytes for part in sample) >= _SAMPLE_BYTES / 2:
            break
    spectra = sample[0] if len(sample) == 1 else np.concatenate(sample, axis=3)
    return estimate_alpha(spectra, (spectra != 0).any(axis=(1, 2)))


@lru_cache(maxsize=4)
def _shuffled(count: int, most: int | None) -> np.ndarray:
    rng = np.random.default_rng(0)
    return rng.permutation(count) if most is None or count <= most else rng.choice(count, most, replace=False)
