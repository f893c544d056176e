"""Dense hemispheres, searched coarse to fine and point by point."""

import warnings
from functools import cache
from unittest.mock import patch

import numpy as np

from shamans_fast import Grid, Localizer
from shamans_fast._methods.default import grids
from shamans_fast.errors import InputWarning
from shamans_fast.sim import angular_errors, simulate
from testbed.material import open_air, ring, talkers

from ..report import table
from .runner import Row, Runner, column, group

_ARRAYS = {
    "4 in a ring, 1,000": (ring(4, 0.032), 1000),
    "6 in a ring, 3,000": (ring(6, 0.046), 3000),
    "8 in a ring of 8 cm radius, 2,500": (ring(8, 0.08), 2500),
}
_WAYS = "coarse to fine", "every point"


@cache
def _localizers(array: str) -> list[Localizer]:
    mics, count = _ARRAYS[array]
    svs = open_air(mics)(Grid.hemisphere(count))
    with patch.object(grids, "thinned", lambda values, space: (values, space)):
        whole = Localizer(svs)
    return [Localizer(svs), whole]


def _scene(array: str, index: int, split: str = "report") -> list[Row]:
    rng, count = np.random.default_rng([index, split == "report", 16]), 1 + index % 3
    scene = simulate(
        open_air(_ARRAYS[array][0]),
        talkers(rng, count, 2.0, split),
        seed=int(rng.integers(1 << 30)),
        rt60=rng.uniform(0.2, 0.5),
        elevation=rng.uniform(5, 45, count),
        distance=1.2,
        min_separation=25,
        decay=30,
    )
    rows = []
    for way, localizer in zip(_WAYS, _localizers(array), strict=True):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", InputWarning)
            errors = angular_errors(localizer(scene.audio, count).vectors, scene.vectors)
            is_counted = len(localizer(scene.audio)) == count
        found, searched = errors[errors < 15], localizer._pipeline.for_audio.setup.space.searched
        case = {"array": array, "way": way, "searched": len(searched), "sources": count}
        rows.append(case | {"found": len(found), "error": found.sum(), "counted": int(is_counted)})
    return rows


def dense(runner: Runner) -> str:
    jobs = [(array, i) for array in _ARRAYS for i in range(runner.size(600))]
    lines = [
        [
            ", ".join(case),
            rows[0]["searched"],
            f"{100 * column(rows, 'found').sum() / column(rows, 'sources').sum():.1f}",
            f"{column(rows, 'error').sum() / max(column(rows, 'found').sum(), 1):.1f}",
            f"{100 * column(rows, 'counted').mean():.1f}",
        ]
        for case, rows in group(runner.run("dense", _scene, jobs), "array", "way").items()
    ]
    header = ["", "directions searched", "found (%)", "their mean error (°)", "count right (%)"]
    return table("Dense hemispheres", header, lines)
