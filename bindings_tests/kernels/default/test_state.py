"""What the default method's driver keeps, and what it must not. Also run with the JIT off."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from bindings_tests.support.driven import (
    by_frame,
    make_array,
    make_spectra,
    new_engine,
    prepared,
    run_of,
    schedule,
)
from shamans_fast import Grid
from shamans_fast._methods.default import engine as engines
from shamans_fast._support.workers import Spares
from shamans_fast.kernels.default.driver import (
    DETECT,
    FLOORS,
    PRECISION,
    STEADY,
    WHOLE,
    ZONES,
)
from shamans_fast.kernels.default.records import N_ATOMS, N_PEAKS, N_ZONES
from shamans_fast.kernels.layout import padded
from testbed.twins import naive


def products(state):
    """What each task alone may change."""
    levels, background, report = state.levels, state.background, state.report
    counts = report.counts
    return {
        FLOORS: (levels.floor, levels.mean, levels.steadiness, levels.heard),
        PRECISION: (
            background.covariance,
            background.purity,
            background.precision,
            background.inverse_norms,
        ),
        ZONES: (
            state.zones.likelihood,
            state.zones.weight,
            *state.sums,
            report.peaks,
            counts[N_ZONES],
        ),
        STEADY: (*state.atoms, counts[N_ATOMS]),
        # A level grid has no uncertainty of elevation, which is last.
        DETECT: (report.detections[:, :-1], report.summary),
    }


@pytest.mark.parametrize("task", [FLOORS, PRECISION, ZONES, STEADY, DETECT])
def test_a_task_that_is_left_out_keeps_its_last_result(task):
    steps = [step for step in run_of("stream").steps if not step.tasks & task]
    assert steps
    for step in steps:
        for new, old in zip(products(step.own)[task], products(step.before)[task], strict=True):
            assert_array_equal(new, old)


def outcome(engine, spectra):
    """All that the methods take from an engine."""
    n_frames = spectra.shape[2]
    engine.drive(by_frame(spectra), WHOLE, 0.0, n_frames, 0)
    return [
        engine.state.onsets.kappa[:n_frames].tolist(),
        engine.state.candidates.outputs[: len(engine.detections())].tolist(),
        engine.detections().tobytes(),  # Some uncertainties are NaN.
        engine.state.report.peaks[: engine.state.report.counts[N_PEAKS]].tolist(),
        engine.summary(),
    ]


@pytest.mark.parametrize("before", ["louder", "huge", "silent", "another array"])
@pytest.mark.parametrize("name", ["least", "pair", "arc", "upright"])
def test_a_reused_engine_gives_the_same_bits(name, before, monkeypatch):
    run, rng = run_of(name), np.random.default_rng(1)
    expected = outcome(new_engine(run.array, run.scene), run.spectra)
    steering, other, n_frames = run.steering, run.array, run.spectra.shape[2]
    if before == "another array":  # It fills the padding of the grid, too.
        grid = Grid.sphere(padded(len(run.places)))
        steering, other = make_array(run.scene._replace(grid=grid), rng)
    gain = {"silent": 0, "huge": 1e12}.get(before, 3e3)
    monkeypatch.setattr(engines, "_spares", Spares())
    first = engines.borrow(other, run.networks, padded(n_frames))
    outcome(first, gain * make_spectra(steering, padded(n_frames), rng))
    engines.give_back(first)
    second = engines.borrow(run.array, run.networks, n_frames)
    assert second is first
    assert outcome(second, run.spectra) == expected


def _without(index):
    def change(values):
        values = values.copy()
        values[index] = 0
        return values

    return change


DEGENERATE = {
    "silence": (None, _without(...)),
    "silent bins": (None, _without(slice(0, None, 2))),
    "silent start": (None, _without((..., slice(-1)))),
    "a dead channel": (None, _without((slice(None), 0))),
    "all channels alike": (None, lambda x: x[:, :1] + 0 * x),
    "constant": (None, np.ones_like),
    "faint": (None, lambda x: 1e-15 * x),
    "a range of 400 dB": (None, lambda x: x * np.logspace(-14, 6, x.shape[2])),
    "bins without a response": (_without(slice(0, None, 2)), None),
    "a deaf microphone": (lambda a: naive.unit(_without((slice(None), 0))(a)), None),
    "all directions alike": (lambda a: a[..., :1] + 0 * a, None),
}


@pytest.mark.parametrize("kind", DEGENERATE)
@pytest.mark.parametrize("name", ["pair", "young stream"])
def test_degenerate_input_leaves_all_finite(name, kind):
    run, (change_array, change_spectra) = run_of(name), DEGENERATE[kind]
    heard_by = prepared(change_array(run.steering), run.scene.grid) if change_array else run.array
    spectra = change_spectra(run.spectra) if change_spectra else run.spectra
    engine = new_engine(heard_by, run.scene)
    for block, terms in schedule(run.scene, spectra):
        engine.drive(by_frame(block), *terms)
    own, n_frames = engine.state, block.shape[2]
    kept = [
        *(values for product in products(own).values() for values in product),
        *own.levels[:3],
        own.background.sums,
        own.onsets.kappa[:n_frames],
        own.zones.score[: own.report.counts[N_ZONES]],
        own.zones.features,
        *own.mixture,
        *own.assignment,
        *own.paraboloid,
        *own.candidates,
    ]
    assert all(np.isfinite(values).all() for values in kept)
    if kind == "silence":
        assert not (len(engine.detections()) or own.zones.weight.any() or own.levels.heard.any())
        assert not own.mixture.measure.any()
