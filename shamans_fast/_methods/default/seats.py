"""Who has been in the room: a recording's detections, block by block, summed into seats."""

import math
from dataclasses import dataclass, field
from itertools import combinations
from typing import NamedTuple

import numpy as np

from ..._geometry.projection import Projection, chord
from ...kernels.default import tuning
from ...kernels.default.report import probability, strength_of
from ...kernels.detections import LOG_ODDS, STRENGTH, UNCERTAINTY


class Detection(NamedTuple):
    """A row of a table of detections."""

    vector: list[float]
    strength: float
    frame: float
    spread: float
    mass: float
    odds: float
    motion: float
    level: float
    is_steady: float
    partners: float
    uncertainty: list[float]


@dataclass(eq=False)
class Seat:
    """The detections of one place. Each pulls by its mass and its probability."""

    best: Detection
    sums: np.ndarray = field(default_factory=lambda: np.zeros(7))  # See `add`.
    say: np.ndarray = field(default_factory=lambda: np.zeros(3))
    power: np.ndarray = field(default_factory=lambda: np.zeros(2))
    together: dict["Seat", float] = field(default_factory=dict)  # Its pull while that one sounded.
    surest_motion: float = 0.0
    path: list["Seat"] = field(default_factory=list)  # Where it seemed to walk from, or to.

    def add(self, seen: Detection) -> float:
        pull, say = seen.mass * probability(seen.odds), seen.mass**2
        self.sums += pull * np.array([1, *seen.vector, *seen.uncertainty, seen.motion])
        self.say += say, say * say, say * seen.odds
        self.best = max(self.best, seen, key=lambda each: each.odds)
        self.surest_motion = max(seen.motion, self.surest_motion)
        return pull

    def mean(self, n_blocks: int = 1) -> Detection:
        """The blocks that heard most of it decide. The more there are, the more one may err."""
        _, x, y, z, *uncertainty, motion = (self.sums / self.sums[0]).tolist()
        length, (say, squares, odds) = math.hypot(x, y, z), self.say.tolist()
        odds = 0.5 * (odds / say + self.best.odds)
        odds -= tuning.PER_BLOCK * max(math.log(n_blocks * squares / say**2), 0.0)
        vector, level = (
            [x / length, y / length, z / length],
            math.log2(self.power[1] / self.power[0]),
        )
        return self.best._replace(
            vector=vector, uncertainty=uncertainty, level=level, motion=motion, odds=odds
        )


class Seats:
    def __init__(self, projection: Projection, width: float) -> None:
        self._distance = projection.distance
        self._width = chord(width)
        self._seats: list[Seat] = []
        self._last: list[tuple[Detection, Seat]] = []  # The sources of the last block.

    def sources(self, blocks: list[np.ndarray]) -> np.ndarray:
        """One table of detections, with a row for each person, from the table of each block."""
        if len(blocks) == 1 and not self._has_neighbours(blocks[0]):
            return blocks[0]
        for table in blocks:
            self._add(table)
        self._join_neighbours()
        found = [seat.mean(len(blocks)) for seat in self._walkers_once()]
        loudest = max((seen.level for seen in found if seen.odds > 0.0), default=-math.inf)
        rows = []
        for seen in found:
            # In a block of its own, background passes for a source.
            odds = seen.odds - max(loudest - seen.level - tuning.BACKGROUND, 0.0) * (
                len(blocks) > 1
            )
            seen = seen._replace(odds=odds, strength=strength_of(odds))
            rows.append([*seen.vector, *seen[1:-1], *seen.uncertainty])
        rows.sort(key=lambda row: -row[LOG_ODDS])
        return np.reshape(rows, (-1, blocks[0].shape[1]))

    def _has_neighbours(self, table: np.ndarray) -> bool:
        vectors = [row[:STRENGTH] for row in table.tolist() if row[LOG_ODDS] > 0.0]
        return any(self._distance(*pair) < self._width for pair in combinations(vectors, 2))

    def _add(self, table: np.ndarray) -> None:
        places = {seat: seat.mean().vector for seat in self._seats}
        heard: list[tuple[Detection, Seat]] = []
        for row in table.tolist():
            seen = Detection._make([row[:STRENGTH], *row[STRENGTH:UNCERTAINTY], row[UNCERTAINTY:]])
            taken = [seat for _, seat in heard]
            near = {
                seat: (seat in taken, apart)
                for seat, vector in places.items()
                if (apart := self._distance(seen.vector, vector)) < tuning.SAME_PLACE
                and not (seat in taken and seen.odds > 0.0)
            }
            seat = min(near, key=near.__getitem__, default=None)
            if seat is None:
                self._seats.append(seat := Seat(seen))
                places[seat] = seen.vector
            seat.power += seen.mass, seen.mass * 2**seen.level
            if seat in taken:  # A duplicate is part of its source's sound, and no witness.
                continue
            pull = seat.add(seen)
            for rank, (_, other) in enumerate(heard):
                if seen.odds > 0.0 and int(seen.partners) >> rank & 1:
                    seat.together[other] = seat.together.get(other, 0.0) + pull
            heard.append((seen, seat))
        self._link_walkers([pair for pair in heard if pair[0].odds > 0.0])

    def _link_walkers(self, heard: list[tuple[Detection, Seat]]) -> None:
        """Something that moves came from the nearest source before it, and went to the next."""
        for these, those in (heard, self._last), (self._last, heard):
            for seen, seat in these:
                if those and seen.motion > tuning.LEAST_MOTION:
                    apart = [self._distance(seen.vector, other.vector) for other, _ in those]
                    seat.path.append(those[apart.index(min(apart))][1])
        self._last = heard or self._last

    def _join_neighbours(self) -> None:
        """Sources that are near, and hardly ever sound at once, are one. The nearest go first."""
        sure = [seat for seat in self._seats if seat.best.odds > 0.0]
        while True:
            places = {seat: seat.mean().vector for seat in sure}
            near = {
                (a, b): apart
                for a, b in combinations(sure, 2)
                if (apart := self._distance(places[a], places[b])) < self._width
                and a.together.get(b, 0.0) + b.together.get(a, 0.0)
                < tuning.SELDOM * min(a.sums[0], b.sums[0])
            }
            if not near:
                return
            kept, gone = min(near, key=near.__getitem__)
            self._merge(kept, gone)
            sure.remove(gone)

    def _merge(self, kept: Seat, gone: Seat) -> None:
        self._seats.remove(gone)
        kept.best = max(kept.best, gone.best, key=lambda seen: seen.odds)
        kept.sums += gone.sums
        kept.say += gone.say
        kept.power += gone.power
        kept.path += gone.path
        for other in self._seats:
            pull = other.together.pop(gone, 0.0) + gone.together.get(other, 0.0)
            other.together[kept] = other.together.get(kept, 0.0) + pull
            other.path = [kept if seat is gone else seat for seat in other.path]

    def _walkers_once(self) -> list[Seat]:
        """Each is reported where it was heard best.

        A seat must mostly hear motion, or one wrong answer in a long meeting would join two people.
        """
        groups = {seat: {seat} for seat in self._seats}
        for seat in self._seats:
            for other in seat.path if seat.mean().motion > tuning.LEAST_MOTION else []:
                joined = groups[seat] | groups[other]
                groups |= dict.fromkeys(joined, joined)
        for seat, group in groups.items():  # Talkers who take short turns look somewhat like one.
            if max(each.surest_motion for each in group) < tuning.SURE_MOTION:
                groups[seat] = {seat}
        odds = {seat: (seat.mean().odds, -i) for i, seat in enumerate(self._seats)}
        return [seat for seat in self._seats if seat is max(groups[seat], key=odds.__getitem__)]
