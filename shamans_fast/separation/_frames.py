"""The STFT of separation and its inverse: Hann frames of 64 ms, a quarter of that apart."""

import numpy as np

from .._arrays.frames import fast_length
from .._frontend.planar import to_planar

OVERLAP = 4
_HOP = 0.016  # Seconds.


class Framing:
    def __init__(self, fs: float) -> None:
        self.fs, self.hop = fs, max(fast_length(_HOP * fs), 4)
        self.size = OVERLAP * self.hop
        self.lead = self.size - self.hop  # Samples before the first, in the first frame.
        self.frequencies = np.fft.rfftfreq(self.size, 1 / fs)
        self._window = np.hanning(self.size + 1)[:-1].astype(np.float32)

    def spectra(self, audio: np.ndarray) -> np.ndarray:
        """Planar (frames, channels, bins), from (channels, `lead` + whole hops) float32 audio."""
        hops = audio.reshape(len(audio), -1, self.hop).swapaxes(0, 1)
        frames = np.concatenate(
            [hops[i : len(hops) + i + 1 - OVERLAP] for i in range(OVERLAP)], axis=2
        )
        frames *= self._window
        spectra = np.fft.rfft(frames, norm="ortho").astype(np.complex64, copy=False)
        spectra[..., :2] = 0.0  # An offset lies in these alone.
        return to_planar(spectra)

    def audio(self, spectra: np.ndarray, gains: np.ndarray) -> np.ndarray:
        """(channels, `lead` + whole hops), with (frames, channels) `gains`.

        Its first and last `lead` samples are whole only once their neighbours' are added.
        """
        values = np.empty((*spectra.shape[:2], len(self.frequencies)), np.complex64)
        values.real, values.imag = spectra[..., : len(self.frequencies)].transpose(2, 0, 1, 3)
        frames = np.fft.irfft(values, self.size, norm="ortho")
        frames *= self._window * (gains[..., None] / 1.5)  # The windows' squares add up to this.
        hops = np.zeros((spectra.shape[1], len(frames) + OVERLAP - 1, self.hop), np.float32)
        for i in range(OVERLAP):
            hops[:, i : i + len(frames)] += frames[..., i * self.hop : (i + 1) * self.hop].swapaxes(
                0, 1
            )
        return hops.reshape(len(hops), hops.shape[1] * self.hop)
