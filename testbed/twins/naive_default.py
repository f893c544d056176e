"""Slow float64 twins of the default method's stages up to the zones, written from the formulas.

Spectra are complex (bins, channels, frames), steering vectors (bins, channels, directions), and
levels (bins, frames). Records are the kernels', without padding. `naive_steady` and
`naive_detecting` go on from here.
"""

from types import SimpleNamespace
from typing import NamedTuple

import numpy as np

from shamans_fast.kernels.default import tuning
from shamans_fast.kernels.default.records import BAND
from shamans_fast.kernels.default.response import ROW_STEP
from shamans_fast.kernels.layout import SILENT
from testbed.twins import naive


class Known(NamedTuple):
    """What the onset network is told of each bin, but for the evenness, which is of each band."""

    floor: np.ndarray
    mean: np.ndarray
    steadiness: np.ndarray
    coherence: np.ndarray
    purity: np.ndarray
    evenness: np.ndarray
    n_channels: int


def from_planar(data, count):
    return (data[:, :, 0] + 1j * data[:, :, 1])[..., :count]


def trace(matrices):
    return np.trace(matrices, axis1=1, axis2=2).real


def _bands(values):
    return np.split(values, range(BAND, len(values), BAND))


def band_sums(values):
    return np.array([part.sum(axis=0) for part in _bands(values)])


def _band_means(values):
    """In place of each bin."""
    means = np.array([part.mean(axis=0) for part in _bands(values)])
    return means[np.arange(len(values)) // BAND]


def _band_levels(power, step=1):
    """Each band's mean over every `step`th bin of log₂ power, less the mean of the channels."""
    level = np.array([part[::step].mean(axis=0) for part in _bands(np.log2(power))])
    return level - level.mean(axis=1, keepdims=True)


def response(steering, neighbour):
    _, n_channels, n_directions = steering.shape
    diffuse = n_channels * naive.outer_sums(steering) / n_directions
    floor = diffuse - trace(diffuse)[:, None, None] * np.eye(n_channels) / n_channels
    floor /= np.sqrt(trace(floor @ floor) + 1e-3)[:, None, None]
    fit = np.minimum.accumulate(naive.gram(steering, steering, 2)[:, 0, neighbour])
    level = _band_levels(abs(steering) ** 2, ROW_STEP)
    return SimpleNamespace(
        steering=steering,
        diffuse=diffuse,
        floor_matrix=floor,
        floor_response=naive.quadratic_forms(floor, steering),
        coherence=naive.purity(diffuse),
        ceiling=np.interp(fit, tuning.COARSE_FIT, [0, tuning.MOST_KAPPA]),
        level_range=np.array([level.min(axis=2, initial=0), level.max(axis=2, initial=0)]),
        evenness=np.clip(1 - level.max(axis=(1, 2)) / tuning.UNEVEN, 0, 1),
    )


def channel_gains(magnitudes, level_range):
    level = _band_levels((magnitudes + 1e-30) ** 2)
    return 2 ** np.clip((np.clip(level, *level_range) - level) / 2, -10, 10)


def frame_levels(spectra):
    """Silence has the level that float32 gives it."""
    power = np.sort(abs(spectra) ** 2, axis=1)
    power[:, -1] *= 1 if spectra.shape[1] < 4 else 1e-4
    return np.log2(np.maximum(power.sum(axis=1), 2e-38))


def imbalance(spectra):
    power = abs(spectra) ** 2
    return np.ptp(power, axis=1) / (power.mean(axis=1) + 1e-300)


def floor_and_mean(level):
    """Of one bin. The floor is the middle of that 32nd of [least, mean] that has the quantile."""
    heard = np.sort(level[level > SILENT])[::-1]
    mean = np.log2((2**heard).sum() / (len(heard) + 1e-3))
    edges = np.linspace(min(heard[-1], mean), mean, 33)
    cell = np.searchsorted(edges[1:-1], heard[int((1 - tuning.FLOOR_SHARE) * len(heard))])
    return edges[cell : cell + 2].mean(), mean


def frame_step(levels):
    return 1 if levels.steadiness[levels.heard > 0].mean() >= tuning.MOSTLY_STEADY else 2


def held_sums(spectra, power, floor):
    return naive.outer_sums(spectra / np.sqrt(power + tuning.HOLD * 2 ** floor[:, None])[:, None])


def covariance(sums, gains):
    """`gains` is (bins, channels)."""
    scaled = gains[:, :, None] * sums * gains[:, None]
    return scaled / trace(scaled)[:, None, None]


def precision(own, diffuse):
    identity = np.eye(own.shape[1])
    heard, line = len(identity) * own, diffuse - identity
    along = trace((heard - identity) @ line) / (trace(line @ line) + 1e-3)
    noise = identity + np.clip(along, 0, 1)[:, None, None] * line
    mixed = (1 - tuning.ADAPTATION) * noise + tuning.ADAPTATION * heard
    return np.linalg.inv(mixed + tuning.LOADING * identity)


def features(level, imbalance, known, frames):
    """(bins, frames, features): the onset network's inputs. `imbalance` is of `frames` alone."""
    ago, limit = [level[:, np.maximum(frames - lag, 0)] for lag in range(9)], tuning.WIDEST_RISE
    wider = np.pad(ago[0], [(1, 1), (0, 0)], constant_values=-np.inf)
    floor, evenness = known.floor[:, None], known.evenness[np.arange(len(level)) // BAND, None]
    beside = np.maximum(wider[:-2], wider[2:])
    others = ago[1], ago[2], np.maximum(*ago[3:5]), np.max(ago[5:], axis=0), floor, beside
    heights = *(ago[i] - np.maximum(*ago[i + 1 : i + 3]) for i in (0, 1)), ago[0] - floor
    columns = [
        *(np.clip(ago[0] - other, -limit, limit) for other in others),
        imbalance * evenness,
        *(_band_means(np.clip(height, 0, limit / 2)) for height in heights),
        _band_means(imbalance) * evenness,
        np.minimum(known.mean - known.floor, limit)[:, None],
        known.coherence[:, None],
        known.purity[:, None],
        1 / known.n_channels,
        known.steadiness.mean(),
        evenness,
        1.0,
    ]
    return np.stack(np.broadcast_arrays(*columns), axis=-1)


def kappa(inputs, layers, ceiling):
    """From the `features`."""
    hidden = np.maximum(inputs @ layers[:-1, : tuning.ONSET_UNITS], 0)
    z = np.maximum(hidden @ layers[-1, : tuning.ONSET_UNITS] + layers[-1, -1], 0)
    reliability = ceiling[:, None] * z / (1 + z)
    return reliability * (reliability > tuning.LEAST_KAPPA)


def abundance(reliabilities, fading):
    """From each step's (bands, frames) Σκ, and how much that step still counts."""
    mean = np.dot(fading, [x.sum() for x in reliabilities]) / np.dot(
        fading, [x.size for x in reliabilities]
    )
    return min(mean / tuning.ABUNDANCE, 1)


def zone_kappa(reliability, last_sums, abundance):
    """κ in the bins that zones keep, else 0. `last_sums` is the bands' Σκ in the frame before."""
    sums = band_sums(reliability)
    before = np.column_stack([last_sums, sums[:, :-1]])
    is_zone = sums > np.maximum(tuning.LEAST_ZONE * (1 + abundance), abundance * before)
    return reliability * is_zone[np.arange(len(reliability)) // BAND]


def zones(spectra, array, precision, reliability, levels, tempering, places, history):
    """Band by band and then frame by frame, from spectra with their gains undone.

    `history` is the levels of all frames so far.
    """
    (n_bins, n_channels, _), (c, e, m) = spectra.shape, tempering
    root = np.linalg.cholesky(precision).conj().transpose(0, 2, 1)
    fits = naive.gram(*(naive.unit(root @ x) for x in (spectra, array.steering)), 2)
    bands, frames = np.nonzero(band_sums(reliability))

    def summed(terms):
        return band_sums(terms)[bands, frames]

    scores, total = summed(-np.log2(1 - reliability[..., None] * fits)), summed(reliability)
    power = c * (1 + total) ** e * (min(n_channels, tuning.MOST_MICROPHONES) / 4) ** m
    score = power[:, None] * (scores - scores.max(axis=1, keepdims=True))
    likelihood, depth = 2**score, 1 - np.linalg.norm(places, axis=1)
    fit = scores.max(axis=1) / summed(-np.log2(1 - reliability))
    focus = np.maximum(1 - likelihood.mean(axis=1), 1e-3)
    overall = np.log2((2 ** levels.mean[levels.heard > 0]).sum() / n_bins)
    level, bases = frame_levels(spectra), (levels.mean[:, None], levels.floor[:, None], overall)
    now = np.arange(history.shape[1])[-level.shape[1] :]
    rises = [level - history[:, np.maximum(now - lag, 0)] for lag in (1, 2)]
    rises = np.clip(rises, -tuning.WIDEST_RISE, tuning.WIDEST_RISE)
    columns = [
        total,
        fit,
        np.array([part[len(part) // 2] for part in _bands(array.coherence)])[bands],
        *(summed(reliability * (level - base)) / total for base in bases),
        *(summed(reliability * rise) / total for rise in rises),
        (BAND * bands + np.minimum(BAND * (bands + 1), n_bins)) / n_bins,
        4 * array.evenness[bands] * summed(reliability * imbalance(spectra)) / total,
        20 * likelihood @ depth / likelihood.sum(axis=1),
        20 * depth[score.argmax(axis=1)],
    ]
    return SimpleNamespace(
        score=score,
        weight=fit * focus * total / (total + tuning.HALF_WEIGHT),
        frame=frames,
        features=np.column_stack(columns),
    )
