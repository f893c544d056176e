"""The scripts in examples/, and the code in the README and the docs."""

import json
import re
import runpy

import numpy as np
import pytest
import soundfile

from bindings_tests.support.scenes import FS, ROOT, SVS, assert_finds, python, talkers
from shamans_fast import Grid, SteeringVectors
from shamans_fast.separation import separate

PRESET = "respeaker-hat-4"


def record(path, azimuth):
    soundfile.write(
        path, talkers([azimuth], SteeringVectors.from_device(PRESET).mics, 1.0, elevation=30), FS
    )


def test_audio_callback(tmp_path):
    record(tmp_path / "a.wav", 140)
    lines = python("examples/audio_callback.py", PRESET, "--play", tmp_path / "a.wav").stdout
    assert_finds([float(re.search(r"1.0 s: talker 0 at (\d+)", lines)[1])], [140], within=4)


@pytest.mark.parametrize("own_scheduler", [False, True])
def test_dask_folder(tmp_path, own_scheduler):
    distributed = pytest.importorskip("distributed")
    record(tmp_path / "a.wav", 20)
    record(tmp_path / "b.flac", 250)
    (tmp_path / "c.wav").write_text("not audio")
    command = "examples/dask_folder.py", tmp_path, PRESET
    if own_scheduler:
        with distributed.LocalCluster(
            n_workers=1, host="127.0.0.1", dashboard_address=None
        ) as cluster:
            done = python(*command, "--scheduler", cluster.scheduler_address)
    else:
        done = python(*command)
    *good, bad = map(json.loads, done.stdout.splitlines())
    assert_finds(
        [source["azimuth"] for line in good for source in line["sources"]], [20, 250], within=4
    )
    assert (bad["file"], "error" in bad) == ("c.wav", True)


def test_position_from_boards_that_are_turned(tmp_path):
    pytest.importorskip("matplotlib")
    talker, flags = np.array([3.5, 2.5, 1.6]), []
    for number, (*position, heading) in enumerate([(1, 1, 0.8, 0), (5, 1.5, 0.8, 70)]):
        way, file = Grid([talker - position]), tmp_path / f"{number}.wav"
        mics = SteeringVectors.from_device(PRESET).mics
        soundfile.write(file, talkers(way.azimuth - heading, mics, elevation=way.elevation[0]), FS)
        flags += ["--board", file, *position, heading]
    printed = python("examples/position.py", PRESET, "-o", tmp_path / "a.png", *flags).stdout
    np.testing.assert_allclose(
        np.array(re.findall(r"\d\.\d+", printed)[:3], float), talker, atol=0.2
    )
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")
    assert (
        "fewer than two" in python("examples/position.py", PRESET, *flags[:6], check=False).stderr
    )


def test_position_simulates_a_room_by_default(tmp_path):
    pytest.importorskip("pyroomacoustics")
    printed = python("examples/position.py", "-o", tmp_path / "a.png").stdout
    places = np.array(re.findall(r"\d\.\d+", printed)[:6], float)
    assert np.linalg.norm(places[:3] - places[3:]) < 0.4


def test_the_paper_from_end_to_end():
    pytest.importorskip("torch")
    pytest.importorskip("pyroomacoustics")
    _, recording, *_, live = python("examples/paper.py").stdout.splitlines()
    for line in recording, live:
        assert_finds([*map(float, line.split(":")[1].split()[:2])], [50, 200], within=6)


def test_the_worked_example_of_a_kernel():
    assert "agrees with its twin" in python("examples/new_kernel.py").stdout
    [shown] = re.findall(
        r"```python\n(.*?)```", (ROOT / "docs/code-map.md").read_text("utf-8"), re.DOTALL
    )
    assert shown in (ROOT / "examples/new_kernel.py").read_text("utf-8")


def test_the_readme_runs(tmp_path):
    code = "\n".join(
        re.findall(r"```python\n(.*?)```", (ROOT / "README.md").read_text("utf-8"), re.DOTALL)
    )
    printed = python("-c", code, cwd=tmp_path).stdout
    assert_finds([float(word) for word in re.findall(r"[\d.]+", printed)], [40, 155, 262])


@pytest.mark.parametrize(
    "page", [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))], ids=lambda page: page.name
)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!http|#)([^)#]+)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_transcribe_meeting_hands_each_turn_to_the_recogniser():
    example = runpy.run_path(str(ROOT / "examples/transcribe_meeting.py"))
    audio = np.r_[talkers([40], seconds=3, fs=48_000), talkers([200], fs=48_000, seed=1)]
    found = separate(audio, SVS, fs=48_000)
    assert [*example["lines"](found, lambda turn: f" {round(len(turn) / FS)} s")] == [
        f"00:0{start:.1f}  talker {source} at {azimuth:3} degrees  {seconds} s"
        for (source, start, _), azimuth, seconds in zip(found.turns, (40, 200), (3, 2), strict=True)
    ]
