"""The paper's fit for sounds without onsets, at α = 2 and with fitted floors.

There the Lévy exponents are Î[f, l] = aₗᴴ R aₗ, and Ψ[f, l, l'] = |aₗᴴaₗ'|². The model is
Î[f] ≈ Ψ[f] Υ[f] + c[f] (sensor noise) + d[f] (diffuse noise), with Υ ≥ 0 on a few directions that
all bins share. Orthogonal least squares picks them one by one. A bin's vote is v + v² for its
weighted amplitude v. By squares alone a few bins would outvote the many that a faint source has,
and by amplitudes alone the many of a background would drag a tone aside.
"""

import math

import numpy as np

from .background import frame_step
from .candidates import reach_of, squared_distances
from .covariance import inner_product
from .elementary import exp2
from .folded import add_folded_product, folded_column, steer
from .gram import mirrored, project, squared
from .jit import helper, paired, stage
from .lanes import add_to, clamp, highest_in, lanes_below, scale_row, write_row
from .layout import LANES, SILENT
from .levels import total_power
from .pairs import mirror_of, pair_at, unmirrored
from .planar import load_complex, read_complex, store_complex
from .records import MOST_PICKS, Background, Chart, FitWork, Levels, Picks, Response
from .simd import (
    Vector,
    exceeds,
    largest,
    load,
    macro,
    maximum,
    minimum,
    read,
    shuffle,
    splat,
    sqrt,
    store,
    total,
    vector_lanes,
    write,
)
from .tuning import TUNING

# Rows of `FitWork.shared`: the mean levels between silent margins; then each bin's level over those
# four away, its share of what all channels have alike, ‖excess‖, its floor's share of all power,
# its highest amplitude, and how much of ‖excess‖² the picks so far leave.
_MEAN, _PEAKINESS, _COMMON, _EXCESS, _FLOOR_SHARE, _HIGHEST, _LEFT = range(7)


@stage
def pick_steady(
    response: Response,
    levels: Levels,
    background: Background,
    chart: Chart,
    work: FitWork,
    picks: Picks,
    wanted: int,
) -> int:
    """Fill `picks`, and return how many there are. The first `wanted` may be down to chance."""
    chance = _weigh_bins(levels, picks.weight, work.shared) / len(work.excess) ** 2
    _take_off_floors(response, background, work)
    steer(work.excess, picks.weight, 0.0, response, background.blocks, work.exponents)
    chance *= frame_step(levels)
    least = 0.0
    for slot in range(MOST_PICKS if chance > 0.0 else 0):
        _vote(slot, chart.n_directions, response, work, picks)
        _clear_of_others(slot, chart, picks)
        at = highest_in(picks.surface, slot)
        write(at, picks.direction, slot)
        votes = read(picks.surface, slot, at)
        write(votes, picks.votes, slot)
        explained = _describe(slot, response, levels, background.purity, work, picks)
        if votes <= 0.0 or explained <= least * (slot >= wanted):
            return slot
        # Evidence grows more slowly than what is explained, since errors of the model grow too.
        scale_row(picks.surface, slot, (explained + math.sqrt(explained)) / votes)
        if not slot:
            least = TUNING.least_pick * explained + TUNING.chance_picks * chance
    return MOST_PICKS if chance > 0.0 else 0


@helper
def _weigh_bins(levels: Levels, weight: np.ndarray, shared: np.ndarray) -> float:
    """A bin counts if it is steady, and more if it stands out like a tone; not if it is leakage.

    Where every other frame tells enough of the background, so does every other bin without a tone.
    Returns Σ weight / frames, in proportion to which noise scores.
    """
    loudest, chance, overall = splat(SILENT), splat(0.0), total_power(levels)
    alternation = _alternating(splat(frame_step(levels) - 1))
    store(2 * SILENT, shared, _MEAN, 0)
    store(2 * SILENT, shared, _MEAN, LANES + len(weight))
    for start in range(0, len(weight), LANES):
        level = load(levels.mean, start) + (exceeds(load(levels.heard, start), 0.0) - 1.0) * 1e3
        store(level, shared, _MEAN, LANES + start)
        loudest = maximum(level, loudest)
    for start in range(0, len(weight), LANES):
        level, heard = load(shared, _MEAN, LANES + start), load(levels.heard, start)
        near = maximum(
            maximum(_either_side(shared, start, 1), _either_side(shared, start, 2)), level
        )
        peakiness = clamp(
            level - _either_side(shared, start, 4), -TUNING.widest_cue, TUNING.widest_cue
        )
        tonal = clamp(peakiness / TUNING.tone_margin - 1.0, 0.0, 1.0)
        audible = minimum(exp2(level - largest(loudest) + TUNING.leakage_depth, 60.0), 1.0)
        boost = clamp(peakiness - TUNING.tone_margin, 1.0, TUNING.tone_weight)
        value = maximum(tonal, load(levels.steadiness, start) * boost)
        value *= 1.0 + alternation * exceeds(TUNING.tone_margin, peakiness)
        value *= exp2(level - near, 60.0) * audible
        value *= exceeds(value, TUNING.least_bin)
        store(value, weight, start)
        store(peakiness, shared, _PEAKINESS, start)
        store(exp2(load(levels.floor, start), 100.0) / overall, shared, _FLOOR_SHARE, start)
        chance += value / (heard + 1.0)
    return total(chance)


@macro(1)
def _alternating(size: Vector) -> Vector:
    return shuffle(size, 0.0 - size, [0, LANES] * (LANES // 2))


@macro(1)
def _either_side(shared: np.ndarray, start: int, apart: int) -> Vector:
    at = start + LANES
    return maximum(load(shared, _MEAN, at - apart), load(shared, _MEAN, at + apart))


@helper
def _take_off_floors(response: Response, background: Background, work: FitWork) -> None:
    covariance, size = background.covariance, len(background.covariance)
    for start in range(0, len(background.purity), LANES):
        diffuse, common = inner_product(covariance, response.floor_matrix, start), splat(0.0)
        for i in range(size):
            for j in range(i + 1):
                real, imag = load_complex(covariance, i, j, start)
                floor_re, floor_im = load_complex(response.floor_matrix, i, j, start)
                excess = real - floor_re * diffuse - (i == j) / size, imag - floor_im * diffuse
                store_complex(excess, 1.0, work.excess, i, j, start)
                common += real * (1 + (j < i))
        store(common / size, work.shared, _COMMON, start)
        store(sqrt(inner_product(work.excess, work.excess, start)), work.shared, _EXCESS, start)
        store(1.0, work.shared, _LEFT, start)


@helper
@paired
def _vote(slot: int, n_directions: int, response: Response, work: FitWork, picks: Picks) -> None:
    """The votes that each direction would get beside the earlier picks."""
    width, size = picks.surface.shape[1], len(work.excess)
    for start in range(0, width, vector_lanes(width)):
        store(0.0, picks.surface, slot, pair_at(start, width))
    for row in range(len(work.residual)):
        if not read(picks.weight, row):
            continue
        if slot:
            _take_off_pick(slot - 1, read(picks.direction, slot - 1), row, response, work)
        for start in range(0, 0 if slot else width, vector_lanes(width)):
            at = pair_at(start, width)
            floor = load(response.floor_response, row, at)
            store(load(work.exponents, row, at), work.residual, row, at)
            store(1.0 - 1.0 / size - floor * floor, work.norms, row, at)
        # Where the picks leave little, that is mostly their lying between the grid points.
        say = clamp(splat(read(work.shared, _LEFT, row) / TUNING.little_left), 0.0, 1.0)
        say, highest = say * (say * say * read(picks.weight, row)), splat(1e-6)
        for start in range(0, width, vector_lanes(width)):
            at = pair_at(start, width)
            norm = maximum(load(work.norms, row, at), 0.0) + TUNING.ridge
            amplitude = maximum(load(work.residual, row, at), 0.0) / sqrt(norm)
            vote = amplitude * say
            add_to(vote + vote * vote, picks.surface, slot, at)
            # The padding has a residual, too.
            highest = maximum(amplitude * lanes_below(n_directions - start), highest)
        write(largest(highest), work.shared, _HIGHEST, row)


@helper
@paired
def _take_off_pick(slot: int, pick: int, row: int, response: Response, work: FitWork) -> None:
    """Orthogonalise one bin against a pick. One whose power there would be negative has no part."""
    steering, floor, zero = response.steering, response.floor_response, splat(0.0)
    columns, n_mirrored, width = work.columns, response.n_mirrored, steering.shape[3]
    residual, uniform = read(work.residual, row, pick), splat(1.0 / steering.shape[1])
    scale = 1.0 / sqrt(maximum(splat(read(work.norms, row, pick)), 0.0) + 0.2 * TUNING.ridge)
    taken = maximum(scale * residual, 0.0)
    whole = read(work.shared, _EXCESS, row) * read(work.shared, _EXCESS, row) + 1e-6
    write(read(work.shared, _LEFT, row) - largest(taken * taken) / whole, work.shared, _LEFT, row)
    stop, folded = width - (n_mirrored >> 1), response.folded
    place, sign = folded_column(pick, n_mirrored)
    for start in range(0, stop, vector_lanes(stop)):
        at, sums = unmirrored(start, stop, n_mirrored), (zero, zero, zero, zero)
        for i in range(steering.shape[1] if residual > 0.0 and not folded.shape[1] else 0):
            sums = project(sums, steering, row, at, steering, pick, i)
        for i in range(folded.shape[1] if residual > 0.0 else 0):
            c, s = read_complex(folded, row, i, place)
            a = load_complex(folded, row, i, pair_at(start, stop))
            sums = add_folded_product(sums, a, (c, s * sign))
        store(squared(sums), columns, slot, row, at)
        if at[0] < n_mirrored:
            store(mirrored(sums), columns, slot, row, mirror_of(at, n_mirrored))
    for start in range(0, width if residual > 0.0 else 0, vector_lanes(width)):
        at = pair_at(start, width)
        column = load(columns, slot, row, at) - uniform
        column -= load(floor, row, at) * read(floor, row, pick)
        for j in range(slot):
            column -= load(columns, j, row, at) * read(columns, j, row, pick)
        column *= scale
        add_to(column * scale * -residual, work.residual, row, at)
        add_to(0.0 - column * column, work.norms, row, at)
        store(column, columns, slot, row, at)


@helper
def _clear_of_others(slot: int, chart: Chart, picks: Picks) -> None:
    """What is left next to an earlier pick is only that source lying between the grid points."""
    places = chart.places
    for j in range(-1, slot):
        at = read(picks.direction, j) if j >= 0 else 0
        reach = reach_of(places, at) if j >= 0 else -1.0
        for start in range(0, places.shape[1], LANES):
            distance = squared_distances(places, at, start)
            is_free = exceeds(distance, reach) * exceeds(5.0, distance)  # Nor is it padding.
            store(load(picks.surface, slot, start) * is_free, picks.surface, slot, start)


@helper
def _describe(
    slot: int, response: Response, levels: Levels, purity: np.ndarray, work: FitWork, picks: Picks
) -> float:
    """What the judge is told of each bin, for the pick just made. Returns Σ weight amplitude²."""
    at, size, shared, explained = read(picks.direction, slot), len(work.excess), work.shared, 0.0
    for row in range(len(work.residual)):
        if read(picks.weight, row):
            residual, norm = read(work.residual, row, at), read(work.norms, row, at)
            amplitude = residual * (residual > 0.0) / math.sqrt(norm * (norm > 0.0) + TUNING.ridge)
            explained += read(picks.weight, row) * amplitude * amplitude
            traits = (
                20.0 * amplitude,
                4.0 * amplitude / read(shared, _HIGHEST, row),
                20.0 * read(work.exponents, row, at),
                amplitude * size * math.sqrt(read(levels.heard, row)),
                read(levels.mean, row) - read(levels.floor, row),
                read(shared, _PEAKINESS, row),
                read(response.coherence, row),
                read(purity, row),
                read(shared, _COMMON, row),
                1e4 * read(shared, _FLOOR_SHARE, row),
                1.0 / size,
                4.0 * amplitude / (read(shared, _EXCESS, row) + 0.01),
                4.0 * norm,
                1.0 * slot,
            )
            write_row(traits, picks.traits, 0, slot, row)
    return explained
