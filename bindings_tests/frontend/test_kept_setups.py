"""What is set up once, and what again."""

import pickle
from concurrent.futures import ThreadPoolExecutor
from unittest.mock import patch

import numpy as np
import pytest

from bindings_tests.support.scenes import FS, RING, SVS, clean
from shamans_fast import Localizer, SteeringVectors, _localizer, localize
from shamans_fast._frontend import setup
from shamans_fast.errors import InputError, InputWarning
from testbed.twins import naive

STFT = naive.stft(clean()[:8000], 256)


@pytest.fixture
def prepare(monkeypatch):
    monkeypatch.setattr(_localizer, "_last_used", _localizer._LastUsed())
    with patch.object(setup, "make_method", wraps=setup.make_method) as spy:
        yield spy


def spectrum(table, method="srp-phat"):
    return localize(STFT, table, 2, method=method).spectrum


def test_a_bare_array_is_known_by_its_content(prepare):
    table = SVS.values.copy()
    first = spectrum(table)
    for same in table, table.copy(), np.asfortranarray(table):
        np.testing.assert_array_equal(spectrum(same), first)
    assert prepare.call_count == 1
    table[:] = np.roll(table, 7, axis=1)
    np.testing.assert_allclose(spectrum(table), np.roll(first, 7), atol=1e-6)
    spectrum(table, "music")
    assert prepare.call_count == 3
    table[-1, -1, -1] = np.nan
    with pytest.raises(InputError, match="svs holds"):
        spectrum(table, "music")


def test_a_large_bare_array_is_not_kept(prepare, monkeypatch):
    monkeypatch.setattr(_localizer, "_MOST_KEPT_BYTES", SVS.values.nbytes - 1)
    spectrum(SVS.values), spectrum(SVS.values)
    assert prepare.call_count == 2


def test_threads_with_different_bare_arrays():
    tables = [np.roll(SVS.values, i, axis=1) for i in range(4)]
    with ThreadPoolExecutor(4) as pool:
        found = [*pool.map(spectrum, tables * 8)]
    np.testing.assert_array_equal(found, [*map(spectrum, tables)] * 8)


def test_each_call_warns_once_of_a_foreign_option():
    for svs in SVS, SVS, SVS.values, SVS.values:
        with pytest.warns(InputWarning) as caught:
            localize(STFT, svs, 2, method="srp-phat", subspace=2)
        assert len(caught) == 1


@pytest.mark.filterwarnings("ignore:clear sound fits no direction")
def test_a_wide_array_prepares_each_frame_length_when_needed(prepare):
    svs = SteeringVectors.free_field(RING * 0.6 / np.abs(RING).max(), FS)
    localizer = pickle.loads(pickle.dumps(Localizer(svs)))
    assert prepare.call_count == 0
    for x, count in (clean()[:8000], 1), (clean()[:4000], 1), (STFT, 2), (STFT, 2):
        localizer(x, 1)
        assert prepare.call_count == count
    with pytest.raises(InputError, match="holds no bin"):  # Only the longer frames have one here.
        Localizer(svs, band=(90, 100))
