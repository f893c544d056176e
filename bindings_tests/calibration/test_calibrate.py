"""`calibrate`, on simulated speech from all round an array and on a real clip."""

import numpy as np
import pytest
from scipy.optimize import approx_fprime
from scipy.spatial.distance import pdist

from bindings_tests.support.echoes import all_round, spoken
from bindings_tests.support.scenes import FS, assert_finds
from shamans_fast import Grid, SteeringVectors, localize
from shamans_fast.calibration import calibrate, check
from shamans_fast.calibration._array import Guess
from shamans_fast.calibration._diagnosis import diagnose
from shamans_fast.calibration._fit import _Problem
from shamans_fast.calibration._sound import Sound
from shamans_fast.errors import InputError, InputWarning
from testbed.faults import delayed, only_turns, swapped, talker_clips
from testbed.material import SPHERE_MICS, open_air, ring, similarity, sphere

MICS = ring(5, 0.045)
MODEL, SVS = open_air(MICS), SteeringVectors.free_field(MICS, FS)
X = all_round(MODEL)
STATED = MICS * (1 + 0.2 * np.array([[1, -1, 0], [-1, 1, 0], [0, 1, 0], [1, 0, 0], [-1, -1, 0]]))
ORDER, DELAYS = swapped(5, 1, 3), np.array([0, 2, -1, 0.5, -1.5])
GAINS = np.array([1, -1, 1.5, 1, 0.7])


def miswired(x):
    """A stream of seven channels, with the microphones on 1 to 5."""
    return np.pad(delayed(x[:, ORDER], DELAYS) * GAINS, [(0, 0), (1, 1)])


@pytest.fixture(scope="module")
def mended():
    svs = SteeringVectors.free_field(STATED, FS)
    svs, lines = svs._replaced(channel_map=range(1, 6), stream_channels=7), []
    return svs, calibrate(miswired(X), svs, report=lines.append), "\n".join(lines)


def test_everything_is_fitted_at_once(mended):
    stated, svs, _ = mended
    error, before = (
        np.std(np.log(pdist(found) / pdist(true)))
        for found, true in [(svs.mics, MICS[ORDER]), (STATED, MICS)]
    )
    assert error < 0.2 * before
    assert pdist(svs.mics).mean() == pytest.approx(pdist(MICS).mean(), rel=0.08)
    late = np.exp(-2j * np.pi * np.outer(np.fft.rfftfreq(256), DELAYS))[:, None]
    for found in (svs, svs._search):
        assert similarity(found.values, MODEL(found.grid).values[..., ORDER] * late * GAINS) > 0.97
    assert svs.grid == stated.grid
    assert (svs.channel_map, svs.stream_channels) == (stated.channel_map, 7)


def test_the_result_localizes_passes_check_and_survives_saving(mended, tmp_path):
    mended[1].save(tmp_path / "array.npz")
    svs, x = SteeringVectors.load(tmp_path / "array.npz"), miswired(spoken(MODEL, 123, 2.0, 10))
    np.testing.assert_array_equal(svs._search.values, mended[1]._search.values)
    assert_finds(localize(x, svs, 1), [123], within=6)
    assert check(x, svs).ok
    assert not check(x, mended[0]).ok


def test_the_changes_are_reported(mended):
    for words in ("channels 2 and 4 are swapped", "inverted channel 2", "3: +3.5", "held out"):
        assert words in mended[2]
    assert all(name in mended[2] for name in ("delays in samples", "moves in mm", "stated frame"))


def test_a_right_array_is_left_alone_and_the_bar_is_drawn(capsys):
    with pytest.warns(InputWarning, match="no fit was better"):
        svs = calibrate(X, SVS, progress=True)
    np.testing.assert_allclose(svs.values, SVS.values, atol=1e-9)
    np.testing.assert_allclose(svs.mics, MICS, atol=1e-12)
    shown = capsys.readouterr().err
    assert "100%" in shown
    assert "as described" in shown


def test_one_direction_mends_only_what_it_shows():
    grid = Grid.circle(24)
    x = spoken(MODEL, 47, 4.0) * [1, 1, -1, 1, 1]
    with pytest.warns(InputWarning, match="too few directions"):
        svs = calibrate(x, SteeringVectors.free_field(1.1 * MICS, FS, grid))
    expected = SteeringVectors.free_field(1.1 * MICS, FS, grid).values * [1, 1, -1, 1, 1]
    np.testing.assert_allclose(svs.values, expected, atol=1e-9)
    assert svs._search is None


def test_a_wrong_unit_gets_a_search_of_its_own():
    with pytest.warns(InputWarning, match="too few directions"):
        svs = calibrate(X[: 3 * FS], SteeringVectors.free_field(MICS / 10, FS))
    np.testing.assert_allclose(svs.mics, MICS, atol=0.005)
    assert similarity(svs._search.values, open_air(svs.mics)(svs._search.grid).values) > 0.999


def test_a_table_keeps_its_shape():
    table = SteeringVectors.rigid_sphere(SPHERE_MICS, FS, Grid.sphere(400))
    delays = np.array([0, 1.5, 0, -1, 0, 0])
    x = delayed(all_round(sphere(), 6, 2.5), delays)
    svs = calibrate(x, SteeringVectors(table.values, table.grid, FS, 256))
    late = np.exp(-2j * np.pi * np.outer(np.fft.rfftfreq(256), delays))[:, None]
    assert similarity(svs.values, table.values * late) > 0.99
    assert svs.mics.shape == (6, 3)


def test_a_dead_channel_and_silence_change_nothing():
    with pytest.warns(InputWarning) as caught:
        svs = calibrate(X[: 3 * FS] * [1, 1, 1, 0, 1], SVS)
    assert "channel 3 is silent" in str(caught[0].message)
    np.testing.assert_allclose(svs.mics, MICS, atol=1e-12)
    with pytest.warns(InputWarning, match="too little clear speech"):
        np.testing.assert_array_equal(calibrate(0 * X[:FS], SVS).values, SVS.values)
    with pytest.raises(InputError, match="such as print"):
        calibrate(X, SVS, report=True)


def test_the_slope_is_that_of_the_cost():
    svs = SteeringVectors.free_field(STATED, FS)
    cost = diagnose(Sound(X[: 2 * FS], svs, None, None), svs).cost
    guess = Guess.as_described(5)._replace(order=np.array([0, 2, 3, 1, 4]), scale=1.1)
    problem = _Problem(cost, guess, 3000.0, with_positions=True)
    at = 0.05 * np.random.default_rng(0).standard_normal(len(problem.start))
    steps = [approx_fprime(at, lambda x: problem(x)[0], step) for step in (2e-3, -2e-3)]
    np.testing.assert_allclose(problem(at)[1], np.mean(steps, axis=0), atol=2e-3, rtol=0.02)


def test_the_order_and_polarity_of_a_real_clip(data):
    x, fs, mics = talker_clips()["xmos7_room.flac"]
    order, signs = np.array([3, 1, 6, 0, 4, 2, 5]), np.array([1, 1, -1, 1, 1, -1, 1])
    with pytest.warns(InputWarning, match="too few directions"):
        svs = calibrate(x[:, order] * signs, SteeringVectors.free_field(mics, fs))
    found = np.linalg.norm(svs.mics[:, None] - mics, axis=2).argmin(axis=1)
    assert only_turns(mics, found[order.argsort()])
    np.testing.assert_array_equal(np.sign(svs.values[0, 0].real), signs)
