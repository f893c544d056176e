"""Step 9: what the classifier is told of each zone, candidate and pair. `features` defines it.

An echo wins zones only while its source sounds, and by a small margin. A talker also wins
whole frames, and has moments alone. The features let the classifier see that; it learns the rest.
"""

import math

from ..algebra.loops import row_total, splat
from ..compiler.decorators import helper, stage
from ..vectors.arrays import Floats1, Floats2
from ..vectors.primitives import LANES, Vector, as_vector, lanes, largest, maximum, total, where
from . import features, tuning
from .features import AssignedFeatures, CandidateFeatures, PairFeatures, SettingFeatures
from .memory import TRACE, time_and_spread
from .placing import squared_distances
from .records import (
    BEFORE,
    BESIDE,
    BEST,
    CONTEXT,
    DRIFT,
    EARLIER,
    NEAR,
    POWER,
    SCORE,
    SQUARE,
    TIME,
    TOGETHER,
    WON,
    Assignment,
    Atoms,
    Candidates,
    Levels,
    Response,
    SearchGrid,
    Sums,
    Zones,
)

_DEPTH_SCALE = features.ZONE_SCALES[features.MEAN_DEPTH]
_LEAST_WON = 0.1


@stage
def describe_assigned(
    zones: Zones,
    n_zones: int,
    n_frames: int,
    grid: SearchGrid,
    count: int,
    candidates: Candidates,
    assignment: Assignment,
    sums: Sums,
) -> None:
    """Finish the new zones' features, and add them to the links and totals."""
    links, won, each = sums.links, assignment.won, lanes(0)
    for zone in range(n_zones):
        k, weight, frame = assignment.winner[zone], zones.weight[zone], zones.frame[zone]
        links[k, BESIDE, each] += (each < count) * weight
        links[k, SCORE, each] += assignment.scores[zone, each] * weight
        links[k, TOGETHER, each] += _won(won, frame, frame) * weight
        links[k, BEFORE, each] += _won(won, frame - 2, frame - 1) * weight
        links[k, EARLIER, each] += _won(won, frame - CONTEXT + 1, frame - 1) * weight
        sums.totals[k, POWER] += zones.power[zone] * weight
        squares = squared_distances(grid.places, candidates.direction[k], zones.best[zone])
        _add_moments(
            grid.places, zones.best[zone], squares, frame - n_frames, weight, sums.totals, k
        )
        own = _assigned_features(
            zones, zone, frame, math.sqrt(squares), count, candidates, assignment
        )
        scaled = as_vector(own) * as_vector(features.ASSIGNED_SCALES)
        zones.features[zone, lanes(features.N_OWN_FEATURES)] = scaled


@helper
def _won(won: Floats2, first: int, last: int) -> Vector:
    """By each candidate, in these frames and between them."""
    return won[CONTEXT + last, lanes(0)] - won[CONTEXT + first - 1, lanes(0)]


@helper
def _best(scores: Vector, among: Vector) -> float:
    return largest(maximum(where(among, scores, -1e3), -2.0 * tuning.DEEPEST_SCORE))


@helper
def _assigned_features(
    zones: Zones,
    zone: int,
    frame: int,
    distance: float,
    count: int,
    candidates: Candidates,
    assignment: Assignment,
) -> AssignedFeatures:
    k, each, won = assignment.winner[zone], lanes(0), assignment.won
    others = where(each == k, 0.0, each < count)
    heavier = candidates.mass[each] > candidates.mass[k]
    scores, frame_scores = assignment.scores, assignment.frame_scores
    together, before = _won(won, frame, frame), _won(won, frame - 2, frame - 1)
    earlier = _won(won, frame - 10, frame - 3)
    depth = zones.features[zone, features.MEAN_DEPTH] / _DEPTH_SCALE
    return AssignedFeatures(
        margin_over_heavier=scores[zone, k] - _best(scores[zone, each], heavier),
        margin_over_others=scores[zone, k] - _best(scores[zone, each], others),
        frame_margin_over_heavier=frame_scores[frame, k]
        - _best(frame_scores[frame, each], heavier),
        own_together=total(together * (each == k)) - zones.weight[zone],
        others_together=total(together * others),
        own_before=total(before * (each == k)),
        others_before=total(before * others),
        own_earlier=total(earlier * (each == k)),
        others_earlier=total(earlier * others),
        distance=distance,
        deeper=depth - (1.0 - _radius(candidates, k)),
        score=scores[zone, k],
    )


@helper
def _add_moments(
    places: Floats2, best: int, squares: float, time: int, weight: float, totals: Floats2, k: int
) -> None:
    """Zones that peak far from the candidate, by these `squares`, count for less."""
    near = weight / (1.0 + (squares * (1.0 / tuning.MOST_REACH**2)) ** 2)
    totals[k, NEAR] += near
    totals[k, TIME] += near * time
    totals[k, SQUARE] += near * time * time
    for axis in range(3):
        totals[k, BEST + axis] += near * places[axis, best]
        totals[k, DRIFT + axis] += near * places[axis, best] * time


@stage
def describe_candidates(
    grid: SearchGrid,
    atoms: Atoms,
    loudness: Floats1,
    span: int,
    count: int,
    sums: Sums,
    candidates: Candidates,
) -> None:
    """Fill their time, spread and features. Their sums reach back about `span` frames."""
    masses, totals = candidates.mass[lanes(0)], sums.totals
    scores = beside = recent = splat(0.0)
    for k in range(count):
        scores += sums.links[k, SCORE, lanes(0)]
        beside += sums.links[k, BESIDE, lanes(0)]
    for frame in range(CONTEXT):
        recent += sums.recent[frame, lanes(0)]
    for k in range(count):
        time, spread = time_and_spread(totals, k, -0.5 * span)
        candidates.time[k], candidates.spread[k] = time, spread
        atom, radius, is_own = candidates.atom[k], _radius(candidates, k), lanes(0) == k
        share_of_votes = atoms.votes[atom] / atoms.votes[0] if atom >= 0 else 0.0
        own = CandidateFeatures(
            won=totals[k, WON],
            share_of_mass=candidates.mass[k] / (total(masses) + TRACE),
            share_of_heaviest=candidates.mass[k] / (largest(masses) + TRACE),
            steady_evidence=candidates.steady[k],
            squared_height=(1.0 - radius * radius) * grid.is_projected,
            radius=radius * grid.is_projected,
            z=candidates.place[k, 2] * (not grid.is_projected),
            off_grid=radius - (1.0 - grid.places[3, candidates.direction[k]]),
            deficit=-total(scores * is_own) / (total(beside * is_own) + _LEAST_WON),
            drift=_drift(totals, k, time) / spread,
            spread=spread,
            share_of_votes=share_of_votes,
            under_room=(loudness[1] - loudness[0] * candidates.level[k]) / (loudness[0] + 1.0),
            age=-time / span,
            recent=total(recent * is_own),
        )
        candidates.features[k, lanes(0)] = as_vector(own) * as_vector(features.CANDIDATE_SCALES)


@stage
def describe_setting(
    response: Response,
    grid: SearchGrid,
    levels: Levels,
    purity: Floats1,
    room_weight: float,
    span: int,
    n_frames: int,
    count: int,
    candidates: Candidates,
) -> None:
    n_bins = len(response.steering)
    setting = SettingFeatures(
        is_surface=grid.is_surface,
        is_projected=grid.is_projected,
        axis_height=abs(grid.axis[2]),
        has_rough_floor=grid.has_rough_floor,
        n_channels=len(response.diffuse),
        n_bins=n_bins,
        span=span,
        n_directions=grid.n_directions,
        mean_coherence=row_total(response.coherence) / n_bins,
        mean_steadiness=row_total(levels.steadiness) / n_bins,
        mean_purity=row_total(purity) / n_bins,
        evenness=response.evenness[len(response.evenness) - 1],
        total_mass=total(candidates.mass[lanes(0)]),
        room_weight=room_weight,
        block_share=n_frames / span,
    )
    scaled = as_vector(setting) * as_vector(features.SETTING_SCALES)
    for k in range(count):
        candidates.features[k, lanes(LANES)] = scaled


@helper
def _radius(candidates: Candidates, k: int) -> float:
    x, y, z = _place(candidates, k)
    return math.sqrt(x * x + y * y + z * z)


@helper
def _place(candidates: Candidates, k: int) -> tuple[float, float, float]:
    return candidates.place[k, 0], candidates.place[k, 1], candidates.place[k, 2]


@helper
def _drift(totals: Floats2, k: int, time: float) -> float:
    """‖cov(t, b)‖"""
    squares = 0.0
    for axis in range(3):
        squares += (totals[k, DRIFT + axis] - time * totals[k, BEST + axis]) ** 2
    return math.sqrt(squares) / (totals[k, NEAR] + TRACE)


@stage
def describe_pairs(
    grid: SearchGrid, span: int, count: int, sums: Sums, candidates: Candidates
) -> None:
    for k in range(count):
        for j in range(count):
            pair = _pair_features(k, j, grid.is_projected, span, sums, candidates)
            candidates.pairs[k, j, lanes(0)] = as_vector(pair) * as_vector(features.PAIR_SCALES)


@helper
def _pair_features(
    k: int, j: int, is_projected: bool, span: int, sums: Sums, candidates: Candidates
) -> PairFeatures:
    (x, y, z), (u, v, w), links = _place(candidates, k), _place(candidates, j), sums.links
    distance, upward = math.sqrt((x - u) ** 2 + (y - v) ** 2 + (z - w) ** 2), z - w
    # Bearings and radii are in the array's plane if it has one, and else in the level plane.
    z, w, upward = z * is_projected, w * is_projected, 0.0 if is_projected else upward
    radius = math.sqrt(x * x + y * y + z * z + TRACE)
    rival_radius = math.sqrt(u * u + v * v + w * w + TRACE)
    cross = math.sqrt((x * v - y * u) ** 2 + (y * w - z * v) ** 2 + (z * u - x * w) ** 2)
    won, rival_won = sums.totals[k, WON] + _LEAST_WON, sums.totals[j, WON] + _LEAST_WON
    around = links[k, EARLIER, j] + links[k, TOGETHER, j] + links[j, EARLIER, k]
    return PairFeatures(
        distance=distance,
        sideways=cross / rival_radius,
        turn=1.0 - (x * u + y * v + z * w) / (radius * rival_radius),
        outward=radius - rival_radius,
        upward=upward,
        won_ratio=won / rival_won,
        rival_won_ratio=rival_won / won,
        rival_deficit=-links[k, SCORE, j] / (links[k, BESIDE, j] + _LEAST_WON),
        own_deficit=-links[j, SCORE, k] / (links[j, BESIDE, k] + _LEAST_WON),
        together=links[k, TOGETHER, j] / won,
        rival_before=links[k, BEFORE, j] / won,
        own_before=links[j, BEFORE, k] / rival_won,
        rival_around=around / won,
        own_around=around / rival_won,
        overlap=around / (won * rival_won) * (span / CONTEXT + 1.0),
        lag=abs(candidates.time[k] - candidates.time[j])
        / (candidates.spread[k] + candidates.spread[j]),
    )
