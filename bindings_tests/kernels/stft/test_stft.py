"""The STFT against its float64 twin."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from bindings_tests.support.planar import unpacked
from shamans_fast._input.stft import Stft
from shamans_fast.kernels.layout import LANES
from shamans_fast.kernels.stft.frames import BATCH, CLEAR_BIN
from testbed.twins import naive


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
        if n_fft % (2 * LANES) == 0:
            starts, sizes = np.arange(n_frames) * (n_fft // 2), abs(audio[:, channels])
            batches = np.split(starts, range(BATCH, n_frames, BATCH))
            means = [sizes[batch[0] : batch[-1] + n_fft].mean() for batch in batches]
            assert_allclose(found.usual, np.average(means, weights=[*map(len, batches)]), rtol=1e-5)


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
        found, peak, *_ = stft(view, np.arange(width), 64, range(33), by_frame=True)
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


@pytest.mark.parametrize(("n_fft", "bins"), [(64, range(1, 20)), (768, range(6, 129))])
def test_stft_weighs_the_band_against_what_lies_above(n_fft, bins):
    audio = np.random.default_rng(n_fft).standard_normal((5 * n_fft, 3)) * [1, 9, 2]
    power = abs(naive.stft(audio, n_fft, remove_mean=True)) ** 2
    inside = power[2, max(CLEAR_BIN, bins.start) : bins.stop].sum(axis=0)
    power[:, -1] /= 2  # It has no mirror image.
    above = power[[2, 0], bins.stop :].sum() / 2
    found = stft(audio, [2, 0, 1], n_fft, bins, by_frame=True)
    assert_allclose(found.strongest, inside.max(), rtol=1e-4)
    assert_allclose(found.above, above / (above + inside.sum()), rtol=1e-4)
