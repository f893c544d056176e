"""Steps 5 and 7: from the zones' likelihoods to a measure, and from that to a few candidates."""

import math

from ..algebra.elementary import log2, raised
from ..algebra.loops import argmax, clear, highest_lane, row_total, splat, vectors
from ..algebra.products import backward, forward, updated
from ..compiler.decorators import stage
from ..layout import TINY
from ..vectors.primitives import LANES, lanes, leading, maximum, total, where
from . import tuning
from .placing import squared_distances, squared_reach
from .records import (
    CONTEXT,
    MOST_ATOMS,
    MOST_CANDIDATES,
    Assignment,
    Atoms,
    Candidates,
    Mixture,
    SearchGrid,
    Sums,
    Zones,
)


@stage
def fit_measure(zones: Zones, n_zones: int, n_directions: int, mixture: Mixture) -> None:
    """Expectation-maximisation of the new zones' share S of the measure Υ = prior + S.

    S ← Υ Σₙ weight[n] likelihood[n] / (likelihood[n] · Υ) is the paper's β = 1 update. All updates
    but the last raise their factor to the power `STRIDE`, which speeds them up. S sums to the
    zones' weights.
    """
    prior, share, measure, numerator, factors, _ = mixture
    evidence = row_total(leading(zones.weight, -(-n_zones & -LANES)))
    for at in vectors(0, len(measure)):
        measure[at] = prior[at] + (at < n_directions) * (evidence / n_directions)
    for update in range(tuning.UPDATES if evidence > 0.0 else 0):
        for at in vectors(0, len(measure)):
            numerator[at] = 0.0
        for first in range(0, n_zones, LANES):
            model = forward(zones.likelihood, first, measure, factors)
            factors[lanes(0)] = zones.weight[lanes(first)] / maximum(model, TINY)
            backward(zones.likelihood, first, factors, numerator)
        power = tuning.STRIDE if update < tuning.UPDATES - 1 else 1.0
        for at in vectors(0, len(measure)):
            share[at] = updated(measure[at], raised(numerator[at], power), evidence)
        scale = evidence / row_total(share)
        for at in vectors(0, len(measure)):
            measure[at] = prior[at] + share[at] * scale


@stage
def gather_candidates(
    grid: SearchGrid, atoms: Atoms, n_atoms: int, mixture: Mixture, candidates: Candidates
) -> int:
    """Let the highest free direction take the measure round it, again and again; count the turns.

    Each atom then joins a candidate within its reach, or becomes one.
    """
    free, left, count = mixture.free, row_total(mixture.measure), 0
    for at in vectors(0, grid.n_directions):
        free[0, at] = mixture.measure[at]
    candidates.mass[lanes(0)] = 0.0
    for _ in range(MOST_CANDIDATES - MOST_ATOMS):
        if left <= tuning.LEAST_MASS:
            break
        top, mass = argmax(free, 0), splat(0.0)
        reach = squared_reach(grid.places, top)
        for at in vectors(0, grid.n_directions):
            taken = where(squared_distances(grid.places, top, at) < reach, free[0, at], 0.0)
            mass, free[0, at] = mass + taken, free[0, at] - taken
        left -= total(mass)
        if total(mass) > tuning.LEAST_MASS:
            candidates.direction[count], candidates.atom[count] = top, -1
            candidates.mass[count] = total(mass)
            count += 1
    for atom in range(n_atoms):
        k = _host(grid, atoms.direction[atom], count, candidates)
        candidates.atom[k] = atom
        if k == count:
            candidates.direction[k] = atoms.direction[atom]
            count += 1
    return count


@stage
def _host(grid: SearchGrid, direction: int, count: int, candidates: Candidates) -> int:
    """The first candidate within reach that has no atom yet, or else `count`."""
    reach = squared_reach(grid.places, direction)
    for k in range(count):
        if (
            candidates.atom[k] < 0
            and squared_distances(grid.places, direction, candidates.direction[k]) < reach
        ):
            return k
    return count


@stage
def assign_zones(
    zones: Zones,
    n_zones: int,
    n_frames: int,
    count: int,
    candidates: Candidates,
    sums: Sums,
    out: Assignment,
) -> None:
    """Give each zone to the candidate with the highest likelihood times √(mass + LEAST_MASS)."""
    each = lanes(0)
    prior = where(each < count, 0.5 * log2(candidates.mass[each] + tuning.LEAST_MASS), -1e3)
    clear(out.won, CONTEXT + n_frames)
    clear(out.frame_scores, n_frames)
    clear(out.score_map, count)
    # Three loops, since a vector that is read just after its lanes were written has to wait.
    for zone in range(n_zones):
        out.scores[zone, each] = 0.0
        for k in range(count):
            out.scores[zone, k] = zones.score[zone, candidates.direction[k]]
    for zone in range(n_zones):
        out.scores[zone, each] = maximum(out.scores[zone, each], -tuning.DEEPEST_SCORE)
        out.winner[zone] = highest_lane(out.scores[zone, each] + prior)
    fresh = splat(0.0)
    for zone in range(n_zones):
        k, weight, frame = out.winner[zone], zones.weight[zone], zones.frame[zone]
        out.frame_scores[frame, each] += out.scores[zone, each]
        out.won[CONTEXT + frame, each] += (each == k) * weight
        fresh += (each == k) * weight
        # A zone that its winner explains badly is an outlier, and must not pull it away.
        pull = weight * math.sqrt(zones.likelihood[zone, candidates.direction[k]])
        for at in vectors(0, zones.score.shape[1]):
            out.score_map[k, at] += zones.score[zone, at] * pull
    candidates.fresh[each] = fresh
    for frame in range(CONTEXT):
        out.won[frame, each] = sums.recent[frame, each]
    for frame in range(CONTEXT):
        sums.recent[frame, each] = out.won[n_frames + frame, each]
    for frame in range(1, CONTEXT + n_frames):
        out.won[frame, each] += out.won[frame - 1, each]
