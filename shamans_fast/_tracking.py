"""Giving the sources of successive steps stable identities."""

import math
from collections import deque
from dataclasses import dataclass
from typing import NamedTuple

_Vector = list[float]

_STILL_GATE = 14.0  # Degrees by which a source at rest may move in a step.
_WIDEST_GATE = 40.0
_TRAIL_WIDTH = 10.0
_TRAIL_POINTS = 8


def _angle(a: _Vector, b: _Vector) -> float:
    return math.degrees(2.0 * math.asin(min(0.5 * math.dist(a, b), 1.0)))


@dataclass
class _Track:
    position: _Vector
    first_seen: float
    last_seen: float
    trail: deque[tuple[float, _Vector]]
    id: int | None = None
    gate: float = _STILL_GATE


class Match(NamedTuple):
    """A row of the candidates, and the identity that it has."""

    row: int
    id: int


class Tracker:
    """Times are in seconds. A source is reported once it has lasted `birth`, and keeps its id
    through a pause of `death`. For a `window`, the places that it has left still show as peaks.
    """

    def __init__(self, birth: float, death: float, window: float, step: float) -> None:
        # Half a step of slack keeps rounding from deciding.
        self._birth, self._death, self._step = birth - 1.5 * step, death + 1.5 * step, step
        self._trail_spacing = 1.5 * window / _TRAIL_POINTS
        self._tracks: list[_Track] = []
        self._next_id = 0

    def update(self, time: float, candidates: list[_Vector], n_src: int | None) -> list[Match]:
        """Match unit vectors, strongest first. With `n_src`, that many are reported at once."""
        self._tracks = [
            track
            for track in self._tracks
            if time - track.last_seen < (1.5 * self._step if track.id is None else self._death)
        ]
        seen: dict[int, _Track] = {}
        for row, vector in enumerate(candidates):
            if len(seen) == n_src:
                break
            track = self._nearest_free(time, vector)
            is_needed = n_src is not None and len(candidates) - row <= n_src - len(seen)
            if track is None and (
                is_needed or not any(_explains(t, vector) for t in seen.values())
            ):
                track = _Track(vector, time, time, deque([(time, vector)], _TRAIL_POINTS))
                self._tracks.append(track)
            if track is not None:
                self._move(track, time, vector)
                seen[row] = track
        for track in seen.values():
            if track.id is None and (n_src or time - track.first_seen > self._birth):
                track.id, self._next_id = self._next_id, self._next_id + 1
        return [Match(row, track.id) for row, track in seen.items() if track.id is not None]

    def _nearest_free(self, time: float, vector: _Vector) -> _Track | None:
        nearest, least = None, math.inf
        for track in self._tracks:
            if track.last_seen != time:
                angle = _angle(track.position, vector)
                if angle < min(least, track.gate):
                    nearest, least = track, angle
        return nearest

    def _move(self, track: _Track, time: float, vector: _Vector) -> None:
        track.position, track.last_seen = vector, time
        if time - track.trail[-1][0] >= self._trail_spacing:
            track.trail.append((time, vector))
        # A talker on the move may resume further on, after a pause in which the peak stood still.
        travelled = _angle(track.trail[0][1], vector)
        track.gate = min(_STILL_GATE + 1.5 * travelled, _WIDEST_GATE)


def _explains(track: _Track, vector: _Vector) -> bool:
    """Whether a weaker peak is where this source has been, or is going."""
    return _angle(track.position, vector) < track.gate or any(
        _angle(place, vector) < _TRAIL_WIDTH for _, place in track.trail
    )
