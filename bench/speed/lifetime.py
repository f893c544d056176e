"""Starting up, and running for a long time."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from functools import partial
from itertools import cycle, islice
from pathlib import Path

import numpy as np
import soundfile

from shamans_fast import SteeringVectors, Stream

from ..report import table
from .timing import interleaved
from .workload import audio

_FIRST_RESULT = """
import numpy as np
from shamans_fast import Grid, SteeringVectors, localize
x = np.random.default_rng(0).standard_normal((32000, 6))
localize(x, SteeringVectors.free_field(0.046 * Grid.circle(6).vectors, 16000, Grid.circle(60)), 3)
"""
_WITH_BYTECODE = {"PYTHONDONTWRITEBYTECODE": ""}  # As any installed package has.
# A child's own ru_maxrss starts from that of the large process which forked it.
_PRINT_PEAK = "\nprint(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"
_COMMAND = "from shamans_fast._cli import main; assert not main()"


def _python(arguments: Sequence[str], **settings: str) -> str:
    environment = os.environ | _WITH_BYTECODE | settings
    return subprocess.check_output([sys.executable, *arguments], env=environment, text=True)


def start_up() -> str:
    return f"{_first_result()}\n{_locate()}"


def _locate() -> str:
    with tempfile.TemporaryDirectory() as folder:
        soundfile.write(clip := f"{folder}/clip.wav", _for_preset(), 16_000, "FLOAT")
        _python(["-c", _COMMAND, "compile"], SHAMANS_FAST_CACHE=folder, SHAMANS_FAST_NATIVE="1")
        locate = ["-c", _COMMAND + _PRINT_PEAK, "locate", clip, "--array", "respeaker-hat-6"]
        run = partial(_python, SHAMANS_FAST_CACHE=folder)
        bare = "`import numpy, soundfile`"
        programs = {
            bare: partial(run, ["-c", "import numpy, soundfile" + _PRINT_PEAK]),
            "`locate`, from the cache": partial(run, locate, SHAMANS_FAST_NATIVE="0"),
            "`locate`, with the library": partial(run, locate, SHAMANS_FAST_NATIVE="1"),
        }
        times = interleaved({**programs}, 9, 1)
        rows = [
            (name, times[name] / 1e3, times[name] / times[bare], int(call().split()[-1]) * 1024e-6)
            for name, call in programs.items()
        ]
    columns = ["", "seconds", "times the first", "peak memory (MB)"]
    return table("A new process, on 2 s from `respeaker-hat-6`", columns, rows)


def _for_preset() -> np.ndarray:
    return audio()[:, [2, 3, 4, 5, 0, 1]].astype(np.float32, order="C")


def _first_result() -> str:
    rows, cores = [], sorted(os.sched_getaffinity(0))
    for count in 2, 1:
        with tempfile.TemporaryDirectory() as folder:
            pinned = f"import os; os.sched_setaffinity(0, {cores[:count]})"
            started = time.perf_counter()
            _python(["-c", pinned + _FIRST_RESULT], NUMBA_CACHE_DIR=folder, SHAMANS_FAST_NATIVE="0")
            rows.append((count, time.perf_counter() - started))
    return table("The first result on a machine, which compiles", ["cores", "seconds"], rows)


_FIT = """
from testbed.material import sphere
from shamans_fast import Grid
from shamans_fast.steerer import NeuralSteerer
NeuralSteerer.fit(sphere(48_000)(Grid.sphere(32))).render(Grid.sphere(1000))
"""


def steerer() -> str:
    started = time.perf_counter()
    kilobytes = _python(["-c", _FIT + _PRINT_PEAK], OMP_NUM_THREADS="2")
    rows = [
        ("seconds, with the imports", time.perf_counter() - started),
        ("peak resident memory (GB)", int(kilobytes) * 1024e-9),
    ]
    return table("Fitting 32 directions of 6 microphones", ["", "measured"], rows)


def _resident_megabytes() -> float:
    return int(Path("/proc/self/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE") / 1e6


def stream(seconds: int = 3600) -> str:
    follower, blocks = (
        Stream(SteeringVectors.from_device("respeaker-hat-6")),
        cycle(np.split(_for_preset(), 20)),
    )
    for block in islice(blocks, 600):
        follower.push(block)
    times = np.ones(10 * seconds)
    before = _resident_megabytes()
    for i, block in zip(range(len(times)), blocks, strict=False):
        started = time.perf_counter()
        follower.push(block)
        times[i] = time.perf_counter() - started
    growth = _resident_megabytes() - before
    rows = [
        ("times faster than real time", 0.1 / times.mean()),
        ("median step (ms)", 1e3 * np.median(times)),
        ("99th-percentile step (ms)", 1e3 * np.percentile(times, 99)),
        (f"growth of resident memory over {seconds // 60} minutes (MB)", growth),
    ]
    return table("Stream", ["", "measured"], rows)
