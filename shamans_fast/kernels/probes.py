"""A tile's spectra as its likelihood takes them: weighted by channel, and in the metric."""

import numpy as np

from .elementary import exp2, log2
from .folded import store_folded, weight_of
from .jit import narrow, stage
from .lanes import band_stop
from .layout import LANES
from .planar import (
    Complex,
    inverse,
    load_complex,
    multiply_add,
    squared_modulus,
    store_complex,
)
from .records import BAND, Background, Levels, TileWork
from .simd import (
    Vector,
    largest,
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
    write,
)
from .tuning import TUNING


@stage
def weigh_channels(
    spectra: np.ndarray, band: int, count: int, evenness: float, levels: Levels, work: TileWork
) -> None:
    """Fill `work.gains`.

    A channel with more than its share of a tile's power has a noise of its own, such as a click.
    It is weighted down by the inverse of that excess, which takes it under the others.
    """
    (_, n_channels, _, width), gains, first = spectra.shape, work.gains, band * BAND
    second = first + LANES * (first + LANES < width)
    for k in range(count):
        frame, ahead = read(work.frames, k), read(work.frames, k + 1)
        low = inverse(load(levels.power, frame, first))
        high = inverse(load(levels.power, frame, second)) * (second > first)
        for i in range(n_channels):
            share = _power(spectra, frame, ahead, i, first) * low
            share += _power(spectra, frame, ahead, i, second) * high
            write(total(share), gains, i, k)
    for start in range(0, count, LANES):
        mean = splat(0.0)
        for i in range(n_channels):
            gain = splat(read(levels.gains, band, i))
            level = log2(load(gains, i, start) * (gain * gain) + 1e-5)
            store(level, gains, i, start)
            mean += level / n_channels
        for i in range(n_channels):
            excess = maximum(load(gains, i, start) - mean - TUNING.channel_slack, 0.0)
            store(exp2(excess * -evenness, 10.0) * read(levels.gains, band, i), gains, i, start)


@macro(1)
def _power(spectra: np.ndarray, frame: int, ahead: int, i: int, start: int) -> Vector:
    for part in range(2):
        prefetch(spectra, ahead, i, part, start)
    return squared_modulus(spectra, frame, i, start)


@stage
@narrow
def make_probes(
    spectra: np.ndarray,
    band: int,
    count: int,
    partners: np.ndarray,
    background: Background,
    work: TileWork,
) -> None:
    """Fill `work.probes`, where κ is not 0 throughout a vector."""
    metric, rows, probes, zero = background.metric, background.rows, work.probes, splat(0.0)
    for bins in range(band * BAND, band_stop(band * BAND, spectra.shape[3]), vector_lanes(band)):
        at = bins - band * BAND
        for k in range(count):
            frame, kappa, norm = read(work.frames, k), load(work.kappa, k, at), zero
            if not largest(kappa):
                continue
            for i in range(len(metric)):
                gain = read(work.gains, i, k)
                store_complex(load_complex(spectra, frame, i, bins), gain, rows, 0, i, 0)
            for i in range(0, len(metric), 2):  # Two rows share what they load.
                other, upper, lower = i + (i + 1 < len(metric)), (zero, zero), (zero, zero)
                for j in range(len(metric)):
                    x = load_complex(rows, 0, j, 0)
                    upper = multiply_add(upper, load_complex(metric, i, j, bins), x)
                    lower = multiply_add(lower, load_complex(metric, other, j, bins), x)
                norm += _keep(upper, rows, i) + _keep(lower, rows, other) * (other > i)
            scale = sqrt(kappa * inverse(norm))
            for i in range(0 if len(partners) else len(metric)):
                store_complex(load_complex(rows, 1, i, 0), scale, probes, k, i, at)
            for i in range(len(partners)):
                first = load_complex(rows, 1, read(partners, i, 0), 0)
                second = load_complex(rows, 1, read(partners, i, 1), 0)
                store_folded(first, second, scale * weight_of(partners, i), probes, k, i, at)


@macro(1)
def _keep(product: Complex, rows: np.ndarray, i: int) -> Vector:
    """Store channel i of Qx after x, and return its term of xᴴQx."""
    (real, imag), (x_re, x_im) = product, load_complex(rows, 0, i, 0)
    store_complex(product, 1.0, rows, 1, i, 0)
    return real * x_re + imag * x_im
