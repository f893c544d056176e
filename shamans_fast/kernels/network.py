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
from .jit import helper, paired, stage
from .lanes import add_to
from .layout import LANES
from .pairs import Pair, pair_at
from .records import Candidates, Contest, Judge, Picks, Tiles
from .simd import Vector, exceeds, load, macro, maximum, read, splat, store, total, vector_lanes

# Blocks of the scratch's rows: for as many tiles, bins or candidates.
_INPUT, _HIDDEN, _OUTPUT, _SUMS, _STATE, _AS_OTHER = range(0, 6 * LANES, LANES)
_LINEAR = -1e30  # A floor that clips nothing.


@stage
def embed_picks(judge: Judge, n_picks: int, work: np.ndarray, picks: Picks) -> None:
    """Fill `picks.embedding`, which every verdict until the next fit takes as it is."""
    n_bins = picks.traits.shape[1]
    for pick in range(n_picks):
        summed, n_rows = splat(0.0), 0
        for row in range(n_bins):
            if read(picks.weight, row):
                store(_squash(load(picks.traits, pick, row, 0)), work, _INPUT + n_rows, 0)
                store(read(picks.weight, row), work, _SUMS + n_rows, 0)
                n_rows += 1
            if n_rows == LANES or row == n_bins - 1:
                _dense(judge.bin_in, work, _INPUT, _HIDDEN, n_rows, 0.0)
                _dense(judge.bin_out, work, _HIDDEN, _OUTPUT, n_rows, 0.0)
                for i in range(n_rows):
                    summed += load(work, _OUTPUT + i, 0) * load(work, _SUMS + i, 0)
                n_rows = 0
        store(summed, picks.embedding, pick, 0)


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
    for k in range(count):
        for start in range(0, work.shape[1], LANES):
            store(0.0, work, _SUMS + k, start)
    for first in range(0, len(contest.winner) if count else 0, LANES):
        if total(load(contest.weight, 0, first)) > 0.0:
            _embed_tiles(judge, tiles.traits, first, contest, work)
    for k in range(count):
        if read(found.pick, k) >= 0:
            store(load(picks.embedding, read(found.pick, k), 0), work, _SUMS + k, 2 * LANES)
        store(load(found.traits, k, 0), work, _SUMS + k, 3 * LANES)
        for start in range(0, 4 * LANES, LANES):
            store(_squash(load(work, _SUMS + k, start)), work, _INPUT + k, start)
    _dense(judge.own, work, _INPUT, _STATE, count, 0.0)
    _dense(judge.as_other, work, _STATE, _AS_OTHER, count, _LINEAR)
    _dense(judge.as_self, work, _STATE, _HIDDEN, count, _LINEAR)
    for k in range(count):
        _compare(judge, k, count, found.pairs, work)
    _dense(judge.joint, work, _STATE, _HIDDEN, count, 0.0)
    _dense(judge.verdict, work, _HIDDEN, _OUTPUT, count, _LINEAR)
    for k in range(count):
        store(load(work, _OUTPUT + k, 0), found.verdict, k, 0)


@macro(1)
def _squash(x: Vector) -> Vector:
    return log2(1.0 + maximum(x, 0.0 - x)) * (1.0 - 2.0 * exceeds(0.0, x))


@stage
@paired
def _dense(
    layer: np.ndarray, work: np.ndarray, source: int, target: int, n_rows: int, floor: float
) -> None:
    """work[target + r] = max(work[source + r] @ layer[:-1] + layer[-1], floor)

    Four rows share each weight that is loaded, so up to three more are overwritten.
    """
    n_inputs = len(layer) - 1
    for start in range(0, layer.shape[1], vector_lanes(n_rows)):
        at = pair_at(start, layer.shape[1])
        for row in range(0, n_rows, 4):
            bias = load(layer, n_inputs, at)
            sums = bias, bias, bias, bias
            for i in range(n_inputs):
                sums = _add_input(sums, load(layer, i, at), work, source + row, i)
            _store_rows(sums, floor, work, target + row, at)


@macro(4)
def _add_input(
    sums: tuple[Vector, ...], weights: Vector, work: np.ndarray, row: int, column: int
) -> tuple[Vector, ...]:
    return tuple(old + weights * read(work, row + i, column) for i, old in enumerate(sums))


@macro(0)
def _store_rows(
    sums: tuple[Vector, ...], floor: float, work: np.ndarray, row: int, at: Pair
) -> None:
    for i, values in enumerate(sums):
        store(maximum(values, floor), work, row + i, at)


@helper
def _embed_tiles(
    judge: Judge, traits: np.ndarray, first: int, contest: Contest, work: np.ndarray
) -> None:
    """Add what two layers make of `LANES` tiles, times their weights, to their winners' sums."""
    for i in range(LANES):
        for start in range(0, traits.shape[1], LANES):
            store(_squash(load(traits, first + i, start)), work, _INPUT + i, start)
    _dense(judge.tile_in, work, _INPUT, _HIDDEN, LANES, 0.0)
    _dense(judge.tile_out, work, _HIDDEN, _OUTPUT, LANES, 0.0)
    for i in range(LANES):
        weight, row = read(contest.weight, 0, first + i), _SUMS + read(contest.winner, first + i)
        for start in range(0, judge.tile_out.shape[1] if weight > 0.0 else 0, LANES):
            add_to(load(work, _OUTPUT + i, start) * weight, work, row, start)


@helper
def _compare(judge: Judge, k: int, count: int, pairs: np.ndarray, work: np.ndarray) -> None:
    """Put g[k] after h[k]."""
    for j in range(count):
        store(_squash(load(pairs, k, j, 0)), work, _INPUT + j, 0)
    _dense(judge.pair, work, _INPUT, _OUTPUT, count, _LINEAR)
    for start in range(0, judge.pair.shape[1], LANES):
        highest = splat(0.0)
        for j in range(count):
            if j != k:
                value = load(work, _HIDDEN + k, start) + load(work, _AS_OTHER + j, start)
                highest = maximum(value + load(work, _OUTPUT + j, start), highest)
        store(highest, work, _STATE + k, judge.own.shape[1] + start)
