"""A recording as users bring it, served to the methods as chunks of planar spectra."""

import math
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from .._support import checks
from .._support.workers import SERIAL, Workers
from ..errors import InputError
from ..kernels.layout import Planar
from ..kernels.spectra.scaling import whiten, whiten_frames
from .band import band_complaint, fills_a_frame
from .channels import check_channels
from .clicks import transformed
from .planar import finite_peak, is_safe, rescaled, safe_shift, to_planar
from .precedence import Precedence
from .setup import Setup
from .stft import Stft, borrow, count_frames, give_back

# About 4 s: enough to estimate a noise floor, and short enough to follow one that changes.
_CHUNK_FRAMES = 512
_CHUNK_BYTES = 32 << 20
_MIN_CHUNK_FRAMES = 32


class Recording:
    """Checked audio or STFT. The spectra are 2**`log2_gain` times those of the input.

    `microphones` are the live ones, as counted in the steering vectors; none means silence.
    `by_frame` is the layout that the method wants.
    """

    def __init__(
        self,
        x: ArrayLike,
        setup: Setup,
        workers: Workers = SERIAL,
        name: str = "x",
        by_frame: bool = False,
    ) -> None:
        given = checks.numeric_array(name, x, allow_complex=True)
        self._setup, self._by_frame = setup, by_frame
        self._is_audio = given.dtype.kind != "c"
        self._signal = oriented_audio(given, setup) if self._is_audio else _stft_view(given, setup)
        self.n_frames = len(self._signal)
        if self._is_audio:
            self.n_frames = count_frames(len(self._signal), setup.n_fft)
        if not self.n_frames:
            raise InputError(
                f"{name} of shape {given.shape} is shorter than one frame; give at least "
                + (f"{setup.n_fft} samples" if self._is_audio else "one frame")
            )
        self.chunks = self._split()
        self._channels = wanted = setup.channels[self._signal.shape[-1]]
        self._fills_the_band = False
        self._swings: list[float] = []
        self._lender: Stft | None = None  # Whose buffer holds the spectra of a short input.
        self._only = self._plain_spectra()
        self._shift = 0 if self._only else safe_shift(finite_peak(name, given, workers))
        self.log2_gain = self._shift + full_scale_bits(given.dtype)

        health = check_channels(self._signal, wanted, setup.has_nulls, self._swings)
        if len(health.live) == 1:
            raise InputError(
                f"only channel {wanted[health.live[0]]} (counted from 0) has a signal, and the "
                "others are dead or constant; a direction needs two live microphones"
            )
        for complaint in health.complaints(wanted, setup.mics):
            checks.warn(complaint)
        self.microphones = list(health.live)
        self._whitening: np.ndarray | None = None
        if health.dead:
            self._channels, self._only = wanted[self.microphones], None

    def whiten(self, factors: np.ndarray | None) -> None:
        """Take the factors of a known noise. Call it once, before `spectra`."""
        self._whitening = factors
        self._only = self._only and whitened(self._only, factors, self._by_frame)

    def spectra(self, frames: range) -> Planar:
        """The band's bins of the live microphones in one of `chunks`. Not to be modified."""
        spectra = self._only or whitened(self._compute(frames), self._whitening, self._by_frame)
        if len(self.chunks) == 1:
            self._only = spectra
        return spectra

    def release(self) -> None:
        """Let the next recording reuse the buffers. Spectra that were handed out become invalid."""
        if self._lender:
            give_back(self._lender)
        self._only = self._lender = None

    def band_complaint(self) -> str | None:
        if self._fills_the_band:
            return None
        return band_complaint(self._signal[..., self._channels[0]], self._setup)

    def _plain_spectra(self) -> Planar | None:
        """A short input of ordinary level, checked as it is converted, so as to read it once."""
        signal, n_fft, bins = self._signal, self._setup.n_fft, self._setup.bins
        if len(self.chunks) > 1 or len(self._channels) < signal.shape[-1] or self._setup.is_wide:
            return None
        if not self._is_audio:
            spectra, is_plain = to_planar(self._in_band(self.chunks[0]))
            unused = [signal[:, : bins.start], signal[:, bins.stop :]]
        elif signal.itemsize <= (8 if signal.dtype.kind == "f" else 2):  # Others seldom are plain.
            self._lender = stft = self._stft()
            found = transformed(signal, stft, self._setup)
            spectra, is_plain = found.spectra, is_safe(found.peak)
            if is_plain and self._by_frame:
                self._swings = stft.swings()
                self._fills_the_band = fills_a_frame(
                    signal[:, self._channels[0]], found, self._setup
                )
            unused = [signal[(self.n_frames - 1) * (n_fft // 2) + n_fft :]]
        else:
            return None
        is_plain = is_plain and all(np.isfinite(part).all() for part in unused if part.size)
        return spectra if is_plain else None

    def _compute(self, frames: range) -> Planar:
        if self._is_audio:
            n_fft, hop = self._setup.n_fft, self._setup.n_fft // 2
            audio = self._signal[frames.start * hop : (frames.stop - 1) * hop + n_fft]
            is_wide = self._setup.is_wide
            audio = Precedence(self._setup)(audio) if is_wide else rescaled(audio, self._shift)
            return transformed(audio, self._stft(), self._setup).spectra
        return to_planar(self._in_band(frames), self._shift)[0]

    def _stft(self) -> Stft:
        setup, width = self._setup, self._signal.shape[1]
        return borrow(width, self._channels, setup.n_fft, setup.bins, self._by_frame)

    def _in_band(self, frames: range) -> np.ndarray:
        bins = self._setup.bins
        part = self._signal[frames.start : frames.stop, bins.start : bins.stop]
        part = part.transpose((0, 2, 1) if self._by_frame else (1, 2, 0))
        return (
            part if self._channels.tolist() == [*range(part.shape[1])] else part[:, self._channels]
        )

    def _split(self) -> list[range]:
        n_bins, n_channels, _, n_directions = self._setup.steering.shape
        # Per frame: the spectra or the audio, and a row of likelihoods for every 32 bins.
        values = max(2 * n_bins, self._setup.n_fft // 2) * n_channels
        frame_bytes = 4 * max(values, n_directions * math.ceil(n_bins / 32))
        longest = min(max(_CHUNK_BYTES // frame_bytes, _MIN_CHUNK_FRAMES), _CHUNK_FRAMES)
        if self.n_frames <= longest:
            return [range(self.n_frames)]
        count = math.ceil(self.n_frames / longest)
        count += count % 2  # An even number keeps two threads equally busy.
        edges = [i * self.n_frames // count for i in range(count + 1)]
        return [range(*pair) for pair in pairwise(edges)]


def whitened(spectra: Planar, factors: np.ndarray | None, by_frame: bool = False) -> Planar:
    """Whiten a known noise, in place."""
    if factors is not None:
        (whiten_frames if by_frame else whiten)(factors, spectra.data)
    return spectra


def full_scale_bits(dtype: np.dtype) -> int:
    """log2 of the sample value that stands for 1.0."""
    return 8 * dtype.itemsize - 1 if dtype.kind in "iu" else 0


def oriented_audio(audio: np.ndarray, setup: Setup) -> np.ndarray:
    """A (samples, channels) view of audio in either axis order."""
    if not setup.n_fft:
        raise InputError(
            "x is real, but a bare array of steering vectors has no sample rate or frame length; "
            "give SteeringVectors, or a complex STFT as x"
        )
    if audio.ndim == 2:
        for candidate in (audio, audio.T):
            if candidate.shape[1] in setup.channels:
                return candidate
        raise InputError(
            f"audio of shape {audio.shape} has {min(audio.shape)} channels, but the steering "
            f"vectors take {setup.accepted_widths}; pick the microphones' channels, "
            f"or describe the array that made this recording{setup.advice_on_widths}"
        )
    hint = " (an STFT must be complex, not a magnitude)" if audio.ndim == 3 else ""
    raise InputError(
        f"audio has shape {audio.shape}{hint}; "
        f"give (samples, channels) with {setup.accepted_widths} channels"
    )


def _stft_view(spectra: np.ndarray, setup: Setup) -> np.ndarray:
    """A (frames, bins, channels) view of a (channels, bins, frames) STFT."""
    n_channels, n_bins = (*spectra.shape, 0, 0)[:2]
    if spectra.ndim == 3 and n_channels in setup.channels and n_bins == setup.n_input_bins:
        return spectra.T
    wanted = f"({setup.accepted_widths} channels, {setup.n_input_bins} bins, frames)"
    if spectra.ndim != 3:
        raise InputError(f"x is complex with shape {spectra.shape}; give an STFT of {wanted}")
    for order in [(2, 1, 0), (1, 0, 2), (0, 2, 1), (2, 0, 1), (1, 2, 0)]:
        n_channels, n_bins = spectra.shape[order[0]], spectra.shape[order[1]]
        if n_channels in setup.channels and n_bins == setup.n_input_bins:
            raise InputError(
                f"the STFT of shape {spectra.shape} has its axes in the wrong order; "
                f"give {wanted}, which is np.transpose(x, {order})"
            )
    if len(spectra) not in setup.channels:
        raise InputError(
            f"the STFT of shape {spectra.shape} has {len(spectra)} channels; give {wanted}"
        )
    cure = f"use a one-sided STFT with n_fft={setup.n_fft}" if setup.n_fft else "cut both alike"
    raise InputError(
        f"the STFT of shape {spectra.shape} has {spectra.shape[1]} bins, but the steering vectors "
        f"need {setup.n_input_bins}; {cure}"
    )
