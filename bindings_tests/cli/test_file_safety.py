"""Whatever the flags are, and however a run ends, no input and no earlier result is lost."""

import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
import soundfile

from bindings_tests.support.scenes import FS, RING, talkers
from shamans_fast._cli import main

ARRAY = ["--array", "mics.txt"]
SEPARATE, TRACK = ["separate", "-o"], ["track", "--audio"]


@pytest.fixture(autouse=True)
def audio(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.savetxt("mics.txt", RING)
    soundfile.write("talk.wav", sound := talkers(seconds=3).astype(np.float32), FS, "FLOAT")
    return sound


def started(*words, **pipes):
    command = [sys.executable, "-m", "shamans_fast", *words]
    return subprocess.Popen(command, stderr=subprocess.PIPE, **pipes)


def wait_for_a_file(process):
    while not [*Path().glob("out/*")]:
        assert process.poll() is None, process.stderr.read()
        time.sleep(0.005)


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("source-7_azimuth-100.wav", ["separate", "{}", "-o", ".", "--overwrite"]),
        ("source-0_azimuth-047.wav", ["separate", "talk.wav", "--noise", "{}", "-o", "."]),
        ("track-0_azimuth-047_from-0.000s.wav", ["track", "{}", "--audio", ".", "--overwrite"]),
        ("talk.png", ["locate", "{}", "--plot", "./talk.png"]),
        ("talk.npz", ["calibrate", "{}", "-o", "./talk.npz"]),
    ],
)
def test_an_input_is_never_replaced_or_removed(name, words, capsys):
    shutil.copy("talk.wav", name)
    assert main([*(word.format(name) for word in words), *ARRAY]) == 2
    assert "input" in capsys.readouterr().err
    assert Path(name).read_bytes() == Path("talk.wav").read_bytes()


def test_an_input_is_known_through_a_link():
    os.mkdir("out")
    os.rename("talk.wav", "out/source-0_azimuth-047.wav")
    os.symlink("out/source-0_azimuth-047.wav", "talk.wav")
    assert main(["separate", "talk.wav", *ARRAY, "-o", "out", "--overwrite"]) == 2
    assert soundfile.info("talk.wav").channels == len(RING)


@pytest.mark.parametrize("second", [SEPARATE, TRACK])
def test_two_runs_do_not_share_a_folder(audio, second, capsys):
    words = "track", "-", *ARRAY, "--fs", str(FS), "--audio", "out"
    with started(*words, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL) as first:
        first.stdin.write((audio * 30_000).astype("<i2").tobytes())
        first.stdin.flush()
        wait_for_a_file(first)
        assert main([second[0], "talk.wav", *ARRAY, second[1], "out", "--overwrite"]) == 2
        assert "another run is writing" in capsys.readouterr().err
        first.communicate()
    assert (first.returncode, len([*Path("out").iterdir()])) == (0, 2)


def test_sigterm_leaves_no_partial_files(audio):
    soundfile.write("talk.wav", np.tile(audio, (100, 1)), FS)
    with started("separate", "talk.wav", *ARRAY, "-o", "out") as process:
        wait_for_a_file(process)
        process.terminate()
    assert (process.returncode, [*Path("out").iterdir()]) == (128 + signal.SIGTERM, [])


def test_a_closed_pipe_that_cuts_the_audio_short_is_named(audio):
    soundfile.write("talk.wav", np.tile(audio, (100, 1)), FS)
    with started("track", "talk.wav", *ARRAY, "--audio", "out", stdout=subprocess.PIPE) as process:
        wait_for_a_file(process)
        process.stdout.close()
        assert b"stops short" in process.stderr.read()
    assert all(0 < soundfile.info(file).duration < 300 for file in Path("out").iterdir())


@pytest.mark.parametrize("words", [["locate"], ["track"], [*SEPARATE, "out"], ["check"]])
def test_a_fifo_is_refused_as_what_it_is(words, capsys):
    os.mkfifo("tap.wav")
    assert main([*words, "tap.wav", *ARRAY]) == 2
    assert "FIFO" in capsys.readouterr().err


@pytest.mark.parametrize("words", [["locate"], ["track"], [*SEPARATE, "out"], [*TRACK, "out"]])
def test_a_nan_is_reported_at_its_place_in_the_file(audio, words, capsys):
    audio = np.tile(audio, (8, 1))
    audio[345_678, 4] = np.nan
    soundfile.write("talk.wav", audio, FS, "FLOAT")
    assert main([*words, "talk.wav", *ARRAY]) == 2
    assert "345678" in capsys.readouterr().err.replace(",", "")
