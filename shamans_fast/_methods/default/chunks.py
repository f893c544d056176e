"""From the sightings of a recording's chunks to one for each source."""

import math
from typing import NamedTuple

import numpy as np

from ..._geometry.chart import Projection
from ...kernels.tuning import TUNING
from .fragments import squared_steps
from .sightings import MOTION, ODDS, probability, strength_of


class Sighting(NamedTuple):
    """A row of a table of sightings."""

    vector: tuple[float, float, float]
    strength: float
    frame: float
    spread: float
    mass: float
    odds: float
    motion: float


class Chunk(NamedTuple):
    sightings: np.ndarray
    first_frame: int
    level: float


def merged(judged: list[Chunk], projection: Projection, least: float) -> np.ndarray:
    """One table. Sightings from `least` strength up are linked if something moved between them."""
    if len(judged) == 1 and not _may_move(judged[0].sightings):
        return judged[0].sightings
    sure = [chunk.level for chunk in judged if (chunk.sightings[:1, ODDS] > 0.0).any()]
    chunks = [_beside(chunk, max(sure, default=-math.inf)) for chunk in judged]
    groups = _places(chunks, projection) if len(chunks) > 1 else [[seen] for seen in chunks[0]]
    sources = [_pooled(group, len(chunks)) for group in groups]
    leaders = _follow_motion(groups, sources, least, projection)
    kept: dict[int, Sighting] = {}
    for source, leader in sorted(
        zip(sources, leaders, strict=True), key=lambda pair: -pair[0].odds
    ):
        kept.setdefault(leader, source)
    return np.array([(*seen.vector, *seen[1:]) for seen in kept.values()]).reshape(-1, 9)


def _may_move(sightings: np.ndarray) -> bool:
    for odds, motion in sightings[:, ODDS : MOTION + 1].tolist():
        if odds > TUNING.least_stop and motion > TUNING.least_motion:
            return True
    return False


def _beside(chunk: Chunk, loudest: float) -> list[Sighting]:
    """A chunk's sightings, as doubtful as they would be beside the recording's loudest source.

    In a lull, the judge would otherwise take for a source what it calls background elsewhere.
    """
    start, slope, most = TUNING.lull
    doubt, sightings = min(max(loudest - chunk.level - start, 0.0) * slope, most), []
    for x, y, z, _, frame, spread, mass, odds, motion in chunk.sightings.tolist():
        frame, odds = chunk.first_frame + frame, odds - doubt
        sightings.append(Sighting((x, y, z), strength_of(odds), frame, spread, mass, odds, motion))
    return sightings


def _places(chunks: list[list[Sighting]], projection: Projection) -> list[list[Sighting]]:
    """Group the sightings that different chunks have of one place, the likeliest first."""
    found = sorted(
        ((seen, i) for i, chunk in enumerate(chunks) for seen in chunk),
        key=lambda pair: -pair[0].odds,
    )
    groups: list[dict[int, Sighting]] = []
    centres = np.empty((len(found), 3))
    for (seen, chunk), place in zip(
        found, projection.places(np.reshape([s.vector for s, _ in found], (-1, 3))), strict=True
    ):
        squares = squared_steps(centres[: len(groups)] - place, place, projection)
        near = np.flatnonzero(squares < TUNING.same_place**2)
        free = [i for i in near[squares[near].argsort()] if chunk not in groups[i]]
        if free:
            groups[free[0]][chunk] = seen
        elif not len(near) or seen.odds > 0.0:  # Else it is a fragment of one that is there.
            centres[len(groups)] = place
            groups.append({chunk: seen})
    return [[*group.values()] for group in groups]


def _pooled(group: list[Sighting], n_chunks: int) -> Sighting:
    """The chunks that heard most of a place judge it. The more chunks, the more one may err."""
    if n_chunks == 1:
        return group[0]
    weights = [seen.mass**TUNING.mass_power for seen in group]
    odds = sum(w * seen.odds for w, seen in zip(weights, group, strict=True)) / sum(weights)
    n_witnesses = sum(weights) ** 2 / sum(w * w for w in weights)
    odds += TUNING.best_share * (group[0].odds - odds)
    odds += TUNING.per_witness * math.log(n_witnesses) - TUNING.per_chunk * math.log(n_chunks)
    pulls = [seen.mass * probability(seen.odds) for seen in group]
    centre = np.dot(pulls, [seen.vector for seen in group])
    vector = tuple((centre / np.linalg.norm(centre)).tolist())
    motion = float(np.average([seen.motion for seen in group], weights=pulls))
    return group[0]._replace(vector=vector, strength=strength_of(odds), odds=odds, motion=motion)


def _follow_motion(
    groups: list[list[Sighting]], sources: list[Sighting], least: float, projection: Projection
) -> list[int]:
    """A label for each group, shared by those that one moving source passed through.

    Each sighting of something that moves is linked to the likeliest one before it, and after it.
    Its place must mostly hear motion, or one wrong verdict in a long meeting would join two seats.
    """
    labels = [*range(len(groups))]
    stops = [
        (seen, i)
        for i, group in enumerate(groups)
        for seen in group
        if seen.odds > TUNING.least_stop
    ]
    for seen, i in stops if sum(source.strength >= least for source in sources) > 1 else []:
        is_on_a_path = (
            sources[i].odds > TUNING.least_stop and sources[i].motion > TUNING.path_motion
        )
        for way in (-1, 1) if is_on_a_path and seen.motion > TUNING.least_motion else []:
            cost, j = min((_link_cost(seen, other, way, projection), j) for other, j in stops)
            if cost < 1.0 and labels[j] != labels[i]:
                labels = [labels[i] if label == labels[j] else label for label in labels]
    # Talkers who take short turns look somewhat like one who moves.
    paths = {labels[i] for seen, i in stops if seen.motion > TUNING.sure_motion}
    return [label if label in paths else len(labels) + i for i, label in enumerate(labels)]


def _link_cost(seen: Sighting, other: Sighting, way: int, projection: Projection) -> float:
    """Under 1 where a walker could have gone from one to the other."""
    wait, overlap = way * (other.frame - seen.frame), seen.spread + other.spread
    if not TUNING.least_wait * overlap < wait < TUNING.longest_pause + 2 * overlap:
        return math.inf
    reach = TUNING.same_place + TUNING.walking_speed * min(wait, TUNING.longest_pause)
    return (
        projection.distance(seen.vector, other.vector) / reach + 0.1 * wait / TUNING.longest_pause
    )
