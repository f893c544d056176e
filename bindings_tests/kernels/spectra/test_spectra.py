"""Packing, transposing and scaling, against their float64 twins."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from bindings_tests.support.planar import packed, unpacked, widened
from shamans_fast._frontend.planar import is_safe, pack, to_planar
from shamans_fast.kernels import spectra as scaling
from shamans_fast.kernels.spectra import transposed
from testbed.twins import naive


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
        assert is_safe(pack(view, 0, to_planar(0 * view)))
        np.testing.assert_array_equal(unpacked(to_planar(view), view.shape[2]), view.astype("c8"))


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("value", [np.nan, np.inf, complex(0, -np.inf), -1e30, 1e300])
def test_pack_notices_unsafe_values(case, value):
    case[0][-1, -1, -1] = value
    for view in case[0], case[0].T:
        assert not is_safe(pack(view, 0, to_planar(view)))


def test_transposed(case):
    n_bins, _, n_frames = case[0].shape
    by_frame = transposed(by_bin := to_planar(case[0]), n_frames)
    np.testing.assert_array_equal(unpacked(by_frame, n_bins), case[0].T.astype("c8"))
    np.testing.assert_array_equal(transposed(by_frame, n_bins), by_bin)


def test_normalize(case):
    spectra = case[0]
    for group, expected in (spectra.shape[1], naive.unit(spectra)), (1, spectra / abs(spectra)):
        data = packed(spectra)
        scaling.normalize(data, group)
        assert_allclose(unpacked(data, spectra.shape[2]), expected, atol=1e-6)


def test_whiten(case):
    spectra, steering, _ = case
    diagonal = np.eye(spectra.shape[1], dtype=bool)
    lower = np.linalg.cholesky(naive.outer_sums(steering) + 0.2 * diagonal)
    expected, data = np.linalg.solve(lower, spectra), packed(spectra)
    lower[:, diagonal] = 1 / lower[:, diagonal]
    factors = widened(np.stack([lower.real, lower.imag]).transpose(2, 3, 0, 1))
    by_frame = packed(spectra.T)
    scaling.whiten_frames(np.ascontiguousarray(factors), by_frame)
    assert_allclose(unpacked(by_frame, len(spectra)).T, expected, atol=1e-6 * abs(expected).max())
    scaling.whiten(np.ascontiguousarray(factors), data)
    assert_allclose(unpacked(data, spectra.shape[2]), expected, atol=1e-6 * abs(expected).max())
