"""The opposite directions and microphones that let the kernels work out two at a time."""

import numpy as np
import pytest

from bindings_tests.support.scenes import FS, RING, assert_finds, talkers
from shamans_fast import Grid, Localizer, SteeringVectors
from shamans_fast._geometry.projection import space_for
from shamans_fast._methods.default import array, grids
from shamans_fast._methods.default.grids import in_opposite_pairs
from testbed.twins import naive


def response(localizer):
    return localizer._pipeline.for_audio().array.response


@pytest.mark.parametrize("count", [1, 2, 15, 17, 18, 33, 48, 60, 61, 100])
def test_every_direction_keeps_one_place(count):
    vectors = Grid.circle(count).vectors
    for grid in Grid(vectors), Grid(np.vstack([vectors, vectors[:3], Grid.sphere(9).vectors])):
        if not (pairing := in_opposite_pairs(space_for(None, grid, grid))):
            assert count % 2 or count < 18 or (count < 32 and len(grid) > count)
            continue
        order, n_own, space = pairing
        images = space.searched.vectors[n_own:]
        np.testing.assert_allclose(images, -space.searched.vectors[: len(images)], atol=1e-6)
        assert sorted(order) == [*range(len(grid))]
        np.testing.assert_allclose(space.searched.vectors, grid.vectors[order], atol=1e-12)
        assert space.shown is grid


@pytest.mark.filterwarnings("ignore:clear sound fits no direction", "ignore:a flat array")
@pytest.mark.parametrize(
    ("make", "grid", "expected"),
    [
        (SteeringVectors.free_field, None, 96),
        (SteeringVectors.free_field, Grid.circle(60), 32),
        (SteeringVectors.free_field, Grid.circle(72), 32),
        (SteeringVectors.free_field, Grid.circle(61), 0),
        (SteeringVectors.rigid_sphere, Grid.circle(60), 0),
    ],
)
def test_pairs_change_no_answer(make, grid, expected, monkeypatch):
    svs, audio = make(RING, FS, grid), talkers(elevation=10)
    paired = Localizer(svs)
    assert response(paired).n_mirrored == expected
    monkeypatch.setattr(grids, "in_opposite_pairs", lambda space: None)
    plain = Localizer(svs)
    assert response(plain).n_mirrored == 0
    ours, theirs = paired(audio, 2), plain(audio, 2)
    np.testing.assert_allclose(ours.vectors, theirs.vectors, atol=2e-3)
    np.testing.assert_allclose(ours.strength, theirs.strength, atol=2e-3)


@pytest.mark.parametrize(
    ("mics", "n_partners"),
    [
        (RING, 3),
        (np.vstack([RING[:2], [0, 0, 0], RING[2:]]), 4),
        (RING[:5], 0),
        (RING + np.eye(6, 3) * 1e-4, 0),
        (np.vstack([RING, RING[:1]]), 0),
    ],
    ids=["ring", "centre", "gap", "almost", "twice in one place"],
)
def test_opposite_microphones_change_no_answer(mics, n_partners, monkeypatch):
    leads = Grid.circle(60).vectors @ mics.T / 343
    values = np.exp(2j * np.pi * FS / 256 * np.arange(1, 128)[:, None, None] * leads)
    spectra, folding = naive.stft(talkers(mics=mics), 256)[:, 1:128], Localizer(values)
    assert len(response(folding).partners) == n_partners
    monkeypatch.setattr(array, "fold", lambda *_: 1.0)
    plain = Localizer(values)
    assert len(response(plain).partners) == 0
    ours, theirs = folding(spectra, 2), plain(spectra, 2)
    assert_finds(ours)
    np.testing.assert_allclose(ours.vectors, theirs.vectors, atol=1e-4)
    np.testing.assert_allclose(ours.strength, theirs.strength, atol=1e-4)
