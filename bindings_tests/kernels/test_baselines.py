"""SRP-PHAT, MUSIC and the paper's fit in a stream, against their float64 twins."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from bindings_tests.support.planar import packed
from bindings_tests.support.scenes import complex_noise
from shamans_fast import Grid, SteeringVectors
from shamans_fast._frontend.setup import make_setup
from shamans_fast._methods.base import Frames, Timing
from shamans_fast._methods.options import Options
from testbed.twins import naive


def streamed(table, **given):
    """Three steps of 9 frames through a window of two. Returns the window's frames too."""
    options, mics = Options(**given), tuple(range(table.shape[2]))
    method = make_setup(table, options).method(options, mics)
    listen, rng = method.live(Timing(9, 2, 10, 90), None), np.random.default_rng(len(mics))
    x = complex_noise(rng, len(mics), len(table), 27)
    x += table[:, 3].T[..., None] * complex_noise(rng, len(table), 27)
    for step in np.split(x, 3, axis=2):
        spectrum = listen(Frames(packed(step.transpose(2, 0, 1)), None, mics, 0)).spectrum
    return spectrum, x[..., 9:], method


def ring(n_mics, n_bins):
    positions = 0.02 * Grid.circle(n_mics).vectors
    return SteeringVectors.free_field(positions, 16_000, Grid.circle(21)).values[1 : n_bins + 1]


@pytest.mark.parametrize(("n_mics", "n_bins", "is_low_rank"), [(3, 37, True), (9, 2, False)])
def test_srp_phat(n_mics, n_bins, is_low_rank):
    found, x, method = streamed(ring(n_mics, n_bins), method="srp-phat")
    assert bool(len(method.low_rank[0])) == is_low_rank
    assert_allclose(
        found, naive.srp_phat(x, ring(n_mics, n_bins)), atol=2e-3 if is_low_rank else 1e-5
    )


@pytest.mark.parametrize(("n_mics", "subspace"), [(2, 1), (5, 1), (7, 3)])
@pytest.mark.parametrize("normalize", [True, False])
def test_music(n_mics, subspace, normalize):
    table = complex_noise(np.random.default_rng(0), 18, 21, n_mics)
    found, x, _ = streamed(table, method="music", subspace=subspace, normalize=normalize)
    assert_allclose(found, naive.music(x, table, subspace, normalize), atol=2e-3)


def test_the_paper():
    table = complex_noise(np.random.default_rng(0), 7, 21, 4)
    found, x, _ = streamed(table, method="paper", alpha=1.3, sparsity=0.5, n_iter=40)
    steering = naive.unit(table.swapaxes(1, 2))
    target = naive.levy_exponents(x.swapaxes(0, 1), steering, 1.3)
    expected = naive.live_measure(naive.gram(steering, steering, 1.3), target, 0.5, 40)
    assert_allclose(found, expected / expected.max(), atol=1e-4)
