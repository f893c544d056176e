"""What `track` shows people: the picture, the summary and rounded numbers."""

import json
import pickle
import re
import sys
from types import SimpleNamespace

import numpy as np
import pytest
import soundfile

from bindings_tests.support.scenes import FS, RING, SVS, assert_finds, clean
from shamans_fast import Grid, Result
from shamans_fast._cli import main
from shamans_fast._cli.output import step_line
from shamans_fast._cli.radar import picture
from shamans_fast._cli.track import Summary

TRACK = ["track", "take.wav", "--array", "mics.txt"]


@pytest.fixture(autouse=True)
def clock(tmp_path, monkeypatch):
    """Time that passes only in sleep, and brings Ctrl-C at `clock.end`."""
    monkeypatch.chdir(tmp_path)
    for name, value in {"TERM": "xterm", "COLUMNS": "80", "LINES": "24"}.items():
        monkeypatch.setenv(name, value)
    soundfile.write("take.wav", clean(), FS)
    np.savetxt("mics.txt", RING)

    def sleep(seconds):
        clock.now += seconds
        if clock.now > clock.end:
            raise KeyboardInterrupt

    clock = SimpleNamespace(now=0.0, end=np.inf, sleep=sleep, monotonic=lambda: clock.now)
    monkeypatch.setattr("shamans_fast._cli.view.time", clock)
    return clock


def step(time, *directions):
    sources = [
        {
            "azimuth": azimuth,
            "elevation": elevation,
            "strength": 0.5,
            "seat_id": number,
            "active": True,
        }
        for number, (azimuth, elevation) in enumerate(directions)
    ]
    return {"time": time, "sources": sources}


def rows_of(summary):
    return np.array([row.split() for row in summary.split("active (s)\n")[1].splitlines()], float)


def test_the_summary_agrees_with_the_lines(capsys):
    assert main([*TRACK, "--summary"]) == 0
    out, err = capsys.readouterr()
    lines, rows = [*map(json.loads, out.splitlines())], rows_of(err)
    assert_finds(rows[:, 1])
    for number, _, _, *timing in rows:
        times = [n["time"] for n in lines for s in n["sources"] if s["seat_id"] == number]
        assert timing == pytest.approx([times[0], times[-1], 0.1 * len(times)])


def test_the_summary_averages_across_zero_skips_pauses_and_does_not_grow():
    summary = Summary(0.5)
    assert summary.table() == "no track found"
    for line in step(1.0, (350, 0)), step(1.5), step(2.0, (10, 0)):
        summary.add(line)
    assert rows_of(summary.table()).tolist() == [[0, 0, 0, 1, 2, 1]]
    size = len(pickle.dumps(summary))
    for time in np.arange(3.0, 200).tolist():
        summary.add(step(time, (0, 0)))
    assert len(pickle.dumps(summary)) == size


def test_lines_are_rounded_and_keep_small_strengths():
    vectors, first = Grid.from_angles([359.999], -0.001).vectors, np.zeros(1, int)
    found = vectors, first, np.array([1.234567e-4]), np.ones(60), 1.23456, SVS.grid
    assert json.dumps(step_line(Result(*found, None, 0.1, first), 0.3)) == (
        '{"time": 0.3, "sources": [{"azimuth": 0.0, "elevation": 0.0, "strength": 0.0001235, '
        '"index": 0, "track_id": 0, "uncertainty": [null, null]}], "alpha": 1.235}'
    )


def test_a_file_plays_in_real_time_in_place_of_the_lines(capsys, monkeypatch, clock):
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    assert main([*TRACK, "--view"]) == 0
    out = capsys.readouterr().out
    assert "{" not in out
    assert clock.now == pytest.approx(1.9)
    rows = re.findall(r"\d+ +(\d+\.\d) +-?\d+\.\d +\S+ +#", out.split("\x1b[H")[-1])
    assert_finds(np.array(rows, float))


def test_lines_go_on_beside_the_view_and_ctrl_c_keeps_what_was_said(capsys, monkeypatch, clock):
    soundfile.write("take.wav", clean() * [1, 1, 0, 1, 1, 1], FS)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    clock.end = 1.45
    assert main([*TRACK, "--view", "--summary"]) == 0
    out, err = capsys.readouterr()
    assert [json.loads(line)["time"] for line in out.splitlines()][-1] == 1.5
    last_picture, after = err.split("\x1b[H")[-1].split("\x1b[J")
    assert "warning: dead" in last_picture
    assert "warning: dead" in after
    assert rows_of(after)[:, 4].max() == 1.5


def test_no_terminal_no_view(capsys):
    assert main([*TRACK, "--view"]) == 2
    assert "--view needs a terminal" in capsys.readouterr().err


def test_the_dial_is_seen_from_above():
    lines = picture(step(1.0, (0, 0), (90, 0), (180, 45)), 120, 30)
    middle, right, top, raised = (
        next(
            np.array([line.index(mark) + len(mark) // 2, -y])
            for y, line in enumerate(lines)
            if mark in line
        )
        for mark in ("+", "(0)", "(1)", "(2)")
    )
    assert np.array([right - middle, top - middle, raised - middle]).tolist() == [
        [24, 0],
        [0, 12],
        [-12, 0],
    ]


@pytest.mark.parametrize("columns", [1, 20, 33, 50, 79, 200])
def test_the_picture_fits_and_accounts_for_every_source(columns):
    line = step(1.0, *((azimuth, 0) for azimuth in range(101, 341, 40)))
    for rows in range(1, 40):
        lines = picture(line, columns, rows)
        assert len(lines) <= rows
        assert max(map(len, lines)) <= columns
        if columns >= 20 and rows >= 4:
            text = "\n".join(lines)
            assert text.count(" 0.5") + sum(map(int, re.findall(r"and (\d) more", text))) == 6
