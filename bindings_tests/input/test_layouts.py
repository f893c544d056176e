"""A method gets the same spectra by frame as by bin, and the quick checks change no verdict."""

import warnings

import numpy as np
import pytest

from bindings_tests.support.scenes import FS, SVS, clean
from shamans_fast import Localizer, Stream, localize
from shamans_fast._input import recording
from shamans_fast._input.flaws import band, channels
from shamans_fast._input.planar import is_safe
from shamans_fast._input.setup import make_setup
from shamans_fast._input.stft import Stft
from shamans_fast._methods import _METHODS
from shamans_fast._methods.music import Music
from shamans_fast._methods.options import Options
from shamans_fast.errors import InputError
from shamans_fast.kernels.spectra.transposition import transposed
from testbed.twins import naive

NOISE = np.random.default_rng(0).standard_normal((8000, 6)) @ np.tri(6)
FORMS = {
    "plain": lambda x: x,
    "huge": lambda x: x * 1e30,
    "dead": lambda x: x * [1, 1, 0, 1, 1, 1],
    "long": lambda x: np.tile(x, (9, 1)),
}


class MusicByFrame(Music):
    by_frame = True

    def summarise(self, spectra, context, workers):
        assert spectra.length == self.n_bins
        return super().summarise(transposed(spectra), context, workers)

    def live(self, timing):
        live = super().live(timing)
        step = live.step

        def step_by_frame(spectra, *rest):
            live._n_heard += len(spectra.data) - spectra.length
            return step(spectra, *rest)

        live.step = step_by_frame
        return live


@pytest.mark.filterwarnings("ignore:dead or constant")
@pytest.mark.parametrize("noise", [None, NOISE], ids=["", "noise"])
@pytest.mark.parametrize("form", FORMS)
def test_both_layouts_give_the_same_answer(monkeypatch, form, noise):
    audio = FORMS[form](clean()[:8000])

    def spectra():
        localizer = Localizer(SVS, method="music", noise=noise)
        pushed = Stream(SVS, 2, method="music", noise=noise).push(audio[:4800])
        results = localizer(audio, 2), localizer(naive.stft(audio, 256), 2), pushed[-1]
        return [result.spectrum for result in results]

    expected = spectra()
    monkeypatch.setitem(_METHODS, "music", MusicByFrame)
    np.testing.assert_allclose(spectra(), expected, atol=1e-3)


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
    signal = naive.stft(audio, 256).T if seed % 2 else audio
    setup = make_setup(SVS, Options("music", band=(rng.choice([0, 100]), rng.choice([4000, 7300]))))
    found = Stft(6, np.arange(6), 256, setup.bins)(audio)
    for has_source in True, False:
        if is_safe(found.peak) and band.plainly_suits(found, setup, has_source):
            assert band.band_flaw(audio, 0, setup, has_source) is None

    def verdicts():
        return channels.check_channels(signal, np.arange(6))

    quick = verdicts()
    monkeypatch.setattr(channels, "_is_plainly_healthy", lambda *_: False)
    assert verdicts() == quick


@pytest.mark.parametrize("seed", range(40))
def test_the_transform_s_swings_change_no_verdict(monkeypatch, seed):
    rng = np.random.default_rng(seed)
    audio = clean()[:6000] * 10 ** rng.uniform([-4, -1, -1, -1, -1, -1], 0)
    audio[:, 2] = [audio[:, 2], audio[:, 4], 0.3, 1e-5 * rng.standard_normal(6000)][seed // 2 % 4]
    x, setup = naive.stft(audio, 256) if seed % 2 else audio, make_setup(SVS, Options())

    def verdict():
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            live = recording.Recording(x, setup, by_frame=True).microphones
        return live, [str(warning.message) for warning in caught]

    quick = verdict()
    monkeypatch.setattr(channels, "_are_unalike", lambda *_: False)
    assert verdict() == quick
