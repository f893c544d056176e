"""The default method's stages after the zones, against their twins. Also run with the JIT off.

A stage that a test calls by itself runs in NumPy, which spares a compilation.
"""

from copy import deepcopy
from functools import cache
from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.transform import Rotation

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
from shamans_fast._geometry.projection import projection
from shamans_fast._methods.default.method import Display
from shamans_fast.kernels.default import candidates, memory, placing, tuning
from shamans_fast.kernels.default.driver import DETECT, STEADY, WEIGHTS, WHOLE, ZONES
from shamans_fast.kernels.default.features import N_OWN_FEATURES, N_ZONE_FEATURES
from shamans_fast.kernels.default.records import (
    CONTEXT,
    MOST_ATOMS,
    N_ATOMS,
    N_CANDIDATES,
    N_PEAKS,
    N_ZONES,
    POWER,
    WON,
)
from shamans_fast.kernels.detections import STRENGTH
from shamans_fast.kernels.layout import LANES
from testbed.twins import naive, naive_memory, naive_steady
from testbed.twins import naive_detecting as twin


@pytest.fixture(params=SCENES)
def run(request):
    return run_of(request.param)


@cache
def assignments(run, tasks=ZONES):
    """Of each step that did any of `tasks`."""
    return [_assignment(run, step) for step in run.doing(tasks)]


def sums_of(state, count):
    sums = cut(state.sums, slice(count), "totals", "embedding", "links")
    sums.links, sums.recent = sums.links[..., :count], state.sums.recent[:, :count].astype(float)
    return sums


def _assignment(run, step):
    """Its zones, its candidates, what they inherit, and how the twin shares the zones out."""
    own, n_frames, width = step.own, step.n_heard - step.first, len(run.places)
    count, n_zones = own.report.counts[[N_CANDIDATES, N_ZONES]]
    heard = cut(own.zones, slice(n_zones), "frame", "best", "features", "score", "weight", "power")
    heard.score, heard.features = heard.score[:, :width], heard.features[:, :N_ZONE_FEATURES]
    found = cut(own.candidates, slice(count), *own.candidates._fields)
    found.pairs = found.pairs[:, :count]
    before = sums_of(step.before, step.before.report.counts[N_CANDIDATES])
    earlier = naive_memory.faded(before, run.places, step.kept, n_frames, step.terms[2])
    inherited = naive_memory.inherited(earlier, run.places, found.direction)
    maps = own.assignment.score_map[:count, :width].astype(float)
    kind = run.search.is_projected, run.search.is_surface
    return SimpleNamespace(
        step=step,
        own=own,
        n_frames=n_frames,
        span=min(step.terms[2], step.n_heard),
        chosen=own.atoms.direction[: own.report.counts[N_ATOMS]],
        heard=heard,
        found=found,
        earlier=earlier,
        inherited=inherited,
        sums=sums_of(own, count),
        steady=own.atoms.score_map[found.atom, :width] * (found.atom >= 0)[:, None],
        shared=twin.assignment(heard, found, inherited.recent),
        places=np.array(
            [twin.place(run.places, *one, *kind) for one in zip(maps, found.direction, strict=True)]
        ),
    )


def test_the_scenes_reach_what_the_tests_are_about():
    """If a change to a stage fails this alone, adjust `driven.SCENES` until they do again."""
    runs = [run_of(name) for name in SCENES]
    last = [assignments(run)[-1] for run in runs]
    assert all(len(c.heard.weight) for c in last)
    assert {1, MOST_ATOMS} < {len(c.chosen) for c in last}
    charts = {(run.search.is_projected, run.search.is_surface) for run in runs}
    assert charts >= {(False, False), (False, True), (True, True)}
    assert {round(abs(run.search.axis[2])) for run in runs if run.search.is_projected} == {0, 1}
    kinds = {(p >= 0, m > 0) for c in last for p, m in zip(c.found.atom, c.found.mass, strict=True)}
    assert kinds >= {(False, True), (True, True), (True, False)}
    assert any(0 < c.own.report.summary[1] < c.own.report.summary[0] for c in last)
    assert {c.own.report.summary[-1] > 0 for c in last} == {False, True}
    every = [c for run in runs for c in assignments(run)]
    assert {0, 1, 2} <= {n for c in every for n in c.inherited.shares.sum(axis=1)}
    assert any((c.earlier.direction < 0).any() for c in every)
    assert 0 < np.mean([n > tuning.LEAST_PEAK for c in every for n in c.found.fresh]) < 1


def check_atoms(run, own, levels, wanted):
    (n_bins, _, count), atoms = run.steering.shape, own.atoms
    weight = naive_steady.bin_weights(levels)[0]
    assert_allclose(atoms.weight[:n_bins], weight, rtol=1e-5)
    assert not atoms.weight[n_bins:].any()
    covariance = hermitian(own.background.covariance, n_bins)
    expected = naive_steady.atoms(run.exact, covariance, levels, run.places, wanted)
    assert atoms.direction[: own.report.counts[N_ATOMS]].tolist() == [at for at, *_ in expected]
    for slot, (_, votes, surface, features) in enumerate(expected):
        assert_allclose(atoms.votes[slot], votes, rtol=1e-4, atol=1e-5)
        error = 1e-6 + 1e-5 * surface.max() ** 0.5  # It is an amplitude plus its square.
        assert_allclose(atoms.score_map[slot, :count], surface, atol=error)
        assert not atoms.score_map[slot, count:].any()
        features = np.pad(features, [(0, 0), (0, LANES - features.shape[1])])
        assert_allclose(
            atoms.features[slot, weight > 0], features[weight > 0], rtol=1e-4, atol=2e-4
        )


def test_choose_atoms(run):
    for step in run.doing(STEADY):
        check_atoms(run, step.own, step.levels, run.scene.wanted)


def test_atoms_that_are_wanted_may_be_down_to_chance():
    run, counts = run_of("steady"), []
    for wanted in 0, 3, MOST_ATOMS + 1:
        engine = new_engine(run.array, run.scene)
        engine.drive(by_frame(run.spectra), WHOLE, 0.0, run.spectra.shape[2], wanted)
        check_atoms(run, engine.state, run.steps[0].levels, wanted)
        counts.append(engine.state.report.counts[N_ATOMS])
    assert counts[0] < counts[1] < counts[2]


def test_fit_measure(run):
    for c in assignments(run):
        likelihood, width = 2 ** np.maximum(c.heard.score, -tuning.DEEPEST_SCORE), len(run.places)
        terms = likelihood, c.heard.weight, c.earlier.prior, tuning.UPDATES, tuning.STRIDE
        expected, measure = naive.mixture_updates(*terms), c.own.mixture.measure
        assert_allclose(measure[:width], expected, rtol=1e-4, atol=1e-8 * expected.max())
        assert measure.sum() == pytest.approx(
            c.heard.weight.sum() + c.earlier.prior.sum(), rel=1e-5
        )
        assert not measure[width:].any()


def check_candidates(run, own, chosen, count):
    measure = own.mixture.measure[: len(run.places)].astype(float)
    expected = twin.candidates(run.places, measure, chosen)
    found = np.column_stack([own.candidates.direction, own.candidates.atom, own.candidates.mass])
    assert_allclose(found[:count], expected, rtol=1e-6)
    assert not own.candidates.mass[count:].any()


def test_gather_candidates(run):
    for c in assignments(run):
        check_candidates(run, c.own, c.chosen, len(c.found.mass))


def test_gather_candidates_in_a_crowd(run):
    own, count, rng = deepcopy(run.steps[-1].own), len(run.places), np.random.default_rng(0)
    own.mixture.measure[:count] = rng.random(count)
    own.atoms.direction[:] = rng.integers(count, size=MOST_ATOMS)
    n_found = candidates.gather_candidates(
        run.search, own.atoms, MOST_ATOMS, own.mixture, own.candidates
    )
    check_candidates(run, own, own.atoms.direction, n_found)


def test_assign_zones(run):
    for c in assignments(run):
        heard, shared, assignment, count = c.heard, c.shared, c.own.assignment, len(c.found.mass)
        assert_array_equal(assignment.winner[: len(heard.frame)], shared.winner)
        assert_array_equal(assignment.scores[: len(heard.frame), :count], shared.scores)
        assert_allclose(
            assignment.frame_scores[heard.frame, :count], shared.frame_scores, atol=2e-5
        )
        won = np.vstack([c.inherited.recent, (np.c_[: c.n_frames] == heard.frame) @ shared.won])
        assert_allclose(assignment.won[: len(won), :count], won.cumsum(axis=0), rtol=1e-5)
        assert_allclose(c.sums.recent, won[-CONTEXT:], rtol=1e-5)
        # Placing the candidates has added their atoms' surfaces.
        surface = shared.surface + (1 - c.step.kept) * c.steady
        assert_allclose(
            assignment.score_map[:count, : len(run.places)], surface, rtol=1e-5, atol=1e-5
        )


def test_the_sums_take_in_each_block(run):
    net = run.networks.classifier
    for c in assignments(run):
        block = c.heard, c.shared, c.found, run.places, c.n_frames, c.places, 1 - c.step.kept
        totals, links = naive_memory.with_block(c.inherited, *block)
        assert_allclose(c.sums.totals, totals, rtol=1e-3, atol=2e-3)
        assert_allclose(c.sums.links, links, rtol=1e-4, atol=1e-4)
        assert_allclose(c.found.place, naive_memory.mean_places(totals), atol=1e-4)
        embedded = c.shared.won.T @ twin.embedded(net.zone_in, net.zone_out, c.heard.features)
        assert_allclose(c.sums.embedding, c.inherited.embedding + embedded, rtol=1e-4, atol=1e-5)


def test_the_room_remembers_the_levels(run):
    for c in assignments(run):
        totals, steady = c.sums.totals, c.steady.max(axis=1) + 1e-3
        band = (2**c.step.levels.mean).sum() / len(run.response.evenness)
        level = np.log2((totals[:, POWER] + steady * band) / (totals[:, WON] + steady))
        assert_allclose(c.found.level, level, atol=1e-4)
        kept = np.exp(-c.n_frames / tuning.ROOM_FRAMES) * c.step.before.room.loudness
        new = c.shared.won.sum(axis=0) @ np.c_[level**0, level]
        assert_allclose(c.own.room.loudness, kept + new, rtol=1e-4, atol=1e-4)


def test_turn(run):
    c, rotation = assignments(run)[-1], Rotation.from_rotvec([0.1, -0.2, 0.3]).as_matrix()
    totals = c.own.sums.totals.copy()
    memory.turn(run.search, rotation, len(c.sums.totals), totals)
    expected = naive_memory.turned(c.sums.totals, rotation, run.search.axis)
    assert_allclose(totals[: len(expected)], expected, rtol=1e-3, atol=1e-3)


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
    truth = Grid.from_angles([22.0], 50.0 * heard_by.grid.is_surface).vectors
    places, top = flatten(grid.vectors), flatten(truth)[0]
    distances = np.linalg.norm(places - top, axis=1)
    own.assignment.score_map[0, : len(grid)] = -50 * distances**2
    own.candidates.direction[0], own.candidates.atom[0], own.candidates.fresh[0] = (
        distances.argmin(),
        -1,
        10,
    )
    placing.place_candidates(
        heard_by.grid, own.atoms, 1.0, 1, own.assignment.score_map, own.paraboloid, own.candidates
    )
    assert np.linalg.norm(own.candidates.place[0] - top) < 0.25 * distances.min()


def test_describe_zones(run):
    for c in assignments(run):
        expected = twin.zone_features(c.heard, c.found, c.shared, run.places)
        assert_allclose(c.heard.features[:, N_OWN_FEATURES:], expected, rtol=1e-5, atol=5e-5)


def test_describe_candidates(run):
    for c in assignments(run, DETECT):
        found, loudness = c.found, c.own.room.loudness.astype(float)
        time, spread, drift = naive_memory.times(c.sums.totals, -c.span / 2)
        assert_allclose([found.time, found.spread], [time, spread], rtol=2e-4)
        assert_allclose(found.steady, c.steady.max(axis=1), rtol=1e-5)

        votes = np.where(found.atom >= 0, c.own.atoms.votes[found.atom], 0)
        votes /= c.own.atoms.votes[0] or 1
        own = twin.candidate_features(found, c.sums, votes, drift, run.search, loudness, c.span)
        bins = c.step.levels.steadiness, c.own.background.purity[: run.scene.n_bins]
        sizes = c.span, c.n_frames, found.mass, loudness[0]
        setting = twin.setting_features(run.search, run.exact, *bins, *sizes)
        features = np.zeros_like(found.features)
        features[:, : own.shape[1]], features[:, LANES : LANES + len(setting)] = own, setting
        assert_allclose(found.features, features, rtol=2e-4, atol=2e-4)
        pairs = twin.pair_features(found, c.sums, c.span, run.search.is_projected)
        assert_allclose(found.pairs, pairs, rtol=1e-4, atol=5e-5)


def test_classify_candidates(run):
    for c in assignments(run, DETECT):
        atoms = cut(c.own.atoms, ..., "features", "weight")
        atoms.weight = atoms.weight[: run.scene.n_bins]
        expected = twin.outputs(run.networks.classifier, c.sums.embedding, atoms, c.found)
        assert_allclose(c.found.outputs, expected, atol=2e-5)


def test_list_detections(run):
    for c in assignments(run, DETECT):
        found = c.own.report.detections[: c.own.report.counts[N_CANDIDATES]]
        has_fallen = c.own.levels.rise < 0.25
        is_unbroken = (
            c.step.first > 0 and np.average(has_fallen, 0, c.own.atoms.weight + 1e-30) < 0.5
        )
        terms = c.sums.totals[:, WON], c.step.n_heard, c.span, is_unbroken
        expected = twin.detections(run.search, c.found, *terms)
        assert_allclose(found[:, :STRENGTH], expected[:, :STRENGTH], atol=1e-6)
        assert_allclose(found[:, STRENGTH:], expected[:, STRENGTH:], rtol=1e-5, atol=1e-5)


def test_summarise(run):
    for c in assignments(run, DETECT):
        expected = twin.summary(c.heard.features, c.step.levels, run.scene.n_channels)
        wiring = twin.wiring(c.found, run.scene.wanted)
        assert_allclose(c.own.report.summary, [*expected, wiring], rtol=1e-6)


def test_list_peaks(run):
    for c in assignments(run):
        found = c.own.report.peaks[: c.own.report.counts[N_PEAKS]]
        assert_allclose(found, twin.peaks(run.search, c.found, c.places), atol=2e-3)


@pytest.mark.parametrize("grid", [Grid.circle(3), Grid.sphere(301)], ids=["few", "many"])
def test_each_source_gets_the_nearest_direction_that_is_free(grid):
    rng = np.random.default_rng(0)
    vectors = naive.unit(rng.standard_normal((3, 3)))[[0, 1, 0, 2, 0]]
    detections = np.column_stack([vectors, np.linspace(0.9, 0.5, 5), np.zeros((5, 10))])
    found, expected = Display(grid).sources(detections, None, 0.55), []
    for vector in vectors[: min(4, len(grid))]:
        expected.append(next(i for i in np.argsort(-grid.vectors @ vector) if i not in expected))
    assert found.indices.tolist() == expected
    assert_array_equal(
        np.column_stack([found.vectors, found.strength]), detections[: len(expected), :4]
    )


@pytest.mark.parametrize("count", [1, 5])
@pytest.mark.parametrize(
    "grid",
    [Grid.from_angles([30.0]), Grid.arc(0, 40, 17), Grid.circle(64), Grid.sphere(301)],
    ids=["point", "arc", "circle", "sphere"],
)
def test_draw_peaks(grid, count):
    """Some detections lie far above a level grid, or behind an arc."""
    rng = np.random.default_rng(count)
    vectors, strength = naive.unit(rng.standard_normal((count, 3))), 10 ** -rng.uniform(0, 9, count)
    table = np.column_stack([vectors, strength, np.zeros((count, 10))])
    found = Display(grid).sources(table, None, 0.0).spectrum
    assert_allclose(found, twin.spectrum(vectors, strength, grid.vectors), rtol=2e-4, atol=1e-12)
    assert found.max() == 1


def test_bins_count_less_as_steady_the_more_they_are_excluded():
    run = run_of("flat")
    (n_bins, _, n_frames), engine = run.spectra.shape, new_engine(run.array, run.scene)
    own, rng = engine.state, np.random.default_rng(0)
    weights = rng.random((n_frames, n_bins)) > rng.uniform(0, 0.6, n_bins)
    own.onsets.weights[:n_frames, :n_bins] = weights
    for tasks, kept in (WHOLE | WEIGHTS, 0.0), (WHOLE, 0.5):
        engine.drive(by_frame(run.spectra), tasks, kept, n_frames, 0)
        levels = cut(own.levels, slice(n_bins), "mean", "steadiness", "heard", "excluded")
        assert_allclose(levels.excluded, (1 - kept) * (~weights).sum(axis=0))
        weight = naive_steady.bin_weights(levels)[0]
        assert_allclose(own.atoms.weight[:n_bins], weight, rtol=1e-4)
        assert 0 < weight.sum() < run.steps[-1].own.atoms.weight.sum()
