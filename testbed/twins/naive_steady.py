"""Slow float64 twins of the fit of steady sound. Shapes are as in `naive_default`."""

import numpy as np

from shamans_fast.kernels.default import tuning
from shamans_fast.kernels.default.records import MOST_ATOMS
from testbed.twins import naive
from testbed.twins.naive_default import frame_step, trace
from testbed.twins.naive_detecting import within_reach


def bin_weights(levels):
    """How much each bin counts in the steady fit, and its level over the bins four away."""
    mean, rows = levels.mean, np.arange(len(levels.mean))
    apart = abs(rows[:, None] - rows)
    near, far = (np.where(mask, mean, -np.inf).max(axis=1) for mask in (apart <= 2, apart == 4))
    tonal = np.clip((mean - far) / tuning.TONE_MARGIN - 1, 0, 1)
    audible = np.minimum(2 ** (mean - mean.max() + tuning.LEAKAGE_DEPTH), 1)
    boost = np.clip(mean - far - tuning.TONE_MARGIN, 1, tuning.WIDEST_RISE - tuning.TONE_MARGIN)
    weight = np.maximum(tonal, boost * levels.steadiness)
    if frame_step(levels) == 2:
        weight *= np.where(mean - far < tuning.TONE_MARGIN, 2 * (rows % 2 == 0), 1)
    weight *= 2 ** (mean - near) * audible
    weight *= 1 - levels.excluded / (levels.heard + 1) / tuning.MOST_EXCLUDED
    weight *= (weight > tuning.LEAST_BIN) & (levels.heard > 0)
    return weight, np.clip(mean - far, -tuning.WIDEST_RISE, tuning.WIDEST_RISE)


def _excess(array, covariance):
    """R, less its projections on the identity and on the floor matrix."""
    identity, diffuse = np.eye(covariance.shape[1]), trace(covariance @ array.floor_matrix)
    return covariance - identity / len(identity) - diffuse[:, None, None] * array.floor_matrix


def _amplitudes(exponents, psi, others):
    """Of one bin's directions, beyond a ridge regression on those `others` that have power.

    Also returns the squared norms that the regression leaves of Ψ's columns, and what it explains.
    """
    residual, norm, used, taken = exponents, np.diag(psi), [], 0
    for other in others:
        if residual[other] > 0:
            used.append(other)
            gram = psi[np.ix_(used, used)] + 0.2 * tuning.RIDGE * np.eye(len(used))
            hat = psi[:, used] @ np.linalg.inv(gram)
            residual, norm = exponents - hat @ exponents[used], np.diag(psi - hat @ psi[used])
            taken = exponents[used] @ np.linalg.solve(gram, exponents[used])
    return np.maximum(residual, 0) / np.sqrt(np.maximum(norm, 0) + tuning.RIDGE), norm, taken


def atoms(array, covariance, levels, places, wanted):
    """For each atom its direction, its votes, its surface, and the bins' features."""
    weight, floor, n_channels = bin_weights(levels)[0], array.floor_response, covariance.shape[1]
    exponents = naive.quadratic_forms(_excess(array, covariance), array.steering)
    psi = naive.gram(array.steering, array.steering, 2) - 1 / n_channels
    psi -= floor[:, :, None] * floor[:, None]
    chance = frame_step(levels) * (weight / (levels.heard + 1)).sum() / n_channels**2
    whole = np.linalg.norm(_excess(array, covariance), axis=(1, 2)) ** 2 + 1e-6
    found, least, is_free = [], 0, np.ones(len(places), bool)
    while len(found) < MOST_ATOMS:
        taken = [at for at, *_ in found]
        fits = [_amplitudes(*pair, taken) for pair in zip(exponents, psi, strict=True)]
        amplitudes, norms, parts = map(np.array, zip(*fits, strict=True))
        say = weight * np.clip((1 - parts / whole) / tuning.LITTLE_LEFT, 0, 1) ** 3
        votes = (say @ amplitudes + say**2 @ amplitudes**2) * is_free
        at = votes.argmax()
        explained = weight @ amplitudes[:, at] ** 2
        if not votes[at] or (len(found) >= wanted and explained <= least):
            break
        if not found:
            least = tuning.LEAST_ATOM * explained + chance
        features = _features(at, amplitudes, norms, exponents, array, covariance, levels)
        delay, echo = np.linalg.norm(covariance.imag, axis=(1, 2)), 1 - naive.purity(covariance)
        rank = np.full(len(features), len(found))
        features = np.column_stack([features, rank, 100 * delay, 100 * echo])
        found.append((at, votes[at], votes / votes[at] * (explained + explained**0.5), features))
        is_free &= ~within_reach(places, at)
    return found


def _features(at, amplitudes, norms, exponents, array, covariance, levels):
    own, n_channels = amplitudes[:, at], covariance.shape[1]
    columns = [
        20 * own,
        4 * own / amplitudes.max(axis=1, initial=1e-6),
        20 * exponents[:, at],
        own * n_channels * np.sqrt(levels.heard),
        levels.mean - levels.floor,
        bin_weights(levels)[1],
        array.coherence,
        naive.purity(covariance),
        covariance.sum(axis=(1, 2)).real / n_channels,
        1e4 * 2**levels.floor / (2**levels.mean).sum(),
        np.full(len(own), 1 / n_channels),
        4 * own / (np.linalg.norm(_excess(array, covariance), axis=(1, 2)) + 0.01),
        4 * norms[:, at],
    ]
    return np.column_stack(columns)
