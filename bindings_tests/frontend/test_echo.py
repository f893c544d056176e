"""The echo canceller with a loudspeaker that changes, drifts or comes late."""

import numpy as np
import pytest
from scipy.signal import butter, fftconvolve, sosfilt

from bindings_tests.support.scenes import FS, RING, SVS, assert_finds, plane_wave
from shamans_fast import SteeringVectors, Stream, localize
from shamans_fast._frontend.front import FrontEnd
from shamans_fast._frontend.setup import make_setup
from shamans_fast._methods.options import Options
from shamans_fast.errors import InputWarning
from shamans_fast.separation import SeparationStream
from testbed import flaws, material
from testbed.listening import joined, sdr
from testbed.voices import voice

SECONDS = 8
IS_AFTER = np.arange(SECONDS * FS) >= 4.4 * FS
PLAYED = voice(np.random.default_rng(5), SECONDS)
SPEECH = voice(np.random.default_rng(6), SECONDS)
TALKER = plane_wave(SPEECH, 47) + np.random.default_rng(7).normal(0, 0.01, (SECONDS * FS, 6))


def late(seconds, played=PLAYED):
    return np.pad(played, (round(seconds * FS), 0))[: len(played)]


def echo_of(sounded, azimuth=200):
    """20 dB over the talker, with 40 ms of echoes."""
    tail = np.random.default_rng(azimuth).normal(0, 0.02, (640, len(RING)))
    tail *= np.exp(-np.arange(640) / 150)[:, None]
    return 10 * (
        plane_wave(sounded, azimuth) + fftconvolve(sounded[:, None], tail, axes=0)[: len(sounded)]
    )


def cleaned(heard, played=PLAYED):
    front, blocks = FrontEnd(make_setup(SVS, Options(playback=(6,))), 3000, 0.1), []
    for block in np.split(np.c_[heard, played], 10 * SECONDS):
        blocks.append(front.write(block).T.copy())
        front.read()
    return np.concatenate(blocks)


def powers(audio):
    return audio.reshape(-1, 1600, audio.shape[1]).var(axis=1)


SOUNDED = late(0.04)
CHANGES = {
    "louder": lambda: echo_of(SOUNDED * np.where(IS_AFTER, 1, 0.3)),
    "quieter": lambda: echo_of(SOUNDED * np.where(IS_AFTER, 0.3, 1)),
    "muted": lambda: echo_of(SOUNDED * ~IS_AFTER),
    "unmuted": lambda: echo_of(SOUNDED * (IS_AFTER | (np.arange(len(SOUNDED)) < 2 * FS))),
    "slip": lambda: echo_of(np.where(IS_AFTER, late(0.037), late(0.04))),
    "lag": lambda: echo_of(np.where(IS_AFTER, late(0.22), late(0.04))),
    "path": lambda: np.where(IS_AFTER[:, None], echo_of(SOUNDED, 290), echo_of(SOUNDED)),
    "fast clock": lambda: echo_of(flaws.drifting(late(0.04), 100)),
    "slow clock": lambda: echo_of(flaws.drifting(late(0.04), -100)),
    "early": lambda: echo_of(late(1.9)),
    "earliest": lambda: echo_of(late(3.95)),
}


@pytest.mark.parametrize("change", CHANGES)
def test_it_fits_again_within_a_second_and_never_adds(change):
    heard = TALKER + CHANGES[change]()
    found = cleaned(heard)
    assert (powers(found) < 1.01 * powers(heard)).all()
    assert (found - TALKER)[round(5.4 * FS) :].var() < 0.01 * echo_of(PLAYED).var()


@pytest.mark.filterwarnings("ignore:much of the playback")
@pytest.mark.parametrize("change", CHANGES)
def test_only_the_talker_is_reported(change):
    audio = np.c_[TALKER + CHANGES[change](), PLAYED]
    assert_finds(localize(audio, SVS, playback=[6]), [47], 5)
    azimuths = np.concatenate([r.azimuth for r in Stream(SVS, playback=[6]).push(audio)[-15:]])
    assert len(azimuths) > 10
    assert np.abs(azimuths - 47).max() < 5


@pytest.mark.parametrize("dead", [0, 3])
def test_real_music_with_a_dead_microphone(data, dead):
    played, gains = material.music(np.random.default_rng(dead), SECONDS), np.arange(6) != dead
    found = cleaned((TALKER + echo_of(late(0.05, played))) * gains, played)
    assert not found[:, dead].any()
    left, echo = (
        sosfilt(butter(4, 150, "high", fs=FS, output="sos"), x, axis=0)
        for x in (found - TALKER * gains, echo_of(played))
    )
    assert left[2 * FS :].var() < 0.03 * echo.var()


def test_headphones_get_no_warning_and_change_nothing():
    np.testing.assert_array_equal(cleaned(TALKER), TALKER.astype("f4"))
    assert_finds(Stream(SVS, playback=[6]).push(np.c_[TALKER, PLAYED])[-1], [47])


def test_a_loopback_that_is_far_too_late_is_named():
    audio = np.c_[TALKER + echo_of(PLAYED), late(0.9)]
    for call in localize, lambda x, svs, **options: Stream(svs, **options).push(x):
        with pytest.warns(InputWarning, match="over 0.3 s late"):
            call(audio, SVS, playback=[6])


@pytest.mark.filterwarnings("ignore:much of the playback")
def test_an_echo_that_never_holds_still_is_named():
    with pytest.warns(InputWarning, match="heard but not cancelled"):
        Stream(SVS, playback=[6]).push(
            np.c_[TALKER + echo_of(flaws.drifting(SOUNDED, -600)), PLAYED]
        )


def test_the_first_word_over_the_first_reply_is_heard():
    stream = SeparationStream(SVS, playback=[6], death=4)
    speech = late(0.35, SPEECH)
    pieces = stream.push(np.c_[plane_wave(speech, 47) + echo_of(late(0.05)), PLAYED][: 3 * FS])
    [found] = joined([p for p in pieces if abs(p.azimuth - 47) < 10], 3 * FS).values()
    assert sdr(found[5600:13600], speech[5600:13600]) > 5


@pytest.mark.parametrize("name", ["xvf3800", "flex-circular", "flex-linear"])
def test_boards_that_send_their_playback_on_the_second_channel(name):
    svs = SteeringVectors.from_device(f"respeaker-{name}")
    heard = plane_wave(SPEECH, 47, svs.mics) + 10 * plane_wave(SOUNDED, 140, svs.mics)
    heard += np.random.default_rng(0).normal(0, 0.01, heard.shape)
    assert_finds(localize(np.c_[SPEECH, PLAYED, heard], svs, 1, playback=[1]), [47], 5)
