"""`check`: a sound set-up passes, and each fault is named with its cure."""

import dataclasses

import numpy as np
import pytest
import scipy.signal

from bindings_tests.support.echoes import spoken
from bindings_tests.support.scenes import FS, RING, SVS, clean, python, talkers
from shamans_fast import Grid, SteeringVectors
from shamans_fast.calibration import check
from shamans_fast.errors import InputError
from testbed.faults import delayed, only_turns, swapped, talker_clips
from testbed.material import SPHERE_MICS, open_air, ring, sphere

X = spoken(open_air(RING), 47, 3.0)
THIRD = np.arange(6) == 2
HISS = X.std() * np.random.default_rng(0).standard_normal((len(X), 1))


def found(report):
    return [(problem.kind, problem.channels) for problem in report.problems]


def test_a_sound_set_up_passes_and_says_what_it_cannot_see():
    report = check(X, SVS)
    assert report.ok
    assert report.channels == tuple(range(6))
    assert str(report).startswith("ok")
    assert "rotation" in str(report)
    with pytest.raises(dataclasses.FrozenInstanceError):
        report.problems = ()


@pytest.mark.parametrize(
    "x",
    [clean(), X.T, (X * 2000).astype(np.int16), X * 1e-30 + 1e-29, scipy.signal.stft(X.T)[2]],
    ids=["dry", "transposed", "pcm", "faint", "stft"],
)
def test_every_form_of_input_passes(x):
    assert check(x, SVS).ok


def test_the_grid_is_no_fault():
    assert check(X, SteeringVectors.free_field(RING, FS, Grid.arc(180, 270, 7))).ok


@pytest.mark.parametrize(
    ("kind", "x"),
    [
        ("inverted", np.where(THIRD, -X, X)),
        ("late", delayed(X, THIRD * 1.0)),
        ("late", delayed(X, THIRD * -20.0)),
        ("quiet", np.where(THIRD, 0.1 * X, X)),
        ("dead", np.where(THIRD, 0.5, X)),
        ("noisy", X + 0.3 * HISS * THIRD),
        ("foreign", np.where(THIRD, np.roll(X, 600, axis=0), X)),
        ("foreign", np.where(THIRD, X[:, ~THIRD].mean(axis=1, keepdims=True), X)),
    ],
    ids=["inverted", "late", "early", "quiet", "dead", "noisy", "loopback", "mix"],
)
def test_a_faulty_channel_is_named(kind, x):
    assert found(check(x, SVS)) == [(kind, (2,))]


def test_a_copy_and_common_noise():
    assert found(check(X[:, [0, 1, 1, 3, 4, 5]], SVS)) == [("duplicate", (2, 1))]
    assert found(check(X + 0.2 * HISS, SVS)) == [("common noise", tuple(range(6)))]


def test_a_swap_is_mended_by_the_channels_that_it_gives():
    x = X[:, swapped(6, 1, 3)]
    report = check(x, SVS)
    assert found(report) == [("order", (1, 3))]
    assert "--channels 0,3,2,1,4,5" in report.problems[0].cure
    assert check(x, SVS, channels=report.channels).ok


def test_the_cure_allows_for_a_channel_map():
    svs = SVS._replaced(channel_map=(2, 0, 1, 3, 4, 5), stream_channels=6)
    x = X[:, [1, 2, 0, 3, 4, 5]][:, swapped(6, 0, 3)]
    assert check(x[:, list(check(x, svs).channels)], svs).ok


def test_several_faults_at_once():
    order = np.array([3, 0, 4, 1, 2, 5])
    report = check(np.where(THIRD, -1, 1) * X[:, order], SVS)
    assert [kind for kind, _ in found(report)] == ["order", "inverted"]
    assert report.problems[1].channels == (2,)
    assert only_turns(RING, order[list(report.channels)])


def test_microphones_on_other_channels_of_the_stream():
    stream = np.column_stack([np.roll(X.mean(axis=1), 500), X, np.zeros(len(X))])
    report = check(stream, SVS, channels=range(6))
    assert report.channels == (1, 2, 3, 4, 5, 6)
    assert "--channels 1,2,3,4,5,6" in str(report)


@pytest.mark.parametrize(
    ("mics", "fs", "hint"),
    [
        (RING / 2, FS, "radius was taken for a diameter"),
        (RING * 2, FS, "diameter was taken for a radius"),
        (RING * 100, FS, "--units cm"),
        (RING, 48_000, "16000 Hz"),
    ],
)
def test_a_wrong_size_unit_or_rate(mics, fs, hint):
    (problem,) = check(X, SteeringVectors.free_field(mics, fs, allow_large=True)).problems
    assert problem.kind == "size"
    assert hint in problem.cure


def test_sound_that_no_simple_fault_explains():
    mics = ring(9, 0.03)
    x = delayed(talkers([47], mics), np.random.default_rng(1).uniform(-9, 9, 9))
    assert [p.kind for p in check(x, SteeringVectors.free_field(mics, FS)).problems] == [
        "clocks",
        "unexplained",
    ]


@pytest.mark.parametrize(
    "x",
    [0 * X, X[:300], np.random.default_rng(0).normal(size=X.shape)],
    ids=["silence", "short", "hiss"],
)
def test_poor_audio_is_not_judged(x):
    assert [kind for kind, _ in found(check(x, SVS))] == ["unclear"]


def test_what_a_geometry_hides_is_stated():
    square = ring(4, 0.032)
    report = check(talkers([45], square), SteeringVectors.free_field(square, FS), fs=FS)
    assert "channels 0 and 1" in str(report)
    triangle = ring(3, 0.04)
    assert "3 microphones" in str(
        check(talkers([20], triangle), SteeringVectors.free_field(triangle, FS))
    )


def test_arrays_that_are_not_in_open_air():
    x, svs = spoken(sphere(), 70, 2.0), SteeringVectors.rigid_sphere(SPHERE_MICS, FS)
    assert check(x, svs).ok
    assert found(check(x[:, swapped(6, 0, 3)], svs)) == [("order", (0, 3))]
    level = spoken(lambda grid: SteeringVectors.ambisonics(1, FS, grid=grid), 180, 2.0, 0.0)
    assert check(level, SteeringVectors.ambisonics(1, FS)).ok


@pytest.mark.parametrize(
    ("x", "svs", "options", "message"),
    [
        (X[:, :5], SVS, {}, "takes 6 channels"),
        (X[:10], SVS, {}, "shorter than one frame"),
        (X * np.nan, SVS, {}, "NaN"),
        (X, RING, {}, "give SteeringVectors"),
        (X, SVS, {"fs": 0}, "fs=0"),
        (X, SVS, {"fs": 500}, "too few bins"),
        (X, SVS, {"channels": [0, 1]}, "name 6 different"),
        (X, SVS, {"channels": range(1, 7)}, "from 0 to 5"),
    ],
)
def test_bad_input(x, svs, options, message):
    with pytest.raises(InputError, match=message):
        check(x, svs, **options)


def test_importing_needs_neither_torch_nor_scipy():
    script = (
        "import sys, shamans_fast.calibration; print({'torch', 'scipy.signal'} & {*sys.modules})"
    )
    assert python("-c", script).stdout.strip() == "set()"


def test_real_clips_pass_and_their_faults_are_noticed(data):
    passed, noticed = [], []
    for index, (x, fs, mics) in enumerate(talker_clips().values()):
        x, first = x[: 4 * fs], np.arange(len(mics)) == 0
        passed.append(check(x, SteeringVectors.free_field(mics, fs)).ok)
        faulty, scale = [
            (x * (1 - 2 * first), 1),
            (delayed(x, first * 2.0 * fs / FS), 1),
            (x, 0.5),
            (x, 2),
        ][index % 4]
        noticed.append(not check(faulty, SteeringVectors.free_field(scale * mics, fs)).ok)
    assert np.mean(passed) >= 0.9
    assert np.mean(noticed) >= 0.9
