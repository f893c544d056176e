"""Whether `check` notices faults, and how much of a wrong description `calibrate` mends."""

import time
import warnings
import zlib
from collections.abc import Callable, Iterator
from itertools import combinations

import numpy as np
import scipy.signal

from shamans_fast import Grid, Localizer, SteeringVectors
from shamans_fast.calibration import Report, calibrate, check
from shamans_fast.errors import InputWarning
from shamans_fast.sim import accuracy
from testbed import rooms
from testbed.faults import delayed, only_turns, swapped, talker_clips
from testbed.material import ring, talkers

from ..report import table
from .runner import Row, Runner, column, group

_Fault = tuple[str, np.ndarray, np.ndarray, Callable[[Report], bool]]
_SOUND, _MIRROR = "none", "swap that only mirrors the array"
_SWAPS = 3
_CALIBRATION_PLACES, _TEST_PLACES = 9, 3


def _names(kind: str, *channels: int) -> Callable[[Report], bool]:
    return lambda report: any(
        problem.kind == kind and (not channels or problem.channels == channels)
        for problem in report.problems
    )


def _faults(rng: np.random.Generator, x: np.ndarray, fs: int, mics: np.ndarray) -> Iterator[_Fault]:
    """Each fault's name, audio and stated positions, and whether a report has its cure."""
    count = len(mics)
    yield _SOUND, x, mics, lambda report: report.ok
    for pair in rng.permutation(list(combinations(range(count), 2)))[:_SWAPS]:
        order = swapped(count, *pair)
        yield (
            _MIRROR if only_turns(mics, order) else "swap",
            x[:, order],
            mics,
            lambda report, order=order: (
                not report.ok and only_turns(mics, order[list(report.channels)])
            ),
        )
    channels = rng.integers(count, size=7).tolist()
    only = np.eye(count)[channels]
    yield "inversion", x * (1 - 2 * only[0]), mics, _names("inverted", channels[0])
    for lag in (1, 2, 3):
        late = delayed(x, only[lag] * lag * fs / 16_000)
        yield f"{lag} × 62.5 µs late", late, mics, _names("late", channels[lag])
    for scale in (0.5, 2):
        yield f"size × {scale}", x, scale * mics, _names("size")
    hiss = x.std() * rng.standard_normal((len(x), 1))
    yield "20 dB quiet", x * (1 - 0.9 * only[4]), mics, _names("quiet", channels[4])
    yield "hiss as loud as the clip", x + hiss * only[5], mics, _names("noisy", channels[5])
    mix = np.roll(x.mean(axis=1, keepdims=True), fs // 30)
    yield "a mix, 33 ms late", np.where(only[6], mix, x), mics, _names("foreign", channels[6])
    yield "common hiss, 10 dB down", x + 0.316 * hiss, mics, _names("common noise")


def _checked(name: str) -> list[Row]:
    x, fs, mics = talker_clips()[name]
    rows = []
    for fault, audio, stated, is_cured in _faults(
        np.random.default_rng(zlib.crc32(name.encode())), x, fs, mics
    ):
        svs = SteeringVectors.free_field(stated, fs)
        started = time.process_time()
        report = check(audio, svs)
        seconds = time.process_time() - started
        rows.append(
            {
                "clip": name,
                "fault": fault,
                "noticed": int(not report.ok),
                "cured": int(is_cured(report)),
                "seconds": seconds,
            }
        )
    return rows


def faults(runner: Runner) -> str:
    names = list(talker_clips())
    rows = runner.run("faults", _checked, [(name,) for name in names[: runner.size(len(names))]])
    lines = [
        [fault, len(part), *(int(column(part, name).sum()) for name in ("noticed", "cured"))]
        for (fault,), part in group(rows, "fault").items()
    ]
    alarms = [row["clip"] for row in rows if row["fault"] == _SOUND and row["noticed"] == "1"]
    return (
        table("Faults in real clips", ["fault", "trials", "reported", "right answer"], lines)
        + f"\nFalse alarms: {', '.join(alarms) or 'none'}. "
        + f"The slowest check took {column(rows, 'seconds').max():.1f} s of CPU.\n"
    )


def _calibrated(n_mics: int, index: int) -> list[Row]:
    """Calibrate on talkers at some places of a room, and localize others at new ones."""
    rng = np.random.default_rng([n_mics, index, 14])
    radius, room = rng.uniform(0.03, 0.06), rooms.draw_room(rng, by_wall=(index + n_mics) % 4 == 0)
    mics, fs = ring(n_mics, radius), rooms.FS
    count = _CALIBRATION_PLACES + _TEST_PLACES
    places = np.vstack([rooms.draw_places(rng, room, 3) for _ in range(count // 3)])
    click = scipy.signal.unit_impulse(round(0.6 * room.rt60 * fs))
    responses = [rooms.record(mics, room, place[None], [click]).audio for place in places]

    def spoken(at: list[int], seconds: float) -> np.ndarray:
        images = [
            scipy.signal.oaconvolve(speech[:, None], responses[i], axes=0)[: len(speech)]
            for i, speech in zip(at, talkers(rng, len(at), seconds), strict=True)
        ]
        return sum(image / image.std() for image in images)

    turns = [spoken([i], 60 / _CALIBRATION_PLACES) for i in range(_CALIBRATION_PLACES)]
    new = range(_CALIBRATION_PLACES, count)
    tests = 2 * [list(at) for size in (1, 2) for at in combinations(new, size)]
    audio = np.concatenate(turns + [spoken(at, 2.0) for at in tests])
    audio = rooms.with_noise(rng, audio, mics, "report")
    split = len(audio) - 2 * fs * len(tests)

    if index % 2:
        wrong = mics * rng.choice([0.8, 1.2])
    else:
        wrong = mics + 0.2 * radius * Grid.from_angles(rng.uniform(0, 360, n_mics)).vectors
    late = delayed(audio, rng.uniform(-2, 2, n_mics))

    def scored(name: str, svs: SteeringVectors, x: np.ndarray, **more: float) -> Row:
        localizer, level, whole = Localizer(svs), 0.0, 0.0
        for at, clip in zip(tests, np.split(x[split:], len(tests)), strict=True):
            found, truth = localizer(clip, len(at)), Grid(places[at])
            level += len(at) * accuracy(found.azimuth, truth.azimuth)
            whole += len(at) * accuracy(found.vectors, truth.vectors)
        counts = {"sources": sum(map(len, tests)), "azimuth": level, "direction": whole}
        return {"mics": n_mics, "array": name, **counts, **more}

    rows = []
    for name, x, stated in [("true", audio, mics), ("wrong", late, wrong)]:
        svs = SteeringVectors.free_field(stated, fs, Grid.hemisphere(300))
        started = time.process_time()
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", InputWarning)
            fitted = calibrate(x[:split], svs, progress=False)
        more = {"seconds": time.process_time() - started, "passes": check(x[: 10 * fs], svs).ok * 1}
        rows += [
            scored(name, svs, x, **more),
            scored(f"{name}, calibrated", fitted, x, **more),
        ]
    return rows


def calibration(runner: Runner) -> str:
    jobs = [(n, index) for n in range(3, 3 + runner.size(6)) for index in range(runner.size(2))]
    return _calibration_report(runner.run("calibration", _calibrated, jobs))


def _calibration_report(rows: list[Row]) -> str:
    def found(part: list[Row]) -> str:
        total = column(part, "sources").sum()
        shares = (100 * column(part, name).sum() / total for name in ("azimuth", "direction"))
        return " / ".join(f"{share:.1f}" for share in shares)

    arrays = group(rows, "array")
    lines = [
        [name, *map(found, group(part, "mics").values()), found(part)]
        for (name,), part in arrays.items()
    ]
    header = ["found by azimuth / by direction (%)", *(n for (n,) in group(rows, "mics")), "all"]
    right, wrong = (column(arrays[name,], "passes") for name in ("true", "wrong"))
    return table("Calibration in simulated rooms", header, lines) + (
        f"\n`check` passes {right.sum():.0f} of {len(right)} true arrays, and {wrong.sum():.0f} "
        f"wrong ones. The slowest calibration took {column(rows, 'seconds').max():.1f} s of CPU.\n"
    )
