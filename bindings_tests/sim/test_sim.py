import numpy as np
import pytest

from bindings_tests.support.scenes import FS, METHODS, RING, SVS, assert_finds
from shamans_fast import Grid, SteeringVectors, localize
from shamans_fast.errors import InputError
from shamans_fast.sim import accuracy, angular_errors, counting_auc, simulate
from testbed.material import SPHERE_MICS, open_air, sphere
from testbed.voices import voice

pra = pytest.importorskip("pyroomacoustics")
VOICES = [voice(np.random.default_rng(seed), 1.5) for seed in range(3)]
MODEL = open_air(RING)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("azimuth", [0, 70, 215])
def test_sign_and_zero_agree_with_pyroomacoustics(method, azimuth):
    room, centre = (
        pra.ShoeBox([6, 5, 3], FS, max_order=2, materials=pra.Material(0.8)),
        np.array([3, 2.4, 1.4]),
    )
    room.add_source(
        centre + 1.7 * np.array([np.cos(np.radians(azimuth)), np.sin(np.radians(azimuth)), 0]),
        VOICES[0],
    )
    room.add_microphone_array((centre + RING).T)
    room.simulate()
    svs = SteeringVectors.free_field(room.mic_array.R, FS)
    assert_finds(localize(room.mic_array.signals, svs, 1, method=method), [azimuth], within=4)


def test_scenes_are_seeded_and_keep_sources_apart():
    scene, again, other = (
        simulate(MODEL, VOICES, seed=seed, min_separation=90) for seed in (1, 1, 2)
    )
    np.testing.assert_array_equal(scene.audio, again.audio)
    assert not np.array_equal(scene.azimuth, other.azimuth)
    assert np.diff(np.sort(scene.azimuth)).min() >= 90
    assert_finds(localize(scene.audio, SVS), scene.azimuth, within=4)


def test_reflections_match_pyroomacoustics_microphone_by_microphone():
    from shamans_fast.sim._room import room_response

    size, centre, source = (
        np.array([6.0, 4, 3]),
        np.array([2.5, 2.1, 1.2]),
        np.array([4.0, 2.9, 1.2]),
    )
    absorption, order = pra.inverse_sabine(0.2, size)
    room = pra.ShoeBox(size, FS, materials=pra.Material(absorption), max_order=order)
    room.add_source(source).add_microphone_array((centre + RING).T).compute_rir()
    ours, start = (
        room_response(MODEL, size, 0.2, centre, source),
        pra.constants.get("frac_delay_length") // 2,
    )
    for channel in range(6):
        # The reflections alone, which only agree if each comes from its own direction.
        assert (
            np.corrcoef(ours[100:400, channel], room.rir[channel][0][start:][100:400])[0, 1] > 0.9
        )


def test_snr_and_measured_arrays():
    dense = SteeringVectors.rigid_sphere(SPHERE_MICS, FS, Grid.sphere(2000))
    quiet, noisy = (simulate(dense, VOICES[:1], azimuth=[100], snr=snr).audio for snr in (None, 10))
    assert 10 * np.log10(quiet.var() / (noisy - quiet).var()) == pytest.approx(10, abs=0.1)
    assert_finds(localize(noisy, sphere()(Grid.circle(60)), 1), [100], within=4)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"rt60": 0.02}, "shorter than"),
        ({"distance": 9}, "do not fit"),
        ({"azimuth": [1]}, "one for each"),
    ],
)
def test_impossible_scenes(options, message):
    with pytest.raises(InputError, match=message):
        simulate(MODEL, VOICES, **options)


def test_scores():
    np.testing.assert_allclose(angular_errors([95, 358], [2, 100, 200]), [4, 5, 180])
    assert accuracy([10, 12], [11, 100]) == 0.5
    assert accuracy(Grid.from_angles([0], 20).vectors, [0]) == 0
    assert counting_auc([([10, 90, 200], [0.9, 0.5, 0.1], [10, 90])]) == 1
    assert counting_auc([([10, 90, 200], [0.9, 0.5, 0.1], [10, 200])]) == 0.5
    assert counting_auc([([10, 14], [0.2, 0.9], [10, 300])]) == 0.5


def test_raised_sources_at_their_own_distances():
    click = np.r_[1.0, np.zeros(999)]
    dry = {"rt60": 0, "snr": None, "position": (3, 2, 1), "azimuth": [0]}
    near, far = (simulate(MODEL, [click], distance=[d], elevation=30, **dry) for d in (1, 2))
    np.testing.assert_allclose(near.vectors, [[0.75**0.5, 0, 0.5]])
    delay = np.abs(far.audio[:, 0]).argmax() - np.abs(near.audio[:, 0]).argmax()
    assert delay == pytest.approx(FS / 343, abs=1)
    overhead = simulate(MODEL, [click], elevation=90, **dry).audio
    assert np.ptp(overhead, axis=1).max() < 1e-6


def test_a_table_adds_an_echo_and_hides_the_floor():
    click = np.r_[1.0, np.zeros(999)]
    place = {"snr": None, "position": (5, 5, 1), "room": (10, 10, 8), "azimuth": [0], "rt60": 0.4}
    bare, table = (
        np.abs(simulate(MODEL, [click], elevation=90, distance=1, table=gap, **place).audio[:, 0])
        for gap in (None, 0.3)
    )

    def level(audio, metres):
        return audio[round(metres * FS / 343) - 2 :][:5].max()

    assert level(table, 1.6) > 10 * level(bare, 1.6)
    assert level(bare, 3.0) > 10 * level(table, 3.0)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"position": (0.5, 2, 1), "azimuth": [180]}, "outside the room"),
        ({"position": (1, 2)}, "x, y, z"),
        ({"elevation": [0, 10]}, "2 values for 1"),
        ({"elevation": -30, "table": 0.1, "rt60": 0}, "table hides"),
    ],
)
def test_impossible_places(options, message):
    with pytest.raises(InputError, match=message):
        simulate(MODEL, [np.ones(100)], **options)
