"""From the detections of a recording's chunks to one for each source."""

import math
from typing import NamedTuple

import numpy as np

from ..._geometry.projection import Projection
from ...kernels.default import tuning
from ...kernels.default.report import probability, strength_of
from ...kernels.detections import LOG_ODDS, MOTION
from .duplicates import within_reach


class Detection(NamedTuple):
    """A row of a table of detections."""

    vector: tuple[float, float, float]
    strength: float
    frame: float
    spread: float
    mass: float
    odds: float
    motion: float


class Chunk(NamedTuple):
    detections: np.ndarray
    first_frame: int
    level: float


def merged(heard: list[Chunk], projection: Projection, least: float) -> np.ndarray:
    """One table. Detections from `least` strength up are linked if something moved between them."""
    if len(heard) == 1 and not _may_move(heard[0].detections):
        return heard[0].detections
    sure = [chunk.level for chunk in heard if (chunk.detections[:1, LOG_ODDS] > 0.0).any()]
    chunks = [_beside(chunk, max(sure, default=-math.inf)) for chunk in heard]
    groups = _places(chunks, projection) if len(chunks) > 1 else [[seen] for seen in chunks[0]]
    sources = [_pooled(group, len(chunks)) for group in groups]
    leaders = _follow_motion(groups, sources, least, projection)
    kept: dict[int, Detection] = {}
    for source, leader in sorted(
        zip(sources, leaders, strict=True), key=lambda pair: -pair[0].odds
    ):
        kept.setdefault(leader, source)
    return np.array([(*seen.vector, *seen[1:]) for seen in kept.values()]).reshape(-1, 9)


def _may_move(detections: np.ndarray) -> bool:
    for odds, motion in detections[:, LOG_ODDS : MOTION + 1].tolist():
        if odds > tuning.LEAST_STOP and motion > tuning.LEAST_MOTION:
            return True
    return False


def _beside(chunk: Chunk, loudest: float) -> list[Detection]:
    """A chunk's detections, as doubtful as they would be beside the recording's loudest source.

    Else what is background elsewhere would pass for a source in a quiet chunk.
    """
    quietness = max(loudest - chunk.level - tuning.QUIET_CHUNK, 0.0)
    doubt, detections = min(quietness * tuning.QUIET_SLOPE, tuning.QUIET_DOUBT), []
    for x, y, z, _, frame, spread, mass, odds, motion in chunk.detections.tolist():
        frame, odds = chunk.first_frame + frame, odds - doubt
        detections.append(
            Detection((x, y, z), strength_of(odds), frame, spread, mass, odds, motion)
        )
    return detections


def _places(chunks: list[list[Detection]], projection: Projection) -> list[list[Detection]]:
    """Group the detections that different chunks have of one place, the likeliest first."""
    found = sorted(
        ((seen, i) for i, chunk in enumerate(chunks) for seen in chunk),
        key=lambda pair: -pair[0].odds,
    )
    groups: list[dict[int, Detection]] = []
    centres = np.empty((len(found), 3))
    for (seen, chunk), place in zip(
        found, projection.places(np.reshape([s.vector for s, _ in found], (-1, 3))), strict=True
    ):
        near, squares = within_reach(centres[: len(groups)], place, projection)
        free = [i for i in near[squares.argsort()] if chunk not in groups[i]]
        if free:
            groups[free[0]][chunk] = seen
        elif not len(near) or seen.odds > 0.0:  # Else it is a duplicate of one that is there.
            centres[len(groups)] = place
            groups.append({chunk: seen})
    return [[*group.values()] for group in groups]


def _pooled(group: list[Detection], n_chunks: int) -> Detection:
    """The chunks that heard most of a place decide on it. The more chunks, the more one may err."""
    if n_chunks == 1:
        return group[0]
    weights = [seen.mass**tuning.MASS_POWER for seen in group]
    odds = sum(w * seen.odds for w, seen in zip(weights, group, strict=True)) / sum(weights)
    n_witnesses = sum(weights) ** 2 / sum(w * w for w in weights)
    odds += tuning.BEST_SHARE * (group[0].odds - odds)
    odds += tuning.PER_WITNESS * math.log(n_witnesses) - tuning.PER_CHUNK * math.log(n_chunks)
    pulls = [seen.mass * probability(seen.odds) for seen in group]
    centre = np.dot(pulls, [seen.vector for seen in group])
    vector = tuple((centre / np.linalg.norm(centre)).tolist())
    motion = float(np.average([seen.motion for seen in group], weights=pulls))
    return group[0]._replace(vector=vector, strength=strength_of(odds), odds=odds, motion=motion)


def _follow_motion(
    groups: list[list[Detection]], sources: list[Detection], least: float, projection: Projection
) -> list[int]:
    """A label for each group, shared by those that one moving source passed through.

    Each detection of something that moves is linked to the likeliest one before it, and after it.
    Its place must mostly hear motion, or one wrong answer in a long meeting would join two seats.
    """
    labels = [*range(len(groups))]
    stops = [
        (seen, i)
        for i, group in enumerate(groups)
        for seen in group
        if seen.odds > tuning.LEAST_STOP
    ]
    for seen, i in stops if sum(source.strength >= least for source in sources) > 1 else []:
        is_on_a_path = (
            sources[i].odds > tuning.LEAST_STOP and sources[i].motion > tuning.PATH_MOTION
        )
        for way in (-1, 1) if is_on_a_path and seen.motion > tuning.LEAST_MOTION else []:
            cost, j = min((_link_cost(seen, other, way, projection), j) for other, j in stops)
            if cost < 1.0 and labels[j] != labels[i]:
                labels = [labels[i] if label == labels[j] else label for label in labels]
    # Talkers who take short turns look somewhat like one who moves.
    paths = {labels[i] for seen, i in stops if seen.motion > tuning.SURE_MOTION}
    return [label if label in paths else len(labels) + i for i, label in enumerate(labels)]


def _link_cost(seen: Detection, other: Detection, way: int, projection: Projection) -> float:
    """Under 1 where a walker could have gone from one to the other."""
    wait, overlap = way * (other.frame - seen.frame), seen.spread + other.spread
    if not tuning.LEAST_WAIT * overlap < wait < tuning.LONGEST_PAUSE + 2 * overlap:
        return math.inf
    reach = tuning.SAME_PLACE + tuning.WALKING_SPEED * min(wait, tuning.LONGEST_PAUSE)
    return (
        projection.distance(seen.vector, other.vector) / reach + 0.1 * wait / tuning.LONGEST_PAUSE
    )
