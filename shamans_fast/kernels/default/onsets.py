"""Step 3: each bin's reliability κ. A small network finds the onsets, which carry the direct path.

    z = max(0, b + Σₕ weights[OUTPUT, h] max(0, features · weights[:OUTPUT, h]))
    κ = ceiling z / (1 + z)

b is the last entry of `weights`. Features that bins or frames share are multiplied only once.
"""

from ..algebra.elementary import clip
from ..algebra.loops import register_pairs, row_total, splat, vectors
from ..compiler.decorators import helper, stage
from ..layout import SILENT
from ..vectors.arrays import Floats1, Floats2
from ..vectors.primitives import LANES, Lanes, Vector, full, lanes, maximum, minimum, total, where
from . import tuning
from .features import BandFeatures, BinFeatures, OnsetFeatures
from .levels import band_bins, over
from .records import BAND, LAGS, MARGIN, Levels, Onsets, Response

# Rows of the weights.
_OF_BAND = len(OnsetFeatures._fields)
_OF_BIN = _OF_BAND + len(BandFeatures._fields)
OUTPUT = _OF_BIN + len(BinFeatures._fields)


@stage
def rate_bins(
    response: Response,
    levels: Levels,
    purity: Floats1,
    first_frame: int,
    n_frames: int,
    weights: Floats2,
    onsets: Onsets,
) -> None:
    """A κ under `LEAST_KAPPA`, or of a silent bin, becomes 0."""
    history = levels.history
    _bin_biases(response, levels, purity, weights, onsets.bin_biases)
    for frame in range(n_frames):
        row = (first_frame + frame) % len(history)
        for lag in range(LAGS + 1):
            onsets.rows[lag] = row
            if lag < first_frame + frame:  # The first frame of all stands in for those before it.
                row = (row if row else len(history)) - 1
        _band_biases(response, levels, frame, weights, onsets)
        _rate_frame(response, levels, frame, weights, onsets)


@helper
def apply_weights(n_frames: int, onsets: Onsets) -> None:
    for frame in range(n_frames):
        for bins in vectors(0, onsets.kappa.shape[1]):
            onsets.kappa[frame, bins] *= onsets.weights[frame, bins]


@helper
def sum_bands(n_bins: int, n_frames: int, onsets: Onsets) -> None:
    for frame in range(n_frames):
        for band in range(len(onsets.band_kappa)):
            summed = splat(0.0)
            for bins in vectors(*band_bins(band, n_bins)):
                summed += onsets.kappa[frame, bins]
            onsets.band_kappa[band, frame] = total(summed)


@helper
def _rate_frame(
    response: Response, levels: Levels, frame: int, weights: Floats2, onsets: Onsets
) -> None:
    for bins in register_pairs(0, len(levels.floor)):
        band = bins.start // BAND
        features = _onset_features(levels, onsets, frame, bins, response.evenness[band])
        z = full(bins, weights[OUTPUT, LANES - 1])
        for unit in range(tuning.ONSET_UNITS):
            hidden = onsets.bin_biases[unit, bins] + onsets.band_biases[band, unit]
            for i in range(len(features)):
                hidden += features[i] * weights[i, unit]
            z += maximum(hidden, 0.0) * weights[OUTPUT, unit]
        z = where(_level(levels, onsets, 0, bins) > SILENT, maximum(z, 0.0), 0.0)
        kappa = z / (1.0 + z) * response.ceiling[bins]
        onsets.kappa[frame, bins] = where(kappa > tuning.LEAST_KAPPA, kappa, 0.0)


@helper
def _level(levels: Levels, onsets: Onsets, lag: int, bins: Lanes) -> Vector:
    return levels.history[onsets.rows[lag], bins + MARGIN]


@helper
def _louder_of_two(levels: Levels, onsets: Onsets, lag: int, bins: Lanes) -> Vector:
    return maximum(_level(levels, onsets, lag, bins), _level(levels, onsets, lag + 1, bins))


@helper
def _rise(level: Vector, other: Vector) -> Vector:
    return clip(level - other, 0.0, tuning.WIDEST_RISE / 2)


@helper
def _onset_features(
    levels: Levels, onsets: Onsets, frame: int, bins: Lanes, evenness: float
) -> OnsetFeatures:
    level = _level(levels, onsets, 0, bins)
    distant = maximum(
        _louder_of_two(levels, onsets, 5, bins), _louder_of_two(levels, onsets, 7, bins)
    )
    beside = maximum(_level(levels, onsets, 0, bins - 1), _level(levels, onsets, 0, bins + 1))
    return OnsetFeatures(
        over_last_frame=over(level, _level(levels, onsets, 1, bins)),
        over_frame_2=over(level, _level(levels, onsets, 2, bins)),
        over_frames_3_to_4=over(level, _louder_of_two(levels, onsets, 3, bins)),
        over_frames_5_to_8=over(level, distant),
        over_floor=over(level, levels.floor[bins]),
        over_next_bins=over(level, beside),
        imbalance=levels.imbalance[frame, bins] * evenness,
    )


@helper
def _band_biases(
    response: Response, levels: Levels, frame: int, weights: Floats2, onsets: Onsets
) -> None:
    """What the `BandFeatures` add to each hidden unit. The units lie in the lanes."""
    for band in range(len(response.evenness)):
        rise = last_rise = over_floor = imbalance = bias = splat(0.0)
        first, stop = band_bins(band, len(response.steering))
        for bins in vectors(first, stop):
            level, last = _level(levels, onsets, 0, bins), _level(levels, onsets, 1, bins)
            rise += _rise(level, _louder_of_two(levels, onsets, 1, bins))
            last_rise += _rise(last, _louder_of_two(levels, onsets, 2, bins))
            over_floor += _rise(level, levels.floor[bins])
            imbalance += levels.imbalance[frame, bins] * response.evenness[band]
        features = BandFeatures(total(rise), total(last_rise), total(over_floor), total(imbalance))
        for i in range(len(features)):
            bias += features[i] * weights[_OF_BAND + i, lanes(0)]
        onsets.band_biases[band, lanes(0)] = bias * (1.0 / (stop - first))


@helper
def _bin_biases(
    response: Response, levels: Levels, purity: Floats1, weights: Floats2, out: Floats2
) -> None:
    """What the `BinFeatures` add."""
    n_bins, n_channels, _, _ = response.steering.shape
    steadiness = row_total(levels.steadiness) / n_bins
    for bins in vectors(0, n_bins):
        features = BinFeatures(
            mean_over_floor=minimum(levels.mean[bins] - levels.floor[bins], tuning.WIDEST_RISE),
            coherence=response.coherence[bins],
            purity=purity[bins],
            channel_share=splat(1.0 / n_channels),
            mean_steadiness=splat(steadiness),
            evenness=splat(response.evenness[bins.start // BAND]),
            one=splat(1.0),
        )
        for unit in range(len(out)):
            bias = splat(0.0)
            for i in range(len(features)):
                bias += features[i] * weights[_OF_BIN + i, unit]
            out[unit, bins] = bias
