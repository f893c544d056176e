import json
import pickle

import numpy as np
import pytest

from bindings_tests.support.scenes import FS, METHODS, RING, SVS, clean, talkers
from shamans_fast import Grid, Result, SteeringVectors, Stream, localize
from shamans_fast._cli.output import source_table, step_line
from testbed import rooms
from testbed.voices import voice


@pytest.mark.filterwarnings("ignore:clear sound fits no direction")
def test_it_covers_the_errors_in_rooms_and_is_not_far_too_wide():
    pytest.importorskip("pyroomacoustics")
    ratios = []
    for seed in range(24):
        rng = np.random.default_rng(seed)
        room = rooms.draw_room(rng, by_wall=seed % 3 == 0)._replace(rt60=0.35)
        scene = rooms.record(RING, room, rooms.draw_places(rng, room, 1), [voice(rng, 1.0)])
        noise = 10 ** -rng.uniform(0.3, 1.5) * rng.standard_normal(scene.audio.shape)
        result = localize(scene.audio / scene.audio.std() + noise, SVS, 1)
        errors = (
            (result.azimuth - scene.azimuth + 180) % 360 - 180,
            result.elevation - scene.elevation,
        )
        ratios.append(np.abs(errors)[:, 0] / result.uncertainty[0])
    assert np.mean(np.less(ratios, 2), axis=0).min() >= 0.85
    assert np.median(ratios, axis=0).min() > 0.2


def test_it_grows_with_noise_and_for_azimuth_towards_the_zenith():
    low, high = (talkers([100], elevation=up) for up in (30, 80))
    drowned = low + 3 * low.std() * np.random.default_rng(0).standard_normal(low.shape)
    clear, raised, faint = (localize(x, SVS, 1).uncertainty[0] for x in (low, high, drowned))
    assert np.all(faint > clear)
    assert raised[0] > 2 * clear[0]


def test_a_line_is_less_sure_towards_its_ends():
    line = np.outer([-0.05, 0, 0.05], [1, 0, 0])
    svs = SteeringVectors.free_field(line, FS)
    ahead, aside = (localize(talkers([a], line), svs, 1).uncertainty[0] for a in (80, 15))
    assert aside[0] > 1.5 * ahead[0]
    assert np.isnan([ahead[1], aside[1]]).all()


@pytest.mark.parametrize("method", METHODS)
def test_only_the_default_method_can_say(method):
    for result in (
        localize(clean(), SVS, 2, method=method),
        Stream(SVS, 2, method=method).push(clean())[-1],
    ):
        assert result.uncertainty.shape == (2, 2)
        assert not result.uncertainty.flags.writeable
        assert np.isnan(result.uncertainty).tolist() == [[method != "shamans"] * 2] * 2
        assert ("+-azimuth" in source_table(result)) == (method == "shamans")


def test_long_recordings_silence_and_made_up_directions():
    assert np.all(localize(np.tile(clean(), (6, 1)), SVS).uncertainty > 0)
    assert localize(0 * clean(), SVS).uncertainty.shape == (0, 2)
    assert np.isnan(localize(clean(), SVS, 30).uncertainty[-1]).all()


def test_a_level_grid_says_nothing_of_elevation_in_json_or_in_the_table():
    result = localize(clean(), SteeringVectors.free_field(RING, FS, Grid.circle(60)))
    azimuth = result.uncertainty[0, 0]
    written = json.loads(json.dumps(result.to_dict(), allow_nan=False))
    assert written["sources"][0]["uncertainty"] == [azimuth, None]
    assert step_line(result, 0.1)["sources"][0]["uncertainty"] == [round(azimuth, 2), None]
    assert source_table(result).splitlines()[1].split()[3:] == [f"{azimuth:.1f}", "-"]


def test_results_that_were_made_or_pickled_without_it():
    found = localize(clean(), SVS)
    made = Result(found.vectors, found.indices, found.strength, found.spectrum, 2.0, found.grid)
    old = Result._of(
        **{name: value for name, value in vars(found).items() if name != "uncertainty"}
    )
    for result in made, pickle.loads(pickle.dumps(old)):
        assert np.isnan(result.uncertainty).tolist() == [[True, True]] * 2
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(found)).uncertainty, found.uncertainty)
