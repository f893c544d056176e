"""The multichannel Wiener filter in the form of Souden et al. (2010), and a mask after it.

    w = N⁻¹C e / (1 + tr N⁻¹C),   y = max(γ, LEAST_MASK) wᴴx

C is a source's covariance, N the sum of all other classes', and e picks the reference channel.
"""

from ..algebra.elementary import abs2, conj, inverse, multiply_add, real_dot
from ..algebra.hermitian import invert
from ..algebra.loops import splat, vectors
from ..compiler.decorators import kernel
from ..vectors.arrays import Complexes3, Floats2, Floats3
from ..vectors.primitives import full, lanes, maximum, total
from .mixture import LOADING, Mixture, trace, unpack

LEAST_MASK = 0.1


@kernel
def design_filters(
    mixture: Mixture, prior_weight: float, reference: int, own: Complexes3, filters: Complexes3
) -> None:
    """conj(w) for each source, as (sources, M, F'). `own` is scratch, like `mixture.matrix`.

    Each class's prior counts as `prior_weight` of its frames.
    """
    covariances, outer, others, at = mixture.covariances, mixture.outer, mixture.matrix, lanes(0)
    size, pulls = len(own), mixture.tallies
    for bins in vectors(0, len(mixture.band)):
        scale = splat(0.0)
        for k in range(len(covariances)):
            power = trace(covariances, k, bins, size)
            expected = trace(mixture.priors, k, bins, size) * (mixture.counts[k, bins] + 1.0)
            pulls[k, at], scale = prior_weight * power * inverse(expected), scale + power
        scale = inverse(scale)
        for source in range(len(filters)):
            for e in range(size * size):
                outer[0, e, at] = outer[1, e, at] = 0.0
                for k in range(len(covariances)):
                    entry = covariances[k, e, bins] + pulls[k, at] * mixture.priors[k, e, bins]
                    outer[int(k == source), e, at] += entry * scale
            unpack(outer, 0, at, LOADING * (trace(outer, 0, at, size) + 0.01), others)
            unpack(outer, 1, at, splat(0.0), own)
            invert(others, at)
            gain = splat(1.0)
            for i in range(size):
                for j in range(size):
                    gain += real_dot(others[i, j, at], own[i, j, at])
            for i in range(size):
                weight = full(at, 0j)
                for j in range(size):
                    weight = multiply_add(weight, others[i, j, at], own[j, reference, at])
                filters[source, i, bins] = conj(weight) / maximum(gain, 1.0)


@kernel
def apply_filters(
    filters: Complexes3,
    reference: int,
    x: Complexes3,
    posteriors: Floats3,
    out: Complexes3,
    powers: Floats2,
) -> None:
    """wᴴx, as (T, sources, F'). The sources' `posteriors` turn into the masks that are still due.

    `powers` are each frame's: of the masked sources, and last of the reference channel.
    """
    for frame in range(len(x)):
        for source in range(len(filters)):
            power = splat(0.0)
            for bins in vectors(0, x.shape[3]):
                y = full(bins, 0j)
                for i in range(x.shape[1]):
                    y = multiply_add(y, filters[source, i, bins], x[frame, i, bins])
                mask = maximum(posteriors[frame, source, bins], LEAST_MASK)
                out[frame, source, bins], posteriors[frame, source, bins] = y, mask
                power += abs2(y * mask)
            powers[frame, source] = total(power)
        heard = splat(0.0)
        for bins in vectors(0, x.shape[3]):
            heard += abs2(x[frame, reference, bins])
        powers[frame, len(filters)] = total(heard)
