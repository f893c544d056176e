"""Steps 5 and 7: from the zones' likelihoods to a measure, and from that to a few candidates."""

import math

from ..algebra.elementary import log2, raised
from ..algebra.loops import argmax, clear, highest_lane, row_total, splat, vectors
from ..algebra.products import backward, forward, updated
from ..compiler.decorators import stage
from ..layout import TINY
from ..vectors.arrays import Floats2
from ..vectors.primitives import LANES, lanes, largest, maximum, total, where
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
    Window,
    Zones,
)


@stage
def use_zones(zones: Zones, first_frame: int, n_frames: int, mixture: Mixture) -> Window:
    """List the zones of the last `n_frames`, and give the mixture their weights."""
    n_used = 0
    for at in vectors(0, len(zones.weight)):
        mixture.weight[at] = 0.0
        for zone in range(at.start, at.start + LANES * (largest(zones.weight[at]) > 0.0)):
            if zones.frame[zone] >= first_frame and zones.weight[zone] > 0.0:
                mixture.weight[zone], mixture.used[n_used] = zones.weight[zone], zone
                n_used += 1
    return Window(first_frame, n_frames, mixture.used, n_used)


@stage
def fit_measure(
    likelihood: Floats2, window: Window, n_directions: int, n_updates: int, mixture: Mixture
) -> None:
    """Expectation-maximisation: Υ ← Υ Σₙ weight[n] likelihood[n] / (likelihood[n] · Υ).

    It is the paper's β = 1 update, and Υ ends summing to the zones' weights. All updates but the
    last raise their factor to the power `STRIDE`, which speeds them up.
    """
    measure, numerator, evidence = mixture.measure, mixture.numerator, row_total(mixture.weight)
    for at in vectors(0, len(measure)):  # Without zones, the updates would work on denormals.
        measure[at] = (at < n_directions) * (window.n_zones > 0)
    for update in range(n_updates if window.n_zones else 0):
        for at in vectors(0, len(measure)):
            numerator[at] = 0.0
        index = 0
        while index < window.n_zones:  # Over the vectors of zones in which any is used.
            first = window.zones[index] & -LANES
            weights = mixture.weight[lanes(first)]
            model = forward(likelihood, first, measure, mixture.factors)
            mixture.factors[lanes(0)] = weights / maximum(model, TINY)
            backward(likelihood, first, mixture.factors, numerator)
            index += int(total(weights > 0.0))
        mass, power = row_total(measure), tuning.STRIDE if update < n_updates - 1 else 1.0
        for at in vectors(0, len(measure)):
            factor = raised(numerator[at] * (mass / evidence), power)
            measure[at] = updated(measure[at] * (1.0 / mass), factor, 1.0) * evidence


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
    zones: Zones, window: Window, count: int, candidates: Candidates, out: Assignment
) -> None:
    """Give each zone to the candidate with the highest likelihood times √(mass + LEAST_MASS)."""
    each, (first_frame, n_frames, used, n_used) = lanes(0), window
    prior = where(each < count, 0.5 * log2(candidates.mass[each] + tuning.LEAST_MASS), -1e3)
    clear(out.won, n_frames + 2 * CONTEXT)
    clear(out.frame_scores, n_frames)
    clear(out.score_map, count)
    # Three loops, since a vector that is read just after its lanes were written has to wait.
    for index in range(n_used):
        out.scores[used[index], each] = 0.0
        for k in range(count):
            out.scores[used[index], k] = zones.score[used[index], candidates.direction[k]]
    for index in range(n_used):
        scores = maximum(out.scores[used[index], each], -tuning.DEEPEST_SCORE)
        out.scores[used[index], each] = scores
        out.winner[used[index]] = highest_lane(scores + prior)
    for index in range(n_used):
        zone = used[index]
        k, weight, frame = out.winner[zone], zones.weight[zone], zones.frame[zone] - first_frame
        out.frame_scores[frame, each] += out.scores[zone, each]
        out.won[CONTEXT + frame, each] += where(each == k, weight, 0.0)
        # A zone that its winner explains badly is an outlier, and must not pull it away.
        pull = weight * math.sqrt(zones.likelihood[zone, candidates.direction[k]])
        for at in vectors(0, zones.score.shape[1]):
            out.score_map[k, at] += zones.score[zone, at] * pull
    for frame in range(1, n_frames + 2 * CONTEXT):
        out.won[frame, each] += out.won[frame - 1, each]
