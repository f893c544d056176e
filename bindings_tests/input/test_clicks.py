"""Clicks in single channels are blanked, and sounds are not."""

import numpy as np
import pytest

from bindings_tests.support.scenes import FS, RING, SVS, assert_finds, clean, plane_wave
from shamans_fast import Stream, localize
from shamans_fast._input.flaws.clicks import without_clicks

CHANNELS = np.arange(len(RING))
GAINS = 10 ** (np.array([20, 0, -10, 5, -20, 0]) / 20)


def mended(audio, channels=CHANNELS):
    return without_clicks(audio, channels, 256)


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
    assert mended(audio * GAINS) is None


def test_other_channels_than_the_microphones_are_left_alone():
    audio = (1000 * clean()).astype(np.int16)
    audio[5001, 1], audio[7001, 0] = -32768, 20000
    found = mended(audio, CHANNELS[1:])
    assert abs(found[5001, 1]) < 100
    assert found[7001, 0] == 20000
    assert mended(audio, CHANNELS[:2]) is None  # Of two, neither can be outvoted.


@pytest.mark.parametrize("copies", [1, 5])
def test_talkers_are_found_under_crackle(copies):
    audio, rng = np.tile(clean(), (copies, 1)), np.random.default_rng(0)
    audio += 300 * (rng.random(audio.shape) < 0.002) * rng.standard_normal(audio.shape)
    assert_finds(localize(audio, SVS))
    assert_finds(Stream(SVS).push(audio[: 2 * FS])[-1], within=5)
