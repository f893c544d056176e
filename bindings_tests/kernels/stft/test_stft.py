"""The STFT against its float64 twin."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from bindings_tests.support.planar import packed, unpacked
from bindings_tests.support.scenes import complex_noise
from shamans_fast.kernels.layout import LANES, padded, scratch
from shamans_fast.kernels.stft import frames
from shamans_fast.kernels.stft.plans import stft_plan
from testbed.twins import naive


def stft(audio, channels, n_fft, bins):
    """Complex (frames, channels, bins), and the powers below, in and above the band."""
    rows = np.pad(audio.T, [(0, 0), (0, LANES)]).astype("f4", order="C")
    n_frames, powers = 1 + (len(audio) - n_fft) // (n_fft // 2), np.zeros(3)
    spectra = scratch(n_frames, len(channels), 2, padded(len(bins)))
    frames.stft(stft_plan(n_fft, bins), rows, np.array(channels), spectra, powers, 0)
    return unpacked(spectra, len(bins)), powers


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
    rng = np.random.default_rng(n_fft)
    audio = 3 + rng.standard_normal((n_fft + (n_frames - 1) * (n_fft // 2) + 1, 5))
    expected = naive.stft(audio, n_fft, remove_mean=True)[channels][:, bins].transpose(2, 0, 1)
    assert_allclose(stft(audio, channels, n_fft, bins)[0], expected, atol=2e-5)


@pytest.mark.parametrize("n_fft", [5, 16, 128, 176, 240, 256, 441, 464, 512, 704, 768, 1408])
def test_stft_of_any_length(n_fft):
    audio = np.random.default_rng(n_fft).standard_normal((3 * n_fft + 1, 6)).astype("f4")
    channels, bins = np.array([5, 0, 2]), range(n_fft % 3, n_fft // 2 + 1)
    expected = naive.stft(audio, n_fft, remove_mean=True)[channels][:, bins].transpose(2, 0, 1)
    # Bin 0 has the rounding of the mean, times n_fft / 2.
    assert_allclose(stft(audio, channels, n_fft, bins)[0], expected, atol=2e-6 + 2e-7 * n_fft)


@pytest.mark.parametrize("n_fft", [45, 64, 176, 256])
def test_a_constant_frame_is_exactly_silent(n_fft):
    audio = np.tile([0.3, -1234.567, 1e-3], (3 * n_fft, 1))
    assert not stft(audio, np.arange(3), n_fft, range(n_fft // 2 + 1))[0].any()


@pytest.mark.parametrize(("n_fft", "bins"), [(64, range(1, 20)), (768, range(6, 129))])
def test_stft_weighs_the_band_against_what_lies_above(n_fft, bins):
    audio = np.random.default_rng(n_fft).standard_normal((5 * n_fft, 3)) * [1, 9, 2]
    power = abs(naive.stft(audio, n_fft, remove_mean=True)[[2, 0], :, :: frames.BATCH]) ** 2
    power[:, -1] /= 2  # It has no mirror image.
    inside, above = power[:, max(frames.CLEAR_BIN, bins.start) : bins.stop], power[:, bins.stop :]
    found = stft(audio, [2, 0, 1], n_fft, bins)[1]
    assert_allclose(found[1:], [inside.sum() / 2, above.sum() / 2], rtol=1e-4)


@pytest.mark.parametrize(("n_fft", "n_frames"), [(16, 1), (64, 4), (92, 5), (180, 2)])
def test_the_inverse(n_fft, n_frames):
    rng, hop = np.random.default_rng(n_fft), n_fft // 4
    spectra, gains = complex_noise(rng, n_frames, 2, n_fft // 2 - 2), rng.random((n_frames, 2))
    rows = np.ones((2, n_fft + n_frames * hop + 16), np.float32)
    expected, plan = rows.astype(float), stft_plan(n_fft, range(2, n_fft // 2), 4)
    frames.add_inverse(plan, packed(spectra), gains.astype("f4"), rows)
    pieces = np.fft.irfft(np.pad(spectra, [(0, 0), (0, 0), (2, 1)]), norm="forward")
    for k, piece in enumerate(pieces * gains[..., None] * np.hanning(n_fft + 1)[:-1] / 2):
        expected[:, k * hop :][:, :n_fft] += piece
    assert_allclose(rows, expected, atol=1e-4)
