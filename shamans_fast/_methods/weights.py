"""Onset weights for consecutive blocks of frames."""

import numpy as np

from .._planar import Planar, floats, scratch
from ..kernels import onsets
from ..kernels.elementary import TINY
from ..kernels.simd import LANES, padded
from .tuning import Tuning


class OnsetWeigher:
    """Remembers the power of the last `span` frames, from which it takes the noise floor.

    `steadiness` is 1 for a frequency whose level has held over them, and near 0 for speech.
    """

    def __init__(self, n_bins: int, span: int, tuning: Tuning) -> None:
        self._tuning = tuning
        self._memory = np.array(tuning.memory, np.float32)
        self._span = span
        self._power = floats(n_bins, onsets.HISTORY + padded(span) + LANES)
        self._first = 0
        self.steadiness = floats(n_bins)

    def weigh(self, spectra: Planar, purity: np.ndarray) -> np.ndarray:
        """(bins, padded frames) weights in [0, 1] for the next frames, at most `span` of them."""
        tuning, power, end = self._tuning, self._power, onsets.HISTORY + self._span
        is_start, self._first = not self._first, end - spectra.count
        if not is_start:
            power[:, : self._first] = power[:, spectra.count : end]
        onsets.bin_power(spectra.data, self._first, power)
        if is_start:  # What sounded before is unknown, so the first frame is no onset.
            power[:, self._first - len(self._memory) : self._first] = power[:, self._first, None]
        floor, mean = scratch(2, len(power))
        onsets.noise_floor(power, tuning.floor_share, floor, mean)
        weight = scratch(len(power), spectra.data.shape[3])
        self.steadiness = np.minimum(floor / (tuning.steady_floor * mean + 1e-37), 1.0)
        # Noise that fewer channels hear independently swings further above its mean.
        threshold = self.steadiness**2 * mean * (1.0 + tuning.steady_margin * purity)
        onsets.onset_weights(
            power, self._first, threshold, self._memory, tuning.least_weight, weight
        )
        return weight

    def sounding(self) -> np.ndarray:
        """Which of the bins last weighed are not silent."""
        return self._power[:, self._first : onsets.HISTORY + self._span] > TINY
