"""Clicks in single channels are blanked, and sounds are not."""

from dataclasses import replace

import numpy as np
import pytest

from bindings_tests.support.scenes import FS, RING, SVS, assert_finds, clean, plane_wave
from shamans_fast import Stream, localize
from shamans_fast._frontend.front import FrontEnd
from shamans_fast._frontend.setup import make_setup
from shamans_fast._methods.options import Options

CHANNELS = np.arange(len(RING))
GAINS = 10 ** (np.array([20, 0, -10, 5, -20, 0]) / 20)


def mended(audio, channels=CHANNELS):
    setup = replace(make_setup(SVS, Options()), channels={audio.shape[1]: channels})
    return FrontEnd(setup, len(audio)).write(audio).T


@pytest.mark.parametrize("seed", range(5))
def test_only_the_clicks_are_blanked(seed):
    rng = np.random.default_rng(seed)
    sound = plane_wave(rng.standard_normal(FS), 70)
    is_click = rng.random(sound.shape) < 1e-3
    audio = (sound + 300 * is_click * rng.choice([-1, 1], sound.shape) + 5) * GAINS
    audio = np.asfortranarray(audio) if seed % 2 else audio
    given, found = audio.copy(), mended(audio)
    np.testing.assert_array_equal(audio, given)
    assert np.abs(found / GAINS - 5)[is_click].max() < 1
    assert np.isclose(found, audio)[~is_click].mean() > 0.99


@pytest.mark.parametrize("hiss", [0, 1e-3])
@pytest.mark.parametrize("scale", [1, 20])
def test_an_impulse_that_reaches_all_microphones_is_a_sound(hiss, scale):
    audio = plane_wave(1.0 * (np.arange(FS) == 5001), 70, scale * RING)
    audio += hiss * np.random.default_rng(0).standard_normal(audio.shape)
    np.testing.assert_array_equal(mended(audio * GAINS), (audio * GAINS).astype("f4"))


def test_a_click_in_a_channel_that_is_no_microphone_changes_nothing():
    audio = (1000 * clean()).astype(np.int16)
    audio[5001:5004, 1], audio[7001, 0] = [-32768, 30000, 9000], 20000
    found = 2**15 * mended(audio, CHANNELS[1:])
    assert abs(found[5001:5004, 0]).max() < 100
    np.testing.assert_array_equal(found[6000:], audio[6000:, 1:])


@pytest.mark.parametrize("copies", [1, 5])
def test_talkers_are_found_under_crackle(copies):
    audio, rng = np.tile(clean(), (copies, 1)), np.random.default_rng(0)
    audio += 300 * (rng.random(audio.shape) < 0.002) * rng.standard_normal(audio.shape)
    assert_finds(localize(audio, SVS))
    assert_finds(Stream(SVS).push(audio[: 2 * FS])[-1], within=5)
