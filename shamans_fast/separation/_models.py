"""The buffers of the kernels, and the order in which they are called."""

from typing import NamedTuple

import numpy as np

from ..kernels.layout import LANES, floats, padded, scratch
from ..kernels.separation import beamformer, mixture, prediction
from ._frames import Framing
from ._priors import Priors

_MOST_STACKED = 36  # Taps times channels. The work grows with its square.
_AT_A_TIME = 8
_PRIOR_FRAMES = 4.0, 10.0  # What a prior counts for in a class's model, and in the beamformer.


class Dereverberator:
    """Its `lead` earlier frames come before the new ones in all that it is given."""

    def __init__(self, framing: Framing, n_channels: int, most_taps: int, highest: float) -> None:
        """Bins from `highest` hertz on pass as they are."""
        n_taps = min(most_taps, max(_MOST_STACKED // n_channels, 2))
        self.size, self.lead = n_taps * n_channels, prediction.DELAY + n_taps - 1
        width = padded(int(framing.frequencies.searchsorted(highest)))
        whole = self.size + n_channels
        predictor = prediction.Predictor(
            floats(whole, whole, 2, width),
            floats(self.size, n_channels, 2, width),
            floats(_AT_A_TIME, whole, 2, LANES),
            floats(whole, self.size, 2, LANES),
        )
        self.add = prediction.add_frames.bind(predictor)
        self.solve = prediction.solve_filters.bind(predictor)
        self._subtract = prediction.subtract_prediction.bind(predictor)

    def __call__(self, spectra: np.ndarray, is_fitted: bool) -> np.ndarray:
        """Filters that were not fitted to these very frames may be far off, as for a newcomer."""
        dry = scratch(len(spectra) - self.lead, *spectra.shape[1:])
        self._subtract(spectra, dry, float(is_fitted))
        return dry


class Outputs(NamedTuple):
    beams: np.ndarray  # The sources' planar spectra,
    masks: np.ndarray  # which are to be multiplied by these.
    powers: np.ndarray  # (frames, sources + 1): of those products, and last of the reference.


class Classes:
    """The sources, and then the backgrounds. `sums` are what they have heard."""

    def __init__(self, priors: Priors, n_sources: int, n_classes: int) -> None:
        size, width = len(priors.used), len(priors.band)
        priors_of, scatter, covariances, precisions = floats(4, n_classes, size * size, width)
        self.mixture = state = mixture.Mixture(
            priors_of,
            scatter,
            covariances,
            precisions,
            floats(n_classes, width),
            floats(n_classes, width),
            priors.band,
            floats(mixture.BATCH, size * size, LANES),
            floats(n_classes, LANES),
            floats(size, size, 2, LANES),
        )
        state.bin_weights.fill(1.0)
        self.sums, self.n_sources = (state.scatter, state.covariances, state.counts), n_sources
        self._filters, self._reference = floats(n_sources, size, 2, width), 0
        self.fit = mixture.fit_classes.bind(state, _PRIOR_FRAMES[0])
        self.add = mixture.add_to_classes.bind(state)
        self._assign = mixture.assign_bins.bind(state)
        self._design = beamformer.design_filters.bind(state)
        self._own = floats(size, size, 2, LANES)
        self._apply = beamformer.apply_filters.bind(self._filters)

    def expect(self, priors: list[np.ndarray], gains: np.ndarray) -> None:
        scales = np.outer(gains, gains).reshape(-1, 1).astype(np.float32)
        for prior, row in zip(priors, self.mixture.priors, strict=True):
            np.multiply(prior, scales, out=row)
        self._reference = int(np.argmax(gains > 0))  # The first microphone that works.

    def masks(
        self, spectra: np.ndarray, n_steps: int, last: mixture.Masks | None = None
    ) -> mixture.Masks:
        """They start from the shares of the `last` for the same frames, which they overwrite."""
        shape = len(spectra), *self.mixture.counts.shape
        masks = last or mixture.Masks(
            scratch(*shape), scratch(*shape), np.ones(shape[:2], np.float32)
        )
        self._assign(spectra, masks, n_steps)
        return masks

    def forget(self) -> None:
        for sums in self.sums:
            sums.fill(0.0)

    def weigh_bins(self) -> None:
        """ρ: in which bins each class has been heard."""
        weights = np.add(self.mixture.counts, 1.0, out=self.mixture.bin_weights)
        weights *= weights.shape[1] / weights.sum(axis=1, keepdims=True)

    def update_beamformers(self) -> None:
        self._design(_PRIOR_FRAMES[1], self._reference, self._own, self._filters)

    def outputs(self, spectra: np.ndarray, masks: mixture.Masks) -> Outputs:
        out = scratch(len(spectra), self.n_sources, *spectra.shape[2:])
        powers = np.empty((len(spectra), self.n_sources + 1), np.float32)
        self._apply(self._reference, spectra, masks.posteriors, out, powers)
        return Outputs(out, masks.posteriors[:, : self.n_sources, None], powers)
