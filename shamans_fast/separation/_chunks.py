"""Separating a recording of any length, some seconds at a time."""

from collections.abc import Iterable, Iterator

import numpy as np

from ..kernels.layout import scratch
from ._frames import OVERLAP, Framing
from ._models import Classes, Dereverberator
from ._priors import Priors
from ._turns import Turns

_CHUNK = 500  # Frames: 8 s. The last may be half as long again.
_FRAMES_PER_WEIGHT = 7  # With fewer, the prediction would take the speech itself away.
_DEREVERBERATION_STEPS, _EM_STEPS = 2, 4
_LOADING = 1e-4


class Separator:
    """For sources at fixed `directions`. Chunks share their frames' overlap, and so join smoothly."""

    def __init__(
        self,
        framing: Framing,
        priors: Priors,
        directions: np.ndarray,
        noise: np.ndarray | None,
        dereverberate: bool,
    ) -> None:
        self._framing, self._priors, self._dereverberate = framing, priors, dereverberate
        self._expected = [priors.source(vector) for vector in directions]
        self._expected += priors.backgrounds(noise)
        self._classes = Classes(priors, len(directions), len(self._expected))
        self._turns, self._n_samples = Turns(len(directions), framing), 0

    def __call__(self, blocks: Iterable[np.ndarray]) -> Iterator[np.ndarray]:
        """From blocks of (microphones, samples) to as many (samples, sources), in others."""
        framing, hop, lead = self._framing, self._framing.hop, self._framing.lead
        held = np.zeros((len(self._priors.used), lead), np.float32)
        self._earlier = np.zeros((0, len(held), 2, len(self._priors.band)), np.float32)
        self._tail, skipped = np.zeros((self._classes.n_sources, lead), np.float32), lead
        for block in blocks:
            held = np.concatenate([held, block[self._priors.used]], axis=1)
            self._n_samples += block.shape[1]
            while held.shape[1] > 1.5 * _CHUNK * hop:
                yield self._chunk(held[:, : lead + _CHUNK * hop])[skipped:]
                held, skipped = held[:, _CHUNK * hop :], 0
        count = held.shape[1]
        yield self._chunk(np.pad(held, [(0, 0), (0, lead + -count % hop)]))[skipped:count]

    def turns(self) -> tuple[tuple[int, float, float], ...]:
        return self._turns.listed(self._n_samples / self._framing.fs)

    def _chunk(self, audio: np.ndarray) -> np.ndarray:
        classes, spectra = self._classes, self._framing.spectra(audio)
        classes.expect(self._expected, self._priors.gains(spectra))
        dry = self._dereverberated(spectra) if self._dereverberate else spectra
        masks = None
        classes.forget()
        classes.weigh_bins()
        for _ in range(_EM_STEPS):
            classes.fit()
            masks = classes.masks(dry, 0, masks)
            classes.forget()
            classes.add(dry, masks, 0.0)
            classes.weigh_bins()
        assert masks
        classes.design()
        outputs, powers = classes.outputs(dry, masks)
        out, lead = self._framing.audio(outputs, self._turns.add(powers)), self._framing.lead
        out[:, :lead] += self._tail
        self._tail = out[:, -lead:]
        return out[:, :-lead].T

    def _dereverberated(self, spectra: np.ndarray) -> np.ndarray:
        n_frames, n_channels = spectra.shape[:2]
        if (n_taps := (n_frames - OVERLAP) // (_FRAMES_PER_WEIGHT * n_channels)) < 2:
            return spectra
        model, dry = Dereverberator(self._framing, n_channels, n_taps), spectra
        earlier = self._earlier[-model.lead :]
        missing = np.zeros((model.lead - len(earlier), *spectra.shape[1:]), np.float32)
        whole = scratch(model.lead + n_frames, *spectra.shape[1:])
        np.concatenate([missing, earlier, spectra], out=whole)
        for _ in range(_DEREVERBERATION_STEPS):
            model.add(whole, dry, 0.0)
            model.solve(_LOADING)
            dry = model(whole)
        self._earlier = spectra[-model.lead :].copy()
        return dry
