"""Sharing the tiles out among the directions: the β = 1 update as expectation-maximisation."""

from .jit import stage
from .layout import LANES, TINY
from .passes import backward, forward, raised, rescale, total_mass
from .records import Contest, Tiles
from .simd import exceeds, largest, load, maximum, read, splat, store, total, write
from .tuning import TUNING


@stage
def fit_measure(tiles: Tiles, first_frame: int, n_updates: int, contest: Contest) -> None:
    """For the tiles from `first_frame` on. The measure ends summing to their weights.

    All updates but the last raise their factor to the power `stride`, which speeds them up.
    """
    weight, measure, terms, lanes = contest.weight, contest.measure, contest.free, contest.lanes
    evidence, (_, n_tiles, width) = 0.0, tiles.likelihood.shape
    n_used = 0
    for first in range(0, n_tiles, LANES):
        store(0.0, weight, 0, first)
        for tile in range(first, first + LANES * (largest(load(tiles.weight, 0, first)) > 0.0)):
            if read(tiles.frame, tile) >= first_frame and read(tiles.weight, 0, tile) > 0.0:
                write(read(tiles.weight, 0, tile), weight, 0, tile)
                write(tile, contest.used, n_used)
                n_used += 1
    write(n_used, contest.used, n_tiles)
    for first in range(0, n_tiles, LANES):
        evidence += total(load(weight, 0, first))
    has_tiles = evidence > 0.0  # Without any, the updates would work on denormals.
    for start in range(0, width, LANES):
        store(load(contest.start, start) * has_tiles, measure, start)
    for update in range(n_updates if has_tiles else 0):
        for start in range(0, width, LANES):
            store(0.0, terms, 0, start)
        index = 0
        while index < n_used:
            first = read(contest.used, index) & -LANES
            weights = load(weight, 0, first)
            model = maximum(forward(tiles.likelihood, 0, first, measure, lanes), TINY)
            store(weights / model, lanes, 0)
            for start in range(0, width, LANES):
                backward(tiles.likelihood, 0, first, lanes, terms, 0, start)
            index += int(total(exceeds(weights, 0.0)))
        mass, power = total_mass(measure), TUNING.stride if update < n_updates - 1 else 1.0
        for start in range(0, width, LANES):
            factor = raised(load(terms, 0, start) * (mass / evidence), power)
            store(load(measure, start) * (1.0 / mass), measure, start)
            rescale(measure, start, factor, splat(1.0))
            store(load(measure, start) * evidence, measure, start)
