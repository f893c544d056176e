"""A recording as `localize` takes it, cut to the bands and stretches that are examined."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._arrays.frames import bin_frequencies
from .._arrays.steering import SteeringVectors
from .._frontend.plans import count_frames
from .._frontend.recording import Recording
from .._frontend.setup import make_setup
from .._methods.options import parse_options
from .._support import checks
from .._support.notices import Problem
from ..errors import InputError

_BAND = (180.0, 7_600.0)
_BAND_WIDTH = 130.0  # Hertz. Bins are pooled up to this, which leaves lags of ±4 ms distinct.
_STRETCH = 2.5  # Seconds: enough for a noise floor.
_MOST_STRETCHES = 96  # Of a longer recording, this many are spread over all of it.
_MOST_CHUNKS = 15  # About a minute, in which the front end seeks its own problems.


class Sound:
    """`columns` are where the description expects its microphones among the `width` channels."""

    def __init__(
        self, x: ArrayLike, svs: SteeringVectors, fs: float | None, channels: Sequence[int] | None
    ) -> None:
        if not isinstance(svs, SteeringVectors):
            raise InputError(
                f"svs is {type(svs).__name__}; give SteeringVectors, such as "
                "SteeringVectors.free_field(mics, fs)"
            )
        self._setup = make_setup(svs, parse_options({"fs": fs}))
        self.fs, self._n_fft = self._setup.fs, self._setup.n_fft
        frequencies = bin_frequencies(svs.fs, svs.n_fft)[: self._n_fft // 2 + 1]
        top = min(_BAND[1], 0.475 * min(self.fs, svs.fs))
        inside = np.flatnonzero((frequencies >= _BAND[0]) & (frequencies <= top))
        if len(inside) < 8:
            raise InputError(
                f"frames of {self._n_fft} samples at {self.fs} Hz have too few bins in the band "
                "of speech; use a rate of 4 kHz or more, and the default n_fft"
            )
        self.pool = max(int(_BAND_WIDTH / frequencies[1]), 1)
        self.bins = slice(inside[0], inside[-1] + 1 - len(inside) % self.pool)
        self.frequencies = frequencies[self.bins].reshape(-1, self.pool).mean(axis=1)
        self.hop_seconds = self._n_fft // 2 / self.fs

        n_mics = self._setup.n_microphones
        widths = sorted({n_mics, svs.stream_channels or n_mics})
        given = checks.finite_array("x", x, allow_complex=True)
        self.signal = self._oriented(given, widths if channels is None else None)
        self.width = self.signal.shape[-1]
        picked = np.arange(self.width) if channels is None else self._checked(channels, widths)
        is_stream = svs.channel_map is not None and len(picked) == svs.stream_channels
        self.columns = picked[np.array(svs.channel_map)] if is_stream else picked
        # A map that takes all channels is applied to those that were picked, too.
        self._map = np.array(svs.channel_map if svs.stream_channels == n_mics else range(n_mics))
        self._n_frames = len(self.signal)
        if self.signal.ndim == 2:
            self._n_frames = count_frames(len(self.signal), self._n_fft)
        if self._n_frames < 1:
            raise InputError(
                f"x of shape {np.shape(x)} is shorter than one frame; give some seconds of speech"
            )

    def _oriented(self, x: np.ndarray, widths: list[int] | None) -> np.ndarray:
        """(samples, width) audio, or a (frames, bins, width) STFT."""
        n_bins = self._n_fft // 2 + 1
        if x.dtype.kind == "c":
            if x.ndim == 3 and len(x) in (widths or [len(x)]) and x.shape[1] == n_bins:
                return x.T
        elif x.ndim == 2:
            for audio in (x, x.T):
                if audio.shape[1] in (widths or [min(x.shape)]):
                    return audio
        count = " or ".join(map(str, widths)) if widths else "several"
        raise InputError(
            f"x has shape {x.shape}, but the array takes {count} channels; give its real "
            f"(samples, channels) audio or its complex (channels, {n_bins} bins, frames) STFT, "
            "and pick the microphones of a wider one with channels"
        )

    def _checked(self, channels: Sequence[int], widths: list[int]) -> np.ndarray:
        given = np.ravel(checks.numeric_array("channels", channels)).tolist()
        picked = [checks.integer("a channel", channel, 0, self.width - 1) for channel in given]
        if len(picked) not in widths or len(set(picked)) < len(picked):
            raise InputError(
                f"channels={picked} does not fit the array; "
                f"name {' or '.join(map(str, widths))} different channels"
            )
        return np.array(picked)

    def picks(self, columns: np.ndarray) -> tuple[int, ...]:
        """The `channels` that put the microphones on these columns."""
        return tuple(columns[self._map.argsort()].tolist())

    def is_live(self) -> np.ndarray:
        """Whether each channel ever changes."""
        return (self.signal != self.signal[0]).reshape(-1, self.width).any(axis=0)

    def stretches(self, columns: np.ndarray) -> Iterator[np.ndarray]:
        """(frames, bins, channels) spectra of at least two stretches, at an ordinary level."""
        count = max(math.ceil(self._n_frames * self.hop_seconds / _STRETCH), 2)
        edges = np.unique(np.arange(count + 1) * self._n_frames // count)
        spans = [range(*pair) for pair in pairwise(edges.tolist())]
        picks = np.unique(np.linspace(0, len(spans) - 1, _MOST_STRETCHES).round().astype(int))
        bins = range(self.bins.start, self.bins.stop)
        recording = self._recording(
            columns, [spans[i] for i in picks], bins=bins, is_measuring=True
        )
        for chunk in recording.chunks:
            for frames in recording.blocks([chunk]):
                planar = frames.spectra[..., : len(bins)].transpose(2, 0, 3, 1)
                yield np.ascontiguousarray(planar[0] + 1j * planar[1]) / np.float32(
                    recording.peak or 1
                )

    def problems(self) -> list[Problem]:
        """Those that the front end finds, and of which `localize` would warn."""
        recording = self._recording(self.columns)
        for _ in recording.blocks(recording.chunks[:_MOST_CHUNKS]):
            pass
        return recording.problems(needs_two=False)

    def _recording(
        self, columns: np.ndarray, chunks: Sequence[range] = (), **changes: Any
    ) -> Recording:
        setup = replace(self._setup, channels={self.width: columns.astype(np.int64)}, **changes)
        return Recording(
            self.signal if self.signal.ndim == 2 else self.signal.T, setup, chunks=chunks
        )
