"""Evidence for sounds without onsets: a fan, a hum, or anything buried in noise.

Single bins say little of these, but the covariance of many does. Peaks of the power that it
steers get evidence in the unit of onset weights, so the two simply add.
"""

import numpy as np

from .._grid import Grid
from ..kernels.simd import LANES
from .moments import Moments, quadratic_forms
from .picking import local_maxima
from .tuning import Tuning


class SteadySources:
    """Prepared for one array. It holds no state."""

    def __init__(self, steering: np.ndarray, grid: Grid, tuning: Tuning) -> None:
        self._steering, self._grid, self._tuning = steering, grid, tuning
        self._diffuse = Moments.of(steering, unit=False).sums / np.float32(len(grid))

    def evidence(self, moments: Moments, steadiness: np.ndarray) -> np.ndarray:
        """Evidence per direction, from the moments of the bins' unit vectors."""
        tuning, grid, sums, frames = self._tuning, self._grid, moments.sums, moments.trace
        steadiness = steadiness + 1e-6  # Any sound leaves a trace: only silence gives no source.
        fits = quadratic_forms(sums, self._steering, len(grid))
        power = np.einsum("f,fl->l", steadiness, fits)
        peaks = local_maxima(power, grid)[:LANES]

        # Enough to be found when asked for, too little to be counted: diffuse noise peaks too.
        n_steady = float((steadiness * frames).sum())
        height = power[peaks] - power.min() + 1e-9 * n_steady
        chance = np.sqrt(n_steady) / len(sums)
        mass = (
            tuning.faint_weight * n_steady * height / (height[0] + tuning.chance * chance + 1e-30)
        )

        # What fits a peak far better than a diffuse field would is direct sound, and counts.
        at_peaks = self._steering.take(peaks.take(np.arange(LANES), mode="clip"), axis=3)
        diffuse = quadratic_forms(self._diffuse, at_peaks, len(peaks))
        bar = (diffuse + tuning.direct_margin * (1.0 - diffuse)) * frames[:, None]
        bar += 0.5 * np.sqrt(frames)[:, None]
        best = fits[:, peaks].argmax(axis=1)
        excess = np.maximum(fits[:, peaks] - bar, 0.0)[np.arange(len(best)), best]
        mass += tuning.direct_weight * np.bincount(best, excess * steadiness, len(peaks))
        return self._spread(peaks, mass, power)

    def _spread(self, peaks: np.ndarray, mass: np.ndarray, power: np.ndarray) -> np.ndarray:
        """Share each peak's mass with its neighbours, so that it centres on a parabola's top."""
        evidence = np.bincount(peaks, mass, len(power))
        starts, neighbours = self._grid._graph
        if len(neighbours):
            owners = np.repeat(np.arange(len(power)), starts[1:] - starts[:-1])
            lowest = np.minimum.reduceat(power[neighbours], starts[:-1])[owners]
            rise = power[neighbours] - lowest
            shares = rise / (np.maximum(4.0 * (power[owners] - lowest) - 3.0 * rise, rise) + 1e-30)
            evidence /= 1.0 + np.bincount(owners, shares)
            evidence += np.bincount(neighbours, evidence[owners] * shares)
        return evidence
