"""The STFT of separation and its inverse: Hann frames of 64 ms, a quarter of that apart."""

import numpy as np

from .._arrays.frames import fast_length
from ..kernels.layout import LANES, floats, padded, scratch
from ..kernels.stft.frames import add_inverse, stft
from ..kernels.stft.plans import stft_plan

OVERLAP = 4
_HOP = 0.016  # Seconds.
_FIRST_BIN = 2  # An offset lies in the lower ones alone.


class Framing:
    """It holds scratch, so it serves one thread."""

    def __init__(self, fs: float) -> None:
        self.fs, self.hop = fs, max(fast_length(_HOP * fs), 4)
        self.size = size = OVERLAP * self.hop
        self.lead = size - self.hop  # Samples before the first, in the first frame.
        self.frequencies = np.arange(_FIRST_BIN, size // 2) * (fs / size)
        self.plan = stft_plan(size, range(_FIRST_BIN, size // 2), OVERLAP)
        # The squares of Hann windows add up to 1.5, and the plan's is half of one.
        self.plan.window[:] *= (2 / (1.5 * size)) ** 0.5

    def spectra(self, audio: np.ndarray) -> np.ndarray:
        """Planar (frames, channels, bins), from (channels, `lead` + whole hops) float32 audio."""
        n_frames = (audio.shape[1] - self.lead) // self.hop
        spectra = scratch(n_frames, len(audio), 2, padded(len(self.frequencies)))
        rows = np.ascontiguousarray(np.pad(audio, [(0, 0), (0, LANES)]))
        stft(self.plan, rows, np.arange(len(audio), dtype=np.int64), spectra, np.zeros(0), 0)
        return spectra

    def audio(self, spectra: np.ndarray, gains: np.ndarray) -> np.ndarray:
        """(channels, `lead` + whole hops), with (frames, channels) `gains`.

        Its first and last `lead` samples are whole only once their neighbours' are added.
        """
        rows = floats(spectra.shape[1], self.lead + len(spectra) * self.hop + LANES)
        add_inverse(self.plan, spectra, gains, rows)
        return rows[:, :-LANES]
