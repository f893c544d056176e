"""The NumPy baselines compute what they claim to."""

import numpy as np
import pytest

from bench.speed import baselines, workload
from testbed.twins import naive


def test_paper():
    x, table = workload.bare(workload.steering(), workload.audio()[:8000])
    expected = naive.paper_spectrum(x, table, 1.5, n_iter=20)
    np.testing.assert_allclose(baselines.paper(x, table, 1.5, 20), expected, atol=1e-9)


@pytest.mark.parametrize(
    "kind", [baselines.SrpPhat, baselines.PairSrpPhat, baselines.LowRankSrpPhat]
)
def test_srp_phat(kind):
    svs, audio = workload.steering(), workload.audio()
    found = kind(svs, range(2, 128))(audio)
    expected = naive.srp_phat(naive.stft(audio, 256)[:, 2:128], svs.values[2:128])
    assert found.dtype == np.float32
    assert np.corrcoef(found, expected)[0, 1] > 0.99999
