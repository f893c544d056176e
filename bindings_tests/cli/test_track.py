"""The `track` command: files, pipes and sound cards."""

import errno
import io
import json
import os
import signal
import subprocess
import sys
import threading
import time
from types import SimpleNamespace

import numpy as np
import pytest
import soundfile

from bindings_tests.support.scenes import FS, RING, ROOT, assert_finds, clean, python
from shamans_fast._cli import main
from shamans_fast._cli.backlog import Backlog

PCM = (clean() * 2**15).astype("<i2")


@pytest.fixture
def array(tmp_path):
    np.savetxt(tmp_path / "mics.txt", RING)
    return ["--array", str(tmp_path / "mics.txt")]


def steps(output):
    return [json.loads(line) for line in output.splitlines()]


def assert_tracked(lines, count=20):
    assert [line["time"] for line in lines] == pytest.approx(np.arange(1, count + 1) / 10)
    assert_finds([source["azimuth"] for source in lines[-1]["sources"]])
    assert {source["track_id"] for source in lines[-1]["sources"]} == {0, 1}


def test_a_file_with_a_progress_bar_on_a_terminal(tmp_path, array, capsys, monkeypatch):
    soundfile.write(tmp_path / "a.flac", np.tile(PCM, (3, 1)), FS)
    command = ["track", str(tmp_path / "a.flac"), *array]
    assert main(command) == 0
    out, err = capsys.readouterr()
    assert_tracked(steps(out), 60)
    assert not err
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    main(command)
    assert "100%" in capsys.readouterr().err


def encoded(audio, **options):
    soundfile.write(buffer := io.BytesIO(), audio, FS, **options)
    return buffer.getvalue()


def endless_wav():
    """As arecord writes it, not knowing the length."""
    wav = encoded(PCM, format="WAV")
    return wav[:40] + (2**31).to_bytes(4, "little") + wav[44:]


@pytest.mark.parametrize(
    ("data", "options", "count"),
    [
        (np.tile(PCM, (10, 1)).tobytes(), [], 200),
        (
            np.c_[clean()[:, :1], clean()].astype("<f4").tobytes(),
            ["--format", "FLOAT_LE", "--input-channels", "7", "--channels", "1-6"],
            20,
        ),
        (endless_wav(), [], 20),
        (encoded(PCM, format="WAVEX", subtype="PCM_24") + b"LIST\0\0\0\0", [], 20),
    ],
    ids=["raw, faster than real time", "float", "arecord", "24-bit"],
)
def test_standard_input(array, data, options, count):
    done = python("-m", "shamans_fast", "track", "-", *array, *options, input=data, text=False)
    assert_tracked(steps(done.stdout), count)
    assert not done.stderr


@pytest.mark.parametrize("ending", ["closed pipe", "Ctrl-C"])
def test_it_ends_cleanly(array, ending):
    command = [sys.executable, "-m", "shamans_fast", "track", "-", *array]
    pipes = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.PIPE)
    hear_ctrl_c = lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)  # noqa: E731
    with subprocess.Popen(command, cwd=ROOT, bufsize=0, preexec_fn=hear_ctrl_c, **pipes) as process:
        process.stdin.write(PCM[:2400].tobytes())
        assert json.loads(process.stdout.readline())["time"] == 0.1
        if ending == "Ctrl-C":
            process.send_signal(signal.SIGINT)
        else:
            process.stdout.close()
            process.stdin.write(PCM[:2400].tobytes())
        assert process.wait() == 0
        assert process.stderr.read() == b""


def test_a_live_pipe_loses_its_oldest_blocks(monkeypatch):
    backlog, clock = Backlog(100, can_wait=True, seconds=3), iter(np.arange(1, 99, 0.5))
    monkeypatch.setattr(
        "shamans_fast._cli.backlog.time", SimpleNamespace(monotonic=lambda: next(clock))
    )
    for second in range(6):
        backlog.put(np.full((50, 1), second))
        backlog.put(np.full((50, 1), second))
    backlog.close()
    assert [(block[0, 0], dropped) for block, dropped in backlog] == [
        (3, 300),
        (3, 0),
        (4, 0),
        (4, 0),
        (5, 0),
        (5, 0),
    ]


def test_a_recording_played_into_a_pipe_loses_nothing():
    backlog = Backlog(100, can_wait=True, seconds=30)

    def play():
        for _ in range(20):
            backlog.put(np.zeros((500, 1)))
        backlog.close()

    threading.Thread(target=play).start()
    time.sleep(0.1)
    assert [dropped for _, dropped in backlog] == [0] * 20


@pytest.fixture
def sound_card(monkeypatch):
    """A stand-in for sounddevice, whose card delivers `card.audio` before anyone reads it."""

    class InputStream:
        def __init__(self, **settings):
            if settings["device"] == "absent":
                raise ValueError("No input device matching 'absent'")
            card.settings = SimpleNamespace(**settings)

        def __enter__(self):
            reused = np.empty((card.settings.blocksize, card.settings.channels), np.float32)
            for block in card.audio.reshape(-1, *reused.shape):
                reused[:] = block
                card.settings.callback(reused, len(reused), None, None)
            card.settings.finished_callback()

        def __exit__(self, *_):
            card.closed = True

    card = SimpleNamespace(InputStream=InputStream, PortAudioError=RuntimeError, audio=clean())
    monkeypatch.setitem(sys.modules, "sounddevice", card)
    return card


def test_a_sound_card(array, sound_card, capsys):
    assert main(["track", "--device", "3", *array]) == 2  # A card has no end but a fault.
    out, err = capsys.readouterr()
    assert_tracked(steps(out))
    assert "the sound card stopped" in err
    assert (sound_card.settings.device, sound_card.settings.samplerate, sound_card.closed) == (
        3,
        FS,
        True,
    )
    assert main(["track", "--device", "absent", *array]) == 2


def test_falling_behind_is_reported_and_time_stays_true(array, sound_card, capsys):
    sound_card.audio = np.tile(clean(), (5, 1))
    assert main(["track", *array, "--device"]) == 2
    out, err = capsys.readouterr()
    assert "dropped 6.00 s" in err
    assert [line["time"] for line in steps(out)] == pytest.approx(np.arange(61, 101) / 10)


def test_the_plot_survives_a_card_that_stops(array, sound_card, tmp_path):
    pytest.importorskip("matplotlib")
    assert main(["track", *array, "--plot", str(tmp_path / "a.svg"), "--device"]) == 2
    assert "<svg" in (tmp_path / "a.svg").read_text()


def test_a_raw_file_by_name(tmp_path, array, capsys):
    PCM.tofile(tmp_path / "take")
    assert main(["track", str(tmp_path / "take"), *array, "--format", "S16_LE"]) == 0
    assert_tracked(steps(capsys.readouterr().out))


@pytest.mark.parametrize(
    ("code", "status", "message"), [(errno.EINVAL, 0, ""), (errno.ENOSPC, 2, "No space left")]
)
def test_output_that_fails(tmp_path, array, capsys, monkeypatch, code, status, message):
    """Windows reports a closed pipe as EINVAL."""

    def refuse(_):
        raise OSError(code, os.strerror(code))

    soundfile.write(tmp_path / "a.wav", PCM, FS)
    with open(tmp_path / "out", "w") as out, monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", SimpleNamespace(write=refuse, isatty=bool, fileno=out.fileno))
        assert main(["track", str(tmp_path / "a.wav"), *array]) == status
    err = capsys.readouterr().err
    assert message in err
    assert len(err.splitlines()) == bool(status)
