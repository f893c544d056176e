"""Separation's kernels against their float64 twins."""

from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from bindings_tests.support.planar import packed, unpacked, widened
from bindings_tests.support.scenes import complex_noise
from shamans_fast.separation import _priors
from shamans_fast.separation._models import Classes, Dereverberator
from testbed.twins import naive_separation as twin


@pytest.mark.parametrize(("n_channels", "n_taps", "n_frames"), [(1, 3, 20), (2, 1, 9), (3, 4, 43)])
@pytest.mark.parametrize("is_fitted", [True, False])
def test_prediction(n_channels, n_taps, n_frames, is_fitted):
    rng = np.random.default_rng(n_frames)
    x, estimate = (complex_noise(rng, 21, n_channels, n_frames + lead) for lead in (n_taps + 1, 0))
    model = Dereverberator(SimpleNamespace(frequencies=np.arange(21)), n_channels, n_taps, 9)
    model.add(packed(x.T), packed(1e3 * estimate.T), 0.0)
    model.add(packed(x.T), packed(estimate.T), 0.0)
    model.solve(0.01, 90)
    found = unpacked(model(packed(x.T), is_fitted), 21).T
    expected = twin.dereverberated(x, estimate, n_taps, 0.01, 90, trust=1.0 * is_fitted)
    assert_allclose(found[:16], expected[:16], atol=1e-4)
    assert_allclose(found[16:], x[16:, :, -n_frames:], atol=1e-6)


@pytest.mark.parametrize(("size", "n_classes", "n_frames"), [(2, 2, 3), (3, 5, 8), (4, 3, 19)])
def test_mixture_and_beamformer(size, n_classes, n_frames):
    rng, n_bins = np.random.default_rng(size), 18
    x, band = complex_noise(rng, n_bins, size, n_frames), rng.dirichlet(np.ones(n_bins))
    priors, scatter = (
        twin.outer_sums(
            complex_noise(rng, n_bins, size, 9), rng.random((n_classes, n_bins, 9)) ** 4
        )
        for _ in range(2)
    )
    counts, bin_weights = rng.uniform(0.5, 9, (2, n_classes, n_bins))

    def as_packed(matrices):
        return widened(np.array([_priors.packed(one) for one in matrices]))

    classes = Classes(
        SimpleNamespace(used=range(size), band=widened(band)), n_classes - 1, n_classes
    )
    state = classes.mixture
    classes.expect(as_packed(priors), np.ones(size))
    state.scatter[:], state.counts[:] = as_packed(scatter), widened(counts)
    state.bin_weights[:] = widened(bin_weights)
    classes.fit()
    classes.assign(packed(x.T), masks := classes.new_masks(n_frames), 2)
    gamma, q, shares = twin.posteriors(
        x, twin.precisions(priors, scatter, counts, 4), bin_weights, band, 2
    )
    assert_allclose(masks.posteriors[..., :n_bins], gamma.transpose(2, 0, 1), atol=1e-4)
    assert_allclose(masks.shares, shares.T, atol=1e-4)

    classes.add(packed(x.T), masks, 0.0)
    covariances, counts = twin.outer_sums(x, gamma), counts + gamma.sum(axis=2)
    assert_allclose(state.scatter, as_packed(scatter + twin.outer_sums(x, gamma / q)), atol=1e-3)
    assert_allclose(state.covariances, as_packed(covariances), atol=1e-3)

    classes.update_beamformers()
    beams, gains, powers = classes.outputs(packed(x.T), masks, is_masked=False)
    expected = twin.beams(x, covariances, priors, counts, 10, 0)[:-1].transpose(2, 0, 1)
    assert_allclose(unpacked(beams, n_bins), expected, atol=1e-3)
    masked = expected * gamma[:-1].clip(0.1).transpose(2, 0, 1)
    assert_allclose(unpacked(beams * gains, n_bins), masked, atol=1e-3)
    assert_allclose(powers[:, :-1], (abs(masked) ** 2).sum(axis=2), rtol=1e-3, atol=1e-4)
    assert_allclose(powers[:, -1], (abs(x[:, 0]) ** 2).sum(axis=0), rtol=1e-5)

    old, new = np.exp(1j * rng.uniform(0, 7, (2, size, n_bins)))
    classes.turn(1, packed(old[None])[0], packed(new[None])[0])
    covariances[1] *= twin.outer_sums((new / old).T[..., None], np.ones((1, n_bins, 1)))[0]
    assert_allclose(state.covariances, as_packed(covariances), atol=1e-3)

    before = state.counts.copy()
    classes.assign(packed(x.T[:2]), masks := classes.new_masks(2), 0)
    classes.add(packed(x.T[:2]), masks, 0.1)
    kept = 1 - 0.1 * masks.shares.sum(axis=0)[:, None]
    assert_allclose(state.counts, kept * before + masks.posteriors.sum(axis=0), rtol=1e-5)
