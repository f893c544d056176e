"""`--noise`, from the files to the answer."""

import json

import numpy as np
import pytest
import soundfile

from bindings_tests.support.scenes import FS, RING, finds, plane_wave, talkers
from shamans_fast._cli import main


@pytest.mark.parametrize("command", [["locate", "--json"], ["track"]])
def test_a_talker_beside_a_fan_15_db_louder(tmp_path, monkeypatch, capsys, command):
    monkeypatch.chdir(tmp_path)
    np.savetxt("mics.txt", RING)

    def is_right(azimuth):
        talker, rng = talkers([azimuth]), np.random.default_rng(1)
        fan = (
            plane_wave(rng.standard_normal(4 * FS), azimuth + 153) * talker.std() * 10 ** (15 / 20)
        )
        soundfile.write("take.wav", 0.1 * (talker + fan[: 2 * FS]), FS, "FLOAT")
        soundfile.write("fan.wav", 0.1 * fan[2 * FS :], FS, "FLOAT")
        assert main([*command, "take.wav", "--array", "mics.txt", "--noise", "fan.wav"]) == 0
        last = json.loads(capsys.readouterr().out.splitlines()[-1])
        return finds([source["azimuth"] for source in last["sources"]], [azimuth])

    assert sum(map(is_right, range(17, 167, 15))) >= 9
