"""How well a few measured directions stand in for all: the steerer and the classical fits."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial

import numpy as np

from shamans_fast import Grid, Localizer, SteeringVectors
from shamans_fast.sim import Scene, accuracy, simulate
from testbed.material import (
    SPHERE_MICS,
    ArrayModel,
    data_folder,
    open_air,
    similarity,
    sphere,
    talkers,
)

from ..report import table
from .runner import Row, Runner, column, group

_FILES = {"KEMAR": "MIT_KEMAR_normal_pinna.sofa", "CIPIC": "CIPIC_subject_003_hrir_final.sofa"}
_SPHERE = "simulated sphere"
ARRAYS = [*_FILES, _SPHERE]
_UNSEEN = 300
_CLASSICAL: dict[str, list[dict[str, object]]] = {
    "nearest": [{"method": "nearest", "align": False}],
    "nearest, aligned": [{"method": "nearest"}],
    "harmonics": [{"align": False, "order": order} for order in (None, 3, 8, 16)],
    "harmonics, aligned": [
        {},
        {"order": 4},
        {"order": 16},
        *({"smoothing": s} for s in (0.01, 0.1)),
    ],
}


@cache
def full_set(array: str) -> SteeringVectors:
    if array == _SPHERE:
        return sphere()(Grid.sphere(1020))
    return SteeringVectors.from_sofa(data_folder() / "hrtf" / _FILES[array], 16_000)


@cache
def horizon_of(array: str) -> SteeringVectors:
    """The directions searched: level with the array, and for two ears only the front half."""
    if array == _SPHERE:
        return sphere()(Grid.circle(60))
    full = full_set(array)
    return full.take((np.abs(full.grid.elevation) < 0.1) & (full.grid.vectors[:, 0] > -1e-6))


def model_of(array: str) -> SteeringVectors | ArrayModel:
    return sphere() if array == _SPHERE else full_set(array)


@cache
def _scene(array: str, index: int) -> Scene:
    speech = talkers(np.random.default_rng([index, 3]), 3, 2.0)
    return simulate(model_of(array), speech, seed=index, candidates=horizon_of(array).grid.azimuth)


def found_share(svs: SteeringVectors, array: str, n_scenes: int) -> float:
    """Of three talkers on the horizon of the real `array`."""
    localizer, scenes = Localizer(svs), (_scene(array, index) for index in range(n_scenes))
    return np.mean([accuracy(localizer(scene.audio, 3).vectors, scene.vectors) for scene in scenes])


def cells_by_model(rows: list[Row], across: str) -> list[list[str]]:
    return [
        [
            model,
            *(
                f"{column(cell, 'similarity').mean():.3f} / "
                f"{100 * column(cell, 'accuracy').mean():.0f}"
                for cell in group(of_model, across).values()
            ),
        ]
        for (model,), of_model in group(rows, "model").items()
    ]


def _compared(array: str, count: int, draw: int, n_scenes: int) -> list[Row]:
    from shamans_fast.steerer import NeuralSteerer

    full, horizon = full_set(array), horizon_of(array)
    order = np.random.default_rng([count, draw]).permutation(len(full.grid))
    measured, unseen = (
        replace(full.take(order[:count]), mics=None),
        full.take(order[count:][:_UNSEEN]),
    )
    grid = Grid(np.vstack([unseen.grid.vectors, horizon.grid.vectors]))
    # CIPIC's stated receiver positions are mirrored, so both heads get the textbook ones.
    mics = SPHERE_MICS if array == _SPHERE else np.array([[0, 0.09, 0], [0, -0.09, 0]])
    models: dict[str, list[Callable[[Grid], SteeringVectors]]] = {
        "free field": [open_air(mics)],
        **{
            name: [partial(measured.interpolate, **s) for s in settings]
            for name, settings in _CLASSICAL.items()
        },
        "steerer, physics only": [
            NeuralSteerer.fit(measured, seed=draw, steps=0, progress=False).render
        ],
        "steerer": [NeuralSteerer.fit(measured, seed=draw, progress=False).render],
        "full set": [
            lambda _: replace(full, values=np.hstack([unseen.values, horizon.values]), grid=grid)
        ],
    }
    rows = []
    for name, settings in models.items():
        rendered = [model(grid) for model in settings]
        scores = [similarity(svs.values[:, :_UNSEEN], unseen.values) for svs in rendered]
        best = rendered[np.argmax(scores)].take(range(_UNSEEN, len(grid)))
        rows.append(
            {
                "array": array,
                "count": count,
                "model": name,
                "similarity": max(scores),
                "accuracy": found_share(best, array, n_scenes),
            }
        )
    return rows


def interpolation(runner: Runner) -> str:
    counts = [32] if runner.quick else [8, 16, 32, 64, 128]
    arrays = ARRAYS[: runner.size(3)]
    jobs = [
        (array, count, draw, runner.size(30))
        for array in arrays
        for count in counts
        for draw in range(runner.size(2))
    ]
    rows = runner.run("interpolation", _compared, jobs)
    return "\n".join(
        table(array, ["similarity / found (%)", *counts], cells_by_model(part, "count"))
        for (array,), part in group(rows, "array").items()
    )
