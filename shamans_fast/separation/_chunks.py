"""Separating a recording of any length, some seconds at a time."""

from collections.abc import Iterable, Iterator

import numpy as np

from .._frontend.planar import rescaled
from .._frontend.recording import Passage
from ..kernels.layout import floats
from ..kernels.separation.live import AUDIBLE, QUIET
from ._frames import OVERLAP, Framing
from ._models import Classes, Dereverberator
from ._priors import Priors, have_changed
from ._turns import Turns

_CHUNK = 500  # Frames: 8 s. The last may be half as long again.
_FRAMES_PER_WEIGHT = 7  # With fewer, the prediction would take the speech itself away.
_TAPS, _HIGHEST, _LOADING = 6, 6_000.0, 1e-4  # Of the prediction.
_EM_STEPS = 4
_SPEAKING = 3e-2  # With this share of the reference's power, a source has a turn.
_SMOOTHING, _MARGIN = 13, 20  # Frames: of a mean, and for which a gate is open to either side.


class Separator:
    """For sources at fixed `directions`. The `others` get classes, but no audio.

    Chunks join smoothly, as their frames overlap.
    """

    def __init__(
        self,
        framing: Framing,
        priors: Priors,
        directions: np.ndarray,
        others: np.ndarray,
        noise: np.ndarray | None,
        dereverberate: bool,
    ) -> None:
        self._framing, self._priors, self._dereverberate = framing, priors, dereverberate
        self._expected = [priors.source(vector).matrices for vector in (*directions, *others)]
        self._expected += priors.backgrounds(noise)
        self._classes = Classes(priors, len(directions), len(self._expected))
        self.turns = Turns(len(directions), framing.hop / framing.fs, 0.5 - OVERLAP / 2)

    def __call__(self, passages: Iterable[Passage]) -> Iterator[np.ndarray]:
        """As many (samples, sources) as there are samples, at the input's level."""
        hop, lead, used = self._framing.hop, self._framing.lead, self._priors.used
        held = np.zeros((len(used), lead), np.float32)
        self._earlier: dict[str, np.ndarray] = {}  # The last frames that each prediction had.
        self._tail, skipped = np.zeros((self._classes.n_sources, lead), np.float32), lead
        gains, shift = None, 0
        for audio, measured, shift in passages:
            # One chunk has one model of the array, so a change in the array ends it.
            new = self._priors.gains(measured)
            count = (held.shape[1] - lead) // hop * hop
            if gains is not None and have_changed(new, gains) and count > lead:
                yield rescaled(self._chunk(held[:, : lead + count], gains)[skipped:], -shift)
                held, skipped, gains = held[:, count:], 0, None
                self._earlier.clear()
            gains = new if gains is None else np.sqrt(gains * new)
            held = np.concatenate([held, audio[used]], axis=1)
            while held.shape[1] > 1.5 * _CHUNK * hop:
                yield rescaled(self._chunk(held[:, : lead + _CHUNK * hop], gains)[skipped:], -shift)
                held, skipped = held[:, _CHUNK * hop :], 0
        count = held.shape[1]
        assert gains is not None
        last = self._chunk(np.pad(held, [(0, 0), (0, lead + -count % hop)]), gains)
        yield rescaled(last[skipped:count], -shift)

    def _chunk(self, audio: np.ndarray, gains: np.ndarray) -> np.ndarray:
        classes = self._classes
        spectra = self._framing.spectra(audio if gains.all() else audio * (gains > 0)[:, None])
        classes.expect(self._expected, gains)
        dry = self._dereverberated("channels", spectra, spectra)
        masks = classes.fit_afresh(dry, _EM_STEPS)
        classes.update_beamformers()
        beams, shares, powers = classes.outputs(dry, masks, is_masked=False)
        outputs = self._dereverberated("sources", beams, beams * shares) * shares
        out, lead = self._framing.audio(outputs, self._gains(powers)), self._framing.lead
        out[:, :lead] += self._tail
        self._tail = out[:, -lead:]
        return out[:, :-lead].T

    def _gains(self, powers: np.ndarray) -> np.ndarray:
        """From those of `Classes.outputs`, for each frame and source. It also notes the turns."""
        means = _running_mean(powers, _SMOOTHING)
        shares = means[:, :-1] / (means[:, -1:] + 1e-6 * means[:, -1].max() + 1e-300)
        self.turns.add(shares > _SPEAKING)
        is_open = _running_mean(shares > AUDIBLE, 2 * _MARGIN + 1) > 0
        return np.ascontiguousarray(QUIET + (1 - QUIET) * _running_mean(is_open, _SMOOTHING), "f4")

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
        model.solve(_LOADING, len(spectra))
        return model(whole, is_fitted=True)


def _running_mean(values: np.ndarray, length: int) -> np.ndarray:
    sums = np.pad(values, [(length // 2 + 1, length // 2), (0, 0)], "edge").cumsum(0, float)
    return (sums[length:] - sums[:-length]) / length
