"""The buffers of the kernels, and the order in which they are called."""

from typing import NamedTuple

import numpy as np

from ..kernels.layout import LANES, floats, padded, scratch
from ..kernels.separation import beamformer, mixture, prediction
from ._frames import Framing
from ._priors import Priors

_MOST_STACKED = 36  # Taps times channels. The work grows with its square.
_AT_A_TIME = 8


class Dereverberator:
    """Its `lead` earlier frames come before the new ones in all that it is given."""

    def __init__(self, framing: Framing, n_channels: int, most_taps: int, highest: float) -> None:
        """Bins from `highest` hertz on pass as they are."""
        n_taps = min(most_taps, max(_MOST_STACKED // n_channels, 2))
        self.size, self.lead = n_taps * n_channels, prediction.DELAY + n_taps - 1
        width = padded(int(framing.frequencies.searchsorted(highest)))
        whole = self.size + n_channels
        self.predictor = predictor = prediction.Predictor(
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
    masks: np.ndarray  # and their masks.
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
            np.ones(n_classes, np.float32),
            floats(mixture.BATCH, size * size, LANES),
            floats(n_classes, LANES),
            floats(size, size, 2, LANES),
        )
        state.bin_weights.fill(1.0)
        self.sums, self.n_sources = (state.scatter, state.covariances, state.counts), n_sources
        self.beamformer = beamformer.Beamformer(
            floats(n_sources, size, 2, width), np.zeros(1, np.int64), floats(size, size, 2, LANES)
        )
        self.fit = mixture.fit_classes.bind(state)
        self.weigh_bins = mixture.weigh_bins.bind(state)
        self.turn = mixture.turn_class.bind(state)
        self.add = mixture.add_to_classes.bind(state)
        self.assign = mixture.assign_bins.bind(state)
        self.update_beamformers = beamformer.design_filters.bind(state, self.beamformer)
        self._apply = beamformer.apply_filters.bind(self.beamformer)

    def expect(self, priors: list[np.ndarray], gains: np.ndarray) -> None:
        scales = np.outer(gains, gains).reshape(-1, 1).astype(np.float32)
        for prior, row in zip(priors, self.mixture.priors, strict=True):
            np.multiply(prior, scales, out=row)
        self.beamformer.reference[0] = np.argmax(gains > 0)  # The first microphone that works.

    def new_masks(self, n_frames: int) -> mixture.Masks:
        shape = n_frames, *self.mixture.counts.shape
        return mixture.Masks(scratch(*shape), scratch(*shape), np.ones(shape[:2], np.float32))

    def fit_afresh(self, spectra: np.ndarray, n_steps: int) -> mixture.Masks:
        """So many EM steps from the priors. The sums then hold these frames alone."""
        masks = self.new_masks(len(spectra))
        self.forget()
        for _ in range(n_steps):
            self.weigh_bins()
            self.fit()
            self.assign(spectra, masks, 0)
            self.forget()
            self.add(spectra, masks, 0.0)
        return masks

    def forget(self) -> None:
        for sums in self.sums:
            sums.fill(0.0)

    def outputs(self, spectra: np.ndarray, masks: mixture.Masks, is_masked: bool) -> Outputs:
        out = scratch(len(spectra), self.n_sources, *spectra.shape[2:])
        powers = np.empty((len(spectra), self.n_sources + 1), np.float32)
        self._apply(spectra, masks.posteriors, out, powers, is_masked)
        return Outputs(out, masks.posteriors[:, : self.n_sources, None], powers)
