"""The signs that the kernels leave change no verdict, and miss no NaN."""

import numpy as np
import pytest

from bindings_tests.support.scenes import FS, SVS, clean
from shamans_fast import localize
from shamans_fast._frontend import monitor
from shamans_fast._frontend.recording import Recording
from shamans_fast._frontend.setup import make_setup
from shamans_fast._methods.options import Options
from shamans_fast.errors import InputError


def test_nan_after_the_last_frame_is_refused():
    audio = clean()[:1100].copy()
    audio[-1, 3] = np.nan
    with pytest.raises(InputError, match=r"nan at index \(1099, 3\)"):
        localize(audio, SVS, method="srp-phat")


@pytest.mark.parametrize("seed", range(60))
def test_the_quick_checks_change_no_verdict(monkeypatch, seed):
    rng = np.random.default_rng(seed)
    tone = np.sin(2 * np.pi * rng.choice([20, 70, 7900, 8000]) * np.arange(4000) / FS + 1)
    hiss = rng.standard_normal((4000, 6)) * 10 ** rng.uniform(-2.5, 0, 6)
    audio = (tone[:, None] * (seed % 3 > 0) + hiss)[:, [0, 1, 2, 3, 4, 5 - (seed % 5 == 0)]]
    audio *= 10.0 ** rng.choice([0, 0, 0, -30, 30])
    setup = make_setup(SVS, Options("music", band=(rng.choice([0, 100]), rng.choice([4000, 7300]))))
    quick = Recording(audio, setup).problems()
    monkeypatch.setattr(monitor, "plainly_suits", lambda *_: False)
    assert Recording(audio, setup).problems() == quick


def test_nan_in_a_later_block_is_reported_at_its_place():
    audio = np.tile(clean(), (9, 1))
    audio[200_000, 3] = np.nan
    with pytest.raises(InputError, match=r"nan at index \(200000, 3\)"):
        localize(audio, SVS)
