"""Finding flaws of the recording chain in a few frames, and zeroing the bins that they spoil."""

import math
from typing import NamedTuple

from ..algebra.elementary import abs2, conj, inverse, log2
from ..algebra.loops import splat, vectors
from ..algebra.shuffles import backwards
from ..compiler.decorators import helper, kernel, stage
from ..layout import TINY
from ..vectors.arrays import Complexes3, Floats1, Floats2, Ints1
from ..vectors.primitives import LANES, Complex, full, lanes, sqrt, total

# Rows of the sums. By bin: the first channel's log₂ power; its power, and that of the next three;
# and the doubled phase between the first two, as a unit number. By channel: the cosine of the phase
# to the next, in the lowest bins. By mirror: the evidence for it. Last, the number of frames.
LEVEL, OMNI, DIPOLES, IN_PHASE, QUADRATURE, AGREEMENT, IMAGE, COUNT, N_ROWS = range(9)
IS_JOINED, IS_OUT_OF_STEP = 1, 2  # Columns of `COUNT`, which hold verdicts.

LIVE_STRIDE = 6  # A stream surveys every sixth frame,
SURVEYED = 24  # and a recording about this many of each block.
FEWEST_FRAMES = 6.0
CLIFF = 6.6  # 20 dB.
LEAST_IMAGE = 0.25
LEAST_JOINED, LEAST_RISE = 0.3, 0.25  # Of the doubled phase's mean cosine.
LEAST_AGREEMENT = 0.35  # Of what diffuse sound gives.
LEAST_COHERENCE = (
    0.3  # Neighbours that diffuse sound leaves less coherent may always be out of step.
)
OFF_MIRROR = 4  # Bins.
BALANCED = 3 * LANES  # The lowest bins, in which real Ambisonics is near the ideal.


class SurveyPlan(NamedTuple):
    """Bins are counted from the band's first."""

    n_bins: int  # 0 for no survey.
    is_dense: bool  # Three times as many frames are taken, since levels vary more than phases.
    kilohertz: int  # In bins.
    lowest_cliff: int
    mirrors: Ints1  # For each usual sample rate, the sum of a bin and its image.
    agreement: Floats1  # What diffuse sound gives, for each channel but the last, or NaN.


@kernel
def survey(plan: SurveyPlan, spectra: Complexes3, kept: float, sums: Floats2) -> int:
    """Add some of the frames to the sums, in which earlier ones count `kept` times.

    Returns how many bins hold directions, and silences the others.
    """
    stride = LIVE_STRIDE if kept else 1 + len(spectra) // SURVEYED
    stride = min(1 + stride // 3 if plan.is_dense else stride, len(spectra))
    for row in range(N_ROWS):
        for at in vectors(0, sums.shape[1]):
            sums[row, at] *= kept
    for frame in range(stride // 2, len(spectra), stride):
        if total(abs2(spectra[frame, 0, lanes(0)])) > TINY:
            _add_frame(plan, spectra, frame, sums)
    count = sums[COUNT, 0]
    sums[COUNT, IS_JOINED] = sums[COUNT, IS_OUT_OF_STEP] = 0.0
    if count < FEWEST_FRAMES:
        return plan.n_bins
    for i in range(len(plan.agreement)):
        is_apart = plan.agreement[i] < LEAST_COHERENCE
        if is_apart or sums[AGREEMENT, i] < LEAST_AGREEMENT * plan.agreement[i] * count:
            sums[COUNT, IS_OUT_OF_STEP] = 1.0
    top = cliff = _cliff(plan, sums)
    for i in range(len(plan.mirrors)):
        # A resampler's filter falls off beyond the old Nyquist frequency, where images lie.
        is_past = cliff < plan.n_bins and 0 <= cliff - plan.mirrors[i] // 2 < 0.7 * plan.kilohertz
        if is_past or sums[IMAGE, i] > LEAST_IMAGE * count:
            top = min(top, (plan.mirrors[i] - plan.kilohertz // 2) // 2)
    joined = _joined_from(plan, top, sums)
    sums[COUNT, IS_JOINED] = 1.0 * (joined < top)
    for frame in range(len(spectra) if joined < plan.n_bins else 0):
        for i in range(spectra.shape[1]):
            for bins in vectors(joined & -LANES, plan.n_bins):
                spectra[frame, i, bins] *= bins < joined
    return joined


@stage
def _add_frame(plan: SurveyPlan, spectra: Complexes3, frame: int, sums: Floats2) -> None:
    sums[COUNT, 0] += 1.0
    for bins in vectors(0, plan.n_bins):
        turn = _unit(spectra[frame, 0, bins]) * conj(_unit(spectra[frame, 1, bins]))
        sums[LEVEL, bins] += log2(abs2(spectra[frame, 0, bins]))
        sums[IN_PHASE, bins] += (turn * turn).real
        sums[QUADRATURE, bins] += (turn * turn).imag
    for bins in vectors(0, min(plan.n_bins, BALANCED)):
        for i in range(min(spectra.shape[1], 4)):
            sums[DIPOLES if i else OMNI, bins] += abs2(spectra[frame, i, bins])
    for i in range(len(plan.agreement)):
        x, beside = spectra[frame, i, lanes(0)], spectra[frame, i + 1, lanes(0)]
        sums[AGREEMENT, i] += total((_unit(x) * conj(_unit(beside))).real) / LANES
    for i in range(len(plan.mirrors)):  # An impulse is its own image in any mirror.
        mirror = plan.mirrors[i]
        sums[IMAGE, i] += _likeness(spectra, frame, mirror, mirror, plan.n_bins)
        sums[IMAGE, i] -= _likeness(spectra, frame, mirror, mirror + OFF_MIRROR, plan.n_bins)


@helper
def _unit(x: Complex) -> Complex:
    return x * sqrt(inverse(abs2(x)))


@stage
def _likeness(spectra: Complexes3, frame: int, mirror: int, paired: int, n_bins: int) -> float:
    """Upsampling leaves conj(x[f]) at the old rate less f, so the products there are in phase."""
    first = mirror // 2 + OFF_MIRROR
    summed, count = full(lanes(0), 0j), splat(1e-9)
    for bins in vectors(first, min(min(n_bins, mirror) - LANES + 1, first + 2 * LANES)):
        below = spectra[frame, 0, lanes(paired - bins.start - (LANES - 1))]
        summed += _unit(spectra[frame, 0, bins]) * _unit(backwards(below, below))
        count += 1.0
    return math.sqrt(total(summed.real) ** 2 + total(summed.imag) ** 2) / total(count)


@stage
def _cliff(plan: SurveyPlan, sums: Floats2) -> int:
    """The last bin up to which all stand far over all from a kilohertz later on: a low-pass."""
    step, n_bins = CLIFF * sums[COUNT, 0], plan.n_bins
    lowest, last = 1e30, n_bins - plan.kilohertz - plan.kilohertz // 4
    found = n_bins
    for edge in range(last):
        lowest, beyond = min(lowest, sums[LEVEL, edge]), edge + plan.kilohertz
        if edge >= plan.lowest_cliff:
            while beyond < n_bins and sums[LEVEL, beyond] < lowest - step:
                beyond += 1
            found = edge if beyond == n_bins else found
    return found


@stage
def _joined_from(plan: SurveyPlan, top: int, sums: Floats2) -> int:
    """The bin from which a codec has kept one signal for both channels, or else `top`.

    They are then in phase or opposed, as they were not just below. A real delay would pass
    through quadrature on its way there.
    """
    count, width = sums[COUNT, 0], plan.kilohertz
    in_phase = quadrature = widest = 0.0
    found = top
    for edge in range(top - width // 2, width + width // 2 - 1, -(width // 2)):
        in_phase += _mean(sums, IN_PHASE, edge, edge + width // 2) / count
        quadrature += abs(_mean(sums, QUADRATURE, edge, edge + width // 2)) / count
        n_parts = (top - edge) // (width // 2)
        rise = in_phase / n_parts - _mean(sums, IN_PHASE, edge - width, edge) / count
        is_joined = in_phase > max(LEAST_JOINED * n_parts, 4.0 * quadrature) and n_parts >= 4
        if is_joined and rise > max(widest, min(0.6 * in_phase / n_parts, LEAST_RISE)):
            found, widest = edge - width // 2, rise
    return found


@helper
def _mean(sums: Floats2, row: int, start: int, stop: int) -> float:
    summed = 0.0
    for at in range(start, stop):
        summed += sums[row, at]
    return summed / (stop - start)
