"""What a stream and a recording remember: seats, the room's frame, and that nothing has changed."""

import csv
import json

import numpy as np
import pytest
import soundfile
from scipy.spatial.transform import Rotation

from bindings_tests.support.scenes import FS, RING, SVS, assert_finds, clean, plane_wave, talkers
from bindings_tests.tracking.test_motion import walker
from bindings_tests.tracking.test_stream import exactly, hush
from shamans_fast import Grid, SteeringVectors, Stream, localize
from shamans_fast._cli import main
from shamans_fast.errors import InputError, InputWarning
from shamans_fast.kernels.default.records import N_CANDIDATES
from shamans_fast.separation import SeparationStream, separate
from testbed.voices import voice


def turns(*azimuths, seconds=2.0, pause=0.0):
    said = [talkers([azimuth], seconds=seconds, seed=i) for i, azimuth in enumerate(azimuths)]
    return np.vstack([part for one in said for part in (one, hush(pause))])


def seats_in_order(steps):
    return [
        *dict.fromkeys((*pair,) for s in steps for pair in np.c_[s.track_ids, s.seat_ids].tolist())
    ]


def test_a_seat_outlasts_a_pause_and_leaning_and_a_track_does_not():
    steps = Stream(SVS).push(turns(80, 200, 92, 190, pause=4))
    assert seats_in_order(steps) == [(0, 0), (1, 1), (2, 0), (3, 1)]


def test_a_width_of_0_gives_each_track_its_own_seat():
    assert seats_in_order(Stream(SVS, seat_width=0).push(turns(80, 80, pause=4))) == [
        (0, 0),
        (1, 1),
    ]


def test_neighbours_who_take_turns_keep_their_seats():
    for step in Stream(SVS).push(turns(*[80, 112] * 3)):
        assert step.seat_ids[step.active].tolist() == (step.azimuth[step.active] > 96).tolist()


def test_those_who_sound_at_once_stay_apart_however_close_they_sit():
    audio = talkers([80, 100], seconds=6)
    assert_finds(localize(audio, SVS), [80, 100])
    steps = Stream(SVS).push(audio)
    assert all(len({*step.seat_ids}) == len(step) for step in steps)
    assert {*steps[-1].seat_ids} == {0, 1}


@pytest.mark.parametrize("seconds", [3, 4, 5])
def test_a_walker_takes_their_seat_along(seconds):
    audio = np.vstack([walker(20, 30, seconds, 0), hush(4), turns(20 + 30 * seconds, 20, pause=4)])
    assert seats_in_order(Stream(SVS).push(audio)) == [(0, 0), (1, 0), (2, 1)]


@pytest.mark.parametrize("seconds", [1.8, 5.0])
def test_a_recording_has_one_source_for_a_person_who_leans(seconds):
    audio = turns(70, 90, seconds=seconds)
    assert_finds(localize(audio, SVS), [80], within=10)
    assert_finds(localize(audio, SVS, seat_width=0), [70, 90])
    assert separate(audio, SVS).audio.shape[1] == 1


def test_a_given_count_picks_different_people():
    audio = np.vstack([turns(70, 90, 70, 90, seconds=5), 0.3 * turns(250, seconds=1)])
    assert_finds(localize(audio, SVS, 2), [80, 250], within=10)


def test_other_methods_say_that_a_recording_has_no_seats():
    with pytest.warns(InputWarning, match="seat_width has no effect"):
        localize(clean(), SVS, 2, method="music", seat_width=10)


@pytest.mark.parametrize("window", [0.5, 1.0, 2.0])
@pytest.mark.parametrize("sound", ["talker", "fan"])
def test_a_source_is_active_until_it_stops_and_reported_for_up_to_a_window(sound, window):
    fan = 0.1 * plane_wave(np.random.default_rng(0).standard_normal(4 * FS), 80) + 3 * hush(4)
    heard = turns(80, seconds=4) if sound == "talker" else fan
    steps = Stream(SVS, window=window).push(np.vstack([heard, 3 * hush(4)]))
    assert np.mean([step.active.any() for step in steps[15:40]]) > 0.7
    assert not any(step.active.any() for step in steps[43:])
    assert not any(len(step) for step in steps if step.time > 4.25 + window)


def test_a_quiet_room_is_not_searched_and_a_first_word_is_not_lost():
    rested, fresh = Stream(SVS), Stream(SVS)
    rested.push(hush(30))
    counts = rested._stages._search.state.report.counts
    searched = [len(rested.push(block)) and counts[N_CANDIDATES] for block in np.split(hush(4), 40)]
    assert np.count_nonzero(searched) <= 5
    fresh.push(hush(1))
    waits = [[*map(len, stream.push(turns(80)))].index(1) for stream in (rested, fresh)]
    assert waits[0] <= waits[1]


@pytest.mark.parametrize("gain", [30, 0.7])
def test_a_fan_that_starts_in_a_quiet_room_is_found(gain):
    fan = plane_wave(np.random.default_rng(0).standard_normal(6 * FS), 100)
    steps = Stream(SVS).push(hush(16) + np.pad(1e-3 * gain * fan, [(10 * FS, 0), (0, 0)]))
    assert not any(map(len, steps[:100]))
    for step in steps[130:]:
        assert_finds(step, [100], within=6)


def turning(azimuths, yaw):
    """Talkers who stand still, heard by an array that has turned by `yaw(seconds)`."""
    audio = hush(6.2)
    for seed, azimuth in enumerate(azimuths):
        speech = 0.03 * voice(np.random.default_rng(seed), 6.2)
        for at in range(0, 6 * FS, 400):
            piece = np.pad(speech[at : at + 800] * np.hanning(800), (0, 64))
            audio[at : at + 864] += plane_wave(piece, azimuth - yaw((at + 400) / FS), elevation=15)
    return audio[: 6 * FS]


def yaw(seconds):
    return float(np.interp(seconds, [2, 3.5], [300, 480]))


@pytest.mark.parametrize("size", [160, 1600, 8000])
@pytest.mark.parametrize("form", ["yaw", "quaternion"])
def test_a_turning_array_gives_directions_in_the_room(form, size):
    audio, stream, steps = turning([40, 200], yaw), Stream(SVS), []
    for end in range(size, len(audio) + 1, size):
        angle = yaw(end / FS) % 360
        given = angle if form == "yaw" else Rotation.from_euler("z", angle, degrees=True).as_quat()
        steps += stream.push(audio[end - size : end], orientation=given)
    assert len(seats_in_order(steps)) == 2
    for step in steps[10:]:
        assert_finds(step, [40, 200], within=8)
    assert_finds(steps[-1].grid.azimuth[steps[-1].indices], [280, 80], within=6)


@pytest.mark.parametrize("method", ["shamans", "srp-phat"])
def test_a_tilted_array_too(method):
    tilt = Rotation.from_euler("xz", [50, 120], degrees=True)
    svs, audio = SteeringVectors.free_field(RING, FS, Grid.hemisphere()), talkers(elevation=30)
    plain = Stream(svs, 2, method=method).push(audio)[-1]
    tilted = Stream(svs, 2, method=method).push(audio, orientation=tilt.as_quat())[-1]
    np.testing.assert_allclose(tilted.vectors, tilt.apply(plain.vectors.copy()), atol=0.03)


def test_live_separation_takes_the_orientation():
    streams = SeparationStream(SVS), SeparationStream(SVS)
    plain, turned = streams[0].push(clean()), streams[1].push(clean(), orientation=90)
    assert len(plain) > 50
    for one, other in zip(plain, turned, strict=True):
        assert (other.azimuth - one.azimuth) % 360 == pytest.approx(90, abs=1e-3)
        assert (other.seat_id, other.active) == (one.seat_id, one.active)
        np.testing.assert_allclose(other.audio, one.audio, atol=1e-4)


@pytest.mark.parametrize("bad", [np.nan, "north", [0, 0, 1], [0, 0, 0, 0], [10, 20, 30, 1], 1j])
def test_a_bad_orientation_is_refused_and_changes_nothing(bad):
    stream = Stream(SVS)
    with pytest.raises(InputError, match="orientation"):
        stream.push(clean()[:1600], orientation=bad)
    assert exactly(stream.push(clean())) == exactly(Stream(SVS).push(clean()))


def test_rows_are_flat_and_the_command_writes_them(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    np.savetxt("mics.txt", RING)
    soundfile.write("talk.wav", clean(), FS, "DOUBLE")
    assert main(["track", "talk.wav", "--array", "mics.txt", "--csv", "rows.csv"]) == 0
    with open("rows.csv", newline="") as file:
        written = [*csv.DictReader(file)]
    rows = [row for step in Stream(SVS).push(clean()) for row in step.rows()]
    assert len(rows) > 30
    for row, line in zip(rows, written, strict=True):
        assert {name: json.loads(cell.lower()) for name, cell in line.items()} == pytest.approx(
            row, abs=0.01
        )
    assert len(capsys.readouterr().out.splitlines()) == 20
    assert main(["track", "talk.wav", "--array", "mics.txt", "--csv", "talk.wav"]) == 2
    assert [len(row) for row in localize(clean(), SVS).rows()] == [6, 6]
    soundfile.write("talk.wav", clean()[:800], FS)
    assert main(["track", "talk.wav", "--array", "mics.txt", "--csv", "rows.csv"]) == 2
    with open("rows.csv", newline="") as file:
        assert [*csv.DictReader(file)] == written


def test_with_a_given_count_no_seat_comes_twice_and_noise_gets_none():
    steps = Stream(SVS, 3).push(np.vstack([turns(70, 90, 70, pause=1.5), hush(10)]))
    for step in steps:
        assert step.seat_ids.tolist().count(0) <= 1
    assert {i for step in steps for i in step.seat_ids} == {0, -1}


def test_a_walker_passes_an_empty_seat_and_leaves_it_alone():
    audio = np.vstack(
        [turns(70, pause=3), turns(30, seconds=5), walker(30, 30, 4, 1), hush(3), turns(70)]
    )
    assert seats_in_order(Stream(SVS).push(audio)) == [(0, 0), (1, 1), (2, 0)]
