"""Simulated sounds that are not speech, and noise that is known."""

import re

import numpy as np
import pytest
import scipy.signal

from bindings_tests.support.scenes import FS, RING, SVS, assert_finds, plane_wave, talkers
from shamans_fast import Grid, Localizer, SteeringVectors, Stream, localize, warmup
from shamans_fast._frontend.noise import with_noise
from shamans_fast._frontend.setup import make_setup
from shamans_fast._methods.options import Options
from shamans_fast.errors import InputError, InputWarning
from testbed.twins import naive

TIMES = np.arange(3 * FS) / FS


def fan(seed, length=3 * FS):
    noise = scipy.signal.lfilter(
        [1], [1, -0.9], np.random.default_rng(seed).standard_normal(length)
    )
    return noise / noise.std()


def hiss(level, length=3 * FS, seed=9):
    return level * np.random.default_rng(seed).standard_normal((length, 6))


SOUNDS = {
    "fan": fan(0),
    "hum": sum(np.sin(2 * np.pi * 130 * k * TIMES + k * k) / k for k in range(1, 25)),
    "tone": np.sin(2 * np.pi * 1370 * TIMES),
    "siren": np.sin(2 * np.pi * np.cumsum(900 + 300 * np.sin(TIMES * 1.5)) / FS),
}


@pytest.mark.parametrize("kind", SOUNDS)
def test_a_steady_sound_is_counted_and_streamed(kind):
    audio = plane_wave(SOUNDS[kind], 222, elevation=15) + hiss(0.1)
    assert_finds(localize(audio, SVS), [222])
    steps = Stream(SVS).push(audio)[12:]
    assert {i for step in steps for i in step.track_ids} == {0}
    for step in steps:
        assert_finds(step, [222], within=5)


@pytest.mark.parametrize("azimuth", np.arange(100, 109, 2))
def test_a_dry_fan_is_found_wherever_it_lies_between_the_grid_points(azimuth):
    assert_finds(localize(plane_wave(fan(0), azimuth) + hiss(0.03), SVS), [azimuth], within=1.5)


@pytest.mark.parametrize("azimuths", [(10, 110, 250), (40, 170, 300)])
def test_three_steady_sounds_at_once(azimuths):
    parts = zip((fan(1), fan(2), SOUNDS["hum"]), azimuths, strict=True)
    assert_finds(localize(sum(plane_wave(*part) for part in parts) + hiss(0.1), SVS), azimuths, 5)


def test_a_fan_beside_a_talker():
    speech = talkers([60], seconds=3)
    assert_finds(localize(speech + 0.7 * speech.std() * plane_wave(fan(3), 300), SVS), [60, 300])


def claps(seconds, times):
    signal, rng = np.zeros(seconds * FS), np.random.default_rng(4)
    for time in times:
        signal[round(time * FS) :][:600] = rng.standard_normal(600) * np.exp(-np.arange(600) / 70)
    return plane_wave(signal, 135) + hiss(1e-3, len(signal))


def test_one_clap_in_a_minute():
    assert_finds(localize(claps(60, [41.3]), SVS), [135])


def test_claps_from_one_place_are_one_track():
    steps = [step for step in Stream(SVS, death=3).push(claps(7, [1, 3, 5])) if len(step)]
    assert {i for step in steps for i in step.track_ids} == {0}
    assert steps[0].time < 1.5 < 5 < steps[-1].time
    assert_finds(steps[-1], [135])


NOISE = 6 * talkers([60]).std() * (plane_wave(fan(5, 5 * FS), 200) + hiss(0.01, 5 * FS))
MASKED = talkers([60]) + NOISE[3 * FS :]


@pytest.mark.parametrize(
    "form",
    [lambda x: x, lambda x: 1e4 * x.T, lambda x: naive.stft(x, 256)],
    ids=["audio", "other level", "stft"],
)
def test_a_known_noise_is_neither_reported_nor_masks(form):
    noise = form(NOISE[: 3 * FS])
    assert_finds(localize(MASKED, SVS, noise=noise), [60])
    assert_finds(Localizer(SVS, noise=noise, method="music")(MASKED, 1), [60])
    assert_finds(Stream(SVS, noise=noise).push(MASKED)[-1], [60], within=5)
    assert not len(localize(NOISE[3 * FS :], SVS, noise=noise))


def test_a_known_noise_is_measured_above_a_steep_fall_too():
    spectra = np.fft.rfft(plane_wave(np.random.default_rng(0).standard_normal(3 * FS), 200), axis=0)
    spectra[5000 * 3 :] *= 0.01
    covariance = with_noise(make_setup(SVS, Options()), np.fft.irfft(spectra, axis=0)).noise
    powers = covariance[:, 0, 0].real
    assert powers[-30:].mean() / powers[:60].mean() == pytest.approx(1e-4, rel=0.2)


def test_without_it_the_noise_is_a_source():
    assert_finds(localize(MASKED, SVS, 1, method="music"), [200])
    assert np.abs(localize(MASKED, SVS).azimuth - 200).min() < 3


def test_a_known_noise_beside_a_dead_channel():
    alive = [1, 1, 0, 1, 1, 1]
    with pytest.warns(InputWarning, match="channel 2"):
        assert_finds(localize(MASKED * alive, SVS, noise=NOISE * alive), [60])
    warmup(noise=True)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"noise": NOISE[:, :4]}, "noise.*4 channels"),
        ({"noise": NOISE[:2000]}, "too short.*0.25 s"),
        ({"noise": NOISE[:100]}, "noise.*shorter"),
        ({"noise": 0 * NOISE}, "noise is silent"),
        ({"noise": NOISE * np.nan}, "noise holds nan"),
        ({"noise": NOISE, "method": "paper"}, "cannot use noise"),
        ({"noise": NOISE, "method": "srp-phat"}, "cannot use noise"),
    ],
    ids=range(7),
)
def test_noise_that_cannot_be_used(options, message):
    for make in Localizer, Stream:
        with pytest.raises(InputError, match=message):
            make(SVS, **options)


def advice(caught):
    (warning,) = caught
    low, high, *n_fft = re.findall(r"[\d.]+", str(warning.message).split("give ")[1])
    return {"band": (float(low), float(high))} | ({"n_fft": int(n_fft[0])} if n_fft else {})


def test_the_band_that_a_warning_names_finds_a_sound_above_the_default():
    fs, mics = 192_000, 0.1 * RING
    times = np.arange(fs // 2) / fs % 0.05
    chirps = np.sin(2 * np.pi * (60e3 * times - 2e6 * times**2)) * np.sin(
        np.pi * np.minimum(times / 0.005, 1)
    )
    audio = plane_wave(chirps, 70, mics, fs) + hiss(1e-3, len(times))
    svs = SteeringVectors.free_field(mics, fs, Grid.circle(60), 512)
    with pytest.warns(InputWarning, match="outside the band") as caught:
        localize(audio, svs)
    assert_finds(localize(audio, svs, 1, **advice(caught)), [70])
    with pytest.warns(InputWarning, match="outside the band"):
        Stream(svs).push(np.tile(audio, (5, 1)))


def test_a_rumble_needs_longer_frames():
    mics = 10 * RING
    audio = plane_wave(np.sin(2 * np.pi * 40 * TIMES), 70, mics) + hiss(0.01)
    with pytest.warns(InputWarning, match="n_fft=") as caught:
        localize(audio, SteeringVectors.free_field(mics, FS, Grid.circle(60)))
    options = advice(caught)
    svs = SteeringVectors.free_field(mics, FS, Grid.circle(60), options.pop("n_fft"))
    assert_finds(localize(audio, svs, 1, **options), [70])
