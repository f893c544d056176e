"""The STFT: periodic Hann frames with half overlap, and no padding at the ends."""

from functools import lru_cache

import numpy as np

from ..kernels import frames
from ..kernels.deinterleave import GROUP
from ..kernels.fourier import FourierPlan
from ..kernels.layout import LANES, Planar, floats, padded, scratch
from ..kernels.transposition import transposed
from .fourier_plan import fourier_plan
from .planar import rescaled

_NO_SINGLES, _NO_DOUBLES = np.frombuffer(b"", np.float32), np.frombuffer(b"", np.float64)
_READ_AS_THEY_ARE = _NO_SINGLES.dtype, _NO_DOUBLES.dtype


def count_frames(n_samples: int, n_fft: int) -> int:
    """How many whole frames `n_samples` hold."""
    return max(0, 1 + (n_samples - n_fft) // (n_fft // 2))


def stft(
    audio: np.ndarray,
    channels: np.ndarray,
    n_fft: int,
    bins: range,
    shift: int = 0,
    by_frame: bool = False,
) -> Planar:
    """Some bins and channels of (samples, width) audio, times 2**shift. Frames lose their mean."""
    spectra, _ = stft_and_peak(rescaled(audio, shift), channels, n_fft, bins)
    return spectra if by_frame else transposed(spectra)


def stft_and_peak(
    audio: np.ndarray, channels: np.ndarray, n_fft: int, bins: range
) -> tuple[Planar, float]:
    """Spectra by frame, and the peak of the samples in them: NaN unless float32 holds them all."""
    flags = audio.flags
    if not (flags.forc and flags.aligned and audio.dtype in _READ_AS_THEY_ARE):
        # Wide floats stay wide, for the kernel to notice what overflows.
        is_wide = audio.dtype.kind == "f" and audio.itemsize > 4
        audio = audio.astype(np.float64 if is_wide else np.float32)
    n_samples, width = audio.shape
    shape = (width, width, 1) if audio.flags.c_contiguous else (width, 1, n_samples)
    flat = audio.ravel("K")
    flat.setflags(write=False)  # Read-only or not, one compilation.
    either = (flat, _NO_DOUBLES) if flat.itemsize == 4 else (_NO_SINGLES, flat)
    window, plan, work_width = _plan(n_fft)
    spectra = scratch(count_frames(n_samples, n_fft), len(channels), 2, padded(len(bins)))
    work = scratch(frames.FIRST_CHANNEL + width + -width % GROUP, work_width)
    band = bins.start, bins.stop
    peak = frames.stft(*either, shape, channels, n_fft, band, window, plan, work, spectra)
    return Planar(spectra, len(bins)), peak


@lru_cache(maxsize=16)
def _plan(n_fft: int) -> tuple[np.ndarray, FourierPlan, int]:
    """The window, the transform, and the width of the kernel's scratch."""
    window, plan = floats(2, padded(n_fft)), fourier_plan(n_fft)
    # Halved, since parting two channels doubles them.
    window[0, :n_fft] = 0.25 - 0.25 * np.cos(2 * np.pi * np.arange(n_fft) / n_fft)
    window[1, :n_fft] = 1.0
    batch = padded((frames.BATCH - 1) * (n_fft // 2) + padded(n_fft))
    # An odd number of vectors keeps the rows from competing for the same places in the cache.
    return window, plan, max(batch, LANES * (len(plan.columns) + 2)) | LANES
