"""Step 8: what the classifier is told of each zone, candidate and pair. `features` defines it.

An echo wins zones only while its source sounds, and by a small margin. A talker also wins
whole frames, and has moments alone. The features let the classifier see that; it learns the rest.
"""

import math

from ..algebra.loops import clear, row_total
from ..compiler.decorators import helper, stage
from ..vectors.arrays import Floats1, Floats2
from ..vectors.primitives import LANES, Vector, as_vector, lanes, largest, maximum, total, where
from . import features, tuning
from .features import AssignedFeatures, CandidateFeatures, PairFeatures, SettingFeatures
from .placing import squared_distances
from .records import (
    CONTEXT,
    Assignment,
    Atoms,
    Candidates,
    Levels,
    Response,
    SearchGrid,
    Window,
    Zones,
)

# `Assignment.links[kind, k, j]` sums, over k's zones, j's score there and the weight that j wins
# in the same frame, in the two before, and from CONTEXT - 1 before to CONTEXT after.
_SCORE, _TOGETHER, _BEFORE, _AROUND = range(4)
# `Assignment.moments[k]` sums 1, t, t², δ and tδ over k's zones, where t is the frame and δ the
# step from k to the zone's best direction.
_WEIGHT, _TIME, _SQUARE, _STEP, _DRIFT = 0, 1, 2, 3, 6
_DEPTH_SCALE = features.ZONE_SCALES[features.MEAN_DEPTH]
_TRACE = 1e-6  # Keeps a quotient finite.
_LEAST_WON = 0.1
_LEAST_EVIDENCE = 1e-3


@stage
def describe_assigned(
    zones: Zones,
    window: Window,
    grid: SearchGrid,
    count: int,
    candidates: Candidates,
    assignment: Assignment,
) -> None:
    """Finish the zones' features, and sum the links and moments."""
    links, won, each = assignment.links, assignment.won, lanes(0)
    clear(assignment.moments, count)
    for kind in range(len(links)):
        for k in range(count):
            links[kind, k, each] = 0.0
    for index in range(window.n_zones):
        zone = window.zones[index]
        k, weight = assignment.winner[zone], zones.weight[zone]
        frame = zones.frame[zone] - window.first_frame
        links[_SCORE, k, each] += assignment.scores[zone, each] * weight
        links[_TOGETHER, k, each] += _won(won, frame, frame) * weight
        links[_BEFORE, k, each] += _won(won, frame - 2, frame - 1) * weight
        links[_AROUND, k, each] += _won(won, frame - CONTEXT + 1, frame + CONTEXT) * weight
        distance = _add_moments(
            grid.places,
            zones.best[zone],
            candidates.direction[k],
            frame,
            weight,
            assignment.moments,
            k,
        )
        own = _assigned_features(zones, zone, frame, distance, count, candidates, assignment)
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
    places: Floats2, best: int, origin: int, frame: int, weight: float, moments: Floats2, k: int
) -> float:
    """Also returns ‖δ‖. Zones that peak far from the candidate count for less."""
    squares = squared_distances(places, origin, best)
    near = weight / (1.0 + (squares * (1.0 / tuning.MOST_REACH**2)) ** 2)
    moments[k, _WEIGHT] += near
    moments[k, _TIME] += near * frame
    moments[k, _SQUARE] += near * frame * frame
    for axis in range(3):
        step = places[axis, best] - places[axis, origin]
        moments[k, _STEP + axis] += near * step
        moments[k, _DRIFT + axis] += near * step * frame
    return math.sqrt(squares)


@stage
def describe_candidates(
    grid: SearchGrid,
    atoms: Atoms,
    n_frames: int,
    count: int,
    assignment: Assignment,
    candidates: Candidates,
) -> None:
    """Fill their time, spread, evidence and features."""
    masses, wins = candidates.mass[lanes(0)], assignment.won[n_frames + CONTEXT, lanes(0)]
    for k in range(count):
        drift = _time_candidate(assignment.moments, k, n_frames, candidates)
        atom, won = candidates.atom[k], assignment.won[n_frames + CONTEXT, k]
        steady = atoms.score_map[atom, atoms.direction[atom]] if atom >= 0 else 0.0
        radius, score = _radius(candidates, k), 0.0
        candidates.evidence[k] = won + steady + _LEAST_EVIDENCE
        for j in range(count):
            score += assignment.links[_SCORE, j, k]
        share_of_votes = atoms.votes[atom] / atoms.votes[0] if atom >= 0 else 0.0
        own = CandidateFeatures(
            won=won,
            share_of_mass=candidates.mass[k] / (total(masses) + _TRACE),
            share_of_heaviest=candidates.mass[k] / (largest(masses) + _TRACE),
            steady_evidence=steady,
            squared_height=(1.0 - radius * radius) * grid.is_projected,
            radius=radius * grid.is_projected,
            z=candidates.place[k, 2] * (not grid.is_projected),
            off_grid=radius - (1.0 - grid.places[3, candidates.direction[k]]),
            deficit=-score / (total(wins) + _LEAST_WON),
            drift=drift / candidates.spread[k],
            spread=candidates.spread[k],
            share_of_votes=share_of_votes,
        )
        candidates.features[k, lanes(0)] = as_vector(own) * as_vector(features.CANDIDATE_SCALES)


@stage
def describe_setting(
    response: Response,
    grid: SearchGrid,
    levels: Levels,
    purity: Floats1,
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
        n_frames=n_frames,
        n_directions=grid.n_directions,
        mean_coherence=row_total(response.coherence) / n_bins,
        mean_steadiness=row_total(levels.steadiness) / n_bins,
        mean_purity=row_total(purity) / n_bins,
        evenness=response.evenness[len(response.evenness) - 1],
        total_mass=total(candidates.mass[lanes(0)]),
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
def _time_candidate(moments: Floats2, k: int, n_frames: int, candidates: Candidates) -> float:
    """Without zones, it lies in the middle of the frames. Returns ‖cov(t, δ)‖."""
    weight, squares = moments[k, _WEIGHT] + _TRACE, 0.0
    candidates.time[k] = time = (moments[k, _TIME] + _TRACE * n_frames / 2) / weight
    candidates.spread[k] = math.sqrt(max(moments[k, _SQUARE] / weight - time * time, 1.0))
    for axis in range(3):
        squares += ((moments[k, _DRIFT + axis] - time * moments[k, _STEP + axis]) / weight) ** 2
    return math.sqrt(squares)


@stage
def describe_pairs(
    grid: SearchGrid, window: Window, count: int, assignment: Assignment, candidates: Candidates
) -> None:
    for k in range(count):
        for j in range(count):
            pair = _pair_features(k, j, grid.is_projected, window.n_frames, assignment, candidates)
            candidates.pairs[k, j, lanes(0)] = as_vector(pair) * as_vector(features.PAIR_SCALES)


@helper
def _pair_features(
    k: int,
    j: int,
    is_projected: bool,
    n_frames: int,
    assignment: Assignment,
    candidates: Candidates,
) -> PairFeatures:
    (x, y, z), (u, v, w), links = _place(candidates, k), _place(candidates, j), assignment.links
    distance, upward = math.sqrt((x - u) ** 2 + (y - v) ** 2 + (z - w) ** 2), z - w
    # Bearings and radii are in the array's plane if it has one, and else in the level plane.
    z, w, upward = z * is_projected, w * is_projected, 0.0 if is_projected else upward
    radius = math.sqrt(x * x + y * y + z * z + _TRACE)
    rival_radius = math.sqrt(u * u + v * v + w * w + _TRACE)
    cross = math.sqrt((x * v - y * u) ** 2 + (y * w - z * v) ** 2 + (z * u - x * w) ** 2)
    last = n_frames + CONTEXT
    won, rival_won = assignment.won[last, k] + _LEAST_WON, assignment.won[last, j] + _LEAST_WON
    return PairFeatures(
        distance=distance,
        sideways=cross / rival_radius,
        turn=1.0 - (x * u + y * v + z * w) / (radius * rival_radius),
        outward=radius - rival_radius,
        upward=upward,
        won_ratio=won / rival_won,
        rival_won_ratio=rival_won / won,
        rival_deficit=-links[_SCORE, k, j] / won,
        own_deficit=-links[_SCORE, j, k] / rival_won,
        together=links[_TOGETHER, k, j] / won,
        rival_before=links[_BEFORE, k, j] / won,
        own_before=links[_BEFORE, j, k] / rival_won,
        rival_around=links[_AROUND, k, j] / won,
        own_around=links[_AROUND, j, k] / rival_won,
        overlap=links[_AROUND, k, j] / won / (rival_won * CONTEXT / last),
        lag=abs(candidates.time[k] - candidates.time[j])
        / (candidates.spread[k] + candidates.spread[j]),
    )
