"""Counting level talkers and noise, and the error between grid points."""

import numpy as np

from shamans_fast import localize
from shamans_fast.sim import angular_errors
from testbed.material import diffuse_noise

from ..report import table
from .conditions import FS, Condition, true_model, white_noise
from .runner import Row, Runner, column, group

_ARRAYS = ("sphere", "ring-6")


def _counted(array: str, kind: str, n_src: int, index: int) -> list[Row]:
    svs, error = Condition(array).steering(), np.nan
    if kind == "talkers":
        scene = Condition(array, n_src, rt60=0.3).scene(index)
        audio = scene.audio
        error = angular_errors(localize(audio, svs, n_src).vectors, scene.vectors).mean()
    else:
        rng = np.random.default_rng([index, 4])
        is_white = kind == "white noise"
        audio = (
            white_noise(rng, (2 * FS, svs.values.shape[2]))
            if is_white
            else diffuse_noise(rng, true_model(array), 2 * FS)
        )
    return [
        {
            "array": array,
            "kind": kind,
            "sources": n_src,
            "right": int(len(localize(audio, svs)) == n_src),
            "error": error,
        }
    ]


def counting(runner: Runner) -> str:
    jobs = [
        (array, "talkers", n_src, i)
        for array in _ARRAYS
        for n_src in (1, 2, 3, 4)
        for i in range(runner.size(40))
    ]
    noises = "white noise", "diffuse noise"
    jobs += [
        (array, kind, 0, i) for array in _ARRAYS for kind in noises for i in range(runner.size(150))
    ]
    lines = []
    for (array,), rows in group(runner.run("counting", _counted, jobs), "array").items():
        cases = group(rows, "kind", "sources")
        right = [f"{column(case, 'right').sum():.0f} / {len(case)}" for case in cases.values()]
        lines.append([array, *right, float(np.median(column(cases["talkers", "1"], "error")))])
    header = ["array", "1 talker", "2", "3", "4", *noises, "median error, 1 talker (°)"]
    return table("Count exactly right", header, lines)
