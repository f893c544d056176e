"""The STFT: periodic Hann frames with half overlap, and no padding at the ends."""

import math
from functools import lru_cache

import numpy as np

from ..kernels import frames
from ..kernels.deinterleave import GROUP
from ..kernels.fourier import FourierPlan
from ..kernels.layout import LANES, Planar, floats, padded, scratch
from ..kernels.transposition import transpose
from .fourier_plan import fourier_plan
from .planar import rescaled

_NO_SINGLES, _NO_DOUBLES = np.frombuffer(b"", np.float32), np.frombuffer(b"", np.float64)
_READ_AS_THEY_ARE = _NO_SINGLES.dtype, _NO_DOUBLES.dtype
_TURNED_AT_ONCE = 4 * LANES  # Frames. So few stay in the cache, and need no second large array.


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
    return stft_and_peak(rescaled(audio, shift), channels, n_fft, bins, by_frame)[0]


def stft_and_peak(
    audio: np.ndarray, channels: np.ndarray, n_fft: int, bins: range, by_frame: bool = True
) -> tuple[Planar, float]:
    """Spectra, and the peak of the samples in them: NaN unless float32 holds them all."""
    flags = audio.flags
    if not (flags.forc and flags.aligned and audio.dtype in _READ_AS_THEY_ARE):
        # Wide floats stay wide, for the kernel to notice what overflows.
        is_wide = audio.dtype.kind == "f" and audio.itemsize > 4
        audio = audio.astype(np.float64 if is_wide else np.float32)
    n_samples, width = audio.shape
    shape = (width, width, 1) if audio.flags.c_contiguous else (width, 1, n_samples)
    flat = audio.ravel("K")
    flat.setflags(write=False)  # Read-only or not, one compilation.
    window, plan, work_width = _plan(n_fft)
    work = scratch(frames.FIRST_CHANNEL + width + -width % GROUP, work_width)
    settings = shape, channels, n_fft, (bins.start, bins.stop), window, plan, work
    n_frames = count_frames(n_samples, n_fft)
    block = scratch(
        n_frames if by_frame else min(n_frames, _TURNED_AT_ONCE),
        len(channels),
        2,
        padded(len(bins)),
    )
    if by_frame:
        return Planar(block, len(bins)), frames.stft(*_by_precision(flat), *settings, block)
    spectra, peak = scratch(len(bins), len(channels), 2, padded(n_frames)), 0.0
    for first in range(0, n_frames, _TURNED_AT_ONCE):
        rest, part = flat[first * (n_fft // 2) * shape[1] :], block[: n_frames - first]
        found = frames.stft(*_by_precision(rest), *settings, part)
        peak = found if math.isnan(found) else max(peak, found)
        transpose(part, first, spectra)
    return Planar(spectra, n_frames), peak


def _by_precision(samples: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return (samples, _NO_DOUBLES) if samples.itemsize == 4 else (_NO_SINGLES, samples)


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
