"""From the detections of a recording's chunks to one for each source."""

import math
from typing import NamedTuple

import numpy as np

from ..._geometry.projection import Projection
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
    uncertainty: list[float]


class Chunk(NamedTuple):
    detections: np.ndarray
    first_frame: int
    level: float


def merged(heard: list[Chunk], projection: Projection) -> np.ndarray:
    """One table, with a row for each place, and one for all the places of something that moved."""
    if len(heard) == 1:
        return heard[0].detections
    sure = [chunk.level for chunk in heard if (chunk.detections[:1, LOG_ODDS] > 0.0).any()]
    chunks = [_beside(chunk, max(sure, default=-math.inf)) for chunk in heard]
    groups = _places(chunks, projection)
    sources = [_pooled(group, len(chunks)) for group in groups]
    leaders = _follow_motion(groups, sources, projection)
    kept: dict[int, Detection] = {}
    for source, leader in sorted(
        zip(sources, leaders, strict=True), key=lambda pair: -pair[0].odds
    ):
        kept.setdefault(leader, source)
    rows = [(*seen.vector, *seen[1:-1], *seen.uncertainty) for seen in kept.values()]
    return np.reshape(rows, (-1, heard[0].detections.shape[1]))


def _beside(chunk: Chunk, loudest: float) -> list[Detection]:
    """A chunk's detections, as unlikely as they would be beside the recording's loudest source.

    Else what is background elsewhere would pass for a source in a quiet chunk.
    """
    quietness = max(loudest - chunk.level - tuning.QUIET_CHUNK, 0.0)
    penalty, detections = min(quietness * tuning.QUIET_SLOPE, tuning.QUIET_PENALTY), []
    for row in chunk.detections.tolist():
        seen = Detection._make([row[:STRENGTH], *row[STRENGTH:UNCERTAINTY], row[UNCERTAINTY:]])
        detections.append(
            seen._replace(frame=chunk.first_frame + seen.frame, odds=seen.odds - penalty)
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
        distances = np.linalg.norm(centres[: len(groups)] - place, axis=1)
        near = [i for i in distances.argsort() if distances[i] < tuning.SAME_PLACE]
        free = [i for i in near if chunk not in groups[i]]
        if free:
            groups[free[0]][chunk] = seen
        elif not near or seen.odds > 0.0:  # Else it is a duplicate of one that is there.
            centres[len(groups)] = place
            groups.append({chunk: seen})
    return [[*group.values()] for group in groups]


def _pooled(group: list[Detection], n_chunks: int) -> Detection:
    """The chunks that heard most of a place decide on it. The more chunks, the more one may err."""
    weights = [seen.mass**tuning.MASS_POWER for seen in group]
    odds = sum(w * seen.odds for w, seen in zip(weights, group, strict=True)) / sum(weights)
    n_witnesses = sum(weights) ** 2 / sum(w * w for w in weights)
    odds += tuning.BEST_SHARE * (group[0].odds - odds)
    odds -= tuning.PER_CHUNK * math.log(n_chunks / n_witnesses)
    pulls = [seen.mass * probability(seen.odds) for seen in group]
    centre = np.dot(pulls, [seen.vector for seen in group])
    vector = (centre / np.linalg.norm(centre)).tolist()
    motion = float(np.average([seen.motion for seen in group], weights=pulls))
    # The same echoes shift every chunk, so their errors do not average out.
    uncertainty = np.average([seen.uncertainty for seen in group], 0, pulls).tolist()
    return group[0]._replace(
        vector=vector, strength=strength_of(odds), odds=odds, motion=motion, uncertainty=uncertainty
    )


def _follow_motion(
    groups: list[list[Detection]], sources: list[Detection], projection: Projection
) -> list[int]:
    """A label for each group, shared by those that one moving source passed through.

    Each detection of something that moves is linked to the nearest one before it, and after it.
    Its place must mostly hear motion, or one wrong answer in a long meeting would join two seats.
    """
    labels = [*range(len(groups))]
    stops = [
        (seen, i)
        for i, group in enumerate(groups)
        for seen in group
        if seen.odds > tuning.LEAST_STOP
    ]
    for seen, i in stops:
        is_on_a_path = min(seen.motion, sources[i].motion) > tuning.LEAST_MOTION
        for way in (-1, 1) if is_on_a_path and sources[i].odds > tuning.LEAST_STOP else []:
            reached = [
                (projection.distance(seen.vector, other.vector), j)
                for other, j in stops
                if _may_follow(seen, other, way)
            ]
            j = min(reached, default=(0.0, i))[1]
            if labels[j] != labels[i]:
                labels = [labels[i] if label == labels[j] else label for label in labels]
    # Talkers who take short turns look somewhat like one who moves.
    paths = {labels[i] for seen, i in stops if seen.motion > tuning.SURE_MOTION}
    return [label if label in paths else len(labels) + i for i, label in enumerate(labels)]


def _may_follow(seen: Detection, other: Detection, way: int) -> bool:
    overlap = tuning.LEAST_WAIT * (seen.spread + other.spread)
    return overlap < way * (other.frame - seen.frame) < tuning.LONGEST_PAUSE
