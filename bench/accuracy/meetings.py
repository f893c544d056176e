"""Who spoke when, in simulated meetings of people who lean, overlap and say yes."""

import zlib

import numpy as np
from scipy.optimize import linear_sum_assignment

from shamans_fast import Result, SteeringVectors, Stream
from shamans_fast._geometry.positions import turn
from shamans_fast.separation import separate
from testbed import recordings
from testbed.material import talkers
from testbed.rooms import FS, draw_places, draw_room, record, with_noise

from ..report import table
from .runner import Row, Runner, column, group
from .use import BOARDS

_SECONDS, _PEOPLE, _LEANS = 120, 4, (0, 8, -8)
_BRIDGED = 6  # Steps of 0.1 s.


def scene(board: str, index: int) -> tuple[np.ndarray, SteeringVectors, np.ndarray]:
    """With who speaks in each step, as (people, steps)."""
    rng = np.random.default_rng([zlib.crc32(f"meeting {board}".encode()), index])
    svs, room = SteeringVectors.from_device(board), draw_room(rng, by_wall=False)
    while True:
        seats = draw_places(rng, room, _PEOPLE)
        azimuths = np.sort(np.degrees(np.arctan2(seats[:, 1], seats[:, 0])))
        if np.diff(azimuths, append=azimuths[0] + 360).min() > 45:
            break
    speaks, step, who = np.zeros((_PEOPLE, len(_LEANS), 10 * _SECONDS), bool), 10, 0
    while step < speaks.shape[2]:
        length, others = rng.integers(20, 70), np.delete(range(_PEOPLE), who)
        speaks[who, rng.integers(len(_LEANS)), step : step + length] = True
        speaks[rng.choice(others), 0, step + length // 2 :][:5] |= rng.random() < 0.6
        step, who = step + length + rng.integers(-10, 8), rng.choice(others)
    voices = np.array(talkers(rng, _PEOPLE, _SECONDS, "report")) * rng.uniform(
        0.6, 1.2, (_PEOPLE, 1)
    )
    signals = (voices[:, None] * speaks.repeat(FS // 10, axis=2))[speaks.any(axis=2)]
    places = np.array([[0.85 * turn(seat, lean) for lean in _LEANS] for seat in seats])
    audio = record(svs.mics, room, places[speaks.any(axis=2)], [*signals]).audio
    return with_noise(rng, audio, svs.mics, "report"), svs, speaks.any(axis=1)


def live_activity(steps: list[Result]) -> np.ndarray:
    """(seats, steps), with short pauses bridged."""
    last: dict[int, int] = {}
    active = np.zeros((1 + max(step.seat_ids.max(initial=0) for step in steps), len(steps)), bool)
    for now, step in enumerate(steps):
        for seat in step.seat_ids[step.active]:
            is_bridged = now - last.get(seat, -99) <= _BRIDGED
            active[seat, last[seat] if is_bridged else now : now + 1] = True
            last[seat] = now
    return active


def diarization_error(found: np.ndarray, truth: np.ndarray) -> float:
    """Misses, false alarms and confusions over the speech, with no collar."""
    shared = truth.astype(int) @ found.T
    right = shared[linear_sum_assignment(-shared)].sum()
    return (np.maximum(truth.sum(axis=0), found.sum(axis=0)).sum() - right) / truth.sum()


def _scored(board: str, index: int) -> list[Row]:
    audio, svs, truth = scene(board, index)
    result = separate(audio, svs)
    offline = np.zeros((len(result.sources), truth.shape[1]), bool)
    for source, start, stop in result.turns:
        offline[source, round(10 * start) : round(10 * stop)] = True
    live = live_activity(Stream(svs).push(audio)[: truth.shape[1]])
    return [
        {"board": board, "way": way, "error": diarization_error(found, truth), "people": len(found)}
        for way, found in (("offline", offline), ("live", live))
    ]


def meetings(runner: Runner) -> str:
    jobs = [
        (board, i) for board in BOARDS[: runner.size(len(BOARDS))] for i in range(runner.size(4))
    ]
    rows = [
        [
            *names,
            round(100 * column(part, "error").mean()),
            ", ".join(row["people"] for row in part),
        ]
        for names, part in group(runner.run("meetings", _scored, jobs), "board", "way").items()
    ]
    seats = [
        [name, len({i for step in Stream(clip.steering()).push(clip.audio) for i in step.seat_ids})]
        for name, clip in recordings.field("talker").items()
    ]
    header = ["", "", "diarization error (%)", "people found, of 4"]
    return table("Meetings", header, rows) + "\n" + table("One real talker", ["", "seats"], seats)
