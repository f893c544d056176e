"""The paper's kernels against their float64 twins."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from bindings_tests.support.planar import packed, widened
from shamans_fast._methods.base import Frames
from shamans_fast._methods.paper import stable
from shamans_fast._support.workers import SERIAL
from shamans_fast.kernels.layout import LANES, floats, padded
from shamans_fast.kernels.paper import characteristic, tangent, updates
from testbed.twins import naive


@pytest.mark.parametrize("p", [1.0, 0.5, 2.0])
def test_inverse_norms(case, p):
    data = packed(case[0])
    out = floats(len(data), data.shape[3])
    characteristic.inverse_norms(data, p, 3.0, out)
    assert_allclose(out, widened(8 * naive.inverse_norms(case[0], p)), rtol=1e-5)


@pytest.mark.parametrize(
    ("alpha", "p", "level"), [(2.0, 1.0, 1), (0.6, 1.0, 1), (1.5, 0.5, 900), (1.2, 2.0, 0.1)]
)
@pytest.mark.parametrize("weighted", [False, True])
def test_characteristic_function(case, alpha, p, level, weighted):
    spectra, steering, rng = case
    weight = rng.random((len(spectra), spectra.shape[2])) if weighted else None
    summary = stable.characteristic_summary(
        Frames(packed(level * spectra.T), None, (), 0),
        packed(steering),
        widened(weight) if weighted else None,
        p,
        alpha,
    )
    expected = naive.levy_exponents(level * spectra, steering, alpha, p, weight)
    # One frame has an exponent of exactly 0, which leaves only float32's rounding.
    rounding = 2e-6 if spectra.shape[2] == 1 else 0
    assert_allclose(stable.levy_exponents(summary), widened(expected), rtol=3e-4, atol=rounding)


@pytest.mark.parametrize("alpha", [0.5, 1.37, 2.0])
def test_gram(case, alpha):
    probes, steering = naive.unit(case[0]), case[1]
    psi = stable.gram_matrices(packed(probes), packed(steering), alpha, SERIAL)
    assert_allclose(psi, widened(naive.gram(probes, steering, alpha), (-1, -2)), atol=3e-6)


@pytest.fixture
def problem(case):
    spectra, steering, rng = case
    psi = naive.gram(naive.unit(spectra), steering, 1.5)
    target, weight = 0.1 + rng.random((2, *psi.shape[:2]))
    return psi, target, weight, 0.5 + rng.random(psi.shape[2])


def linear(problem, floor, beta, sparsity):
    psi, target, weight, _ = problem
    matrix = widened(psi, (-1, -2))
    rows = matrix.reshape(-1, matrix.shape[2])
    return updates.LinearProblem(rows, widened(target), widened(weight), floor, beta, sparsity)


def terms_of(numerator, denominator):
    return updates.Terms(widened(numerator), widened(denominator), floats(LANES))


@pytest.mark.parametrize("beta", [1.0, 0.0, 0.5, 2.0, -1.0, 3.0])
@pytest.mark.parametrize("floor_level", [0.0, 0.2])
def test_multiplicative_updates(problem, beta, floor_level):
    psi, target, weight, start = problem
    measure, floor = widened(start), np.full(len(psi), floor_level, np.float32)
    expected = naive.multiplicative_updates(psi, target, start, beta, 0.01, 4, weight, floor.copy())
    arrays, terms = linear(problem, floor, beta, 0.01), stable.new_terms(len(measure))
    updates.multiplicative_updates(arrays, terms, measure, 4)
    assert_allclose(measure, widened(expected[0]), rtol=1e-4)
    assert_allclose(floor, expected[1], rtol=1e-4)


@pytest.mark.parametrize("beta", [1.0, 0.5])
def test_terms_then_apply_update_is_one_update(problem, beta):
    psi, target, weight, start = problem
    measure, terms = widened(start), stable.new_terms(padded(len(start)))
    updates.evaluate_terms(linear(problem, floats(len(psi)), beta, 0.3), terms, measure)
    updates.apply_update(terms, beta, 0.3, measure)
    expected, _ = naive.multiplicative_updates(psi, target, start, beta, 0.3, 1, weight)
    assert_allclose(measure, widened(expected), rtol=2e-5)


def test_curvature_and_linearised_updates(problem):
    psi, target, _, start = problem
    matrix, measure = widened(psi, (-1, -2)), widened(start)
    upper = floats(len(measure), len(measure))
    arrays = linear(problem, floats(len(psi)), 1.0, 0.0)
    tangent.curvature(arrays, measure, upper, np.empty_like(matrix[0]), floats(LANES))
    exact = naive.curvature(psi.reshape(-1, len(start)), target.ravel(), start)
    hessian = widened(exact, (-1, -2))
    assert_allclose(np.triu(upper), np.triu(hessian), rtol=2e-5)

    numerator = exact @ start
    terms, line = (
        terms_of(numerator, 1.02 * numerator),
        tangent.Tangent(hessian, *floats(3, len(measure))),
    )
    tangent.linearised_updates(line, terms, measure, 0.001, 6)
    np.testing.assert_array_equal([line.earlier, line.predicted], [widened(start), terms.numerator])
    expected = naive.linearised_updates(exact, numerator, 1.02 * numerator + 0.001, start, 6)
    assert_allclose(measure, widened(expected), rtol=2e-5)


def test_tangent_error(problem):
    rng = np.random.default_rng(0)
    measure = problem[3] * rng.choice([0, 1e-6, 1], len(problem[3]))
    predicted, *terms = 0.5 + rng.random((3, len(measure)))
    line = tangent.Tangent(floats(0, 0), floats(0), widened(predicted), floats(0))
    found = tangent.tangent_error(line, terms_of(*terms), widened(measure))
    assert found == pytest.approx(naive.tangent_error(predicted, *terms, measure), abs=1e-6)


def test_correct_tangent(problem):
    rng, earlier = np.random.default_rng(0), problem[3]
    predicted, measure, *terms = 0.5 + rng.random((4, len(earlier)))
    start = rng.random((len(earlier), len(earlier)))
    hessian = widened(start, (-1, -2))
    line = tangent.Tangent(hessian, widened(earlier), widened(predicted), floats(len(hessian)))
    tangent.correct_tangent(line, terms_of(*terms), widened(measure))
    expected = naive.corrected_tangent(start, predicted - terms[0], earlier, measure)
    assert_allclose(hessian, widened(expected, (-1, -2)), rtol=1e-5, atol=1e-6)
