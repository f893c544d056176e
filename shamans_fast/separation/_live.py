"""`SeparationStream`: the same models, with sums that fade, for the tracks of a `Stream`."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .._arrays.steering import SteeringVectors
from .._input.playback import Canceller
from .._input.recording import full_scale_bits
from .._stream import Stream
from .._support import checks
from .._support.frozen import Frozen
from .._typing import StreamOptions, StreamResult, Unpack
from ._follower import BLOCK, Follower
from ._frames import Framing
from ._offline import audio_only, checked_array, checked_count, noise_spectra
from ._priors import Priors


@dataclass(frozen=True, repr=False, eq=False)
class Piece(Frozen):
    """Float32 `audio` of one track, from the input's sample `start` on, and its direction."""

    track_id: int
    start: int
    audio: np.ndarray
    azimuth: float
    elevation: float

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

    def __init__(
        self,
        svs: SteeringVectors,
        n_src: int | None = None,
        *,
        dereverberate: bool = True,
        **options: Unpack[StreamOptions],
    ) -> None:
        self._stream = Stream(checked_array(svs), checked_count(n_src), **options)
        self._setup = setup = self._stream._setup
        self._framing = Framing(setup.fs)
        self._priors = Priors(svs, self._framing, self._stream._options.band)
        noise = noise_spectra(options.get("noise"), setup, self._framing, self._priors)
        # Frames wait for the canceller, which must then not wait for a whole block too.
        self._part = self._framing.hop * (1 if setup.playback else BLOCK)
        self._backgrounds = self._priors.backgrounds(noise)
        self._dereverberate = checks.flag("dereverberate", dereverberate)
        self.reset()

    def reset(self) -> None:
        """Forget all audio and tracks. Samples and ids count from 0 again."""
        self._stream.reset()
        self._received = 0
        self._mend()

    def _mend(self) -> None:
        """Start the models afresh, on the same clock. An exception may have left them half done."""
        setup, (n_blocks, n_raw) = self._setup, divmod(self._received, BLOCK * self._framing.hop)
        self._follower = Follower(
            self._framing, self._priors, self._backgrounds, self._dereverberate, n_blocks
        )
        self._canceller = Canceller(setup) if setup.playback else None
        self._waiting = np.zeros((len(self._priors.used), self._framing.lead), np.float32)
        self._raw = np.zeros((n_raw, setup.n_microphones + len(setup.playback)), np.float32)
        self._is_whole = True

    def push(self, block: ArrayLike) -> list[Piece]:
        """Take (samples, channels) audio of any length. One that is refused changes nothing."""
        return self._push(block)[1]

    def flush(self) -> list[Piece]:
        """The rest, up to the end of the input. The stream then starts again, as after `reset`."""
        if not self._is_whole:
            self._mend()
        self._is_whole = False
        end, size = self._received, BLOCK * self._framing.hop
        late = self._canceller.wait if self._canceller else 0
        silence = np.zeros((self._framing.lead + late + 2 * size, self._raw.shape[1]), np.float32)
        pieces = [
            Piece._of(**vars(piece) | {"audio": piece.audio[: end - piece.start]})
            for start in range(0, len(silence), size)
            for piece in self._hear(silence[start : start + size])
            if piece.start < end
        ]
        self.reset()
        return pieces

    def _push(self, block: ArrayLike) -> tuple[list[StreamResult], list[Piece]]:
        samples = self._stream._checked(audio_only("the block", block, self._setup))
        checks.finite_array("the block", samples)
        columns, bits = self._setup.columns(samples.shape[1]), full_scale_bits(samples.dtype)
        if not self._is_whole:
            self._mend()
        self._is_whole = False
        results, pieces, start, size = [], [], 0, self._part
        while start < len(samples):  # Tracks and frames take turns at fixed samples.
            part = samples[start : start + size - self._received % size]
            start, self._received = start + len(part), self._received + len(part)
            for result in self._stream.push(part):
                self._follower.report(result, self._stream._stepper.tracker.living_ids())
                results.append(result)
            pieces += self._hear(part[:, columns] * np.float32(2.0**-bits))
        self._is_whole = True
        return results, pieces

    def _hear(self, part: np.ndarray) -> list[Piece]:
        size, lead, pieces = BLOCK * self._framing.hop, self._framing.lead, []
        self._raw = np.concatenate([self._raw, part], dtype=np.float32)
        count = len(self._raw) // self._part * self._part
        if not count:
            return []
        audio, self._raw = self._raw[:count], self._raw[count:]
        audio = self._canceller.push(audio) if self._canceller else audio
        self._waiting = np.concatenate([self._waiting, audio.T[self._priors.used]], axis=1)
        while self._waiting.shape[1] >= lead + size:
            for track, start, out in self._follower.hear(self._waiting[:, : lead + size]):
                out = out[max(-start, 0) :]
                out.setflags(write=False)
                if len(out):
                    angles = {"azimuth": track.azimuth, "elevation": track.elevation}
                    pieces.append(
                        Piece._of(track_id=track.id, start=max(start, 0), audio=out, **angles)
                    )
            self._waiting = self._waiting[:, size:]
        return pieces

    def __repr__(self) -> str:
        return f"SeparationStream({self._received} samples in)"
