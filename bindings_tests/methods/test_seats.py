"""A recording's seats, from made-up detections."""

import numpy as np
import pytest

from shamans_fast import Grid
from shamans_fast._geometry.projection import Projection
from shamans_fast._methods.default.seats import Seats
from shamans_fast.kernels.default.report import strength_of
from shamans_fast.kernels.detections import LOG_ODDS

FLAT = Projection((0.0, 0.0, 1.0), 1.0)
AT_ONCE = 0b11


def heard(azimuth, odds=6.0, motion=0.1, level=0.0, partners=0, mass=50.0):
    vector = Grid.from_angles(azimuth, 15).vectors[0]
    return [*vector, strength_of(odds), 250, 120, mass, odds, motion, level, 0, partners, 2, 5]


def people(blocks, width=25):
    table = Seats(FLAT, width).sources([np.array(block) for block in blocks])
    return sorted(Grid(table[table[:, LOG_ODDS] > 0, :3]).azimuth.round())


def n_sources(azimuths, motions):
    return len(people([[heard(a, motion=m)] for a, m in zip(azimuths, motions, strict=True)]))


def test_one_wrong_verdict_of_motion_does_not_join_two_seats():
    assert n_sources([20, 140] * 10, [0.1] * 7 + [0.99] + [0.1] * 12) == 2


def test_a_walk_joins_the_places_at_its_ends():
    assert n_sources([20] * 5 + [60, 100] + [140] * 5, [0.1] * 5 + [0.8, 0.99] + [0.1] * 5) == 1


def test_short_turns_are_no_walk():
    assert n_sources([20, 60, 100], [0.8, 0.85, 0.7]) == 3


@pytest.mark.parametrize(("width", "expected"), [(25, [50]), (10, [40, 60]), (0, [40, 60])])
@pytest.mark.parametrize("blocks", [[[heard(40), heard(60)]], [[heard(40)], [heard(60)]] * 3])
def test_near_places_that_take_turns_are_one_person(blocks, width, expected):
    assert people(blocks, width) == expected


@pytest.mark.parametrize("n_alone", [0, 3])
def test_those_who_sound_at_once_stay_apart(n_alone):
    both = [heard(40, partners=AT_ONCE), heard(54, partners=AT_ONCE)]
    assert people([both] + [[heard(40)], [heard(54)]] * n_alone) == [40, 54]


def test_one_duplicate_does_not_split_a_person_for_good():
    both = [heard(40, partners=AT_ONCE), heard(56, partners=AT_ONCE, mass=10.0)]
    assert len(people([both] + [[heard(40)], [heard(56)]] * 5)) == 1


@pytest.mark.parametrize(("level", "expected"), [(-5, [40, 200]), (-12, [40])])
def test_what_is_far_fainter_than_the_talkers_is_background(level, expected):
    assert people([[heard(200, level=level)], [heard(40)]]) == expected


@pytest.mark.parametrize(("odds", "expected"), [(1.0, [40]), (5.0, [40, 200])])
def test_one_block_of_many_must_be_sure(odds, expected):
    assert people([[heard(40)]] * 99 + [[heard(200, odds)]]) == expected


def test_a_walker_takes_nobody_along_who_sounds_meanwhile():
    walk = [[heard(200), heard(azimuth, 5.0, motion=0.99)] for azimuth in (140, 100, 60)]
    assert people([[heard(200)], *walk, [heard(200)]])[1:] == [200]


@pytest.mark.parametrize(("other", "expected"), [(44, 2), (100, 1)])
def test_two_doubtful_halves_of_a_source_make_one(other, expected):
    assert len(people([[heard(200), heard(40, -0.2), heard(other, -0.4)]] * 2)) == expected
