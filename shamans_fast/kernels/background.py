"""What is always there: each bin's covariance, and the metric that discounts it."""

import numpy as np

from .covariance import inner_product, invert, quadratic_row
from .elementary import exp2
from .jit import helper, stage
from .layout import LANES
from .planar import inverse, load_complex, store_complex
from .records import BAND, Background, Levels, Response
from .simd import exceeds, load, read, splat, sqrt, store, total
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
def fit_metric(response: Response, levels: Levels, background: Background) -> None:
    """R, its purity, Q = ((1 - s) D + s M R + loading)⁻¹, and the steering vectors' norms in it.

    s rises with steadiness: where the background is all there is, it stands in for the model of it.
    """
    covariance, metric, n_channels = background.covariance, background.metric, len(background.sums)
    for start in range(0, len(background.purity), LANES):
        _normalise(background.sums, levels.gains, start, covariance)
        store(inner_product(covariance, covariance, start), background.purity, start)
        least, most = TUNING.adaptation
        share = load(levels.steadiness, start) * (most - least) + least
        for i in range(n_channels):
            for j in range(i + 1):
                own_re, own_im = load_complex(covariance, i, j, start)
                diffuse_re, diffuse_im = load_complex(response.diffuse, i, j, start)
                real = diffuse_re + (own_re * n_channels - diffuse_re) * share
                imag = (diffuse_im + (own_im * n_channels - diffuse_im) * share) * (j < i)
                real += TUNING.loading * (i == j)
                store_complex((real, 0.0 - imag), 1.0, metric, j, i, start)
                store_complex((real, imag), 1.0, metric, i, j, start)
        invert(metric, start)
    for row in range(len(response.steering)):
        for start in range(0, background.norms.shape[1], LANES):
            form = quadratic_row(metric, response.steering, row, start)
            store(inverse(form), background.norms, row, start)


@helper
def _normalise(sums: np.ndarray, gains: np.ndarray, start: int, covariance: np.ndarray) -> None:
    trace, band = splat(0.0), start // BAND
    for i in range(len(sums)):
        trace += load(sums, i, i, 0, start) * (read(gains, band, i) * read(gains, band, i))
    for i in range(len(sums)):
        for j in range(i + 1):
            scale = inverse(trace) * (read(gains, band, i) * read(gains, band, j))
            store_complex(load_complex(sums, i, j, start), scale, covariance, i, j, start)
