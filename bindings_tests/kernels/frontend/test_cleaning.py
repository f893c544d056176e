"""Loading, clicks, precedence, damage and health against their float64 twins."""

import math
from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from bindings_tests.support.planar import packed
from bindings_tests.support.scenes import FS, RING, SVS, complex_noise
from shamans_fast import Grid, SteeringVectors
from shamans_fast._frontend.front import FrontEnd
from shamans_fast._frontend.plans import new_analysis, new_loader, new_working_plan
from shamans_fast._frontend.setup import make_setup
from shamans_fast._methods.options import Options
from shamans_fast.kernels.detections import layout_of
from shamans_fast.kernels.frontend import analysis, health, precedence, samples
from shamans_fast.kernels.layout import floats
from testbed.twins import naive_frontend as twin

SETUP = make_setup(SVS, Options())


def setup_for(columns, width):
    mics = np.outer(np.arange(len(columns)), [0.02, 0, 0])
    svs = SteeringVectors.free_field(mics, FS, Grid.arc(0, 180, 12))
    return replace(make_setup(svs, Options()), channels={width: np.array(columns)})


@pytest.mark.parametrize("dtype", ["f4", "f8", "i2", ">f8"])
@pytest.mark.parametrize("count", [3, 17, 36, 99])
@pytest.mark.parametrize(("columns", "width"), [([1, 0], 2), ([4, 0, 2], 5), (range(8), 8)])
def test_loading_takes_any_layout(dtype, count, columns, width):
    audio = np.random.default_rng(width).integers(300, 999, (count, width)).astype(dtype)
    expected = audio[:, columns].T / (2**15 if dtype == "i2" else 1)
    for view in audio, np.asfortranarray(audio), np.repeat(audio, 2, axis=0)[::2]:
        front = FrontEnd(setup_for(columns, width), 2 * count)
        for _ in range(2):
            assert_array_equal(front.write(view), expected)
            assert front.peak == expected.max()


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize(
    ("value", "place"),
    [*product([np.nan, np.inf, -np.inf], [(0, 0), (70, 1), (-1, 2)]), (1e300, (70, 1))],
)
def test_loading_notices_what_float32_cannot_hold(value, place):
    audio, loader = np.ones((192, 3)), new_loader(setup_for([0, 1], 3), floats(2, 224), 3)
    audio[place] = value
    assert not math.isfinite(samples.load_doubles(loader, audio.ravel(), 3, 192, 0, 0, 1.0))


@pytest.mark.parametrize("n_mics", [3, 4, 7])
def test_clicks(n_mics):
    rng = np.random.default_rng(n_mics)
    rows = (rng.standard_normal((n_mics, 500)) + 0.3) * rng.uniform(0.5, 2, (n_mics, 1))
    rows[[0, 1, 1, -1], [0, 170, 171, 499]] = [900, -800, 700, 600]
    found = FrontEnd(setup_for(range(n_mics), n_mics), 500).write(rows.T)
    assert_allclose(found, twin.without_clicks(rows, 256, 6.0), atol=1e-6)
    assert abs(found).max() < 12


@pytest.mark.parametrize("cut", [0, 384])
def test_precedence(cut):
    svs = SteeringVectors.free_field(20 * RING[::2], FS, Grid.circle(12), 64)
    audio = np.random.default_rng(0).standard_normal((900, 3)).astype("f4")
    audio *= np.repeat([0, 1e-3, 1, 0.1, 30, 1], 150)[:, None]
    setup = make_setup(svs, Options(band=(100, 3000)), math.inf)
    state, found = new_analysis(setup, 900, True), np.zeros((3, 900))
    for start, stop, used in ((0, 500, cut), (cut, 900, 256)) if cut else ((0, 900, 256),):
        state.rows[:, : stop - start] = audio[start:stop].T
        buffers = state.precedence, state.rows, state.filtered
        precedence.favour_first_wavefront(*buffers, stop - start, used, start == 0)
        found[:, start:stop] = state.filtered[:, : stop - start]
    assert_allclose(found.T, twin.precedence(audio.astype(float), FS, 2), rtol=2e-4, atol=1e-6)


def _dropout(rows):
    rows[1] += 9
    rows[:2, 300:420] = 0
    return rows


@pytest.mark.parametrize(
    ("change", "is_clipped", "is_broken"),
    [
        (lambda rows: rows.clip(-0.7, 0.7), True, False),
        (lambda rows: np.tanh(9 * rows), True, False),
        (_dropout, False, True),
    ],
)
def test_damage(change, is_clipped, is_broken):
    noise = np.random.default_rng(0).standard_normal((6, 1030))
    rows = change(np.lib.stride_tricks.sliding_window_view(noise, 7, axis=1).mean(axis=2) * 2.6)
    state = new_analysis(SETUP, 1024, False)
    state.rows[:, :1024] = rows
    analysis.analyse(state, new_working_plan(SETUP, state, tuple(range(6))), 7, True, 0.0)
    clipped, broken = twin.damage(state.rows[:, :1024].astype(float), 256)
    assert (clipped.min() > 0.05, broken.any()) == (is_clipped, is_broken)
    assert_allclose(state.damage.clipped, clipped, atol=1 / 256)
    assert_array_equal(state.damage.is_broken, broken)
    assert_array_equal(~state.spectra.any(axis=(1, 2, 3)), broken)


def test_health():
    rng, n_frames, n_bins = np.random.default_rng(0), 3 * 36, len(SETUP.bins)
    x = complex_noise(rng, n_frames, 1, n_bins) * np.exp(rng.standard_normal((n_frames, 1, 1)))
    x = x + 0.1 * complex_noise(rng, n_frames, 6, n_bins)
    x[:, 1], x[:, 4] = 0.3 * complex_noise(rng, n_frames, n_bins), 1e-4 * x[:, 4]
    state = new_analysis(SETUP, 128 * (n_frames + 1), False)
    state.spectra[:] = packed(x)
    working = new_working_plan(SETUP, state, tuple(range(6)))
    assert analysis.analyse(state, working, n_frames, False, 0.0) == analysis.HEALTH_CHANGED
    mics = state.health.mics.view(layout_of(health.Microphone))[:, 0]
    assert_allclose(mics["covariance"], twin.health(x), atol=1e-3)
    assert state.health.verdicts.tolist() == [0, health.FAILED_AT_TIMES, 0, 0, health.FAILS, 0]
