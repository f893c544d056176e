"""Step 7: distances on the grid, and the candidates' places between its points."""

from ..algebra.elementary import exp2
from ..algebra.loops import argmax, splat, vectors
from ..compiler.decorators import helper, stage
from ..vectors.arrays import Doubles2, Floats2
from ..vectors.primitives import LANES, Lanes, Vector, minimum, smallest, total, where
from . import tuning
from .records import Atoms, Candidates, Paraboloid, SearchGrid

_SAME_PLACE = 1e-10  # These are all squared distances.
_SAME_DISTANCE = 1.01  # As a factor.
_NO_NEIGHBOUR = 1e2  # Only padding is this far away.
_LEAST_SCALE = 1e-3
_SLOPE_RIDGE = 0.02  # Of that to the nearest neighbour.
_BEND, _HEIGHT = 3, 4  # The terms of an equation, after the three of the step.


@helper
def squared_distances(places: Floats2, origin: int, at: Lanes | int) -> Vector:
    x = places[0, at] - places[0, origin]
    y = places[1, at] - places[1, origin]
    z = places[2, at] - places[2, origin]
    return x * x + y * y + z * z


@stage
def _next_distance(places: Floats2, origin: int, beyond: float) -> float:
    """The least squared distance from a direction to another that exceeds `beyond`."""
    least = splat(1e3)
    for at in vectors(0, places.shape[1]):
        distance = squared_distances(places, origin, at)
        least = minimum(where(distance > beyond, distance, 1e3), least)
    return smallest(least)


@helper
def squared_reach(places: Floats2, origin: int) -> float:
    """The *reach* of a direction takes in the next grid points, unless they are far."""
    reach = 2.0 * _next_distance(places, origin, _SAME_PLACE)
    return min(max(reach, tuning.LEAST_REACH**2), tuning.MOST_REACH**2)


@stage
def place_candidates(
    grid: SearchGrid,
    atoms: Atoms,
    atom_weight: float,
    count: int,
    score_map: Floats2,
    fit: Paraboloid,
    candidates: Candidates,
) -> None:
    """Put each at the top of a round paraboloid through the newest block's score map.

    Its atom's is added, times `atom_weight`.
    The paraboloid is y = b·δ - c‖δ‖², fitted to the neighbours of the highest grid point within
    reach. Its top is b / 2c, kept within the box round those neighbours. A log-likelihood has a
    cusp, so y is s (1 - 2^(fall / s)), with s in proportion to the mean fall: that is the misfit
    again, which is round.
    """
    for k in range(count):
        atom, candidates.steady[k] = candidates.atom[k], 0.0
        if atom >= 0:
            candidates.steady[k] = atoms.score_map[atom, atoms.direction[atom]]
            for at in vectors(0, score_map.shape[1]):
                score_map[k, at] += atoms.score_map[atom, at] * atom_weight
        elif not candidates.fresh[k]:
            for axis in range(3):
                candidates.place[k, axis] = grid.places[axis, candidates.direction[k]]
            continue
        top = _highest_within_reach(grid.places, candidates.direction[k], score_map, k, fit.heights)
        scale = tuning.CUSP * _mean_fall(score_map, k, top, grid.n_directions) + _LEAST_SCALE
        _normal_equations(grid, score_map, k, top, scale, fit)
        _solve(fit.equations)
        bend = fit.equations[_BEND, _HEIGHT]
        for axis in range(3):
            step = fit.equations[axis, _HEIGHT] / (2.0 * bend) if bend > 0.0 else 0.0
            candidates.place[k, axis] = grid.places[axis, top] + min(
                max(step, fit.box[0, axis]), fit.box[1, axis]
            )


@helper
def _mean_fall(score_map: Floats2, k: int, top: int, n_directions: int) -> float:
    fall = splat(0.0)
    for at in vectors(0, n_directions):
        fall += where(at < n_directions, abs(score_map[k, top] - score_map[k, at]), 0.0)
    return total(fall) / n_directions


@helper
def _highest_within_reach(
    places: Floats2, origin: int, score_map: Floats2, k: int, near: Floats2
) -> int:
    reach = squared_reach(places, origin)
    for at in vectors(0, places.shape[1]):
        near[0, at] = where(squared_distances(places, origin, at) > reach, -1e30, score_map[k, at])
    top = argmax(near, 0)
    return top if score_map[k, top] > score_map[k, origin] else origin


@helper
def _normal_equations(
    grid: SearchGrid, score_map: Floats2, k: int, top: int, scale: float, fit: Paraboloid
) -> None:
    """Those of (b, c), with the right side last."""
    nearest = _next_distance(grid.places, top, _SAME_PLACE)
    radius = _neighbourhood(grid, top, nearest, fit)
    for i in range(_HEIGHT):
        for j in range(_HEIGHT + 1):
            fit.equations[i, j] = (1e-30 if i == _BEND else _SLOPE_RIDGE * nearest) * (i == j)
    for axis in range(3):
        fit.box[0, axis] = fit.box[1, axis] = 0.0
    for at in vectors(0, grid.n_directions):
        if smallest(fit.distances[at]) < radius:
            fall = score_map[k, top] - score_map[k, at]
            fit.heights[0, at] = (1.0 - exp2(fall / scale, 10.0)) * scale
            for other in range(at.start, at.start + LANES):
                if fit.distances[other] < radius:
                    _add_neighbour(grid, top, other, fit)


@helper
def _neighbourhood(grid: SearchGrid, top: int, nearest: float, fit: Paraboloid) -> float:
    """Fill `fit.distances`, and return that within which the neighbours lie."""
    radius, n_near = tuning.NEIGHBOURHOOD**2 * nearest, splat(0.0)
    for at in vectors(0, grid.n_directions):
        fit.distances[at] = squared_distances(grid.places, top, at)
        n_near += fit.distances[at] < radius
    if total(n_near) < (5 if grid.is_surface else 3):  # Not the top and one to each side.
        second = _SAME_DISTANCE * _next_distance(grid.places, top, _SAME_DISTANCE * nearest)
        if second < _NO_NEIGHBOUR:
            radius = second * (2.0 if grid.is_surface else 1.0)  # With the diagonal ones.
    return min(radius, 1.0)  # Past 60°, directions do not lie on one peak.


@stage
def _add_neighbour(grid: SearchGrid, top: int, other: int, fit: Paraboloid) -> None:
    # On a sphere a step inwards says only what ‖δ‖² does, and is left out.
    inward = 0.0 if grid.is_projected else 0.5 * fit.distances[other]
    for axis in range(3):
        fit.terms[axis] = grid.places[axis, other] - grid.places[axis, top] * (1.0 - inward)
        fit.box[0, axis] = min(fit.box[0, axis], fit.terms[axis])
        fit.box[1, axis] = max(fit.box[1, axis], fit.terms[axis])
    fit.terms[_BEND], fit.terms[_HEIGHT] = -fit.distances[other], fit.heights[0, other]
    for i in range(_HEIGHT):
        for j in range(_HEIGHT + 1):
            fit.equations[i, j] += fit.terms[i] * fit.terms[j]


@helper
def _solve(equations: Doubles2) -> None:
    """Gauss-Jordan elimination, which leaves the solution in the last column."""
    for pivot in range(_HEIGHT):
        scale = 1.0 / equations[pivot, pivot]
        for j in range(_HEIGHT + 1):
            equations[pivot, j] *= scale
        for i in range(_HEIGHT):
            factor = equations[i, pivot] * (i != pivot)
            for j in range(_HEIGHT + 1):
                equations[i, j] -= factor * equations[pivot, j]
