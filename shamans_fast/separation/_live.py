"""`SeparationStream`: the same models, with sums that fade, for the tracks of a `Stream`."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from .._arrays.steering import SteeringVectors
from .._frontend.buffer import InputBuffer
from .._frontend.planar import rescaled
from .._frontend.validation import checked_block
from .._geometry.grid import Grid
from .._stream import Stages
from .._support import checks
from .._support.frozen import Frozen
from .._typing import StreamOptions, StreamResult, Unpack
from ..errors import InputError
from ..kernels.separation.live import BLOCK
from ._adaptive import LiveSeparator, Source
from ._frames import Framing
from ._offline import (
    audio_only,
    checked_array,
    checked_count,
    checked_seats,
    checked_speech_only,
    noise_spectra,
)
from ._priors import Priors
from ._speech import SpeechGate
from ._turns import occupants

_HIGHEST = 8_000.0  # Hertz. Above, speech has too little power to be worth a model.
_REPORTED = "azimuth", "elevation", "seat_id", "active"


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

    With `directions`, it listens to those from the first sample on, and both ids of a piece are
    its direction's index. With `speech_only`, a track has no pieces until it has been heard to
    speak, and `active` follows the speech.
    """

    _is_interrupted: bool
    _seats: list[Source]

    def __init__(
        self,
        svs: SteeringVectors,
        n_src: int | None = None,
        *,
        directions: Grid | None = None,
        dereverberate: bool = True,
        speech_only: bool = False,
        **options: Unpack[StreamOptions],
    ) -> None:
        self._named = None if directions is None else checked_seats(directions, n_src)
        n_src = None if directions else checked_count(n_src)
        self._stages = stages = Stages(checked_array(svs), n_src, **options)
        self._framing = Framing(stages.setup.fs)
        band = stages.options.band
        self._priors = Priors(svs, self._framing, band, max([_HIGHEST, *(band or [])]))
        noise = noise_spectra(options.get("noise"), stages.setup, self._framing, self._priors)
        self._backgrounds = self._priors.backgrounds(noise)
        self._dereverberate = checks.flag("dereverberate", dereverberate)
        self._speech_only = checked_speech_only(speech_only)
        self.reset()

    def steer(self, directions: Grid) -> None:
        """Listen to these instead. The last 2 s are heard again, so that the change is quick."""
        if self._named is None:
            raise InputError("this stream follows tracks; make it with directions= to steer it")
        before, self._named = self._named, checked_seats(directions, None)
        if not np.array_equal(before.vectors, self._named.vectors):
            self._seats = [*self._seats, *map(Source, self._named.vectors[len(before) :])]
            del self._seats[len(self._named) :]
            self._choose_sources()
            self._separator.start_afresh()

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
                self._note_tracks(results[-1])
            pieces += self._separate()
        self._is_interrupted = False
        stages.warn()
        return results, pieces

    def _recover(self) -> None:
        """Start the models afresh, on the same clock. An exception may have left them half done."""
        front = self._stages.front
        self._buffer.recover()
        front.recover()
        models = self._framing, self._priors, self._backgrounds, self._dereverberate
        self._separator = LiveSeparator(*models, self._buffer.n_samples - front.delay)
        self._tracks: dict[int, Source] = {}
        self._seats = [*map(Source, self._named.vectors)] if self._named else []
        self._ends: dict[int, int] = {}
        self._choose_sources()
        self._shift, self._is_interrupted = front.shift, False

    def _write(self, part: np.ndarray) -> None:
        """Tracking and separation take the same audio, which the front end has cleaned."""
        front = self._stages.front
        audio = front.write(part)
        if front.shift != self._shift:
            self._shift = front.shift
            self._separator.forget()
        self._separator.write(audio)

    def _note_tracks(self, result: StreamResult) -> None:
        """A track keeps its class through a pause, for as long as it lives."""
        if not (self._tracks or self._seats or len(result)):
            return
        stages, living = self._stages, self._stages.tracker.living_ids()
        self._tracks = {i: track for i, track in self._tracks.items() if i in living}
        for track in self._tracks.values():
            track.report["active"] = False
        if stages.front.canceller and not self._tracks.keys() >= {*result.track_ids.tolist()}:
            # A newcomer's first words may lie under an echo that has only now been learnt.
            stages.front.canceller.revise(self._separator.history(), self._priors.used)
        columns = result.track_ids, result.azimuth, result.elevation, result.seat_ids, result.active
        rows = zip(self._on_array(result.vectors), *(c.tolist() for c in columns), strict=True)
        for vector, number, *values in rows:
            track = self._tracks.setdefault(number, Source(vector, {"track_id": number}))
            track.vector = vector
            track.report.update(zip(_REPORTED, values, strict=True))
        self._choose_sources()
        self._separator.follow_gains(stages.front.gains())

    def _choose_sources(self) -> None:
        """Named seats get the audio, and the tracks that sit in none of them get classes too."""
        tracks, named, stages = [*self._tracks.values()], self._named, self._stages
        if named is None:
            return self._separator.follow(tracks, [])
        seats = self._on_array(named.vectors)
        found = np.reshape([track.vector for track in tracks], (-1, 3))
        taken = occupants(seats, found, stages.setup.space.projection, stages.options.seat_width)
        rows = zip(
            self._seats, seats, named.azimuth.tolist(), named.elevation.tolist(), taken, strict=True
        )
        for i, (seat, vector, *angles, k) in enumerate(rows):
            values = *angles, i, k >= 0 and tracks[k].report["active"]
            seat.vector, seat.report = vector, dict(zip(_REPORTED, values, strict=True), track_id=i)
        return self._separator.follow(
            self._seats, [t for k, t in enumerate(tracks) if k not in taken]
        )

    def _on_array(self, vectors: np.ndarray) -> np.ndarray:
        """From the room's frame."""
        return vectors if self._stages.rotation is None else vectors @ self._stages.rotation

    def _separate(self) -> list[Piece]:
        pieces = []
        for source, start, audio in self._separator.separate():
            audio, report = rescaled(audio[max(-start, 0) :], -self._shift), source.report
            stop = max(start, 0) + len(audio)
            if self._speech_only:
                source.gate = source.gate or SpeechGate(self._framing.fs, is_open=bool(self._named))
                # A named direction also holds a little of the others' words, so it needs a track.
                audio = source.gate(audio, may_speak=report["active"] or not self._named)
                report = report | {"active": source.gate.is_active}
            if self._named:  # A direction that `steer` drops and restores must not repeat audio.
                audio = audio[max(self._ends.get(report["track_id"], 0) - stop + len(audio), 0) :]
                self._ends[report["track_id"]] = stop
            if len(audio):
                audio.setflags(write=False)
                pieces.append(Piece._of(start=stop - len(audio), audio=audio, **report))
        return pieces

    def __repr__(self) -> str:
        return f"SeparationStream({self._buffer.n_samples} samples in)"
