"""The α-stable model: the Lévy exponents Î of the data, and the matrices Ψ that explain them."""

import math
from functools import lru_cache

import numpy as np

from ..._support.workers import SERIAL, Workers
from ...kernels.layout import LANES, floats, scratch
from ...kernels.paper import characteristic, gram, updates
from ...kernels.spectra import transposed
from ..base import Frames
from ..options import Options


def characteristic_summary(
    frames: Frames,
    probes: np.ndarray,
    weight: np.ndarray | None,
    p: float,
    alpha: float,
    workers: Workers = SERIAL,
) -> np.ndarray:
    """(3, bins, probes): the weighted sums over frames of 1 - cos, of sin, and of 1.

    Without `weight`, every bin that is not silent weighs 1.
    """
    # x / ‖x‖ₚᵖ depends on the level unless p = 1, so the input's own level is restored.
    log2_gain = -1.0 / alpha + (p - 1.0) * frames.shift
    spectra = transposed(frames.masked(), len(probes))  # The kernels take frames in their lanes.

    def summarise(bins: slice) -> np.ndarray:
        part = spectra[bins]
        gain = scratch(len(part), part.shape[3])
        characteristic.inverse_norms(part, p, log2_gain, gain)
        weights = np.sign(gain) if weight is None else weight[bins]
        sums = scratch(3, len(part), probes.shape[3])
        characteristic.characteristic_sums(part, probes[bins], p, gain, weights, sums)
        sums[2] = weights.sum(axis=1, keepdims=True)
        return sums

    return np.concatenate(workers.over(summarise, len(spectra)), axis=1, dtype=float)


def levy_exponents(summary: np.ndarray) -> np.ndarray:
    """Î = -2 ln |mean exp(i phase)|, as float32 (bins, probes)."""
    versine, sine = summary[:2] / (summary[2] + 1e-30)
    shortfall = np.minimum(np.maximum(versine * (2.0 - versine) - sine * sine, 0.0), 1.0 - 1e-12)
    return -np.log1p(-shortfall).astype(np.float32)


def gram_matrices(
    probes: np.ndarray, steering: np.ndarray, alpha: float, workers: Workers
) -> np.ndarray:
    """Ψ, as (bins, probes, directions)."""
    psi = scratch(len(steering), probes.shape[3], steering.shape[3])
    workers.over(lambda bins: gram.gram(probes[bins], steering[bins], alpha, psi[bins]), len(psi))
    return psi


def uniform_measure(n_directions: int, width: int, mass: float = 1.0) -> np.ndarray:
    """`mass` on each direction, and none on the padding, where updates then put none."""
    measure = floats(width)
    measure[:n_directions] = mass
    return measure


def new_terms(width: int) -> updates.Terms:
    """With a denominator that has yet to be worked out."""
    return updates.Terms(scratch(width), np.full(width, -1.0, np.float32), scratch(LANES))


def some_probes(steering: np.ndarray, n_directions: int, most: int) -> np.ndarray:
    """At most `most` of the directions, which keeps Ψ linear in the grid's size."""
    return steering if n_directions <= most else steering.take(_spread(n_directions, most), axis=3)


@lru_cache(maxsize=8)
def _spread(length: int, count: int) -> np.ndarray:
    # Equal steps could fall in line with a mesh or a spiral; jittered ones cannot.
    steps = np.arange(count)
    return ((steps + steps * math.sqrt(2) % 1) * (length / count)).astype(int)


def fit_with_floor(
    summary: np.ndarray,
    psi: np.ndarray,
    n_directions: int,
    options: Options,
    n_iter: int,
) -> np.ndarray:
    """The measure of Î[f] ≈ Ψ[f] measure + floor[f], with rows weighed by their bins' weight."""
    target = levy_exponents(summary)
    weight = (summary[2] * (target > 0)).astype(np.float32)
    level = np.einsum("fk,fk->f", target, weight) / (weight.sum(axis=1) + 1e-30)
    measure = uniform_measure(n_directions, psi.shape[2], level.sum() / len(level) / n_directions)
    if measure[0]:
        weight /= weight.max()
        floor = level * np.float32(0.5)
        problem = updates.LinearProblem(
            psi.reshape(-1, len(measure)), target, weight, floor, options.beta, options.sparsity
        )
        updates.multiplicative_updates(problem, new_terms(len(measure)), measure, n_iter)
    return measure[:n_directions].astype(float)
