"""What speech in a room is worth in place of sweeps, and the network on real devices."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import scipy.signal

from shamans_fast import Grid, SteeringVectors
from shamans_fast.sim import simulate
from testbed.material import data_folder, similarity, talkers

from ..report import table
from .interpolation import ARRAYS, cells_by_model, found_share, full_set, horizon_of, model_of
from .runner import Row, Runner, column, group

_COUNT, _SECONDS, _FS = 16, 4, 16_000
_ROOM = {"room": (5.5, 4.5, 2.8), "position": (2.6, 2.1, 1.3), "rt60": 0.4, "decay": 30}
_ANECHOIC, _SPEECH, _GAPS = "anechoic", "speech", "noise of 0.4 to 4 kHz"
_DEVICES = {"Kinect": "kinect_final", "Kinect 2": "kinectv2_rectf", "PS Eye": "pseye_rectf"}


def _fits(
    measured: SteeringVectors, grid: Grid, steps: int
) -> Iterator[tuple[str, SteeringVectors]]:
    from shamans_fast.steerer import NeuralSteerer

    yield "harmonics, aligned", measured.interpolate(grid)
    for name, count in [("steerer, physics only", 0), ("steerer", steps)]:
        yield name, NeuralSteerer.fit(measured, steps=count, progress=False).render(grid)


def _measured(array: str, source: str) -> SteeringVectors:
    """Level directions all round, of those that a head's file holds."""
    full, model, grid = full_set(array), model_of(array), Grid.circle(_COUNT)
    if isinstance(model, SteeringVectors):
        exact = full.take((grid.vectors @ full.grid.vectors.T).argmax(axis=1))
    else:
        exact = model(grid)
    if source == _ANECHOIC:
        return replace(exact, mics=None)
    rng, recordings = np.random.default_rng(16), []
    band = scipy.signal.butter(10, [400, 4_000], "bandpass", fs=_FS, output="sos")
    for seed, (around, up) in enumerate(zip(exact.grid.azimuth, exact.grid.elevation, strict=True)):
        if source == _SPEECH:
            sound = talkers(rng, 1, _SECONDS)
        else:
            sound = [scipy.signal.sosfilt(band, rng.standard_normal(_SECONDS * _FS))]
        place = {"azimuth": [around], "elevation": up, "distance": 1.5}
        recordings.append(simulate(model, sound, seed=seed, **place, **_ROOM).audio)
    return SteeringVectors.from_recordings(recordings, exact.grid, _FS)


def _recorded(array: str, source: str, n_scenes: int, steps: int) -> list[Row]:
    horizon = horizon_of(array)
    return [
        {
            "array": array,
            "source": source,
            "model": name,
            "similarity": similarity(svs.values, horizon.values),
            "accuracy": found_share(svs, array, n_scenes),
        }
        for name, svs in _fits(_measured(array, source), horizon.grid, steps)
    ]


def recorded(runner: Runner) -> str:
    sources = [_SPEECH] if runner.quick else [_ANECHOIC, _SPEECH, _GAPS]
    jobs = [
        (array, source, runner.size(30), runner.size(400))
        for array in ARRAYS[: runner.size(3)]
        for source in sources
    ]
    return "\n".join(
        table(array, ["similarity / found (%)", *sources], cells_by_model(rows, "source"))
        for (array,), rows in group(runner.run("recorded", _recorded, jobs), "array").items()
    )


def _device(name: str, every: int, steps: int) -> list[Row]:
    full = SteeringVectors.from_hark(data_folder() / "peer-files" / f"{_DEVICES[name]}.zip")
    is_given = np.arange(len(full.grid)) % every == 0
    unseen = full.take(~is_given)
    return [
        {
            "case": f"{name}, {5 * every}°",
            "model": model,
            "similarity": similarity(svs.values, unseen.values),
        }
        for model, svs in _fits(replace(full.take(is_given), mics=None), unseen.grid, steps)
    ]


def devices(runner: Runner) -> str:
    jobs = [(name, every, runner.size(400)) for name in _DEVICES for every in (6, 3)]
    rows = runner.run("devices", _device, jobs[: runner.size(len(jobs))])
    lines = [
        [model, *(f"{value:.4f}" for value in column(part, "similarity"))]
        for (model,), part in group(rows, "model").items()
    ]
    return table("Real devices", ["similarity", *(case for (case,) in group(rows, "case"))], lines)
