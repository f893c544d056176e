"""Covariances, against their float64 twins."""

import numpy as np
from numpy.testing import assert_allclose

from bindings_tests.support.planar import lower_matrices, packed
from shamans_fast._methods import baselines
from testbed.twins import naive


def test_moments(case):
    spectra, _, _ = case
    size = spectra.shape[1]
    for group, x in (size, naive.unit(spectra)), (1, spectra / abs(spectra)), (0, spectra):
        found, sums = baselines.outer_sums(packed(spectra.T), group), naive.outer_sums(x)
        assert_allclose(lower_matrices(found, len(x)), np.tril(sums), atol=1e-6 * abs(sums).max())
