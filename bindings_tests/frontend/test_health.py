"""Microphones that fail, recover or change their gain while the array listens."""

from functools import cache

import numpy as np
import pytest

from bindings_tests.support.scenes import FS, RING, SVS, assert_finds, plane_wave, talkers
from shamans_fast import SteeringVectors, Stream, localize
from shamans_fast.separation import SeparationStream, separate
from testbed.voices import voice

pytestmark = pytest.mark.filterwarnings("ignore:dead, constant or only hissing")
SECONDS, CHANGE = 16, 6 * FS
JUDGED = slice(9 * FS, 15 * FS)


@cache
def talk():
    return 0.01 * talkers(seconds=SECONDS)


def hisses(channel):
    channel[:] = 0.03 * channel.std() * np.random.default_rng(1).standard_normal(len(channel))


def dies(channel):
    channel[CHANGE:] = 0.0


def wakes(channel):
    channel[:CHANGE] = 0.0


def falls_by_20_db(channel):
    channel[CHANGE:] *= 0.1


def crackles(channel):
    channel[JUDGED.start - FS :][:32] = np.random.default_rng(1).choice([-1, 1], 32)


def offline(audio):
    found = separate(audio, SVS)
    return dict(zip(found.sources.azimuth.tolist(), found.audio.T, strict=True))


def live(audio):
    stream, tracks = SeparationStream(SVS), {}
    for piece in stream.push(audio) + stream.flush():
        _, samples = tracks.setdefault(piece.track_id, (piece.azimuth, np.zeros(len(audio))))
        samples[piece.start :][: len(piece.audio)] = piece.audio
    return dict(tracks.values())


@cache
def without_a_fault(way):
    return way(talk())


@pytest.mark.parametrize("way", [offline, live])
@pytest.mark.parametrize("channel", [0, 3])
@pytest.mark.parametrize("fault", [hisses, dies, wakes, falls_by_20_db, crackles])
def test_each_talker_stays_as_loud(fault, channel, way):
    audio = talk().copy()
    fault(audio[:, channel])
    found, expected = way(audio), without_a_fault(way)
    assert_finds([*found], [*expected], 5)
    gain = 0.1 if (fault, channel) == (falls_by_20_db, 0) else 1.0  # It is still the reference.
    for azimuth in expected:
        own = found[min(found, key=lambda other: abs(other - azimuth))]
        assert 0.5 < own[JUDGED].std() / expected[azimuth][JUDGED].std() / gain < 2


@pytest.mark.parametrize("size", [1e3, 1e30])
@pytest.mark.parametrize("mics", [RING, RING[:2], 20 * RING], ids=["ring", "pair", "wide"])
def test_a_huge_sample_is_forgotten_within_a_second(mics, size):
    svs, audio = SteeringVectors.free_field(mics, FS), talkers([60], mics, 4)
    expected = Stream(svs).push(audio)[29:]
    audio[2 * FS - 700, 1] = size
    for result, clean in zip(Stream(svs).push(audio)[29:], expected, strict=True):
        assert_finds(result, clean.azimuth, 1)
        assert result.track_ids.tolist() == clean.track_ids.tolist()
    assert_finds(localize(audio, svs), expected[-1].azimuth)


@pytest.mark.parametrize("channel", [0, 6], ids=["microphone", "loopback"])
def test_a_huge_sample_leaves_the_echo_canceller_working(channel):
    talker, played = talkers([47], seconds=6), voice(np.random.default_rng(5), 6)
    audio = np.c_[talker + 5 * talker.std() * plane_wave(played, 200), 0.1 * played]
    audio[4 * FS - 700, channel] = 1e6
    for result in Stream(SVS, playback=[6]).push(audio)[49:]:
        assert_finds(result, [47], 5)
    assert_finds(localize(audio, SVS, playback=[6]), [47])


def test_a_pair_forgets_what_it_heard_before_an_outage():
    audio = np.vstack([talkers([60], RING[:2], 3), talkers([120], RING[:2], 5)])
    audio[2 * FS : 6 * FS, 1] = 0.0
    stream = Stream(SteeringVectors.free_field(RING[:2], FS), window=3, birth=0)
    (first, *_), (last, *_) = (results := stream.push(audio))[15].azimuth, results[-1].azimuth
    assert abs(first - last) > 40
    assert all(abs(azimuth - last) < 15 for result in results[50:] for azimuth in result.azimuth)
