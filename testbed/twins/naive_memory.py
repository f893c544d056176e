"""Slow float64 twins of `kernels/default/memory.py`. Sums are as the kernels have them."""

from types import SimpleNamespace

import numpy as np

from shamans_fast.kernels.default import records, tuning
from shamans_fast.kernels.default.records import BEST, DRIFT, NEAR, PLACE, PLACED, SQUARE, TIME

from .naive_detecting import within_reach


def times(totals, otherwise=0.0):
    """Each candidate's mean frame, their deviation, and the norm of cov(frame, best place)."""
    weight = totals[:, NEAR] + 1e-6
    time = (totals[:, TIME] + 1e-6 * otherwise) / weight
    spread = np.sqrt(np.maximum(totals[:, SQUARE] / weight - time**2, 1))
    drift = totals[:, DRIFT : DRIFT + 3] - time[:, None] * totals[:, BEST : BEST + 3]
    return time, spread, np.linalg.norm(drift, axis=1) / weight


def mean_places(totals):
    return totals[:, PLACE : PLACE + 3] / totals[:, [PLACED]]


def faded(sums, places, kept, n_frames, window):
    """With `direction`, which is -1 for those that are forgotten, and the `prior`."""
    old, totals = kept * sums.totals, kept * sums.totals
    totals[:, TIME] -= n_frames * old[:, NEAR]
    totals[:, SQUARE] += n_frames**2 * old[:, NEAR] - 2 * n_frames * old[:, TIME]
    totals[:, DRIFT : DRIFT + 3] -= n_frames * old[:, BEST : BEST + 3]
    nearest = np.linalg.norm(mean_places(totals)[:, None] - places, axis=2).argmin(axis=1)
    is_kept = sum(times(totals)[:2]) > -window
    return SimpleNamespace(
        totals=totals,
        embedding=kept * sums.embedding,
        links=kept * sums.links,
        recent=sums.recent,
        direction=np.where(is_kept, nearest, -1),
        prior=np.bincount(nearest, totals[:, records.MASS] * is_kept, len(places)),
    )


def inherited(earlier, places, directions):
    shares = np.zeros((len(directions), len(earlier.direction)))
    for j, at in enumerate(earlier.direction):
        heirs = [k for k, new in enumerate(directions) if at >= 0 and within_reach(places, new)[at]]
        shares[heirs[:1], j] = 1
    return SimpleNamespace(
        shares=shares,
        totals=shares @ earlier.totals,
        embedding=shares @ earlier.embedding,
        links=np.einsum("kj,jxi,li->kxl", shares, earlier.links, shares),
        recent=earlier.recent @ shares.T,
    )


def with_block(sums, heard, shared, found, places, n_frames, new_places, atom_share):
    """The totals and links, once the zones `heard` are added."""
    won, totals, time = shared.won.T, sums.totals.copy(), heard.frame - n_frames
    best, weight = places[heard.best], won.sum(axis=1) + atom_share * (found.steady + 1e-3)
    apart = np.linalg.norm(best - places[found.direction[shared.winner]], axis=1)
    near = won / (1 + (apart / tuning.MOST_REACH) ** 4)
    totals[:, : records.MASS] += won @ np.c_[np.ones(len(time)), heard.power]
    totals[:, records.MASS] = found.mass
    totals[:, PLACED:NEAR] += weight[:, None] * np.c_[np.ones(len(weight)), new_places]
    totals[:, NEAR:] += near @ np.c_[time**0, time, time**2, best, best * time[:, None]]
    kinds = 1 + 0 * shared.scores, shared.scores, shared.together, shared.before, shared.context
    return totals, sums.links + np.stack([won @ kind for kind in kinds], axis=1)


def turned(totals, rotation, axis):
    """Each sum of places, as the direction that it stands for would be after the turn."""
    totals, axis = totals.copy(), np.array(axis)
    for first, weight in (PLACE, PLACED), (BEST, NEAR), (DRIFT, TIME):
        summed, weights = totals[:, first : first + 3], totals[:, weight]
        height = np.sign(weights) * np.sqrt((weights**2 - (summed**2).sum(axis=1)).clip(0))
        vectors = (summed + np.outer(height, axis)) @ rotation.T
        summed[:] = vectors - np.outer(vectors @ axis, axis)
    return totals
