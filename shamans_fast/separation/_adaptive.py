"""A mixture whose classes come and go with the tracks."""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._typing import StreamResult
from ..kernels.layout import TINY, floats
from ..kernels.separation.mixture import Masks
from ._chunks import AUDIBLE, QUIET
from ._frames import Framing
from ._models import Classes, Dereverberator
from ._priors import Priors, have_changed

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
    vector: np.ndarray  # In the array's frame.
    report: dict[str, Any]  # The fields of its pieces.
    prior: np.ndarray | None = None  # None once it has turned.
    tail: np.ndarray | None = None  # Of its audio, which the next frames add to. None at first.


class LiveSeparator:
    def __init__(
        self,
        framing: Framing,
        priors: Priors,
        backgrounds: list[np.ndarray],
        dereverberate: bool,
        first: int,
    ) -> None:
        """`first` counts the samples that have gone before."""
        self._first = first
        self._framing, self._priors, self._backgrounds = framing, priors, backgrounds
        self._dereverberate = dereverberate
        self._history: deque[np.ndarray] = deque(maxlen=_HISTORY)
        self._tracks: dict[int, Track] = {}
        self._served: list[Track] = []  # Those that have a class, in their order.
        self._classes = Classes(priors, 0, len(backgrounds))
        self._gains = self._latest_gains = np.ones(len(priors.used))
        self._activity = np.zeros(0, np.float32)
        self._n_blocks, self._has_changed = 0, True
        self.forget()

    def forget(self) -> None:
        """Drop the audio so far, which came at another level or from other microphones."""
        self._history.clear()
        for track in self._served:
            track.tail = np.zeros(self._framing.lead, np.float32)
        self._refit()

    def follow_gains(self, measured: np.ndarray) -> None:
        """Take those of the front end, which are 0 for a microphone that does not work."""
        gains, earlier = self._priors.gains(measured), self._gains
        self._latest_gains = gains
        if not have_changed(gains, earlier):
            return
        self._gains, self._is_stale, self._has_changed = gains, True, True
        if ((gains > 0) & (earlier == 0)).any():
            self.forget()
        elif ((gains == 0) & (earlier > 0)).any():
            for spectra in self._history:
                spectra[:, gains == 0] = 0.0
            self._refit()

    def _refit(self) -> None:
        """Start the prediction afresh, and have the classes fitted to the history again."""
        framing, n_channels = self._framing, len(self._gains)
        self._dereverberator = model = Dereverberator(framing, n_channels, _TAPS, _HIGHEST)
        self._wet = floats(
            model.lead + _PREDICT_EVERY * BLOCK, n_channels, 2, len(self._priors.band)
        )
        self._n_predicted, self._is_stale, self._has_changed = 0, True, True

    def report(self, result: StreamResult, living: list[int], rotation: np.ndarray | None) -> None:
        """Take a step of the stream, and the ids of all its tracks, reported or pausing."""
        for track in self._tracks.values():
            track.report["active"] = False
        vectors = result.vectors if rotation is None else result.vectors @ rotation
        columns = result.track_ids, result.azimuth, result.elevation, result.seat_ids, result.active
        for vector, number, *values in zip(vectors, *(c.tolist() for c in columns), strict=True):
            track = self._tracks.setdefault(number, Track(number, vector, {"track_id": number}))
            track.report.update(
                zip(("azimuth", "elevation", "seat_id", "active"), values, strict=True)
            )
            if track.prior is None or vector @ track.vector < _TURNED:
                track.vector, track.prior, self._has_changed = vector, None, True
        for number in self._tracks.keys() - living:
            del self._tracks[number]
            self._has_changed = True

    def hear(self, audio: np.ndarray) -> Iterator[tuple[Track, int, np.ndarray]]:
        """From the audio of a block's frames to each track's next samples, and where they start."""
        spectra = self._framing.spectra(audio)
        if not self._gains.all():
            spectra[:, self._gains == 0] = 0.0
        dry = self._dereverberated(spectra) if self._dereverberate else spectra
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
            classes.update_beamformers()
            classes.weigh_bins()
        beams, gains, powers = classes.outputs(dry, masks)
        self._activity = np.maximum(
            _HOLD * self._activity, powers[-1, :-1] / (powers[-1, -1] + TINY)
        )
        gates = np.clip(self._activity / AUDIBLE, QUIET, 1.0)
        lead = self._framing.lead
        outputs = self._framing.audio(beams * gains, gates[None])
        for track, out in zip(self._served, outputs, strict=True):
            out[:lead] += track.tail
            track.tail = out[-lead:]
            yield track, self._block_start() - lead, out[:-lead]

    def _dereverberated(self, spectra: np.ndarray) -> np.ndarray:
        model, wet, turn = self._dereverberator, self._wet, self._n_predicted % _PREDICT_EVERY
        if self._n_predicted and not turn:
            model.add(wet, np.concatenate([*self._history][-_PREDICT_EVERY:]), _KEPT)
            if self._n_predicted * BLOCK > 2 * model.size:
                model.solve(_LOADING)
            wet[: model.lead] = wet[-model.lead :]
        part = wet[turn * BLOCK : model.lead + (turn + 1) * BLOCK]
        part[-BLOCK:] = spectra
        self._n_predicted += 1
        return model(part, is_fitted=False)

    def _follow_tracks(self) -> Iterator[tuple[Track, int, np.ndarray]]:
        tracks, old, self._has_changed = [*self._tracks.values()], self._classes, False
        for track in tracks:
            if track.prior is None:
                track.prior = self._priors.source(track.vector)
        newcomers = [track for track in tracks if track.tail is None]
        past = (
            np.concatenate(self._history)
            if (newcomers or self._is_stale) and self._history
            else None
        )
        self._gains = self._latest_gains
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
        if self._is_stale:
            self._classes.forget()
        if self._classes is not old or self._is_stale:
            self._is_stale = False
            masks = None if past is None else self._hear_again(past)
            self._classes.fit()
            self._classes.update_beamformers()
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
        if newcomers and past is not None and masks:
            beams, gains, _ = self._classes.outputs(past, masks)
            spectra = (beams * gains)[:, -len(newcomers) :]
            outputs = framing.audio(spectra, np.ones((1, 1), np.float32))
        for track, out in zip(newcomers, outputs, strict=True):
            track.tail = out[-lead:]
            yield track, self._block_start() - len(out), out[:-lead]

    def _block_start(self) -> int:
        return self._first + (self._n_blocks - 1) * BLOCK * self._framing.hop
