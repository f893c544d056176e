"""The classical interpolators and the Neural Steerer."""

from dataclasses import replace

import numpy as np
import pytest

from bindings_tests.support.scenes import FS, RING, ROOT, SVS, python
from shamans_fast import Grid, SteeringVectors
from shamans_fast._arrays.interpolation.harmonics import harmonics
from shamans_fast.errors import InputError
from testbed.material import SPHERE_MICS, similarity

RNG = np.random.default_rng(0)
UNSEEN = SteeringVectors.rigid_sphere(SPHERE_MICS, FS, Grid.sphere(100))
EXACT = SteeringVectors.rigid_sphere(SPHERE_MICS, FS, Grid(RNG.standard_normal((24, 3))))
# Every take has its own level and timing, and the positions are unknown.
TAKES = RNG.uniform(0.5, 2, (24, 1)) * np.exp(
    1j * np.arange(129)[:, None, None] * RNG.uniform(0, 3, (24, 1))
)
MEASURED = replace(EXACT, values=EXACT.values * TAKES, mics=None)


def score(svs):
    return similarity(svs.values, UNSEEN.values)


def test_harmonics_are_orthonormal():
    basis = harmonics(Grid.sphere(8000).vectors, 6)
    np.testing.assert_allclose(basis.T @ basis / 8000, np.eye(49), atol=2e-3)


def test_plain_interpolators():
    np.testing.assert_array_equal(
        SVS.interpolate(Grid.from_angles([7, 358]), method="nearest", align=False).values,
        SVS.values[:, [1, 0]],
    )
    dense = SteeringVectors.rigid_sphere(SPHERE_MICS, FS, Grid.sphere(500))
    assert score(dense.interpolate(UNSEEN.grid, align=False)) > 0.999


@pytest.mark.parametrize("method", ["nearest", "harmonics"])
@pytest.mark.parametrize("mics", [None, -3 * SPHERE_MICS], ids=["missing", "wrong"])
def test_alignment_needs_no_positions(method, mics):
    aligned = score(replace(MEASURED, mics=mics).interpolate(UNSEEN.grid, method=method))
    assert aligned > 0.96
    assert aligned > score(EXACT.interpolate(UNSEEN.grid, method=method, align=False)) + 0.1


def test_measurements_on_one_circle():
    dense = replace(SVS.take(range(0, 60, 6)), mics=None).interpolate(SVS.grid)
    assert similarity(dense.values, SVS.values) > 0.999


@pytest.fixture(scope="module")
def fit():
    pytest.importorskip("torch")
    from shamans_fast.steerer import NeuralSteerer

    return NeuralSteerer.fit


@pytest.fixture(scope="module")
def steerer(fit):
    return fit(replace(MEASURED, mics=RING), steps=40)


def test_the_steerer_beats_the_classical_fit_despite_wrong_positions(steerer):
    assert 1 - score(steerer.render(UNSEEN.grid)) < 0.5 * (
        1 - score(MEASURED.interpolate(UNSEEN.grid))
    )


def test_the_steerer_is_seeded_and_leaves_torch_as_it_was(fit, capfd):
    import torch

    before = torch.get_rng_state(), torch.get_num_threads()
    with torch.no_grad():
        first, again, other = (
            fit(MEASURED, seed=s, steps=5, physics=False).render(SVS.grid).values for s in (1, 1, 2)
        )
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)
    assert torch.equal(before[0], torch.get_rng_state())
    assert before[1] == torch.get_num_threads()
    assert capfd.readouterr() == ("", "")


def test_the_published_configuration_learns_its_measurements(fit, capfd):
    few = SteeringVectors.rigid_sphere(SPHERE_MICS, 4000, Grid.sphere(4), 16)
    published = {
        "physics": False,
        "features": 128,
        "gains": (100, 1, 10),
        "width": 128,
        "depth": 3,
        "order": 10,
    }
    rendered = fit(few, steps=150, progress=True, **published).render(few.grid)
    assert similarity(rendered.values, few.values) > 0.99
    assert "100%" in capfd.readouterr().err


def test_a_saved_steerer_renders_the_same(steerer, tmp_path):
    steerer.save(tmp_path / "steerer.npz")
    loaded = type(steerer).load(tmp_path / "steerer.npz")
    np.testing.assert_array_equal(loaded.render(SVS.grid).values, steerer.render(SVS.grid).values)
    with pytest.raises(InputError, match="holds 'shamans-fast Neural Steerer'"):
        SteeringVectors.load(tmp_path / "steerer.npz")


def test_a_steerer_of_format_1_renders_what_it_did(steerer):
    expected = SteeringVectors.load(ROOT / "bindings_tests/fixtures/steering_v1.npz")
    loaded = type(steerer).load(ROOT / "bindings_tests/fixtures/steerer_v1.npz")
    np.testing.assert_allclose(loaded.render(expected.grid).values, expected.values, atol=1e-4)


def test_a_rendered_file_localizes_without_torch(steerer, tmp_path):
    steerer.render(Grid.circle(60)).save(tmp_path / "array.npz")
    script = """
import sys
class NoTorch:
    def find_spec(name, *_):
        if name == "torch":
            raise ModuleNotFoundError(name)
sys.meta_path.insert(0, NoTorch)
import numpy as np
from shamans_fast import *
true = SteeringVectors.rigid_sphere(np.array(eval(sys.argv[2])), 16000, Grid.from_angles(132))
x = true.values.transpose(2, 0, 1) * np.random.default_rng(0).laplace(size=(129, 99))
print(round(localize(x, SteeringVectors.load(sys.argv[1]), 1).azimuth[0]))
import shamans_fast.steerer
"""
    done = python("-c", script, tmp_path / "array.npz", SPHERE_MICS.tolist(), check=False)
    assert abs(int(done.stdout) - 132) <= 1
    assert "pip install torch" in done.stderr


@pytest.mark.parametrize(
    "options", [{"steps": -1}, {"gains": (1, 2)}, {"width": 0}, {"seed": 0.5}], ids=str
)
def test_bad_steerer_options(fit, options):
    with pytest.raises(InputError, match=next(iter(options))):
        fit(MEASURED, **options)
