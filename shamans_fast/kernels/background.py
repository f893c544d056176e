"""What is always there: each bin's covariance, and the metric that discounts it."""

import numpy as np

from .covariance import inner_product, invert, quadratic_row
from .elementary import exp2
from .jit import helper, stage
from .lanes import clamp, lanes_below
from .layout import LANES
from .planar import inverse, load_complex, store_complex
from .records import BAND, Background, Levels, Response
from .simd import exceeds, load, maximum, read, splat, sqrt, store, total
from .tuning import TUNING


@helper
def frame_step(levels: Levels) -> int:
    """Every other frame tells enough of a background, unless there is little else to hear."""
    steady = heard = splat(0.0)
    for start in range(0, len(levels.heard), LANES):
        steady += load(levels.steadiness, start)
        heard += exceeds(load(levels.heard, start), 0.0)
    return 1 if total(steady) >= TUNING.mostly_steady * total(heard) else 2


@stage
def add_to_background(
    spectra: np.ndarray, first_frame: int, kept: float, levels: Levels, background: Background
) -> None:
    """sums ← kept sums + step Σₜ xxᴴ / (power + hold floor), over the multiples t of the step."""
    (n_frames, n_channels, _, width), rows = spectra.shape, background.rows
    step = frame_step(levels)
    skipped, stride = first_frame & (step - 1), step * len(rows)
    for first in range(skipped, n_frames + skipped, stride):
        count = len(rows) if first + stride < n_frames else (n_frames - first + step - 1) // step
        for start in range(0, width, LANES):
            held = exp2(load(levels.floor, start), 100.0) * TUNING.hold
            for k in range(count):
                frame = first + k * step
                scale = sqrt(inverse(load(levels.power, frame, start) + held) * step)
                for i in range(n_channels):
                    store_complex(load_complex(spectra, frame, i, start), scale, rows, k, i, 0)
            _add_outer_products(
                rows, count, 1.0 if first > skipped else kept, background.sums, start
            )


@helper
def _add_outer_products(
    rows: np.ndarray, count: int, kept: float, sums: np.ndarray, start: int
) -> None:
    for i in range(len(sums)):
        for j in range(i + 1):
            old_re, old_im = load_complex(sums, i, j, start)
            re_re, im_im, re_im, im_re = old_re * kept, splat(0.0), splat(0.0), old_im * kept
            for k in range(count):
                (a_re, a_im), (b_re, b_im) = (
                    load_complex(rows, k, i, 0),
                    load_complex(rows, k, j, 0),
                )
                re_re, im_im = re_re + a_re * b_re, im_im + a_im * b_im
                re_im, im_re = re_im + a_re * b_im, im_re + a_im * b_re
            store_complex((re_re + im_im, im_re - re_im), 1.0, sums, i, j, start)


@stage
def fit_metric(
    response: Response, n_directions: int, levels: Levels, background: Background
) -> None:
    """R, its purity, Q = ((1 - s) N + s M R + loading)⁻¹, and the steering vectors' norms in it.

    N = (1 - w) D + w I is the mix of diffuse sound and sensor noise that is nearest to M R.
    s rises with steadiness: where the background is all there is, it stands in for the model of it.
    """
    covariance, metric, n_channels = background.covariance, background.metric, len(background.sums)
    for start in range(0, len(background.purity), LANES):
        _normalise(background.sums, levels.gains, start, covariance)
        store(inner_product(covariance, covariance, start), background.purity, start)
        least, most = TUNING.adaptation
        share = load(levels.steadiness, start) * (most - least) + least
        diffuseness = _diffuseness(covariance, response, start)
        for i in range(n_channels):
            for j in range(i + 1):
                own_re, own_im = load_complex(covariance, i, j, start)
                diffuse_re, diffuse_im = load_complex(response.diffuse, i, j, start)
                model_re = diffuse_re * diffuseness + (1.0 - diffuseness) * (i == j)
                model_im = diffuse_im * diffuseness
                real = model_re + (own_re * n_channels - model_re) * share
                imag = (model_im + (own_im * n_channels - model_im) * share) * (j < i)
                real += TUNING.loading * (i == j)
                store_complex((real, 0.0 - imag), 1.0, metric, j, i, start)
                store_complex((real, imag), 1.0, metric, i, j, start)
        invert(metric, start)
    norms = background.norms
    for row in range(len(norms)):
        quadratic_row(metric, response.steering, response.n_mirrored, row, norms)
        for start in range(0, norms.shape[1], LANES):
            store(
                inverse(load(norms, row, start)) * lanes_below(n_directions - start),
                norms,
                row,
                start,
            )


@helper
def _diffuseness(covariance: np.ndarray, response: Response, start: int) -> np.ndarray:
    """1 - w. The floor matrix is D - I at unit norm, which makes this a projection."""
    size, coherence = len(covariance), load(response.coherence, start)
    norm = sqrt(maximum(coherence * (size * size) - size, 0.0) + 1e-3)
    return clamp(inner_product(covariance, response.floor_matrix, start) * size / norm, 0.0, 1.0)


@helper
def _normalise(sums: np.ndarray, gains: np.ndarray, start: int, covariance: np.ndarray) -> None:
    trace, band = splat(0.0), start // BAND
    for i in range(len(sums)):
        trace += load(sums, i, i, 0, start) * (read(gains, band, i) * read(gains, band, i))
    for i in range(len(sums)):
        for j in range(i + 1):
            scale = inverse(trace) * (read(gains, band, i) * read(gains, band, j))
            store_complex(load_complex(sums, i, j, start), scale, covariance, i, j, start)
