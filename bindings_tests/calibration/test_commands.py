"""`shamans-fast check`, `calibrate`, and `fit` on recordings."""

import json

import numpy as np
import pytest
import soundfile

from bindings_tests.support.echoes import spoken
from bindings_tests.support.scenes import FS
from shamans_fast import Grid, SteeringVectors
from shamans_fast._cli import main
from shamans_fast.errors import InputWarning
from testbed.material import open_air, similarity

BOARD = SteeringVectors.from_device("respeaker-usb-4")
MODEL, ARRAY = open_air(BOARD.mics), ["--array", "respeaker-usb-4"]


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write(name, x):
    """As the board streams it: a processed channel, the microphones, and a silent loopback."""
    stream = np.column_stack([np.roll(x.mean(axis=1), 500), x, np.zeros(len(x))])
    soundfile.write(name, 0.05 * stream, FS)


def test_check_exits_1_on_a_problem(capsys):
    write("talk.wav", spoken(MODEL, 70, 2.0))
    assert main(["check", "talk.wav", *ARRAY]) == 0
    assert capsys.readouterr().out.startswith("ok")
    assert main(["check", "talk.wav", *ARRAY, "--channels", "0-3", "--json"]) == 1
    report = json.loads(capsys.readouterr().out)
    assert (report["ok"], report["channels"]) == (False, [1, 2, 3, 4])
    assert "--channels 1,2,3,4" in report["problems"][0]["cure"]
    assert main(["check", "talk.wav", *ARRAY, "--channels", "0-2"]) == 2


def test_calibrate_saves_an_array_that_passes(capsys):
    write("talk.wav", spoken(MODEL, 70, 3.0) * [1, -1, 1, 1])
    assert main(["calibrate", "talk.wav", *ARRAY, "-o", "array.txt"]) == 2
    assert main(["calibrate", "talk.wav", *ARRAY, "-o", "array.npz"]) == 0
    out, err = capsys.readouterr()
    assert "inverted channel 2" in out
    assert "too few directions" in err
    assert main(["check", "talk.wav", *ARRAY]) == 1
    assert main(["check", "talk.wav", "--array", "array.npz"]) == 0


def test_fit_tells_recordings_from_responses(tmp_path, capsys):
    rows = ["file,azimuth"]
    for azimuth in range(0, 360, 45):
        write(f"{azimuth}.wav", spoken(MODEL, azimuth, 1.0, 0.0))
        rows.append(f"{azimuth}.wav,{azimuth}")
    (tmp_path / "takes.csv").write_text("\n".join(rows))
    fit = ["fit", "takes.csv", "-o", "array.npz", "--method", "harmonics", "--channels", "1-4"]
    assert main(fit) == 0
    svs = SteeringVectors.load("array.npz")
    assert (svs.channel_map, svs.stream_channels) == ((1, 2, 3, 4), 6)
    assert similarity(svs.values, MODEL(Grid.circle(72)).values) > 0.98
    assert main([*fit, "--window", "0.002"]) == 2
    assert "--kind responses" in capsys.readouterr().err
    with pytest.warns(InputWarning, match="from_recordings"):
        SteeringVectors.from_response_files("takes.csv")
