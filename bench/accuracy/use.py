"""The call that users make: no count and no settings, in random rooms and on real clips."""

import warnings

import numpy as np

from shamans_fast import Grid, SteeringVectors, localize
from shamans_fast.errors import InputWarning
from shamans_fast.sim import accuracy
from testbed import recordings
from testbed.material import is_exact
from testbed.rooms import random_scene

from ..report import table
from .runner import Row, Runner, column, group

BOARDS = "respeaker-usb-4", "respeaker-hat-6", "matrix-creator"
_RIVALS = "srp-phat", "music"


def scored(
    x: np.ndarray, svs: SteeringVectors, truth: np.ndarray, rivals_svs: SteeringVectors
) -> Row:
    """By azimuth, which is all that most real clips state."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", InputWarning)
        counted = localize(x, svs)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", InputWarning)
        told = {"told": localize(x, svs, len(truth))}
        told |= {name: localize(x, rivals_svs, len(truth), method=name) for name in _RIVALS}
    return {
        "exact": int(is_exact(counted.azimuth, truth)),
        "too many": int(len(counted) > len(truth)),
        "too few": int(len(counted) < len(truth)),
        **{name: int(is_exact(result.azimuth, truth)) for name, result in told.items()},
        "warned": int(bool(caught)),
    }


def _room(board: str, by_wall: bool, index: int) -> list[Row]:
    svs = SteeringVectors.from_device(board)
    scene = random_scene(svs.mics, by_wall, index)
    result = localize(scene.audio, svs, len(scene.azimuth))
    apart = np.abs((scene.azimuth[:, None] - result.azimuth + 180) % 360 - 180)
    errors = (result.elevation[apart.argmin(axis=1)] - scene.elevation)[apart.min(axis=1) < 15]
    level = SteeringVectors.free_field(svs.mics, svs.fs, Grid.from_angles(np.arange(0, 360, 6), 20))
    case = {"board": board, "place": "by a wall" if by_wall else "on a table"}
    heights = {"found": len(errors), "high": int((errors > 15).sum()), "bias": errors.sum()}
    return [case | scored(scene.audio, svs, scene.azimuth, level) | heights]


def rooms(runner: Runner) -> str:
    jobs = [
        (board, by_wall, i)
        for by_wall in (False, True)
        for board in BOARDS
        for i in range(runner.size(60))
    ]
    rows, names = (
        runner.run("rooms", _room, jobs),
        ["exact", "too many", "too few", "told", *_RIVALS, "warned"],
    )
    cases = {", ".join(case): part for case, part in group(rows, "board", "place").items()}
    cases |= {f"all {place}": part for (place,), part in group(rows, "place").items()}
    lines = []
    for case, part in cases.items():
        high, bias = (
            column(part, name).sum() / column(part, "found").sum() for name in ("high", "bias")
        )
        lines.append(
            [
                case,
                *(f"{100 * column(part, n).mean():.0f}" for n in names),
                f"{100 * high:.0f}",
                f"{bias:+.1f}",
            ]
        )
    return table(
        "Random rooms (%)", ["", *names, "elevation 15° too high", "its mean error (°)"], lines
    )


def field(runner: Runner) -> str:
    cases: dict[str, list[Row]] = {}
    for name, clip in recordings.field("talker").items():
        for grid in None, Grid.hemisphere():
            svs = clip.steering(grid)
            cases.setdefault(name.split("_")[0], []).append(
                scored(clip.audio, svs, clip.azimuth, svs)
            )
    for x, svs, truth in recordings.respeaker().values():
        plain = SteeringVectors.free_field(svs.mics, svs.fs)
        cases.setdefault("ReSpeaker", []).append(scored(x, plain, Grid(truth).azimuth, svs))
    cases["glasses"] = [
        scored(c.audio, c.steering(), c.azimuth, c.steering()) for c in recordings.clear_windows()
    ]
    offices = (recordings.surrey(n, i) for n in (1, 2, 3) for i in range(runner.size(20)))
    cases["Surrey"] = [scored(x, svs, Grid(truth).azimuth, svs) for x, svs, truth in offices]
    names = ["exact", "too many", "too few", "told", *_RIVALS, "warned"]
    lines = [
        [case, len(rows), *(int(column(rows, n).sum()) for n in names)]
        for case, rows in cases.items()
    ]

    others = []
    for kind in "tone", "background", "walker":
        for name, clip in recordings.field(kind).items():
            result = localize(clip.audio, clip.steering())
            is_found = accuracy(result.azimuth, clip.azimuth) == 1 if len(clip.azimuth) else "–"
            others.append([name, len(result), is_found])
    return (
        table("Real talkers", ["", "answers", *names], lines)
        + "\n"
        + table("Other real clips", ["", "sources", "found"], others)
    )
