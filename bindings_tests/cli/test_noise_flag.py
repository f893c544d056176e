"""What `--noise` hands to the library."""

import numpy as np
import pytest
import soundfile

from bindings_tests.support.scenes import FS, RING, clean
from shamans_fast import Stream, localize
from shamans_fast._cli import main

NOISE = np.random.default_rng(0).integers(-999, 999, (FS, 7)).astype("<i2")
WIDE = ["take.wav", "--array", "mics.txt", "--channels", "6-1"]


@pytest.fixture(autouse=True)
def seen(tmp_path, monkeypatch):
    """The `noise` that each function was given, for those that were given one."""
    monkeypatch.chdir(tmp_path)
    np.savetxt("mics.txt", RING)
    soundfile.write("take.wav", np.c_[clean(), clean()[:, 0]][: FS // 2, ::-1], FS)
    soundfile.write("fan.wav", NOISE, FS)
    given = {}

    def spy(name, function):
        def call(*arguments, **options):
            if "noise" in options:
                given["advice" if name in given else name] = options.pop("noise")
            return function(*arguments, **options)

        return call

    monkeypatch.setattr("shamans_fast._cli.commands.localize", spy("locate", localize))
    monkeypatch.setattr("shamans_fast._cli.track.Stream", spy("track", Stream))
    return given


@pytest.mark.parametrize("command", ["locate", "track"])
def test_it_is_read_like_the_input(seen, command):
    assert main([command, *WIDE]) == 0
    assert not seen
    NOISE.tofile("fan.bin")
    for i, channel in enumerate(NOISE.T):
        soundfile.write(f"{i}.flac", channel, FS)
    for flags in (
        ["--noise", "fan.wav"],
        ["--noise", "fan.bin", "--format", "s16_le"],
        [f"--noise={i}.flac" for i in range(7)],
    ):
        assert main([command, *WIDE, *flags]) == 0
        noise = seen.pop(command)
        np.testing.assert_allclose(noise / noise.max() * NOISE.max(), NOISE[:, :0:-1], atol=1e-3)


def test_the_best_candidate_is_sought_with_it(seen):
    assert main(["locate", *WIDE, "--noise", "fan.wav", "--threshold", "1"]) == 0
    assert seen["advice"] is seen["locate"]


def test_live_input_takes_it(seen, monkeypatch):
    with open("take.wav") as pipe:
        monkeypatch.setattr("sys.stdin", pipe)
        assert main(["track", "-", *WIDE[1:], "--noise", "fan.wav"]) == 0
    assert seen["track"].shape == (FS, 6)


@pytest.mark.parametrize("command", ["locate", "track"])
@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("slow.wav", "at 8000 Hz, and the input at 16000 Hz"),
        ("narrow.wav", "input has 7 channels, and this has 6"),
        ("none.wav", "no file 'none.wav'"),
        ("mics.txt", "cannot be read as audio"),
    ],
)
def test_noise_that_does_not_match(capsys, command, name, message):
    soundfile.write("slow.wav", NOISE, 8000)
    soundfile.write("narrow.wav", NOISE[:, :6], FS)
    assert main([command, *WIDE, "--noise", name]) == 2
    [line] = capsys.readouterr().err.splitlines()
    assert "--noise" in line
    assert message in line
