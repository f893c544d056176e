"""Who has been in the room: a recording's detections, block by block, summed into seats."""

import math
from itertools import combinations

import numpy as np

from ..._geometry.projection import Projection, chord
from ...kernels.default import tuning
from ...kernels.default.report import probability, strength_of
from ...kernels.detections import LEVEL, LOG_ODDS, MASS, MOTION, PARTNERS, STRENGTH, UNCERTAINTY

# A seat's sums. Each detection counts by its *pull*, which is its mass times its probability, in
# those of 1 and of these columns. It counts by its *say*, the square of its mass, in those of 1,
# the say and the odds; and by its mass in those of 1 and its power.
_MEANS = [0, 1, 2, MOTION, UNCERTAINTY, UNCERTAINTY + 1]
_PULL, _VECTOR, _MOTION, _SAY, _SQUARE, _ODDS, _MASS, _POWER = 0, slice(1, 4), 4, 7, 8, 9, 10, 11


class Seat:
    def __init__(self, best: np.ndarray) -> None:
        self.best = best  # Its likeliest detection.
        self.sums = np.zeros(_POWER + 1)
        self.together: dict[Seat, float] = {}  # Its pull while that one sounded too.
        self.path: set[Seat] = set()  # Where it seemed to walk from, or to.
        self.surest_motion = 0.0

    @property
    def vector(self) -> list[float]:
        x, y, z = self.sums[_VECTOR].tolist()
        return [part / math.hypot(x, y, z) for part in (x, y, z)]

    def detection(self, n_blocks: int) -> np.ndarray:
        """The blocks that heard most of it decide. The more there are, the more one may err."""
        row, sums = self.best.copy(), self.sums
        row[_MEANS] = sums[1:_SAY] / sums[_PULL]
        row[:STRENGTH], row[LEVEL] = self.vector, math.log2(sums[_POWER] / sums[_MASS])
        n_witnesses = sums[_SAY] ** 2 / sums[_SQUARE]
        row[LOG_ODDS] = 0.5 * (sums[_ODDS] / sums[_SAY] + row[LOG_ODDS])
        row[LOG_ODDS] -= tuning.PER_BLOCK * max(math.log(n_blocks / n_witnesses), 0.0)
        return row


class Seats:
    def __init__(self, projection: Projection, width: float) -> None:
        self._distance, self._places_of = projection.distance, projection.places
        self._width = chord(width)
        self._seats: list[Seat] = []
        self._last: dict[Seat, list[float]] = {}  # The sources of the last block.

    def sources(self, blocks: list[np.ndarray]) -> np.ndarray:
        """One table of detections, with a row for each person, from the table of each block."""
        if len(blocks) == 1 and not self._has_neighbours(blocks[0]):
            return blocks[0]
        for table in blocks:
            self._link_walkers(self._add(table) if len(table) else {})
        self._join_neighbours()
        rows = [seat.detection(len(blocks)) for seat in self._walkers_once()]
        table = np.reshape(rows, (-1, blocks[0].shape[1]))
        if len(blocks) > 1:  # In a block of its own, background passes for a source.
            loudest = table[table[:, LOG_ODDS] > 0.0, LEVEL].max(initial=-math.inf)
            table[:, LOG_ODDS] -= (loudest - table[:, LEVEL] - tuning.BACKGROUND).clip(0)
        table[:, STRENGTH] = [*map(strength_of, table[:, LOG_ODDS])]
        return table[np.argsort(-table[:, LOG_ODDS], kind="stable")]

    def _has_neighbours(self, table: np.ndarray) -> bool:
        vectors = [row[:STRENGTH] for row in table.tolist() if row[LOG_ODDS] > 0.0]
        return any(self._distance(*pair) < self._width for pair in combinations(vectors, 2))

    def _add(self, table: np.ndarray) -> dict[Seat, list[float]]:
        """Returns the seats of the block's sources, with their detections."""
        ranks = self._pool_duplicates(table := table.copy())
        table, mass, odds = table[ranks], table[ranks, MASS], table[ranks, LOG_ODDS]
        pull, say = mass * [*map(probability, odds)], mass**2
        pulled = pull[:, None] * table[:, _MEANS]
        sums = np.c_[pull, pulled, say, say**2, say * odds, mass, mass * 2 ** table[:, LEVEL]]
        seated: dict[int, Seat] = {}  # The sources, by their rows.
        free, heard = {seat: seat.vector for seat in self._seats}, {}
        places = self._places_of(np.reshape([*free.values()], (-1, 3)))
        apart = np.linalg.norm(self._places_of(table[:, :STRENGTH])[:, None] - places, axis=2)
        for rank, row, own, distances in zip(ranks, table, sums, apart, strict=True):
            near = distances.argsort()[: np.count_nonzero(distances < tuning.SAME_PLACE)]
            seat = next((self._seats[i] for i in near if free.pop(self._seats[i], None)), None)
            if seat is None:
                self._seats.append(seat := Seat(row))
            seat.best = max(seat.best, row, key=lambda each: each[LOG_ODDS])
            seat.sums += own
            if row[LOG_ODDS] > 0.0:
                for other in (seated[j] for j in seated if int(row[PARTNERS]) >> j & 1):
                    seat.together[other] = seat.together.get(other, 0.0) + own[_PULL]
                seated[rank], heard[seat] = seat, row.tolist()
        return heard

    def _pool_duplicates(self, table: np.ndarray) -> list[int]:
        """Returns the rows that are left. Each has taken in the doubtful ones beside it.

        The classifier lets only one of them stand for a source, so their probabilities add up.
        """
        rows, kept = table.tolist(), list[int]()
        for rank, row in enumerate(rows):
            near = (k for k in kept if self._distance(row[:3], rows[k][:3]) < tuning.DUPLICATE)
            if row[LOG_ODDS] > 0.0 or (k := next(near, None)) is None:
                kept.append(rank)
                continue
            host, masses = table[k], (table[k, MASS], row[MASS])
            summed = min(probability(host[LOG_ODDS]) + probability(row[LOG_ODDS]), 0.95)
            host[LOG_ODDS] = max(math.log(summed / (1.0 - summed)), host[LOG_ODDS])
            host[LEVEL] = math.log2(
                np.dot(masses, np.exp2([host[LEVEL], row[LEVEL]])) / sum(masses)
            )
        return kept

    def _link_walkers(self, heard: dict[Seat, list[float]]) -> None:
        """A walker came from the nearest source that has gone, and goes to the nearest new one."""
        for these, those in (heard, self._last), (self._last, heard):
            for seat, row in these.items():
                seat.surest_motion = max(row[MOTION], seat.surest_motion)
                if row[MOTION] > tuning.LEAST_MOTION:
                    ends = [end for end in those if end is seat or end not in these]
                    apart = [self._distance(row[:STRENGTH], those[end][:STRENGTH]) for end in ends]
                    if min(apart, default=math.inf) < tuning.LONGEST_WALK:
                        seat.path.add(ends[apart.index(min(apart))])
        self._last = heard

    def _join_neighbours(self) -> None:
        """Sources that are near, and hardly ever sound at once, are one. The nearest go first."""
        while True:
            sure = {seat: seat.vector for seat in self._seats if seat.best[LOG_ODDS] > 0.0}
            near = {
                (a, b): apart
                for a, b in combinations(sure, 2)
                if (apart := self._distance(sure[a], sure[b])) < self._width
                and a.together.get(b, 0.0) + b.together.get(a, 0.0)
                < tuning.SELDOM * min(a.sums[_PULL], b.sums[_PULL])
            }
            if not near:
                return
            kept, gone = min(near, key=near.__getitem__)
            self._seats.remove(gone)
            kept.best = max(kept.best, gone.best, key=lambda row: row[LOG_ODDS])
            kept.sums += gone.sums
            kept.path |= gone.path
            kept.surest_motion = max(kept.surest_motion, gone.surest_motion)
            for other in self._seats:
                pull = other.together.pop(gone, 0.0) + gone.together.get(other, 0.0)
                other.together[kept] = other.together.get(kept, 0.0) + pull
                other.path = {kept if seat is gone else seat for seat in other.path}

    def _walkers_once(self) -> list[Seat]:
        """Each is reported where it was heard best."""
        groups = {seat: {seat} for seat in self._seats}
        for seat in self._seats:
            # It must mostly hear motion, or one wrong answer in an hour would join two people.
            if seat.sums[_MOTION] > tuning.LEAST_MOTION * seat.sums[_PULL]:
                joined = groups[seat].union(*map(groups.__getitem__, seat.path))
                groups |= dict.fromkeys(joined, joined)
        merit = {seat: (seat.detection(1)[LOG_ODDS], -i) for i, seat in enumerate(self._seats)}
        return [
            seat
            for seat, group in groups.items()
            # Talkers who take short turns look somewhat like one who walks.
            if max(each.surest_motion for each in group) < tuning.SURE_MOTION
            or seat is max(group, key=merit.__getitem__)
        ]
