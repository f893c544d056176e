"""A whole recording, fed to the front end in blocks of some seconds."""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from .._methods.base import Frames
from .._support import checks
from .._support.notices import Problem, distinct
from .._support.workers import Spares
from ..errors import InputError
from .front import FrontEnd
from .planar import safe_shift
from .plans import count_frames
from .setup import Setup
from .validation import numeric_audio, oriented_audio, stft_view

# About 4 s: enough to estimate a noise floor, and short enough to follow one that changes.
_CHUNK_FRAMES = 512
_CHUNK_BYTES = 32 << 20
_MIN_CHUNK_FRAMES = 32
_PLAYING = 0.02  # Of the loopback's widest swing.
_spares: Spares[FrontEnd] = Spares()


class Passage(NamedTuple):
    """The microphones' cleaned rows of samples, at 2**`shift` times their level, and gains."""

    audio: np.ndarray
    gains: np.ndarray
    shift: int


class _Findings(NamedTuple):
    peak: float
    working: tuple[int, ...]
    problems: list[Problem]


class Recording:
    """Checked audio or STFT. `chunks` are ranges of its frames, each of which is one block."""

    def __init__(self, x: Any, setup: Setup, name: str = "x", chunks: Sequence[range] = ()) -> None:
        given = numeric_audio(name, x, [*setup.channels], allow_complex=True)
        self._setup = setup
        self._is_audio = given.dtype.kind != "c"
        if setup.playback and not self._is_audio:
            raise InputError("playback cannot be taken out of an STFT; give the audio itself")
        view = oriented_audio(given, setup, name) if self._is_audio else stft_view(given, setup)
        self._signal, self.n_samples = view, len(view)
        self.n_frames = count_frames(len(view), setup.n_fft) if self._is_audio else len(view)
        if not self.n_frames:
            raise InputError(
                f"{name} of shape {given.shape} is shorter than one frame; give at least "
                + (f"{setup.n_fft} samples" if self._is_audio else "one frame")
            )
        self.chunks = [*chunks] or self._split()
        self.peak = 1.0  # Of all chunks, on the scale of their spectra, if there are several.
        self._findings: dict[int, _Findings] = {}  # By the chunks' first frames.
        self._shift: int | None = None
        self._primer = self.chunks[:1]  # Where the echo canceller learns before it starts.
        self._only: list[tuple[FrontEnd, np.ndarray, Frames]] = []  # A lone block is kept.
        try:
            if len(self.chunks) > 1:
                self._scan()
            else:
                self._only = [*self._fed(self._borrow(), self.chunks)]
        except InputError:  # The front end knows the place of a NaN only within its block.
            if isinstance(given, np.ndarray):
                checks.finite(name, given)
            raise

    def blocks(self, chunks: Sequence[range] = ()) -> Iterator[Frames]:
        """Of some consecutive chunks, or of all. Each is valid until the next is taken."""
        return (frames for _, _, frames in self._run(chunks or self.chunks))

    def passages(self) -> Iterator[Passage]:
        """All of the audio, as the front end has cleaned it."""
        return (Passage(audio, f.gains(), f.shift) for f, audio, _ in self._run(self.chunks))

    def release(self) -> None:
        """Let the next recording reuse the buffers. What was handed out becomes invalid."""
        for front, _, _ in self._only:
            self._give_back(front)
        self._only = []

    def problems(self, needs_two: bool = True) -> list[Problem]:
        """Those of the blocks that have been taken. The loudest one decides on the band."""
        blocks = [self._findings[start] for start in sorted(self._findings)]
        loudest = max(blocks, key=lambda block: block.peak)
        if (
            needs_two
            and len(loudest.working) < 2
            and not any(len(b.working) > 1 and b.peak for b in blocks)
        ):
            channel = self._setup.channels[self._signal.shape[-1]][loudest.working[0]]
            raise InputError(
                f"only channel {channel} (counted from 0) has a signal, and the others are dead or "
                "constant; a direction needs two live microphones"
            )
        return distinct(p for b in blocks for p in b.problems if p.kind != "band" or b is loudest)

    def _run(self, chunks: Sequence[range]) -> Iterator[tuple[FrontEnd, np.ndarray, Frames]]:
        if self._only:
            yield from self._only
        else:
            yield from self._fed(front := self._borrow(), chunks)
            self._give_back(front)

    def _fed(
        self, front: FrontEnd, chunks: Sequence[range]
    ) -> Iterator[tuple[FrontEnd, np.ndarray, Frames]]:
        if front.canceller:
            for chunk in self._primer:
                front.write(self._part(chunk, chunk is self._primer[0]))
                front.skip()
            front.canceller.rewind(self._primer[-1].stop * (self._setup.n_fft // 2))
        for chunk in chunks:
            part = self._part(chunk, chunk is chunks[0])
            if self._is_audio:
                audio, frames = self._written(front, part, chunk), front.read()
            else:
                audio, frames = part, front.take_stft(part)
            self._findings[chunk.start] = _Findings(
                front.peak, frames.working, front.monitor.take()
            )
            yield front, audio, frames

    def _written(self, front: FrontEnd, part: np.ndarray, chunk: range) -> np.ndarray:
        """With playback, the ends are muted if their loopback is missing and was probably loud."""
        if not front.canceller:
            return front.write(part)
        is_last = chunk is self.chunks[-1]
        audio = front.write(np.pad(part, [(0, front.delay * is_last), (0, 0)], "edge"))
        first, last = front.canceller.unmatched_ends()
        played = part[:, self._setup.playback].astype(float)
        for count, end in (
            (first * (not chunk.start), slice(first)),
            (last * is_last, slice(-last, None)),
        ):
            if count and np.ptp(played[end]) > _PLAYING * np.ptp(played):
                audio[:, end] = 0.0
        return audio

    def _part(self, chunk: range, is_first: bool) -> np.ndarray:
        """What the chunk adds to the one before it, or all of it if it `is_first`."""
        if not self._is_audio:
            return self._signal[chunk.start : chunk.stop]
        hop = self._setup.n_fft // 2
        overlap = self._setup.n_fft - hop
        stop = None if chunk.stop == self.n_frames else chunk.stop * hop + overlap
        return self._signal[chunk.start * hop + overlap * (not is_first) : stop]

    def _scan(self) -> None:
        """Find one level for all chunks, and the two in which the device plays loudest."""
        front, peak, swings, stop = self._borrow(), 0.0, [], -1
        for chunk in self.chunks:
            part = self._part(chunk, is_first=chunk.start != stop)
            stop = chunk.stop
            peak = max(front.peak_of(part), peak)
            if self._setup.playback:
                swings.append(np.abs(np.diff(1.0 * part[::101, self._setup.playback].T)).sum())
        self._give_back(front)
        self._shift = safe_shift(peak)
        self.peak = math.ldexp(peak, self._shift)
        best = int(np.argmax(np.add(swings[:-1], swings[1:]))) if swings else 0
        self._primer = self.chunks[best : best + 2]

    def _borrow(self) -> FrontEnd:
        setup, count = self._setup, max(map(len, self.chunks))
        if setup.n_fft:  # A late loopback holds back up to a third of a second.
            count = (count + 3) * (setup.n_fft // 2) + round(setup.fs / 3 * bool(setup.playback))
        front = _spares.take(lambda spare: spare.setup is setup and spare.n_samples >= count)
        front = front or FrontEnd(setup, count)
        front.restart(self._shift)
        return front

    def _give_back(self, front: FrontEnd) -> None:
        if not front.canceller:
            setup = self._setup
            _spares.give(front, 16 * front.n_samples * setup.n_microphones + setup.steering.nbytes)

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
