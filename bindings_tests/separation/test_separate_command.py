"""`separate`, `track --audio` and `demo --audio`."""

import io
import resource
from pathlib import Path

import numpy as np
import pytest
import soundfile

from bindings_tests.support.scenes import FS, RING, SVS, python, talkers
from shamans_fast import Grid
from shamans_fast._cli import main
from shamans_fast._io import pcm
from shamans_fast.errors import InputWarning
from shamans_fast.separation import separate

WORDS = ["my talk.wav", "--array", "mics.txt"]


@pytest.fixture(autouse=True)
def audio(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.savetxt("mics.txt", RING)
    soundfile.write(WORDS[0], sound := talkers(seconds=3).astype(np.float32), FS, "FLOAT")
    return sound


def written(folder="out"):
    return {path.name: soundfile.read(path)[0] for path in sorted(Path(folder).glob("*.wav"))}


@pytest.mark.parametrize("copies", [1, 15])
def test_the_files_hold_what_the_function_gives(audio, copies):
    soundfile.write(WORDS[0], audio := np.tile(audio, (copies, 1)), FS, "FLOAT")
    assert main(["separate", *WORDS, "-o", "out"]) == 0
    expected, files = separate(audio, SVS), written()
    for name, found in files.items():
        column = np.abs(expected.sources.azimuth - int(name[-7:-4])).argmin()
        assert np.var(found - expected.audio[:, column]) < 1e-3 * np.var(found)
    rows = [line.split() for line in Path("out/turns.rttm").read_text().splitlines()]
    assert {(len(row), row[1]) for row in rows} == {(10, "my_talk")}
    assert {row[7] + ".wav" for row in rows} == files.keys()
    assert sorted(name[-7:-4] for name in files) == ["047", "200"]


def test_nothing_is_overwritten_unasked_and_nothing_stale_stays(capsys):
    assert main(["separate", *WORDS, "-o", "out"]) == 0
    Path("out/notes.txt").write_text("mine")
    seat = "separate", *WORDS, "-o", "out", "--seat", "45,10"
    assert main(seat) == 2
    assert "--overwrite" in capsys.readouterr().err
    assert main([*seat, "--overwrite"]) == 0
    assert sorted(p.name for p in Path("out").iterdir()) == [
        "notes.txt",
        "source-0_azimuth-045.wav",
        "turns.rttm",
    ]


def test_two_numbers_are_two_seats(capsys):
    assert main(["separate", *WORDS, "-o", "out", "--seat", "47", "200,5"]) == 0
    assert sorted(written()) == ["source-0_azimuth-047.wav", "source-1_azimuth-200.wav"]
    assert main(["separate", *WORDS, "-o", "other", "--seat", "47,5,1"]) == 2
    assert "30,20" in capsys.readouterr().err


def test_known_seats_hide_no_flaw(audio, capsys):
    clipped = (50 * audio / audio.std()).clip(-1, 1)
    soundfile.write(WORDS[0], clipped, FS, "FLOAT")
    assert main(["separate", *WORDS, "-o", "out", "--seat", "47"]) == 0
    assert "clipped" in capsys.readouterr().err
    with pytest.warns(InputWarning, match="clipped"):
        separate(clipped, SVS, directions=Grid.from_angles([47]))


def test_loud_sources_do_not_clip(audio):
    soundfile.write(WORDS[0], 9 * audio, FS, "FLOAT")
    assert main(["separate", *WORDS, "-o", "out"]) == 0
    assert max(np.abs(found).max() for found in written().values()) == pytest.approx(0.99)


def test_no_source_gives_a_message(audio, capsys):
    soundfile.write(WORDS[0], 0 * audio, FS)
    assert main(["separate", *WORDS, "-o", "out"]) == 0
    assert "no source" in capsys.readouterr().err
    assert not written()


def test_a_full_disk_leaves_whole_files_or_none(tmp_path):
    def run(*words):
        limit = resource.RLIMIT_FSIZE, (100_001, 100_001)
        done = python(
            "-m",
            "shamans_fast",
            *words,
            check=False,
            cwd=tmp_path,
            preexec_fn=lambda: resource.setrlimit(*limit),
        )
        assert (done.returncode, done.stderr.count("\n")) == (2, 1)

    run("separate", *WORDS, "-o", "out")
    assert not [*Path("out").iterdir()]
    run("track", *WORDS, "--audio", "out")
    assert [20_000 < len(found) <= 25_000 for found in written().values()] == [True, True]


def test_tracks_and_the_demo_are_written(audio, capsys):
    assert main(["track", *WORDS]) == 0
    lines = capsys.readouterr().out
    assert main(["track", *WORDS, "--audio", "out"]) == 0
    assert capsys.readouterr().out == lines
    assert [len(found) for found in written().values()] == [len(audio)] * 2
    assert main(["track", *WORDS, "--audio", "out"]) == 2
    assert main(["demo", "--audio", "demo"]) == 0
    assert len(written("demo")) == 3


def test_a_header_past_4_gib():
    info = soundfile.info(io.BytesIO(pcm._wav_header(5 << 30, FS) + bytes(400)))
    assert (info.format, info.subtype, info.samplerate) == ("RF64", "FLOAT", FS)


@pytest.mark.parametrize("command", [["separate", "-o"], ["track", "--audio"]])
def test_an_earlier_run_outlives_an_input_that_fails_or_is_silent(audio, command, capsys):
    words = [command[0], *WORDS, command[1], "out", "--overwrite"]
    assert main(words) == 0
    soundfile.write(WORDS[0], audio[:0], FS)
    assert (main(words), len(written())) == (2, 2)
    soundfile.write(WORDS[0], 0 * audio, FS)
    assert (main(words), len(written())) == (0, 2)
    assert "still holds an earlier run's" in capsys.readouterr().err
