"""`SeparationStream`: the same models, with sums that fade, for the tracks of a `Stream`."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from .._arrays.steering import SteeringVectors
from .._frontend.buffer import InputBuffer
from .._frontend.planar import rescaled
from .._frontend.validation import checked_block
from .._stream import Stages
from .._support import checks
from .._support.frozen import Frozen
from .._typing import StreamOptions, StreamResult, Unpack
from ._adaptive import BLOCK, LiveSeparator
from ._frames import Framing
from ._offline import audio_only, checked_array, checked_count, noise_spectra
from ._priors import Priors


@dataclass(frozen=True, repr=False, eq=False)
class Piece(Frozen):
    """Float32 `audio` of one track, from the input's sample `start` on.

    The rest is as in the stream's latest `Result`.
    """

    track_id: int
    start: int
    audio: np.ndarray
    azimuth: float
    elevation: float
    seat_id: int = field(default=-1, kw_only=True)
    active: bool = field(default=True, kw_only=True)

    def __repr__(self) -> str:
        return (
            f"Piece(track_id={self.track_id}, start={self.start}, {len(self.audio)} samples, "
            f"azimuth={self.azimuth:.1f})"
        )


class SeparationStream:
    """Push blocks of audio, and get the pieces of each track's own audio.

    A track's pieces follow each other without a gap, at most 80 ms after the input. Its first one
    reaches back to before it was reported. The audio does not depend on how the input is cut into
    blocks, and memory stays constant. The options are those of `Stream`.
    """

    _is_interrupted: bool

    def __init__(
        self,
        svs: SteeringVectors,
        n_src: int | None = None,
        *,
        dereverberate: bool = True,
        **options: Unpack[StreamOptions],
    ) -> None:
        self._stages = stages = Stages(checked_array(svs), checked_count(n_src), **options)
        self._framing = Framing(stages.setup.fs)
        self._priors = Priors(svs, self._framing, stages.options.band)
        noise = noise_spectra(options.get("noise"), stages.setup, self._framing, self._priors)
        self._backgrounds = self._priors.backgrounds(noise)
        self._dereverberate = checks.flag("dereverberate", dereverberate)
        self.reset()

    def reset(self) -> None:
        """Forget all audio and tracks. Samples and ids count from 0 again."""
        setup = self._stages.setup
        self._stages.reset()
        # Frames wait for the canceller, which must then not wait for a whole block too.
        grain = self._framing.hop * (1 if setup.playback else BLOCK)
        self._buffer = InputBuffer(setup, self._stages.step, grain)
        self._recover()

    def push(self, block: ArrayLike, *, orientation: ArrayLike | None = None) -> list[Piece]:
        """Take audio and its `orientation` as `Stream.push` does. A refusal changes nothing."""
        return self._push(block, orientation)[1]

    def flush(self) -> list[Piece]:
        """The rest, up to the end of the input. The stream then starts again, as after `reset`."""
        if self._is_interrupted:
            self._recover()
        self._is_interrupted = True
        front, end, pieces = self._stages.front, self._buffer.n_samples, []
        count = front.delay + self._framing.lead + 2 * BLOCK * self._framing.hop
        for part, _ in self._buffer.push(np.zeros((count, min(front.setup.channels)), "f4")):
            front.skip()  # The silence that pushes the rest out is not to be tracked.
            self._write(part)
            pieces += [piece for piece in self._separate() if piece.start < end]
        self.reset()
        return [Piece._of(**vars(p) | {"audio": p.audio[: end - p.start]}) for p in pieces]

    def _push(
        self, block: ArrayLike, orientation: ArrayLike | None = None
    ) -> tuple[list[StreamResult], list[Piece]]:
        """With the results of tracking too, which `track --audio` prints."""
        stages, results, pieces = self._stages, [], []
        samples = checked_block(audio_only("the block", block, stages.setup), stages.setup)
        checks.finite("the block", samples)
        stages.orient(self._buffer.n_samples + len(samples), orientation)
        if self._is_interrupted:
            self._recover()
        self._is_interrupted = True  # It stays so if an exception ends this call.
        for part, number in self._buffer.push(samples):
            self._write(part)
            if number:
                results.append(stages.end_step(number))
                self._separator.report(results[-1], stages.tracker.living_ids(), stages.rotation)
                self._separator.follow_gains(stages.front.gains())
            pieces += self._separate()
        self._is_interrupted = False
        stages.warn()
        return results, pieces

    def _recover(self) -> None:
        """Start the models afresh, on the same clock. An exception may have left them half done."""
        front, framing = self._stages.front, self._framing
        self._buffer.recover()
        front.recover()
        # Blocks of frames end where the buffer cuts, so that they need not wait.
        first, late = divmod(self._buffer.n_samples - front.delay, size := BLOCK * framing.hop)
        self._separator = LiveSeparator(
            framing, self._priors, self._backgrounds, self._dereverberate, first * size
        )
        self._waiting = np.zeros((len(self._priors.used), framing.lead + late), np.float32)
        self._shift, self._is_interrupted = front.shift, False

    def _write(self, part: np.ndarray) -> None:
        """Tracking and separation take the same audio, which the front end has cleaned."""
        front = self._stages.front
        audio = front.write(part)[self._priors.used]
        if front.shift != self._shift:
            self._shift, self._waiting[:] = front.shift, 0.0
            self._separator.forget()
        self._waiting = np.concatenate([self._waiting, audio], axis=1)

    def _separate(self) -> list[Piece]:
        size, lead, pieces = BLOCK * self._framing.hop, self._framing.lead, []
        while self._waiting.shape[1] >= lead + size:
            for track, start, out in self._separator.hear(self._waiting[:, : lead + size]):
                out = rescaled(out[max(-start, 0) :], -self._shift)
                out.setflags(write=False)
                if len(out):
                    pieces.append(Piece._of(start=max(start, 0), audio=out, **track.report))
            self._waiting = self._waiting[:, size:]
        return pieces

    def __repr__(self) -> str:
        return f"SeparationStream({self._buffer.n_samples} samples in)"
