"""The other tests here use random networks, and cannot tell that the fitted ones are stale."""

import soundfile
from numpy.testing import assert_allclose

from bindings_tests.support.scenes import ROOT, SVS
from shamans_fast import localize

CURE = "a stage or the weights changed: run `make train` and `make accuracy`, then renew these"


def test_the_stages_are_those_that_the_networks_were_fitted_to():
    result = localize(soundfile.read(ROOT / "shamans_fast/_data/demo.flac")[0], SVS)
    assert_allclose(result.azimuth, [40.87, 262.641, 155.784], atol=0.02, err_msg=CURE)
    assert_allclose(result.elevation, [2.742, 0.0, 2.447], atol=0.05, err_msg=CURE)
    assert_allclose(result.strength, [0.9962, 0.9793, 0.949], atol=1e-3, err_msg=CURE)
