"""How far to trust each bin. A small network finds the onsets, which carry the direct path."""

import numpy as np

from .jit import helper, paired, stage
from .lanes import band_stop, clamp, four_totals
from .layout import LANES, SILENT
from .levels import mean_of
from .pairs import Pair, pair_at, shifted
from .records import BAND, LAGS, Levels, Onsets, Response
from .simd import (
    Vector,
    exceeds,
    load,
    macro,
    maximum,
    minimum,
    read,
    splat,
    store,
    total,
    vector_lanes,
    write,
)
from .tuning import TUNING

# The rows of the layers: cues of one bin in one frame, of its band in that frame, and of the bin
# at all times, the last of which is 1. Then come the output's weights.
N_OWN_CUES, N_BAND_CUES, N_BIN_CUES = 7, 4, 7
_BIN_CUES = N_OWN_CUES + N_BAND_CUES
N_CUES = _BIN_CUES + N_BIN_CUES


@stage
def trust_bins(
    response: Response,
    levels: Levels,
    purity: np.ndarray,
    first_frame: int,
    n_frames: int,
    layers: np.ndarray,
    onsets: Onsets,
) -> None:
    """κ = ceiling z / (1 + z), with z = max(0, b + Σₕ layers[-1, h] max(0, cues · layers[:-1, h])).

    `layers` is (N_CUES + 1, LANES), and b is its last entry. A κ under `least_kappa`, or of a
    silent bin, becomes 0. The first frame of all stands in for those before it.
    """
    history, n_bins = levels.history, len(response.steering)
    _bin_biases(response, levels, purity, layers, onsets.bin_biases)
    for frame in range(n_frames):
        row = (first_frame + frame) % len(history)
        for lag in range(LAGS + 1):
            write(row, onsets.rows, lag)
            if lag < first_frame + frame:
                row = (row if row else len(history)) - 1
        _band_biases(response, levels, frame, layers, onsets)
        _trust_frame(response, levels, frame, layers, onsets)
    for frame in range(n_frames):
        for band in range(len(onsets.trust)):
            trust = splat(0.0)
            for start in range(band * BAND, band_stop(band * BAND, n_bins), LANES):
                trust += load(onsets.kappa, frame, start)
            write(total(trust), onsets.trust, band, frame)


@helper
@paired
def _trust_frame(
    response: Response, levels: Levels, frame: int, layers: np.ndarray, onsets: Onsets
) -> None:
    history, rows, width = levels.history, onsets.rows, len(levels.floor)
    for start in range(0, width, vector_lanes(width)):
        at, band = pair_at(start, width), start // BAND
        imbalance = load(levels.imbalance, frame, at) * read(response.evenness, band)
        cues = _cues(history, rows, at, load(levels.floor, at), imbalance)
        z = splat(read(layers, N_CUES, LANES - 1))
        for unit in range(TUNING.onset_units):
            bias = load(onsets.bin_biases, unit, at) + read(onsets.band_biases, band, unit)
            z += _unit(cues, layers, unit, bias) * read(layers, N_CUES, unit)
        z = maximum(z, 0.0) * exceeds(load(history, read(rows, 0), shifted(at, LANES)), SILENT)
        kappa = z / (1.0 + z) * load(response.ceiling, at)
        store(kappa * exceeds(kappa, TUNING.least_kappa), onsets.kappa, frame, at)


@helper
def _bin_biases(
    response: Response, levels: Levels, purity: np.ndarray, layers: np.ndarray, out: np.ndarray
) -> None:
    n_bins, n_channels, _, _ = response.steering.shape
    steadiness = splat(mean_of(levels.steadiness, n_bins))
    for start in range(0, n_bins, LANES):
        cues = (
            minimum(load(levels.mean, start) - load(levels.floor, start), TUNING.widest_cue),
            load(response.coherence, start),
            load(purity, start),
            splat(1.0 / n_channels),
            steadiness,
            splat(read(response.evenness, start // BAND)),
            splat(1.0),
        )
        for unit in range(len(out)):
            store(_weighted(cues, layers, _BIN_CUES, unit), out, unit, start)


@helper
def _band_biases(
    response: Response, levels: Levels, frame: int, layers: np.ndarray, onsets: Onsets
) -> None:
    """From a band's mean rise in this frame and the last, level over the floor, and imbalance."""
    history, rows, n_bins = levels.history, onsets.rows, len(response.steering)
    for band in range(len(onsets.trust)):
        rise = last_rise = over_floor = imbalance = splat(0.0)
        stop = band_stop(band * BAND, n_bins)
        for start in range(band * BAND, stop, LANES):
            rise += _rise(history, rows, 0, start)
            last_rise += _rise(history, rows, 1, start)
            height = _level(history, rows, 0, start) - load(levels.floor, start)
            over_floor += clamp(height, 0.0, TUNING.widest_cue / 2)
            imbalance += load(levels.imbalance, frame, start)
        imbalance *= read(response.evenness, band)
        summed = _mixed(four_totals((rise, last_rise, over_floor, imbalance)), layers)
        store(summed * (1.0 / (stop - band * BAND)), onsets.band_biases, band, 0)


@macro(1)
def _mixed(cues: tuple[Vector, ...], layers: np.ndarray) -> Vector:
    """Of a band's cues, with the units in the lanes."""
    terms = [load(layers, N_OWN_CUES + i, 0) * cue for i, cue in enumerate(cues)]
    return sum(terms[1:], terms[0])


@macro(1)
def _level(history: np.ndarray, rows: np.ndarray, lag: int, start: int) -> Vector:
    return load(history, read(rows, lag), start + LANES)


@macro(1)
def _rise(history: np.ndarray, rows: np.ndarray, lag: int, start: int) -> Vector:
    level, *before = (_level(history, rows, lag + i, start) for i in range(3))
    return clamp(level - maximum(*before), 0.0, TUNING.widest_cue / 2)


@macro(N_OWN_CUES)
def _cues(
    history: np.ndarray, rows: np.ndarray, at: Pair, floor: Vector, imbalance: Vector
) -> tuple[Vector, ...]:
    """A level against those of earlier frames, the floor and the next bins; and the imbalance."""

    def level_of(lag: int, step: int = 0) -> Vector:
        return load(history, read(rows, lag), shifted(at, LANES + step))

    level, *before = map(level_of, range(LAGS + 1))
    beside = maximum(level_of(0, -1), level_of(0, 1))
    distant = maximum(maximum(before[4], before[5]), maximum(before[6], before[7]))
    others = before[0], before[1], maximum(before[2], before[3]), distant, floor, beside
    limit = TUNING.widest_cue
    return (*(clamp(level - other, -limit, limit) for other in others), imbalance)


@macro(1)
def _weighted(cues: tuple[Vector, ...], layers: np.ndarray, first: int, unit: int) -> Vector:
    terms = [cue * read(layers, first + i, unit) for i, cue in enumerate(cues)]
    return sum(terms[1:], terms[0])


@macro(1)
def _unit(cues: tuple[Vector, ...], layers: np.ndarray, unit: int, bias: Vector) -> Vector:
    return maximum(sum((cue * read(layers, i, unit) for i, cue in enumerate(cues)), bias), 0.0)
