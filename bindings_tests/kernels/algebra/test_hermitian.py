"""Covariances and quadratic forms, against their float64 twins."""

import numpy as np
from numpy.testing import assert_allclose

from bindings_tests.support.planar import lower_matrices, packed, widened
from shamans_fast._methods import moments
from shamans_fast.kernels.algebra import hermitian
from testbed.twins import naive


def test_moments(case):
    spectra, steering, _ = case
    found, sums = moments.outer_sums(packed(spectra)), naive.outer_sums(spectra)
    assert_allclose(lower_matrices(found, len(sums)), np.tril(sums), atol=1e-6 * abs(sums).max())

    hermitian.outer_sums(packed(steering), found)
    sums += naive.outer_sums(steering)
    assert_allclose(lower_matrices(found, len(sums)), np.tril(sums), atol=1e-6 * abs(sums).max())

    forms = moments.quadratic_forms(found, packed(steering))
    assert_allclose(forms, widened(naive.quadratic_forms(sums, steering)), rtol=2e-5)
