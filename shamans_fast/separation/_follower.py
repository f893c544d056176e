"""A mixture whose classes come and go with the tracks."""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from .._typing import StreamResult
from ..kernels.layout import TINY, floats
from ..kernels.separation.mixture import Masks
from ._frames import Framing
from ._models import Classes, Dereverberator
from ._priors import Priors
from ._turns import AUDIBLE, QUIET

BLOCK = 2  # Frames at a time. What follows counts such blocks.
_HISTORY = 60  # That is heard again for a newcomer.
_FIT_EVERY, _PREDICT_EVERY = 3, 10
_FADING = 0.01  # Of a class's sums, in a frame that is wholly its own.
_TAPS, _HIGHEST, _KEPT, _LOADING = 4, 3_000.0, 0.97, 3e-3  # Of the prediction.
_TURNED = np.cos(np.radians(3.0))
_HOLD = 0.85  # Of a track's activity, from block to block.


@dataclass
class Track:
    id: int
    vector: np.ndarray
    azimuth: float
    elevation: float
    prior: np.ndarray | None = None  # None once it has turned.
    tail: np.ndarray | None = None  # Of its audio, which the next frames add to. None at first.


class Follower:
    def __init__(
        self,
        framing: Framing,
        priors: Priors,
        backgrounds: list[np.ndarray],
        dereverberate: bool,
        first: int,
    ) -> None:
        """`first` counts the blocks that have gone before."""
        self._first = first
        self._framing, self._priors, self._backgrounds = framing, priors, backgrounds
        n_channels = len(priors.used)
        self._dereverberator = (
            Dereverberator(framing, n_channels, _TAPS, _HIGHEST) if dereverberate else None
        )
        lead = self._dereverberator.lead if self._dereverberator else 0
        self._wet = floats(lead + _PREDICT_EVERY * BLOCK, n_channels, 2, len(priors.band))
        self._history: deque[np.ndarray] = deque(maxlen=_HISTORY)
        self._tracks: dict[int, Track] = {}
        self._served: list[Track] = []  # Those that have a class, in their order.
        self._classes = Classes(priors, 0, len(backgrounds))
        self._gains, self._activity = np.ones(n_channels), np.zeros(0, np.float32)
        self._n_blocks, self._has_changed = 0, True

    def report(self, result: StreamResult, living: list[int]) -> None:
        """Take a step of the stream, and the ids of all its tracks, reported or pausing."""
        columns = (
            result.track_ids.tolist(),
            result.vectors,
            result.azimuth.tolist(),
            result.elevation.tolist(),
        )
        for number, vector, *angles in zip(*columns, strict=True):
            track = self._tracks.setdefault(number, Track(number, vector, *angles))
            track.azimuth, track.elevation = angles
            if track.prior is None or vector @ track.vector < _TURNED:
                track.vector, track.prior, self._has_changed = vector, None, True
        for number in self._tracks.keys() - living:
            del self._tracks[number]
            self._has_changed = True

    def hear(self, audio: np.ndarray) -> Iterator[tuple[Track, int, np.ndarray]]:
        """From the audio of a block's frames to each track's next samples, and where they start."""
        dry = self._dereverberated(self._framing.spectra(audio))
        self._n_blocks += 1
        if self._has_changed:
            yield from self._follow_tracks()
        self._history.append(dry)
        if not self._served:
            return
        classes = self._classes
        masks = classes.masks(dry, 1)
        classes.add(dry, masks, _FADING)
        if self._n_blocks % _FIT_EVERY == 0:
            classes.fit()
            classes.design()
            classes.weigh_bins()
        beams, gains, powers = classes.outputs(dry, masks)
        self._activity = np.maximum(
            _HOLD * self._activity, powers[-1, :-1] / (powers[-1, -1] + TINY)
        )
        gates = np.clip(self._activity / AUDIBLE, QUIET, 1.0)
        start, lead = (
            (self._first + self._n_blocks - 1) * BLOCK * self._framing.hop - self._framing.lead,
            self._framing.lead,
        )
        outputs = self._framing.audio(beams * gains, gates[None])
        for track, out in zip(self._served, outputs, strict=True):
            out[:lead] += track.tail
            track.tail = out[-lead:]
            yield track, start, out[:-lead]

    def _dereverberated(self, spectra: np.ndarray) -> np.ndarray:
        if not (model := self._dereverberator):
            return spectra
        wet, turn = self._wet, self._n_blocks % _PREDICT_EVERY
        if self._n_blocks and not turn:
            model.add(wet, np.concatenate([*self._history][-_PREDICT_EVERY:]), _KEPT)
            if self._n_blocks * BLOCK > 2 * model.size:
                model.solve(_LOADING)
            wet[: model.lead] = wet[-model.lead :]
        part = wet[turn * BLOCK : model.lead + (turn + 1) * BLOCK]
        part[-BLOCK:] = spectra
        return model(part, is_fitted=False)

    def _follow_tracks(self) -> Iterator[tuple[Track, int, np.ndarray]]:
        tracks, old, self._has_changed = [*self._tracks.values()], self._classes, False
        for track in tracks:
            if track.prior is None:
                track.prior = self._priors.source(track.vector)
        newcomers = [track for track in tracks if track.tail is None]
        past = np.concatenate(self._history) if newcomers and self._history else None
        self._gains = self._gains if past is None else self._priors.gains(past)
        before = [track.id for track in self._served]
        if before != [track.id for track in tracks]:
            kept = [before.index(track.id) for track in tracks if track.id in before]
            self._classes = Classes(self._priors, len(tracks), len(tracks) + len(self._backgrounds))
            for sums, earlier in zip(self._classes.sums, old.sums, strict=True):
                sums[: len(kept)], sums[len(tracks) :] = earlier[kept], earlier[len(before) :]
            self._served = tracks
            self._activity = np.append(self._activity[kept], np.ones(len(newcomers), np.float32))
        expected = [track.prior for track in tracks if track.prior is not None]
        self._classes.expect(expected + self._backgrounds, self._gains)
        if self._classes is not old:
            masks = None if past is None else self._hear_again(past)
            self._classes.fit()
            self._classes.design()
            yield from self._first_words(newcomers, past, masks)

    def _hear_again(self, past: np.ndarray) -> Masks | None:
        """Until now, the other classes have taken a newcomer's sound for their own."""
        classes, masks = self._classes, None
        classes.forget()
        for _ in range(2):
            classes.fit()
            masks = classes.masks(past, 0, masks)
            classes.forget()
            classes.add(past, masks, 0.0)
        return masks

    def _first_words(
        self, newcomers: list[Track], past: np.ndarray | None, masks: Masks | None
    ) -> Iterator[tuple[Track, int, np.ndarray]]:
        framing, lead = self._framing, self._framing.lead
        outputs = np.zeros((len(newcomers), lead), np.float32)
        if past is not None and masks:
            beams, gains, _ = self._classes.outputs(past, masks)
            spectra = (beams * gains)[:, -len(newcomers) :]
            outputs = framing.audio(spectra, np.ones((1, 1), np.float32))
        for track, out in zip(newcomers, outputs, strict=True):
            track.tail = out[-lead:]
            yield (
                track,
                (self._first + self._n_blocks - 1) * BLOCK * framing.hop - len(out),
                out[:-lead],
            )
