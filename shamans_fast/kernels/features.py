"""What the judge is told of each tile, candidate and pair of candidates.

An echo wins tiles only while its source sounds, and by a small margin. A talker also wins
whole frames, and has moments alone. The features let the judge see that; it learns the rest.
"""

import math

import numpy as np

from .candidates import squared_apart
from .elementary import log2
from .jit import helper, stage
from .lanes import add_to, clear, highest_lane, lanes_below, only_lane, write_row
from .layout import LANES
from .levels import mean_of
from .records import CONTEXT, OWN_TRAITS, Candidates, Chart, Contest, Levels, Picks, Response, Tiles
from .simd import exceeds, largest, load, maximum, read, splat, sqrt, store, total, write
from .tuning import TUNING

# `Contest.links[kind, k, j]` sums, over k's tiles, j's score there and the weight that j wins in
# the same frame, in the two before, and from CONTEXT - 1 before to CONTEXT after.
_SCORE, _TOGETHER, _BEFORE, _AROUND = range(4)
# `Contest.moments[k]` sums 1, t, t², δ and tδ over k's tiles, for a step δ from k to their peaks.
_WEIGHT, _TIME, _SQUARE, _STEP, _DRIFT = 0, 1, 2, 3, 6


@stage
def share_tiles(
    tiles: Tiles, first_frame: int, n_frames: int, count: int, found: Candidates, contest: Contest
) -> None:
    """Give each tile to the candidate with the highest likelihood times √(mass + least_mass)."""
    rows, scores, won = tiles.score, contest.scores, contest.won
    clear(won, n_frames + 2 * CONTEXT)
    clear(contest.frame_scores, n_frames)
    clear(contest.surface, count)
    prior = log2(load(found.mass, 0) + TUNING.least_mass) * 0.5 + (lanes_below(count) - 1.0) * 1e3
    # Three loops, since a vector that is read just after its lanes were written has to wait.
    used, n_used = contest.used, read(contest.used, len(rows)) if count else 0
    for index in range(n_used):
        tile = read(used, index)
        store(0.0, scores, tile, 0)
        for k in range(count):
            write(read(rows, tile, read(found.direction, k)), scores, tile, k)
    for index in range(n_used):
        tile = read(used, index)
        score = maximum(load(scores, tile, 0), -TUNING.deepest_score)
        store(score, scores, tile, 0)
        write(highest_lane(score + prior), contest.winner, tile)
    for index in range(n_used):
        tile = read(used, index)
        k, weight = read(contest.winner, tile), read(contest.weight, 0, tile)
        frame = read(tiles.frame, tile) - first_frame
        add_to(load(scores, tile, 0), contest.frame_scores, frame, 0)
        add_to(only_lane(k) * weight, won, CONTEXT + frame, 0)
        # A tile that its winner explains badly is an outlier, and must not pull it away.
        pull = weight * math.sqrt(read(tiles.likelihood, 0, tile, read(found.direction, k)))
        for start in range(0, rows.shape[1], LANES):
            add_to(load(rows, tile, start) * pull, contest.surface, k, start)
    for frame in range(1, n_frames + 2 * CONTEXT):
        add_to(load(won, frame - 1, 0), won, frame, 0)


@stage
def describe_tiles(
    tiles: Tiles, chart: Chart, first_frame: int, count: int, found: Candidates, contest: Contest
) -> None:
    """Finish `tiles.traits`, and sum `contest.links` and `contest.moments`."""
    won, links, moments, masses = contest.won, contest.links, contest.moments, load(found.mass, 0)
    clear(moments, count)
    for kind in range(len(links)):
        for k in range(count):
            store(0.0, links, kind, k, 0)
    for index in range(read(contest.used, len(contest.winner)) if count else 0):
        tile = read(contest.used, index)
        weight = read(contest.weight, 0, tile)
        k, frame = read(contest.winner, tile), read(tiles.frame, tile) - first_frame
        at, own, score = CONTEXT + frame, only_lane(k), load(contest.scores, tile, 0)
        others, stronger = lanes_below(count) - own, exceeds(masses, read(found.mass, k))
        together = load(won, at, 0) - load(won, at - 1, 0)
        before = load(won, at - 1, 0) - load(won, at - 3, 0)
        earlier = load(won, at - 3, 0) - load(won, at - 11, 0)
        add_to(score * weight, links, _SCORE, k, 0)
        add_to(together * weight, links, _TOGETHER, k, 0)
        add_to(before * weight, links, _BEFORE, k, 0)
        add_to(
            (load(won, at + CONTEXT, 0) - load(won, at - CONTEXT, 0)) * weight,
            links,
            _AROUND,
            k,
            0,
        )
        distance = _add_moments(
            chart.places,
            read(tiles.peak, tile),
            read(found.direction, k),
            frame,
            weight,
            moments,
            k,
        )
        mine, frame_score = read(contest.scores, tile, k), load(contest.frame_scores, frame, 0)
        traits = (
            mine - _best(score, stronger),
            mine - _best(score, others),
            read(contest.frame_scores, frame, k) - _best(frame_score, stronger),
            4.0 * (total(together * own) - weight),
            4.0 * total(together * others),
            4.0 * total(before * own),
            4.0 * total(before * others),
            4.0 * total(earlier * own),
            4.0 * total(earlier * others),
            10.0 * distance,
            mine,
        )
        write_row(traits, tiles.traits, OWN_TRAITS, tile)


@helper
def _best(scores: np.ndarray, among: np.ndarray) -> float:
    return largest(maximum(scores + (among - 1.0) * 1e3, -2.0 * TUNING.deepest_score))


@helper
def _add_moments(
    places: np.ndarray, peak: int, at: int, frame: int, weight: float, moments: np.ndarray, k: int
) -> float:
    """Also returns ‖δ‖. Tiles that peak far from the candidate count for less."""
    squares = squared_apart(places, peak, at)
    near = weight / (1.0 + (squares * (1.0 / TUNING.most_reach**2)) ** 2)
    power = 1.0
    for i in range(3):  # Both a power of t and an axis.
        step = read(places, i, peak) - read(places, i, at)
        write(read(moments, k, _WEIGHT + i) + near * power, moments, k, _WEIGHT + i)
        write(read(moments, k, _STEP + i) + near * step, moments, k, _STEP + i)
        write(read(moments, k, _DRIFT + i) + near * (step * frame), moments, k, _DRIFT + i)
        power *= frame
    return math.sqrt(squares)


@stage
def describe_candidates(
    response: Response,
    chart: Chart,
    levels: Levels,
    picks: Picks,
    n_frames: int,
    count: int,
    contest: Contest,
    found: Candidates,
) -> None:
    """Fill `found.timing`, `found.traits` and `found.pairs`."""
    moments, masses, n_bins = contest.moments, load(found.mass, 0), len(response.steering)
    coherence, steadiness = mean_of(response.coherence, n_bins), mean_of(levels.steadiness, n_bins)
    won = n_frames + CONTEXT
    for k in range(count):
        weight, pick = read(moments, k, _WEIGHT) + 1e-6, read(found.pick, k)
        time = (read(moments, k, _TIME) + 0.5e-6 * n_frames) / weight
        spread = largest(
            sqrt(maximum(splat(read(moments, k, _SQUARE) / weight - time * time), 1.0))
        )
        drift = 0.0
        for axis in range(3):
            drift += (
                (read(moments, k, _DRIFT + axis) - time * read(moments, k, _STEP + axis)) / weight
            ) ** 2
        write_row((time, spread), found.timing, 0, k)
        explained = read(picks.surface, pick, read(picks.direction, pick)) if pick >= 0 else 0.0
        write(read(contest.won, won, k) + TUNING.steady_pull * explained + 1e-3, found.evidence, k)
        x, y, z = read(found.place, k, 0), read(found.place, k, 1), read(found.place, k, 2)
        traits = (
            4.0 * read(contest.won, won, k),
            30.0 * read(found.mass, k) / (total(masses) + 1e-6),
            30.0 * read(found.mass, k) / (largest(masses) + 1e-6),
            100.0 * explained,
            10.0 * (1.0 - x * x - y * y - z * z) * chart.is_projected,
            10.0 * math.sqrt(x * x + y * y + z * z) * chart.is_projected,
            4.0 * z * (not chart.is_projected),
            1.0 * chart.is_surface,
            1.0 * len(response.diffuse),
            n_frames / 30.0,
            10.0 * coherence,
            10.0 * steadiness,
            total(masses),
            50.0 * math.sqrt(drift) / spread,
            spread / 10.0,
            20.0 * read(picks.votes, pick) / read(picks.votes, 0) if pick >= 0 else 0.0,
        )
        write_row(traits, found.traits, 0, k)
    for k in range(count):
        for j in range(count):
            _describe_pair(k, j, won, chart.is_projected, contest, found)


@helper
def _describe_pair(
    k: int, j: int, last: int, is_projected: bool, contest: Contest, found: Candidates
) -> None:
    place, links = found.place, contest.links
    x, y, z = read(place, k, 0), read(place, k, 1), read(place, k, 2)
    u, v, w = read(place, j, 0), read(place, j, 1), read(place, j, 2)
    distance, rise = math.sqrt((x - u) ** 2 + (y - v) ** 2 + (z - w) ** 2), z - w
    # Bearings and radii are in the array's plane if it has one, and else in the level plane.
    z, w, rise = z * is_projected, w * is_projected, rise * (not is_projected)
    own_squares, squares = x * x + y * y + z * z + 1e-6, u * u + v * v + w * w + 1e-6
    own_radius, radius, along = math.sqrt(own_squares), math.sqrt(squares), x * u + y * v + z * w
    across = math.sqrt((x * v - y * u) ** 2 + (y * w - z * v) ** 2 + (z * u - x * w) ** 2)
    mine, theirs = (
        1.0 / (read(contest.won, last, k) + 0.1),
        1.0 / (read(contest.won, last, j) + 0.1),
    )
    lag = abs(read(found.timing, k, 0) - read(found.timing, j, 0))
    traits = (
        10.0 * distance,
        20.0 * across / radius,
        20.0 * (1.0 - along / (own_radius * radius)),
        10.0 * (own_radius - radius),
        10.0 * rise,
        theirs / mine,
        mine / theirs,
        -read(links, _SCORE, k, j) * mine,
        -read(links, _SCORE, j, k) * theirs,
        20.0 * read(links, _TOGETHER, k, j) * mine,
        20.0 * read(links, _BEFORE, k, j) * mine,
        20.0 * read(links, _BEFORE, j, k) * theirs,
        2.0 * read(links, _AROUND, k, j) * mine,
        2.0 * read(links, _AROUND, j, k) * theirs,
        read(links, _AROUND, k, j) * mine * theirs * last / CONTEXT,
        4.0 * lag / (read(found.timing, k, 1) + read(found.timing, j, 1)),
    )
    write_row(traits, found.pairs, 0, k, j)
