"""Dense grids, which a flat array searches coarse to fine."""

import numpy as np
import pytest

from bindings_tests.support.scenes import FS, RING, talkers
from shamans_fast import Grid, SteeringVectors, Stream, localize
from shamans_fast._frontend.setup import make_setup
from shamans_fast._methods.options import Options
from shamans_fast.sim import angular_errors

DENSE = Grid.hemisphere(2000)


def searched(svs, **options):
    return make_setup(svs, Options(**options)).space.searched


@pytest.mark.parametrize("part", [np.s_[:], DENSE.vectors[:, 0] > -0.8], ids=["whole", "cut"])
def test_sources_lie_between_the_coarse_points_and_index_the_fine_ones(part):
    grid = Grid(DENSE.vectors[part])
    svs, audio = SteeringVectors.free_field(RING, FS, grid), talkers(elevation=40)
    assert len(searched(svs)) < 200
    assert (searched(svs).vectors @ grid.vectors.T).max(axis=1) == pytest.approx(1)
    for result in localize(audio, svs), Stream(svs).push(audio)[-1]:
        assert (result.grid, len(result.spectrum), len(result)) == (grid, len(grid), 2)
        assert angular_errors(result.vectors, Grid.from_angles([47, 200], 40).vectors).max() < 4
        assert result.indices.tolist() == (result.vectors @ grid.vectors.T).argmax(axis=1).tolist()


def test_a_wider_array_keeps_more_points_whatever_its_values_scale():
    wide = SteeringVectors.free_field(1.5 * RING, FS, DENSE)
    scaled = SteeringVectors(wide.values * 1e-200, DENSE, FS, mics=wide.mics, n_fft=wide.n_fft)
    assert 300 < len(searched(wide)) == len(searched(scaled)) < 500
    assert len(searched(wide, band=(100, 4000))) < 200


@pytest.mark.parametrize(
    ("mics", "grid", "method"),
    [
        (RING, Grid.hemisphere(700), "shamans"),
        (RING, Grid.circle(1000), "shamans"),
        (RING, Grid.from_angles(*np.mgrid[:40, 20:60].reshape(2, -1)), "shamans"),
        (5 * RING, DENSE, "shamans"),
        (0.03 * Grid.sphere(6).vectors, Grid.sphere(2000), "shamans"),
        (RING, DENSE, "srp-phat"),
    ],
    ids=["sparse", "ring", "patch", "wide", "not flat", "another method"],
)
@pytest.mark.filterwarnings("ignore:a flat array")
def test_other_grids_are_searched_whole(mics, grid, method):
    assert len(searched(SteeringVectors.free_field(mics, FS, grid), method=method)) == len(grid)
