"""Separating a recording of any length, some seconds at a time."""

from collections.abc import Iterable, Iterator

import numpy as np

from ..kernels.layout import floats
from ._frames import OVERLAP, Framing
from ._models import Classes, Dereverberator
from ._priors import Priors
from ._turns import Turns

_CHUNK = 500  # Frames: 8 s. The last may be half as long again.
_FRAMES_PER_WEIGHT = 7  # With fewer, the prediction would take the speech itself away.
_TAPS, _HIGHEST, _LOADING = 6, 6_000.0, 1e-4  # Of the prediction.
_EM_STEPS = 4


class Separator:
    """For sources at fixed `directions`. Chunks join smoothly, as their frames overlap."""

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
        hop, lead = self._framing.hop, self._framing.lead
        held = np.zeros((len(self._priors.used), lead), np.float32)
        self._earlier: dict[str, np.ndarray] = {}  # The last frames that each prediction had.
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
        dry = self._dereverberated("channels", spectra, spectra)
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
        beams, gains, powers = classes.outputs(dry, masks)
        outputs = self._dereverberated("sources", beams, beams * gains) * gains
        out, lead = self._framing.audio(outputs, self._turns.add(powers)), self._framing.lead
        out[:, :lead] += self._tail
        self._tail = out[:, -lead:]
        return out[:, :-lead].T

    def _dereverberated(self, kind: str, spectra: np.ndarray, estimate: np.ndarray) -> np.ndarray:
        """The `estimate` of the result weighs the frames."""
        n_taps = min((len(spectra) - OVERLAP) // (_FRAMES_PER_WEIGHT * spectra.shape[1]), _TAPS)
        if n_taps < 2 or not self._dereverberate:
            return spectra
        model = Dereverberator(self._framing, spectra.shape[1], n_taps, _HIGHEST)
        whole = floats(model.lead + len(spectra), *spectra.shape[1:])
        earlier = self._earlier.get(kind, whole)[-model.lead :]
        whole[model.lead - len(earlier) : model.lead], whole[model.lead :] = earlier, spectra
        self._earlier[kind] = spectra[-model.lead :].copy()
        model.add(whole, estimate, 0.0)
        model.solve(_LOADING)
        return model(whole, is_fitted=True)
