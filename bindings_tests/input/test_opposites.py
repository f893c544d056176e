"""The order of the directions that lets the kernels work out two at a time."""

import numpy as np
import pytest

from bindings_tests.support.scenes import FS, RING, talkers
from shamans_fast import Grid, Localizer, SteeringVectors
from shamans_fast._geometry.chart import space_for
from shamans_fast._input import setup
from shamans_fast._input.opposites import in_opposite_pairs


def n_mirrored(localizer):
    return localizer._pipeline._for_audio.prepared()[0]._array.response.n_mirrored


@pytest.mark.parametrize("count", [1, 2, 15, 17, 18, 33, 48, 60, 61, 100])
def test_every_direction_keeps_one_place(count):
    vectors = Grid.circle(count).vectors
    for grid in Grid(vectors), Grid(np.vstack([vectors, vectors[:3], Grid.sphere(9).vectors])):
        order, space = in_opposite_pairs(space_for(None, grid, grid))
        assert sorted(order) == [*range(len(grid))]
        np.testing.assert_allclose(space.searched.vectors, grid.vectors[order], atol=1e-12)
        assert space.shown is grid


@pytest.mark.filterwarnings("ignore:clear sound fits no direction", "ignore:a flat array")
@pytest.mark.parametrize(
    ("make", "grid", "expected"),
    [
        (SteeringVectors.free_field, None, 192),
        (SteeringVectors.free_field, Grid.circle(60), 64),
        (SteeringVectors.free_field, Grid.circle(72), 64),
        (SteeringVectors.free_field, Grid.circle(61), 0),
        (SteeringVectors.rigid_sphere, Grid.circle(60), 0),
    ],
)
def test_pairs_change_no_answer(make, grid, expected, monkeypatch):
    svs, audio = make(RING, FS, grid), talkers(elevation=10)
    paired = Localizer(svs)
    assert n_mirrored(paired) == expected
    monkeypatch.setattr(setup, "in_opposite_pairs", lambda s: (range(len(s.searched)), s))
    plain = Localizer(svs)
    assert n_mirrored(plain) == 0
    ours, theirs = paired(audio, 2), plain(audio, 2)
    np.testing.assert_allclose(ours.vectors, theirs.vectors, atol=2e-3)
    np.testing.assert_allclose(ours.strength, theirs.strength, atol=2e-3)
