"""Sightings of a flat array or a line that are so close together that they are one source.

An echo from a table or a ceiling can split a talker into two candidates of nearly one azimuth. The
judge then cannot tell which is right, and gives each about even odds: both count, or neither.
"""

import math

import numpy as np

from ..._geometry.chart import Projection
from ...kernels.tuning import TUNING
from .sightings import ODDS, STRENGTH, probability, strength_of

_LEAST_COSINE = 0.6  # Places within reach lie no further apart on the sphere, even at the rim.


def joined(sightings: np.ndarray, projection: Projection) -> np.ndarray:
    """A doubtful sighting beside a likelier one adds to that one's odds, and loses its own."""
    if not projection.radius:
        return sightings
    rows, (least, most), is_changed = sightings.tolist(), TUNING.fragment_odds, False
    for j, row in enumerate(rows):
        if row[ODDS] < least:
            break
        for host in rows[: j * (row[ODDS] < most)]:
            cosine = host[0] * row[0] + host[1] * row[1] + host[2] * row[2]
            if cosine > _LEAST_COSINE and _is_near(host[:3], row[:3], projection):
                rest = probability(-host[ODDS]) * (
                    1 - TUNING.fragment_share * probability(row[ODDS])
                )
                host[ODDS], is_changed = math.log((1 - rest) / rest), True
                row[ODDS] -= TUNING.fragment_doubt
                host[STRENGTH], row[STRENGTH] = strength_of(host[ODDS]), strength_of(row[ODDS])
                break
    return np.array(sorted(rows, key=lambda row: -row[ODDS])) if is_changed else sightings


def _is_near(first: list[float], second: list[float], projection: Projection) -> bool:
    one, other = projection.places(np.array([first, second]))
    return bool(squared_steps(one - other, other, projection) < TUNING.same_place**2)


def squared_steps(steps: np.ndarray, place: np.ndarray, projection: Projection) -> np.ndarray:
    """From a place on the chart. A flat array is less sure of elevation than of azimuth."""
    slack = TUNING.radial_slack * bool(projection.radius)
    return (steps * steps).sum(axis=-1) - slack * (steps @ place) ** 2
