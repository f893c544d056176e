"""Steering vectors from speech or noise, and the share of the network that they earn."""

import numpy as np
import pytest
import scipy.signal

from bindings_tests.support.echoes import spoken
from bindings_tests.support.scenes import FS, RING, SVS, assert_finds, plane_wave
from shamans_fast import Grid, SteeringVectors, localize
from shamans_fast.errors import InputError, InputWarning
from testbed.material import diffuse_noise, similarity, sphere

GRID = Grid.circle(10)
TAKES = [spoken(sphere(), azimuth, 1.0 + i / 10, 0.0) for i, azimuth in enumerate(GRID.azimuth)]


@pytest.fixture(scope="module")
def measured():
    return SteeringVectors.from_recordings(TAKES, GRID, FS)


def test_speech_in_a_room_gives_the_direct_path(measured):
    assert similarity(measured.values, sphere()(GRID).values) > 0.98
    dense = measured.interpolate(Grid.circle(60))
    assert_finds(localize(spoken(sphere(), 200, 1.0, 0.0, seed=1), dense, 1), [200], within=4)


def test_axis_order_level_and_repeats_do_not_matter(measured):
    takes = [(TAKES[0] * 1000).astype(np.int16).T, TAKES[1] * 1e-20, TAKES[1]]
    svs = SteeringVectors.from_recordings(takes, Grid(GRID.vectors[[0, 1, 1]]), FS)
    assert similarity(svs.values, measured.values[:, :2]) > 0.999


def test_steady_noise_with_gaps_in_frequency():
    rng = np.random.default_rng(0)
    band = scipy.signal.butter(10, [500, 3500], "bandpass", fs=FS, output="sos")
    x = plane_wave(scipy.signal.sosfilt(band, rng.standard_normal(2 * FS)), 60)
    x += 0.1 * rng.standard_normal(x.shape)
    svs = SteeringVectors.from_recordings([x], Grid.from_angles(60), FS, mics=RING)
    assert similarity(svs.values, SVS.values[:, [10]]) > 0.98


def test_a_take_without_direct_sound_is_named():
    noise = diffuse_noise(np.random.default_rng(0), sphere(), 2 * FS)
    with pytest.warns(InputWarning, match=r"recordings \[1\]"):
        SteeringVectors.from_recordings([TAKES[0], noise], Grid.circle(2), FS)


@pytest.mark.parametrize(
    ("second", "message"),
    [
        ([], "1 recordings for 2 directions"),
        ([TAKES[1][:, :5]], "same channels"),
        ([TAKES[1][:, 0]], "has shape"),
        ([TAKES[1][:500]], "only 0.031 s"),
        ([0 * TAKES[1]], "silent"),
        ([TAKES[1] * np.nan], "NaN"),
    ],
)
def test_bad_recordings(second, message):
    with pytest.raises(InputError, match=message):
        SteeringVectors.from_recordings([TAKES[0], *second], Grid.circle(2), FS)


def test_the_network_gets_a_share_only_if_it_helps_unseen_directions():
    pytest.importorskip("torch")
    from shamans_fast.steerer._training import SHARES, held_out_likeness

    rng, vectors = np.random.default_rng(0), Grid.circle(9).vectors
    physics, ripple = np.full((20, 9, 4), 0.5), 0.2j * rng.standard_normal((20, 9, 4))
    split = {"vectors": vectors, "kept": np.arange(6), "held": np.arange(6, 9)}
    for network, best in [(ripple / 0.6, 0.6), (ripple[::-1], 0.0)]:
        scores = held_out_likeness(physics, network, physics + ripple, **split)
        assert SHARES[np.argmax(scores)] == best
