"""Joining the detections of one talker, and no others."""

import numpy as np

from shamans_fast import Grid
from shamans_fast._geometry.projection import Projection
from shamans_fast._methods.default.chunks import Chunk, merged
from shamans_fast.kernels.default.report import strength_of
from shamans_fast.kernels.detections import FRAME, LOG_ODDS, MOTION, STRENGTH

FLAT = Projection((0.0, 0.0, 1.0), 1.0)


def detections(*rows):
    azimuth, elevation, odds = np.transpose(rows)
    table = np.zeros((len(rows), 11))
    table[:, :3], table[:, LOG_ODDS] = Grid.from_angles(azimuth, elevation).vectors, odds
    table[:, STRENGTH] = [*map(strength_of, odds)]
    return table


def n_sources(azimuths, motions):
    chunks = []
    for i, (azimuth, motion) in enumerate(zip(azimuths, motions, strict=True)):
        table = detections((azimuth, 15, 6.0))
        table[0, FRAME:LOG_ODDS], table[0, MOTION] = (250, 120, 50), motion
        chunks.append(Chunk(table, 400 * i, 0.0))
    return np.count_nonzero(merged(chunks, FLAT)[:, LOG_ODDS] > 0)


def test_one_wrong_verdict_of_motion_does_not_join_two_seats():
    assert n_sources([20, 140] * 10, [0.1] * 7 + [0.99] + [0.1] * 12) == 2


def test_a_walk_joins_the_places_at_its_ends():
    assert n_sources([20] * 5 + [60, 100] + [140] * 5, [0.1] * 5 + [0.8, 0.99] + [0.1] * 5) == 1


def test_short_turns_are_no_walk():
    assert n_sources([20, 60, 100], [0.8, 0.85, 0.7]) == 3
