"""Onset weights for consecutive blocks of frames."""

import math

import numpy as np

from .._planar import Planar, floats, scratch
from ..kernels import onsets
from ..kernels.elementary import TINY
from ..kernels.simd import LANES, padded
from .tuning import Tuning


class OnsetWeigher:
    """Remembers the power of the last `span` frames, from which it takes the noise floor."""

    def __init__(self, n_bins: int, n_channels: int, span: int, tuning: Tuning) -> None:
        self._tuning = tuning
        self._margin = np.float32(1.0 + tuning.floor_margin / math.sqrt(n_channels))
        self._memory = np.array(tuning.memory, np.float32)
        self._span = span
        self._power = floats(n_bins, onsets.HISTORY + padded(span) + LANES)
        self._first = 0
        self.floor, self.mean = floats(n_bins), floats(n_bins)

    def weigh(self, spectra: Planar) -> np.ndarray:
        """(bins, padded frames) weights in [0, 1] for the next frames, at most `span` of them."""
        power, end = self._power, onsets.HISTORY + self._span
        is_start, self._first = not self._first, end - spectra.count
        if not is_start:
            power[:, : self._first] = power[:, spectra.count : end]
        onsets.bin_power(spectra.data, self._first, power)
        if is_start:  # What sounded before is unknown, so the first frame is no onset.
            power[:, self._first - len(self._memory) : self._first] = power[:, self._first, None]
        onsets.noise_floor(power, self._tuning.floor_share, self.floor, self.mean)
        weight = scratch(len(power), spectra.data.shape[3])
        threshold, least = self.floor * self._margin, self._tuning.least_weight
        onsets.onset_weights(power, self._first, threshold, self._memory, least, weight)
        return weight

    def sounding(self) -> np.ndarray:
        """Which of the bins last weighed are not silent."""
        return self._power[:, self._first : onsets.HISTORY + self._span] > TINY
