"""The multichannel Wiener filter in the form of Souden et al. (2010), and a mask after it.

    w = N⁻¹C e / (1 + tr N⁻¹C),   y = max(γ, LEAST_MASK) wᴴx

C is a source's covariance, N the sum of all other classes', and e picks the reference channel.
"""

import math
from typing import NamedTuple

from ..algebra.elementary import abs2, conj, inverse, multiply_add, real_dot
from ..algebra.hermitian import invert
from ..algebra.loops import splat, vectors
from ..compiler.decorators import kernel
from ..layout import TINY
from ..vectors.arrays import Complexes3, Floats2, Floats3, Ints1
from ..vectors.primitives import full, lanes, maximum, total
from .mixture import LOADING, Mixture, trace, unpack

LEAST_MASK = 0.1
PRIOR_FRAMES = 10.0  # What a class's prior counts for.


class Beamformer(NamedTuple):
    filters: Complexes3  # (sources, M, F'): conj(w)
    reference: Ints1  # One channel.
    own: Complexes3  # Scratch, like `Mixture.matrix`.


@kernel
def design_filters(mixture: Mixture, beamformer: Beamformer) -> None:
    filters, reference, own = beamformer.filters, beamformer.reference[0], beamformer.own
    covariances, outer, others, at = mixture.covariances, mixture.outer, mixture.matrix, lanes(0)
    size, pulls = len(own), mixture.tallies
    for bins in vectors(0, len(mixture.band)):
        scale = splat(0.0)
        for k in range(len(covariances)):
            power = trace(covariances, k, bins, size)
            expected = trace(mixture.priors, k, bins, size) * (mixture.counts[k, bins] + 1.0)
            pulls[k, at], scale = PRIOR_FRAMES * power * inverse(expected), scale + power
        scale = inverse(scale)
        for source in range(len(filters)):
            if not mixture.is_awake[source]:
                continue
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
    beamformer: Beamformer,
    x: Complexes3,
    posteriors: Floats3,
    out: Complexes3,
    powers: Floats2,
    is_masked: bool,
) -> None:
    """wᴴx, as (T, sources, F'), and with the masks if `is_masked`. `posteriors` turn into those.

    `powers` are each frame's: of the masked sources, and last of the reference channel. Bins above
    the filters' get the reference channel, at the source's gain in the filters' top octave.
    """
    filters, reference = beamformer.filters, beamformer.reference[0]
    width = filters.shape[3]
    for frame in range(len(x)):
        heard = heard_high = splat(0.0)
        for bins in vectors(0, width):
            heard += abs2(x[frame, reference, bins])
            heard_high += abs2(x[frame, reference, bins]) * (bins > width // 2)
        powers[frame, len(filters)] = total(heard)
        for source in range(len(filters)):
            power = high = splat(0.0)
            for bins in vectors(0, width):
                y = full(bins, 0j)
                for i in range(x.shape[1]):
                    y = multiply_add(y, filters[source, i, bins], x[frame, i, bins])
                mask = maximum(posteriors[frame, source, bins], LEAST_MASK)
                out[frame, source, bins] = y * mask if is_masked else y
                posteriors[frame, source, bins] = mask
                power, high = power + abs2(y * mask), high + abs2(y * mask) * (bins > width // 2)
            powers[frame, source] = total(power)
            share = math.sqrt(min(total(high) / (total(heard_high) + TINY), 1.0))
            for bins in vectors(width, x.shape[3]):
                out[frame, source, bins] = x[frame, reference, bins] * share
