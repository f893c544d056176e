"""Normalising and whitening planar vectors."""

from ..algebra.complexes import abs2, multiply_add
from ..algebra.elementary import inverse
from ..algebra.loops import splat, vectors
from ..compiler.decorators import helper, kernel
from ..vectors.arrays import Complexes3
from ..vectors.primitives import Lanes, sqrt


@kernel
def normalize(x: Complexes3, group: int) -> None:
    """Give unit norm to each `group` channels: all of them, or 1 for the phase transform."""
    n_bins, n_channels, _, count = x.shape
    for row in range(n_bins):
        for first in range(0, n_channels, group):
            for at in vectors(0, count):
                power = splat(0.0)
                for i in range(first, first + group):
                    power += abs2(x[row, i, at])
                for i in range(first, first + group):
                    x[row, i, at] *= sqrt(inverse(power))


@kernel
def whiten(factors: Complexes3, x: Complexes3) -> None:
    """x ← L⁻¹x for vectors by bin. `factors` is each bin's lower L, with its diagonal inverted."""
    for row in range(len(x)):
        for at in vectors(0, x.shape[3]):
            _solve(factors, row, x, row, at)


@kernel
def whiten_frames(factors: Complexes3, x: Complexes3) -> None:
    """The same for spectra by frame."""
    for frame in range(len(x)):
        for bins in vectors(0, x.shape[3]):
            _solve(factors, bins, x, frame, bins)


@helper
def _solve(factors: Complexes3, bins: Lanes | int, x: Complexes3, row: int, at: Lanes) -> None:
    for i in range(len(factors)):
        rest = x[row, i, at]
        for j in range(i):
            rest = multiply_add(rest, factors[i, j, bins], -x[row, j, at])
        x[row, i, at] = rest * factors[i, i, bins].real
