"""Streams: simulated talkers who sit, walk, cross or take turns, and real ones."""

import zlib
from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter1d
from scipy.optimize import linear_sum_assignment

from shamans_fast import Grid, Result, SteeringVectors, Stream
from shamans_fast._geometry.positions import turn
from testbed import recordings
from testbed.material import talkers
from testbed.rooms import FS, draw_places, draw_room, record, walk, with_noise

from ..report import table
from .runner import Row, Runner, column, group
from .use import BOARDS

KINDS = "seated", "taking turns", "walking", "turning fast", "crossing", "alone at RT60 1 s"
_SECONDS = 8
_SPEEDS = {"walking": [30.0], "turning fast": [90.0], "crossing": [15.0, -15.0]}


class Truth(NamedTuple):
    """(talkers, steps): each one's azimuth, and whether they speak."""

    azimuth: np.ndarray
    speaks: np.ndarray


def scene(
    kind: str, index: int, split: str = "report"
) -> tuple[np.ndarray, SteeringVectors, Truth]:
    rng = np.random.default_rng([zlib.crc32(f"{split} {kind}".encode()), index])
    svs = SteeringVectors.from_device(BOARDS[index % len(BOARDS)])
    room, mics = draw_room(rng, by_wall=False), svs.mics + rng.normal(0, 0.001, svs.mics.shape)
    room = room._replace(rt60=1.0) if "RT60" in kind else room
    speeds = np.array(_SPEEDS.get(kind, [0.0] * (1 if "RT60" in kind else 3)))
    signals = np.array(talkers(rng, len(speeds), _SECONDS, split))
    if kind == "taking turns":  # Of 1.6 s each, so that every pause outlasts the default death.
        signals *= np.arange(signals.shape[1]) // round(1.6 * FS) % 3 == np.arange(3)[:, None]
    if speeds.any():
        middle = turn(np.array([1.2, 0, rng.uniform(0.4, 0.8)]), rng.uniform(0, 360))
        places = np.array([turn(middle, -speed * _SECONDS / 2) for speed in speeds])
        audio = sum(
            walk(mics, room, *talker) for talker in zip(places, speeds, signals, strict=True)
        )
    else:
        places = draw_places(rng, room, len(speeds))
        audio = record(mics, room, places, list(signals)).audio
    times = np.arange(1, 10 * _SECONDS + 1) / 10
    speaks = (signals.reshape(len(speeds), len(times), -1) ** 2).mean(axis=2) > 0.1
    azimuth = Grid(places).azimuth[:, None] + speeds[:, None] * times
    return with_noise(rng, audio, mics, split), svs, Truth(azimuth, speaks)


def scores(results: list[Result], truth: Truth) -> Row:
    """A report within 15 degrees of a talker who spoke in the last 1.5 s is theirs, or a ghost.

    Recall counts the steps in which a talker speaks, from 0.5 s after they begin.
    """
    azimuth, speaks = (part[:, : len(results)] for part in truth)
    recent = maximum_filter1d(speaks, 15, axis=1, origin=7, mode="constant")
    # A track that is not heard stays where its talker last spoke.
    spoke = np.maximum.accumulate(speaks * np.arange(speaks.shape[1]), axis=1)
    left_at = np.take_along_axis(azimuth, spoke, axis=1)
    ids, behind, ghosts = np.full(speaks.shape, -1), np.zeros(speaks.shape), 0
    for step, result in enumerate(results[: speaks.shape[1]]):
        gaps = (azimuth[:, step, None] - result.azimuth + 180) % 360 - 180
        stays = np.abs((left_at[:, step, None] - result.azimuth + 180) % 360 - 180)
        off = np.where(result.active, np.abs(gaps), np.minimum(np.abs(gaps), stays))
        cost = np.where((off < 15) & recent[:, step, None], off, 1e3)
        for talker, k in zip(*linear_sum_assignment(cost), strict=True):
            if cost[talker, k] < 1e3:
                ids[talker, step], behind[talker, step] = result.track_ids[k], gaps[talker, k]
        ghosts += len(result) - np.count_nonzero(ids[:, step] >= 0)
    due = speaks & np.pad(recent, [(0, 0), (5, 0)])[:, :-5]
    # Where two talkers are at one place, nobody can say whose a report is.
    apart = (
        np.abs((azimuth[:, None] - azimuth + 180) % 360 - 180) + 180 * np.eye(len(ids))[..., None]
    )
    held = [row[(row >= 0) & clear] for row, clear in zip(ids, apart.min(axis=1) > 20, strict=True)]
    speed = 10 * np.gradient(azimuth, axis=1)
    moving = (ids >= 0) & speaks & (np.abs(speed) > 10)
    waits = [
        (np.argmax(row >= 0) - np.argmax(talk) + 1) / 10 if row.max() >= 0 else np.inf
        for row, talk in zip(ids, speaks, strict=True)
    ]
    return {
        "due": due.sum(),
        "found": (due & (ids >= 0)).sum(),
        "steps": speaks.shape[1],
        "ghosts": ghosts,
        "talkers": len(ids),
        "changes": sum(np.count_nonzero(np.diff(row)) for row in held),
        "wait": np.median(waits),
        "lag": np.median(behind[moving] / speed[moving]) if moving.any() else np.nan,
    }


def options_for(kind: str) -> dict[str, float]:
    return {"death": 4.0} if kind == "taking turns" else {}


def _tracked(kind: str, index: int) -> list[Row]:
    audio, svs, truth = scene(kind, index)
    return [{"kind": kind, **scores(Stream(svs, **options_for(kind)).push(audio), truth)}]


def glasses() -> list[Row]:
    rows = []
    for name, clip in recordings.field("conversation").items():
        results, (times, activity, azimuth) = (
            Stream(clip.steering()).push(clip.audio),
            recordings.glasses_truth(name),
        )
        steps = np.minimum(
            np.searchsorted(times, [result.time - 1e-6 for result in results]), len(times) - 1
        )
        rows.append(scores(results, Truth(azimuth[:, steps], activity[:, steps] > 0)))
    return rows


def line(name: str, rows: list[Row]) -> list[object]:
    def total(name: str) -> float:
        return float(column(rows, name).sum())

    lags = column(rows, "lag")
    return [
        name,
        f"{100 * total('found') / total('due'):.0f}",
        total("ghosts") / total("steps"),
        f"{total('changes'):.0f} / {total('talkers'):.0f}",
        float(np.median(column(rows, "wait"))),
        "–" if np.isnan(lags).all() else float(np.nanmedian(lags)),
    ]


def real_ids() -> list[list[object]]:
    def ids(results: list[Result]) -> int:
        return len({i for result in results for i in result.track_ids})

    (walker,) = recordings.field("walker").values()
    steps = Stream(walker.steering(), death=3).push(walker.audio)
    clips = recordings.respeaker().values()
    seated = sum(
        ids(Stream(SteeringVectors.free_field(svs.mics, svs.fs), death=3).push(x))
        for x, svs, _ in clips
    )
    return [
        ["the walker, from 6 to 30 s", ids([step for step in steps if 6 <= step.time <= 30]), 1],
        ["ReSpeaker", seated, sum(len(truth) for *_, truth in clips)],
    ]


def tracking(runner: Runner) -> str:
    jobs = [(kind, i) for kind in KINDS[: runner.size(len(KINDS))] for i in range(runner.size(12))]
    cases = group(runner.run("tracking", _tracked, jobs), "kind")
    lines = [
        *(line(kind, rows) for (kind,), rows in cases.items()),
        line("real glasses", glasses()),
    ]
    header = [
        "",
        "recall (%)",
        "ghosts a step",
        "id changes / talkers",
        "first report (s)",
        "lag (s)",
    ]
    return (
        table("Tracking", header, lines)
        + "\n"
        + table("Real ids", ["", "ids", "talkers"], real_ids())
    )
