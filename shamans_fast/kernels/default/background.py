"""Step 2: what is always there. Each bin's covariance, and the precision that discounts it."""

from ..algebra.elementary import clip, conj, inverse
from ..algebra.hermitian import add_outer_products, invert, trace_of_product
from ..algebra.loops import registers, row_total, splat, vectors
from ..compiler.decorators import helper, stage
from ..vectors.arrays import Complexes3, Floats2
from ..vectors.primitives import LANES, Lanes, Vector, as_complex, maximum, prefetch, sqrt, total
from . import tuning
from .levels import power_of
from .records import BAND, Background, Levels, Response
from .symmetry import ALL_BINS, steer


@helper
def frame_step(levels: Levels) -> int:
    """Every other frame tells enough of a background, unless there is little else to hear."""
    sounding = splat(0.0)
    for bins in vectors(0, len(levels.heard)):
        sounding += levels.heard[bins] > 0.0
    return 1 if row_total(levels.steadiness) >= tuning.MOSTLY_STEADY * total(sounding) else 2


@stage
def add_to_background(
    spectra: Complexes3, first_frame: int, kept: float, levels: Levels, background: Background
) -> None:
    """sums ← kept sums + step Σₜ xxᴴ / (power + HOLD floor), over the multiples t of the step."""
    (n_frames, n_channels, _, width), rows = spectra.shape, background.rows
    step = frame_step(levels)
    skipped = first_frame % step
    for first in range(skipped, n_frames + skipped, step * len(rows)):  # A batch fills the rows.
        count = min(len(rows), (n_frames - first + step - 1) // step)
        for bins in registers(0, width):
            held = power_of(levels.floor[bins]) * tuning.HOLD
            for k in range(count):
                frame = first + k * step
                scale = sqrt(inverse(levels.power[frame, bins] + held) * step)
                for i in range(n_channels):
                    rows[k, i, bins - bins.start] = spectra[frame, i, bins] * scale
                    prefetch(spectra, (frame, i, bins + LANES))
            add_outer_products(
                rows, count, kept if first == skipped else 1.0, background.sums, bins
            )


@stage
def fit_precision(
    response: Response, n_directions: int, levels: Levels, background: Background
) -> None:
    """R, its purity, Q = ((1 - s) N + s M R + LOADING I)⁻¹, and 1 / aᴴQa for each direction.

    N = d D + (1 - d) I is the mix of diffuse sound and sensor noise that is nearest to M R, and s
    is `ADAPTATION`.
    """
    covariance, precision = background.covariance, background.precision
    size = len(covariance)
    for bins in vectors(0, len(background.purity)):
        _normalise(background.sums, levels.gains, bins, covariance)
        background.purity[bins] = trace_of_product(covariance, covariance, bins)
        diffuseness = _diffuseness(covariance, response, bins)
        for i in range(size):
            for j in range(i + 1):
                model = response.diffuse[i, j, bins] * diffuseness + (1.0 - diffuseness) * (i == j)
                entry = model + (covariance[i, j, bins] * size - model) * tuning.ADAPTATION
                if i == j:
                    entry = as_complex(entry.real + tuning.LOADING, 0.0)
                precision[j, i, bins], precision[i, j, bins] = conj(entry), entry
        invert(precision, bins)
    out = background.inverse_norms
    steer(precision, background.purity, ALL_BINS, response, background.blocks, out)
    for row in range(len(out)):
        for at in vectors(0, out.shape[1]):
            out[row, at] = inverse(out[row, at]) * (at < n_directions)


@helper
def _diffuseness(covariance: Complexes3, response: Response, bins: Lanes) -> Vector:
    """d. The floor matrix is D - I at unit norm, which makes this a projection."""
    size = len(covariance)
    norm = sqrt(maximum(response.coherence[bins] * (size * size) - size, 0.0) + 1e-3)
    return clip(trace_of_product(covariance, response.floor_matrix, bins) * size / norm, 0.0, 1.0)


@helper
def _normalise(sums: Complexes3, gains: Floats2, bins: Lanes, covariance: Complexes3) -> None:
    trace, band = splat(0.0), bins.start // BAND
    for i in range(len(sums)):
        trace += sums[i, i, bins].real * (gains[band, i] * gains[band, i])
    for i in range(len(sums)):
        for j in range(i + 1):
            covariance[i, j, bins] = sums[i, j, bins] * (
                inverse(trace) * (gains[band, i] * gains[band, j])
            )
