"""Flawed input gives the right answer, or else a warning that names the cause."""

import pickle
import re
import warnings
from functools import cache, partial

import numpy as np
import pytest
from scipy.signal import fftconvolve, lfilter

from bindings_tests.support.scenes import (
    FS,
    METHODS,
    RING,
    SVS,
    assert_finds,
    clean,
    finds,
    plane_wave,
    talkers,
)
from shamans_fast import Grid, SteeringVectors, Stream, localize
from shamans_fast._frontend.clocks import correlations
from shamans_fast._frontend.front import FrontEnd
from shamans_fast._frontend.setup import make_setup
from shamans_fast._methods.options import Options
from shamans_fast._support.notices import Notices, Problem
from shamans_fast.calibration import check
from shamans_fast.errors import InputError, InputWarning
from shamans_fast.sim import simulate
from testbed import flaws, material
from testbed.rooms import draw_room, record
from testbed.voices import voice

BOARD = SteeringVectors.from_device("respeaker-usb-4")
AMBIX = SteeringVectors.ambisonics(1, FS)


def rng():
    return np.random.default_rng(0)


def both(audio, svs=SVS, **options):
    return localize(audio, svs, **options), Stream(svs, **options).push(audio)[-1]


def unit_talker():
    audio = talkers([47], seconds=3)
    return audio / audio.std()


def warnings_of(call):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        call()
    return [str(warning.message) for warning in caught]


@pytest.mark.parametrize(
    ("change", "how"),
    [
        (flaws.with_dropouts, (0.01, 20)),
        (flaws.with_dropouts, (0.001, -20)),
        (flaws.with_dropouts, (0.01, 20, 3)),
        (flaws.muted, (5,)),
        (flaws.upsampled, (8000, True)),
        (flaws.upsampled, (8000, False)),
        (flaws.upsampled, (11_025, False)),
        (flaws.clipped, (0.05,)),
    ],
)
def test_what_holds_no_direction_gets_no_weight(change, how):
    audio = change(rng(), unit_talker(), *how)
    for result in both(audio):
        assert_finds(result, [47])
    for method in "srp-phat", "music":
        assert_finds(localize(audio, SVS, 1, method=method), [47])


def test_channels_that_are_joined_above_some_frequency_count_only_below_it():
    mics, generator = np.array([(0, -0.05), (0, 0.05)]), rng()
    audio = talkers([35], mics, 3) + 0.01 * generator.standard_normal((3 * FS, 2))
    spectra = np.fft.rfft(audio, axis=0)
    spectra[5000 * 3 :] = spectra[5000 * 3 :, :1]
    assert_finds(
        localize(np.fft.irfft(spectra, axis=0), SteeringVectors.free_field(mics, FS)), [35]
    )


def _b_format(elevation=20):
    x, y, z = Grid.from_angles([60], elevation).vectors[0]
    return np.outer(voice(rng(), 3), [1, y, z, x]) + 0.02 * rng().standard_normal((3 * FS, 4))


@pytest.mark.parametrize(
    ("kind", "words", "audio", "svs"),
    [
        ("clipping", "lower the gain", lambda: flaws.clipped(None, unit_talker(), 0.5), SVS),
        ("clipping", "lower the gain", lambda: np.tanh(9 * unit_talker()), SVS),
        (
            "clocks",
            "channel 3 is .* one clock",
            lambda: flaws.on_two_clocks(rng(), unit_talker()),
            SVS,
        ),
        ("bytes", r'"<i2"\).reshape\(-1, 6\)', lambda: flaws.as_bytes(rng(), unit_talker()), SVS),
        (
            "convention",
            'convention="fuma"',
            lambda: _b_format()[:, [0, 3, 1, 2]] * [0.707, 1, 1, 1],
            AMBIX,
        ),
        ("convention", "A-format", lambda: _b_format() * [1, 1.73, 1.73, 1.73], AMBIX),
    ],
)
def test_what_cannot_be_mended_is_named_by_all_three(kind, words, audio, svs):
    audio = audio()
    for call in lambda: localize(audio, svs), lambda: Stream(svs).push(np.tile(audio, (3, 1))):
        assert sum(bool(re.search(words, said)) for said in warnings_of(call)) == 1
    kinds = [problem.kind for problem in check(audio, svs).problems]
    assert kind in kinds or (kind == "clocks" and "late" in kinds)


@pytest.mark.parametrize("hertz", [280, 440, 1000, 2000, 4000])
def test_a_tone_is_not_clipped(hertz):
    tone = plane_wave(np.sin(2 * np.pi * hertz * np.arange(FS) / FS + np.pi / 8), 47)
    assert_finds(localize(tone + 1e-3 * rng().standard_normal(tone.shape), SVS, 1), [47], 5)


@pytest.mark.parametrize(("hertz", "orders"), [(120, [1, 3, 5]), (400, [1, 3, 5, 7]), (4000, [1])])
def test_a_sound_that_is_flat_topped_by_nature_is_not_clipped(hertz, orders):
    times = np.arange(2 * FS)[:, None] / FS + RING @ Grid.from_angles([70]).vectors[0] / 343
    audio = sum(np.sin(2 * np.pi * hertz * order * times) / order for order in orders)
    assert not [said for said in warnings_of(lambda: both(audio)) if "clipped" in said]


@pytest.mark.parametrize("step", [0.1, 0.032])
@pytest.mark.parametrize("channel", range(6))
def test_a_stream_looks_for_clipping_in_every_microphone(channel, step):
    audio = unit_talker().clip(-20, 20)
    audio[:, channel] = (300 * audio[:, channel]).clip(-20, 20)
    with pytest.warns(InputWarning, match="clipped"):
        Stream(SVS, step=step).push(audio)


def test_one_clipped_channel_is_named():
    audio = unit_talker().clip(-20, 20)
    audio[:, 2] = (300 * audio[:, 2]).clip(-20, 20)
    assert any("clipped" in said for said in warnings_of(lambda: localize(audio, SVS)))


@pytest.mark.parametrize("playback", [[1, 5], [0, 5]])
def test_playback_that_names_a_microphone_beside_the_loopback_is_pointed_out(playback):
    said = warnings_of(lambda: localize(_playing(), BOARD, playback=playback))
    assert any("give playback=[5]" in words for words in said)


def test_two_loopbacks_may_follow_the_microphones_at_the_width_of_a_preset_s_stream():
    audio = _playing()[:, [1, 2, 3, 4, 5, 5]] * [1, 1, 1, 1, 1, 0]
    assert_finds(localize(audio, BOARD, playback=[4, 5]), [47])


def test_a_limiter_is_noticed_in_spite_of_pauses():
    audio = np.tanh(3 * unit_talker()) * (np.arange(3 * FS) < FS)[:, None]
    audio += 0.01 * rng().standard_normal(audio.shape)
    setup = make_setup(SVS, Options())
    (front := FrontEnd(setup, len(audio))).write(audio)
    is_limited = front.read().weights[:, len(setup.bins) - 1] == 0
    assert is_limited[:124].mean() > 0.4
    assert not is_limited[126:].any()


def test_a_source_above_the_band_is_named_in_spite_of_a_rumble():
    fs, times = 48_000, np.arange(3 * 48_000) / 48_000
    svs, song = (
        SteeringVectors.free_field(RING, fs),
        np.sin(2 * np.pi * 11e3 * times + 9 * np.sin(50 * times)),
    )
    rumble = lfilter([0.4], [1, -0.9], rng().standard_normal((len(times), 6)), axis=0)
    audio = plane_wave(song, 70, fs=fs) + rumble
    for call in lambda: localize(audio, svs), lambda: Stream(svs).push(audio):
        (said,) = warnings_of(call)
        low, high = map(float, re.search(r"band=\((.*), (.*)\)", said).groups())
        assert 8000 < low < 11_000 < high
    assert not warnings_of(lambda: localize(rng().standard_normal((fs, 6)), svs))


@pytest.mark.parametrize("method", METHODS)
def test_ambisonics_with_all_methods_and_an_empty_z(method):
    for audio in _b_format(), _b_format() * [1, 1, 0, 1]:
        result = localize(audio, AMBIX, 1, method=method)
        assert_finds(result, [60], 5)
        assert method == "paper" or result.elevation[0] == pytest.approx(20, abs=9)


@pytest.mark.parametrize("seed", range(3))
def test_an_empty_z_leaves_no_ghost_in_a_room(seed):
    pytest.importorskip("pyroomacoustics")

    def array(grid=None):
        return SteeringVectors.ambisonics(1, FS, grid=grid)

    scene = simulate(array, [voice(rng(), 3)], seed=seed, rt60=0.5, snr=30)
    for result in both(scene.audio * [1, 1, 0, 1], AMBIX):
        assert_finds(result, scene.azimuth, 10)
        assert result.elevation[0] >= 0


def test_first_order_in_the_channels_of_a_higher_one():
    for result in both(np.pad(_b_format(), [(0, 0), (0, 12)]), SteeringVectors.ambisonics(3, FS)):
        assert_finds(result, [60])


@pytest.mark.parametrize("form", ["bytes", "flat bytes", "rows of bytes", "flat", "batch of one"])
def test_the_error_gives_the_line_that_mends_the_shape(form):
    audio = np.pad(9000 * talkers([47], BOARD.mics), [(0, 0), (1, 1)]).astype("<i2")
    given = {
        "bytes": audio.tobytes(),
        "flat bytes": audio.view("u1").ravel(),
        "rows of bytes": audio.view("u1"),
        "flat": audio.ravel(),
        "batch of one": audio[None],
    }[form]
    for call in lambda: localize(given, BOARD), lambda: Stream(BOARD).push(given):
        with pytest.raises(InputError) as caught:
            call()
        assert "firmware" not in str(caught.value)
        line = str(caught.value).rpartition("give ")[2]
        np.testing.assert_array_equal(eval(line, {"np": np, "x": given, "block": given}), audio)


@cache
def _playing(late=0):
    """The preset's stream: a talker at 47 degrees, and the device 20 dB louder at 200."""
    generator, talker = rng(), talkers([47], BOARD.mics, 4, elevation=20)
    played = voice(np.random.default_rng(5), 4)
    tail = 0.004 * generator.standard_normal((800, 4)) * np.exp(-np.arange(800) / 200)[:, None]
    echo = (
        plane_wave(played, 200, BOARD.mics) + fftconvolve(played[:, None], tail, axes=0)[: 4 * FS]
    )
    heard = talker + 10 * talker.std() * echo
    return 0.1 * np.c_[heard[:, 0], heard, 0.1 * np.roll(played, late)]


@pytest.mark.parametrize("late", [0, 1600, -1600])
def test_the_talker_is_reported_and_not_the_loudspeaker(late):
    assert_finds(localize(_playing(late), BOARD, playback=[5]), [47])
    for result in Stream(BOARD, playback=[5]).push(_playing(late))[29:]:
        assert_finds(result, [47], 5)


def _distorted(source, distortion, seed=3):
    """A source at 47 degrees in a room, and the loudspeaker 20 dB louder."""
    generator, played = np.random.default_rng(seed), voice(np.random.default_rng(5), 4)
    room, place = draw_room(generator, by_wall=False), Grid.from_angles([47], 20).vectors
    heard = record(BOARD.mics, room, place, [source]).audio
    echo = flaws.loudspeaker(generator, BOARD.mics, room, played / played.std(), distortion)
    return np.c_[heard / heard.std() + 10 * echo + generator.normal(0, 0.03, echo.shape), played]


@pytest.mark.filterwarnings("ignore:much of the playback")
def test_a_loudspeaker_s_distortion_is_no_source():
    for result in both(_distorted(voice(rng(), 4), 0.1), BOARD, playback=[4]):
        assert_finds(result, [47], 5)


@pytest.mark.filterwarnings("ignore:much of the playback")
def test_a_loudspeaker_mostly_hides_no_steady_source():
    scenes = [_distorted(rng().standard_normal(4 * FS), 0.03, seed) for seed in range(3, 11)]
    results = [result for audio in scenes for result in both(audio, BOARD, playback=[4])]
    assert sum(finds(result, [47], 5) for result in results) >= 11
    assert sum(finds(result, [47], 15) for result in results) >= 15


def test_playback_that_cannot_be_cancelled_is_named():
    audio = _distorted(voice(rng(), 4), 0.3)
    for call in localize, lambda x, svs, **options: Stream(svs, **options).push(x):
        (said,) = warnings_of(partial(call, audio, BOARD, playback=[4]))
        assert "lower the volume" in said


@pytest.mark.parametrize("seed", range(4))
def test_playback_alone_in_a_quiet_room_gives_no_source_and_no_warning(seed):
    generator, played = np.random.default_rng(seed), voice(np.random.default_rng(5), 6)
    heard = flaws.loudspeaker(generator, BOARD.mics, draw_room(generator, False), played, 0.0)
    audio = np.c_[heard + generator.normal(0, 1e-3, heard.shape), played]
    assert [*map(len, both(audio, BOARD, playback=[4]))] == [0, 0]


@pytest.mark.usefixtures("data")
@pytest.mark.parametrize(("svs", "seed"), [(BOARD, 39), (BOARD, 84), (SVS, 61), (SVS, 70)])
def test_late_echoes_of_playback_are_no_source_opposite_the_loudspeaker(svs, seed):
    """In these rooms, the echoes that are unlike the loudspeaker add up to one."""
    generator = np.random.default_rng([23, seed])
    room, (played,) = draw_room(generator, by_wall=False), material.talkers(generator, 1, 4.0)
    heard = flaws.loudspeaker(generator, svs.mics, room, played, 0.01)
    audio = np.c_[heard + generator.normal(0, 1e-3, heard.shape), played]
    assert not any(map(len, Stream(svs, playback=[len(svs.mics)]).push(audio)[-10:]))


def test_a_rumble_that_cancelling_leaves_is_no_sound_outside_the_band():
    played = voice(rng(), 4)
    rumble = played.std() * np.sin(2 * np.pi * 12 * np.arange(4 * FS) / FS)
    heard = plane_wave(played, 200) + rumble[:, None] + rng().normal(0, 1e-4, (4 * FS, 6))
    assert not warnings_of(lambda: both(np.c_[heard, played + rumble], playback=[6]))


@pytest.mark.parametrize(
    ("x", "words"), [("meeting.wav", "soundfile.read"), (clean()[:, 0], "one channel holds no")]
)
def test_a_file_s_name_and_mono_audio_are_named_as_such(x, words):
    with pytest.raises(InputError, match=words):
        localize(x, SVS)


def test_a_late_loopback_may_begin_with_what_was_never_heard():
    def left(audio):
        front = FrontEnd(make_setup(BOARD, Options(playback=(5,))), len(audio))
        return front.write(audio)[0, FS:].std()

    audio, other = _playing(1500).copy(), _playing(1500).copy()
    audio[:1500, 5], other[:1500, 5] = 0.0, 5 * audio[:, 5].std() * rng().standard_normal(1500)
    assert left(other) == pytest.approx(left(audio), rel=0.05)


@pytest.mark.parametrize("method", METHODS)
def test_playback_in_any_place_and_twice(method):
    audio = _playing()[:, [5, 1, 2, 5, 3, 4]]
    svs = SteeringVectors.free_field(BOARD.mics, FS)
    assert_finds(localize(audio, svs, 1, playback=[0, 3], method=method), [47], 5)


def test_playback_does_not_depend_on_the_blocks_and_can_be_pickled():
    whole = Stream(BOARD, playback=5).push(_playing(900))
    stream, parts = Stream(BOARD, playback=5), []
    for block in np.array_split(_playing(900), 23):
        stream = pickle.loads(pickle.dumps(stream))
        parts += stream.push(block)
    assert [r.to_dict() for r in parts] == [r.to_dict() for r in whole]


@pytest.mark.parametrize("hiss", [0, 1e-4])
def test_a_silent_loopback_changes_nothing(hiss):
    audio = np.c_[clean(), hiss * rng().standard_normal(len(clean()))]
    for found, expected in zip(both(audio, playback=[6]), both(clean()), strict=True):
        np.testing.assert_array_equal(found.vectors, expected.vectors)


def test_a_loud_loopback_that_is_not_named_is_pointed_out_once():
    for call in lambda: localize(_playing(), BOARD), lambda: Stream(BOARD).push(_playing()):
        (said,) = warnings_of(call)
        assert said.endswith("playback=[5]")


@pytest.mark.parametrize(
    ("x", "playback", "message"),
    [
        (clean(), [6], "take 7"),
        (clean(), [9], "beyond"),
        (clean(), clean()[:, 0], "column_stack"),
        (np.ones((7, 129, 9), complex), [6], "STFT"),
    ],
)
def test_bad_playback(x, playback, message):
    with pytest.raises(InputError, match=message):
        localize(x, SVS, playback=playback)


def test_a_cause_is_told_again_only_after_it_has_long_cleared():
    notices = Notices()
    for time, channels in (0, (1,)), (200, (1,)), (400, (1, 2)), (401, (2,)), (800, (1,)):
        notices.note([Problem("dead", channels, str(time), "")], time)
    assert [flaw.cause for flaw in notices.due] == ["0", "400", "800"]


def test_a_channel_that_comes_and_goes_is_named_once():
    audio = np.tile(np.r_[clean(), clean() * [1, 1, 0, 1, 1, 1]], (4, 1))
    with pytest.warns(InputWarning, match="channel 2") as caught:
        Stream(SVS).push(audio)
    assert len(caught) == 1


def test_hiss_that_comes_back_after_a_mute_is_no_misfit():
    levels = np.repeat([100, 0.6, 100], [FS, 3 * FS + 500, 2 * FS])[:, None]
    audio = levels * rng().standard_normal((len(levels), 6))
    audio[:FS] += 3000 * clean()[:FS]
    assert not warnings_of(lambda: Stream(SVS).push(audio.round().astype(np.int16)))


def test_a_nearly_silent_board_gets_no_warning():
    assert Stream(SVS).push(rng().normal(0, 0.14, (20 * FS, 6)).round().astype(np.int16))


def test_playback_on_a_preset_s_processed_channel_is_pointed_out():
    with pytest.warns(InputWarning) as caught:  # What is left may also fit no direction.
        localize(_playing(), BOARD, playback=[0])
    assert any("give playback=[5]" in str(warning.message) for warning in caught)


def test_a_brief_burst_is_no_proof_of_a_lag():
    noise = rng().standard_normal((2, 60, FS))
    noise[..., 2000:2100] *= 1000
    assert not correlations(*noise, FS)[1].any()
    assert correlations(noise[0], np.roll(noise[0], 80, axis=1), FS)[1].mean() > 0.9
