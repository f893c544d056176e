"""What each method computes, and that it finds what is there."""

import numpy as np
import pytest

from bindings_tests.support.scenes import (
    AZIMUTHS,
    FS,
    METHODS,
    RING,
    SVS,
    assert_finds,
    clean,
    complex_noise,
    plane_wave,
    talkers,
)
from shamans_fast import Grid, Localizer, SteeringVectors, localize
from shamans_fast.errors import InputError
from testbed.material import diffuse_noise, open_air
from testbed.twins import naive

BARE = SVS.values[1:]


def spectra(seed=0, **options):
    return naive.stft(talkers(seed=seed, seconds=1.0, **options), 256)[:, 1:]


@pytest.mark.parametrize(
    "options",
    [
        {"alpha": 1.5},
        {"alpha": 0.8},
        {"alpha": 2.0, "sparsity": 0.0},
        {"alpha": 1.2, "sparsity": 50.0, "n_iter": 2000},
        {"alpha": 1.5, "n_iter": 0},
        {"alpha": 1.5, "n_iter": 7},
        {"alpha": 1.5, "beta": 0.0, "n_iter": 60},
        {"alpha": 1.5, "beta": 2.0, "n_iter": 60},
        {"alpha": 1.5, "beta": 0.5, "n_iter": 60, "threads": 2},
        {"alpha": 1.5, "p": 0.5},
        {"alpha": 1.8, "p": 1.5, "threads": 3},
    ],
    ids=str,
)
def test_paper_matches_the_transcription(options):
    x = spectra(seed=len(str(options)))
    expected = naive.paper_spectrum(x, BARE, **{k: v for k, v in options.items() if k != "threads"})
    assert np.abs(localize(x, BARE, 2, method="paper", **options).spectrum - expected).max() < 1e-3


@pytest.mark.parametrize("seed", range(12))
def test_paper_matches_on_random_problems(seed):
    """Little data, and none that fits the model, is the hardest case for the tangent updates."""
    rng = np.random.default_rng(seed)
    n_channels, n_bins, n_frames, n_directions = rng.integers([2, 1, 2, 3], [33, 30, 600, 70])
    x, svs = (
        complex_noise(rng, n_channels, n_bins, n_frames),
        complex_noise(rng, n_bins, n_directions, n_channels),
    )
    found = localize(x, svs, 1, method="paper", alpha=1.4).spectrum
    assert np.abs(found - naive.paper_spectrum(x, svs, 1.4)).max() < 1e-3


def test_another_p_sees_the_true_level():
    x = 1e-7 * spectra()
    found = localize(x, BARE, 1, method="paper", alpha=1.5, p=1.1, n_iter=50).spectrum
    assert np.abs(found - naive.paper_spectrum(x, BARE, 1.5, p=1.1, n_iter=50)).max() < 1e-3


@pytest.mark.parametrize("alpha", [0.8, 1.0, 1.3, 1.6, 1.9, 2.0])
def test_alpha_is_recovered_from_stable_vectors(alpha):
    rng, half = np.random.default_rng(round(10 * alpha)), alpha / 2
    angle, wait = rng.uniform(0, np.pi, (128, 249)), rng.exponential(size=(128, 249))
    # Kanter's positive stable scale makes a Gaussian vector α-stable.
    scale = (
        np.sin(half * angle)
        / np.sin(angle) ** (1 / half)
        * (np.sin((1 - half) * angle) / wait) ** ((1 - half) / half)
    )
    x = np.sqrt(scale) * complex_noise(rng, 6, 128, 249)
    x[..., 100:130] = 0
    assert localize(x, BARE, 1, method="paper", n_iter=1).alpha == pytest.approx(alpha, abs=0.1)


def test_srp_phat_matches_the_formula():
    found = localize(spectra(), BARE, 2, method="srp-phat")
    np.testing.assert_allclose(found.spectrum, naive.srp_phat(spectra(), BARE), atol=1e-5)
    assert found.alpha is None


@pytest.mark.parametrize(("subspace", "normalize"), [(1, False), (4, False), (2, True)])
def test_music_matches_the_formula(subspace, normalize):
    x = spectra() + 0.2 * complex_noise(np.random.default_rng(0), *spectra().shape)
    found = localize(x, BARE, 2, method="music", subspace=subspace, normalize=normalize)
    np.testing.assert_allclose(found.spectrum, naive.music(x, BARE, subspace, normalize), atol=2e-3)


@pytest.mark.parametrize("options", [*({"method": m} for m in METHODS), {"refine": False}], ids=str)
def test_two_talkers_are_found(options):
    assert_finds(localize(clean(), SVS, 2, **options))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("azimuth", [358.0, 123.0, 1.5])
def test_directions_fall_between_grid_points(method, azimuth):
    result = localize(talkers([azimuth]), SVS, 1, method=method)
    assert_finds(result, [azimuth], within=1.4)
    assert_finds(SVS.grid.azimuth[result.indices], [azimuth], within=3.01)


@pytest.mark.parametrize("method", METHODS)
def test_elevation(method):
    svs = SteeringVectors.free_field(RING, FS, Grid.hemisphere(200))
    result = localize(talkers([250], elevation=40, seconds=1), svs, 1, method=method)
    assert result.vectors[0] @ Grid.from_angles(250, 40).vectors[0] > np.cos(np.radians(5))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("n_src", [1, 7, 60])
def test_n_distinct_directions_strongest_first(method, n_src):
    result = localize(clean()[:4000], SVS, n_src, method=method)
    assert len(set(result.indices)) == len(np.unique(result.vectors.round(6), axis=0)) == n_src
    assert np.all(np.diff(result.strength) <= 0)
    assert result.spectrum.min() >= 0
    assert result.spectrum[result.indices[0]] == result.spectrum.max() == 1


@pytest.mark.parametrize("method", METHODS)
def test_peaks_wrap_on_a_circle_and_not_on_an_arc(method):
    on_circle = localize(talkers([359, 100]), SVS, 2, method=method)
    assert_finds(on_circle, [359, 100])
    arc = SteeringVectors.free_field(RING, FS, Grid.arc(0, 270, 46))
    assert_finds(localize(talkers([0, 270]), arc, 2, method=method), [0, 270])


@pytest.mark.parametrize("n_src", [1, 2, 3, 4])
def test_counting(n_src):
    azimuths = [20, 111, 187, 305][:n_src]
    assert_finds(localize(talkers(azimuths, seed=n_src), SVS), azimuths)


@pytest.mark.parametrize("seconds", [0.1, 2.0, 12.0])
def test_noise_alone_counts_as_no_source(seconds):
    rng, length = np.random.default_rng(0), round(seconds * FS)
    for noise in rng.standard_normal((length, 6)), diffuse_noise(rng, open_air(RING), length):
        assert len(localize(noise, SVS)) == 0
        assert len(localize(noise, SVS, 2)) == 2


@pytest.mark.parametrize("kind", ["noise", "hum", "tone"])
def test_a_steady_source_is_found(kind):
    rng, times = np.random.default_rng(0), np.arange(2 * FS) / FS
    hum = sum(np.sin(2 * np.pi * 210 * k * times + k * k) / k for k in range(1, 19))
    signal = {
        "noise": rng.standard_normal(len(times)),
        "hum": hum,
        "tone": np.sin(2 * np.pi * 2030 * times),
    }[kind]
    audio = plane_wave(signal, 77) + 0.05 * rng.standard_normal((len(times), 6))
    assert_finds(localize(audio, SVS, 1), [77])
    assert_finds(localize(audio, SVS), [77])


def test_strength_does_not_depend_on_level_length_or_grid():
    reference = localize(clean(), SVS, 2).strength
    fine = SteeringVectors.free_field(RING, FS, Grid.circle(360))
    for audio, svs in (1e-3 * clean(), SVS), (np.tile(clean(), (8, 1)), SVS), (clean(), fine):
        np.testing.assert_allclose(localize(audio, svs).strength, reference, atol=0.05)


def test_threshold_sets_the_sensitivity():
    strong, weak = localize(clean(), SVS).strength
    assert len(localize(clean(), SVS, threshold=(strong + weak) / 2)) == 1
    assert len(localize(clean(), SVS, threshold=1.0)) == 0


def test_band_chooses_the_source():
    from scipy.signal import butter, sosfilt

    low = sosfilt(butter(12, 1500, fs=FS, output="sos"), talkers([30]), axis=0)
    high = sosfilt(butter(12, 4000, "high", fs=FS, output="sos"), talkers([240], seed=1), axis=0)
    assert_finds(localize(low + high, SVS, 1, band=(100, 1500)), [30])
    assert_finds(localize(low + high, SVS, 1, band=(4000, 8000)), [240])


@pytest.mark.parametrize("method", METHODS)
def test_threads_give_the_serial_result(method):
    audio = np.tile(clean(), (6, 1))
    serial, threaded = (localize(audio, SVS, 2, method=method, threads=n) for n in (1, 2))
    np.testing.assert_allclose(
        threaded.spectrum, serial.spectrum, atol=2e-4 if method == "paper" else 0
    )
    assert_finds(threaded)


def test_a_large_grid():
    svs = SteeringVectors.free_field(RING, FS, Grid.hemisphere(2000))
    assert_finds(localize(talkers(elevation=30), svs), AZIMUTHS)
    with pytest.raises(InputError, match=r"GiB.*default method"):
        Localizer(svs, method="paper")


@pytest.mark.parametrize("options", [{"method": "paper"}, {"refine": False}], ids=str)
def test_a_fitted_measure_counts_talkers_and_no_noise(options):
    assert_finds(localize(clean(), SVS, **options))
    assert not len(localize(np.random.default_rng(0).standard_normal((32000, 6)), SVS, **options))
