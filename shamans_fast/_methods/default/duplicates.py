"""Detections of a flat array or a line that are so close together that they are one source.

An echo from a table or a ceiling can split a talker into two candidates of nearly one azimuth. The
classifier then cannot tell which is right, and gives each about even odds: both count, or neither.
"""

import math

import numpy as np

from ..._geometry.projection import Projection
from ...kernels.default import tuning
from ...kernels.default.report import probability, strength_of
from ...kernels.detections import LOG_ODDS, STRENGTH


def joined(detections: np.ndarray, projection: Projection) -> np.ndarray:
    """In one chunk, a doubtful detection beside a likelier one gives that one some of its odds."""
    (least, most), log_odds = tuning.DUPLICATE_ODDS, detections[:, LOG_ODDS].tolist()
    doubtful = [j for j, odds in enumerate(log_odds) if j and least <= odds < most]
    if not (projection.radius and doubtful):
        return detections
    places = projection.places(detections[:, :STRENGTH])
    for j in doubtful:
        for host in within_reach(places[:j], places[j], projection)[0][:1]:
            chance = tuning.DUPLICATE_SHARE * probability(log_odds[j])
            rest = probability(-log_odds[host]) * (1 - chance)
            log_odds[host] = math.log((1 - rest) / rest)
            log_odds[j] -= tuning.DUPLICATE_DOUBT
    table = detections.copy()
    table[:, LOG_ODDS], table[:, STRENGTH] = log_odds, [*map(strength_of, log_odds)]
    return table[np.argsort(-table[:, LOG_ODDS], kind="stable")]


def within_reach(
    others: np.ndarray, place: np.ndarray, projection: Projection
) -> tuple[np.ndarray, np.ndarray]:
    """Which other places are the same as this, and their squared distances.

    A flat array is less sure of elevation than of azimuth.
    """
    steps, slack = others - place, tuning.RADIAL_SLACK * bool(projection.radius)
    squares = (steps * steps).sum(axis=-1) - slack * (steps @ place) ** 2
    near = np.flatnonzero(squares < tuning.SAME_PLACE**2)
    return near, squares[near]
