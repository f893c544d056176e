"""What is always there: each bin's covariance, and the metric that discounts it."""

import numpy as np

from .covariance import inner_product, invert
from .elementary import exp2
from .folded import steer
from .jit import helper, narrow, stage
from .lanes import clamp, lanes_below
from .layout import LANES
from .planar import inverse, load_complex, store_complex
from .records import BAND, Background, Levels, Response
from .simd import (
    Vector,
    exceeds,
    load,
    macro,
    maximum,
    prefetch,
    read,
    splat,
    sqrt,
    store,
    total,
    vector_lanes,
)
from .tuning import TUNING

_Block = tuple[int, int, int, int]  # Two rows, and two columns.
_Sums = tuple[Vector, ...]


@helper
def frame_step(levels: Levels) -> int:
    """Every other frame tells enough of a background, unless there is little else to hear."""
    steady = heard = splat(0.0)
    for start in range(0, len(levels.heard), LANES):
        steady += load(levels.steadiness, start)
        heard += exceeds(load(levels.heard, start), 0.0)
    return 1 if total(steady) >= TUNING.mostly_steady * total(heard) else 2


@stage
@narrow
def add_to_background(
    spectra: np.ndarray, first_frame: int, kept: float, levels: Levels, background: Background
) -> None:
    """sums ← kept sums + step Σₜ xxᴴ / (power + hold floor), over the multiples t of the step."""
    (n_frames, n_channels, _, width), rows = spectra.shape, background.rows
    step = frame_step(levels)
    skipped, stride = first_frame & (step - 1), step * len(rows)
    for first in range(skipped, n_frames + skipped, stride):
        count = len(rows) if first + stride < n_frames else (n_frames - first + step - 1) // step
        for start in range(0, width, vector_lanes(width)):
            held = exp2(load(levels.floor, start), 100.0) * TUNING.hold
            for k in range(count):
                frame = first + k * step
                scale = sqrt(inverse(load(levels.power, frame, start) + held) * step)
                for i in range(n_channels):
                    store_complex(load_complex(spectra, frame, i, start), scale, rows, k, i, 0)
                    for part in range(2):
                        prefetch(spectra, frame, i, part, start + LANES)
            fade = 1.0 if first > skipped else kept
            for i in range(0, n_channels, 2):  # Blocks of 2 x 2 share what they load.
                for j in range(0, i + 1, 2):
                    block = i, i + (i + 1 < n_channels), j, j + (j + 1 < n_channels)
                    sums = _load_block(background.sums, block, start, fade)
                    for k in range(count):
                        sums = _add_outer_products(sums, rows, k, block)
                    _store_block(sums, background.sums, block, start)


def _corners(block: _Block) -> list[tuple[int, int]]:
    indices = [*block]
    return [(i, j) for j in indices[2:] for i in indices[:2]]


@macro(8)
def _load_block(matrices: np.ndarray, block: _Block, start: int, gain: float) -> _Sums:
    entries = (load_complex(matrices, i, j, start) for i, j in _corners(block))
    return tuple(part * gain for entry in entries for part in entry)


@macro(8)
def _add_outer_products(sums: _Sums, rows: np.ndarray, k: int, block: _Block) -> _Sums:
    old, new = [*sums], []
    for real, imag, (i, j) in zip(old[::2], old[1::2], _corners(block), strict=True):
        (a_re, a_im), (b_re, b_im) = load_complex(rows, k, i, 0), load_complex(rows, k, j, 0)
        new += [real + a_re * b_re + a_im * b_im, imag + a_im * b_re - a_re * b_im]
    return tuple(new)


@macro(0)
def _store_block(sums: _Sums, matrices: np.ndarray, block: _Block, start: int) -> None:
    parts = [*sums]
    for real, imag, (i, j) in zip(parts[::2], parts[1::2], _corners(block), strict=True):
        store_complex((real, imag), 1.0, matrices, i, j, start)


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
    steer(metric, background.purity, -1.0, response, background.blocks, norms)
    for row in range(len(norms)):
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
