"""What a voice device needs of separation: motion, named directions, and speech alone."""

import re
import sys

import numpy as np
import pytest
import soundfile
from scipy.signal import resample_poly

from bindings_tests.support.scenes import FS, RING, SVS, assert_finds, plane_wave, python
from shamans_fast import Grid, SteeringVectors, localize
from shamans_fast._cli import main
from shamans_fast.errors import InputError, InputWarning, MissingExtraError
from shamans_fast.separation import SeparationStream, _speech, separate
from testbed import rooms
from testbed.listening import joined, sdr
from testbed.material import talkers
from testbed.voices import voice


def during(signal, start, stop):
    return signal * (np.arange(len(signal)) >= start * FS) * (np.arange(len(signal)) < stop * FS)


def mixed(signals, azimuths):
    audio = sum(map(plane_wave, signals, azimuths))
    return 0.05 * (audio + 0.02 * np.random.default_rng(0).standard_normal(audio.shape))


def voices(count, seconds):
    return [voice(np.random.default_rng(seed), seconds) for seed in range(count)]


def pieces_of(audio, svs=SVS, **options):
    stream = SeparationStream(svs, **options)
    return stream.push(audio) + stream.flush()


def decibels(first, second):
    return 10 * np.log10((np.var(first) + 1e-30) / np.var(second))


@pytest.mark.parametrize("is_told", [False, True])
def test_a_voice_keeps_its_level_while_the_array_turns(is_told):
    [speech], stream, pieces = voices(1, 5), SeparationStream(SVS), []
    yaws, blocks = np.interp(np.arange(100), [40, 70], [0, 100]), []
    for i, yaw in enumerate(yaws):
        blocks.append(mixed([speech[max(800 * i - 400, 0) : 800 * i + 1200]], [40 - yaw]))
        blocks[-1] = blocks[-1][400 * (i > 0) :][:800]
        pieces += stream.push(blocks[-1], orientation=yaw if is_told else None)
    found, heard = sum(joined(pieces, 5 * FS).values()), np.concatenate(blocks)[:, 0]
    before, turning = (
        decibels(found[part], heard[part]) for part in np.s_[FS : 2 * FS, 40_000:56_000]
    )
    assert turning > before - 2


def test_steering_changes_the_talker_and_keeps_the_pieces_whole():
    speech = voices(2, 6)
    audio = mixed(speech, [40, 150])
    stream = SeparationStream(SVS, directions=Grid.from_angles([40]))
    pieces = stream.push(audio[: 3 * FS])
    stream.steer(Grid.from_angles([150, 40]))
    pieces += stream.push(audio[3 * FS :]) + stream.flush()
    first = [piece for piece in pieces if piece.track_id == 0]
    assert [piece.start for piece in first] == [0, *(p.start + len(p.audio) for p in first[:-1])]
    assert (first[-1].azimuth, first[-1].seat_id) == (pytest.approx(150), 0)
    found, early, late = joined(pieces, len(audio)), slice(FS, 46_000), slice(50_000, None)
    for number, part, dry in (0, early, speech[0]), (0, late, speech[1]), (1, late, speech[0]):
        assert sdr(found[number][part], dry[part]) > 10


def test_an_index_that_comes_back_repeats_no_samples():
    both, pieces = Grid.from_angles([40, 150]), []
    stream = SeparationStream(SVS, directions=both)
    for block, seats in zip(
        np.split(mixed(voices(2, 3), [40, 150]), 3),
        [both, Grid.from_angles([40]), both],
        strict=True,
    ):
        stream.steer(seats)
        pieces += [piece for piece in stream.push(block) if piece.track_id == 1]
    assert [p.start for p in pieces[1:]] == [p.start + len(p.audio) for p in pieces[:-1]]


def test_a_named_direction_is_in_the_room_s_frame():
    speech, stream = voices(2, 4), SeparationStream(SVS, directions=Grid.from_angles([150]))
    pieces = stream.push(mixed(speech, [40, 150]), orientation=110)
    assert sdr(joined(pieces, 4 * FS)[0][FS:-FS], speech[0][FS:-FS]) > 10


def test_a_neighbour_s_words_stay_out_of_a_named_seat():
    own, other = voices(2, 8)
    audio, seat = mixed([during(own, 0, 2), other], [40, 85]), Grid.from_angles([40])
    found = separate(audio, SVS, directions=seat)
    assert max(stop for *_, stop in found.turns) < 2.5
    pieces = pieces_of(audio, directions=seat)
    assert {piece.track_id for piece in pieces} == {0}
    assert {piece.active for piece in pieces if piece.start > 3 * FS} == {False}
    for column in found.audio[:, 0], joined(pieces, len(audio))[0]:
        assert decibels(column[4 * FS :], audio[4 * FS :, 0]) < -25


def test_a_direction_gives_audio_even_in_silence():
    pieces = pieces_of(np.zeros((FS, 6)), directions=Grid.from_angles([40]))
    assert np.concatenate([piece.audio for piece in pieces]).tolist() == [0.0] * FS


def test_only_a_stream_with_directions_is_steered():
    with pytest.raises(InputError, match="directions="):
        SeparationStream(SVS).steer(Grid.from_angles([40]))
    with pytest.raises(InputError, match="from_angles"):
        SeparationStream(SVS, directions=Grid.from_angles([40])).steer([50])


def test_two_who_sit_close_and_talk_at_once_get_their_tracks_soon():
    pytest.importorskip("pyroomacoustics")
    rng, speech = np.random.default_rng(2), voices(2, 2)
    room = rooms.draw_room(rng, False)._replace(rt60=0.3)
    audio = rooms.record(RING, room, 1.2 * Grid.from_angles([40, 60], 15).vectors, speech).audio
    stream = SeparationStream(SteeringVectors.free_field(RING, FS))
    assert_finds(
        [*{p.track_id: p.azimuth for p in stream.push(audio)}.values()], [40, 60], within=5
    )


def test_a_one_word_answer_gets_its_turn():
    long, short = voices(2, 6)
    audio = mixed(
        [long, during(short, 0, 1) + during(np.roll(short, 4 * FS - 1600), 4, 4.3)], [40, 150]
    )
    turns = separate(audio, SVS, directions=Grid.from_angles([40, 150])).turns
    np.testing.assert_allclose([t[1:] for t in turns if t[0] == 1][1], (4, 4.3), atol=0.15)


def test_a_source_with_no_turn_gets_no_column_unless_it_is_asked_for():
    audio = mixed(voices(1, 3), [40])
    assert len(localize(audio, SVS, method="music", threshold=0)) > 1
    assert separate(audio, SVS, method="music", threshold=0).audio.shape[1] == 1
    assert separate(audio, SVS, 2).audio.shape[1] == 2


def test_dereverberation_spares_tones_and_a_dry_voice():
    tone, [speech] = np.sin(np.arange(4 * FS) * 0.4), voices(1, 4)
    audio, seats = mixed([tone, speech], [40, 150]), Grid.from_angles([40, 150])
    live = joined(pieces_of(audio, directions=seats), len(audio))
    for columns in separate(audio, SVS, directions=seats).audio.T, [live[0], live[1]]:
        assert decibels(columns[0][2 * FS :], 0.05 * tone) > -6
        assert sdr(columns[1][FS:], speech[FS:]) > 10


def test_live_audio_at_48_khz_keeps_its_top_octave():
    rng = np.random.default_rng(0)
    audio = resample_poly(mixed(voices(1, 3), [40]), 3, 1)
    top = np.sin(np.arange(len(audio)) * 2 * np.pi / 4) * np.abs(audio[:, 0]).reshape(
        -1, 4800
    ).mean(axis=1).repeat(4800)
    audio += 0.1 * top[:, None] + 1e-5 * rng.standard_normal(audio.shape)
    [found] = joined(pieces_of(audio, fs=48_000), len(audio)).values()
    assert 0.03 < found @ top / (top @ top) < 0.11


def test_who_sounded_when_is_drawn(tmp_path):
    pytest.importorskip("matplotlib")
    first, second = voices(2, 4)
    found = separate(mixed([during(first, 0, 2), during(second, 2, 4)], [40, 150]), SVS)
    bars = found.plot(tmp_path / "a.png").patches
    assert [(bar.get_x(), bar.get_x() + bar.get_width()) for bar in bars] == [
        pytest.approx(turn[1:]) for turn in found.turns
    ]
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")


@pytest.fixture
def talker_and_saw(data):
    pytest.importorskip("onnxruntime")
    [speech] = talkers(np.random.default_rng(3), 1, 5.0)
    saw, fs = soundfile.read(min(data.glob("sounds/*saw*")))
    saw = np.resize(resample_poly(saw, FS, fs), len(speech))
    return during(speech, 1, 3.5), saw / saw.std()


@pytest.mark.parametrize(("fs", "level"), [(FS, 1.0), (44_100, 1e-3)])
def test_speech_only(talker_and_saw, fs, level):
    audio = level * resample_poly(mixed(talker_and_saw, [40, 150]), fs, FS)
    assert len(separate(audio, SVS, fs=fs).sources) == 2
    for n_src in None, 1:
        found = separate(audio, SVS, n_src, fs=fs, speech_only=True)
        assert_finds(found.sources, [40])
        assert found.audio.shape[1] == 1
        assert 0.8 < found.turns[0][1] < found.turns[-1][2] < 3.8
    pieces = pieces_of(audio, fs=fs, speech_only=True, death=4)
    assert_finds([*{piece.track_id: piece.azimuth for piece in pieces}.values()], [40], within=5)
    assert pieces[0].start < fs
    assert 3.0 < max(piece.start for piece in pieces if piece.active) / fs < 4.0


def test_a_neighbour_s_speech_makes_no_named_direction_active(talker_and_saw):
    pieces = pieces_of(
        mixed(talker_and_saw[:1], [40]), directions=Grid.from_angles([40, 85]), speech_only=True
    )
    assert {piece.track_id for piece in pieces if piece.active} == {0}


def test_no_speech_is_said_so(talker_and_saw):
    with pytest.warns(InputWarning, match="no speech"):
        found = separate(mixed(talker_and_saw[1:], [150]), SVS, speech_only=True)
    assert found.audio.shape[1] == 0


def test_without_the_extra_the_error_names_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "onnxruntime", None)
    monkeypatch.setattr(_speech, "model", _speech.model.__wrapped__)
    with pytest.raises(MissingExtraError, match='extra "speech"'):
        SeparationStream(SVS, speech_only=True)


def test_the_commands_and_the_robot(talker_and_saw, tmp_path, capsys):
    mics = SteeringVectors.from_device("respeaker-hat-4").mics
    [television] = talkers(np.random.default_rng(8), 1, 5.0)
    audio = 0.03 * sum(map(plane_wave, [*talker_and_saw, television], [40, 150, 270], [mics] * 3))
    soundfile.write(clip := str(tmp_path / "a.wav"), audio, FS, "FLOAT")
    words = [clip, "--array", "respeaker-hat-4"]
    assert main(["separate", *words, "--speech-only", "-o", str(tmp_path / "a")]) == 0
    assert len([*tmp_path.glob("a/*.wav")]) == 2
    assert main(["track", *words, "--seat", "40", "--audio", str(tmp_path / "b")]) == 0
    assert [p.name for p in tmp_path.glob("b/*")] == ["track-0_azimuth-040_from-0.000s.wav"]
    assert main(["track", *words, "--seat", "40"]) == 2
    assert "--audio" in capsys.readouterr().err
    printed = python(
        "examples/voice_robot.py", words[2], "--play", clip, "--television", 270
    ).stdout
    assert_finds([*{*map(float, re.findall(r"facing (\d+)", printed))}], [40], within=5)
    assert 2.0 < sum(map(float, re.findall(r"said ([\d.]+) s of int16", printed))) < 4.6
