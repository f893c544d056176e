"""Simulated input away from talkers round a small board: wide arrays, the axis, open air."""

import numpy as np
import pytest

from bindings_tests.support.scenes import FS, RING, SVS, assert_finds, plane_wave, talkers
from shamans_fast import Grid, SteeringVectors, Stream, localize
from shamans_fast._arrays.ambisonics import ambisonic_gains
from shamans_fast.errors import InputWarning
from testbed import rooms
from testbed.voices import voice


def degrees_off(result, azimuth, elevation):
    assert len(result) == 1, result
    cosine = result.vectors[0] @ Grid.from_angles(azimuth, elevation).vectors[0]
    return np.degrees(np.arccos(min(cosine, 1)))


def noisy(audio, rng, level=0.03):
    return audio + level * audio.std() * rng.standard_normal(audio.shape)


def whistles(rng, pitch, fs=FS):
    time = np.linspace(-1, 1, fs // 6)
    notes = [
        np.sin(2 * np.pi * np.cumsum(pitch * (1 + bend * time)) / fs) * (1 - time**2)
        for bend in rng.uniform(-0.12, 0.12, 6)
    ]
    return np.pad(notes, [(0, 0), (fs // 8, 0)]).ravel()


@pytest.mark.parametrize("count", [4, 6])
@pytest.mark.parametrize("elevation", [12, 18, 25, 40, 70])
def test_elevations_in_open_air_are_true(count, elevation):
    mics = 0.04 * Grid.circle(count).vectors
    result = localize(
        talkers([7 * elevation], mics, elevation=elevation), SteeringVectors.free_field(mics, FS)
    )
    assert result.elevation == pytest.approx([elevation], abs=2.5)


def test_seated_talkers_do_not_read_low():
    pytest.importorskip("pyroomacoustics")
    errors = []
    for seed in range(12):
        rng = np.random.default_rng(seed)
        room = rooms.draw_room(rng, by_wall=False)._replace(rt60=0.35)
        scene = rooms.record(RING, room, rooms.draw_places(rng, room, 1), [voice(rng, 2.0)])
        errors.append(localize(noisy(scene.audio, rng), SVS, 1).elevation[0] - scene.elevation[0])
    assert abs(np.mean(errors)) < 3


@pytest.mark.filterwarnings("ignore:a source reaches all microphones")
@pytest.mark.parametrize("elevation", [78, 84, 87])
def test_a_steady_sound_near_the_axis_is_found(elevation):
    rng = np.random.default_rng(elevation)
    audio = noisy(plane_wave(rng.standard_normal(2 * FS), 130, elevation=elevation), rng, 0.1)
    assert degrees_off(localize(audio, SVS), 130, elevation) < 3


@pytest.mark.filterwarnings("ignore:a source reaches all microphones")
def test_a_fan_straight_before_a_pair_in_a_room_is_the_strongest_source():
    pytest.importorskip("pyroomacoustics")
    rng, pair = np.random.default_rng(0), np.array([[-0.06, 0, 0], [0.06, 0, 0]])
    room = rooms.Room(np.array([6, 5, 3.0]), 0.3, np.array([2.3, 1.9, 1.1]), None)
    scene = rooms.record(pair, room, np.array([[0, 1.0, 0]]), [rng.standard_normal(2 * FS)])
    result = localize(noisy(scene.audio, rng), SteeringVectors.free_field(pair, FS))
    assert result.azimuth[:1] == pytest.approx([90], abs=2)


@pytest.mark.parametrize("mics", [RING, RING[::3]], ids=["ring", "pair"])
def test_hiss_that_all_channels_share_is_reported_with_a_warning(mics):
    rng, svs = np.random.default_rng(0), SteeringVectors.free_field(mics, FS)
    audio = noisy(np.tile(rng.standard_normal((3 * FS, 1)), len(mics)), rng)
    with pytest.warns(InputWarning, match="no delay and no echo"):
        assert len(localize(audio, svs)) == 1
    with pytest.warns(InputWarning, match="no delay and no echo") as caught:
        Stream(svs).push(audio)
    assert len(caught) == 1


@pytest.mark.parametrize("seed", range(3))
def test_song_on_a_line_of_five_metres(seed):
    rng, line = np.random.default_rng(seed), np.outer([-2.5, -1.1, 0.7, 2.5], [1, 0, 0])
    audio, svs = (
        noisy(plane_wave(whistles(rng, 3500), 40 + 45 * seed, line), rng),
        SteeringVectors.free_field(line, FS, allow_large=True),
    )
    assert_finds(localize(audio, svs), [40 + 45 * seed], within=1)
    assert_finds(Stream(svs).push(audio)[-1], [40 + 45 * seed], within=1)


def test_a_clap_between_hard_walls_on_an_array_of_a_metre():
    pytest.importorskip("pyroomacoustics")
    mics, right = 0.5 * Grid.circle(4).vectors, 0
    svs = SteeringVectors.free_field(mics, FS)
    for seed in range(5):
        rng, clap = np.random.default_rng(seed), np.zeros(FS)
        clap[4000:4400] = rng.standard_normal(400) * np.exp(-np.arange(400) / 50)
        room = rooms.Room(np.array([9, 8, 3.0]), 0.7, np.array([4.2, 3.9, 1.0]), None)
        offset = 3 * Grid.from_angles(70 * seed + 15, 10).vectors
        result = localize(noisy(rooms.record(mics, room, offset, [clap]).audio, rng, 0.01), svs)
        right += len(result) == 1 and abs(result.azimuth[0] - 70 * seed - 15) < 5
    assert right >= 4


@pytest.mark.parametrize("azimuth", [13, 137, 251])
def test_song_in_a_band_where_the_array_aliases(azimuth):
    rng, svs = np.random.default_rng(azimuth), SteeringVectors.free_field(RING, 48_000)
    audio = noisy(plane_wave(whistles(rng, 11_000, 48_000), azimuth, RING, 48_000, 25), rng)
    assert degrees_off(localize(audio, svs, 1, band=(9000, 13_000)), azimuth, 25) < 5


@pytest.mark.filterwarnings("ignore:clear sound fits no direction")
@pytest.mark.parametrize("seed", range(4))
def test_an_ambisonic_microphone_whose_capsules_lie_apart(seed):
    rng, way = np.random.default_rng(seed), Grid.from_angles(80 * seed + 20, 10).vectors[0]
    corners = np.array([(1, 1, 1), (1, -1, -1), (-1, 1, -1), (-1, -1, 1)]) / 3**0.5
    capsules = plane_wave(voice(rng, 2.0), 80 * seed + 20, 0.02 * corners, elevation=10)
    audio = (capsules * (1 + corners @ way)) @ ambisonic_gains(corners, 1, "ambix") * [1, 3, 3, 3]
    assert (
        degrees_off(
            localize(noisy(audio, rng), SteeringVectors.ambisonics(1, FS)), 80 * seed + 20, 10
        )
        < 10
    )


@pytest.mark.parametrize("speed", [-16, 11])
def test_a_vehicle_that_passes_is_one_track(speed):
    rng, times = np.random.default_rng(0), np.arange(6 * FS) / FS
    roar = np.convolve(rng.standard_normal(8 * len(times)), np.hanning(70), "same")
    places = np.column_stack([speed * (times - 3), 7 + 0 * times, 0 * times - 0.8])
    ranges = np.linalg.norm(places[:, None] - RING, axis=2)
    heard = np.interp(8 * FS * (times[:, None] - ranges / 343 + 0.2), range(len(roar)), roar)
    steps = Stream(SVS).push(noisy(heard / ranges, rng, 0.05)[: -FS // 4])
    assert {i for step in steps for i in step.track_ids} == {0}
