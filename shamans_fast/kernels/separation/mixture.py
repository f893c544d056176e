"""A mixture of complex angular Gaussians (Ito et al. 2016), fitted by EM from known directions.

E:  q = xᴴB⁻¹x with det B = 1,   γ ∝ π(t) ρ(f) / q^min(M, 3)
M:  B ∝ Σ γ xxᴴ / q, drawn towards its prior
"""

from typing import NamedTuple

from ..algebra.elementary import abs2, conj, exp2, inverse
from ..algebra.hermitian import invert
from ..algebra.loops import splat, vectors
from ..compiler.decorators import helper, kernel
from ..vectors.arrays import Complexes2, Complexes3, Floats1, Floats2, Floats3
from ..vectors.primitives import Lanes, Vector, as_complex, lanes, maximum, sqrt, total

LOADING = 2e-5  # Of the trace. It keeps a matrix within what float32 inverts.
LEAST_SHARE = 1e-3
FAINT = 0.5  # Under this steering gain a channel's phase is unreliable, so it is turned less.
PRIOR_FRAMES = 4.0  # What a class's prior counts for.
BATCH = 8  # Frames whose outer products stay in the first cache.


class Mixture(NamedTuple):
    priors: Floats3  # (K, M², F'): packed, as the next three are
    scatter: Floats3  # Σ γ xxᴴ / q
    covariances: Floats3  # Σ γ xxᴴ
    precisions: Floats3  # B⁻¹, doubled off the diagonal
    counts: Floats2  # (K, F'): Σ γ
    bin_weights: Floats2  # ρ
    band: Floats1  # (F',): how much a bin says of π; they add up to 1
    is_awake: Floats1  # (K,): a class with 0 is silent, and its model rests.
    outer: Floats3  # Scratch: (BATCH, M², LANES),
    tallies: Floats2  # (K, LANES),
    matrix: Complexes3  # and (M, M, LANES).


class Masks(NamedTuple):
    posteriors: Floats3  # (T, K, F'): γ
    closeness: Floats3  # 1 / q
    shares: Floats2  # (T, K): π


@kernel
def fit_classes(mixture: Mixture) -> None:
    """B⁻¹ from the sums."""
    matrix, size, at = mixture.matrix, len(mixture.matrix), lanes(0)
    for k in range(len(mixture.priors)):
        for bins in vectors(0, len(mixture.band) if mixture.is_awake[k] else 0):
            heard = mixture.counts[k, bins] * inverse(trace(mixture.scatter, k, bins, size))
            expected = PRIOR_FRAMES * inverse(trace(mixture.priors, k, bins, size))
            for e in range(size * size):
                mixture.outer[0, e, at] = (
                    mixture.scatter[k, e, bins] * heard + mixture.priors[k, e, bins] * expected
                )
            unpack(mixture.outer, 0, at, LOADING * (mixture.counts[k, bins] + PRIOR_FRAMES), matrix)
            scale = exp2(invert(matrix, at) * (1.0 / size), 100.0)
            for i in range(size):
                mixture.precisions[k, i * size + i, bins] = matrix[i, i, at].real * scale
                for j in range(i):
                    entry = matrix[i, j, at] * (2.0 * scale)
                    mixture.precisions[k, i * size + j, bins] = entry.real
                    mixture.precisions[k, j * size + i, bins] = entry.imag


@kernel
def assign_bins(mixture: Mixture, x: Complexes3, masks: Masks, n_steps: int) -> None:
    """γ and 1 / q, after `n_steps` updates of each frame's π. That is then updated once more."""
    outer, size = mixture.outer, x.shape[1]
    for first in range(0, len(x), BATCH):
        count = min(BATCH, len(x) - first)
        for bins in vectors(0, len(mixture.band)):
            _outer_products(x, first, count, bins, outer)
            for t in range(count):
                power = trace(outer, t, lanes(0), size)
                for k in range(len(mixture.priors)):
                    q = _inner(mixture.precisions, k, bins, outer, t)
                    masks.closeness[first + t, k, bins] = near = inverse(maximum(q, 1e-6 * power))
                    near *= power  # So that it does not depend on the level.
                    likelihood = near * near * (near if size > 2 else splat(1.0))
                    masks.posteriors[first + t, k, bins] = likelihood * mixture.bin_weights[k, bins]
        for frame in range(first, first + count):
            for step in range(n_steps + 1):
                _share_out(mixture, masks, frame, step == n_steps)


@helper
def _share_out(mixture: Mixture, masks: Masks, frame: int, is_last: bool) -> None:
    """Update π. The last time, turn the likelihoods into γ."""
    posteriors, shares, sums = masks.posteriors, masks.shares, mixture.tallies
    for k in range(len(mixture.priors)):
        sums[k, lanes(0)] = 0.0
    for bins in vectors(0, len(mixture.band)):
        summed = splat(0.0)
        for k in range(len(mixture.priors)):
            summed += posteriors[frame, k, bins] * shares[frame, k]
        for k in range(len(mixture.priors)):
            posterior = posteriors[frame, k, bins] * shares[frame, k] * inverse(summed)
            sums[k, lanes(0)] += posterior * mixture.band[bins]
            if is_last:
                posteriors[frame, k, bins] = posterior
    for k in range(len(mixture.priors)):
        shares[frame, k] = max(total(sums[k, lanes(0)]), LEAST_SHARE)


@kernel
def add_to_classes(mixture: Mixture, x: Complexes3, masks: Masks, fading: float) -> None:
    """A class forgets `fading` times its share in each frame, and so only while it is heard."""
    outer, at = mixture.outer, lanes(0)
    for first in range(0, len(x), BATCH):
        frames = range(first, min(first + BATCH, len(x)))
        for bins in vectors(0, len(mixture.band)):
            _outer_products(x, first, len(frames), bins, outer)
            for k in range(len(mixture.priors)):
                if not mixture.is_awake[k]:
                    continue
                kept, count = 1.0, splat(0.0)
                for t in frames:
                    kept = kept - fading * masks.shares[t, k]
                    count = count + masks.posteriors[t, k, bins]
                mixture.counts[k, bins] = mixture.counts[k, bins] * kept + count
                for e in range(outer.shape[1]):
                    scatter = mixture.scatter[k, e, bins] * kept
                    covariance = mixture.covariances[k, e, bins] * kept
                    for t in frames:
                        part = outer[t - first, e, at] * masks.posteriors[t, k, bins]
                        scatter = scatter + part * masks.closeness[t, k, bins]
                        covariance = covariance + part
                    mixture.scatter[k, e, bins] = scatter
                    mixture.covariances[k, e, bins] = covariance


@kernel
def weigh_bins(mixture: Mixture) -> None:
    """ρ: in which bins each class has been heard."""
    counts, width = mixture.counts, len(mixture.band)
    for k in range(len(counts)):
        summed = splat(0.0)
        for bins in vectors(0, width):
            summed += counts[k, bins] + 1.0
        for bins in vectors(0, width):
            mixture.bin_weights[k, bins] = (counts[k, bins] + 1.0) * (width / total(summed))


@kernel
def turn_class(mixture: Mixture, k: int, old: Complexes2, new: Complexes2) -> None:
    """C ← D C Dᴴ for its sums. D turns the phases of the `old` steering vectors into the `new`."""
    turns, size, at = mixture.matrix, len(old), lanes(0)
    for bins in vectors(0, len(mixture.band)):
        for i in range(size):
            turn = new[i, bins] * conj(old[i, bins])
            turn += maximum(FAINT - sqrt(abs2(turn)), 0.0)
            turns[0, i, at] = turn * sqrt(inverse(abs2(turn)))
            for j in range(i):
                both = turns[0, i, at] * conj(turns[0, j, at])
                for sums in mixture.scatter, mixture.covariances:
                    real, imag = sums[k, i * size + j, bins], sums[k, j * size + i, bins]
                    entry = as_complex(real, imag) * both
                    sums[k, i * size + j, bins], sums[k, j * size + i, bins] = (
                        entry.real,
                        entry.imag,
                    )


@helper
def _outer_products(x: Complexes3, first: int, count: int, bins: Lanes, out: Floats3) -> None:
    size, at = x.shape[1], lanes(0)
    for t in range(count):
        for i in range(size):
            out[t, i * size + i, at] = abs2(x[first + t, i, bins])
            for j in range(i):
                entry = x[first + t, i, bins] * conj(x[first + t, j, bins])
                out[t, i * size + j, at], out[t, j * size + i, at] = entry.real, entry.imag


@helper
def _inner(precisions: Floats3, k: int, bins: Lanes, outer: Floats3, t: int) -> Vector:
    """Two sums do not wait for each other."""
    last, at = outer.shape[1] - 1, lanes(0)
    even, odd = splat(0.0), precisions[k, last, bins] * outer[t, last, at] * (1 - last % 2)
    for e in range(0, last, 2):
        even += precisions[k, e, bins] * outer[t, e, at]
        odd += precisions[k, e + 1, bins] * outer[t, e + 1, at]
    return even + odd


@helper
def trace(packed: Floats3, k: int, bins: Lanes, size: int) -> Vector:
    summed = splat(0.0)
    for i in range(size):
        summed += packed[k, i * size + i, bins]
    return summed


@helper
def unpack(packed: Floats3, k: int, bins: Lanes, loading: Vector, out: Complexes3) -> None:
    """Into a whole matrix of `LANES` bins, with `loading` added to its diagonal."""
    size, at = len(out), lanes(0)
    for i in range(size):
        out[i, i, at] = as_complex(packed[k, i * size + i, bins] + loading, 0.0)
        for j in range(i):
            entry = as_complex(packed[k, i * size + j, bins], packed[k, j * size + i, bins])
            out[i, j, at], out[j, i, at] = entry, conj(entry)
