"""The call without a count, on flawed arrays and in simulated rooms."""

import numpy as np
import pytest

from bindings_tests.support.scenes import (
    AZIMUTHS,
    FS,
    RING,
    SVS,
    assert_finds,
    clean,
    plane_wave,
    talkers,
)
from shamans_fast import Grid, SteeringVectors, Stream, localize
from shamans_fast._arrays.ambisonics import ambisonic_gains
from shamans_fast.errors import InputWarning
from testbed import rooms
from testbed.material import SPHERE_MICS, diffuse_noise, is_exact, sphere
from testbed.twins import naive
from testbed.voices import voice

BOX = 0.1 * np.array([(x, y, z) for x in (-1, 1) for y in (-1, 1) for z in (-0.7, 0.7)])
CAMERA = 0.04 * np.array([(x, y, 0) for x in range(4) for y in range(4)])


def assert_points_at(result, azimuth, elevation, within=5):
    truth = Grid.from_angles(azimuth, elevation).vectors
    assert len(result) == len(truth), result
    assert (result.vectors @ truth.T).max(axis=0).min() > np.cos(np.radians(within)), result


@pytest.mark.parametrize(
    "decibels", [[0, 0, -45, 0, 0, 0], [6, -6, 3, -6, 6, 0], [30, 0, 0, 0, 0, -12]]
)
def test_gains_do_not_matter_in_open_air(decibels):
    uneven = clean() * 10 ** (np.array(decibels) / 20)
    assert_finds(localize(uneven, SVS), localize(clean(), SVS).azimuth, within=0.05)
    assert_finds(Stream(SVS).push(uneven)[-1])


def test_levels_still_give_the_direction_where_they_are_all_there_is():
    svs, rng = SteeringVectors.ambisonics(1, FS), np.random.default_rng(0)
    for azimuth, elevation in (20, 10), (250, -50), (0, 0):  # The last leaves two channels silent.
        audio = voice(rng, 1.0)[:, None] * ambisonic_gains(
            Grid.from_angles(azimuth, elevation).vectors, 1, "ambix"
        )
        assert_points_at(localize(audio, svs), azimuth, elevation)


@pytest.mark.parametrize(
    ("mics", "azimuth", "elevation"),
    [
        (RING, 100, 35),
        (RING, 0, 90),
        (RING, [70, 70], [10, 60]),
        (BOX, 200, -40),
        (CAMERA, 310, 65),
        (CAMERA[:, [2, 0, 1]], 25, -20),
        (20 * RING[::2], 123, 0),
    ],
    ids=["raised", "overhead", "two at one azimuth", "box", "camera", "upright camera", "wide"],
)
def test_the_default_search_follows_the_array(mics, azimuth, elevation, recwarn):
    places = zip(np.ravel(azimuth), np.ravel(elevation), strict=True)
    audio = sum(talkers([a], mics, elevation=e, seed=i) for i, (a, e) in enumerate(places))
    result = localize(audio, SteeringVectors.free_field(mics, FS))
    assert_points_at(result, azimuth, elevation, within=8)
    assert len(result.spectrum) == 60
    assert len(set(result.indices)) == len(result)


@pytest.mark.filterwarnings("ignore:clear sound fits no direction")
def test_a_chosen_grid_bounds_the_answers():
    audio = talkers([100], elevation=35)
    level = localize(audio, SteeringVectors.free_field(RING, FS, Grid.circle(60)), 1)
    assert_points_at(level, 100, 0, within=2)
    arc = SteeringVectors.free_field(RING, FS, Grid.arc(0, 90, 16))
    assert localize(audio, arc, 1).azimuth[0] <= 90.001
    assert max(step.azimuth[0] for step in Stream(arc, 1).push(audio)) <= 90.5


@pytest.mark.parametrize("azimuth", [26, 60, 90, 160])
def test_a_short_line_is_not_pulled_to_its_ends(azimuth):
    line = np.outer([-0.03, -0.01, 0.01, 0.03], [1, 0, 0])
    assert_finds(
        localize(talkers([azimuth], line), SteeringVectors.free_field(line, FS)), [azimuth], 5
    )


@pytest.mark.filterwarnings("ignore:a flat array")
@pytest.mark.parametrize("azimuth", [45, 60, 75])
def test_an_upright_array_is_not_pulled_to_its_sides(azimuth):
    mics = RING[:, [2, 0, 1]]
    assert_finds(
        localize(talkers([azimuth], mics), SteeringVectors.free_field(mics, FS)), [azimuth]
    )


def test_a_brief_talker_is_not_hidden_by_a_long_meeting():
    turns = [talkers([azimuth], seconds=4, seed=azimuth).astype("f4") for azimuth in (20, 140, 260)]
    result = localize(np.concatenate([turns[2 if i == 11 else i % 2] for i in range(30)]), SVS)
    assert_finds(result, [20, 140, 260])


def test_a_wide_array_still_takes_the_stft_and_the_steps_that_it_states():
    mics = 20 * RING[::2]
    svs, audio = SteeringVectors.free_field(mics, FS), talkers([123], mics)
    assert_finds(localize(naive.stft(audio, svs.n_fft), svs, 1), [123])
    assert len(localize(audio[:300], svs, 1)) == 1
    for step in 0.1, 0.01:
        assert_finds(Stream(svs, 1, step=step).push(audio[:8000])[-1], [123])


def test_a_talker_who_moves_is_one_source():
    speech, times = voice(np.random.default_rng(3), 6.0), np.arange(6 * FS) / FS
    fades = [np.maximum(1 - abs(times - t) / 0.1, 0) for t in np.arange(0, 6.01, 0.1)]
    audio = sum(
        plane_wave(speech * fade, 40 + 2.5 * i, elevation=20) for i, fade in enumerate(fades)
    )
    result = localize(audio + 0.03 * np.random.default_rng(0).standard_normal(audio.shape), SVS)
    assert len(result) == 1
    assert 40 < result.azimuth[0] < 190


def test_what_all_channels_share_is_no_source_or_is_warned_of():
    rng, times = np.random.default_rng(0), np.arange(2 * FS)[:, None] / FS
    buzz = sum(np.sin(2 * np.pi * 60 * k * times + k * k) / k for k in range(1, 50))
    hiss, own = rng.standard_normal(times.shape), 0.03 * rng.standard_normal((len(times), 6))
    pulses = sum(np.sin(2 * np.pi * 60 * k * times) / k for k in range(1, 120))
    assert not len(localize(pulses + own, SVS))
    for common in buzz, hiss:  # A motor or a fan straight overhead would sound so, outdoors.
        with pytest.warns(InputWarning, match="electrical"):
            assert localize(common + own, SVS).elevation == pytest.approx([90], abs=5)
    with pytest.warns(InputWarning, match="electrical"):
        Stream(SVS).push(hiss + own)
    for common in buzz, hiss:
        assert_finds(localize(clean() + 0.1 * clean().std() * common, SVS), AZIMUTHS)


@pytest.mark.parametrize("grid", [None, Grid.circle(60)], ids=["default", "level"])
def test_diffuse_noise_round_a_sphere_is_no_source(grid):
    svs = SteeringVectors.rigid_sphere(SPHERE_MICS, FS, grid)
    for seed in range(6):
        assert not len(localize(diffuse_noise(np.random.default_rng(seed), sphere(), FS), svs))


def test_echoes_are_no_sources_and_do_not_raise_the_talker():
    pytest.importorskip("pyroomacoustics")
    right, errors = 0, []
    for seed in range(8):
        rng = np.random.default_rng(seed)
        room = rooms.draw_room(rng, by_wall=seed % 4 == 0)._replace(rt60=0.45)
        count = 1 + seed % 2
        voices = [voice(rng, 3.0) for _ in range(count)]
        scene = rooms.record(RING, room, rooms.draw_places(rng, room, count), voices)
        result = localize(
            scene.audio + 0.03 * scene.audio.std() * rng.standard_normal(scene.audio.shape), SVS
        )
        right += is_exact(result.azimuth, scene.azimuth)
        errors.append(
            result.elevation[0] - scene.elevation[(scene.vectors @ result.vectors[0]).argmax()]
        )
    assert right >= 7
    assert np.abs(errors).max() < 15


@pytest.mark.parametrize(
    "fault",
    [lambda x: x * [1, -1, 1, 1, 1, 1], lambda x: x[:, [0, 3, 1, 4, 2, 5]]],
    ids=["inverted", "shuffled"],
)
def test_clear_sound_that_fits_no_direction_points_to_check(fault):
    audio = fault(talkers([47], seconds=4))
    with pytest.warns(InputWarning, match="fits no direction.*check"):
        localize(audio, SVS)
    with pytest.warns(InputWarning, match="fits no direction") as caught:
        Stream(SVS).push(audio)
    assert len(caught) == 1
