"""`track --device` through the real PortAudio, on a card made of ALSA's file and null plugins."""

import json
import os
import signal
import subprocess
import sys

import numpy as np
import pytest

from bindings_tests.support.scenes import RING, ROOT, assert_finds, clean
from shamans_fast._cli import main

AUDIO = clean().astype("<f4").tobytes()


@pytest.fixture
def track(tmp_path):
    """Starts the command. The card also writes what it records to the pipe `tap`.

    It sends for as long as that is read, fails when it is closed, and hangs when it is left.
    """
    try:
        import sounddevice  # noqa: F401
    except (ImportError, OSError):
        pytest.skip("needs sounddevice and PortAudio")
    if sys.platform != "linux":
        pytest.skip("needs ALSA")
    np.savetxt(tmp_path / "mics.txt", RING)
    (tmp_path / "sound").write_bytes(3 * AUDIO)
    os.mkfifo(tmp_path / "tap")
    (tmp_path / ".asoundrc").write_text(
        f'pcm.card {{ type file; slave.pcm null; format raw; infile "{tmp_path}/sound"; '
        f'file "{tmp_path}/tap" }}'
    )
    started = []

    def start(*words):
        words = words or ("-m", "shamans_fast", "track", "--array", tmp_path / "mics.txt")
        tap = os.open(tmp_path / "tap", os.O_RDWR)
        started.append(
            subprocess.Popen(["head", "-c", str(len(AUDIO))], stdin=tap, stdout=subprocess.DEVNULL)
        )
        process = subprocess.Popen(
            [sys.executable, *words, "--device", "card"],
            cwd=ROOT,
            env={**os.environ, "HOME": str(tmp_path)},
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        )
        started.append(process)
        return process, open(tap, "rb")

    yield start
    for process in started:
        process.kill()
        process.communicate()


@pytest.mark.parametrize("ending", ["fails", "hangs", "hangs, and Ctrl-C"])
def test_a_card_that_stops(track, ending):
    process, tap = track()
    with tap:
        if ending == "fails":
            tap.close()
        lines = [json.loads(process.stdout.readline()) for _ in range(15)]
        if ending.endswith("Ctrl-C"):
            process.send_signal(signal.SIGINT)
        _, err = process.communicate()
    assert_finds([source["azimuth"] for source in lines[-1]["sources"]])
    assert "Traceback" not in err
    if ending.endswith("Ctrl-C"):
        assert process.returncode == 0
    else:
        assert process.returncode == 2
        assert "the sound card stopped" in err.splitlines()[-1]


@pytest.mark.parametrize("ending", ["fails", "hangs"])
def test_the_example_ends_with_its_card(track, ending):
    process, tap = track("examples/audio_callback.py", "respeaker-usb-4")
    with tap:
        if ending == "fails":
            tap.close()
        _, err = process.communicate()
    assert (process.returncode, err.splitlines()[-1]) == (1, "the sound card stopped")


@pytest.mark.usefixtures("track")
def test_a_huge_device_number(capsys):
    assert main(["track", "--device", "9" * 30, "--array", "respeaker-usb-4"]) == 2
    err = capsys.readouterr().err
    assert "there is no such device" in err
    assert "six-channel firmware" in err
