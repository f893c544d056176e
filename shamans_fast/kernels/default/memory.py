"""Step 8: running sums for each candidate, which carry the evidence of past blocks forward.

Candidates are found anew in each block. Each inherits the sums of the earlier ones within its
reach, so that no candidate has to be born, merged or matched.

`records` says what each sum and each column of the totals holds.
"""

import math

from ..algebra.loops import argmax, clear, splat, vectors
from ..compiler.decorators import helper, stage
from ..layout import TINY
from ..vectors.arrays import Doubles2, Floats1, Floats2
from ..vectors.primitives import lanes
from . import tuning
from .placing import squared_distances, squared_reach
from .records import (
    BEST,
    CONTEXT,
    DRIFT,
    MASS,
    N_LINKS,
    NEAR,
    PLACE,
    PLACED,
    POWER,
    SQUARE,
    TIME,
    WON,
    Candidates,
    Mixture,
    SearchGrid,
    Sums,
)

TRACE = 1e-6  # Keeps a quotient finite.
LEAST_EVIDENCE = 1e-3


@helper
def time_and_spread(totals: Floats2, k: int, otherwise: float) -> tuple[float, float]:
    """The mean of a candidate's frames, and their deviation."""
    weight = totals[k, NEAR] + TRACE
    time = (totals[k, TIME] + TRACE * otherwise) / weight
    return time, math.sqrt(max(totals[k, SQUARE] / weight - time * time, 1.0))


@stage
def fade(
    grid: SearchGrid,
    sums: Sums,
    count: int,
    kept: float,
    n_frames: int,
    window: int,
    earlier: Sums,
    mixture: Mixture,
) -> None:
    """Move the sums to `earlier`, older by `n_frames`, and put their masses into the prior.

    A candidate is forgotten once its sound has ended more than `window` frames ago.
    """
    totals, each = earlier.totals, lanes(0)
    for at in vectors(0, len(mixture.prior)):
        mixture.prior[at] = 0.0
    for frame in range(CONTEXT):
        earlier.recent[frame, each] = sums.recent[frame, each]
    for k in range(count):
        totals[k, each] = sums.totals[k, each] * kept
        for at in vectors(0, sums.embedding.shape[1]):
            earlier.embedding[k, at] = sums.embedding[k, at] * kept
        for kind in range(N_LINKS):
            earlier.links[k, kind, each] = sums.links[k, kind, each] * kept
        totals[k, SQUARE] += n_frames * (n_frames * totals[k, NEAR] - 2.0 * totals[k, TIME])
        totals[k, TIME] -= n_frames * totals[k, NEAR]
        for axis in range(3):
            totals[k, DRIFT + axis] -= n_frames * totals[k, BEST + axis]
        time, spread = time_and_spread(totals, k, 0.0)
        earlier.direction[k] = -1
        if time + spread > -window:
            earlier.direction[k] = _nearest(grid, totals, k, mixture.free)
            mixture.prior[earlier.direction[k]] += totals[k, MASS]


@helper
def _nearest(grid: SearchGrid, totals: Floats2, k: int, work: Floats2) -> int:
    for at in vectors(0, grid.places.shape[1]):
        nearness = splat(0.0)
        for axis in range(3):
            step = grid.places[axis, at] - totals[k, PLACE + axis] / (totals[k, PLACED] + TINY)
            nearness -= step * step
        work[0, at] = nearness
    return argmax(work, 0)


@stage
def turn(grid: SearchGrid, rotation: Doubles2, count: int, totals: Floats2) -> None:
    """The array has turned, so the places that it remembers turn the other way."""
    u, v, w = grid.axis
    for k in range(count):
        for first, weight in (
            (PLACE, totals[k, PLACED]),
            (BEST, totals[k, NEAR]),
            (DRIFT, totals[k, TIME]),
        ):
            x, y, z = 1.0 * totals[k, first], 1.0 * totals[k, first + 1], 1.0 * totals[k, first + 2]
            height = math.sqrt(max(weight * weight - x * x - y * y - z * z, 0.0))
            height = math.copysign(height, weight)
            x, y, z = x + height * u, y + height * v, z + height * w
            height = 0.0
            for axis in range(3):
                turned = rotation[axis, 0] * x + rotation[axis, 1] * y + rotation[axis, 2] * z
                totals[k, first + axis] = turned
                height += turned * grid.axis[axis]
            for axis in range(3):
                totals[k, first + axis] -= height * grid.axis[axis]


@stage
def inherit(
    grid: SearchGrid, earlier: Sums, n_earlier: int, candidates: Candidates, count: int, sums: Sums
) -> None:
    """Give each earlier candidate's sums to the first new one that reaches it."""
    heirs, each = sums.direction, lanes(0)
    for j in range(len(heirs)):
        heirs[j] = -1
    for k in range(count if n_earlier else 0):
        reach = squared_reach(grid.places, candidates.direction[k])
        for j in range(n_earlier):
            if heirs[j] < 0 <= earlier.direction[j]:
                apart = squared_distances(
                    grid.places, candidates.direction[k], earlier.direction[j]
                )
                heirs[j] = k if apart < reach else -1
    clear(sums.totals, count)
    clear(sums.embedding, count)
    for k in range(count):
        for kind in range(N_LINKS):
            sums.links[k, kind, each] = 0.0
    for frame in range(CONTEXT):
        row = splat(0.0)
        for j in range(n_earlier):
            row += (each == heirs[j]) * earlier.recent[frame, j]
        sums.recent[frame, each] = row
    for j in range(n_earlier):
        if heirs[j] >= 0:
            _add_row(earlier, n_earlier, j, sums)


@helper
def _add_row(earlier: Sums, n_earlier: int, j: int, sums: Sums) -> None:
    heirs, k, each = sums.direction, sums.direction[j], lanes(0)
    sums.totals[k, each] += earlier.totals[j, each]
    for at in vectors(0, sums.embedding.shape[1]):
        sums.embedding[k, at] += earlier.embedding[j, at]
    for kind in range(N_LINKS):
        row = sums.links[k, kind, each]
        for rival in range(n_earlier):
            row += (each == heirs[rival]) * earlier.links[j, kind, rival]
        sums.links[k, kind, each] = row


@stage
def add_places(atom_weight: float, count: int, candidates: Candidates, totals: Floats2) -> None:
    """Take in the newest block's places and masses, and leave each candidate at its mean place."""
    for k in range(count):
        weight = candidates.fresh[k] + atom_weight * (candidates.steady[k] + LEAST_EVIDENCE)
        totals[k, WON] += candidates.fresh[k]
        totals[k, MASS] = candidates.mass[k]
        totals[k, PLACED] += weight
        for axis in range(3):
            totals[k, PLACE + axis] += weight * candidates.place[k, axis]
            candidates.place[k, axis] = totals[k, PLACE + axis] / totals[k, PLACED]


@stage
def add_to_room(
    band_power: float, count: int, totals: Floats2, candidates: Candidates, loudness: Floats1
) -> None:
    """Find each candidate's level, and add it to the room's. An atom has the `band_power`."""
    for k in range(count):
        steady = candidates.steady[k] + LEAST_EVIDENCE
        power = (totals[k, POWER] + steady * band_power) / (totals[k, WON] + steady)
        candidates.level[k] = math.log(power + TINY) / math.log(2.0)
        loudness[0] += candidates.fresh[k]
        loudness[1] += candidates.fresh[k] * candidates.level[k]


@helper
def fade_room(n_frames: int, loudness: Floats1) -> None:
    kept = math.exp(-n_frames / tuning.ROOM_FRAMES) if loudness[0] > TRACE else 0.0
    loudness[0] *= kept
    loudness[1] *= kept
