"""Each kernel against its float64 twin. These also run with the JIT off, and on other targets."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from bindings_tests.support.scenes import complex_noise
from shamans_fast._input.planar import channel_peaks, to_planar
from shamans_fast._input.stft import Stft
from shamans_fast._methods import moments
from shamans_fast._methods.paper import stable
from shamans_fast._methods.summing import Context
from shamans_fast._support.workers import SERIAL
from shamans_fast.kernels import covariance, frames, planar, tangent, updates
from shamans_fast.kernels.layout import LANES, floats, padded
from shamans_fast.kernels.transposition import transposed
from testbed.twins import naive

# (channels, bins, frames, directions)
SIZES = [
    (2, 1, 1, 1),
    (3, 5, 17, 7),
    (4, 18, 16, 16),
    (6, 7, 49, 33),
    (2, 21, 37, 5),
    (13, 2, 23, 15),
    (32, 3, 35, 19),
]


@pytest.fixture(params=SIZES, ids=str)
def case(request):
    """Spectra of uneven level, and unit steering vectors."""
    n_channels, n_bins, n_frames, n_directions = request.param
    rng = np.random.default_rng(request.param)
    levels = np.exp(rng.standard_normal((n_bins, 1, n_frames)))
    spectra = complex_noise(rng, n_bins, n_channels, n_frames) * levels
    return spectra, naive.unit(complex_noise(rng, n_bins, n_channels, n_directions)), rng


def packed(vectors):
    return to_planar(vectors)[0].data


def unpacked(data, count):
    assert not data[..., count:].any()
    return (data[:, :, 0] + 1j * data[:, :, 1])[..., :count]


def widened(array, axes=(-1,)):
    """As float32, zero-padded to whole vectors along `axes`."""
    pads = [(0, padded(n) - n if i - array.ndim in axes else 0) for i, n in enumerate(array.shape)]
    return np.pad(array, pads).astype(np.float32)


def lower_matrices(data, n_bins):
    return np.tril(unpacked(data, data.shape[3]).transpose(2, 0, 1)[:n_bins])


@pytest.mark.parametrize("dtype", ["c8", "c16", ">c16"])
def test_pack_takes_any_layout(case, dtype):
    spectra = case[0].astype(dtype)
    sparse = np.repeat(spectra, 2, axis=1)[:, ::2]
    for view in (
        spectra,
        np.asfortranarray(spectra),
        sparse,
        spectra[::-1, :, ::-1],
        spectra.T,
        sparse.T,
    ):
        (data, count), is_safe = to_planar(view)
        assert is_safe
        np.testing.assert_array_equal(unpacked(data, count), view.astype("c8"))


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("value", [np.nan, np.inf, complex(0, -np.inf), -1e30, 1e300])
def test_pack_notices_unsafe_values(case, value):
    case[0][-1, -1, -1] = value
    assert not to_planar(case[0])[1]
    assert not to_planar(case[0].T)[1]


def test_channel_peaks(case):
    by_frame = case[0].T
    expected = abs(by_frame[:: 1 + len(by_frame) // 6, :, 2:]).max(axis=(0, 2), initial=0)
    assert_allclose(channel_peaks(to_planar(by_frame)[0]), expected, rtol=1e-6)


def test_transposed(case):
    by_bin = to_planar(case[0])[0]
    by_frame = transposed(by_bin)
    np.testing.assert_array_equal(unpacked(*by_frame), case[0].T.astype("c8"))
    np.testing.assert_array_equal(transposed(by_frame).data, by_bin.data)
    assert transposed(by_frame).length == by_bin.length


def stft(audio, channels, n_fft, bins, by_frame=False):
    return Stft(audio.shape[1], np.array(channels), n_fft, bins, by_frame)(audio)


@pytest.mark.parametrize(
    ("n_fft", "bins", "n_frames"),
    [
        (4, range(3), 1),
        (64, range(33), 17),
        (96, range(2, 16), 3),
        (45, range(23), 16),
        (44, range(1, 5), 2),
        (53, range(27), 2),
        (16, range(1, 8), 70),
    ],
)
@pytest.mark.parametrize("channels", [[1, 0], [4, 0, 2]])
def test_stft(n_fft, bins, n_frames, channels):
    audio = 3 + np.random.default_rng(n_fft).standard_normal(
        (n_fft + (n_frames - 1) * (n_fft // 2) + 1, 5)
    )
    expected = naive.stft(audio, n_fft, remove_mean=True)[channels][:, bins].transpose(1, 0, 2)
    for view in audio, np.asfortranarray(audio):
        found = stft(view, channels, n_fft, bins)
        assert_allclose(unpacked(*found.spectra), expected, atol=2e-5)
        if n_fft >= LANES:
            starts = np.arange(n_frames)[:, None] * (n_fft // 2) + np.arange(LANES)
            assert_allclose(found.usual, abs(audio[starts][..., channels]).mean(), rtol=1e-5)


@pytest.mark.parametrize("n_fft", [5, 16, 128, 176, 240, 256, 441, 464, 512, 704, 768, 1408])
def test_stft_by_frame(n_fft):
    audio = np.random.default_rng(n_fft).standard_normal((3 * n_fft + 1, 6)).astype("f4")
    channels, bins = np.array([5, 0, 2]), range(n_fft % 3, n_fft // 2 + 1)
    expected = naive.stft(audio, n_fft, remove_mean=True)[channels][:, bins].transpose(2, 0, 1)
    found = stft(audio, channels, n_fft, bins, by_frame=True).spectra
    # Bin 0 has the rounding of the mean, times n_fft / 2.
    assert_allclose(unpacked(*found), expected, atol=2e-6 + 2e-7 * n_fft)


@pytest.mark.parametrize("dtype", ["f4", "f8", "i2", ">f8"])
@pytest.mark.parametrize("width", [1, 2, 5, 8])
def test_stft_takes_any_layout(dtype, width):
    audio = np.random.default_rng(width).integers(-999, 999, (224, width)).astype(dtype)
    expected = naive.stft(audio, 64, remove_mean=True).transpose(2, 0, 1)
    for view in audio, np.asfortranarray(audio), np.repeat(audio, 2, axis=0)[::2]:
        found, peak, _ = stft(view, np.arange(width), 64, range(33), by_frame=True)
        assert_allclose(unpacked(*found), expected, atol=1e-6 * abs(expected).max())
        assert peak == abs(audio).max()


@pytest.mark.parametrize("n_fft", [6, 45, 256])
def test_stft_measures_each_channel_s_swing(n_fft):
    audio = 5 + np.random.default_rng(n_fft).standard_normal((4 * n_fft, 5)) * [1, 9, 0, 2, 3]
    transform = Stft(5, np.array([4, 2, 0]), n_fft, range(2, 4))
    transform(99 * audio)
    n_frames = len(transform(audio).spectra.data)
    starts = audio[np.arange(n_frames)[:, None] * (n_fft // 2) + np.arange(min(LANES, n_fft))]
    expected = abs(starts - starts[:, :1]).max(axis=(0, 1))[[4, 2, 0]]
    assert_allclose(transform.swings(), expected, rtol=1e-6)


@pytest.mark.parametrize("n_fft", [45, 64, 176, 256])
def test_a_constant_frame_is_exactly_silent(n_fft):
    audio = np.tile([0.3, -1234.567, 1e-3], (3 * n_fft, 1))
    assert not stft(audio, np.arange(3), n_fft, range(n_fft // 2 + 1)).spectra.data.any()


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("value", [np.nan, np.inf, -np.inf, 1e300])
@pytest.mark.parametrize("place", [(0, 0), (70, 1), (-1, 2)])
def test_stft_notices_what_float32_cannot_hold(value, place):
    audio = np.ones((192, 3))
    audio[place] = value
    assert np.isnan(stft(audio, np.arange(3), 64, range(9), by_frame=True).peak)
    assert np.isnan(stft(audio, np.arange(3), 8, range(3)).peak)
    assert np.isnan(stft(np.tile(audio, (2, 1)), np.arange(3), 256, range(2, 9)).peak)


def test_normalize(case):
    spectra = case[0]
    for group, expected in (spectra.shape[1], naive.unit(spectra)), (1, spectra / abs(spectra)):
        data = packed(spectra)
        planar.normalize(data, group)
        assert_allclose(unpacked(data, spectra.shape[2]), expected, atol=1e-6)


@pytest.mark.parametrize("p", [1.0, 0.5, 2.0])
def test_inverse_norms(case, p):
    data = packed(case[0])
    out = floats(len(data), data.shape[3])
    planar.inverse_norms(data, stable.unless_one(p), 3.0, out)
    assert_allclose(out, widened(8 * naive.inverse_norms(case[0], p)), rtol=1e-5)


@pytest.mark.parametrize(
    ("alpha", "p", "level"), [(2.0, 1.0, 1), (0.6, 1.0, 1), (1.5, 0.5, 900), (1.2, 2.0, 0.1)]
)
@pytest.mark.parametrize("weighted", [False, True])
def test_characteristic_function(case, alpha, p, level, weighted):
    spectra, steering, rng = case
    weight = rng.random((len(spectra), spectra.shape[2])) if weighted else None
    summary = stable.characteristic_summary(
        packed(level * spectra),
        packed(steering),
        widened(weight) if weighted else None,
        p,
        Context(alpha, 0),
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


def work(measure):
    return np.full((2, padded(len(measure))), -1, np.float32), floats(LANES)


@pytest.mark.parametrize("beta", [1.0, 0.0, 0.5, 2.0, -1.0, 3.0])
@pytest.mark.parametrize("floor_level", [0.0, 0.2])
def test_multiplicative_updates(problem, beta, floor_level):
    psi, target, weight, start = problem
    measure, floor = widened(start), np.full(len(psi), floor_level, np.float32)
    expected = naive.multiplicative_updates(psi, target, start, beta, 0.01, 4, weight, floor.copy())
    arrays = updates.LinearProblem(widened(psi, (-1, -2)), widened(target), widened(weight))
    updates.multiplicative_updates(
        arrays, stable.unless_one(beta), 0.01, 4, measure, floor, *work(start)
    )
    assert_allclose(measure, widened(expected[0]), rtol=1e-4)
    assert_allclose(floor, expected[1], rtol=1e-4)


@pytest.mark.parametrize("beta", [1.0, 0.5])
def test_terms_then_apply_update_is_one_update(problem, beta):
    psi, target, weight, start = problem
    measure, (terms, lanes) = widened(start), work(start)
    arrays = updates.LinearProblem(widened(psi, (-1, -2)), widened(target), widened(weight))
    updates.multiplicative_updates(
        arrays, stable.unless_one(beta), 0.3, 0, measure, floats(len(psi)), terms, lanes
    )
    updates.apply_update(terms, beta, 0.3, measure)
    expected, _ = naive.multiplicative_updates(psi, target, start, beta, 0.3, 1, weight)
    assert_allclose(measure, widened(expected), rtol=2e-5)


def test_curvature_and_linearised_updates(problem):
    psi, target, _, start = problem
    matrix, measure = widened(psi, (-1, -2)), widened(start)
    upper = floats(len(measure), len(measure))
    tangent.curvature(
        matrix, widened(target), measure, upper, np.empty_like(matrix[0]), floats(LANES)
    )
    exact = naive.curvature(psi.reshape(-1, len(start)), target.ravel(), start)
    hessian = widened(exact, (-1, -2))
    assert_allclose(np.triu(upper), np.triu(hessian), rtol=2e-5)

    numerator = exact @ start
    terms = widened(np.stack([numerator, 1.02 * numerator]))
    tangent.linearised_updates(hessian, 0.001, 6, terms, measure, np.empty_like(measure))
    expected = naive.linearised_updates(exact, numerator, 1.02 * numerator + 0.001, start, 6)
    assert_allclose(measure, widened(expected), rtol=2e-5)


def test_tangent_error(problem):
    rng = np.random.default_rng(0)
    measure = problem[3] * rng.choice([0, 1e-6, 1], len(problem[3]))
    predicted, *terms = 0.5 + rng.random((3, len(measure)))
    found = tangent.tangent_error(widened(predicted), widened(np.array(terms)), widened(measure))
    assert found == pytest.approx(naive.tangent_error(predicted, *terms, measure), abs=1e-6)


def test_correct_tangent(problem):
    rng, earlier = np.random.default_rng(0), problem[3]
    predicted, measure, *terms = 0.5 + rng.random((4, len(earlier)))
    start = rng.random((len(earlier), len(earlier)))
    hessian, given = widened(start, (-1, -2)), (predicted, np.array(terms), earlier, measure)
    tangent.correct_tangent(*map(widened, given), 1.5, hessian, floats(len(hessian)))
    expected = naive.corrected_tangent(start, predicted - terms[0], earlier, measure, 1.5)
    assert_allclose(hessian, widened(expected, (-1, -2)), rtol=1e-5, atol=1e-6)


def test_moments(case):
    spectra, steering, _ = case
    found, sums = moments.outer_sums(packed(spectra)), naive.outer_sums(spectra)
    assert_allclose(lower_matrices(found, len(sums)), np.tril(sums), atol=1e-6 * abs(sums).max())

    covariance.outer_sums(packed(steering), found)
    sums += naive.outer_sums(steering)
    assert_allclose(lower_matrices(found, len(sums)), np.tril(sums), atol=1e-6 * abs(sums).max())

    forms = moments.quadratic_forms(found, packed(steering))
    assert_allclose(forms, widened(naive.quadratic_forms(sums, steering)), rtol=2e-5)


def test_whiten(case):
    spectra, steering, _ = case
    diagonal = np.eye(spectra.shape[1], dtype=bool)
    lower = np.linalg.cholesky(naive.outer_sums(steering) + 0.2 * diagonal)
    expected, data = np.linalg.solve(lower, spectra), packed(spectra)
    lower[:, diagonal] = 1 / lower[:, diagonal]
    factors = widened(np.stack([lower.real, lower.imag]).transpose(2, 3, 0, 1))
    by_frame = packed(spectra.T)
    frames.whiten_frames(np.ascontiguousarray(factors), by_frame)
    assert_allclose(unpacked(by_frame, len(spectra)).T, expected, atol=1e-6 * abs(expected).max())
    covariance.whiten(np.ascontiguousarray(factors), data)
    assert_allclose(unpacked(data, spectra.shape[2]), expected, atol=1e-6 * abs(expected).max())
