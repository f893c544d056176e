"""What the commands say when they find nothing."""

import json
import re

import numpy as np
import pytest
import soundfile

from bindings_tests.support.scenes import FS, RING, assert_finds, talkers
from shamans_fast import localize
from shamans_fast._cli import main
from shamans_fast._support import checks

LOCATE = ["locate", "take.wav", "--array", "mics.txt"]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.savetxt("mics.txt", RING)


def test_the_best_candidate_and_a_threshold_that_finds_it(capsys):
    soundfile.write("take.wav", talkers([47]) * [1, 1, 0, 1, 1, 1], FS)
    assert main([*LOCATE, "--threshold", "1", "--json"]) == 0
    out, err = capsys.readouterr()
    assert json.loads(out)["sources"] == []
    warning, advice = err.splitlines()
    assert "channel 2" in warning
    assert all(cure in advice for cure in ("strength", "-n 1", "--band", "shamans-fast check"))
    assert_finds([float(re.search(r"azimuth (\S+)", advice)[1])], [47])
    assert main([*LOCATE, *re.search(r"--threshold \S+", advice)[0].split(), "--json"]) == 0
    out, err = capsys.readouterr()
    assert_finds([source["azimuth"] for source in json.loads(out)["sources"]], [47])
    assert "candidate" not in err


@pytest.mark.parametrize("level", [0, 0.1])
def test_noise_has_a_candidate_and_silence_none(capsys, level):
    soundfile.write("take.wav", level * np.random.default_rng(0).standard_normal((FS, 6)), FS)
    assert main(LOCATE) == 0
    out, err = capsys.readouterr()
    assert out == "no source found\n"
    assert ("best candidate" in err) == bool(level)
    assert "--threshold" not in err


@pytest.mark.parametrize(
    ("cure", "flags"),
    [
        ("band=(18000, 42000)", "--band 18000 42000"),
        (
            "band=(7.5, 48), with steering vectors of n_fft=2048 for so low a sound",
            "--band 7.5 48, with --n-fft 2048 for so low a sound",
        ),
    ],
)
def test_the_cure_for_a_wrong_band_is_in_flags(capsys, monkeypatch, cure, flags):
    cause = "nearly all of the sound lies outside the band of 125 to 7938 Hz; to locate it, give "

    def complaining(*arguments, **options):
        checks.warn(cause + cure)
        return localize(*arguments, **options)

    monkeypatch.setattr("shamans_fast._cli.commands.localize", complaining)
    soundfile.write("take.wav", talkers([47]), FS)
    assert main(LOCATE) == 0
    assert capsys.readouterr().err == f"shamans-fast: warning: {cause}{flags}\n"
