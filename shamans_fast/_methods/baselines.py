"""SRP-PHAT and wideband MUSIC. Both work on each bin's covariance matrix."""

import numpy as np

from .._geometry.projection import Space
from .._support.loading import lazy
from .._support.workers import Workers
from ..kernels import baselines, peaks
from ..kernels.algebra import hermitian
from ..kernels.layout import LANES, floats, padded, scratch
from ..kernels.spectra import normalize
from .base import Frames, Timing
from .options import Options
from .summing import Estimate, SlidingWindow, SummingMethod

_LEFT_OUT = 1e-5  # The share of their power that phase differences lose at low rank.
_MOST_DIFFERENCES = 1 << 23  # With more values than this, finding the low rank takes too long.


def outer_sums(spectra: np.ndarray, group: int = 0) -> np.ndarray:
    """Each bin's Σ xxᴴ, laid out as `algebra.hermitian` describes. See there for `group`."""
    _, n_channels, _, width = spectra.shape
    sums = floats(n_channels, n_channels, 2, width)
    hermitian.outer_sums(spectra, group, scratch(LANES, n_channels, 2, LANES), sums)
    return sums.astype(float)


def as_matrices(sums: np.ndarray, n_bins: int) -> np.ndarray:
    """Complex (bins, channels, channels), of which only the lower triangles count."""
    return (sums[:, :, 0] + 1j * sums[:, :, 1]).transpose(2, 0, 1)[:n_bins]


class CovarianceMethod(SummingMethod):
    group = 0  # As in `outer_sums`: so many channels are normalised together, or none.

    def summarise(self, frames: Frames, alpha: float, workers: Workers) -> np.ndarray:
        return outer_sums(frames.masked(), self.group)

    def solve(
        self, summary: np.ndarray, alpha: float, n_src: int | None, workers: Workers
    ) -> Estimate:
        state, scores = self.new_state(n_src), scratch(self.steering.shape[3])
        state.matrices[:] = summary
        baselines.score_directions(state, scores)
        return Estimate(scores[: len(self.grid)].astype(float))

    def new_state(self, n_src: int | None) -> baselines.Baseline:
        size = self.n_channels
        return baselines.Baseline(
            self.steering,
            self.group,
            min(self.options.subspace or n_src or size // 2, size - 1),
            self.options.normalize,
            floats(size, size, 2, padded(self.n_bins)),
            scratch(size, size, 2, LANES),
            scratch(size, LANES),
            scratch(self.steering.shape[3]),
        )

    @lazy
    def low_rank(self) -> tuple[np.ndarray, np.ndarray]:
        """The axes and table of `Window`. They are slow to make, so only streams use them."""
        pairs = np.tril_indices(self.n_channels, -1)
        size = self.n_bins * max(len(pairs[0]) * len(self.grid), 32 * self.n_bins)
        if self.group == 1 and size < _MOST_DIFFERENCES:
            phases = (self.steering[:, :, 0] + 1j * self.steering[:, :, 1]).transpose(1, 2, 0)
            differences = np.ascontiguousarray(phases[pairs[0]] * phases[pairs[1]].conj())
            rows = differences.reshape(-1, self.n_bins).view(np.float32)
            powers, vectors = np.linalg.eigh((rows.T @ rows).astype(float))
            vectors = vectors[:, powers.cumsum() > _LEFT_OUT * powers.sum()].astype(np.float32)
            if len(rows) * vectors.shape[1] < self.steering.size:
                axes = floats(vectors.shape[1], 2, padded(self.n_bins))
                axes[..., : self.n_bins] = vectors.reshape(self.n_bins, 2, -1).T
                table = (rows @ vectors).reshape(*differences.shape[:2], -1).swapaxes(1, 2)
                return axes, np.ascontiguousarray(table.reshape(-1, table.shape[2]))
        return floats(0, 2, 0), floats(0, 0)

    def live(self, timing: Timing, n_src: int | None) -> "RecentCovariances":
        return RecentCovariances(self, timing, n_src)

    def live_bytes(self, timing: Timing) -> int:
        return 8 * timing.n_steps * padded(self.n_bins) * self.n_channels**2


class RecentCovariances(SlidingWindow):
    def __init__(self, method: CovarianceMethod, timing: Timing, n_src: int | None) -> None:
        super().__init__(method, timing, n_src)
        state, size = method.new_state(n_src), method.n_channels
        self.summaries = floats(timing.n_steps * size, *state.matrices.shape[1:])
        rows = scratch(LANES, size, 2, LANES)
        window = baselines.Window(self.summaries, rows, *method.low_rank)
        self._step = baselines.baseline_step.bind(state, window, self.peaks)

    def add(self, frames: Frames, slot: int, span: float) -> None:
        self._step(frames.masked(), slot, span)


class SrpPhat(CovarianceMethod):
    """Scores are the mean agreement of phases, from 0 to 1; strength is that over the median."""

    default_threshold = 0.02
    kind = peaks.POWER

    def __init__(self, steering: np.ndarray, space: Space, options: Options) -> None:
        super().__init__(steering.copy(), space, options)
        # Where channels differ in gain alone, as in Ambisonics, they are scaled together.
        self.group = 1 if steering[:, :, 1].any() else self.n_channels
        normalize(self.steering, self.group)


class Music(CovarianceMethod):
    """Strength is the share of a peak that stands above the median of the spectrum."""

    default_threshold = 0.35
    kind = peaks.PSEUDO_SPECTRUM
