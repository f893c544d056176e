"""Joining the detections of one talker, and no others."""

import numpy as np
import pytest

from shamans_fast import Grid
from shamans_fast._geometry.projection import Projection
from shamans_fast._methods.default.chunks import Chunk, merged
from shamans_fast._methods.default.duplicates import joined
from shamans_fast.kernels.default.report import strength_of
from shamans_fast.kernels.detections import FRAME, LOG_ODDS, MOTION, STRENGTH

FLAT = Projection((0.0, 0.0, 1.0), 1.0)


def detections(*rows):
    azimuth, elevation, odds = np.transpose(rows)
    table = np.zeros((len(rows), 9))
    table[:, :3], table[:, LOG_ODDS] = Grid.from_angles(azimuth, elevation).vectors, odds
    table[:, STRENGTH] = [*map(strength_of, odds)]
    return table


@pytest.mark.parametrize("odds", [(0.7, 0.6), (-0.2, -0.4)])
def test_two_halves_of_a_talker_count_once(odds):
    given = detections((90, 25, odds[0]), (200, 10, odds[0] - 0.05), (93, 8, odds[1]))
    found = joined(given, FLAT)
    np.testing.assert_array_equal(found[:, :3], given[:, :3])
    np.testing.assert_array_equal(found[1], given[1])
    assert found[0, STRENGTH] > 0.02 > found[2, STRENGTH]


@pytest.mark.parametrize(
    "second", [(108, 25, 0.5), (90, 60, 0.5), (93, 8, 3.0)], ids=["beside", "above", "sure"]
)
def test_other_detections_stay_apart(second):
    given = detections((90, 25, 4.0), second)
    np.testing.assert_array_equal(joined(given, FLAT), given)


def n_sources(azimuths, motions):
    chunks = []
    for i, (azimuth, motion) in enumerate(zip(azimuths, motions, strict=True)):
        table = detections((azimuth, 15, 6.0))
        table[0, FRAME:LOG_ODDS], table[0, MOTION] = (250, 120, 50), motion
        chunks.append(Chunk(table, 400 * i, 0.0))
    return np.count_nonzero(merged(chunks, FLAT, 0.02)[:, LOG_ODDS] > 0)


def test_one_wrong_verdict_of_motion_does_not_join_two_seats():
    assert n_sources([20, 140] * 10, [0.1] * 7 + [0.99] + [0.1] * 12) == 2


def test_a_walk_joins_the_places_at_its_ends():
    assert n_sources([20] * 5 + [60, 100] + [140] * 5, [0.1] * 5 + [0.8, 0.99] + [0.1] * 5) == 1


def test_short_turns_are_no_walk():
    assert n_sources([20, 60, 100], [0.8, 0.85, 0.7]) == 3
