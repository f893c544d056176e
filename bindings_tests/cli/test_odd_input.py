"""Files that state more than samples, and names that a terminal should not obey."""

import io
import json
import os
import sys

import numpy as np
import pytest
import soundfile

from bindings_tests.support.scenes import FS, assert_finds, talkers
from shamans_fast import SteeringVectors
from shamans_fast._cli import main
from testbed.voices import voice

BOARD = "--array", "respeaker-hat-4"
MICS = SteeringVectors.from_device(BOARD[1]).mics


def sources(capsys, *words):
    assert main([*map(str, words)]) == 0
    said = capsys.readouterr()
    assert not said.err
    return json.loads(said.out.splitlines()[-1])["sources"]


@pytest.mark.parametrize("preset", ["ambix", "fuma"])
@pytest.mark.parametrize(
    "name", ["fuma.amb", "horizontal.amb", "mixed_order.amb", "adaptor_matrix.caf"]
)
def test_a_file_that_states_its_convention_is_believed(data, capsys, name, preset):
    for command in ["locate", "--json"], ["track"]:
        (found,) = sources(capsys, *command, data / "odd-files" / name, "--array", preset)
        assert (found["azimuth"], found["elevation"]) == pytest.approx((60, 20), abs=3)


def test_bw64(data, capsys):
    first, second = (
        sources(capsys, "locate", data / "odd-files" / name, "--array", "respeaker-usb-4", "--json")
        for name in ("bw64.wav", "clean.wav")
    )
    assert first == second


def test_playback_counts_the_channels_of_the_file(tmp_path, capsys):
    played = voice(np.random.default_rng(5), 3)
    audio = talkers([47], MICS, 3) + np.outer(played, [0.9, 0.5, 0.3, 0.6])
    soundfile.write(path := tmp_path / "take.wav", np.c_[played, audio[:, ::-1]], FS, "FLOAT")
    for command in ["locate", "--json"], ["track"]:
        found = sources(capsys, *command, path, *BOARD, "--playback", 0, "--channels", "4-1")
        assert_finds([source["azimuth"] for source in found], [47])
    assert main(["locate", str(path), *BOARD, "--playback", "5"]) == 2
    assert "--playback names channel 5" in capsys.readouterr().err


def test_a_name_in_any_encoding(tmp_path, capsys):
    soundfile.write(tmp_path / "take.flac", talkers([47], MICS), FS)
    os.rename(tmp_path / "take.flac", path := os.fsdecode(os.fsencode(tmp_path) + b"/caf\xe9.flac"))
    assert len(sources(capsys, "locate", path, *BOARD, "--json")) == 1


def test_errors_name_the_file_as_text_on_any_code_page(tmp_path, monkeypatch):
    soundfile.write(path := tmp_path / "µ  \x1b[2J\n.wav", np.ones((9, 4)), FS)
    monkeypatch.setattr(
        sys, "stderr", io.TextIOWrapper(said := io.BytesIO(), "cp932", write_through=True)
    )
    assert main(["locate", str(path), *BOARD]) == 2
    assert rb"/\xb5  \x1b[2J\n.wav of shape (9, 4) is shorter" in said.getvalue()


def test_ambisonics_with_a_board_s_preset_is_pointed_out(data, capsys):
    assert main(["locate", str(data / "odd-files/fuma.amb"), *BOARD]) == 0
    assert "--array ambix" in capsys.readouterr().err
