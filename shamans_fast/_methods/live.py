"""The default method on a stream: each step adds its own tiles, and older ones fade."""

import math

import numpy as np

from .._planar import Planar, floats
from ..kernels.simd import padded
from .base import Estimate
from .moments import outer_sums, trace_and_purity
from .refinement import refine, strengths
from .steady import SteadySources
from .tiles import Tiles
from .tuning import Tuning
from .weights import OnsetWeigher

_FLOOR_FRAMES = 112  # The noise floor is taken over about a second, however short the window.
_STEADY_LOOKS = 2.5  # Per window. What is steady need not be looked at in every step.


def state_shape(tiles: Tiles, n_steps: int, step_frames: int) -> tuple[int, int, int]:
    return n_steps, padded(tiles.per_frame * step_frames), tiles.width


class LiveShamans:
    """The last step's measure starts the refinement, so no α is needed."""

    def __init__(
        self, tiles: Tiles, steady: SteadySources, tuning: Tuning, n_steps: int, step_frames: int
    ) -> None:
        self._tiles, self._steady, self._tuning = tiles, steady, tuning
        self._likelihood = floats(*state_shape(tiles, n_steps, step_frames))
        self._weight = floats(*self._likelihood.shape[:2])
        self._fade = np.float32(math.exp(-1.0 / (tuning.live_fade * n_steps)))
        self._weigher = OnsetWeigher(tiles.n_bins, max(_FLOOR_FRAMES, step_frames), tuning)
        self._sums = floats(1)
        self._evidence = np.zeros(tiles.n_directions + 1)
        self._steady_evidence = np.zeros(tiles.n_directions)
        self._steps = 0
        self._silent_steps = n_steps

    def step(self, spectra: Planar, log2_gain: int, n_src: int | None) -> Estimate:
        tiles, tuning, n_steps = self._tiles, self._tuning, len(self._weight)
        new_sums = outer_sums(spectra.data, unit=True)
        self._silent_steps = 0 if new_sums[0, 0].any() else self._silent_steps + 1
        new_sums += self._sums * (self._fade if self._silent_steps < n_steps else 0)
        self._sums = new_sums
        frames, purity = trace_and_purity(self._sums, tiles.n_bins)
        bin_weight = self._weigher.weigh(spectra, purity)

        slot = self._steps % n_steps
        self._weight *= self._fade
        tiles.fill(spectra.data, bin_weight, self._sums, self._likelihood[slot], self._weight[slot])
        start = self._evidence[:-1]
        self._evidence = refine(self._likelihood, self._weight, start, tuning.live_updates, tuning)
        is_due = self._steps % math.ceil(n_steps / _STEADY_LOOKS) == 0
        if is_due or self._silent_steps or not self._steady_evidence.any():
            self._steady_evidence = self._steady.evidence(
                self._sums, frames, self._weigher.steadiness
            )
        self._evidence[:-1] += self._steady_evidence
        self._steps += 1
        return Estimate(strengths(self._evidence, float(frames.sum()), tuning))
