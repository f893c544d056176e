"""The survey and the canceller against their float64 twins."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from bindings_tests.support.planar import packed
from bindings_tests.support.scenes import complex_noise
from shamans_fast.kernels.frontend import echo, residual, survey
from shamans_fast.kernels.layout import LANES, floats, padded
from shamans_fast.kernels.stft.plans import fourier_plan
from testbed.twins import naive_frontend


def surveyed(x, mirrors=(), kept=0.0, sums=None):
    agreement = np.full(x.shape[1] - 1, 0.7, "f4")
    plan = survey.SurveyPlan(x.shape[2], False, 16, 38, np.array(mirrors, np.int64), agreement)
    sums = floats(survey.N_ROWS, padded(x.shape[2])) if sums is None else sums
    return survey.survey(plan, packed(x), kept, sums), sums


@pytest.mark.parametrize(("n_channels", "n_bins"), [(2, 126), (5, 110), (19, 128)])
def test_survey_sums(n_channels, n_bins):
    x = complex_noise(np.random.default_rng(n_bins), 36, n_channels, n_bins)
    _, sums = surveyed(x, [124, 172])
    top, sums = surveyed(x, [124, 172], 0.5, sums)
    assert (top, sums[survey.COUNT, 0]) == (n_bins, 15)
    found = *sums[:3], sums[3] + 1j * sums[4], *sums[5:7]
    whole, plan = (naive_frontend.survey_sums(part, [124, 172]) for part in (x[1::2], x[3::6]))
    for row, first, second in zip(found, whole, plan, strict=True):
        assert_allclose(row[: len(first)], np.divide(first, 2) + second, rtol=1e-4, atol=1e-4)


def _mirrored(x):
    x[..., 63:125] = x[..., 61::-1].conj()


def _cut(x):
    x[..., 80:] *= 1e-2


def _cut_past_a_mirror(x):
    x[..., 70:] *= 1e-2


def _joined(x):
    x[:, 1, 70:] = -0.5 * x[:, 0, 70:]


def _delayed(x):
    x[:, 1] = x[:, 0] * np.exp(1j * np.pi * np.arange(126) / 105)


@pytest.mark.parametrize(
    ("change", "tops"),
    [
        (_mirrored, [58]),
        (_cut, [79]),
        (_cut_past_a_mirror, [58]),
        (_joined, range(60, 71)),
        (_delayed, [126]),
    ],
)
def test_survey_finds_where_directions_end(change, tops):
    x = complex_noise(np.random.default_rng(0), 23, 2, 126)
    change(x)
    top, sums = surveyed(x, [124, 172])
    assert top in tops
    assert sums[survey.COUNT, survey.IS_JOINED] == (change is _joined)
    assert sums[survey.COUNT, survey.IS_OUT_OF_STEP] == (change is not _delayed)


@pytest.mark.parametrize(("n_played", "n_mics", "size"), [(1, 2, 256), (2, 3, 96), (3, 6, 64)])
def test_learning_and_cancelling(n_played, n_mics, size):
    rng, n_pairs, n_taps, line = np.random.default_rng(size), (n_mics + 1) // 2, 40, size + 320
    played, heard = (rng.standard_normal((n, 6 * size), "f4") for n in (n_played, 2 * n_pairs))
    heard[:, 9:] += 3 * rng.standard_normal((2 * n_pairs, n_played), "f4") @ played[:, :-9]
    state = echo.Echo(
        fourier_plan(size),
        np.hanning(size + 1)[:-1].astype("f4"),
        n_taps,
        size // 4,
        played,
        heard,
        *(echo.Sums(*(floats(n_played, n, 2, size) for n in (n_played, n_pairs))) for _ in "ab"),
        *(floats(n_played * n_pairs, 2, n) for n in (32, line)),
        np.zeros(6),
        np.zeros(3),
        floats(n_played + 1, n_played, 2, LANES),
        *floats(2, 12, 2, line),
    )
    starts = range(0, 4 * size, size // 2)
    for start in starts:
        echo.learn(state, start + 3, 3.0, 0.9, np.inf)
    echo.solve(state)
    x, d = (
        np.array([x[:, s + d :][:, :size] for s in [*starts, 4 * size]])
        for x, d in ((played, 0), (heard, 3))
    )
    taps = naive_frontend.echo_filters(x[:-1], d[:-1], 0.9, n_taps)
    assert_allclose(state.responses.reshape(n_played, -1, 32), taps[..., :32], atol=1e-5)

    echo.learn(state, 4 * size + 3, 3.0, 0.9, np.inf)
    assert_allclose(state.measured, naive_frontend.echo_measures(x, d, taps, size // 4), rtol=2e-3)

    out, part = floats(n_mics + n_played + 1, size), slice(size, size + 21)
    echoes = sum(
        np.array([np.convolve(x, h) for h in row]) for x, row in zip(played, taps, strict=True)
    )
    heard[1] = 0.0  # No echo may be added to it.
    echo.subtract(state, out, 2, part.start + 3, part.stop + 3, 3.0, 0, False)
    assert_allclose(
        out[[0, -1], 2:23], [heard[0, 3:][part] - echoes[0, part], echoes[0, part]], atol=1e-3
    )
    assert not out[1].any()
    assert not out[:, 23:].any()


def test_residual_echo_suppression():
    rng = np.random.default_rng(0)
    x, speakers = complex_noise(rng, 12, 3, 21), complex_noise(rng, 2, 3, 21)
    speakers /= np.linalg.norm(speakers, axis=1, keepdims=True)
    parts, found = complex_noise(rng, 12, 2, 21), 1 + floats(12, 32)
    parts[:, 1] *= np.repeat([0.2, 4, 0.5], 4)[:, None]
    weights = floats(2, 32)
    weights[:, :21] = rng.random((2, 21)) / 21
    unused = np.zeros(2, np.int64)
    state = residual.Residual(unused, packed(speakers), unused, packed(parts), *weights, floats(32))
    share = residual.suppress_residual_echo(state, packed(x), found)
    expected, left = naive_frontend.residual_weights(x, speakers, parts, weights[:, :21])
    assert_allclose(found[:, :21], expected, atol=1e-5)
    assert 0.2 < expected.mean() < 0.8
    assert 0 < share == pytest.approx(left[:, 16:].mean(), rel=1e-5)
