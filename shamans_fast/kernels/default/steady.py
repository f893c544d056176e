"""Step 6: the paper's fit for sounds without onsets, at α = 2 and with fitted floors.

There the Lévy exponents are Î[f, l] = aₗᴴ R aₗ, and Ψ[f, l, l'] = |aₗᴴaₗ'|². The model is
Î[f] ≈ Ψ[f] Υ[f] + c[f] (sensor noise) + d[f] (diffuse noise), with Υ ≥ 0 on a few directions that
all bins share: the *atoms*. Orthogonal least squares chooses them one by one. A bin's vote is
v + v² for its weighted amplitude v. By squares alone a few bins would outvote the many that a
faint source has, and by amplitudes alone the many of a background would drag a tone aside.
"""

import math

from ..algebra.elementary import clip, exp2
from ..algebra.hermitian import trace_of_product
from ..algebra.loops import argmax, register_pairs, splat, vectors
from ..compiler.decorators import helper, stage
from ..layout import SILENT
from ..vectors.arrays import Complexes3, Floats1
from ..vectors.primitives import (
    Lanes,
    Vector,
    as_vector,
    lanes,
    largest,
    maximum,
    minimum,
    sqrt,
    total,
    where,
)
from . import tuning
from .background import frame_step
from .features import ATOM_SCALES, AtomFeatures
from .levels import over, power_of, total_power
from .placing import squared_distances, squared_reach
from .records import MARGIN, MOST_ATOMS, Atoms, Background, Levels, Response, SearchGrid, SteadyFit
from .symmetry import gram_column, n_unmirrored, steer

_EVEN_BINS = (2.0, 0.0) * 8  # They count for the odd ones too.
_ATOM_RIDGE = 0.2 * tuning.RIDGE


@stage
def choose_atoms(
    response: Response,
    grid: SearchGrid,
    levels: Levels,
    background: Background,
    fit: SteadyFit,
    atoms: Atoms,
    wanted: int,
) -> int:
    """Fill `atoms`, and return how many there are. The first `wanted` may be down to chance."""
    chance = _weigh_bins(levels, fit, atoms.weight) * frame_step(levels) / len(fit.excess) ** 2
    _take_off_floors(response, background.covariance, fit)
    steer(fit.excess, atoms.weight, 0.0, response, background.blocks, fit.exponents)
    least = 0.0
    for rank in range(MOST_ATOMS if chance > 0.0 else 0):
        _vote(rank, grid.n_directions, response, fit, atoms)
        _clear_of_others(rank, grid, atoms)
        atoms.direction[rank] = argmax(atoms.score_map, rank)
        atoms.votes[rank] = votes = atoms.score_map[rank, atoms.direction[rank]]
        explained = _describe(rank, response, levels, background.purity, fit, atoms)
        if votes <= 0.0 or explained <= (least if rank >= wanted else 0.0):
            return rank
        # Evidence grows more slowly than what is explained, since errors of the model grow too.
        for at in vectors(0, grid.n_directions):
            atoms.score_map[rank, at] *= (explained + math.sqrt(explained)) / votes
        if rank == 0:
            least = tuning.LEAST_ATOM * explained + chance
    return MOST_ATOMS if chance > 0.0 else 0


@helper
def _weigh_bins(levels: Levels, fit: SteadyFit, weight: Floats1) -> float:
    """A bin counts if it is steady, and more if it stands out like a tone; not if it is leakage.

    It counts less the more of its frames have no weight, since its covariance holds them too.
    Where every other frame tells enough of the background, so does every other bin without a tone.
    Returns Σ weight / frames, in proportion to which noise scores.
    """
    loudest, chance, overall = splat(SILENT), splat(0.0), total_power(levels)
    thinning = as_vector(_EVEN_BINS) if frame_step(levels) == 2 else splat(1.0)
    fit.mean[lanes(0)] = fit.mean[lanes(MARGIN + len(weight))] = 2 * SILENT
    for bins in vectors(0, len(weight)):
        fit.mean[bins + MARGIN] = levels.mean[bins] - where(levels.heard[bins] > 0.0, 0.0, 1e3)
        loudest = maximum(fit.mean[bins + MARGIN], loudest)
    for bins in vectors(0, len(weight)):
        level = fit.mean[bins + MARGIN]
        near = maximum(maximum(_beside(fit.mean, bins, 1), _beside(fit.mean, bins, 2)), level)
        peakiness = over(level, _beside(fit.mean, bins, 4))
        tonal = clip(peakiness / tuning.TONE_MARGIN - 1.0, 0.0, 1.0)
        audible = minimum(exp2(level - largest(loudest) + tuning.LEAKAGE_DEPTH, 60.0), 1.0)
        boost = maximum(peakiness - tuning.TONE_MARGIN, 1.0)
        value = maximum(tonal, levels.steadiness[bins] * boost)
        value *= where(peakiness < tuning.TONE_MARGIN, thinning, 1.0)
        value *= exp2(level - near, 60.0) * audible
        value *= 1.0 - levels.excluded[bins] / (tuning.MOST_EXCLUDED * (levels.heard[bins] + 1.0))
        weight[bins], fit.peakiness[bins] = where(value > tuning.LEAST_BIN, value, 0.0), peakiness
        fit.floor_share[bins] = power_of(levels.floor[bins]) / overall
        chance += weight[bins] / (levels.heard[bins] + 1.0)
    return total(chance)


@helper
def _beside(mean: Floats1, bins: Lanes, apart: int) -> Vector:
    return maximum(mean[bins + MARGIN - apart], mean[bins + MARGIN + apart])


@helper
def _take_off_floors(response: Response, covariance: Complexes3, fit: SteadyFit) -> None:
    size = len(covariance)
    for bins in vectors(0, len(response.coherence)):
        diffuse = trace_of_product(covariance, response.floor_matrix, bins)
        common = delay = splat(0.0)
        for i in range(size):
            for j in range(i + 1):
                entry = covariance[i, j, bins]
                fit.excess[i, j, bins] = (
                    entry - response.floor_matrix[i, j, bins] * diffuse - (i == j) / size
                )
                common += entry.real * (2 if j < i else 1)
                delay += 2.0 * entry.imag * entry.imag
        fit.common[bins], fit.delay[bins], fit.left[bins] = common / size, sqrt(delay), 1.0
        fit.excess_norm[bins] = sqrt(trace_of_product(fit.excess, fit.excess, bins))


@helper
def _vote(rank: int, n_directions: int, response: Response, fit: SteadyFit, atoms: Atoms) -> None:
    """The votes that each direction would get beside the earlier atoms."""
    for at in vectors(0, n_directions):
        atoms.score_map[rank, at] = 0.0
    for row in range(len(fit.residual)):
        if not atoms.weight[row]:
            continue
        if rank:
            _take_off_atom(rank - 1, atoms.direction[rank - 1], row, response, fit)
        for at in vectors(0, 0 if rank else n_directions):
            floor, fit.residual[row, at] = response.floor_response[row, at], fit.exponents[row, at]
            fit.norms[row, at] = 1.0 - 1.0 / len(fit.excess) - floor * floor
        # Where the atoms leave little, that is mostly their lying between the grid points.
        say = min(max(fit.left[row] / tuning.LITTLE_LEFT, 0.0), 1.0) ** 3 * atoms.weight[row]
        highest = splat(1e-6)
        for at in vectors(0, n_directions):
            norm = maximum(fit.norms[row, at], 0.0) + tuning.RIDGE
            amplitude = maximum(fit.residual[row, at], 0.0) / sqrt(norm)
            vote = amplitude * say
            atoms.score_map[rank, at] += vote + vote * vote
            highest = maximum(where(at < n_directions, amplitude, 0.0), highest)
        fit.highest[row] = largest(highest)


@helper
def _take_off_atom(rank: int, atom: int, row: int, response: Response, fit: SteadyFit) -> None:
    """Orthogonalise one bin against an atom, unless its power there would be negative."""
    columns, floor, residual = fit.columns, response.floor_response, fit.residual[row, atom]
    if residual <= 0.0:
        for at in vectors(0, columns.shape[2]):
            columns[rank, row, at] = 0.0
        return
    scale = 1.0 / math.sqrt(max(fit.norms[row, atom], 0.0) + _ATOM_RIDGE)
    fit.left[row] -= (scale * residual) ** 2 / (fit.excess_norm[row] ** 2 + 1e-6)
    for at in register_pairs(0, n_unmirrored(response)):  # The atom's column of Ψ,
        columns[rank, row, at], mirrored = gram_column(response, row, at, atom)
        if at.start < response.n_mirrored:
            columns[rank, row, at + n_unmirrored(response)] = mirrored
    for at in vectors(0, columns.shape[2]):  # less its parts along the floors and earlier atoms.
        column = columns[rank, row, at] - 1.0 / len(fit.excess) - floor[row, at] * floor[row, atom]
        for j in range(rank):
            column -= columns[j, row, at] * columns[j, row, atom]
        columns[rank, row, at] = column = column * scale
        fit.residual[row, at] -= column * (scale * residual)
        fit.norms[row, at] -= column * column


@helper
def _clear_of_others(rank: int, grid: SearchGrid, atoms: Atoms) -> None:
    """What is left next to an earlier atom is only that source lying between the grid points."""
    for at in vectors(0, grid.n_directions):
        atoms.score_map[rank, at] *= at < grid.n_directions
    for j in range(rank):
        reach = squared_reach(grid.places, atoms.direction[j])
        for at in vectors(0, grid.n_directions):
            atoms.score_map[rank, at] *= (
                squared_distances(grid.places, atoms.direction[j], at) > reach
            )


@helper
def _describe(
    rank: int, response: Response, levels: Levels, purity: Floats1, fit: SteadyFit, atoms: Atoms
) -> float:
    """Fill the features of the atom just chosen. Returns what it explains: Σ weight amplitude²."""
    atom, size, explained = atoms.direction[rank], len(fit.excess), 0.0
    for row in range(len(fit.residual)):
        if not atoms.weight[row]:
            continue
        norm = fit.norms[row, atom]
        amplitude = max(fit.residual[row, atom], 0.0) / math.sqrt(max(norm, 0.0) + tuning.RIDGE)
        explained += atoms.weight[row] * amplitude * amplitude
        features = AtomFeatures(
            amplitude=amplitude,
            share_of_highest=amplitude / fit.highest[row],
            exponent=fit.exponents[row, atom],
            significance=amplitude * size * math.sqrt(levels.heard[row]),
            mean_over_floor=levels.mean[row] - levels.floor[row],
            peakiness=fit.peakiness[row],
            coherence=response.coherence[row],
            purity=purity[row],
            common=fit.common[row],
            floor_share=fit.floor_share[row],
            channel_share=1.0 / size,
            share_of_excess=amplitude / (fit.excess_norm[row] + 0.01),
            norm=norm,
            rank=rank,
            delay=fit.delay[row],
            echo=1.0 - purity[row],
        )
        atoms.features[rank, row, lanes(0)] = as_vector(features) * as_vector(ATOM_SCALES)
    return explained
