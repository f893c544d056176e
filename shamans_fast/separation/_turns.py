"""When each source has a turn, and whose seat a direction is."""

import numpy as np

from .._geometry.projection import Projection, chord

_LONGEST_PAUSE, _SHORTEST_TURN = 0.6, 0.15  # Seconds.
_NARROWEST_SEAT = 10.0  # Degrees. Nobody is found exactly where their seat was named.
Span = tuple[float, float]


class Turns:
    def __init__(self, n_sources: int, hop: float, first: float) -> None:
        """Frames are `hop` seconds apart, and the first begins at `first` hops."""
        self._hop, self._next = hop, first
        self.spans: list[list[Span]] = [[] for _ in range(n_sources)]

    def add(self, is_sounding: np.ndarray) -> None:
        """The next (frames, sources)."""
        for spans, flags in zip(self.spans, is_sounding.T, strict=True):
            edges = np.flatnonzero(np.diff(flags, prepend=False, append=False))
            for start, stop in ((self._next + edges) * self._hop).reshape(-1, 2).tolist():
                is_bridged = spans and start - spans[-1][1] < _LONGEST_PAUSE
                spans.append((spans.pop()[0] if is_bridged else start, stop))
        self._next += len(is_sounding)


def overlaps(first: list[Span], second: list[Span]) -> list[Span]:
    """Of two ordered lists of spans. Those too short for a turn are left out."""
    found, i, j = [], 0, 0
    while i < len(first) and j < len(second):
        start, stop = max(first[i][0], second[j][0]), min(first[i][1], second[j][1])
        found += [(start, stop)] * (stop - start >= _SHORTEST_TURN)
        i, j = (i + 1, j) if first[i][1] < second[j][1] else (i, j + 1)
    return found


def occupants(seats: np.ndarray, found: np.ndarray, space: Projection, width: float) -> list[int]:
    """For each named seat, the nearest of the `found` directions within `width` degrees, or -1."""
    distances = np.linalg.norm(space.places(seats)[:, None] - space.places(found), axis=2)
    nobody = np.full((len(seats), 1), chord(max(width, _NARROWEST_SEAT)))
    return (np.hstack([nobody, distances]).argmin(axis=1) - 1).tolist()
