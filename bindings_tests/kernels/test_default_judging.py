"""The default method's stages after the tiles, against their twins. Also run with the JIT off.

A stage that a test calls by itself runs in NumPy, which spares a compilation.
"""

from copy import deepcopy
from functools import cache
from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from bindings_tests.support.driven import (
    SCENES,
    Scene,
    by_frame,
    cut,
    hermitian,
    new_engine,
    prepared,
    run_of,
)
from shamans_fast import Grid
from shamans_fast._geometry.chart import projection
from shamans_fast._methods.default.sightings import STRENGTH, Canvas
from shamans_fast.kernels import candidates
from shamans_fast.kernels.driver import CHUNK, GLIMPSE, JUDGE, STEADY, drive
from shamans_fast.kernels.layout import LANES
from shamans_fast.kernels.records import (
    CONTEXT,
    MOST_PICKS,
    N_CANDIDATES,
    N_GLIMPSES,
    N_PICKS,
    OWN_TRAITS,
    TILE_TRAITS,
)
from shamans_fast.kernels.tuning import TUNING
from testbed.twins import naive, naive_steady
from testbed.twins import naive_judging as twin


@pytest.fixture(params=SCENES)
def run(request):
    return run_of(request.param)


@cache
def contests(run, tasks=GLIMPSE | JUDGE):
    """The last contest of each step that did any of `tasks`."""
    return [_contest(run, step) for step in run.doing(tasks)]


def _contest(run, step):
    """Its tiles, its candidates, and how the twin shares the first among the second."""
    own, is_judged = step.own, bool(step.tasks & JUDGE)
    n_frames = min(step.terms[2], step.n_heard) if is_judged else step.n_heard - step.first
    first = step.n_heard - n_frames
    used = (own.tiles.weight[0] > 0) & (own.tiles.frame >= first)
    heard = cut(own.tiles, used, "frame", "peak", "traits", "score")
    heard.weight, heard.used = own.tiles.weight[0, used].astype(float), used
    heard.score, heard.traits = heard.score[:, : len(run.places)], heard.traits[:, :TILE_TRAITS]
    heard.frame -= first
    count = own.counts[N_CANDIDATES] if is_judged else np.count_nonzero(own.found.mass)
    found = cut(own.found, slice(count), *own.found._fields)
    found.pairs = found.pairs[:, :count]
    steady = own.picks.surface[found.pick, : len(run.places)] * (found.pick >= 0)[:, None]
    return SimpleNamespace(
        step=step,
        own=own,
        first=first,
        n_frames=n_frames,
        n_updates=TUNING.updates if is_judged else TUNING.fresh_updates,
        picked=own.picks.direction[: own.counts[N_PICKS] * is_judged],
        heard=heard,
        found=found,
        steady=steady.astype(float),
        shared=twin.contest(heard, found) if count else None,
    )


def glimpsed(run, step):
    """A verdict overwrites the glimpses' contest, so take the step again without one."""
    again = deepcopy(step)
    again.own, again.tasks = again.before, step.tasks & ~JUDGE | GLIMPSE
    drive(*run.array, run.networks, again.own, by_frame(step.given), again.tasks, *step.terms[1:])
    return _contest(run, again)


def test_the_scenes_reach_what_the_tests_are_about():
    runs = [run_of(name) for name in SCENES]
    last = [contests(run)[-1] for run in runs]
    assert all(c.shared and c.heard.used.any() for c in last)
    assert {1, MOST_PICKS} < {len(c.picked) for c in last}
    charts = {(run.chart.is_projected, run.chart.is_surface) for run in runs}
    assert charts >= {(False, False), (False, True), (True, True)}
    assert {round(abs(run.chart.axis[2])) for run in runs if run.chart.is_projected} == {0, 1}
    kinds = {(p >= 0, m > 0) for c in last for p, m in zip(c.found.pick, c.found.mass, strict=True)}
    assert kinds >= {(False, True), (True, True), (True, False)}
    assert any(0 < c.own.report.summary[1] < c.own.report.summary[0] for c in last)
    doubted = contests(run_of("upright"))[-1].found.evidence < TUNING.rough_floor_doubt[1]
    assert 0 < doubted.mean() < 1
    stream = contests(run_of("stream"))
    assert stream[-1].heard.used.sum() < np.count_nonzero(stream[-1].own.tiles.weight)
    masses = np.concatenate([glimpsed(run, run.steps[-1]).found.mass for run in runs])
    assert 0 < (masses > TUNING.least_glimpse).mean() < 1


def check_picks(run, own, levels, wanted):
    (n_bins, _, count), picks = run.steering.shape, own.picks
    weight = naive_steady.bin_weights(levels)[0]
    assert_allclose(picks.weight[:n_bins], weight, rtol=1e-5)
    assert not picks.weight[n_bins:].any()
    covariance = hermitian(own.background.covariance, n_bins)
    expected = naive_steady.picks(run.exact, covariance, levels, run.places, wanted)
    assert picks.direction[: own.counts[N_PICKS]].tolist() == [at for at, *_ in expected]
    for slot, (_, votes, surface, traits) in enumerate(expected):
        assert_allclose(picks.votes[slot], votes, rtol=1e-4, atol=1e-5)
        error = 1e-6 + 1e-5 * surface.max() ** 0.5  # It is an amplitude plus its square.
        assert_allclose(picks.surface[slot, :count], surface, atol=error)
        assert not picks.surface[slot, count:].any()
        traits = np.pad(traits, [(0, 0), (0, LANES - traits.shape[1])])
        assert_allclose(picks.traits[slot, weight > 0], traits[weight > 0], rtol=1e-4, atol=2e-4)


def test_pick_steady(run):
    for step in run.doing(STEADY):
        check_picks(run, step.own, step.levels, run.scene.wanted)


def test_picks_that_are_wanted_may_be_down_to_chance():
    run, counts = run_of("steady"), []
    for wanted in 0, 3, MOST_PICKS + 1:
        engine = new_engine(run.array, run.scene)
        engine.drive(by_frame(run.spectra), CHUNK, 0.0, run.spectra.shape[2], wanted)
        check_picks(run, engine.state, run.steps[0].levels, wanted)
        counts.append(engine.state.counts[N_PICKS])
    assert counts[0] < counts[1] < counts[2]


def check_measure(c, measure, start):
    expected = np.zeros(len(start))
    if c.heard.used.any():
        terms = 2 ** np.maximum(c.heard.score, -TUNING.deepest_score), c.heard.weight, start
        expected = naive.mixture_updates(*terms, c.n_updates, TUNING.stride)
    assert_allclose(measure[: len(start)], expected, rtol=1e-4, atol=1e-8 * expected.max())
    assert measure.sum() == pytest.approx(c.heard.weight.sum(), rel=1e-5)
    assert not measure[len(start) :].any()


def test_fit_measure(run):
    for c in contests(run):
        assert_array_equal(c.own.contest.weight, c.own.tiles.weight * c.heard.used)
        check_measure(c, c.own.contest.measure, np.ones(len(run.places)))


def test_the_measure_starts_where_it_is_told():
    run = run_of("flat")
    engine, start = new_engine(run.array, run.scene), np.linspace(1, 9, len(run.places))
    engine.start_from(start)
    engine.drive(by_frame(run.spectra), *run.steps[0].terms)
    check_measure(contests(run)[0], engine.state.contest.measure, start)


def check_candidates(run, own, picked, count):
    measure = own.contest.measure[: len(run.places)].astype(float)
    expected = twin.candidates(run.places, measure, picked)
    found = np.column_stack([own.found.direction, own.found.pick, own.found.mass])
    assert_allclose(found[:count], expected, rtol=1e-6)
    assert not own.found.mass[count:].any()


def test_gather_candidates(run):
    for c in contests(run):
        check_candidates(run, c.own, c.picked, len(c.found.mass))


def test_gather_candidates_in_a_crowd(run):
    own, count, rng = deepcopy(run.steps[-1].own), len(run.places), np.random.default_rng(0)
    own.contest.measure[:count] = rng.random(count)
    own.picks.direction[:] = rng.integers(count, size=MOST_PICKS)
    n_found = candidates.gather_candidates(run.chart, own.picks, MOST_PICKS, own.contest, own.found)
    check_candidates(run, own, own.picks.direction, n_found)


def test_share_tiles(run):
    for c in (c for c in contests(run) if c.shared):
        heard, shared, contest, count = c.heard, c.shared, c.own.contest, len(c.found.mass)
        assert_array_equal(contest.winner[heard.used], shared.winner)
        assert_array_equal(contest.scores[heard.used, :count], shared.scores)
        assert_allclose(contest.frame_scores[heard.frame, :count], shared.frame_scores, atol=2e-5)
        so_far = np.arange(-CONTEXT, c.n_frames + CONTEXT)[:, None] >= heard.frame
        assert_allclose(contest.won[: len(so_far), :count], so_far @ shared.won, rtol=1e-5)
        # Placing the candidates has added their picks' surfaces.
        ratio = TUNING.steady_lead * c.steady.max(axis=1) / (c.found.mass + TUNING.least_mass)
        surface = shared.surface / (1 + ratio[:, None] ** 2) + TUNING.steady_pull * c.steady
        assert_allclose(contest.surface[:count, : len(run.places)], surface, rtol=1e-5, atol=1e-5)


def test_place_candidates(run):
    kind = run.chart.is_projected, run.chart.is_surface
    for c in contests(run):
        surfaces = c.own.contest.surface[:, : len(run.places)].astype(float)
        for k, at in enumerate(c.found.direction):
            evidence = c.found.mass[k] + c.steady[k].max()
            expected = twin.place(run.places, surfaces[k], at, *kind, evidence)
            assert_allclose(c.found.place[k], expected, atol=1e-4)


@pytest.mark.parametrize(
    ("grid", "mics"),
    [
        (Grid.circle(60), None),
        (Grid.arc(20, 80, 13), None),
        (Grid.sphere(600), None),
        (Grid.hemisphere(300), Grid.circle(3).vectors),
    ],
    ids=["circle", "arc", "sphere", "projected"],
)
def test_a_candidate_lands_on_the_top_of_a_paraboloid(grid, mics):
    scene = Scene(2, 1, (1,), grid)
    heard_by = prepared(np.full((1, 2, len(grid)), 0.5**0.5 + 0j), grid, mics)
    own, flatten = new_engine(heard_by, scene).state, projection(mics, grid).places
    truth = Grid.from_angles([22.0], 50.0 * heard_by.chart.is_surface).vectors
    places, top = flatten(grid.vectors), flatten(truth)[0]
    distances = np.linalg.norm(places - top, axis=1)
    own.contest.surface[0, : len(grid)] = -50 * distances**2
    own.found.direction[0], own.found.pick[0], own.found.mass[0] = distances.argmin(), -1, 10
    candidates.place_candidates(heard_by.chart, own.picks, 1, own.contest, own.found)
    assert np.linalg.norm(own.found.place[0] - top) < 0.25 * distances.min()


def test_describe_tiles(run):
    for c in contests(run, JUDGE):
        expected = twin.tile_traits(c.heard, c.found, c.shared, run.places)
        assert_allclose(c.heard.traits[:, OWN_TRAITS:], expected, rtol=1e-5, atol=5e-5)


def test_describe_candidates(run):
    for c in contests(run, JUDGE):
        found, won, explained = c.found, c.shared.won.sum(axis=0), c.steady.max(axis=1)
        time, spread, drift = twin.motion(c.heard, found, c.shared, run.places, c.n_frames)
        assert_allclose(found.timing, np.column_stack([time, spread]), rtol=2e-4)
        assert_allclose(found.evidence, won + TUNING.steady_pull * explained + 1e-3, rtol=1e-5)

        means = run.exact.coherence.mean(), c.step.levels.steadiness.mean()
        setting = run.scene.n_channels, c.n_frames, *means
        votes = np.where(found.pick >= 0, c.own.picks.votes[found.pick], 0)
        steady = explained, votes / (c.own.picks.votes[0] or 1)
        traits = twin.candidate_traits(found, won, *steady, spread, drift, run.chart, setting)
        assert_allclose(found.traits, traits, rtol=2e-4, atol=2e-4)
        pairs = twin.pair_traits(found, c.shared, c.n_frames, run.chart.is_projected)
        assert_allclose(found.pairs, pairs, rtol=1e-4, atol=5e-5)


def test_judge_candidates(run):
    for c in contests(run, JUDGE):
        picks = cut(c.own.picks, ..., "traits", "weight")
        picks.weight = picks.weight[: run.scene.n_bins]
        expected = twin.verdicts(run.networks.judge, c.heard, c.shared.winner, picks, c.found)
        assert_allclose(c.found.verdict, expected, atol=2e-5)


def test_list_sightings(run):
    for c in contests(run, JUDGE):
        found = c.own.report.sightings[: c.own.counts[N_CANDIDATES]]
        expected = twin.sightings(run.chart, c.found, c.first)
        assert_allclose(found[:, :STRENGTH], expected[:, :STRENGTH], atol=1e-6)
        assert_allclose(found[:, STRENGTH:], expected[:, STRENGTH:], rtol=1e-5)


def test_summarise(run):
    for c in contests(run, JUDGE):
        expected = twin.summary(c.heard.traits, c.step.levels, run.scene.n_channels)
        assert_allclose(c.own.report.summary, expected, rtol=1e-6)


def test_list_glimpses(run):
    for step in run.steps:
        c = glimpsed(run, step)
        found = c.own.report.glimpses[: c.own.counts[N_GLIMPSES]]
        assert_allclose(found, twin.glimpses(run.chart, c.found), atol=1e-6)
        if step.tasks & GLIMPSE:
            assert_array_equal(step.own.report.glimpses[: step.own.counts[N_GLIMPSES]], found)


@pytest.mark.parametrize("grid", [Grid.circle(3), Grid.sphere(301)], ids=["few", "many"])
def test_each_source_gets_the_nearest_direction_that_is_free(grid):
    rng = np.random.default_rng(0)
    vectors = naive.unit(rng.standard_normal((3, 3)))[[0, 1, 0, 2, 0]]
    sightings = np.column_stack([vectors, np.linspace(0.9, 0.5, 5), np.zeros((5, 5))])
    found, expected = Canvas(grid).sources(sightings, None, 0.55), []
    for vector in vectors[: min(4, len(grid))]:
        expected.append(next(i for i in np.argsort(-grid.vectors @ vector) if i not in expected))
    assert found.indices.tolist() == expected
    assert_array_equal(
        np.column_stack([found.vectors, found.strength]), sightings[: len(expected), :4]
    )


@pytest.mark.parametrize("count", [1, 5])
@pytest.mark.parametrize(
    "grid",
    [Grid.from_angles([30.0]), Grid.arc(0, 40, 17), Grid.circle(64), Grid.sphere(301)],
    ids=["point", "arc", "circle", "sphere"],
)
def test_draw_peaks(grid, count):
    """Some sightings lie far above a level grid, or behind an arc."""
    rng = np.random.default_rng(count)
    vectors, strength = naive.unit(rng.standard_normal((count, 3))), 10 ** -rng.uniform(0, 9, count)
    found = Canvas(grid).spectrum(np.column_stack([vectors, strength, np.zeros((count, 5))]))
    assert_allclose(found, twin.peaks(vectors, strength, grid.vectors), rtol=2e-4, atol=1e-12)
    assert found.max() == 1
