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

_LEAST_COSINE = 0.6  # Places within reach lie no further apart on the sphere, even at the rim.


def joined(detections: np.ndarray, projection: Projection) -> np.ndarray:
    """A doubtful detection beside a likelier one adds to that one's odds, and loses its own."""
    if not projection.radius:
        return detections
    rows, (least, most), is_changed = detections.tolist(), tuning.DUPLICATE_ODDS, False
    for j, row in enumerate(rows):
        if row[LOG_ODDS] < least:
            break
        for host in rows[: j * (row[LOG_ODDS] < most)]:
            cosine = host[0] * row[0] + host[1] * row[1] + host[2] * row[2]
            if cosine > _LEAST_COSINE and _is_near(host[:3], row[:3], projection):
                rest = probability(-host[LOG_ODDS]) * (
                    1 - tuning.DUPLICATE_SHARE * probability(row[LOG_ODDS])
                )
                host[LOG_ODDS], is_changed = math.log((1 - rest) / rest), True
                row[LOG_ODDS] -= tuning.DUPLICATE_DOUBT
                for changed in host, row:
                    changed[STRENGTH] = strength_of(changed[LOG_ODDS])
                break
    return np.array(sorted(rows, key=lambda row: -row[LOG_ODDS])) if is_changed else detections


def _is_near(first: list[float], second: list[float], projection: Projection) -> bool:
    one, other = projection.places(np.array([first, second]))
    return bool(squared_steps(one - other, other, projection) < tuning.SAME_PLACE**2)


def squared_steps(steps: np.ndarray, place: np.ndarray, projection: Projection) -> np.ndarray:
    """From a place. A flat array is less sure of elevation than of azimuth."""
    slack = tuning.RADIAL_SLACK * bool(projection.radius)
    return (steps * steps).sum(axis=-1) - slack * (steps @ place) ** 2
