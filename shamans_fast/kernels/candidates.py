"""From a measure over the directions to a few candidates, placed between the grid points."""

import numpy as np

from .elementary import exp2
from .jit import helper, stage
from .lanes import highest_in
from .layout import LANES
from .records import MOST_CANDIDATES, MOST_PICKS, Candidates, Chart, Contest, Picks
from .simd import Vector, exceeds, load, macro, minimum, read, smallest, splat, store, total, write
from .tuning import TUNING

_SAME_PLACE = 1e-10


@macro(1)
def squared_distances(places: np.ndarray, at: int, start: int) -> Vector:
    steps = [load(places, axis, start) - read(places, axis, at) for axis in range(3)]
    return steps[0] * steps[0] + steps[1] * steps[1] + steps[2] * steps[2]


@stage
def _spacing(places: np.ndarray, at: int, beyond: float) -> float:
    """The least squared distance from a direction to another that exceeds `beyond`."""
    least = splat(1e3)
    for start in range(0, places.shape[1], LANES):
        distance = squared_distances(places, at, start)
        least = minimum(distance + (1.0 - exceeds(distance, beyond)) * 1e3, least)
    return smallest(least)


@stage
def gather_candidates(
    chart: Chart, picks: Picks, n_picks: int, contest: Contest, found: Candidates
) -> int:
    """Let the highest free direction take the measure round it, again and again; count the turns.

    Each steady pick then joins the candidate within whose reach it lies, or becomes one.
    """
    places, free, count, whole = chart.places, contest.free, 0, splat(0.0)
    for start in range(0, places.shape[1], LANES):
        store(load(contest.measure, start), free, 0, start)
        whole += load(contest.measure, start)
    left = total(whole)
    least = TUNING.least_share * left + TUNING.least_mass
    for _ in range(MOST_CANDIDATES - MOST_PICKS):
        if left <= least:
            break
        top, mass = highest_in(free, 0), splat(0.0)
        reach = reach_of(places, top)
        for start in range(0, places.shape[1], LANES):
            taken = load(free, 0, start) * exceeds(reach, squared_distances(places, top, start))
            mass += taken
            store(load(free, 0, start) - taken, free, 0, start)
        left -= total(mass)
        if total(mass) > least:
            _enter(count, top, -1, total(mass), found)
            count += 1
    for pick in range(n_picks):
        at, host = read(picks.direction, pick), -1
        reach = reach_of(places, at)
        for k in range(count):
            if (
                host < 0
                and read(found.pick, k) < 0
                and squared_apart(places, at, read(found.direction, k)) < reach
            ):
                host = k
        if host < 0:
            _enter(count, at, pick, 0.0, found)
            count += 1
        else:
            write(pick, found.pick, host)
    for k in range(count, MOST_CANDIDATES):
        write(0.0, found.mass, k)
    return count


@helper
def _enter(k: int, index: int, pick: int, mass: float, found: Candidates) -> None:
    write(index, found.direction, k)
    write(pick, found.pick, k)
    write(mass, found.mass, k)


@helper
def reach_of(places: np.ndarray, at: int) -> float:
    """Squared. It takes in the next grid points, unless they are far."""
    reach = 2.0 * _spacing(places, at, _SAME_PLACE)
    low, high = TUNING.least_reach**2, TUNING.most_reach**2
    return low if reach < low else reach if reach < high else high


@helper
def squared_apart(places: np.ndarray, i: int, j: int) -> float:
    squares = 0.0
    for axis in range(3):
        step = read(places, axis, i) - read(places, axis, j)
        squares += step * step
    return squares


@stage
def place_candidates(
    chart: Chart, picks: Picks, count: int, contest: Contest, found: Candidates
) -> None:
    """Put each at the top of a round paraboloid through its surface, that of its pick added.

    The paraboloid is y - y₀ = b·δ - c‖δ‖², fitted to the neighbours of the highest grid point
    within reach. Its top is b / 2c, and never lies outside those neighbours. A log-likelihood
    has a cusp, so y is s (1 - 2^(fall / s)), with s in proportion to the evidence: that is the
    misfit again, which is round.
    """
    places, surface, near = chart.places, contest.surface, contest.free
    for k in range(count):
        at, pick = read(found.direction, k), read(found.pick, k)
        reach, mass = reach_of(places, at), read(found.mass, k)
        explained = read(picks.surface, pick, read(picks.direction, pick)) if pick >= 0 else 0.0
        # Whitening pushes a steady source's own few tiles aside, so there they give way.
        ratio = TUNING.steady_lead * explained / (mass + TUNING.least_mass)
        for start in range(0, places.shape[1], LANES):
            height = load(surface, k, start) / (1.0 + ratio * ratio)
            if pick >= 0:
                height += load(picks.surface, pick, start) * TUNING.steady_pull
            store(height, surface, k, start)
            store(
                height - exceeds(squared_distances(places, at, start), reach) * 1e30, near, 0, start
            )
        top = highest_in(near, 0)
        top = top if read(surface, k, top) > read(surface, k, at) else at
        scale = TUNING.cusp * (mass + explained) + TUNING.least_mass
        for start in range(0, places.shape[1], LANES):
            fall = (read(surface, k, top) - load(surface, k, start)) / scale
            store((1.0 - exp2(fall, 10.0)) * scale, near, 0, start)
        low, high = _normal_equations(chart, near, 0, top, contest)
        _solve(contest.equations)
        bend = read(contest.equations, 3, 4)
        for axis in range(3):
            step = read(contest.equations, axis, 4) / (2.0 * bend) if bend > 0.0 else 0.0
            step = low[axis] if step < low[axis] else step if step < high[axis] else high[axis]
            write(read(places, axis, top) + step, found.place, k, axis)


@helper
def _normal_equations(
    chart: Chart, surface: np.ndarray, k: int, top: int, contest: Contest
) -> tuple[tuple[float, float, float], tuple[float, float, float]]:
    """Those of (b, c), with the right side last. Returns the box that the neighbours span."""
    places, equations, terms, distances = (
        chart.places,
        contest.equations,
        contest.lanes,
        contest.free,
    )
    nearest = _spacing(places, top, _SAME_PLACE)
    radius = TUNING.neighbourhood**2 * nearest
    second = 1.01 * _spacing(places, top, 1.01 * nearest)
    n_near = splat(0.0)
    for start in range(0, places.shape[1], LANES):
        store(squared_distances(places, top, start), distances, 1, start)
        n_near += exceeds(radius, load(distances, 1, start))
    if total(n_near) < (5 if chart.is_surface else 3) and second < 1e2:  # As at the end of an arc.
        radius = second * (2.0 if chart.is_surface else 1.0)
    radius = radius if radius < 1.0 else 1.0
    for i in range(4):
        for j in range(5):
            write((0.02 * nearest if i < 3 else 1e-30) * (i == j), equations, i, j)
    store(0.0, terms, 0)
    n_neighbours = 0
    for start in range(0, chart.n_directions, LANES):
        is_any_near = smallest(load(distances, 1, start)) < radius
        for other in range(start, start + LANES * is_any_near):
            write(other, contest.neighbours, n_neighbours)
            n_neighbours += read(distances, 1, other) < radius
    for index in range(n_neighbours):
        other = read(contest.neighbours, index)
        # On a sphere a step inwards says only what ‖δ‖² does, and is left out.
        inward = 0.0 if chart.is_projected else 0.5 * read(distances, 1, other)
        for axis in range(3):
            step = read(places, axis, other) - read(places, axis, top) * (1.0 - inward)
            write(step, terms, axis)
            write(smallest(minimum(splat(step), read(terms, 8 + axis))), terms, 8 + axis)
            write(-smallest(minimum(splat(-step), -read(terms, 12 + axis))), terms, 12 + axis)
        write(-read(distances, 1, other), terms, 3)
        write(read(surface, k, other) - read(surface, k, top), terms, 4)
        for i in range(4):
            for j in range(i, 5):
                write(read(equations, i, j) + read(terms, i) * read(terms, j), equations, i, j)
    for i in range(4):
        for j in range(i):
            write(read(equations, j, i), equations, i, j)
    low = read(terms, 8), read(terms, 9), read(terms, 10)
    return low, (read(terms, 12), read(terms, 13), read(terms, 14))


@helper
def _solve(equations: np.ndarray) -> None:
    """Gauss-Jordan elimination, which leaves the solution in the last column."""
    for pivot in range(4):
        scale = 1.0 / read(equations, pivot, pivot)
        for j in range(5):
            write(read(equations, pivot, j) * scale, equations, pivot, j)
        for i in range(4):
            factor = read(equations, i, pivot) * (i != pivot)
            for j in range(5):
                write(read(equations, i, j) - factor * read(equations, pivot, j), equations, i, j)
