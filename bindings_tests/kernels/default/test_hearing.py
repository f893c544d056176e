"""The default method's stages up to the zones, against their twins. Also run with the JIT off."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from bindings_tests.support.driven import (
    SCENES,
    Scene,
    by_frame,
    hermitian,
    new_engine,
    prepared,
    run_of,
)
from shamans_fast import Grid
from shamans_fast.kernels.default import tuning
from shamans_fast.kernels.default.driver import FLOORS, PRECISION, WHOLE, ZONES
from shamans_fast.kernels.default.features import N_OWN_FEATURES
from shamans_fast.kernels.default.records import BAND, N_HEARD, N_UNCHANGED, N_ZONES
from shamans_fast.kernels.layout import LANES, SILENT
from testbed.twins import naive
from testbed.twins import naive_default as twin


@pytest.fixture(params=SCENES)
def run(request):
    return run_of(request.param)


def zone_steps(run):
    """Each step that made zones, with its abundance and the κ that its zones should keep."""
    reliabilities, fading, last = [], np.empty(0), np.zeros(len(run.response.evenness))
    for step in run.steps:
        reliabilities.append(twin.band_sums(step.kappa))
        fading = np.append(step.kept * fading, 1)
        if step.tasks & ZONES:
            abundance = twin.abundance(reliabilities, fading)
            yield step, abundance, twin.zone_kappa(step.kappa, last, abundance)
            last = reliabilities[-1][:, -1]


def test_the_scenes_reach_what_the_tests_are_about():
    """If a change to a stage fails this alone, adjust `driven.SCENES` until they do again."""
    runs = [run_of(name) for name in SCENES]
    steps = [step for run in runs for step in run.steps]
    assert 0.1 < np.concatenate([step.kappa.ravel() > 0 for step in steps]).mean() < 0.9
    abundances = [value for run in runs for _, value, kappa in zone_steps(run) if kappa.any()]
    assert min(abundances) < 0.5 and max(abundances) == 1
    assert {0, 1} < {x.round(4) for run in runs for x in run.exact.evenness}
    mirrored = {(run.response.n_mirrored, run.response.steering.shape[3]) for run in runs}
    assert {(0, 48), (16, 32), (16, 48)} <= mirrored
    folded = {(len(run.response.partners), run.response.n_mirrored > 0) for run in runs}
    assert {(0, False), (0, True), (3, False), (3, True)} <= folded
    # The frame step, an odd first frame, a lone frame, and more than one batch of them.
    kinds = {
        (stride, step.first % 2, n == 1, n > stride * LANES)
        for step in steps
        for stride, n in [(twin.frame_step(step.levels), step.n_heard - step.first)]
    }
    assert {(1, 0, False, True), (2, 0, False, True), (2, 1, False, True)} <= kinds
    assert {(2, 0, True, False), (2, 1, True, False)} <= kinds
    stream = run_of("stream")
    last, made = stream.steps[-1], [twin.band_sums(kappa) for *_, kappa in zone_steps(stream)]
    n_zones, n_slots = sum(map(np.count_nonzero, made)), len(last.own.zones.frame)
    assert n_zones > n_slots, "the stream must go round the ring of zones"
    assert last.n_heard > 2 * len(last.own.levels.history), "and twice round that of levels"


def test_prepare(run):
    found, expected = run.response, run.exact
    n_bins, n_channels, count = run.steering.shape
    assert_allclose(hermitian(found.diffuse, n_bins), expected.diffuse, atol=1e-5)
    assert_allclose(hermitian(found.floor_matrix, n_bins), expected.floor_matrix, atol=2e-5)
    assert_allclose(found.floor_response[:, :count], expected.floor_response, atol=2e-5)
    assert_allclose(found.coherence[:n_bins], expected.coherence, rtol=1e-5)
    assert_allclose(found.ceiling[:n_bins], expected.ceiling, atol=1e-5)
    assert_allclose(found.level_range[..., :n_channels], expected.level_range, atol=2e-5)
    assert_allclose(found.evenness, expected.evenness, atol=2e-5)
    for padding in (
        found.floor_response[:, count:],
        found.coherence[n_bins:],
        found.ceiling[n_bins:],
    ):
        assert not padding.any()


def test_the_ceiling_stays_down_past_a_grating_lobe():
    phases = np.linspace(0, 2 * np.pi, 19)[:, None, None] * [[0, 0], [0, 1]]
    steering = naive.unit(np.exp(1j * phases))
    steering[1] = 0  # A bin without a response says nothing of the grid.
    found = prepared(steering, Grid.circle(2)).response.ceiling[:19]
    assert_allclose(found[:3], tuning.MOST_KAPPA)
    assert not found[9:].any()


def test_channel_gains(run):
    magnitudes, (n_channels, n_bins, *_) = 0, run.scene
    for step in run.steps:
        is_even, found = np.arange(step.first, step.n_heard) % 2 == 0, step.own.levels
        magnitudes = step.kept * magnitudes + abs(step.given[..., is_even]).sum(axis=2)
        assert_allclose(found.magnitudes[:, :n_bins].T, magnitudes, rtol=1e-5)
        expected = twin.channel_gains(magnitudes, run.exact.level_range)
        assert_allclose(found.gains[:, :n_channels], expected, rtol=1e-5)


def test_record_levels(run):
    for step in run.steps:
        found, (n_bins, _, n_frames) = step.own.levels, step.given.shape
        assert step.own.report.counts[N_HEARD] == step.n_heard
        frames = np.arange(step.n_heard)[-len(found.history) :]
        expected = np.full(found.history.shape, SILENT)
        expected[frames % len(expected), LANES : LANES + n_bins] = step.level[:, frames].T
        assert_allclose(np.maximum(found.history, SILENT), np.maximum(expected, SILENT), atol=1e-5)
        power, imbalance = (x[:n_frames, :n_bins].T for x in (found.power, found.imbalance))
        assert_allclose(power, (abs(step.spectra) ** 2).sum(axis=1), rtol=1e-5)
        assert_allclose(imbalance, twin.imbalance(step.spectra), atol=1e-5)


def test_find_floors(run):
    for step in run.doing(FLOORS):
        level = step.level[:, -len(step.own.levels.history) :]
        floor, mean = np.transpose([twin.floor_and_mean(row) for row in level])
        assert_allclose(step.levels.floor, floor, atol=1e-5)
        assert_allclose(step.levels.mean, mean, atol=1e-5)
        steadiness = np.minimum(2 ** (floor - mean) / tuning.STEADY_RATIO, 1)
        assert_allclose(step.levels.steadiness, steadiness, rtol=1e-5)
        assert_array_equal(step.levels.heard, (level > SILENT).sum(axis=1))
        assert not step.own.levels.steadiness[run.scene.n_bins :].any()


def test_has_risen(run):
    for step in run.steps[1:]:
        mean = 2.0 ** step.before.levels.mean[: run.scene.n_bins]
        rise = (abs(step.spectra) ** 2).sum(axis=1).mean(axis=1) / mean
        assert_allclose(step.own.levels.rise[: run.scene.n_bins], rise, rtol=1e-4)
        has_risen = rise.max() > 1 + tuning.CHANGE / step.spectra.shape[2] ** 0.5
        assert (step.own.report.counts[N_UNCHANGED] == 0) == has_risen


def test_add_to_background(run):
    sums = 0
    for step in run.steps:
        stride = twin.frame_step(step.levels)
        used = np.arange(step.first, step.n_heard) % stride == 0
        power = (abs(step.spectra[..., used]) ** 2).sum(axis=1)
        new = twin.held_sums(step.given[..., used], power, step.levels.floor)
        sums = step.kept * sums + stride * new
        found = hermitian(step.own.background.sums, run.scene.n_bins)
        assert_allclose(found, sums, atol=2e-6 * abs(sums).max())


def test_fit_precision(run):
    n_bins, _, count = run.steering.shape
    for step in run.doing(PRECISION):
        found = step.own.background
        own = twin.covariance(hermitian(found.sums, n_bins), step.gains)
        assert_allclose(hermitian(found.covariance, n_bins), own, atol=1e-6)
        assert_allclose(found.purity[:n_bins], naive.purity(own), rtol=2e-5)
        precision = twin.precision(own, run.exact.diffuse)
        assert_allclose(whole(found.precision, n_bins), precision, atol=1e-5 * abs(precision).max())
        forms = naive.quadratic_forms(precision, run.steering)
        assert_allclose(found.inverse_norms[:, :count], 1 / forms, rtol=5e-5)
        assert not found.inverse_norms[:, count:].any()


def whole(matrices, n_bins):
    return twin.from_planar(matrices.astype(float), n_bins).transpose(2, 0, 1)


def test_rate_bins(run):
    (n_channels, n_bins, *_), exact = run.scene, run.exact
    for step in run.steps:
        levels, frames = step.levels, np.arange(step.first, step.n_heard)
        of_bins = levels.floor, levels.mean, levels.steadiness, exact.coherence
        purity = step.own.background.purity[:n_bins]
        known = twin.Known(*of_bins, purity, exact.evenness, n_channels)
        features = twin.features(step.level, twin.imbalance(step.spectra), known, frames)
        expected = twin.kappa(features, run.networks.onsets, exact.ceiling)
        assert_allclose(step.kappa, expected * (step.level[:, frames] > SILENT), atol=5e-5)
        found = step.own.onsets
        assert not found.kappa[: len(frames), n_bins:].any()
        assert_allclose(found.band_kappa[:, : len(frames)], twin.band_sums(step.kappa), rtol=1e-5)


def test_zones(run):
    n_bins, _, count = run.steering.shape
    for step, _, kappa in zone_steps(run):
        found = step.own.zones
        heard = step.spectra, run.exact, whole(step.own.background.precision, n_bins), kappa
        expected = twin.zones(*heard, step.levels, run.networks.tempering, run.places, step.level)
        rows = slice(n_zones := len(expected.weight))
        assert step.own.report.counts[N_ZONES] == n_zones
        likelihood = 2 ** np.maximum(expected.score, -tuning.DEEPEST_SCORE)
        assert_allclose(found.likelihood[rows, :count], likelihood, rtol=3e-4)
        assert_allclose(found.score[rows, :count], expected.score, atol=3e-4)
        assert_allclose(found.weight[rows], expected.weight, rtol=1e-4)
        assert_array_equal(found.frame[rows], expected.frame)
        assert_array_equal(found.best[rows], expected.score.argmax(axis=1))
        assert_allclose(
            found.features[rows, :N_OWN_FEATURES], expected.features, rtol=1e-4, atol=1e-5
        )
        assert not found.weight[n_zones : n_zones + -n_zones % 16].any()


@pytest.mark.parametrize("fit", [0.0, 1.0])
def test_the_largest_zone_stays_in_range(fit):
    """A whole band at the highest κ multiplies to almost the least that float32 holds."""
    scene = Scene(2, BAND, (1,), Grid.circle(2), bias=1e9)
    steering = np.tile(np.eye(2, dtype=complex), (BAND, 1, 1))
    heard_by = prepared(steering, scene.grid, knows_levels=False)
    heard_by.response.ceiling.fill(tuning.MOST_KAPPA)
    engine = new_engine(heard_by, scene)
    engine.drive(by_frame(steering @ [[fit], [1 - fit]]), WHOLE, 0.0, 1, 0)
    zones = engine.state.zones
    assert_allclose(zones.likelihood[0, :2], [fit, 1 - fit], atol=1e-5)
    assert_allclose(zones.features[0, :2], [BAND * tuning.MOST_KAPPA, 1], rtol=1e-5)
