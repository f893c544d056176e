"""The STFT: periodic Hann frames with half overlap, and no padding at the ends."""

from collections import deque
from contextlib import suppress
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..kernels.compiler.decorators import Kernel
from ..kernels.layout import LANES, Planar, floats, padded, scratch
from ..kernels.spectra.transposition import transpose
from ..kernels.stft.deinterleave import GROUP
from ..kernels.stft.fourier import FourierPlan
from ..kernels.stft.frames import BATCH, N_SIGNS, StftPlan, stft_of_doubles, stft_of_singles
from .fourier_plan import fourier_plan

_READ_AS_THEY_ARE = np.dtype(np.float32), np.dtype(np.float64)
_TURNED_AT_ONCE = 4 * LANES  # Frames. So few stay in the cache, and need no second large array.
_MOST_SPARE_BYTES = 4 << 20


def count_frames(n_samples: int, n_fft: int) -> int:
    """How many whole frames `n_samples` hold."""
    return max(0, 1 + (n_samples - n_fft) // (n_fft // 2))


class Transformed(NamedTuple):
    spectra: Planar
    peak: float  # Of the samples: NaN unless float32 holds them all.
    usual: float  # Their mean size,
    fullest: float  # and that in the loudest few frames.
    jolt: float  # The largest step into or out of a standstill.
    strongest: float  # The first channel's power in the band, in its loudest frame.
    above: float  # The share of the power that lies above the band.


class Stft:
    """Some bins and channels of (samples, width) audio. Frames lose their mean.

    It keeps its buffers, so it serves one thread, and each call overwrites the last one's spectra.
    """

    _block: np.ndarray
    _kernels: dict[int, Kernel]

    def __init__(
        self, width: int, channels: np.ndarray, n_fft: int, bins: range, by_frame: bool = True
    ) -> None:
        self.channels, self._n_fft = channels, n_fft
        self._n_bins, self.by_frame = len(bins), by_frame
        self.task = width, channels.tolist(), n_fft, bins, by_frame
        window, fourier, row = _plan(n_fft)
        samples, (lines, spare) = floats(width + -width % GROUP, row), scratch(2, BATCH, 2, row)
        buffers = samples, lines, spare, scratch(len(channels)), scratch(N_SIGNS)
        self.plan = StftPlan(
            width, channels, n_fft, bins.start, len(bins), window, fourier, *buffers
        )
        self._reserve(0)

    def __call__(self, audio: np.ndarray) -> Transformed:
        flags = audio.flags
        if not (flags.forc and flags.aligned and audio.dtype in _READ_AS_THEY_ARE):
            # Wide floats stay wide, for the kernel to notice what overflows.
            is_wide = audio.dtype.kind == "f" and audio.itemsize > 4
            audio = audio.astype(np.float64 if is_wide else np.float32)
        n_samples, width = audio.shape
        step, pitch = (width, 1) if audio.flags.c_contiguous else (1, n_samples)
        flat, n_frames = audio.ravel("K"), count_frames(n_samples, self._n_fft)
        if self.by_frame:
            return self._transform(n_frames, flat, step, pitch)
        spectra = scratch(self._n_bins, len(self.channels), 2, padded(n_frames))
        usual, highest = 0.0, np.zeros(len(Transformed._fields) - 1)
        for first in range(0, n_frames, _TURNED_AT_ONCE):
            rest = flat[first * (self._n_fft // 2) * step :]
            part = self._transform(min(n_frames - first, _TURNED_AT_ONCE), rest, step, pitch)
            block = part.spectra.data
            highest = np.maximum(highest, part[1:])
            usual += part.usual * len(block) / n_frames
            transpose(
                block.ravel(),
                len(block),
                first,
                spectra.reshape(self._n_bins, -1, spectra.shape[3]),
            )
        return Transformed(Planar(spectra, n_frames), *highest.tolist())._replace(usual=usual)

    def swings(self) -> list[float]:
        """How far each channel moved within a few samples, in the last call by frame."""
        return self.plan.swings.tolist()

    def _transform(self, n_frames: int, flat: np.ndarray, step: int, pitch: int) -> Transformed:
        if len(self._block) < n_frames:
            self._reserve(n_frames)
        peak = self._kernels[flat.itemsize](n_frames, flat, step, pitch)
        return Transformed(
            Planar(self._block[:n_frames], self._n_bins), peak, *self.plan.signs.tolist()
        )

    def _reserve(self, n_frames: int) -> None:
        block = scratch(n_frames, len(self.channels), 2, padded(self._n_bins))
        kernels = {
            4: stft_of_singles.bind(self.plan, block),
            8: stft_of_doubles.bind(self.plan, block),
        }
        vars(self).update(_block=block, _kernels=kernels)  # At once, whatever interrupts.


# Popping and appending are atomic, so threads may share it.
_spare: deque[Stft] = deque(maxlen=2)


def borrow(width: int, channels: np.ndarray, n_fft: int, bins: range, by_frame: bool) -> Stft:
    """One that no other thread has. `give_back`, once its spectra are done with, saves work."""
    with suppress(IndexError):
        stft = _spare.pop()
        if stft.task == (width, channels.tolist(), n_fft, bins, by_frame):
            return stft
    return Stft(width, channels, n_fft, bins, by_frame)


def give_back(stft: Stft) -> None:
    if stft._block.nbytes < _MOST_SPARE_BYTES:
        _spare.append(stft)


@lru_cache(maxsize=16)
def _plan(n_fft: int) -> tuple[np.ndarray, FourierPlan, int]:
    """The window, the transform, and the width of the kernel's scratch."""
    window, plan = floats(padded(n_fft)), fourier_plan(n_fft)
    window[:n_fft] = 0.25 - 0.25 * np.cos(2 * np.pi * np.arange(n_fft) / n_fft)
    batch = padded((BATCH - 1) * (n_fft // 2) + padded(n_fft))
    # An odd number of vectors keeps the rows from competing for the same places in the cache.
    return window, plan, max(batch + LANES, LANES * (len(plan.columns) + 2)) | LANES
