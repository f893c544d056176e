"""A recording as users bring it, served to the methods as chunks of planar spectra."""

import math
from collections.abc import Iterator
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from .._support import checks
from .._support.notices import Problem
from .._support.workers import SERIAL, Workers
from ..errors import InputError
from ..kernels.layout import Planar
from ..kernels.spectra.scaling import whiten, whiten_frames
from .flaws.band import band_flaw, plainly_suits
from .flaws.channels import check_channels
from .flaws.formats import stream_flaws
from .flaws.inspector import Inspector
from .layouts import reshaping_advice
from .planar import finite_peak, is_safe, rescaled, safe_shift, to_planar
from .playback import Canceller, cancelled
from .precedence import Precedence
from .residue import Residue
from .setup import Setup
from .stft import Stft, Transformed, borrow, count_frames, give_back

# About 4 s: enough to estimate a noise floor, and short enough to follow one that changes.
_CHUNK_FRAMES = 512
_CHUNK_BYTES = 32 << 20
_MIN_CHUNK_FRAMES = 32


class Recording:
    """Checked audio or STFT. The spectra are 2**`log2_gain` times those of the input.

    `microphones` are the live ones, as counted in the steering vectors; none means silence.
    `by_frame` is the layout that the method wants. `plain_flaws` show before any search.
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
        self._signal = (
            oriented_audio(given, setup, name) if self._is_audio else _stft_view(given, setup)
        )
        self.n_frames = self.n_samples = len(self._signal)
        if self._is_audio:
            self.n_frames = count_frames(len(self._signal), setup.n_fft)
        if not self.n_frames:
            raise InputError(
                f"{name} of shape {given.shape} is shorter than one frame; give at least "
                + (f"{setup.n_fft} samples" if self._is_audio else "one frame")
            )
        self.chunks = self._split()
        self._channels = self._names = wanted = setup.channels[self._signal.shape[-1]]
        self.plain_flaws = (
            [*stream_flaws(self._signal, setup, given.dtype)] if self._is_audio else []
        )
        self.log2_gain = full_scale_bits(given.dtype)
        self._canceller: Canceller | None = None
        self._residue_flaws: list[Problem] = []
        if setup.playback:
            self._cancel_playback(safe_shift(finite_peak(name, given, workers)))
        self.microphones, self._places = [*range(len(wanted))], self._channels
        self._inspectors: dict[int, Inspector] = {}  # By their chunks' first frames.
        self._transformed: Transformed | None = None  # Of a short input.
        self._swings: list[float] = []
        self._lender: Stft | None = None  # Whose buffer holds the spectra of a short input.
        self._only = self._plain_spectra()
        is_scaled = self._only or setup.playback
        self._shift = 0 if is_scaled else safe_shift(finite_peak(name, given, workers))
        self.log2_gain += self._shift

        health = check_channels(self._signal, self._channels, setup.needed, self._swings)
        if len(health.live) == 1:
            raise InputError(
                f"only channel {wanted[health.live[0]]} (counted from 0) has a signal, and the "
                "others are dead or constant; a direction needs two live microphones"
            )
        self.plain_flaws += health.flaws(wanted, setup.mics)
        self._whitening: np.ndarray | None = None
        if len(health.live) < len(wanted):
            self.microphones, self._only = [*health.live], None
            self._channels, self._names = self._channels[self.microphones], wanted[self.microphones]

    def rows(self, start: int, stop: int) -> np.ndarray:
        """All microphones' float32 samples, at the spectra's gain and without playback."""
        return rescaled(self._signal[start:stop].T[self._places], self._shift).astype(np.float32)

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

    def flaws(self, has_source: bool, is_band_meant: bool = False) -> Iterator[Problem]:
        """Those that show once the spectra have been searched. A kind may come more than once."""
        setup, signal = self._setup, self._signal
        found = self._transformed
        is_plain = is_band_meant or (found and plainly_suits(found, setup, has_source))
        if not is_plain and (flaw := band_flaw(signal, self._channels[0], setup, has_source)):
            yield flaw
            return
        yield from self._residue_flaws
        for frames in self.chunks:
            inspector = self._inspectors[frames.start]
            yield from inspector.flaws(has_source)
            if self._is_audio and inspector.doubts_clocks(has_source):
                second = _round_the_loudest(self._samples(frames), self._channels[0], int(setup.fs))
                if flaw := inspector.clock_flaw(second[:, self._channels], self._names):
                    yield flaw

    def _cancel_playback(self, shift: int) -> None:
        if not self._is_audio:
            raise InputError("playback cannot be taken out of an STFT; give the audio itself")
        columns = [*self._channels, *self._setup.playback]
        self._signal, self._canceller = cancelled(
            rescaled(self._signal, shift), columns, self._setup
        )
        self._channels = np.arange(len(self._channels), dtype=np.int64)
        self.log2_gain += shift

    def _inspector(self, frames: range) -> Inspector:
        self._inspectors[frames.start] = made = Inspector(self._setup, tuple(self.microphones))
        return made

    def _plain_spectra(self) -> Planar | None:
        """A short input of ordinary level, checked as it is converted, so as to read it once."""
        signal, n_fft, bins = self._signal, self._setup.n_fft, self._setup.bins
        if len(self.chunks) > 1 or self._setup.is_wide or self._setup.playback:
            return None
        if not self._is_audio:
            if len(self._channels) < signal.shape[-1]:
                return None
            spectra, is_plain = to_planar(self._in_band(self.chunks[0]))
            unused = [signal[:, : bins.start], signal[:, bins.stop :]]
            if is_plain:
                self._inspector(self.chunks[0]).examine(spectra, self._by_frame)
        elif signal.itemsize <= (8 if signal.dtype.kind == "f" else 2):  # Others seldom are plain.
            self._lender = stft = self._stft()
            found = self._inspector(self.chunks[0]).transformed(signal, stft)
            spectra, is_plain = found.spectra, is_safe(found.peak)
            if is_plain and self._by_frame:
                self._swings, self._transformed = stft.swings(), found
            unused = [signal[(self.n_frames - 1) * (n_fft // 2) + n_fft :]]
        else:
            return None
        is_plain = is_plain and all(np.isfinite(part).all() for part in unused if part.size)
        return spectra if is_plain else None

    def _compute(self, frames: range) -> Planar:
        setup, inspector = self._setup, self._inspector(frames)
        if not self._is_audio:
            spectra = to_planar(self._in_band(frames), self._shift)[0]
            inspector.examine(spectra, self._by_frame)
            return spectra
        audio = self._samples(frames)
        if setup.is_wide:
            spectra = inspector.transformed(Precedence(setup)(audio), self._stft(), audio).spectra
        else:
            spectra = inspector.transformed(rescaled(audio, self._shift), self._stft()).spectra
        if self._canceller:
            residue = Residue(setup, self._canceller, self.microphones)
            spectra = residue.trusted(spectra, rescaled(audio, self._shift), self._by_frame)
            self._residue_flaws = residue.flaws() or self._residue_flaws
        return spectra

    def _samples(self, frames: range) -> np.ndarray:
        hop = self._setup.n_fft // 2
        return self._signal[frames.start * hop : (frames.stop - 1) * hop + self._setup.n_fft]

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


def _round_the_loudest(audio: np.ndarray, channel: int, length: int) -> np.ndarray:
    loudest = 16 * int(audio[::16, channel].argmax())
    return audio[max(min(loudest - length // 2, len(audio) - length), 0) :][:length]


def whitened(spectra: Planar, factors: np.ndarray | None, by_frame: bool = False) -> Planar:
    """Whiten a known noise, in place."""
    if factors is not None:
        (whiten_frames if by_frame else whiten)(factors, spectra.data)
    return spectra


def full_scale_bits(dtype: np.dtype) -> int:
    """log2 of the sample value that stands for 1.0."""
    return 8 * dtype.itemsize - 1 if dtype.kind in "iu" else 0


def oriented_audio(audio: np.ndarray, setup: Setup, name: str) -> np.ndarray:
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
    advice = reshaping_advice(audio, [*setup.channels], name)
    if audio.ndim == 3 and audio.shape[1] == setup.n_input_bins:
        advice = "an STFT must be complex, not a magnitude"
    if audio.ndim == 2 and not advice:
        raise InputError(
            f"audio of shape {audio.shape} has {min(audio.shape)} channels, but the steering "
            f"vectors take {setup.accepted_widths}; pick the microphones' channels, "
            f"or describe the array that made this recording{setup.advice_on_widths}"
        )
    raise InputError(
        f"audio has shape {audio.shape}, and not (samples, channels) with {setup.accepted_widths} "
        f"channels; {advice or 'give it so'}"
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
