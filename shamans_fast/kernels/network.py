"""The judge: a small network that tells sources from echoes, fragments and noise.

With s(x) = sign(x) log₂(1 + |x|) and r(x) = max(x, 0), a candidate k has

    tiles[k] = Σ weight r(tile_out r(tile_in s(traits)))  over the tiles that it won
    bins[k]  = Σ weight r(bin_out r(bin_in s(traits)))    over the bins of its steady pick
    h[k]     = r(own [s(tiles[k]), s(bins[k]), s(traits[k])])
    g[k]     = the maximum over j ≠ k of r(as_self h[k] + as_other h[j] + pair s(pairs[k, j])),
               or 0 for a candidate that is alone
    verdict  = verdict r(joint [h[k], g[k]])
"""

import numpy as np

from .elementary import log2
from .jit import helper, stage
from .lanes import add_to, clear
from .layout import LANES
from .records import MOST_CANDIDATES, Candidates, Contest, Judge, Picks, Tiles
from .simd import Vector, exceeds, load, macro, maximum, read, splat, store

# The first rows of the scratch. Each candidate has one row in every later block.
_INPUT, _HIDDEN, _OUTPUT = range(3)
_SUMS, _STATE, _AS_OTHER = (3 + i * MOST_CANDIDATES for i in range(3))
_LINEAR = -1e30  # A floor that clips nothing.


@stage
def judge_candidates(
    judge: Judge,
    tiles: Tiles,
    contest: Contest,
    picks: Picks,
    count: int,
    work: np.ndarray,
    found: Candidates,
) -> None:
    """Fill `found.verdict`. `work` is (JUDGE_ROWS, JUDGE_WIDTH)."""
    clear(work, len(work))
    for tile in range(len(contest.winner) if count else 0):
        weight, row = read(contest.weight, 0, tile), _SUMS + read(contest.winner, tile)
        if weight > 0.0:
            for start in 0, LANES:
                store(_squash(load(tiles.traits, tile, start)), work, _INPUT, start)
            _embed(judge.tile_in, judge.tile_out, weight, work, row, 0)
    for k in range(count):
        pick = read(found.pick, k)
        for row in range(picks.traits.shape[1] if pick >= 0 else 0):
            if read(picks.weight, row):
                store(_squash(load(picks.traits, pick, row, 0)), work, _INPUT, 0)
                weight = read(picks.weight, row)
                _embed(judge.bin_in, judge.bin_out, weight, work, _SUMS + k, 2 * LANES)
        store(load(found.traits, k, 0), work, _SUMS + k, 3 * LANES)
        for start in range(0, 4 * LANES, LANES):
            store(_squash(load(work, _SUMS + k, start)), work, _INPUT, start)
        _dense(judge.own, work, _INPUT, _STATE + k, 0.0)
        _dense(judge.as_other, work, _STATE + k, _AS_OTHER + k, _LINEAR)
    for k in range(count):
        _compare(judge, k, count, found.pairs, work)
        _dense(judge.joint, work, _STATE + k, _HIDDEN, 0.0)
        _dense(judge.verdict, work, _HIDDEN, _OUTPUT, _LINEAR)
        store(load(work, _OUTPUT, 0), found.verdict, k, 0)


@macro(1)
def _squash(x: Vector) -> Vector:
    return log2(1.0 + maximum(x, 0.0 - x)) * (1.0 - 2.0 * exceeds(0.0, x))


@stage
def _dense(layer: np.ndarray, work: np.ndarray, source: int, target: int, floor: float) -> None:
    """work[target] = max(work[source] @ layer[:-1] + layer[-1], floor)"""
    n_inputs = len(layer) - 1
    for start in range(0, layer.shape[1], LANES):
        a, b, c, d = load(layer, n_inputs, start), splat(0.0), splat(0.0), splat(0.0)
        for i in range(0, n_inputs, 4):  # Four sums hide the latency.
            a += load(layer, i, start) * read(work, source, i)
            b += load(layer, i + 1, start) * read(work, source, i + 1)
            c += load(layer, i + 2, start) * read(work, source, i + 2)
            d += load(layer, i + 3, start) * read(work, source, i + 3)
        store(maximum(a + b + (c + d), floor), work, target, start)


@helper
def _embed(
    first: np.ndarray, second: np.ndarray, weight: float, work: np.ndarray, row: int, column: int
) -> None:
    """Add what two layers make of the input, times `weight`, to work[row, column:]."""
    _dense(first, work, _INPUT, _HIDDEN, 0.0)
    _dense(second, work, _HIDDEN, _OUTPUT, 0.0)
    for start in range(0, second.shape[1], LANES):
        add_to(load(work, _OUTPUT, start) * weight, work, row, column + start)


@helper
def _compare(judge: Judge, k: int, count: int, pairs: np.ndarray, work: np.ndarray) -> None:
    """Put g[k] after h[k]."""
    _dense(judge.as_self, work, _STATE + k, _HIDDEN, _LINEAR)
    for j in range(count):
        if j != k:
            store(_squash(load(pairs, k, j, 0)), work, _INPUT, 0)
            _dense(judge.pair, work, _INPUT, _OUTPUT, _LINEAR)
            for start in range(0, judge.pair.shape[1], LANES):
                value = (
                    load(work, _HIDDEN, start)
                    + load(work, _AS_OTHER + j, start)
                    + load(work, _OUTPUT, start)
                )
                at = judge.own.shape[1] + start
                store(maximum(value, load(work, _STATE + k, at)), work, _STATE + k, at)
