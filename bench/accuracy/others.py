"""Real material beyond talkers round a board, and how honest the uncertainty is."""

import warnings

import numpy as np

from shamans_fast import Grid, SteeringVectors, localize
from shamans_fast.errors import InputWarning
from shamans_fast.sim import accuracy
from testbed import recordings
from testbed.material import real_sounds, talkers
from testbed.rooms import FS, draw_places, draw_room, random_scene, record, with_noise

from ..report import table
from .runner import Row, Runner, column, group
from .use import BOARDS, scored

_SCORES = "exact", "too many", "too few", "told", "srp-phat", "music", "warned"


def _soundfield(room: str, count: int, index: int) -> list[Row]:
    audio, svs, truth = recordings.soundfield(room, count, index)
    return [{"case": f"Ambisonics, {room}", **scored(audio, svs, Grid(truth).azimuth, svs)}]


def _sound(kind: str, has_talker: bool, index: int) -> list[Row]:
    rng = np.random.default_rng([*kind.encode(), has_talker, index])
    svs, room = SteeringVectors.from_device(BOARDS[index % 3]), draw_room(rng, by_wall=False)
    clip = real_sounds("report")[kind][index % 2]
    signals = [clip / clip.std(), *talkers(rng, int(has_talker), 5.0)]
    scene = record(svs.mics, room, draw_places(rng, room, len(signals)), signals)
    row = scored(with_noise(rng, scene.audio, svs.mics, "report"), svs, scene.azimuth, svs)
    return [{"case": "a real sound, " + ("and a talker" if has_talker else "alone"), **row}]


def _claps(index: int) -> list[Row]:
    """By direction in space. The baselines get the 5 ms after the onset, where they do best."""
    audio, svs, truth = recordings.claps()[index]
    size = np.abs(audio).max(axis=1)
    onset = audio[: np.argmax(size > 0.3 * size.max()) + round(0.005 * svs.fs)]
    onset = np.pad(onset, [(svs.n_fft, 0), (0, 0)])[-svs.n_fft :]
    fine = SteeringVectors.free_field(svs.mics, svs.fs, recordings.CLAPS_SIDE)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", InputWarning)
        results, warned = {"exact": localize(audio, svs)}, int(bool(caught))
        results["told"] = localize(audio, svs, 1)
        results |= {name: localize(onset, fine, 1, method=name) for name in _SCORES[4:6]}
    row = {
        name: int(len(r) == 1 and accuracy(r.vectors, truth) == 1) for name, r in results.items()
    }
    count = len(results["exact"])
    row |= {"too many": int(count > 1), "too few": int(count < 1), "warned": warned}
    return [{"case": "claps, arrays of 1 m", **{name: row[name] for name in _SCORES}}]


def others(runner: Runner) -> str:
    seats = [
        (room, n, i)
        for room in ("booth", "church")
        for n in (1, 2, 3)
        for i in range(runner.size(30))
    ]
    kinds = [*real_sounds("report")][: runner.size(10)]
    sounds = [
        (kind, beside, i)
        for beside in (False, True)
        for kind in kinds
        for i in range(runner.size(6))
    ]
    rows = runner.run("soundfield", _soundfield, seats)
    rows += runner.run("claps", _claps, [(i,) for i in range(runner.size(40))])
    rows += runner.run("sounds", _sound, sounds)
    lines = [
        [case, len(part), *(int(column(part, name).sum()) for name in _SCORES)]
        for (case,), part in group(rows, "case").items()
    ]
    return table("Other arrays and sounds", ["", "scenes", *_SCORES], lines)


def _errors(case: str, x: np.ndarray, svs: SteeringVectors, truth: Grid) -> list[Row]:
    """Of each source that is found by azimuth."""
    result, rows = localize(x, svs, len(truth)), []
    for azimuth, elevation in zip(truth.azimuth, truth.elevation, strict=True):
        apart = (result.azimuth - azimuth + 180) % 360 - 180
        k = np.abs(apart).argmin()
        values = apart[k], result.elevation[k] - elevation, *result.uncertainty[k]
        rows.append({"case": case, **dict(zip(("0", "1", "sd 0", "sd 1"), values, strict=True))})
    return rows


def _room_errors(place: str, index: int) -> list[Row]:
    svs = SteeringVectors.from_device(BOARDS[index // 3 % 3])
    scene = random_scene(svs.mics, place == "by a wall", index)
    return _errors(place, scene.audio, svs, Grid(scene.vectors))


def uncertainty(runner: Runner) -> str:
    jobs = [(place, i) for place in ("on a table", "by a wall") for i in range(runner.size(60))]
    rows = runner.run("uncertainty", _room_errors, jobs)
    for x, svs, truth in recordings.respeaker().values():
        rows += _errors("real ReSpeaker", x, SteeringVectors.free_field(svs.mics, FS), Grid(truth))
    for room, index in np.ndindex(2, runner.size(20)):
        x, svs, truth = recordings.soundfield(("booth", "church")[room], 1 + index % 3, index)
        rows += _errors("real Ambisonics", x, svs, Grid(truth))
    lines = []
    for (case,), part in group(rows, "case").items():
        found, cells = np.abs(column(part, "0")) < 15, []
        for angle in "01":
            errors, stated = np.abs(column(part, angle))[found], column(part, f"sd {angle}")[found]
            cells += [
                np.median(errors),
                np.median(stated),
                f"{100 * np.mean(errors < 2 * stated):.0f}",
            ]
        lines.append([case, int(found.sum()), *cells])
    each = "error (°)", "stated (°)", "within two (%)"
    header = [f"{angle}: {name}" for angle in ("azimuth", "elevation") for name in each]
    return table("Uncertainty", ["", "sources", *header], lines)
