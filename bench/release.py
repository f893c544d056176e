"""This checkout beside an earlier commit: `python -m bench.release 4f40f75 [answers] [speed]`."""

import argparse
import os
import pickle
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import soundfile

from shamans_fast import SteeringVectors
from testbed import recordings
from testbed.material import data_folder
from testbed.voices import voice

from .report import table
from .speed import targets, workload

ROOT = Path(__file__).parents[1]
# Each version runs in a process of its own, which evaluates what it is sent.
_SERVER = """
import pickle, sys, time, warnings
from shamans_fast import *
from shamans_fast.separation import SeparationStream, separate
warnings.simplefilter("ignore")
def timed(call, inputs):
    start = time.perf_counter()
    for x in inputs:
        call(x)
    return time.perf_counter() - start
while job := pickle.load(sys.stdin.buffer):
    globals().update(job[1])
    pickle.dump(eval(job[0]), sys.stdout.buffer)
    sys.stdout.flush()
"""
_ANSWERS = {
    "counted": "[localize(x, svs)]",
    "three asked for": "[localize(x, svs, 3)]",
    "streamed": "Stream(svs).push(x)",
    '`"paper"`': "[localize(x, svs, 2, method='paper')]",
}
# What is called, and on what.
_TIMED = {
    "from the STFT": ("lambda x: localize(x, table, 3)", "stfts"),
    "`respeaker-hat-6`": ("Localizer(hat)", "clips"),
    "`respeaker-usb-4`": ("Localizer(usb)", "[x[:, :4].copy() for x in clips]"),
    "48 kHz": ("Localizer(ring)", "fast_clips"),
    "a sphere": ("Localizer(ball)", "clips"),
    "stream of `respeaker-hat-6`": ("Stream(hat).push", "blocks"),
    "stream of `respeaker-usb-4`": ("Stream(usb).push", "[x[:, :4].copy() for x in blocks]"),
    "stream in blocks of 8 ms": ("Stream(hat).push", "clips[0].reshape(-1, 128, 6)"),
    "stream with a known noise": ("Stream(hat, noise=fan).push", "blocks"),
    "stream with playback": ("Stream(hat, playback=[6]).push", "playing.reshape(20, -1, 7)"),
    "a call with playback": ("Localizer(hat, playback=[6])", "[playing]"),
    "`separate`": ("lambda x: separate(x, hat)", "clips[:1]"),
    "`SeparationStream`": ("SeparationStream(hat).push", "blocks"),
    '`"paper"`': ("Localizer(table, method='paper', alpha=1.5)", "stfts"),
    '`"srp-phat"`': ("Localizer(hat, method='srp-phat')", "clips"),
    '`"music"`': ("Localizer(hat, method='music')", "clips"),
    'stream of `"srp-phat"`': ("Stream(hat, method='srp-phat').push", "blocks"),
}


class Version:
    def __init__(self, folder: Path, environment: dict[str, str]) -> None:
        self._process = subprocess.Popen(
            [sys.executable, "-c", _SERVER],
            cwd=folder,
            env=environment | {"PYTHONPATH": str(folder)},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
        )

    def __call__(self, expression: str, **names: object) -> Any:
        pickle.dump((expression, names), self._process.stdin)
        self._process.stdin.flush()
        return pickle.load(self._process.stdout)

    def __del__(self) -> None:
        self._process.communicate(pickle.dumps(None))


def _real_clips() -> Iterator[tuple[np.ndarray, Any]]:
    yield from (case[:2] for case in recordings.respeaker().values())
    for name in "respeaker/usb6ch_2src.wav", "odd-files/clean.wav":
        audio = soundfile.read(data_folder() / name)[0]
        yield audio, SteeringVectors.from_device("respeaker-usb-4")
    for kind in "talker", "tone", "background", "walker", "conversation":
        yield from ((clip.audio, clip.steering()) for clip in recordings.field(kind).values())
    yield from (recordings.surrey(1 + index % 3, index)[:2] for index in range(12))


def answers(theirs: Path) -> str:
    versions, rows = [Version(folder, dict(os.environ)) for folder in (theirs, ROOT)], []
    for name, call in _ANSWERS.items():
        job, n_other, angles, strengths = f"[(r.vectors, r.strength) for r in {call}]", 0, [], []
        for x, svs in _real_clips():
            for old, new in zip(*(run(job, x=x, svs=svs) for run in versions), strict=True):
                if len(old[0]) != len(new[0]):
                    n_other += 1
                    continue
                angles.append(np.degrees(np.linalg.norm(old[0] - new[0], axis=1)).max(initial=0))
                strengths.append(np.abs(old[1] - new[1]).max(initial=0))
        worst = (f"{max(gaps):.1e}" for gaps in (angles, strengths))
        rows.append([name, n_other + len(angles), n_other, *worst])
    header = ["", "results", "with another count", "largest gap, degrees", "of strength"]
    return table("Answers on the real clips", header, rows)


def _inputs() -> dict[str, object]:
    shifts, svs = range(0, 32_000, 8000), workload.steering()
    clips = [np.roll(workload.audio()[:32_000], shift, 0).astype(np.float32) for shift in shifts]
    hat = SteeringVectors.from_device("respeaker-hat-6")
    played = voice(rng := np.random.default_rng(1), 2.0) * clips[0].std()
    echoes = np.column_stack([3 * np.roll(played, 40 + lag) for lag in range(6)])
    return {
        "playing": np.c_[clips[0][:, [2, 3, 4, 5, 0, 1]] + echoes, played].astype(np.float32),
        "fan": echoes[::-1] + played.std() * rng.standard_normal(echoes.shape),
        "stfts": [workload.bare(svs, clip.astype(float))[0] for clip in clips],
        "table": workload.bare(svs, clips[0])[1],
        "clips": [np.ascontiguousarray(clip[:, [2, 3, 4, 5, 0, 1]]) for clip in clips],
        "fast_clips": [np.roll(workload.audio(48_000), shift, 0) for shift in shifts],
        "blocks": np.split(np.ascontiguousarray(clips[0][:, [2, 3, 4, 5, 0, 1]]), 20),
        "hat": hat,
        "usb": SteeringVectors.from_device("respeaker-usb-4"),
        "ring": workload.steering(fs=48_000),
        "ball": SteeringVectors.rigid_sphere(hat.mics, 16_000),
    }


def _ratios(theirs: Path, environment: dict[str, str], rounds: int) -> list[float]:
    """The two take turns on one core, so that a slow spell hits both alike."""
    versions, ratios = [Version(folder, environment) for folder in (theirs, ROOT)], []
    for run in versions:
        run("None", **_inputs())
    for call, inputs in _TIMED.values():
        for run in versions:
            run(f"timed(call := {call}, inputs := {inputs})")
        job = "timed(call, inputs[-1:]) and timed(call, inputs)"  # The first warms the caches.
        old, new = np.transpose([[run(job) for run in versions] for _ in range(rounds)])
        ratios.append(float(np.median(new / old)))
    return ratios


def speed(theirs: Path, rounds: int = 40) -> str:
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, [max(os.sched_getaffinity(0))])
    widths = {"this processor": dict(os.environ)}
    widths |= {name: targets.environment(target) for name, target in targets.TARGETS.items()}
    columns = [_ratios(theirs, environment, rounds) for environment in widths.values()]
    return table("Our time over theirs", ["", *widths], zip(_TIMED, *columns, strict=True))


if __name__ == "__main__":
    parser = argparse.ArgumentParser("python -m bench.release")
    parser.add_argument("commit", help="or a folder that holds one")
    parser.add_argument("parts", nargs="*", help="answers or speed (default: both)")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        if Path(arguments.commit).is_dir():
            folder = arguments.commit
        else:
            archive = subprocess.check_output(["git", "archive", arguments.commit], cwd=ROOT)
            subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        for part in answers, speed:
            if part.__name__ in (arguments.parts or [part.__name__]):
                print(part(Path(folder).absolute()), flush=True)
